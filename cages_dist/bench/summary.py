"""Turns a folder of runs into tables and plots."""

from collections.abc import Sequence
from pathlib import Path

from cages_dist.bench.methods import METHODS
from cages_dist.bench.page import is_bbob, page
from cages_dist.bench.plots import plot
from cages_dist.bench.runs import load_runs
from cages_dist.bench.suite import find_case
from cages_dist.bench.tables import Comparison

TABLES = "results.md"


def summarise(folder: Path, cases: Sequence[str], seeds: range) -> str:
    """Write the plots and the page, which is returned, for every method with runs in `folder`."""
    comparisons = []
    for case in dict.fromkeys(cases):
        runs = {method: load_runs(folder, case, method, seeds) for method in METHODS}
        if found := {method: each for method, each in runs.items() if each}:
            comparisons.append(Comparison(find_case(case), found))
    for comparison in comparisons:
        if not is_bbob(comparison):
            plot(comparison).savefig(folder / f"{comparison.case.name}.png", dpi=110)
    tables = page(comparisons)
    (folder / TABLES).write_text(tables, encoding="utf-8")
    return tables
