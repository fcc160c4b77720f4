"""The functions of bbob, which are summed up together and have no row or plot of their own."""

from collections.abc import Sequence

import numpy as np

from cages_dist.bench.cases.bbob import MULTIMODAL
from cages_dist.bench.cases.case import TARGET_ONLY
from cages_dist.bench.methods import OURS
from cages_dist.bench.suite import GROUPS
from cages_dist.bench.tables.cells import markdown, spans
from cages_dist.bench.tables.comparison import Comparison

# A gap is level with another that it exceeds by at most 5%, and a tiny one with any.
LEVEL_RATIO = 1.05
SOLVED_GAP = 1e-6

INTRODUCTION = (
    "COCO's bbob functions at d = 10, with a budget of 60 target evaluations. The cheap source "
    "costs a tenth as much, and is the target shifted by about 1% of the box and rescaled. Seeds "
    "0 to 2 are instances 3 to 5; seeds from 100 are instances from 11. A run is level if its gap "
    "to the optimum is within 5% of the other method's, or under 1e-6. The functions f15 to f24 "
    "are multimodal."
)


def is_bbob(comparison: Comparison) -> bool:
    return comparison.case.name.removesuffix(TARGET_ONLY) in GROUPS["bbob"]


def section(comparisons: Sequence[Comparison]) -> list[str]:
    parts = ["## bbob", INTRODUCTION] if comparisons else []
    for alone, sources in ((False, "With"), (True, "Without")):
        if found := [each for each in comparisons if each.case.name.endswith(TARGET_ONLY) == alone]:
            count = f"{len(found)} of the {len(GROUPS['bbob'])} functions"
            parts += [f"{sources} the cheap source, on {count}:", _table(found)]
    return parts


def _table(comparisons: Sequence[Comparison]) -> str:
    """A row for each method: its median gap, and how often we are level with it or better."""
    multimodal = tuple(case.name for case in MULTIMODAL)
    hard = [each for each in comparisons if each.case.name.startswith(multimodal)]
    rows = []
    for method in dict.fromkeys(method for each in comparisons for method in each.runs):
        runs = [(run, each.case) for each in comparisons for run in each.runs.get(method, [])]
        median = np.median([run.value_at(case.budget) for run, case in runs])
        seeds = spans(sorted({run.seed for run, _ in runs}))
        shares = [_level_share(subset, method) for subset in (comparisons, hard)]
        rows.append([method, seeds, str(len(runs)), f"{median:.3g}", *shares])
    header = ["method", "seeds", "runs", "median gap", f"{OURS} level or better", "on f15 to f24"]
    return markdown(header, rows)


def _level_share(comparisons: Sequence[Comparison], method: str) -> str:
    pairings = [each.pair(method) for each in comparisons if {OURS, method} <= each.runs.keys()]
    level = [
        ours <= LEVEL_RATIO * theirs or ours < SOLVED_GAP
        for pairing in pairings
        for ours, theirs in zip(pairing.ours, pairing.theirs, strict=True)
    ]
    return f"{np.mean(level):.0%} of {len(level)}" if level and method != OURS else "–"
