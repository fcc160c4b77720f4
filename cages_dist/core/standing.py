"""How a run stands against its aims: the facts that the terminal and the report both state."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cages_dist.core.criteria import Criteria
from cages_dist.core.records import Evaluation
from cages_dist.core.result import Result
from cages_dist.core.terminal import amount

# The data determine a parameter if its standard error is under this share of its range.
DETERMINED = 0.1

Quote = Callable[[str], str]


@dataclass(frozen=True)
class Margin:
    """The room that a point leaves to a constraint. The rest is as in `Limit`, or else unknown."""

    room: float
    active: bool | None = None
    gain: float | None = None


def has_front(criteria: Criteria) -> bool:
    return len(criteria.directions) > 1


def objectives(criteria: Criteria) -> list[str]:
    """Their names; none if simulators return a plain number."""
    return list(filter(None, criteria.directions))


def aim(criteria: Criteria, quote: Quote = repr) -> str:
    """What is optimised, as the start of a sentence."""
    target = quote(criteria.target)
    if criteria.fit:
        return f"Fit {quote(criteria.fit.output)} of {target} by least squares"
    names = defaultdict(list)
    for name in objectives(criteria):
        names[criteria.directions[name]].append(quote(name))
    aims = " and ".join(f"{way} {', '.join(each)}" for way, each in names.items())
    text = f"{aims} on {target}" if aims else f"{criteria.direction} {target}"
    return text[0].upper() + text[1:]


def featured(result: Result) -> Evaluation | None:
    """The evaluation to show: the recommended one, or else the nearest miss."""
    if result.best is None:
        return result.nearest_miss
    return next(e for e in (*result.earlier, *result.evaluations) if e.id == result.best.id)


def outputs_in_order(criteria: Criteria, evaluation: Evaluation) -> list[str]:
    """The names of its outputs, beginning with those that the problem needs."""
    names = dict.fromkeys([*criteria.needed, *evaluation.outputs])
    return [name for name in names if name in evaluation.outputs]


def margins(result: Result) -> dict[str, Margin]:
    """By constraint, at the featured point: first the broken ones, and then the active ones."""
    if (point := featured(result)) is None:
        return {}
    criteria = result.criteria
    found = {each.label: Margin(criteria.margin(each, point)) for each in criteria.constraints}
    limits = result.insight.limits if result.insight and result.best and point.feasible else {}
    # The last checkpoint of an unfinished run may be about an earlier best point.
    shared = found.keys() & limits.keys()
    if all(math.isclose(found[label].room, limits[label].margin) for label in shared):
        # A journal stores no code, so only these tell of the constraints that are functions.
        for label, each in limits.items():
            found[label] = Margin(each.margin, each.active, each.gain)
    return dict(sorted(found.items(), key=lambda item: (item[1].room >= 0, not item[1].active)))


def shortfall(criteria: Criteria, miss: Evaluation, quote: Quote = repr, most: int = 3) -> str:
    """Why an evaluation of the target is not recommended, to follow a sentence's subject."""
    if miss.feasible:
        return "keeps every limit as measured, but the target is too noisy to be sure"
    rooms = {each.label: criteria.margin(each, miss) for each in criteria.constraints}
    broken = [f"{quote(label)} by {amount(-room)}" for label, room in rooms.items() if room < 0]
    more = f" and {len(broken) - most} more" if broken[most:] else ""
    return f"breaks {', '.join(broken[:most]) or 'a constraint given as a function'}{more}"


def chance(probability: float) -> str:
    """A model's belief in words, which never claim certainty."""
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"


def determined(result: Result) -> dict[str, bool | None]:
    """By label, whether a fit's data pin the parameter down; None if the model cannot tell."""
    found = result.insight.determination if result.insight and result.best else {}
    return {
        label: True if each.worst_error < DETERMINED else False if each.error > DETERMINED else None
        for label, each in found.items()
    }


def front_in_brief(result: Result, most: int) -> list[Evaluation]:
    """So many points of the front, in order: the best in each objective, and others far apart."""
    if len(front := result.pareto) <= most:
        return front
    losses = np.array([result.criteria.losses(each) for each in front])
    spread = np.ptp(losses, axis=0)
    losses /= np.where(spread > 0, spread, 1)
    ends, chosen = losses.argmin(axis=0).tolist(), set[int]()
    gaps = np.full(len(front), np.inf)
    while len(chosen) < most:
        chosen.add(row := ends.pop() if ends else int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(losses - losses[row], axis=1))
        gaps[row] = -1
    return [front[row] for row in sorted(chosen)]
