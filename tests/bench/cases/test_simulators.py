import subprocess
import sys

import gymnasium
import numpy as np
import pytest

from cages_dist.bench.cases.simulators import (
    batteries,
    combustion,
    finite_elements,
    landing,
    locomotion,
)
from cages_dist.bench.suite import CASES, GROUPS


@pytest.mark.parametrize("name", GROUPS["simulators"])
def test_a_value_does_not_depend_on_what_ran_before(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem, other = CASES[name].problem(0), CASES[name].problem(1).start

    def values(point):
        return [source.simulator(point, *source.args) for source in problem.sources]

    first, between = values(problem.start), values(other)
    assert np.isfinite(first).all()
    # Sources may agree at one point, as where no limit cuts a charge short, but not at both.
    assert len(set(zip(first, between, strict=True))) == len(problem.sources)
    assert not set(first) & set(between)
    assert values(problem.start) == first
    assert f"d = {problem.space.dimensions}" in CASES[name].summary
    assert not list(tmp_path.iterdir())


def test_stating_the_problems_imports_no_simulator():
    script = (
        "import sys; from cages_dist.bench.suite import CASES\n"
        "for case in CASES.values(): case.problem(0)\n"
        "print({name for case in CASES.values() for name in case.packages} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_the_swimmer_earns_gymnasiums_forward_reward():
    gains = np.random.default_rng(0).uniform(-1, 1, (2, 8))
    found = locomotion.swimmer_return({"gains": gains.ravel()}, 50)
    env, total = gymnasium.make("Swimmer-v5"), 0
    observation, _ = env.reset(seed=0)
    for _ in range(50):
        observation, *_, info = env.step(np.clip(gains @ observation, -1, 1))
        total += info["reward_forward"]
    assert found == pytest.approx(20 * total)


def test_the_landers_stock_constants_give_gymnasiums_heuristic():
    gains = np.array([0.5, 1, 0.4, 0.5, 1, 0.55, 0.5, 0.5, 0.5])
    found = landing.lander_return({"gains": gains, "thresholds": np.full(3, 0.05)}, 1)
    from gymnasium.envs.box2d.lunar_lander import heuristic

    env, total, over = gymnasium.make("LunarLander-v3", max_episode_steps=300), 0, False
    state, _ = env.reset(seed=0)
    while not over:
        state, reward, ended, truncated, _ = env.step(heuristic(env, state))
        total, over = total + reward, ended or truncated
    assert found == pytest.approx(total)


def test_the_cell_agrees_with_pybamm_on_its_default_mesh():
    stock = {
        "positive_microns": 75.6,
        "negative_microns": 85.2,
        "positive_porosity": 0.335,
        "negative_porosity": 0.25,
    }
    assert batteries.specific_energy(stock, "DFN") == pytest.approx(307.7, rel=0.005)


def test_the_bracket_would_be_thinner_than_its_bound_in_the_idle_corner():
    def objective(corner):
        return finite_elements.bracket_objective({"thickness": np.r_[np.full(23, 0.6), corner]}, 7)

    assert objective(0.19) < objective(0.2) < objective(0.21)


def test_the_true_rates_fit_the_delays():
    point = {"factors": list(combustion.TRUE_FACTORS.values())}
    assert combustion.delay_misfit(point, 8, 1e-9) == 0
