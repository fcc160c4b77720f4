"""How a search tries other alternatives of its choices, which have no slope to follow.

A second, wide model sees every alternative. A choice is one-hot, so its metric gives each
alternative a latent position. The screen asks where that model expects most improvement, and the
search moves to any point that is surely better than its centre.
"""

import numpy as np
from scipy.special import expit, ndtr

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, History, Indices
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.fitting import kept_fit, updated_fit
from cages_dist.search.strategies.cages.model import LocalModel, model_of
from cages_dist.search.strategies.cages.state import Belief, Search

ROLE = "screen"


def reconsidered(context: SearchContext, search: Search) -> Search:
    """With the wide model's fits up to date, and at another point if that is surely better."""
    history = context.history
    if not (model := _wide_model(context, search, refit=True)):
        return search
    search = search.but(wide_fits={str(each.window.number): each.fit for each in model.outputs})
    rows = np.intersect1d(model.lead.window.rows, context.anywhere)
    rows = rows[history.allowed[rows] & _is_elsewhere(context, history.x[rows])]
    if not len(rows):
        return search
    mean, deviation = model.change(history.x[rows])
    score = mean + constants.SWITCH_CAUTION * deviation
    if score.min() >= 0 and (history.ok[context.own].any() or not len(context.own)):
        return search
    return search.moved(history.x[rows[score.argmin()]], context.diagonal(constants.FIRST_RADIUS))


def is_due(context: SearchContext) -> bool:
    """At first the screen has all the spending, then a share, and none near the end."""
    history, target = context.history, context.cost[TARGET]
    records = [*history.evaluations[history.earlier :], *history.running.values()]
    costs = [each.predicted_cost or 0.0 for each in records]
    prices = np.maximum(np.divide(costs, target), constants.MIN_PRICE)
    screens = prices[[each.role == ROLE for each in records]]
    budget = prices.sum() + context.left
    if context.left < constants.SCREEN_END * min(budget, np.finfo(float).max):
        return False
    few = len(screens) < constants.FIRST_SCREENS * context.dimensions
    opening = few and screens.sum() < constants.FIRST_SCREEN_SHARE * budget
    return bool(opening or screens.sum() < constants.SCREEN_SHARE * prices.sum())


def sample(context: SearchContext, search: Search, *, idle: bool = False) -> Proposal | None:
    """The most promising point elsewhere. Unless the search is `idle`, it has to promise a gain."""
    if not context.affordable or (untried := _untried(context)):
        return untried if context.affordable else None
    model = _wide_model(context, search, refit=False)
    if not (model and (sources := model.informing(context.affordable))):
        return None
    history, rows = context.history, model.lead.window.rows
    rows = rows[history.allowed[rows]]
    known = model.change(np.vstack([context.centre, history.x[rows]]))[0]
    parents = np.vstack(
        [context.centre, history.x[_best_of_each(history, rows[known[1:].argsort()])]]
    )
    for spread in constants.SCREEN_SPREADS:
        points = np.vstack([parents, _mutants(context, parents, spread)])
        points = points[_is_elsewhere(context, points)]
        if not len(points):
            return None
        mean, deviation = model.change(points)
        promise = _expected_improvement(known.min() - mean, deviation)
        if model.failures:
            promise *= expit(-model.failures.log_odds(model.lead.at(points)))
        order = (-promise).argsort(kind="stable")
        parents = points[order[: constants.SCREEN_PARENTS]]
    hopeful = idle | (mean - constants.OPTIMISM * deviation < known.min())
    for point in points[order[hopeful[order]]]:
        ranked = model.judges(point, 0.0, sources, context.price)
        if proposal := context.first_open(
            [point], ranked, ROLE, again=bool(history.noisy) and not context.running
        ):
            return proposal
    return None


def _untried(context: SearchContext) -> Proposal | None:
    """An alternative that nothing has been asked about, on the cheapest source that works."""
    history, space = context.history, context.history.space
    asked = np.vstack([history.x, *map(history.position, history.running.values())])
    points = []
    for part in space.choices:
        for alternative in np.flatnonzero(~asked[:, part].any(axis=0)):
            points.append(context.centre.copy())
            points[-1][part] = np.eye(part.stop - part.start)[alternative]
    if not points:
        return None
    moved = history.domain.admit(np.array(points), context.centre)
    kept = moved[(moved == points)[:, space.categorical].all(axis=1)]
    return context.first_open(kept, [min(context.affordable, key=context.price.__getitem__)], ROLE)


def _wide_model(context: SearchContext, search: Search, *, refit: bool) -> LocalModel | None:
    history = context.history
    # Of each cluster, the best point of each source stands for the rest.
    rows = np.argsort(context.loss, kind="stable")
    cells = np.column_stack([history.source, history.x // constants.SCREEN_CELL])[rows]
    rows = np.sort(rows[np.unique(cells, axis=0, return_index=True)[1]])
    beliefs = {
        str(number): Belief(
            fit=search.wide_fits.get(str(number)), trust=search.belief(number).trust
        )
        for number in range(len(history.quantities))
    }
    radius = context.diagonal(constants.SCREEN_RADIUS)
    wide = search.but(radius=radius, beliefs=beliefs, crowd=constants.SCREEN_WINDOW)
    return model_of(history, rows, wide, updated_fit if refit else kept_fit)


def _is_elsewhere(context: SearchContext, points: Array) -> Array:
    """Which points (m, d) are beyond the reach of the search's own steps."""
    near = context.diagonal(constants.SCREEN_NEAR)
    other = (points != context.centre)[:, context.history.space.categorical].any(axis=1)
    return np.asarray(other | (np.linalg.norm(points - context.centre, axis=1) > near))


def _best_of_each(history: History, rows: Indices) -> Indices:
    """The first few of the `rows` that differ in their choices."""
    _, first = np.unique(history.x[rows][:, history.space.categorical], axis=0, return_index=True)
    return rows[np.sort(first)[: constants.SCREEN_PARENTS]]


def _mutants(context: SearchContext, parents: Array, spread: float) -> Array:
    """Points (m, d) near the `parents` (k, d), each with about one choice made anew."""
    space, rng, count = context.history.space, context.request.rng, constants.SCREEN_CANDIDATES
    points = parents[np.arange(count) % len(parents)]
    scales = np.maximum(spread * rng.random((count, 1)), space.resolution(context.centre) / 2)
    moved = points + ~space.categorical * scales * rng.standard_normal(points.shape)
    for part in space.choices:
        anew = rng.random(count) < 1 / (1 + len(space.choices))
        moved[anew, part] = rng.random((anew.sum(), part.stop - part.start))
    return context.history.domain.admit(moved, context.centre)


def _expected_improvement(gain: Array, deviation: Array) -> Array:
    score = gain / deviation.clip(np.abs(gain) * np.finfo(float).eps + np.finfo(float).tiny)
    return np.asarray(gain * ndtr(score) + deviation * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi))
