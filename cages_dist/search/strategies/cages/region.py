"""How a search's trust region answers to results: where it moves, how it scales, when it ends."""

import math

import numpy as np

from cages_dist.search.history import TARGET, Indices
from cages_dist.search.strategies.cages.local import LocalModel
from cages_dist.search.strategies.cages.situation import SearchContext
from cages_dist.search.strategies.cages.state import Ending, Search, Step

# Factors on the radius after a step that failed, one that worked but was short, one that worked
# as predicted (on its length), and any step among values that look flat.
SHRINK, SETTLE, GROW, WIDEN = 0.7, 0.9, 2.0, 1.15
SMALLEST_RADIUS = 1e-8
# The centre moves to a point that is better by this many deviations of the model.
CAUTION = 0.5
MOST_PATIENCE = 5.0


def resize(search: Search, radius: float) -> None:
    search.radius = min(radius, 0.5 * math.sqrt(len(search.centre)))


def digest(context: SearchContext) -> None:
    """Take in the results that the search has not seen yet."""
    search, history, window, verified = (
        context.search,
        context.history,
        context.model.window,
        context.verified,
    )
    fresh = context.own[context.own >= search.seen]
    search.seen = len(history)
    if not len(fresh):
        return
    steps = {step.id: step for step in search.steps}
    search.steps = [step for step in search.steps if step.id in history.running]
    for row in fresh:
        evaluation = history.evaluations[row]
        if evaluation.id in steps:
            _judge(search, steps[evaluation.id], row, context.model)
        elif evaluation.role == "check" and history.ok[row]:
            to_beat = history.loss[verified[verified < row]].min(initial=np.inf)
            patience = (
                2 * search.patience + 2 if history.loss[row] < to_beat else search.patience / 4
            )
            search.patience = min(patience, MOST_PATIENCE)
    nearest = np.intersect1d(window.rows[:12], context.own)
    lowest = verified[history.loss[verified].argsort(kind="stable")[:3]]
    _recentre(context, np.intersect1d(np.concatenate([fresh, nearest, lowest]), window.rows))


def ending(context: SearchContext) -> Ending | None:
    """Why the search should end, if it should."""
    search, history = context.search, context.history
    own = context.own[context.own >= history.earlier]
    targets = own[history.source[own] == TARGET]
    if not len(context.verified) and len(targets) >= 4:
        return "failing"
    if search.radius < SMALLEST_RADIUS:
        return "converged"
    # Under noise, new records are rare even while the estimate is still improving.
    stretch = (5 * history.space.dimensions + 20) * (4 if context.noisy else 1)
    if len(own) <= stretch or len(targets) < 4:
        return None
    # A search that trails the best one must close that gap, not merely creep.
    mine = history.loss[context.verified]
    gap = mine.min() - history.loss[history.best_row()] if len(mine) else 0.0
    units = search.fit.units if search.fit else [1.0] * len(history.source_index)
    recent = own >= min(own[-stretch], targets[-3])
    for source, unit in enumerate(units):
        rows = history.ok[own] & (history.source[own] == source)
        before, since = (history.loss[own[rows & part]] / unit for part in (~recent, recent))
        if len(since) and not len(before):
            return None
        if len(since):
            enough = max(1e-3 * (np.quantile(since, 0.25) - since.min()), 0.1 * gap)
            if since.min() < before.min() - enough:
                return None
    return "stalled"


def _judge(search: Search, step: Step, row: int, model: LocalModel) -> None:
    """Scale the radius by how much of a step's predicted fall came true."""
    history, origin = model.window.history, np.array(step.origin)
    usable = row in model.window.rows
    ratio = -model.change(origin, history.x[[row]])[0][0] / step.predicted if usable else 0.0
    if ratio < 0.1 and step.bold:
        return
    # Neither a fall smaller than the noise nor one failure by chance says that the model is wrong.
    hidden = step.predicted**2 < float(model.noise[history.source[row]])
    radius = step.radius * (1 if hidden or not (usable or search.setbacks) else SHRINK)
    search.setbacks = search.setbacks + 1 if ratio < 0.1 else 0
    if ratio >= 0.1:
        move = (history.x[row] - origin) / model.shape
        length = float(np.linalg.norm(move[history.space.resolution(origin) < step.radius]))
        radius = max(radius, SETTLE * step.radius, length * (GROW if ratio > 0.6 else 1))
    resize(search, max(radius, WIDEN * step.radius) if model.is_flat() else radius)


def _recentre(context: SearchContext, rows: Indices) -> None:
    points = context.history.x[rows]
    mean, sd = context.model.change(context.centre, points)
    score, to_beat = mean + CAUTION * sd, 0.0
    if failures := context.failures:
        score[[failures.target_risk(point)[0] > 0.5 for point in points]] = np.inf
        to_beat = np.inf if failures.target_risk(context.centre)[0] > 0.5 else 0.0
    if score.min(initial=np.inf) < to_beat:
        context.search.centre = points[score.argmin()].tolist()
