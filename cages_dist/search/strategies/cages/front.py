"""Spreads short searches along the front of several objectives. They share all their data.

The first aims at a balance, and the next at each end of the front. Then each one fills the widest
gap between two neighbours on the front, and ends with one evaluation of the target.
"""

import math

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, History
from cages_dist.search.models.linear import squared_distances
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.merit import extent, losses_of, merit_of
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.state import Aim, Search
from cages_dist.search.strategies.cages.step import safe_step


def next_search(history: History, earlier: list[Search], rng: np.random.Generator) -> Search:
    """It takes over what the last one had learnt about the outputs and the sources."""
    count, rows = len(history.objectives), history.front
    radius = constants.FIRST_RADIUS * math.sqrt(history.slopes)
    last = earlier[-1] if earlier else Search(start=[], centre=history.start().tolist(), radius=0)
    tilt = _scheduled_tilt(len(earlier), count)
    if tilt is None and (pair := _widest_gap(history, earlier)):
        ends, aim = history.x[pair], _aim_between(history, pair)
        start = history.domain.admit(ends.mean(axis=0, keepdims=True), ends[0])[0]
        radius = min(float(np.linalg.norm(ends[1] - ends[0])) / 2, 2 * radius)
    else:
        aim = Aim(tilt=(rng.dirichlet(np.ones(count)) if tilt is None else tilt).tolist())
        merits = merit_of(history, aim).value([each.values[rows] for each in history.objectives])
        start = history.x[rows[merits.argmin()]] if rows else np.array(last.centre)
        if len(earlier) > (count if rows else 0):
            # The front may have a part that no slope leads to.
            start = history.domain.admit(rng.random((1, len(start))), start)[0]
    return Search(
        start=start.tolist(),
        centre=start.tolist(),
        radius=max(radius, constants.MIN_RADIUS),
        aim=aim,
        beliefs=last.beliefs,
        wide_fits=last.wide_fits,
        heard_at=last.heard_at,
        seen=len(history) if earlier else 0,
    )


def has_arrived(context: SearchContext, model: LocalModel, decrease: float, price: float) -> bool:
    """Whether a query at this `price` would gain less than the next search will, per cost."""
    promise = abs(decrease) + constants.FRONT_OPTIMISM * model.slope_doubt
    allowance = constants.FRONT_SHARE * (context.left + context.spent)
    return bool(promise < constants.FRONT_RATE * price or context.spent > allowance)


def conclusion(context: SearchContext, aim: Aim, model: LocalModel) -> Proposal | None:
    """The one check with which a search ends, unless the front already has as good a point."""
    history = context.history
    if TARGET not in context.request.sources or any(q.role == "check" for q in context.running):
        return None
    guess = safe_step(model, constants.LAST_SAFETY)
    expected = [each.at_centre + each.change(guess[None]).mean[0] for each in model.objectives]
    # Until the front has a shape, there is no telling what a small difference is.
    shaped = len(history.front) > len(aim.tilt)
    slack = shaped * constants.FRONT_NOVELTY * np.array(aim.gap or extent(history))
    if (losses_of(history)[history.front] <= np.concatenate(expected) + slack).all(axis=1).any():
        return None
    return context.first_open([guess], [TARGET], "check")


def _scheduled_tilt(number: int, objectives: int) -> Array | None:
    """A balance first. The ends of the front follow, and get their turn again ever more rarely."""
    if not number:
        return np.full(objectives, 1 / objectives)
    turn, end = divmod(number - 1, objectives)
    if (
        turn == 1
        or constants.ENDS_PERIOD ** round(math.log(turn + 1, constants.ENDS_PERIOD)) == turn + 1
    ):
        return np.where(np.arange(objectives) == end, 1, constants.END_TILT / (turn + 1))
    return None


def _widest_gap(history: History, earlier: list[Search]) -> list[int]:
    """The rows of the two neighbours on the front with most room between them, if there are any."""
    rows, ranges = history.front, extent(history)
    if len(rows) < 2:
        return []
    origin = losses_of(history)[rows[0]]
    points = (losses_of(history)[rows] - origin) / ranges
    promises = [each.aim.promise for each in earlier if each.aim and each.aim.promise]
    promised = (np.reshape(promises, (-1, len(ranges))) - origin) / ranges
    first, second = np.triu_indices(len(rows), 1)
    middles, sides = (points[first] + points[second]) / 2, np.abs(points[first] - points[second])
    reach = (sides**2).sum(axis=1, keepdims=True) / 4
    # Two points are neighbours if the ball between them holds no third.
    crowded = (squared_distances(middles, points) < constants.NEIGHBOUR_BALL * reach).any(axis=1)
    # A gap that stays open may be a hole in the front itself.
    attempts = (squared_distances(middles, promised) < reach / 4).sum(axis=1)
    room = np.sort(sides, axis=1)[:, -2:].prod(axis=1) * ~crowded * constants.GAP_RETRY**attempts
    return [rows[first[room.argmax()]], rows[second[room.argmax()]]] if room.any() else []


def _aim_between(history: History, pair: list[int]) -> Aim:
    losses, ranges = losses_of(history)[pair], extent(history)
    sides = np.ptp(losses, axis=0) / ranges
    return Aim(
        tilt=[constants.TILT] * len(ranges),
        promise=losses.mean(axis=0).tolist(),
        gap=((sides + constants.GAP_ROUNDING * sides.max()) * ranges).tolist(),
    )
