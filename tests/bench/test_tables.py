import numpy as np
import pytest

from cages_dist.bench.runs import Run
from cages_dist.bench.suite import CASES
from cages_dist.bench.tables import Comparison, mean_and_error, overview


def comparison(case, **curves):
    runs = {
        method: [
            Run(case=case, method=method, seed=seed, curve=curve, cpu_seconds=0)
            for seed, curve in enumerate(each)
        ]
        for method, each in curves.items()
    }
    return Comparison(CASES[case], runs)


def test_statistics_at_each_checkpoint():
    table = comparison(
        "rosenbrock", a=[[(10, 9), (200, 4), (301, final)] for final in (1, 2, 6)], b=[[(250, 7)]]
    ).table()
    assert table.splitlines()[2:] == [
        "| **a** | 0–2 | 4 | 4 | 3 ± 1.5 | 2 | 6 |",
        "| b | 0 | – | 7 | 7 | 7 | 7 |",
    ]


@pytest.mark.parametrize(("case", "sign"), [("rod", 1), ("reactor", -1)])
def test_leaders_are_within_one_standard_error_of_the_best(case, sign):
    finals = {"best": (1, 3), "near": (2.9, 2.9), "far": (-10, 16.2)}
    curves = {name: [[(10, sign * value)] for value in values] for name, values in finals.items()}
    found = comparison(case, **curves, never=[[], []], lucky=[[(10, -sign * 99)]])
    assert found.leaders == {"best", "near"}
    assert "| **best**, **near** | far, never |" in overview([found])


def test_a_goal_is_judged_by_the_cost_to_reach_it_on_every_seed():
    found = comparison(
        "cartpole",
        steady=[[(100, 500)], [(120, 500)]],
        slow=[[(200, 500)], [(200, 500)]],
        lucky=[[(10, 500)], [(10, 499)]],
    )
    assert found.leaders == {"steady"}
    steady, _, lucky = found.table().splitlines()[2:]
    assert steady.endswith("| 500 | 2 of 2 | 110 ± 10 | 120 |")
    assert lucky.endswith("| 499 | 1 of 2 | – | – |")


def test_a_mean_shows_the_digits_that_its_error_supports():
    assert mean_and_error(np.array([0.93967, 0.93975])) == "0.93971 ± 4e-05"
    assert mean_and_error(np.array([1203.4, 1611.1])) == "1410 ± 200"
