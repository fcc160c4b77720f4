"""A knob against the same simulator at its target setting alone, and at three levels."""

from collections.abc import Sequence

import numpy as np

from cages_dist.bench.methods import ALONE, LEVELS, OURS
from cages_dist.bench.standings import label, rivals, verdict
from cages_dist.bench.tables import Comparison, count_of, markdown, mean_and_error, spans

COST_SHARE = 0.25

KNOBS = (
    f"`{OURS}` has the knobs. The target-only result is the median final value of `{ALONE}`. "
    "A cost is the median, over seeds, of what a method has spent when it first recommends a point "
    "as good, as a share of the budget; a dash means that half its runs or more never do. The lead "
    f"and the verdict are against `{LEVELS}` alone, at the full budget."
)


def knobs(comparisons: Sequence[Comparison]) -> list[str]:
    header = ["problem", "better", "target-only result", "its cost", "cost with three levels"]
    header += ["cost with the knob", "seeds", "three levels", "the knob", "lead", "verdict"]
    rows, cheap, level = [], [], []
    for each in comparisons:
        row = [label(each), "lower" if each.sign > 0 else "higher", *["–"] * (len(header) - 2)]
        pairings = {pairing.peer: pairing for pairing in rivals(each)}
        if ALONE in pairings:
            result = float(np.median(each.finals(ALONE)))
            shares = [_cost_share(each, method, result) for method in (ALONE, LEVELS, OURS)]
            row[2:6] = [f"{result:.5g}", *(f"{one:.0%}" if one < np.inf else "–" for one in shares)]
            cheap.append(shares[-1] <= COST_SHARE)
        if found := pairings.get(LEVELS):
            values = map(mean_and_error, (found.theirs, found.ours, found.lead))
            row[6:] = [spans(found.seeds), *values, verdict([found])]
            level.append(row[-1] != "behind")
        rows.append(row)
    summary = (
        f"The knob reaches the target-only result within {COST_SHARE:.0%} of the budget on "
        f"{count_of(cheap)} problems, and is level with three levels or better on "
        f"{count_of(level)}."
    )
    return ["## Knobs", markdown(header, rows), summary, KNOBS]


def _cost_share(comparison: Comparison, method: str, result: float) -> float:
    costs = [run.cost_to_reach(result, comparison.sign) for run in comparison.runs.get(method, [])]
    return float(np.median(costs or np.inf) / comparison.case.budget)
