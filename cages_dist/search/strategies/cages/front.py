"""Spreads short searches along the front of several objectives. They share all their data.

The first aims at a balance, and the next at each objective alone. Then each one fills the widest
gap between two neighbours on the front, and ends with one evaluation of the target.
"""

import math

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import History
from cages_dist.search.models.local_gp import squared_distances
from cages_dist.search.strategies.cages.merit import extent, front_rows, losses_of, merit_of
from cages_dist.search.strategies.cages.state import Aim, Search


def next_search(history: History, earlier: list[Search], rng: np.random.Generator) -> Search:
    """It takes over what the last one had learnt about the outputs and the sources."""
    count, rows = len(history.objectives), np.array(front_rows(history), dtype=int)
    radius = constants.FIRST_RADIUS * math.sqrt(history.space.dimensions)
    fallback = np.array(earlier[-1].centre) if earlier else history.start()
    tilt = _scheduled_tilt(len(earlier), count)
    if tilt is None and (pair := _widest_gap(history, rows, earlier)):
        ends, losses = history.x[pair], losses_of(history)[pair]
        gap = np.ptp(losses, axis=0) / extent(history)
        gap = (gap + constants.GAP_ROUNDING * gap.max()) * extent(history)
        aim = Aim(
            tilt=[constants.TILT] * count, promise=losses.mean(axis=0).tolist(), gap=gap.tolist()
        )
        start = history.domain.admit(ends.mean(axis=0, keepdims=True), ends[0])[0]
        radius = min(constants.GAP_RADIUS * float(np.linalg.norm(ends[1] - ends[0])), 2 * radius)
    else:
        aim = Aim(tilt=(rng.dirichlet(np.ones(count)) if tilt is None else tilt).tolist())
        merits = merit_of(history, aim).value([each.values[rows] for each in history.objectives])
        start = history.x[rows[merits.argmin()]] if len(rows) else fallback
    return Search(
        start=start.tolist(),
        centre=start.tolist(),
        radius=max(radius, constants.MIN_RADIUS),
        aim=aim,
        beliefs=earlier[-1].beliefs if earlier else {},
        heard_at=earlier[-1].heard_at if earlier else 0,
        seen=len(history) if earlier else 0,
        past_survey=True,
    )


def _scheduled_tilt(number: int, objectives: int) -> Array | None:
    """A balance first. The ends of the front follow, and get their turn again ever more rarely."""
    if not number:
        return np.full(objectives, 1 / objectives)
    turn, end = divmod(number - 1, objectives)
    if math.log(turn + 1, constants.ENDS_PERIOD).is_integer():
        return np.where(np.arange(objectives) == end, 1, constants.END_TILT)
    return None


def _widest_gap(
    history: History, rows: np.typing.NDArray[np.intp], earlier: list[Search]
) -> list[int]:
    """The rows of two neighbours on the front, if any are left that no search has aimed between."""
    ranges = extent(history)
    points = (
        (losses_of(history)[rows] - (origin := losses_of(history)[rows[:1]])) / ranges
        if len(rows)
        else None
    )
    if points is None:
        return []
    promises = [each.aim.promise for each in earlier if each.aim and each.aim.promise]
    promised = (np.reshape(promises, (-1, len(ranges))) - origin) / ranges
    first, second = np.triu_indices(len(rows), 1)
    middles, sides = (points[first] + points[second]) / 2, np.abs(points[first] - points[second])
    half = (sides**2).sum(axis=1) / 4
    # Two points are neighbours if the ball between them holds no third.
    crowded = (squared_distances(middles, points) < constants.NEIGHBOUR_BALL * half[:, None]).any(
        axis=1
    )
    tried = (squared_distances(middles, promised) < half[:, None] / 4).any(axis=1)
    area = np.sort(sides, axis=1)[:, -2:].prod(axis=1) * ~(crowded | tried)
    return [rows[first[area.argmax()]], rows[second[area.argmax()]]] if area.any() else []
