"""The default strategy against the peers under constraints, on fits and on fronts.

Each function gives the paragraphs of one section, for comparisons that all have rivals.
"""

from collections.abc import Sequence

import numpy as np

from cages_dist.bench.methods import OURS
from cages_dist.bench.standings import Pairing, label, pair, rivals, verdict
from cages_dist.bench.tables import Comparison, count_of, markdown, mean_and_error, spans

# Two sums of squares this close have converged to the same optimum.
EQUAL_WITHIN = 1e-3
HYPERVOLUME_SHARE = 0.95

CONSTRAINED = (
    "Only feasible evaluations of the target score. A run without one is given the worst final "
    "value of any run on its problem, so that it stays in the mean. *Broken* counts the points "
    f"that `{OURS}` recommended and that break a limit when the target is evaluated again."
)
FITS = (
    "A value is the sum of squares, as the median over seeds. A ratio is the median, over seeds, "
    "of ours divided by the peer's at the full budget. *As low* means that it is at most "
    f"{1 + EQUAL_WITHIN:g} against each way of running the peer: two values within "
    f"{EQUAL_WITHIN:.1%} count as equal. Our value at half the cost is read off the full run."
)
FRONTS = (
    "A value is the hypervolume of the feasible evaluations of the target, up to the problem's "
    "fixed reference point, and is 0 if there are none. The share is our mean at half the budget, "
    "read off the full run, over the peer's at the full budget. The best peer is the one that "
    "makes it least."
)


def constrained(comparisons: Sequence[Comparison]) -> list[str]:
    header = ["problem", "seeds", OURS, "feasible", "broken"]
    header += ["best peer", "its value", "its feasible", "lead", "verdict"]
    rows = []
    for each in comparisons:
        best, *_ = pairings = rivals(each)
        ours = [label(each), spans(best.seeds), mean_and_error(best.ours)]
        ours += [count_of(each.answered(OURS)), _broken([each])]
        theirs = [f"{best.peer} (of {len(pairings)})", mean_and_error(best.theirs)]
        theirs += [count_of(each.answered(best.peer))]
        rows.append([*ours, *theirs, mean_and_error(best.lead), verdict(pairings)])
    level = [row[-1] != "behind" for row in rows]
    feasible = [found for each in comparisons for found in each.answered(OURS)]
    summary = (
        f"`{OURS}` is best or level on {count_of(level)} problems, and feasible in "
        f"{count_of(feasible)} runs ({np.mean(feasible):.0%}). Broken: {_broken(comparisons)}."
    )
    return ["## Constrained", markdown(header, rows), summary, CONSTRAINED]


def fits(comparisons: Sequence[Comparison]) -> list[str]:
    header = ["problem", "seeds", "best peer", "its value"]
    header += [OURS, "ratio", "as low", f"{OURS} at half the cost", "ratio", "as low"]
    rows, as_low = [], []
    for each in comparisons:
        peers = [pairing.peer for pairing in rivals(each)]
        full, half = ([pair(each, peer, share) for peer in peers] for share in (1, 0.5))
        best = int(np.argmax([_median_ratio(pairing) for pairing in full]))
        row = [label(each), spans(full[best].seeds), peers[best]]
        row.append(f"{np.median(full[best].theirs):.5g}")
        for pairings in (full, half):
            as_low.append(all(_median_ratio(one) <= 1 + EQUAL_WITHIN for one in pairings))
            row += [f"{np.median(pairings[best].ours):.5g}", f"{_median_ratio(pairings[best]):.5g}"]
            row.append(_yes(as_low[-1]))
        rows.append(row)
    summary = (
        f"`{OURS}` is as low or lower on {count_of(as_low[::2])} fits at equal cost, and on "
        f"{count_of(as_low[1::2])} at half the cost."
    )
    return ["## Fits", markdown(header, rows), summary, FITS]


def fronts(comparisons: Sequence[Comparison]) -> list[str]:
    header = ["problem", "seeds", "best peer", "its value", OURS, f"{OURS} at half the cost"]
    header += ["share", f"at least {HYPERVOLUME_SHARE:.0%}"]
    rows, enough = [], []
    for each in comparisons:
        half = min((pair(each, one.peer, 0.5) for one in rivals(each)), key=_share)
        values = map(mean_and_error, (half.theirs, pair(each, half.peer).ours, half.ours))
        enough.append(_share(half) >= HYPERVOLUME_SHARE)
        share = f"{_share(half):.1%}" if half.theirs.any() else "–"
        rows.append([label(each), spans(half.seeds), half.peer, *values, share, _yes(enough[-1])])
    summary = (
        f"At half the cost, `{OURS}` has at least {HYPERVOLUME_SHARE:.0%} of the best peer's "
        f"hypervolume on {count_of(enough)} problems. Broken: {_broken(comparisons)}."
    )
    return ["## Fronts", markdown(header, rows), summary, FRONTS]


def _median_ratio(pairing: Pairing) -> float:
    return float(np.median(pairing.ours / pairing.theirs))


def _share(pairing: Pairing) -> float:
    """Where the peer has no hypervolume, any of ours is enough."""
    ours, theirs = pairing.ours.mean(), pairing.theirs.mean()
    return float(ours / theirs if theirs else np.inf if ours else 0)


def _broken(comparisons: Sequence[Comparison]) -> str:
    runs = [run for each in comparisons for run in each.runs[OURS]]
    return f"{sum(run.broken for run in runs)} of {sum(run.rechecked for run in runs)}"


def _yes(true: bool) -> str:
    return "yes" if true else "no"
