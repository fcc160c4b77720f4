"""The queries of a search that has no slope to go by: at its start, or when it is lost."""

from itertools import islice

import numpy as np

from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages import checks, rungs
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.state import Search


def start(context: SearchContext, search: Search) -> Proposal | None:
    if search.aim and context.index:
        # It tests the wide model's promise, on the cheapest source that has a say in it.
        ignored = search.belief(0).trust.ignored
        heard = [each for each in context.affordable if each not in ignored]
        fresh = heard and not (len(context.paid) or context.running)
        cheapest = [min(heard, key=context.price.__getitem__)] if fresh else []
        return context.first_open([np.array(search.start)], cheapest, "start")
    # If the budget barely covers two values of the target, the first is better spent on cheap ones.
    frugal = context.left < 2 + constants.MIN_PATIENCE and len(context.cost) > 1
    start = np.array(search.start)
    sources = [
        each
        for each in rungs.without_dear(context, context.affordable)
        if each != TARGET or not frugal
    ]
    unasked = [each for each in sources if not context.history.asked(start, each)]
    return context.first_open([start], unasked, "start")


def is_lost(context: SearchContext, model: LocalModel) -> bool:
    """Whether all values are equal, or the target fails wherever the cheap sources lead."""
    flat = not any(each.window.deviation.any() for each, _ in model.stakes)
    plateau = flat and len(model.lead.window) >= len(context.cost) + constants.PLATEAU
    attempts = (context.history.source[context.own] == TARGET).sum()
    return plateau or bool(attempts >= constants.PLATEAU and not len(context.verified))


def scatter(context: SearchContext, search: Search) -> list[Proposal]:
    """Random points: the farther off, the more have taught nothing, or are still running."""
    history, centre = context.history, np.array(search.centre)
    if not context.affordable:
        return [check] if (check := checks.at_centre(context, search)) else []
    # A plateau may end close by, but until the target works there is nothing to stay near.
    pace = constants.PLATEAU if len(context.verified) else 1
    crowding = 1 + constants.SCATTER_GROWTH * (len(context.running) // context.lane)
    spread = constants.FIRST_RADIUS * (1 + len(context.own) / pace)
    spread *= min(crowding, constants.WIDEST_SCATTER)
    reach = np.maximum(spread, history.space.resolution(centre))
    low, high = (centre - reach).clip(0, 1), (centre + reach).clip(0, 1)
    points = context.request.rng.uniform(
        low, high, (constants.START_CANDIDATES + context.count - 1, len(centre))
    )
    # The sources share the spending, in case the cheapest is the one that is blind or broken.
    spent = np.bincount(history.source[context.paid], context.spending, len(context.cost))
    source = min(context.affordable, key=lambda each: spent[each] + context.price[each])
    distinct = {x.tobytes(): x for x in context.admit(points)}.values()
    proposals = filter(None, (context.first_open([x], [source], "gradient") for x in distinct))
    return list(islice(proposals, context.count))
