"""Spreads short searches along the front of several objectives. They share all their data.

The first aims at a balance. Each later one starts where the wide model promises to add most to the
volume that the front dominates.
"""

import math

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.hypervolume import OpenVolume
from cages_dist.search.strategies.cages import wide
from cages_dist.search.strategies.cages.context import SearchContext, is_plateau
from cages_dist.search.strategies.cages.limited_step import limited_step
from cages_dist.search.strategies.cages.merit import Blend, losses_of
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.state import Aim, Search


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
    history = context.history
    ends, expected = _ends(context, model, taken, zoom)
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
    sides = np.minimum(volume.widths(_losses(model, best, hope)[0]) / ranges, 1)
    # The promise lies in the middle of its gap.
    gap = 2 * (sides + constants.GAP_ROUNDING * sides.max()) * ranges
    tilt, [expected] = [constants.TILT] * len(gap), _losses(model, best, 0)
    return best[0], Aim(tilt=tilt, promise=expected.tolist(), gap=gap.tolist())


def _ends(
    context: SearchContext, model: LocalModel, taken: Array, zoom: float
) -> tuple[Array, Array]:
    """Points (m, d) that the model expects at the front's ends, and the losses (k, k) there.

    Each end is sought from a random point, as the front may have a part beyond a barrier.
    """
    history, count, rng = context.history, taken.shape[1], context.request.rng
    tilts = np.eye(count).clip(constants.END_TILT) / _slopes(model)
    low, high = (model.centre - zoom).clip(0, 1), (model.centre + zoom).clip(0, 1)
    rows = model.lead.window.rows
    found = [model.centre, *history.x[rows[history.allowed[rows]]]]
    for tilt in tilts:
        start = np.where(history.space.categorical, model.centre, rng.uniform(low, high))
        tilted = model.with_merit(Blend(tilt, 0 * tilt, 0 * tilt))
        found.append(limited_step(tilted, 0.0, reach=1 / constants.WIDE_RADIUS, start=start))
    chance = _chance(model, points := np.array(found), zoom)
    points = points[chance >= min(chance.max(), constants.END_CHANCE)]
    losses = _losses(model, points, 0)
    best, losses = points[(losses @ tilts.T).argmin(axis=0)], np.vstack([losses, taken])
    return best, losses[(losses @ tilts.T).argmin(axis=0)]


def _chance(model: LocalModel, points: Array, zoom: float) -> Array:
    """Of being feasible, shape (m,); but 0 for those of the points (m, d) that are out of view."""
    in_view = np.abs(points - model.centre).max(axis=1) <= zoom
    return np.asarray(
        in_view * model.chance_of_working(points) * model.chance_of_keeping_limits(points)
    )


def _slopes(model: LocalModel) -> Array:
    """How much each objective (k,) changes across the model's region; never 0."""
    return np.array([each.typical_slope or 1.0 for each in model.objectives])


def _losses(model: LocalModel, points: Array, hope: float) -> Array:
    """Shape (m, k): those expected at points (m, d), less `hope` deviations."""
    columns = []
    for each in model.objectives:
        change, window = each.change(points), each.window
        losses = each.at_centre + change.mean[:, 0] - hope * np.sqrt(change.value_variance)
        # An excess or a count of faults ends at a floor, which a smooth model overshoots.
        seen = [window.quantity.badness[model.history.source == at] for at in model.history.sources]
        floored = np.isfinite(seen[TARGET]).any() and any(map(is_plateau, seen))
        columns.append(losses.clip(np.nanmin(seen[TARGET])) if floored else losses)
    return np.column_stack(columns)
