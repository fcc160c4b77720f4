"""A fidelity's setting takes effect, or is refused before the run."""

from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.classic_control import PendulumEnv
from gymnasium.envs.classic_control.cartpole import CartPoleVectorEnv
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import MaxAndSkipObservation, TimeLimit

from cages_dist import Parameter
from cages_dist.core.errors import InputError
from cages_dist.problems import Fidelity, policy_search

W = np.zeros(2)


class Wage(gym.Env):
    """Pays the product of its settings at each step, so a return tells what they were."""

    observation_space = action_space = gym.spaces.Box(-1, 1, (1,))
    shared = SimpleNamespace(rate=1.0, table={"rates": [1.0, 1.0]})

    def __init__(self, rate=1.0, gives_up=None, unused=0):
        self.rate, self.gives_up, self.copied = rate, gives_up, 1.0
        self.derived = self.copied

    def reset(self, *, seed=None, options=None):
        self.steps, self.bonus = 0, 1.0
        return np.zeros(1, np.float32), {}

    def step(self, action):
        self.steps += 1
        pay = self.rate * self.derived * self.bonus * self.shared.rate
        pay *= self.shared.table["rates"][1]
        return np.zeros(1, np.float32), pay, False, self.steps == self.gives_up, {}


class PaidAtTheEnd(gym.Wrapper):
    def step(self, action):
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, self.unwrapped.steps * truncated, terminated, truncated, info


def search(environment, **settings):
    return policy_search(environment, [Fidelity("t", **{"episodes": 1, "horizon": 10, **settings})])


@pytest.mark.parametrize(
    ("make", "pay"),
    [
        (lambda: TimeLimit(Wage(), 12), 1),
        (lambda: TimeLimit(TimeLimit(Wage(), 12), 20), 1),
        (lambda: PaidAtTheEnd(TimeLimit(Wage(), 12)), 1),
        (lambda: MaxAndSkipObservation(TimeLimit(Wage(), 12), 3), 3),
    ],
    ids=["plain", "nested", "paid at the end", "repeated actions"],
)
@pytest.mark.parametrize("registered", [False, True])
def test_a_horizon_overrules_every_time_limit(make, pay, registered, values, monkeypatch):
    monkeypatch.setitem(gym.registry, "Wage-v0", EnvSpec("Wage-v0", make, max_episode_steps=50))
    for horizon, expected in [(None, 12), (5, 5 * pay), (12, 12 * pay), (np.int64(70), 70 * pay)]:
        problem = search("Wage-v0" if registered else make, horizon=horizon, episodes=2)
        assert values(problem, W) == [expected]


def test_a_limit_that_is_only_in_a_specification_holds(values):
    class Specified(Wage):
        spec = EnvSpec("Specified-v0", max_episode_steps=7)

    assert values(search(Specified, horizon=None), W) == [7]


@pytest.mark.parametrize(
    "settings",
    [
        {"kwargs": {"rate": 3}},
        {"attributes": {"rate": 3}},
        {"attributes": {"unwrapped.rate": 3}},
        {"attributes": {"shared.rate": 3}},
        {"attributes": {"shared.table.rates[1]": 3}},
        {"attributes": {"shared.table.rates[-1]": 1.5}, "kwargs": {"rate": 2}},
    ],
    ids=str,
)
@pytest.mark.parametrize("environment", [Wage, "Wage-v0"])
def test_a_setting_reaches_its_own_source_alone(environment, settings, values, monkeypatch, caplog):
    monkeypatch.setitem(gym.registry, "Wage-v0", EnvSpec("Wage-v0", Wage))
    fidelities = [Fidelity("target", horizon=10), Fidelity("other", horizon=10, **settings)]
    problem = policy_search(environment, fidelities)
    assert values(problem, W, W, source=1) + values(problem, W) == [30, 30, 10]
    assert not caplog.text


@pytest.mark.filterwarnings("ignore:.*Overriding environment")
def test_a_function_may_register_its_id_anew_for_each_fidelity(values, monkeypatch):
    monkeypatch.setitem(gym.registry, "Wage-v0", EnvSpec("Wage-v0", Wage))

    def make(rate):
        gym.register("Wage-v0", Wage, max_episode_steps=10, kwargs={"rate": rate})
        return gym.make("Wage-v0")

    problem = policy_search(make, [Fidelity(f"at {n}", kwargs={"rate": n}) for n in (2, 3)])
    assert values(problem, W) + values(problem, W, source=1) == [20, 30]


def test_mujocos_nested_settings_give_what_they_give_by_hand(values):
    env = gym.make("HalfCheetah-v5", frame_skip=2, ctrl_cost_weight=0.5)
    options = env.unwrapped.model.opt
    options.timestep, options.gravity[2] = 0.02, -3
    env.reset(seed=0)
    expected = sum(float(env.step(np.full(6, 0.5, np.float32))[1]) for _ in range(10))

    problem = search(
        "HalfCheetah-v5",
        kwargs={"frame_skip": 2, "ctrl_cost_weight": 0.5},
        attributes={"model.opt.timestep": 0.02, "model.opt.gravity[2]": -3},
    )
    assert values(problem, np.tile([0] * 17 + [0.5], 6)) == [expected]


