"""What a search asks of a knob's coarse rungs, beyond probes and steps.

The target is too dear to show which rungs are too coarse to go by. The cheap ones show it of each
other, if they are evaluated at the same points.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from cages_dist.search import constants
from cages_dist.search.history import Indices
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages.context import SearchContext


def without_dear(context: SearchContext, sources: list[int]) -> list[int]:
    """The `sources`, less the coarse rungs that cost too much to be given shared points."""
    budget, ladder = context.spent + context.left, context.history.ladder
    most = np.clip(constants.SHARED_SHARE * budget, constants.MIN_PRICE, constants.SHARED_PRICE)
    return [each for each in sources if not ladder[each].is_coarse or context.price[each] <= most]


def compare(context: SearchContext, sources: list[int]) -> Proposal | None:
    """One of the first steps again, on another coarse rung among the `sources`."""
    history = context.history
    if not (coarse := [each for each in sources if history.ladder[each].is_coarse]):
        return None
    steps = (row for row in _steps(context) if history.ok[row])
    chosen = list(islice(steps, *constants.SHARED_STEPS))
    return context.first_open(history.x[chosen], coarse, "pair")


def repeat(context: SearchContext) -> Proposal | None:
    """The first value on one of the target's rungs again, which shows noise for next to nothing."""
    history, rows = context.history, _first_and_repeats(context)
    if len(rows) != 1 or (rung := int(history.source[rows[0]])) not in context.affordable:
        return None
    if "repeat" in history.roles():
        return None
    return context.first_open(history.x[rows], [rung], "repeat", again=True)


def are_noisy(context: SearchContext) -> bool:
    """Whether that repeat gave another value."""
    rows = _first_and_repeats(context)
    return len(rows) > 1 and any(each.differs(rows) for each in context.history.quantities)


def is_left_behind(context: SearchContext, rung: int) -> bool:
    """Whether most of the latest steps on its source were finer in some knob."""
    history, ladder = context.history, context.history.ladder
    if not ladder[rung].is_coarse:
        return False
    latest = history.source[list(_steps(context))[-constants.LATEST_STEPS :]]
    related = latest[np.isin(latest, ladder.of(ladder[rung].source.name))]
    return bool(2 * ladder.lineage[related, rung].sum() < len(related))


def finest(context: SearchContext, rung: int, price: float) -> int:
    """Of `rung` and the finer ones within a `price`, the one that refines the most others."""
    lineage, usable = context.history.ladder.lineage, context.affordable
    finer = [each for each in usable if lineage[rung, each] and context.price[each] <= price]
    return max([rung, *finer], key=lambda each: lineage[usable, each].sum())


def _steps(context: SearchContext) -> Iterator[int]:
    return (row for row in context.anywhere if context.history.evaluations[row].role == "step")


def _first_and_repeats(context: SearchContext) -> Indices:
    """The rows of the first query that worked on a coarse rung of the target."""
    history, paid = context.history, context.paid
    coarse = history.ladder.of(history.problem.target.name)[1:]
    rows = paid[np.isin(history.source[paid], coarse) & history.ok[paid]]
    place, source = history.place[rows], history.source[rows]
    return np.asarray(rows[(place == place[:1]) & (source == source[:1])])
