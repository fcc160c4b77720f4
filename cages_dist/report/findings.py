"""The report's answers, in words."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cages_dist.report import analysis
from cages_dist.report.analysis import Account, Progress
from cages_dist.report.wording import (
    cost,
    count,
    distinct,
    duration,
    listing,
    number,
    percent,
    quoted,
)
from cages_dist.result import Result

# With fewer evaluations than this, a pattern may well be chance.
_ENOUGH = 5


@dataclass(frozen=True)
class Verdict:
    label: str
    reason: str
    tone: Literal["good", "open", "bad"] = "open"


def convergence(result: Result) -> Verdict:
    """Has the search converged, or is more budget worthwhile?"""
    progress, target = Progress.of(result), quoted(result.sources[0])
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
    if len(progress.best) < _ENOUGH:
        values = count(len(progress.best), "value")
        return Verdict("Too early to tell", f"With {values} from {target}, it needs more budget.")
    return _trend(result, progress)


def _trend(result: Result, progress: Progress) -> Verdict:
    first, last = progress.best[0], progress.best[-1]
    before = progress.best[max(0, int(np.sum(progress.cost <= 0.75 * result.total_cost)) - 1)]
    if before == last:
        found = progress.cost[np.argmax(progress.best == last)]
        idle = percent(1 - found / result.total_cost) if result.total_cost else "100%"
        reason = f"The last {idle} of the spending found nothing better, though the search has "
        return Verdict("No recent gain", reason + "not settled. More budget is a long shot.")
    change = "The last quarter of the spending took the best value from {} to {}"
    change = change.format(*distinct(before, last))
    # Against the whole gain alone, a value that keeps halving would soon look finished.
    if abs(last - before) > 0.02 * min(abs(last - first), abs(before)):
        return Verdict("Still improving", f"{change}, so more budget is likely to pay.")
    return Verdict("Nearly converged", f"{change}. More budget would only polish it.", "good")


def bounds(result: Result) -> str | None:
    """A warning if the best point leans on its bounds."""
    if result.best_parameters is None:
        return None
    x = result.space.encode(result.best_parameters)
    names = [result.space.labels[index] for index in np.flatnonzero((x < 1e-9) | (x > 1 - 1e-9))]
    return f"On a bound: {listing(names)}. A wider range may do better." if names else None


def progress(result: Result) -> str:
    trace = Progress.of(result)
    if len(trace.best) < 2:
        return "There are too few values of the target to show any progress."
    gains = np.abs(trace.best - trace.best[0])
    origin = (
        "the best earlier value" if trace.cost[0] == 0 and result.earlier else "the first value"
    )
    if not gains[-1]:
        return f"Nothing beat {origin}, {number(trace.best[0])}."
    row = np.argmax(gains >= 0.9 * gains[-1])
    time = "" if np.isnan(trace.time[row]) else f" and {duration(trace.time[row])} of wall time"
    first, last = distinct(trace.best[0], trace.best[-1])
    share = percent(trace.cost[row] / result.total_cost) if result.total_cost else "none"
    return (
        f"From {origin}, {first}, the target improved to {last}. Nine tenths of that gain took "
        f"{share} of the spending ({cost(trace.cost[row], result.cost_unit)}){time}."
    )


def worth(source: Account, target: Account) -> Verdict:
    """Does a cheap source explain more of the target's variance per cost than the target does?"""
    if not source.evaluations:
        return Verdict("Not used", "It was never evaluated in this run.")
    if source.failures > source.successes and source.evaluations >= _ENOUGH:
        share = percent(source.failures / source.evaluations)
        return Verdict("Unreliable", f"It failed {share} of the time.", "bad")
    if source.correlation is None:
        return Verdict("Unknown", "The run holds no model of how it follows the target.")
    if source.successes < _ENOUGH or target.successes < 3 or not (source.price and target.price):
        return Verdict("Too few to tell", "It has barely been compared with the target.")
    strength, saving = abs(source.correlation), target.price / source.price
    follows = "mirrors" if source.correlation < 0 else "follows"
    closely = "closely" if strength >= 0.85 else "loosely"
    price = f"1/{number(saving, 2)} of" if saving >= 2 else f"{number(1 / saving, 2)} times"
    reason = f"It {follows} the target {closely}, at {price} its cost."
    if strength < 0.4:
        return Verdict("Not worth it", "It says next to nothing about the target.", "bad")
    if strength**2 * saving < 1:
        return Verdict("Not worth it", reason, "bad")
    clear = strength >= 0.7 and strength**2 * saving >= 1.5
    return Verdict("Worth it", reason, "good") if clear else Verdict("Marginal", reason)


def spending(result: Result) -> str:
    target, *cheap = analysis.accounts(result)
    if not result.total_cost:
        return "Nothing has been spent."
    if not cheap:
        return (
            "All of it went to the target. A cheap approximation as a second source may save some."
        )
    sentences = [f"The target took {percent(target.cost / result.total_cost)} of the spending."]
    for label, advice in [
        ("Worth it", "Keep"),
        ("Not worth it", "Next time, leave out"),
        ("Unreliable", "Mend or leave out"),
    ]:
        if names := [each.name for each in cheap if worth(each, target).label == label]:
            sentences.append(f"{advice} {listing(names)}.")
    return " ".join(sentences)


