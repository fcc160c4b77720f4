"""One local search's choice of its next query. In order of urgency, the roles are:

start     the first point, on each source
pair      a point of the target, on a cheap source
repeat    a point of the target again, to tell noise from roughness
check     the centre, on the target, after progress that only cheap sources have seen
step      the best point of the trust region, on the source that judges it best per cost
gradient  the probe with the most gradient entropy per cost
"""

import math

import numpy as np

from cages_dist.search.history import TARGET
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages import checks, region
from cages_dist.search.strategies.cages.moves import next_move
from cages_dist.search.strategies.cages.situation import SearchContext


def next_query(context: SearchContext) -> Proposal | None:
    """None if the search has ended, or has no use for the free sources."""
    search = context.search
    # If the budget barely covers two values of the target, the first is better spent on cheap ones.
    frugal = context.spare < 1.5 * context.cost[TARGET] and len(context.history.source_index) > 1
    first = [each for each in context.affordable if each != TARGET or not frugal]
    if opening := context.unasked([np.array(search.start)], first, "start"):
        return opening
    search.ended = region.ending(context)
    window = context.window
    plateau = len(window) > window.sources + 2 and not window.deviation.any()
    if not len(window) or (plateau and context.affordable):
        return None if search.ended else _scatter(context)
    region.digest(context)
    if context.noisy:
        search.best = context.model.most_promising()
    if not search.ended:
        if not context.useful:
            return checks.last_check(context)
        proposal = checks.pair(context) or checks.rehear(context) or checks.repeat(context)
        proposal = proposal or checks.check(context) or next_move(context)
        if proposal:
            affordable = context.costs.at(proposal.x, proposal.source) <= context.spare
            return proposal if affordable else checks.last_check(context)
        if TARGET not in context.useful:
            return checks.last_check(context)
        if context.running:
            return None
        # Every neighbour has been asked, as happens among integers.
        search.ended = "converged"
    return checks.at_centre(context)


def _scatter(context: SearchContext) -> Proposal | None:
    """With no slope to go by, a random point: the farther off, the more have taught nothing."""
    history, centre = context.history, context.centre
    if not context.affordable:
        return checks.at_centre(context)
    radius = context.search.radius * (1 + len(context.own) / 3)
    reach = np.maximum(radius / math.sqrt(len(centre)), history.space.resolution(centre))
    low, high = (centre - reach).clip(0, 1), (centre + reach).clip(0, 1)
    points = history.space.snap(context.request.rng.uniform(low, high, (20, len(centre))))
    # The sources share the spending, in case the cheapest is the one that is blind or broken.
    spent = np.bincount(
        history.source[context.own], history.cost[context.own], context.window.sources
    )
    source = min(context.affordable, key=lambda each: spent[each] + context.cost[each])
    return context.unasked(points, [source], "gradient")
