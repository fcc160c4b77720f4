"""Reads a folder of runs, and writes the page and the plots into it."""

from collections.abc import Sequence
from pathlib import Path

from cages_dist.bench.methods import METHODS
from cages_dist.bench.runs import load_runs
from cages_dist.bench.suite import find_cases
from cages_dist.bench.tables.bbob import is_bbob
from cages_dist.bench.tables.comparison import Comparison
from cages_dist.bench.tables.page import page
from cages_dist.bench.tables.plots import plot

TABLES = "results.md"


def summarise(folder: Path, names: Sequence[str], seeds: range) -> str:
    """The page, for these cases and groups and every method that has runs in `folder`."""
    comparisons = []
    for case in find_cases(names):
        runs = {method: load_runs(folder, case.name, method, seeds) for method in METHODS}
        if found := {method: each for method, each in runs.items() if each}:
            comparisons.append(Comparison(case, found, seeds))
    for comparison in comparisons:
        if not is_bbob(comparison):
            plot(comparison).savefig(folder / f"{comparison.case.name}.png", dpi=110)
    tables = page(", ".join(names), comparisons, seeds)
    (folder / TABLES).write_text(tables, encoding="utf-8")
    return tables
