import pytest

from cages_dist.bench.tables.every_method import every_method


def test_a_row_for_each_problem_and_checkpoint(compare):
    steps = [[(10, 9), (200, 4), (301, final)] for final in (1, 2, 6)]
    table = every_method(
        [compare("rosenbrock", ars=steps, cobyqa=[[(250, 7)]]), compare("rod", cobyqa=(1, 1))]
    )
    assert table.splitlines() == [
        "| problem | ars | cobyqa |",
        "| --- | --- | --- |",
        "| rosenbrock | **3 ± 1.5** | 7 (seed 0) |",
        "| rosenbrock at cost 200 | **4** | – (seed 0) |",
        "| rosenbrock at cost 300 | **4** | 7 (seed 0) |",
        "| rod | not run | **1** |",
    ]


@pytest.mark.parametrize(("case", "sign"), [("rod", 1), ("reactor", -1)])
def test_the_best_mean_and_those_within_its_standard_error_are_bold(compare, case, sign):
    finals = {"paper": (1, 3), "gibo": (2.9, 2.9), "ars": (-10, 16.2)}
    signed = {name: [sign * value for value in values] for name, values in finals.items()}
    row = every_method([compare(case, cages=(None, None), **signed)]).splitlines()[-1]
    assert ["**" in cell for cell in row.split(" | ")[1:]] == [False, True, True, False]


def test_a_goal_is_judged_by_the_cost_to_reach_it_on_every_seed(compare):
    found = compare(
        "cartpole",
        paper=[[(100, 500)], [(120, 500)]],
        gibo=[[(200, 500)], [(200, 500)]],
        ars=[[(10, 500)], [(10, 499)]],
    )
    assert every_method([found]).endswith(
        "| cartpole: cost to reach 500 | **110 ± 10** | 200 | 1 of 2 reach it |"
    )
