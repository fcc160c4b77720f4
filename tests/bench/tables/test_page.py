from cages_dist.bench.tables.page import page


def headings(text):
    return [line for line in text.splitlines() if line.startswith("#")]


def test_the_page_has_a_section_for_each_kind_and_says_what_was_compared(compare):
    comparisons = [
        compare("bbob-f01", cages=(1, 1)),
        compare("heatsink-mesh", cages=(1, 2)),
        compare("osy", cages=(1, 2), optuna_staged=(3, 4), nsga_ii=(0, 0), nsga_ii_staged=(0, 0)),
        compare("hopper", cages=(10, 14), cobyqa=(1, 2)),
    ]
    text = page("some", comparisons, range(2))
    sections = ["One objective", "Fronts", "Knobs", "bbob", "Problems", "Peers"]
    assert headings(text) == ["# Benchmark results: some", *(f"## {each}" for each in sections)]
    assert "on seeds 0–1 unless" in text
    assert "; reference point (-75, 75) | higher | 400 | exact (10), biased (1) |" in text
    assert "cells from 4 to 64 (0.0476 to 1); the three levels: cells 64 (1), cells 28 (0" in text
    peers = [row.split(" | ")[0] for row in text.partition("## Peers")[2].splitlines()[4:]]
    assert peers == ["| nsga-ii", "| cobyqa", "| NAME-staged"]


def test_a_rule_is_given_only_where_it_applies(compare):
    rules = ["A lead is", "only feasible", "A run without an answer", "† Set aside"]
    bare = page("", [compare("rod", ars=(1, 2))], range(2))
    full = page("", [compare("hs83", cages=(1, 2), nomad=(3, None))], range(2))
    assert [rule for rule in rules if rule in bare or rule not in full] == []


def test_bbob_counts_the_runs_that_are_level_or_better(compare):
    comparisons = [
        compare("bbob-f14", cages=(1.04, 9e-7, 0.5), two_stage=(1, 0, 1)),
        compare("bbob-f15", cages=(1.06, 1, 0), two_stage=(1, 2)),
        compare("bbob-f15-target-only", cages=(9,), two_stage=(3,)),
    ]
    both, alone = page("", comparisons, range(3)).split("Without the cheap source")
    assert "| two-stage | 0–2 | 5 | 1 | 80% of 5 | 50% of 2 |" in both
    assert "| two-stage | 0 | 1 | 3 | 0% of 1 | 0% of 1 |" in alone
