"""The two judgements that users act on: is more budget worthwhile, and was each source?

Each says that it cannot tell unless the run holds the evidence. `benchmarks/verdicts.py` measures
how often they are right.
"""

from dataclasses import dataclass
from itertools import takewhile
from typing import Literal

import numpy as np

from cages_dist.core import standing
from cages_dist.core.records import Evaluation
from cages_dist.core.result import Result
from cages_dist.report import analysis, wording
from cages_dist.report.analysis import Account, TargetTrace
from cages_dist.report.wording import count, distinct, number, percent, quoted, value_kind
from cages_dist.search.constants import MIN_EVIDENCE

# With fewer evaluations than this, a pattern may well be chance.
ENOUGH = 5
# Shares of the run's whole gain: what counts as no gain, and what the model may still hope for.
NO_GAIN = 0.002
HEADROOM = 0.01
# Nats that a source adds to the prediction of a value of the target, if it clearly helps.
CLEAR_EVIDENCE = 0.5
# Shares of the run's whole gain to which a source led: much of it, and hardly any.
LARGE_CREDIT = 1 / 3
SMALL_CREDIT = 0.05
# A source is only advised against after it has been judged this often.
HEARINGS = 3


@dataclass(frozen=True)
class Verdict:
    label: str
    reason: str
    tone: Literal["good", "open", "bad"] = "open"


def convergence(result: Result) -> Verdict:
    """Has the search converged, or is more budget worthwhile?"""
    trace, target = TargetTrace.of(result), wording.target(result.criteria)
    if miss := result.nearest_miss:
        return _infeasible(result, miss)
    if result.best is None:
        if analysis.target_values(result):
            reason = (
                f"The values of {target} all break the bounds, the steps or a known constraint."
            )
            return Verdict("No result yet", reason)
        if not analysis.accounts(result)[0].failures:
            return Verdict("No result yet", f"The target, {target}, has not been evaluated.")
        advice = "If it only fails in places, begin a new run from a start where it works."
        return Verdict("No result", f"Every evaluation of {target} failed. {advice}", "bad")
    if result.stop_reason == "goal":
        return Verdict("Goal reached", "More budget is needed only for a harder goal.", "good")
    if result.stop_reason == "target_failed":
        return Verdict(
            "Target failed", f"Mend {quoted(result.sources[0])}, then resume the run.", "bad"
        )
    if analysis.is_exact_fit(result):
        return Verdict("Exact fit", "The residuals are under a millionth of the data.", "good")
    if result.stop_reason == "exhausted":
        ended = Verdict("Nothing left to try", "The search ended by itself, before any limit.")
        return _converged(result, trace) or ended
    if len(trace.best) < ENOUGH:
        values = count(len(trace.best), value_kind(result.criteria))
        return Verdict("Too early to tell", f"With {values} from {target}, it needs more budget.")
    if standing.has_front(result.criteria):
        growth = percent(1 - _before_the_last_quarter(result, trace))
        reason = f"The last quarter of the spending brought {growth} of the front's hypervolume."
        return Verdict(
            "Cannot tell", f"{reason} The run does not show whether a better front exists."
        )
    return _converged(result, trace) or _trend(result, trace)


def _infeasible(result: Result, miss: Evaluation) -> Verdict:
    why = standing.shortfall(result.criteria, miss, quoted)
    later = takewhile(lambda each: each.id != miss.id, reversed(result.evaluations))
    idle = sum(each.cost for each in later) / (result.total_cost or 1)
    if miss.feasible or idle < 0.25:
        outlook = "More budget may find a feasible point."
    else:
        outlook = (
            f"The last {percent(idle)} of the spending came no nearer, though a feasible point "
            "may still exist: check the limits, widen the bounds or start elsewhere."
        )
    reason = f"Nothing can be recommended. The nearest miss, shown here, {why}. {outlook}"
    return Verdict("No feasible point", reason, "bad")


