from cages_dist.bench.page import page
from cages_dist.bench.runs import Run
from cages_dist.bench.suite import CASES
from cages_dist.bench.tables import Comparison


def comparison(name, values, broken=0):
    """From each method's runs: a final value, a pair with that at half the cost first, or None."""
    case = CASES[name]

    def run(method, seed, value):
        half, full = value if isinstance(value, tuple) else (value, value)
        curve = [] if value is None else [(case.budget / 2, half), (case.budget, full)]
        facts = {"cpu_seconds": 0, "rechecked": len(curve) // 2, "broken": broken * (seed == 0)}
        return Run(case=name, method=method, seed=seed, curve=curve, **facts)

    runs = {
        method: [run(method, seed, value) for seed, value in enumerate(each)]
        for method, each in values.items()
    }
    return Comparison(case, runs)


def test_a_run_without_a_feasible_point_stays_in_the_mean_as_the_worst():
    text = page(
        [
            comparison("weld", {"cages": (3, 5), "nomad": (4, None), "cobyqa": (8, 6)}),
            comparison("hs83", {"cages": (1, None, 1), "optuna-staged": (0, 4)}, broken=1),
        ]
    )
    weld = "| weld | 0–1 | 4 ± 1 | 2 of 2 | 0 of 2 | nomad (of 2) | 6 ± 2 | 1 of 2 | 2 ± 1 | level"
    assert weld in text
    assert "| hs83 † | 0–1 | 2.5 ± 1.5 | 2 of 3 | 1 of 2 | optuna-staged (of 1) |" in text
    assert "feasible in 4 of 5 runs (80%). Broken: 1 of 4." in text
    assert "| nomad | 0–1 | 6 ± 2 | 6 | 8 | 1 of 2 |" in text


def test_a_problem_on_which_no_run_is_feasible_is_not_left_out():
    text = page([comparison("weld", {"cages": (None, None), "nomad": (None, None)})])
    assert "best or level on 0 of 1 problems, and feasible in 0 of 2 runs" in text


def test_choices_are_judged_against_each_way_of_running_each_sampler():
    text = page(
        [
            comparison("spar", {"cages": (3, 5), "tpe": (4, None), "optuna-staged": (8, 6)}),
            comparison("family", {"cages": (5, 6), "optuna": (1, 2), "tpe-staged": (8, 9)}),
        ]
    )
    assert "| spar | lower | 0–1 | 4 ± 1 | tpe (of 2) | 6 ± 2 | 2 ± 1 | level |" in text
    assert "| family † | higher | 0–1 | 5.5 ± 0.5 | tpe-staged (of 2) |" in text
    assert "clearly best on 0, level on 1 and behind on 1" in text


def test_a_fit_is_as_low_within_a_thousandth_of_the_better_peer():
    text = page(
        [
            comparison("kowalik", {"cages": [(1.002, 1.0009)] * 2, "dfo-ls": (1, 1)}),
            comparison("slab", {"cages": (2, 2), "dfo-ls": (3, 3), "dfo-ls-staged": (1, 1)}),
            comparison("osborne", {"cages": (1, 1, 99), "dfo-ls": [(0.5, 2)] * 3}),
        ]
    )
    assert "| kowalik | 0–1 | dfo-ls | 1 | 1.0009 | 1.0009 | yes | 1.002 | 1.002 | no |" in text
    assert "| slab | 0–1 | dfo-ls-staged | 1 | 2 | 2 | no | 2 | 2 | no |" in text
    assert "on 2 of 3 fits at equal cost, and on 1 of 3 at half the cost" in text


def test_a_front_at_half_the_cost_is_a_share_of_the_better_peers_at_the_full_cost():
    text = page(
        [
            comparison("osy", {"cages": [(96, 200)] * 2, "optuna": [(1, 100)] * 2}),
            comparison("polar", {"cages": (9, 9), "optuna": (5, 5), "nsga-ii": (10, 10)}),
        ]
    )
    assert "| osy | 0–1 | optuna | 100 | 200 | 96 | 96.0% | yes |" in text
    assert "| polar | 0–1 | nsga-ii | 10 | 9 | 9 | 90.0% | no |" in text
    assert "hypervolume on 1 of 2 problems" in text
