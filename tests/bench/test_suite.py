import gymnasium as gym
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from cages_dist import CagesError
from cages_dist.bench.cases import objectives
from cages_dist.bench.suite import CASES, GROUPS, find_case, find_cases
from cages_workers.simulators import Simulator


def values(problem, point):
    return [Simulator(s.simulator, s.args, s.kwargs)(point) for s in problem.sources]


@pytest.mark.parametrize("name", GROUPS["builtin"])
def test_a_seed_fixes_the_start_and_the_noise(name):
    case = CASES[name]
    full, again, alone = case.problem(3), case.problem(3), case.target_only().problem(3)
    found = values(full, full.start)
    assert np.isfinite(found).all()
    assert found == values(again, again.start)
    assert found[:1] == values(alone, alone.start)
    assert name == "cartpole" or full.start != case.problem(4).start


def test_finds_cases_by_name():
    assert find_case("rod-target-only").name == "rod-target-only"
    with pytest.raises(CagesError, match="did you mean 'valley'"):
        find_case("valey")


def test_groups_stand_for_their_cases():
    names = [case.name for case in find_cases(["cell", "quick", "rod"])]
    assert names == ["cell", "lander", "heatsink", "bbob-f10", "bbob-f17", "rod"]
    assert [len(case.problem(0).sources) for case in find_cases(["bbob-target-only"])] == [1] * 24


def test_a_third_of_the_simulators_is_kept_from_tuning():
    aside = {case.name for case in CASES.values() if case.set_aside and case.kind == "plain"}
    assert aside == set(GROUPS["simulators"]) - set(GROUPS["tuning"])
    assert 3 * len(aside) == len(GROUPS["simulators"])
    assert aside.isdisjoint(GROUPS["quick"])


def test_the_noisy_case_is_scored_without_its_noise():
    case = CASES["reactor"]
    problem = case.problem(0)
    draws = [problem.target.simulator(problem.start) for _ in range(400)]
    assert np.std(draws) == pytest.approx(0.2, rel=0.15)
    assert case.score(problem.start, draws[0]) == pytest.approx(np.mean(draws), abs=0.04)


def test_the_misleading_source_leads_away_from_the_optimum():
    problem = CASES["rod"].problem(100)
    space, (target, cheap) = problem.space, problem.sources

    def reached(source):
        found = minimize(
            lambda x: source.simulator(space.decode(x)), np.full(8, 0.5), bounds=[(0, 1)] * 8
        )
        return target.simulator(space.decode(found.x))

    assert reached(target) < 1e-6
    assert reached(cheap) > target.simulator(problem.start)


def test_the_reactor_agrees_with_an_ode_solver():
    forward, side = 4e3 * np.exp(-2500 / 340), 6.2e5 * np.exp(-5000 / 340)
    solution = solve_ivp(
        lambda _, c: [-forward * c[0] ** 2, forward * c[0] ** 2 - side * c[1]], (0, 1), [1, 0]
    )
    assert objectives.reactor_yield(np.full(8, 340.0)) == pytest.approx(
        100 * solution.y[1, -1], rel=2e-3
    )


def test_batched_pendulum_episodes_equal_gymnasiums_own():
    weights, env, returns = np.array([-3, -2, -1, -2, 0.5, 1, 0, 0.3]), gym.make("Pendulum-v1"), []
    for episode in range(3):
        (observation, _), total, truncated = env.reset(seed=episode), 0.0, False
        while not truncated:
            torque = objectives.pendulum_torque(weights, observation)
            observation, reward, _, truncated, _ = env.step(np.array([torque]))
            total += reward
        returns.append(total)
    assert objectives.pendulum_return(weights, episodes=3) == pytest.approx(np.mean(returns))
