"""The verdicts on real runs."""

import numpy as np
import pytest

from cages_dist import Parameter, Problem, Source, optimize
from cages_dist.report import verdicts


def bowl(p):
    return float(np.sum((p["x"] - [0.3, 0.6]) ** 2))


def run(*functions, budget, seed=0):
    costs = [1, *[0.1] * len(functions)]
    sources = [Source(f"s{n}", each, cost=costs[n]) for n, each in enumerate(functions)]
    problem = Problem({"x": Parameter(0, 1, size=2)}, sources, start={"x": 0.9})
    return optimize(problem, budget=budget, seed=seed, backend="inline", progress=False)


def test_a_solved_bowl_has_converged_and_its_slices_show_the_bowl():
    result = run(bowl, budget=30)
    assert verdicts.convergence(result).label == "Converged"
    for index, piece in enumerate(result.insight.slices):
        points = np.tile(result.best_parameters["x"], (len(piece.positions), 1))
        points[:, index] = piece.positions
        truth = [bowl({"x": x}) for x in points]
        assert piece.mean == pytest.approx(truth, abs=0.05 * max(truth))
    assert len(result.insight.slices) == 2


@pytest.mark.parametrize("seed", range(3))
def test_a_search_stuck_on_a_kink_has_not_converged(seed):
    def ridge(p):
        return 300 * abs(p["x"][0] - p["x"][1]) + float(p["x"].sum())

    result = run(ridge, budget=60, seed=seed)
    assert result.best_value < 0.02 or verdicts.convergence(result).label != "Converged"


def test_a_source_that_led_the_way_is_kept_though_it_is_wrong_at_the_end():
    result = run(bowl, lambda p: bowl({"x": p["x"] + 0.02}), budget=30)
    assert verdicts.worth_of_sources(result)["s1"].label == "Worth it"


def test_a_source_that_leads_the_wrong_way_is_not_called_worth_it():
    result = run(bowl, lambda p: float(np.sin(9 * p["x"][0]) * p["x"][1]), budget=30)
    assert verdicts.worth_of_sources(result)["s1"].label != "Worth it"
