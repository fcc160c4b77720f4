"""Whether the default strategy is ahead of the peers, by paired differences at the full budget."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from cages_dist.bench.methods import OURS
from cages_dist.bench.tables.cells import count_of, markdown, mean_and_error, standard_error
from cages_dist.bench.tables.comparison import Comparison, Pairing

Verdict = Literal["clearly best", "level", "behind"]

RULE = (
    "A lead is the mean difference on the seeds that both have run, and is positive where "
    f"`{OURS}` is better. The best peer is the one led by least, but the verdict is against every "
    "peer that was run. *Clearly best*: ahead of each by more than two standard errors of that "
    "difference, which one seed cannot show. *Level*: ahead of each, or within one such error. "
    "*Behind*: anything else."
)


def verdict(pairings: Sequence[Pairing]) -> Verdict:
    """A lead that is NaN, for want of an answer, puts us behind."""
    leads = [each.lead for each in pairings]
    if all(len(lead) > 1 and lead.mean() > 2 * standard_error(lead) for lead in leads):
        return "clearly best"
    return "level" if all(lead.mean() >= -standard_error(lead) for lead in leads) else "behind"


def standings(comparisons: Sequence[Comparison]) -> list[str]:
    header = ["problem", "better", OURS, "median", "worst"]
    header += ["best peer", "its value", "lead", "verdict"]
    rows = []
    for each in comparisons:
        best, *_ = pairings = each.rivals()
        ours = [each.cell(OURS), f"{each.median(OURS):.5g}", f"{each.worst(OURS):.5g}"]
        theirs = [best.peer, each.cell(best.peer), mean_and_error(best.lead)]
        rows.append([each.label, each.better, *ours, *theirs, verdict(pairings)])
    count = [row[-1] for row in rows].count
    summary = (
        f"`{OURS}` is clearly best on {count('clearly best')}, level on {count('level')} and "
        f"behind on {count('behind')}."
    )
    limited = [each for each in comparisons if each.case.may_lack_an_answer]
    if feasible := [bool(run.curve) for each in limited for run in each.runs[OURS]]:
        summary += (
            f" Under constraints, it finds a feasible point in {count_of(feasible)} runs "
            f"({np.mean(feasible):.0%}). {rechecks(limited)}"
        )
    return [markdown(header, rows), summary]


def rechecks(comparisons: Sequence[Comparison]) -> str:
    runs = [run for each in comparisons for run in each.runs[OURS]]
    return (
        f"Of {sum(run.rechecked for run in runs)} recommended points that were evaluated again, "
        f"{sum(run.broken for run in runs)} broke a limit."
    )
