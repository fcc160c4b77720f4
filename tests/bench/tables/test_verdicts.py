import pytest

from cages_dist.bench.tables.verdicts import standings, verdict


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
        # Our other strategies are not rivals.
        ({"cobyqa": (11, 101), "ars": (0, 0)}, "clearly best"),
        # A peer counts though it has one seed, or lacks an answer on one.
        ({"cobyqa": (11, 101), "optuna": (9,)}, "behind"),
        ({"cobyqa": (11, 101), "optuna": (99,)}, "level"),
        ({"cobyqa": (11, 101), "cma-es": (0, None)}, "level"),
    ],
)
def test_a_verdict_goes_by_paired_differences_from_every_peer(compare, case, sign, peers, expected):
    finals = {
        method: [value and sign * value for value in values]
        for method, values in {"cages": (10, 100), **peers}.items()
    }
    assert verdict(compare(case, **finals).rivals()) == expected


def test_a_run_of_ours_without_an_answer_is_behind(compare):
    assert verdict(compare("rod", cages=(0, None), cobyqa=(5, 6)).rivals()) == "behind"


def test_runs_are_paired_by_seed_and_not_by_position(compare):
    found = compare("rod", cages=(1, 2, 3), cobyqa=(10, 20, 30), optuna=(5,))
    del found.runs["cages"][0], found.runs["cobyqa"][1]
    assert [(each.peer, each.lead.tolist()) for each in found.rivals()] == [("cobyqa", [27])]


def test_a_figure_is_over_all_a_methods_seeds_and_only_the_lead_is_paired(compare):
    table, summary = standings(
        [
            compare("hopper", cages=(10, 14, 0), cobyqa=(1, 2), cma_cheap=(6, 8)),
            compare("rod", cages=(3, 4), cobyqa=(1, 2, 9)),
        ]
    )
    assert table.splitlines()[2:] == [
        "| hopper † | higher | 8 ± 4.2 | 10 | 0 | cma-cheap | 7 ± 1 (seeds 0–1) | 5 ± 1 "
        "| clearly best |",
        "| rod | lower | 3.5 ± 0.5 (seeds 0–1) | 3.5 | 4 | cobyqa | 4 ± 2.5 | -2 | behind |",
    ]
    assert summary == "`cages` is clearly best on 1, level on 0 and behind on 1."


def test_a_run_without_a_feasible_point_stays_in_the_mean_as_the_worst(compare):
    table, summary = standings(
        [
            compare("weld", cages=(3, 5), nomad=(4, None), cobyqa=(8, 6)),
            compare("hs83", cages=(1, None, 1), optuna_staged=(0, 4), broken=1),
        ]
    )
    assert "| 4 ± 1 | 4 | 5 | nomad | 6 ± 2 (1 without an answer) | 2 ± 1 | level |" in table
    assert "| hs83 † | lower | 2 ± 1 (1 without an answer; 1 broke a limit) | 1 | 4 |" in table
    assert "in 4 of 5 runs (80%). Of 4 recommended points that were evaluated again, 1 " in summary


def test_a_problem_on_which_no_run_is_feasible_is_not_left_out(compare):
    _, summary = standings([compare("weld", cages=(None, None), nomad=(None, None))])
    assert "behind on 1. Under constraints, it finds a feasible point in 0 of 2 runs" in summary


def test_choices_are_judged_against_each_way_of_running_each_sampler(compare):
    table, summary = standings(
        [
            compare("spar", cages=(3, 5), tpe=(4, None), optuna_staged=(8, 6)),
            compare("family", cages=(5, 6), optuna=(1, 2), tpe_staged=(8, 9)),
        ]
    )
    assert "| tpe | 6 ± 2 (1 without an answer) | 2 ± 1 | level |" in table
    assert "| family † | higher | 5.5 ± 0.5 | 5.5 | 5 | tpe-staged |" in table
    assert "clearly best on 0, level on 1 and behind on 1" in summary
