import cocoex
import numpy as np
import pytest

from cages_dist.bench.cases.bbob import instance_of
from cages_dist.bench.suite import CASES, GROUPS


def test_only_tuning_seeds_land_on_tuning_instances():
    assert [instance_of(seed) for seed in (0, 1, 2, 100, 101)] == [3, 4, 5, 11, 12]
    assert max(map(instance_of, range(100))) < 11


@pytest.mark.parametrize(("number", "name"), list(enumerate(GROUPS["bbob"], start=1)))
def test_the_target_is_the_gap_and_the_cheap_source_a_shifted_copy(number, name):
    problem, function = CASES[name].problem(1), cocoex.BareProblem("bbob", number, 10, 4)
    target, cheap = problem.sources
    optimum, shift = (function.best_parameter() + 5) / 10, cheap.args[-1]
    gap = function(10 * problem.start["u"] - 5) - function.best_value()
    assert target.simulator(problem.start, *target.args) == gap
    assert target.simulator({"u": optimum}, *target.args) == pytest.approx(0, abs=1e-6)
    moved = {"u": problem.start["u"] - shift}
    assert cheap.simulator(moved, *cheap.args) == pytest.approx(0.8 * gap + 3)
    assert 0.003 < np.std(shift) < 0.02
