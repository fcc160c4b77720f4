"""The report's answers, in words."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import compress

import numpy as np

from cages_dist.core import standing
from cages_dist.core.levels import level_of
from cages_dist.core.result import Result
from cages_dist.report import analysis, groups
from cages_dist.report.analysis import TargetTrace
from cages_dist.report.verdicts import ENOUGH, worth_of_sources
from cages_dist.report.wording import (
    cost,
    count,
    distinct,
    duration,
    listing,
    number,
    percent,
    quoted,
    value_kind,
)

STEPS = "Where a parameter moves in steps, a gain may lie between two of them, out of reach."


def bounds(result: Result) -> str | None:
    """A warning if the best point leans on its bounds."""
    if result.best_parameters is None or standing.has_front(result.criteria):
        return None
    space, x = result.space, result.space.encode(result.best_parameters)
    names = list(compress(space.labels, ((x < 1e-9) | (x > 1 - 1e-9)) & ~space.categorical))
    return f"On a bound: {listing(names)}. A wider range may do better." if names else None


def progress(result: Result) -> str:
    trace, values = TargetTrace.of(result), analysis.target_values(result)
    broken = sum(not each.feasible for each in values)
    if broken and broken == len(values):
        return f"Of the target's {count(broken, 'value')}, none is feasible, so none counts."
    sentences = [_improvement(result, trace)]
    if analysis.began_infeasible(result):
        sentences.insert(0, f"Finding a feasible point took {_effort(result, trace, 0)}.")
    if broken:
        tally = f"{broken:,} of the target's {count(len(values), 'value')}"
        sentences.append(f"Infeasible points do not count, which leaves out {tally}.")
    return " ".join(sentences)


def _improvement(result: Result, trace: TargetTrace) -> str:
    kind = value_kind(result.criteria)
    if len(trace.best) < 2:
        return f"There are too few {kind}s of the target to show any progress."
    # Values that are feasible but not recommended are those of a noisy target, too.
    luck = " These are single noisy values." if not result.best or result.best.estimated else ""
    if standing.has_front(result.criteria):
        effort = _effort(result, trace, int(np.argmax(trace.best >= 0.9)))
        return (
            "The front's hypervolume is how much of the objectives' space it dominates. Nine "
            f"tenths of the final one took {effort}.{luck}"
        )
    gains = np.abs(trace.best - trace.best[0])
    inherited = any(map(result.criteria.is_eligible, result.earlier))
    origin = f"the best earlier {kind}" if inherited else f"the first {kind}"
    if not gains[-1]:
        return f"Nothing beat {origin}, {number(trace.best[0])}."
    first, last = distinct(trace.best[0], trace.best[-1])
    effort = _effort(result, trace, int(np.argmax(gains >= 0.9 * gains[-1])))
    return (
        f"From {origin}, {first}, the target improved to {last}. Nine tenths of that gain took "
        f"{effort}.{luck}"
    )


def _effort(result: Result, trace: TargetTrace, row: int) -> str:
    share = percent(trace.cost[row] / result.total_cost) if result.total_cost else "none"
    time = "" if np.isnan(trace.time[row]) else f" and {duration(trace.time[row])} of wall time"
    return f"{share} of the spending ({cost(trace.cost[row], result.cost_unit)}){time}"


def spending(result: Result) -> str:
    target, *cheap = analysis.accounts(result)
    if not result.total_cost:
        return "Nothing has been spent."
    if not cheap:
        return "It all went to the target. A cheap approximation as a second source may save some."
    sentences = [f"The target took {percent(target.cost / result.total_cost)} of the spending."]
    # The coarser settings of a knob are not a source that could be kept or left out.
    verdicts = {k: v for k, v in worth_of_sources(result).items() if k in result.sources}
    for label, advice in [
        ("Worth it", "Keep"),
        ("Not worth it", "Next time, leave out"),
        ("Unreliable", "Mend or leave out"),
    ]:
        if names := [name for name, verdict in verdicts.items() if verdict.label == label]:
            sentences.append(f"{advice} {listing(names)}.")
    return " ".join(sentences)


def costs(result: Result) -> str:
    if analysis.has_fixed_prices(result):
        return _declared_costs(result)
    errors, totals, seen = [], defaultdict[object, float](float), Counter[object]()
    for each in result.evaluations:
        if each.status != "ok" or not each.cost:
            continue
        kind = level_of(result.criteria, each)
        if seen[kind] and each.predicted_cost:
            guesses = np.array([each.predicted_cost, totals[kind] / seen[kind]])
            errors.append(np.abs(guesses / each.cost - 1))
        totals[kind] += each.cost
        seen[kind] += 1
    if len(errors) < ENOUGH:
        return "There are too few measurements to judge the cost model."
    model, mean = np.median(errors, axis=0)
    if model < 0.35:
        advice = "That is close enough to choose between sources."
    else:
        advice = "Cost is hard to foresee here, so only large differences between sources count."
    per = "source and setting" if result.criteria.knobs else "source"
    return (
        f"Predictions were typically off by {percent(model)}, where a running mean per {per} "
        f"would have been off by {percent(mean)}. {advice}"
    )


def _declared_costs(result: Result) -> str:
    done, timed = analysis.predictions(result), defaultdict(list)
    for each, seconds in zip(done, analysis.measured_seconds(done), strict=True):
        if seconds:
            timed[groups.name_of(result, each)].append(seconds / each.cost)
    rates = {name: float(np.median(own)) for name, own in timed.items()}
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
    if result.utilisation is None or len(spans) < ENOUGH:
        return f"{ran}."
    if result.utilisation >= 0.8:
        advice = "Little time was wasted."
    elif result.utilisation >= 0.5:
        advice = "They waited now and then for the next query."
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
        return "The run has no estimate of the gradient."
    clear = [(name, slope) for name, slope, sd in slopes if abs(slope) > 2 * sd]
    if not clear:
        return (
            "No slope can be told from zero. That is how an optimum or a plateau looks, and also "
            "a point with few evaluations around it."
        )
    name, slope = clear[0]
    steps = f" {STEPS}" * has_steps(result, dict(clear))
    move = "lowering" if (slope > 0) == (result.direction == "minimize") else "raising"
    return (
        f"Of {count(len(slopes), 'slope')}, {len(clear)} can be told from zero: "
        f"{listing([each for each, _ in clear], 3)}. The steepest favours {move} "
        f"{quoted(name)}.{_held_back(result)}{steps}"
    )


def has_steps(result: Result, labels: Iterable[str]) -> bool:
    return not {*labels}.isdisjoint(compress(result.space.labels, result.space.discrete))


def _held_back(result: Result) -> str:
    """Why a slope need not vanish at an optimum."""
    margins = standing.margins(result)
    if active := [label for label, each in margins.items() if each.active]:
        limits = f"the limits, here {listing(active, 3)}"
    elif any(each.active is None for each in margins.values()):
        limits = "the limits"
    else:
        return ""
    return (
        f" But these slopes ignore {limits}. One that pushes against a limit stays at an optimum, "
        "and is no sign of a gain still to be had."
    )
