"""How a search's trust region answers to results: where it moves, how it scales, when it ends."""

import math

import numpy as np

from cages_dist.history import TARGET, History, Indices
from cages_dist.models.failure import FailureModel
from cages_dist.strategies.cages.local import LocalModel
from cages_dist.strategies.cages.state import Ending, Search, Step

SHRINK, GROW, WIDEN = 0.7, 2.0, 1.3
KEEP = 0.9
SMALLEST_RADIUS = 1e-8
# The centre moves to a point that is better by this many deviations of the model.
CAUTION = 0.5
MOST_PATIENCE = 5.0


def resize(search: Search, radius: float) -> None:
    search.radius = min(radius, 0.5 * math.sqrt(len(search.centre)))


def digest(search: Search, own: Indices, model: LocalModel, failures: FailureModel | None) -> None:
    """Take in those of the search's `own` rows that it has not seen yet."""
    history = model.window.history
    fresh = own[own >= search.seen]
    search.seen = len(history)
    if not len(fresh):
        return
    steps = {step.id: step for step in search.steps}
    search.steps = [step for step in search.steps if step.id in history.running]
    targets = own[(history.source[own] == TARGET) & history.ok[own]]
    for row in fresh:
        evaluation = history.evaluations[row]
        if evaluation.id in steps:
            _judge(search, steps[evaluation.id], row, model)
        elif evaluation.role == "check" and history.ok[row]:
            improved = history.loss[row] < history.loss[targets[targets < row]].min(initial=np.inf)
            patience = 2 * search.patience + 1 if improved else search.patience / 4
            search.patience = min(patience, MOST_PATIENCE)
    nearest = np.intersect1d(model.window.rows[:12], own)
    lowest = targets[history.loss[targets].argsort(kind="stable")[:3]]
    rows = np.intersect1d(np.concatenate([fresh, nearest, lowest]), model.window.rows)
    _recentre(search, rows, model, failures)


def ending(search: Search, own: Indices, history: History) -> Ending | None:
    """Why the search should end, if it should."""
    targets = own[history.source[own] == TARGET]
    if len(targets) >= 4 and not history.ok[targets].any():
        return "failing"
    if search.radius < SMALLEST_RADIUS:
        return "converged"
    patience = 5 * history.space.dimensions + 20
    if len(own) <= patience:
        return None
    # A search that trails the best one must close that gap, not merely creep.
    best, mine = history.best_row(), history.loss[targets[history.ok[targets]]]
    gap = mine.min() - history.loss[best] if len(mine) else 0.0
    units = search.fit.units if search.fit else [1.0] * len(history.source_index)
    recent = own >= own[-patience]
    for source, unit in enumerate(units):
        rows = history.ok[own] & (history.source[own] == source)
        before, since = history.loss[own[rows & ~recent]], history.loss[own[rows & recent]]
        if len(before) and len(since):
            enough = max(1e-9 * (before[0] - before.min()), 0.1 * gap * unit)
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
        radius = max(radius, KEEP * step.radius, length * (GROW if ratio > 0.6 else 1))
    resize(search, max(radius, WIDEN * step.radius) if model.is_flat() else radius)


def _recentre(
    search: Search, rows: Indices, model: LocalModel, failures: FailureModel | None
) -> None:
    centre, points = np.array(search.centre), model.window.history.x[rows]
    mean, sd = model.change(centre, points)
    score, to_beat = mean + CAUTION * sd, 0.0
    if failures:
        score[[failures.target_risk(point)[0] > 0.5 for point in points]] = np.inf
        to_beat = np.inf if failures.target_risk(centre)[0] > 0.5 else 0.0
    if score.min(initial=np.inf) < to_beat:
        search.centre = points[score.argmin()].tolist()
