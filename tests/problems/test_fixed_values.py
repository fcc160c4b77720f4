"""The same weights have the same value, whatever state the environment keeps."""

import random
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.classic_control import PendulumEnv

from cages_dist.core.errors import InputError
from cages_dist.problems import Fidelity, policy_search

SHORT = [Fidelity("target", episodes=2, horizon=20)]
W, OTHER = np.full(4, 0.1), np.full(4, -0.7)


class Windy(PendulumEnv):
    """Adds `gust(self)` to each reward."""

    def __init__(self, gust):
        super().__init__()
        self.gust, self.resets = gust, 0
        self.own_generator, self.drawn_at_birth = np.random.default_rng(), self.np_random.random()

    def reset(self, **options):
        self.resets += 1
        return super().reset(**options)

    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation, reward + self.gust(self), *rest


def one_object():
    env = gym.wrappers.NormalizeReward(PendulumEnv())
    return lambda: env


STATEFUL = {
    "running means": lambda: gym.wrappers.NormalizeObservation(PendulumEnv()),
    "a curriculum": lambda: Windy(lambda env: env.resets),
    "NumPy's global generator": lambda: Windy(lambda env: np.random.rand()),  # noqa: NPY002
    "Python's global generator": lambda: Windy(lambda env: random.random()),
    "a generator without a seed": lambda: Windy(lambda env: env.own_generator.random()),
    "a draw in the constructor": lambda: Windy(lambda env: env.drawn_at_birth),
    "a space's generator": lambda: Windy(lambda env: env.observation_space.sample()[0]),
    "one object for every call": one_object(),
}


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("kind", STATEFUL)
def test_state_never_reaches_another_evaluation(kind, normalize, values, caplog):
    problem, twin = (policy_search(STATEFUL[kind], SHORT, normalize=normalize) for _ in range(2))
    first, other, again = values(problem, W, OTHER, W)
    assert first == again == values(twin, W)[0] != other
    assert not caplog.text


def test_the_walkers_world_is_not_carried_over(values):
    problem = policy_search("BipedalWalker-v3", [Fidelity("target", episodes=1, horizon=300)])
    weights = [np.random.default_rng(seed).uniform(-1, 1, 100) for seed in range(3)]
    assert values(problem, *weights, *weights) == [values(problem, w)[0] for w in weights] * 2


def test_a_setting_that_the_environment_changes_starts_afresh(values):
    def spend(env):
        env.purse.append(1)
        return len(env.purse)

    def make(purse):
        env = Windy(spend)
        env.purse = purse
        return env

    fidelities = [
        Fidelity("argument", horizon=5, kwargs={"purse": []}),
        Fidelity("attribute", horizon=5, kwargs={"purse": []}, attributes={"purse": [1]}),
    ]
    problem = policy_search(make, fidelities)
    assert len({*values(problem, W, W), *values(problem, W, W, source=1)}) == 2


def test_the_callers_generators_are_left_as_they_were(values):
    def draws(between):
        random.seed(5)
        np.random.seed(5)  # noqa: NPY002
        between()
        return random.random(), np.random.rand(), np.random.default_rng().random()  # noqa: NPY002

    undisturbed = draws(lambda: None)
    after = draws(lambda: values(policy_search("Pendulum-v1", SHORT), W))
    assert after[:2] == undisturbed[:2]
    assert after[2] != draws(lambda: None)[2]


def test_state_that_is_out_of_reach_gets_a_warning(caplog):
    ticks = iter(range(10**6))
    policy_search(lambda: Windy(lambda env: next(ticks)), SHORT)
    assert "source 'target': two new environments differ" in caplog.text


@pytest.mark.parametrize("reuse", [False, True])
def test_every_environment_is_closed_and_reuse_makes_only_one(reuse, values):
    made, closed = [], []

    def make():
        made.append(env := PendulumEnv())
        env.close = lambda: closed.append(env)
        return env

    fidelities = [Fidelity("target", horizon=20, attributes={"dt": 0.1})]
    problem, expected = policy_search(make, fidelities, reuse=reuse), len(made) + 1
    assert values(problem, W, OTHER, W) == values(
        policy_search(PendulumEnv, fidelities), W, OTHER, W
    )
    assert len(made) == expected + (0 if reuse else 3)
    assert closed == made


def test_reuse_is_advised_for_an_environment_that_is_slow_to_make(monkeypatch, caplog):
    monkeypatch.setattr("cages_dist.problems.checks._SLOW_SECONDS", 0)
    policy_search("Pendulum-v1", SHORT, reuse=True)
    assert not caplog.text
    policy_search("Pendulum-v1", SHORT)
    assert "`reuse=True` saves that" in caplog.text


def test_reuse_is_refused_where_state_would_carry_over():
    with pytest.raises(InputError, match="keeps state across"):
        policy_search(STATEFUL["a curriculum"], SHORT, reuse=True)


def test_one_object_is_refused_only_if_it_cannot_be_copied_faithfully():
    lander, locked = gym.make("LunarLander-v3"), PendulumEnv()
    policy_search(lambda: lander, SHORT)
    lander.unwrapped.gravity, locked.lock = -2.0, threading.Lock()
    for factory in (lambda: lander, lambda: locked):
        with pytest.raises(InputError, match="a new environment at each call"):
            policy_search(factory, SHORT)
