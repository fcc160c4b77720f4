"""A view of the whole space, for what no slope leads to: other choices, or other parts of a front.

It is the search's own kind of model with a wide radius. A choice is one-hot, so the metric gives
each alternative a latent position.
"""

from collections.abc import Callable

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, Indices
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.fitting import kept_fit, units_of, updated_fit
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.state import Belief, Fit, Search
from cages_dist.search.strategies.cages.window import windows_of

ROLE = "screen"


def wide_model(
    context: SearchContext, search: Search, *, refit: bool, zoom: float = 1.0
) -> LocalModel | None:
    """With a `zoom` below 1, it covers only so much of the space about the search's centre."""
    history, radius = context.history, context.diagonal(zoom * constants.WIDE_RADIUS)
    beliefs = {
        str(number): Belief(
            fit=search.wide_fits.get(str(number)), trust=search.belief(number).trust
        )
        for number in range(len(history.quantities))
    }
    wide = search.but(radius=radius, beliefs=beliefs, crowd=constants.WIDE_WINDOW)
    if not (windows := windows_of(history, _thinned(context, np.array(search.centre), zoom), wide)):
        return None
    if history.problem.criteria.fit is None and len(history.objectives) == 1:
        windows[0] = windows[0].tempered(units_of(windows[0]))
    refitted = updated_fit if refit else kept_fit
    fits = [refitted(each, wide.belief(each.number).fit) for each in windows]
    return LocalModel(windows, fits, context.merit)


def fits_of(model: LocalModel) -> dict[str, Fit]:
    return {str(each.window.number): each.fit for each in model.outputs}


def sweep(context: SearchContext) -> Proposal | None:
    """Its first data, from the cheapest source: each alternative, and then points at random."""
    history, space, rng = context.history, context.history.space, context.request.rng
    if not context.affordable:
        return None
    asked = np.vstack([history.x, *map(history.position, history.running.values())])
    tries = np.where(history.dead_ends(), np.inf, asked.sum(axis=0))
    source = min(context.affordable, key=context.price.__getitem__)
    affordable = constants.SWEEP_SHARE * (context.spent + context.left) / context.price[source]
    untried = (tries[space.categorical] == 0).any()
    if len(asked) > min(constants.SWEEP_POINTS * context.dimensions, affordable) and not untried:
        return None
    points = rng.random((constants.START_CANDIDATES, context.dimensions))
    if untried:
        points = np.where(space.categorical, points, context.centre)
    points = history.domain.admit(points - np.where(space.categorical, tries, 0), context.centre)
    # A known constraint may rule an alternative out.
    fresh = points[points @ (space.categorical & (tries == 0)) >= untried]
    return context.first_open(fresh, [source], ROLE)


def bred(
    context: SearchContext, parents: Array, promise: Callable[[Array], Array], zoom: float = 1.0
) -> Array:
    """Points (m, d) by falling `promise`, after a few generations from the `parents` (k, d)."""
    for spread in constants.BREEDING_SPREADS:
        points = np.vstack([parents, offspring(context, parents, zoom * spread)])
        points = points[(-promise(points)).argsort(kind="stable")]
        parents = points[: constants.BREEDING_PARENTS]
    return points


def offspring(context: SearchContext, parents: Array, spread: float) -> Array:
    """Points (m, d) near the `parents` (k, d), each with about one choice made anew."""
    history, rng, count = context.history, context.request.rng, constants.OFFSPRING
    space, points = history.space, parents[rng.integers(len(parents), size=count)]
    mates = parents[rng.integers(len(parents), size=count)]
    # Half of them lie on the way to a mate, as a front's gaps do.
    blend = (rng.random((count, 1)) - 1 / 2).clip(0) * (mates - points)
    scales = np.maximum(spread * rng.random((count, 1)), space.resolution(context.centre) / 2)
    mutated = rng.random(points.shape) < rng.random((count, 1)) + constants.MUTATION
    moved = points + ~space.categorical * (
        blend + mutated * scales * rng.standard_normal(points.shape)
    )
    for part in space.choices:
        anew = rng.random(count) < 1 / (1 + len(space.choices))
        moved[anew, part] = rng.random((anew.sum(), part.stop - part.start))
    moved = history.domain.admit(moved, context.centre)
    return np.asarray(moved[moved @ history.dead_ends() == 0])


def _thinned(context: SearchContext, centre: Array, zoom: float) -> Indices:
    """The rows that fit the model. In each cell of a grid, a source's best stands for the rest."""
    history, cell = context.history, zoom * constants.WIDE_CELL
    rows = np.argsort(context.loss, kind="stable")
    if zoom < 1:
        # Out of view, only the target's points stay, which show how the sources relate.
        checked = np.isin(history.place[rows], history.place[history.source == TARGET])
        rows = rows[checked | (np.abs(history.x[rows] - centre).max(axis=1) <= zoom)]
    while True:
        cells = np.column_stack([history.source[rows], history.x[rows] // cell])
        rows = rows[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
        if len(rows) <= constants.WIDE_WINDOW or (cell := 2 * cell) > 1:
            return np.sort(rows[: constants.WIDE_WINDOW])