def _converged(result: Result, trace: TargetTrace) -> Verdict | None:
    """The target must have stopped gaining, and the model must rule out a gain nearby."""
    insight, short = result.insight, np.abs(trace.best - trace.best[-1])
    scale, whole = short[0], "the run's gain"
    # A fit can lose nearly all of its first sum of squares, and still be far from the data.
    if result.criteria.fit and trace.best[-1] < scale:
        scale, whole = trace.best[-1], "the sum of squares"
    idle = int((short < NO_GAIN * scale).sum()) - 1
    if not insight or insight.headroom is None or result.space.categorical.all():
        return None
    if idle < ENOUGH or insight.headroom > HEADROOM * scale:
        return None
    others = insight.searches - 1
    rivals = f", though {count(others, 'other start')} found none" if others else ""
    elsewhere = "elsewhere" + ", or with another alternative" * bool(result.space.choices)
    along = " along the active limits" * any(each.active for each in insight.limits.values())
    return Verdict(
        "Converged",
        f"The target's last {count(idle, value_kind(result.criteria))} added under {NO_GAIN:.1%} "
        f"of {whole}, and its slope{along} leaves room for at most "
        f"{number(insight.headroom, 2)} more nearby, which is under {HEADROOM:.0%}. "
        f"A better optimum may lie {elsewhere}{rivals}.",
        "good",
    )


def _before_the_last_quarter(result: Result, trace: TargetTrace) -> float:
    return float(trace.best[max(0, int(np.sum(trace.cost <= 0.75 * result.total_cost)) - 1)])


def _trend(result: Result, trace: TargetTrace) -> Verdict:
    first, last = trace.best[0], trace.best[-1]
    before = _before_the_last_quarter(result, trace)
    unproven = "The run does not show whether this is an optimum."
    if before == last:
        found = trace.cost[np.argmax(trace.best == last)]
        idle = percent(1 - found / result.total_cost) if result.total_cost else "100%"
        reason = f"The last {idle} of the spending found nothing better."
        return Verdict("Cannot tell", f"{reason} {unproven}")
    change = "The last quarter of the spending took the best value from {} to {}"
    change = change.format(*distinct(before, last))
    # On a noisy target, the best draw beats the best estimate by about the size of its luck.
    if result.best and result.best.estimated and abs(last - before) < abs(last - result.best.value):
        return Verdict("Cannot tell", f"{change}, which may be luck. {unproven}")
    # Against the whole gain alone, a value that keeps halving would soon look finished.
    if abs(last - before) > 0.02 * min(abs(last - first), abs(before)):
        return Verdict("Still improving", f"{change}, so more budget is likely to pay.")
    return Verdict("Cannot tell", f"{change}. {unproven}")


def worth_of_sources(result: Result) -> dict[str, Verdict]:
    target, *cheap = analysis.accounts(result)
    return {each.name: worth(each, target, heard_on(result)) for each in cheap}


def heard_on(result: Result) -> str | None:
    """The output that evidence and correlations are about, if the search also models others."""
    needed = result.criteria.needed
    return needed[0] if needed[1:] else None


def worth(source: Account, target: Account, output: str | None = None) -> Verdict:
    """By the gains that the source led to, and by how it predicted the target along the way.

    Evidence about one `output` of several cannot show that it is of no use for the rest.
    """
    if not source.evaluations:
        return Verdict("Not used", "It was never evaluated in this run.")
    # Where the target fails as often, the points are to blame and not the source.
    if source.failures > 2 and source.failure_rate > (1 + target.failure_rate) / 2:
        rate = percent(source.failure_rate)
        return Verdict("Unreliable", f"It failed {rate} of the time.", "bad")
    if source.successes < ENOUGH or not (source.price and target.price):
        return Verdict("Cannot tell", "It has barely been compared with the target.")
    if source.credit is None:
        return Verdict("Cannot tell", "With no feasible point, there is no gain to credit it with.")
    saving, evidence = target.price / source.price, np.array(source.evidence)
    price = f"1/{number(saving, 2)} of" if saving >= 2 else f"{number(1 / saving, 2)} times"
    facts = f"At {price} the target's cost, it led to {percent(source.credit)} of the gain"
    helped = int((evidence > MIN_EVIDENCE).sum())
    if len(evidence):
        predicted = quoted(output) if output else "the target"
        facts += (
            f", and helped to predict {predicted} in {helped} of {count(len(evidence), 'test')}"
        )
    led = source.credit >= LARGE_CREDIT and (helped or not len(evidence))
    if saving >= 2 and (led or (len(evidence) and np.median(evidence) >= CLEAR_EVIDENCE)):
        return Verdict("Worth it", f"{facts}.", "good")
    if len(evidence) >= HEARINGS and not helped and source.credit < SMALL_CREDIT and not output:
        return Verdict("Not worth it", f"{facts}.", "bad")
    return Verdict("Cannot tell", f"{facts}.")