def test_a_simulation_that_blows_up_has_no_value(values, caplog):
    attributes = {"model.opt.timestep": 0.1}
    problem = search("HalfCheetah-v5", horizon=100, attributes=attributes, kwargs={"frame_skip": 1})
    assert "became unstable" in caplog.text
    with pytest.raises(ArithmeticError, match="became unstable"):
        values(problem, np.random.default_rng(0).uniform(-1, 1, 108))


def test_a_models_warning_is_not_repeated_at_each_evaluation(values, capfd):
    problem = search("HalfCheetah-v5")
    capfd.readouterr()
    values(problem, np.zeros(108))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("environment", "settings", "message"),
    [
        ("Hopper-v5", {"attributes": {"dt": 0.01}}, "'model.opt.timestep' and 'frame_skip'"),
        ("Hopper-v5", {"attributes": {"model.opt.timestp": 1}}, "mean 'model.opt.timestep'"),
        ("Hopper-v5", {"attributes": {"model.opt.gravity[3]": 1}}, r"'model.opt.gravity\[3\]'"),
        ("Hopper-v5", {"attributes": {"model.opt.integrator": "Euler"}}, "cannot be set to"),
        ("Hopper-v5", {"attributes": {"frame_skip": 2.5}}, "first step fails"),
        ("Hopper-v5", {"attributes": {"model.opt.timestep": -1}}, "unstable"),
        ("Hopper-v5", {"kwargs": {"frameskip": 2}}, "frameskip"),
        ("CartPole-v1", {"attributes": {"tau": "0.04"}}, "first step fails"),
        ("CartPole-v1", {"attributes": {"masscart": 5}}, "no method but the constructor"),
        ("LunarLander-v3", {"attributes": {"world.gravity": (0, -1)}}, "puts it back"),
        (Wage, {"attributes": {"rate": float("nan")}}, "not a number"),
        (Wage, {"attributes": {"rate": 2, "copied": 2}}, "'copied' has no effect"),
        (Wage, {"attributes": {"rate + 1": 2}}, "expected values by name"),
        (Wage, {"kwargs": [("rate", 2)]}, "expected values by name"),
        (lambda: Wage(), {"kwargs": {"rate": 2}}, "unexpected keyword argument 'rate'"),
        (lambda **ignored: Wage(), {"kwargs": {"rate": 2}}, "takes any name"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_setting_that_cannot_take_effect_is_refused(environment, settings, message):
    with pytest.raises(InputError, match=message):
        search(environment, **settings)


@pytest.mark.parametrize(
    ("environment", "settings", "warning"),
    [
        ("MountainCar-v0", {"attributes": {"goal_velocity": 0.01}}, "'goal_velocity' made no diff"),
        (Wage, {"kwargs": {"unused": 1}}, "'unused' made no difference"),
        (Wage, {"kwargs": {"gives_up": 4}}, "itself truncated an episode after 4 steps"),
        (lambda: Wage(rate=None), {}, "random actions led to TypeError"),
        (Wage, {"kwargs": {"unused": 0}, "attributes": {"copied": 1}}, None),
        (lambda **kwargs: gym.make("Pendulum-v1", **kwargs), {"kwargs": {"g": 10}}, None),
    ],
)
def test_what_a_trial_cannot_settle_gets_a_warning(environment, settings, warning, caplog):
    search(environment, **settings)
    assert warning in caplog.text if warning else not caplog.text


def test_the_targets_arguments_decide_the_spaces_and_the_others_must_agree():
    continuous = Fidelity("target", horizon=10, kwargs={"continuous": True})
    assert policy_search("LunarLander-v3", [continuous]).space.dimensions == 2 * 9
    with pytest.raises(InputError, match="'other': expected the target's actions"):
        policy_search("LunarLander-v3", [continuous, Fidelity("other")])
    wider = Fidelity("other", kwargs={"exclude_current_positions_from_observation": False})
    with pytest.raises(InputError, match=r"'other': .* shape \(8,\), got \(10,\)"):
        policy_search("Swimmer-v5", [Fidelity("target"), wider])


def test_a_slow_environment_is_not_tried_for_long(monkeypatch):
    monkeypatch.setattr("cages_dist.problems.trial.MAX_SECONDS", 0)
    steps = []

    class Slow(PendulumEnv):
        def step(self, action):
            steps.append(action)
            return super().step(action)

    policy_search(
        Slow, [Fidelity("target", horizon=1000)], policy=max, weights=Parameter(0, 1, size=1)
    )
    assert len(steps) == 2


def test_settings_reach_a_vector_environment_or_are_refused(values, monkeypatch):
    w = [0, 0, 0, 0, 1]
    fidelities = [
        Fidelity("t", kwargs={"sutton_barto_reward": True}, horizon=30, attributes={"tau": 0.03}),
        Fidelity(
            "long", horizon=600, attributes={"x_threshold": 1e6, "theta_threshold_radians": 1e6}
        ),
    ]
    plain, batched = (policy_search("CartPole-v1", fidelities, vectorized=v) for v in (False, True))
    assert values(plain, w) == values(batched, w) == [-1]
    assert values(batched, w, source=1) == [600]

    class Deaf(CartPoleVectorEnv):
        tau = property(lambda self: 0.02, lambda self, value: None)

    monkeypatch.setattr(gym.registry["CartPole-v1"], "vector_entry_point", Deaf)
    with pytest.raises(InputError, match="the vector form returned"):
        policy_search("CartPole-v1", [Fidelity("t", attributes={"tau": 0.04})], vectorized=True)
