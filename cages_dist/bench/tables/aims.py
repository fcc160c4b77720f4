"""The standings on fits, fronts and knobs, where the aim is a peer's result at a lower cost."""

from collections.abc import Sequence

import numpy as np

from cages_dist.bench.methods import ALONE, LEVELS, OURS
from cages_dist.bench.tables.cells import NOT_RUN, count_of, markdown, mean_and_error
from cages_dist.bench.tables.comparison import Comparison, Pairing
from cages_dist.bench.tables.verdicts import rechecks, verdict

# Two sums of squares this close have converged to the same optimum.
EQUAL_WITHIN = 1e-3
HYPERVOLUME_SHARE = 0.95
COST_SHARE = 0.25

FITS = (
    "Here a value is the sum of squares, as the median over seeds. A ratio is the median, on the "
    "seeds that both have run, of ours divided by the peer's at the full budget. *As low* means "
    f"that it is at most {1 + EQUAL_WITHIN:g} against every peer."
)
FRONTS = (
    "A value is the hypervolume of the feasible evaluations of the target, up to the problem's "
    "reference point, and is 0 if there are none. The share is our mean at half the budget over "
    "the peer's at the full budget, on the seeds that both have run. The best peer is the one that "
    "makes it least."
)
KNOBS = (
    f"`{OURS}` has the knobs. The target-only result is the median final value of `{ALONE}`. "
    "A cost is the median, over seeds, of what a method has spent when it first recommends a point "
    "as good, as a share of the budget; a dash means that half its runs or more never do. The lead "
    f"and the verdict are against `{LEVELS}` alone, at the full budget."
)


def fits(comparisons: Sequence[Comparison]) -> list[str]:
    header = ["problem", "best peer", "its value"]
    header += [OURS, "ratio", "as low", f"{OURS} at half the cost", "ratio", "as low"]
    rows, as_low = [], []
    for each in comparisons:
        peer = max(each.rivals(), key=_median_ratio).peer
        row = [each.label, peer, each.noted(peer, f"{each.median(peer):.5g}")]
        for share in (1, 0.5):
            as_low.append(all(_median_ratio(one) <= 1 + EQUAL_WITHIN for one in each.rivals(share)))
            row.append(each.noted(OURS, f"{each.median(OURS, share):.5g}"))
            row += [f"{_median_ratio(each.pair(peer, share)):.5g}", _yes(as_low[-1])]
        rows.append(row)
    summary = (
        f"`{OURS}` is as low or lower on {count_of(as_low[::2])} fits at equal cost, and on "
        f"{count_of(as_low[1::2])} at half the cost."
    )
    return [markdown(header, rows), summary, FITS]


def fronts(comparisons: Sequence[Comparison]) -> list[str]:
    header = ["problem", "best peer", "its value", OURS, f"{OURS} at half the cost"]
    header += ["share", f"at least {HYPERVOLUME_SHARE:.0%}"]
    rows, enough = [], []
    for each in comparisons:
        half = min(each.rivals(0.5), key=_share)
        values = [each.cell(half.peer), each.cell(OURS), each.cell(OURS, 0.5)]
        enough.append(_share(half) >= HYPERVOLUME_SHARE)
        share = f"{_share(half):.1%}" if half.theirs.any() else "–"
        rows.append([each.label, half.peer, *values, share, _yes(enough[-1])])
    summary = (
        f"At half the cost, `{OURS}` has at least {HYPERVOLUME_SHARE:.0%} of the best peer's "
        f"hypervolume on {count_of(enough)} problems. {rechecks(comparisons)}"
    )
    return [markdown(header, rows), summary, FRONTS]


def knobs(comparisons: Sequence[Comparison]) -> list[str]:
    header = ["problem", "better", "target-only result", "its cost", "cost with three levels"]
    header += ["cost with the knob", "lead", "verdict"]
    rows, cheap, level = [], [], []
    for each in comparisons:
        row = [each.label, each.better, *["–"] * (len(header) - 2)]
        pairings = {pairing.peer: pairing for pairing in each.rivals()}
        if ALONE in pairings:
            result = each.median(ALONE)
            costs = (_cost_cell(each, method, result) for method in (ALONE, LEVELS, OURS))
            row[2:6] = [f"{result:.5g}", *costs]
            cheap.append(_cost_share(each, OURS, result) <= COST_SHARE)
        if found := pairings.get(LEVELS):
            row[6:] = [mean_and_error(found.lead), verdict([found])]
            level.append(row[-1] != "behind")
        rows.append(row)
    summary = (
        f"The knob reaches the target-only result within {COST_SHARE:.0%} of the budget on "
        f"{count_of(cheap)} problems, and is level with three levels or better on "
        f"{count_of(level)}."
    )
    return [markdown(header, rows), summary, KNOBS]


def _median_ratio(pairing: Pairing) -> float:
    return float(np.median(pairing.ours / pairing.theirs))


def _share(pairing: Pairing) -> float:
    """Where the peer has no hypervolume, any of ours is enough."""
    ours, theirs = pairing.ours.mean(), pairing.theirs.mean()
    return float(ours / theirs if theirs else np.inf if ours else 0)


def _cost_share(comparison: Comparison, method: str, result: float) -> float:
    return float(np.median(comparison.costs_to_reach(method, result)) / comparison.case.budget)


def _cost_cell(comparison: Comparison, method: str, result: float) -> str:
    if method not in comparison.runs:
        return NOT_RUN
    share = _cost_share(comparison, method, result)
    return comparison.noted(method, f"{share:.1%}" if share < np.inf else "–")


def _yes(true: bool) -> str:
    return "yes" if true else "no"
