"""How a search tries other alternatives of its choices, which have no slope to follow.

It asks where the wide model expects most improvement, and the search moves to any point that is
surely better than its centre.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, History, Indices
from cages_dist.search.strategies.base import Proposal
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.state import Search
from cages_dist.search.strategies.cages.wide import ROLE, bred, fits_of, sweep, wide_model


def reconsidered(context: SearchContext, search: Search) -> Search:
    """With the wide model's fits up to date, and at another point if that is surely better."""
    history = context.history
    if not (model := wide_model(context, search, refit=True)):
        return search
    search = search.but(wide_fits=fits_of(model))
    rows = np.intersect1d(model.lead.window.rows, context.anywhere)
    rows = rows[history.allowed[rows] & _is_elsewhere(context, history.x[rows])]
    if not len(rows):
        return search
    mean, deviation = model.change(history.x[rows])
    score = mean + constants.SWITCH_CAUTION * deviation
    if score.min() >= 0 and (history.ok[context.own].any() or not len(context.own)):
        return search
    return search.moved(history.x[rows[score.argmin()]], context.diagonal(constants.FIRST_RADIUS))


def is_due(context: SearchContext, search: Search) -> bool:
    """At first the screen has all the spending, then a share, and none near the end."""
    history, target = context.history, context.cost[TARGET]
    paid = [(each.role, each.cost) for each in history.evaluations[history.earlier :]]
    paid += [(each.role, each.predicted_cost) for each in history.running.values()]
    prices = np.maximum(np.divide([cost for _, cost in paid], target), constants.MIN_PRICE)
    screens = prices[[role == ROLE for role, _ in paid]]
    budget = prices.sum() + context.left
    if context.left < constants.SCREEN_END * min(budget, np.finfo(float).max):
        return False
    few = len(screens) < constants.FIRST_SCREENS * context.dimensions
    opening = few and screens.sum() < constants.FIRST_SCREEN_SHARE * budget
    settled = search.radius < context.diagonal(constants.COLLAPSE * constants.FIRST_RADIUS)
    share = constants.SETTLED_SHARE if settled else constants.SCREEN_SHARE
    return bool(opening or screens.sum() < share * prices.sum())


def sample(context: SearchContext, search: Search, *, idle: bool = False) -> Proposal | None:
    """The most promising point elsewhere. Unless the search is `idle`, it has to promise a gain."""
    if opening := sweep(context):
        return opening
    model = wide_model(context, search, refit=False)
    if not (model and (sources := model.informing(context.affordable))):
        return None
    history, rows = context.history, model.lead.window.rows
    rows = rows[history.allowed[rows]]
    known = model.change(np.vstack([context.centre, history.x[rows]]))[0]
    parents = np.vstack(
        [context.centre, history.x[_best_of_each(history, rows[known[1:].argsort()])]]
    )

    def promise(points: Array) -> Array:
        mean, deviation = model.change(points)
        gain = _expected_improvement(known.min() - mean, deviation)
        return gain * model.chance_of_working(points) * _is_elsewhere(context, points)

    points = bred(context, parents, promise)
    mean, deviation = model.change(points)
    hopeful = idle | (mean - constants.OPTIMISM * deviation < known.min())
    for point in points[hopeful & _is_elsewhere(context, points)]:
        ranked = model.judges(point, 0.0, sources, context.price)
        if proposal := context.first_open(
            [point], ranked, ROLE, again=bool(history.noisy) and not context.running
        ):
            return proposal
    return None


def _is_elsewhere(context: SearchContext, points: Array) -> NDArray[np.bool_]:
    """Which points (m, d) are beyond the reach of the search's own steps."""
    near = context.diagonal(constants.SCREEN_NEAR)
    other = (points != context.centre)[:, context.history.space.categorical].any(axis=1)
    return np.asarray(other | (np.linalg.norm(points - context.centre, axis=1) > near))


def _best_of_each(history: History, rows: Indices) -> Indices:
    """The first few of the `rows` that differ in their choices."""
    _, first = np.unique(history.x[rows][:, history.space.categorical], axis=0, return_index=True)
    return rows[np.sort(first)[: constants.BREEDING_PARENTS]]


def _expected_improvement(gain: Array, deviation: Array) -> Array:
    score = gain / deviation.clip(np.abs(gain) * np.finfo(float).eps + np.finfo(float).tiny)
    return np.asarray(gain * ndtr(score) + deviation * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi))