def costs(result: Result) -> str:
    rows = [each for each in result.evaluations if each.status == "ok" and each.predicted_cost]
    if all(each.predicted_cost == each.cost for each in rows) and result.cost_unit == "declared":
        return _declared_costs(result)
    errors, totals, seen = [], defaultdict[str, float](float), Counter[str]()
    for each in rows:
        if seen[each.source] and each.cost:
            guesses = np.array([each.predicted_cost, totals[each.source] / seen[each.source]])
            errors.append(np.abs(guesses / each.cost - 1))
        totals[each.source] += each.cost
        seen[each.source] += 1
    if len(errors) < _ENOUGH:
        return "There are too few measurements to judge the cost model."
    model, mean = np.median(errors, axis=0)
    if model < 0.25:
        advice = "That is close enough to choose between sources."
    else:
        advice = "Cost is hard to foresee here, so only large differences between sources count."
    return (
        f"Predictions were typically off by {percent(model)}, where a running mean per source "
        f"would have been off by {percent(mean)}. {advice}"
    )


def _declared_costs(result: Result) -> str:
    rates = {}
    for name in result.sources:
        timed = [
            (seconds, each.cost)
            for each in result.evaluations
            if each.source == name and each.status == "ok" and each.cost
            if (seconds := analysis.measured_seconds(each))
        ]
        if timed:
            rates[name] = float(np.median([seconds / paid for seconds, paid in timed]))
    if len(rates) < 2:
        return "Costs were declared, and too few sources were timed to check their ratio."
    low, high = min(rates, key=rates.__getitem__), max(rates, key=rates.__getitem__)
    if rates[high] < 2 * rates[low]:
        return (
            "Costs were declared, and their ratios match the measured times within a factor of 2."
        )
    return (
        f"Costs were declared, but a unit of cost took {number(rates[high] / rates[low], 2)} "
        f"times as long on {quoted(high)} as on {quoted(low)}. If time is what you pay for, let "
        "the run measure it, with --cost cpu or --cost wall."
    )


def workers(result: Result) -> str:
    spans = analysis.spans(result)
    if np.isnan(spans).all():
        return "No evaluation was timed."
    names = {each.worker for each in result.evaluations}
    elapsed, busy = np.nanmax(spans), np.nansum(spans[:, 1] - spans[:, 0])
    ran = f"{count(len(names - {None}) or 1, 'worker')} ran for {duration(elapsed)}"
    if result.utilisation is None or len(spans) < _ENOUGH:
        return f"{ran}."
    if result.utilisation >= 0.8:
        advice = "Little time was wasted."
    elif busy / len(spans) < 0.5:
        advice = (
            f"An evaluation took only {duration(busy / len(spans))} on average, so choosing the "
            "next one set the pace; more workers would not help."
        )
    else:
        advice = "They often had nothing to do, so fewer would be nearly as quick."
    return f"{ran}, busy {percent(result.utilisation)} of the time. {advice}"


def gradient(result: Result) -> str:
    slopes = analysis.slopes(result)
    if not slopes:
        return "The run holds no model of the gradient."
    clear = [(name, slope) for name, slope, sd in slopes if abs(slope) > 2 * sd]
    if not clear:
        return (
            "No slope can be told from zero. That is how an optimum or a plateau looks, and also "
            "a point with few evaluations around it."
        )
    name, slope = clear[0]
    move = "lowering" if (slope > 0) == (result.direction == "minimize") else "raising"
    return (
        f"Of {count(len(slopes), 'slope')}, {len(clear)} can be told from zero: "
        f"{listing([each for each, _ in clear], 3)}. The model expects most from {move} "
        f"{quoted(name)}, as far as its bounds allow."
    )


def failures(result: Result) -> str:
    failed = [each for each in result.evaluations if each.status != "ok"]
    if not failed:
        return "Nothing failed."
    lost = sum(each.cost for each in failed) / result.total_cost if result.total_cost else 0
    return (
        f"{len(failed):,} of {count(len(result.evaluations), 'evaluation')} failed, and took "
        f"{percent(lost)} of the spending. {_failure_pattern(result)}"
    )


def _failure_pattern(result: Result) -> str:
    """Name a source that never works, or a threshold that divides failures from successes."""
    sources = [each for each in analysis.accounts(result) if each.failures]
    if broken := [each.name for each in sources if not each.successes]:
        return f"No value ever came from {listing(broken)}."
    rows = [each for each in result.evaluations if each.source in {s.name for s in sources}]
    failed = np.array([each.status != "ok" for each in rows])
    if min(failed.sum(), (~failed).sum()) < _ENOUGH:
        return ""
    numbers = np.array([result.space.flatten(each.parameters) for each in rows])
    options = []
    for sign, side in ((1, "above"), (-1, "below")):
        edges = np.quantile(sign * numbers[~failed], 0.98, axis=0, method="higher")
        shares = (sign * numbers[failed] > edges).mean(axis=0)
        column = shares.argmax()
        options.append((shares[column], result.space.columns[column], side, sign * edges[column]))
    share, name, side, edge = max(options)
    if share < 0.6:
        return "No single parameter divides them from the successes."
    return (
        f"{percent(share).capitalize()} of them had {quoted(name)} {side} {number(edge)}, where "
        "almost nothing succeeded: consider a bound there."
    )
