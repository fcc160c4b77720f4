import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.classic_control import CartPoleEnv

from cages_dist import Knob, Parameter, optimize
from cages_dist.core.errors import InputError
from cages_dist.problems import Fidelity, policy_search
from cages_workers.simulators import Simulator

SHORT = [Fidelity("target", episodes=3, horizon=40)]


def value(problem, weights, source=0, **settings):
    source = problem.sources[source]
    with Simulator(source.simulator, source.args, source.kwargs) as simulator:
        return simulator({"w": weights, **settings})


def by_hand(env, act):
    returns = []
    for seed in range(3):
        observation, _ = env.reset(seed=seed)
        returns.append(0)
        for _ in range(40):
            observation, reward, terminated, _, _ = env.step(act(observation))
            returns[-1] += reward
            if terminated:
                break
    return np.mean(returns)


def test_box_actions_span_their_bounds_and_attributes_reach_the_environment():
    w = np.array([0.3, -0.9, -0.2, 0.1])
    fidelities = [*SHORT, Fidelity("moon", episodes=3, horizon=40, attributes={"g": 1.6}, scale=2)]
    problem = policy_search("Pendulum-v1", fidelities)

    def act(observation):
        return np.clip([2 * (w[:3] @ observation + w[3])], -2, 2).astype(np.float32)

    assert value(problem, w) == pytest.approx(by_hand(gym.make("Pendulum-v1"), act))
    assert value(problem, w, 1) == pytest.approx(2 * by_hand(gym.make("Pendulum-v1", g=1.6), act))


def test_discrete_actions_take_the_best_score_of_flattened_observations():
    problem = policy_search("CliffWalking-v1", SHORT)
    w = np.random.default_rng(0).uniform(-1, 1, (4, 49))
    expected = by_hand(gym.make("CliffWalking-v1"), lambda cell: np.argmax(w[:, cell] + w[:, 48]))
    assert problem.space.dimensions == w.size
    assert value(problem, w.ravel()) == expected


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_knob_says_how_many_episodes_to_run(vectorized):
    knob, w = Knob("n", cheapest=1, target=9, integer=True), np.array([0.1, 0.5, 0.3, 0, 0])
    problem = policy_search(
        "CartPole-v1",
        [Fidelity("dial", episodes=knob, horizon=40, cost=lambda p: p["n"])],
        vectorized=vectorized,
    )
    three = by_hand(gym.make("CartPole-v1"), lambda seen: int(w[:4] @ seen > 0))
    assert value(problem, w, n=3) == three != value(problem, w, n=9)
    result = optimize(problem, budget=60, backend="inline", progress=False)
    assert len({each.parameters["n"] for each in result.evaluations}) > 1
    assert result.best_value == value(problem, result.best_parameters["w"], n=9)


@pytest.mark.parametrize(("cheapest", "integer"), [(1, False), (0, True), (20, True)])
def test_a_knob_that_cannot_count_episodes_is_refused(cheapest, integer):
    with pytest.raises(InputError, match="'dial', episodes: expected a knob with integer=True"):
        Fidelity("dial", episodes=Knob("n", cheapest=cheapest, target=9, integer=integer))


def test_normalisation_keeps_the_objective_fixed_also_when_vectorized():
    seen = []

    def spy(w, observation):
        seen.append(observation)
        return len(seen) * 7919 % 13 % 2

    weights = Parameter(-1, 1, size=1)
    value(policy_search("CartPole-v1", SHORT, policy=spy, weights=weights, normalize=True), [0])
    assert np.std(seen, axis=0)[2] > 0.3  # The pole's raw angle never exceeds 0.21.

    points = np.random.default_rng(0).uniform(-1, 1, (6, 5))
    plain = policy_search("CartPole-v1", SHORT, normalize=True)
    source = policy_search("CartPole-v1", SHORT, normalize=True, vectorized=True).target
    with Simulator(source.simulator, source.args, source.kwargs) as reused:
        assert [reused({"w": w}) for w in points] == [value(plain, w) for w in points]


def test_an_environment_registered_only_here_reaches_the_workers(monkeypatch):
    class Heavy(CartPoleEnv):
        pass

    spec = gym.envs.registration.EnvSpec("Heavy-v0", Heavy, max_episode_steps=30)
    monkeypatch.setitem(gym.registry, "Heavy-v0", spec)
    problem = policy_search("Heavy-v0", [Fidelity("target", episodes=2, cost=1)])
    first = optimize(problem, budget=2, workers=1, progress=False).evaluations[0]
    assert first.value == value(problem, first.parameters["w"])


def test_a_function_may_make_the_environment():
    w = [0, 0, 1, 1, 0]
    assert value(policy_search(CartPoleEnv, SHORT), w) == 40


@pytest.mark.parametrize(
    ("environment", "fidelity", "options", "message"),
    [
        ("CartPol-v1", {}, {}, "CartPole"),
        ("CartPole-v1", {"attributes": {"tua": 1}}, {}, "did you mean 'tau'"),
        ("CartPole-v1", {}, {"policy": max}, "size=..."),
        ("CartPole-v1", {}, {"weights": Parameter(0, 1, size=2)}, "of size 5"),
        ("Pendulum-v1", {}, {"vectorized": True}, "native vector form"),
        (CartPoleEnv, {}, {}, "expected a horizon"),
    ],
)
def test_bad_input_is_refused(environment, fidelity, options, message):
    with pytest.raises(InputError, match=message):
        policy_search(environment, [Fidelity("target", **fidelity)], **options)
