"""The two judgements that users act on: is more budget worthwhile, and was each source?"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cages_dist.core.result import Result
from cages_dist.report import analysis
from cages_dist.report.analysis import Account, TargetTrace
from cages_dist.report.wording import count, distinct, number, percent, quoted

# With fewer evaluations than this, a pattern may well be chance.
ENOUGH = 5


@dataclass(frozen=True)
class Verdict:
    label: str
    reason: str
    tone: Literal["good", "open", "bad"] = "open"


def convergence(result: Result) -> Verdict:
    """Has the search converged, or is more budget worthwhile?"""
    progress, target = TargetTrace.of(result), quoted(result.sources[0])
    if result.best is None:
        if not analysis.accounts(result)[0].failures:
            return Verdict("No result yet", f"The target, {target}, has not been evaluated.")
        return Verdict("No result", f"Every evaluation of {target} failed; see below.", "bad")
    if result.stop_reason == "goal":
        return Verdict("Goal reached", "More budget is needed only for a harder goal.", "good")
    if result.stop_reason == "target_failed":
        return Verdict("Target failed", f"Mend {target}, then resume the run.", "bad")
    if result.insight and result.insight.converged:
        others = result.insight.searches - 1
        rivals = f", and {count(others, 'other start')} did no better" if others > 0 else ""
        reason = f"The search has settled at this point{rivals}. More budget would go to looking "
        return Verdict("Converged", reason + "for a better optimum elsewhere.", "good")
    if len(progress.best) < ENOUGH:
        values = count(len(progress.best), "value")
        return Verdict("Too early to tell", f"With {values} from {target}, it needs more budget.")
    return _trend(result, progress)


def _trend(result: Result, progress: TargetTrace) -> Verdict:
    first, last = progress.best[0], progress.best[-1]
    before = progress.best[max(0, int(np.sum(progress.cost <= 0.75 * result.total_cost)) - 1)]
    if before == last:
        found = progress.cost[np.argmax(progress.best == last)]
        idle = percent(1 - found / result.total_cost) if result.total_cost else "100%"
        reason = f"The last {idle} of the spending found nothing better, though the search has "
        return Verdict("No recent gain", reason + "not settled. More budget is a long shot.")
    change = "The last quarter of the spending took the best value from {} to {}"
    change = change.format(*distinct(before, last))
    # On a noisy target, the best draw beats the best estimate by about the size of its luck.
    if result.best and result.best.estimated and abs(last - before) < abs(last - result.best.value):
        return Verdict("Within the noise", f"{change}, which may be luck. More budget adds little.")
    # Against the whole gain alone, a value that keeps halving would soon look finished.
    if abs(last - before) > 0.02 * min(abs(last - first), abs(before)):
        return Verdict("Still improving", f"{change}, so more budget is likely to pay.")
    return Verdict("Nearly converged", f"{change}. More budget would only polish it.", "good")


def worth_of_sources(result: Result) -> dict[str, Verdict]:
    target, *cheap = analysis.accounts(result)
    improved = np.diff(TargetTrace.of(result).best) != 0
    return {each.name: worth(each, target, improved.tolist()) for each in cheap}


def worth(source: Account, target: Account, improved: list[bool]) -> Verdict:
    """`improved` says, for each value of the target after its first, whether it was a new best."""
    if not source.evaluations:
        return Verdict("Not used", "It was never evaluated in this run.")
    # Where the target fails as often, the points are to blame and not the source.
    if source.failures > 2 and source.failure_rate > (1 + target.failure_rate) / 2:
        rate = percent(source.failure_rate)
        return Verdict("Unreliable", f"It failed {rate} of the time.", "bad")
    if source.successes < ENOUGH or not (source.price and target.price):
        return Verdict("Too few to tell", "It has barely been compared with the target.")
    saving = target.price / source.price
    by_model = _worth_by_model(source.correlation if len(improved) > 1 else None, saving)
    # Steps that paid off count for more than a correlation fitted to a few values of the target.
    led = saving > 2 and source.late_share > 0.75 and sum(improved) > len(improved) / 2
    if led and by_model.tone != "good":
        steps = "every step" if all(improved) else f"{sum(improved)} of {len(improved)} steps"
        return Verdict("Worth it", f"It led the search, and {steps} improved the target.", "good")
    return by_model


def _worth_by_model(correlation: float | None, saving: float) -> Verdict:
    """Does a source explain more of the target's variance per cost than the target itself?"""
    if correlation is None:
        return Verdict("Unknown", "The run has no estimate of how it follows the target.")
    strength = abs(correlation)
    if strength < 0.4:
        return Verdict("Not worth it", "It says next to nothing about the target.", "bad")
    follows = "mirrors" if correlation < 0 else "follows"
    closely = "closely" if strength >= 0.85 else "loosely"
    price = f"1/{number(saving, 2)} of" if saving >= 2 else f"{number(1 / saving, 2)} times"
    reason = f"It {follows} the target {closely}, at {price} its cost."
    if strength**2 * saving < 1:
        return Verdict("Not worth it", reason, "bad")
    clear = strength >= 0.7 and strength**2 * saving >= 1.5
    return Verdict("Worth it", reason, "good") if clear else Verdict("Marginal", reason)
