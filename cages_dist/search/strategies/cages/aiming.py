"""Spreads short searches along the front of several objectives. They share all their data.

The first aims at a balance. Each later one starts where the wide model promises to add most to the
volume that the front dominates.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import History
from cages_dist.search.hypervolume import OpenVolume
from cages_dist.search.strategies.cages import wide
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.merit import losses_of
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.state import Aim, Search


def first_search(history: History) -> Search:
    count, start = len(history.objectives), history.start().tolist()
    radius = constants.FIRST_RADIUS * math.sqrt(history.slopes)
    return Search(start=start, centre=start, radius=radius, aim=Aim(tilt=[1 / count] * count))


def next_search(context: SearchContext, earlier: list[Search]) -> Search:
    """It takes over what the last one, that of the `context`, has learnt."""
    history, rng, last = context.history, context.request.rng, earlier[-1]
    count, zoom = len(history.objectives), _zoom(context, earlier)
    view = last.but(centre=history.x[history.front[0]].tolist(), wide_fits={}) if zoom < 1 else last
    model = wide.wide_model(context, view, refit=True, zoom=zoom)
    promised = [
        each.aim.promise for each in earlier if each.aim and each.aim.promise and not each.ended
    ]
    taken = np.vstack([losses_of(history)[history.front], *promised])
    fruitless = len(earlier) - history.search[history.front].max(initial=0)
    hope = constants.FRONT_HOPE if fruitless % constants.HOPE_PERIOD else 0.0
    if model and (found := _most_promising(context, model, taken, zoom, hope)):
        start, aim = found
    else:
        # The front may have a part that the model knows nothing of.
        start = history.domain.admit(rng.random((1, context.dimensions)), context.centre)[0]
        aim = Aim(tilt=rng.dirichlet(np.ones(count)).tolist())
    return Search(
        start=start.tolist(),
        centre=start.tolist(),
        radius=context.diagonal(zoom * constants.FIRST_RADIUS),
        aim=aim,
        beliefs=last.beliefs,
        wide_fits=wide.fits_of(model) if model and zoom == 1 else last.wide_fits,
        heard_at=last.heard_at,
        seen=len(history),
    )


def _zoom(context: SearchContext, earlier: list[Search]) -> float:
    """The share of the space to look at: mostly just the surroundings of a front that is small."""
    points = context.history.x[context.history.front]
    if not len(points) or len(earlier) % constants.ZOOM_PERIOD == 1:
        return 1.0
    size = np.ptp(points, axis=0).max() or min(each.radius for each in earlier)
    return float(np.clip(constants.ZOOM_MARGIN * size, math.sqrt(constants.MIN_RADIUS), 1))


def _most_promising(
    context: SearchContext, model: LocalModel, taken: Array, zoom: float, hope: float
) -> tuple[Array, Aim] | None:
    """The point (d,) that promises most volume beside the losses `taken` (n, k), and its aim."""
    history, rows = context.history, model.lead.window.rows
    parents = np.vstack([model.centre, history.x[rows[history.allowed[rows]]]])
    ends, expected = _ends(context, model, parents, taken, zoom)
    ideal, ranges = expected.min(axis=0), np.ptp(expected, axis=0)
    # Objectives that agree still need a box to be measured in.
    ranges = np.maximum(ranges, constants.WIDE_CELL**2 * _slopes(model))
    volume = OpenVolume(taken, ideal, ideal + (1 + constants.FRONT_MARGIN) * ranges)

    def promise(points: Array) -> Array:
        chance = _chance(model, points, zoom)
        return volume.gain(_losses(model, points, hope)) * chance

    front = context.request.rng.permutation(history.x[history.front])[: constants.OFFSPRING]
    best = wide.bred(context, np.vstack([ends, front]), promise, zoom)[:1]
    if not promise(best)[0] > 0:
        return None
    [losses] = _losses(model, best, hope)
    # The promise lies in the middle of its gap.
    gap = 2 * np.minimum(volume.widths(losses), ranges)
    return best[0], Aim(tilt=[constants.TILT] * len(gap), promise=losses.tolist(), gap=gap.tolist())


def _ends(
    context: SearchContext, model: LocalModel, parents: Array, taken: Array, zoom: float
) -> tuple[Array, Array]:
    """Points (m, d) that the model expects on the front, and the losses (k, k) at its ends."""
    count = taken.shape[1]
    between = context.request.rng.dirichlet(np.ones(count), 2 * count)
    tilts = np.vstack([np.eye(count).clip(constants.END_TILT), between])
    weights, found = (tilts / _slopes(model)).T, [parents]
    # Limits weigh little at first, so that a part of the front beyond a barrier is reached.
    for penalty, spread in constants.END_SCHEDULE:
        points = np.vstack([parents, wide.offspring(context, parents, zoom * spread)])
        points = points[_in_view(model, points, zoom)]
        merits = _losses(model, points, 0) @ weights + penalty * model.shortfall_at(points)[:, None]
        parents = points[merits.argmin(axis=0)]
        found.append(parents)
    points = np.vstack(found)
    chance = _chance(model, points, zoom)
    points = points[chance >= min(chance.max(), 1 / 2)]
    losses = _losses(model, points, 0)
    best, losses = points[(losses @ weights).argmin(axis=0)], np.vstack([losses, taken])
    return best, losses[(losses @ weights[:, :count]).argmin(axis=0)]


def _in_view(model: LocalModel, points: Array, zoom: float) -> NDArray[np.bool_]:
    return np.asarray(np.abs(points - model.centre).max(axis=1) <= zoom)


def _chance(model: LocalModel, points: Array, zoom: float) -> Array:
    """Of being feasible, shape (m,); but 0 for those of the points (m, d) that are out of view."""
    in_view = _in_view(model, points, zoom)
    return np.asarray(
        in_view * model.chance_of_working(points) * model.chance_of_keeping_limits(points)
    )


def _slopes(model: LocalModel) -> Array:
    """How much each objective (k,) changes across the model's region; never 0."""
    return np.array([each.typical_slope or 1.0 for each in model.objectives])


def _losses(model: LocalModel, points: Array, hope: float) -> Array:
    """Shape (m, k): those expected at points (m, d), less `hope` deviations."""
    changes = [(each.at_centre, each.change(points)) for each in model.objectives]
    return np.hstack(
        [base + each.mean - hope * np.sqrt(each.value_variance)[:, None] for base, each in changes]
    )
