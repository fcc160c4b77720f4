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
from cages_dist.search.strategies.cages.situation import Situation


def next_query(now: Situation) -> Proposal | None:
    """None if the search has ended, or has no use for the free sources."""
    search = now.search
    # If the budget barely covers two values of the target, the first is better spent on cheap ones.
    frugal = now.spare < 1.5 * now.cost[TARGET] and len(now.history.source_index) > 1
    first = [each for each in now.affordable if each != TARGET or not frugal]
    if opening := now.unasked([np.array(search.start)], first, "start"):
        return opening
    search.ended = region.ending(now)
    window = now.window
    plateau = len(window) > window.sources + 2 and not window.deviation.any()
    if not len(window) or (plateau and now.affordable):
        return None if search.ended else _scatter(now)
    region.digest(now)
    if now.noisy:
        search.best = now.model.most_promising()
    if not search.ended:
        if not now.useful:
            return checks.last_check(now)
        proposal = checks.pair(now) or checks.rehear(now) or checks.repeat(now)
        proposal = proposal or checks.check(now) or next_move(now)
        if proposal:
            affordable = now.costs.at(proposal.x, proposal.source) <= now.spare
            return proposal if affordable else checks.last_check(now)
        if TARGET not in now.useful:
            return checks.last_check(now)
        if now.running:
            return None
        # Every neighbour has been asked, as happens among integers.
        search.ended = "converged"
    return checks.at_centre(now)


def _scatter(now: Situation) -> Proposal | None:
    """With no slope to go by, a random point: the farther off, the more have taught nothing."""
    history, centre = now.history, now.centre
    if not now.affordable:
        return checks.at_centre(now)
    radius = now.search.radius * (1 + len(now.own) / 3)
    reach = np.maximum(radius / math.sqrt(len(centre)), history.space.resolution(centre))
    low, high = (centre - reach).clip(0, 1), (centre + reach).clip(0, 1)
    points = history.space.snap(now.turn.rng.uniform(low, high, (20, len(centre))))
    # The sources share the spending, in case the cheapest is the one that is blind or broken.
    spent = np.bincount(history.source[now.own], history.cost[now.own], now.window.sources)
    source = min(now.affordable, key=lambda each: spent[each] + now.cost[each])
    return now.unasked(points, [source], "gradient")
