import pytest

from cages_dist.bench.page import page
from cages_dist.bench.runs import Run
from cages_dist.bench.standings import rivals, verdict
from cages_dist.bench.suite import find_case
from cages_dist.bench.tables import Comparison


def comparison(case, finals):
    """From each method's final values by seed; None is a run without an answer."""
    runs = {
        method: [
            Run(
                case=case,
                method=method,
                seed=seed,
                curve=[] if value is None else [(1, value)],
                cpu_seconds=0,
            )
            for seed, value in enumerate(values)
        ]
        for method, values in finals.items()
    }
    return Comparison(find_case(case), runs)


@pytest.mark.parametrize(("case", "sign"), [("rod", 1), ("swimmer", -1)])
@pytest.mark.parametrize(
    ("peers", "expected"),
    [
        # Far inside the spread between seeds, but the same on each.
        ({"cobyqa": (11, 101.1)}, "clearly best"),
        ({"cobyqa": (9, 98.9)}, "behind"),
        ({"cobyqa": (10, 100)}, "level"),
        ({"cobyqa": (11, 104)}, "level"),
        ({"cobyqa": (11, 97)}, "level"),
        ({"cobyqa": (9.9, 97)}, "behind"),
        # The peer with the best mean is not the one that decides.
        ({"cobyqa": (11, 101.1), "cma-es": (10, 200)}, "level"),
        ({"cobyqa": (20, 50), "cma-es": (9, 98.9)}, "behind"),
        # Neither our other strategies nor a peer without an answer or a second seed are rivals.
        ({"cobyqa": (11, 101), "ars": (0, 0), "cma-es": (0, None), "optuna": (0,)}, "clearly best"),
    ],
)
def test_a_verdict_goes_by_paired_differences_from_every_peer(case, sign, peers, expected):
    finals = {
        method: [value and sign * value for value in values]
        for method, values in {"cages": (10, 100), **peers}.items()
    }
    assert verdict(rivals(comparison(case, finals))) == expected


def test_a_run_of_ours_without_an_answer_is_behind():
    assert verdict(rivals(comparison("rod", {"cages": (0, None), "cobyqa": (5, 6)}))) == "behind"


def test_the_page_opens_with_the_best_peer_on_shared_seeds():
    text = page(
        [
            comparison("bbob-f01", {"cages": (1,)}),
            comparison("hopper", {"cages": (10, 14, 99), "cobyqa": (1, 2), "cma-cheap": (6, 8)}),
            comparison("rod", {"cages": (3, 4), "cobyqa": (1, 2)}),
        ]
    )
    rows = [line for line in text.splitlines() if line.startswith("|")]
    assert rows[2] == (
        "| hopper † | higher | 0–1 | 12 ± 2 | cma-cheap (of 2) | 7 ± 1 | 5 ± 1 | clearly best |"
    )
    assert "simulators, `cages` is clearly best on 1, level on 0 and behind on 0." in text
    assert "problems, `cages` is clearly best on 0, level on 0 and behind on 1." in text
    assert text.index("† Set aside") < text.index("## bbob") < text.index("### hopper")


def test_bbob_counts_the_runs_that_are_level_or_better():
    text = page(
        [
            comparison("bbob-f14", {"cages": (1.04, 9e-7, 0.5), "two-stage": (1, 0, 1)}),
            comparison("bbob-f15", {"cages": (1.06, 1, 0), "two-stage": (1, 2)}),
            comparison("bbob-f15-target-only", {"cages": (9,), "two-stage": (3,)}),
        ]
    )
    both, alone = text.split("Without the cheap source")
    assert "| two-stage | 0–2 | 5 | 1 | 80% of 5 | 50% of 2 |" in both
    assert "| two-stage | 0 | 1 | 3 | 0% of 1 | 0% of 1 |" in alone
