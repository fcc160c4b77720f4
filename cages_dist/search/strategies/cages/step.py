"""Where to step: the lowest confidence bound on the loss, within the trust region."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.models.linear import Diagonal, row_lengths
from cages_dist.search.strategies.cages.expansion import expansion
from cages_dist.search.strategies.cages.limited_step import limited_step
from cages_dist.search.strategies.cages.model import LocalModel

ValueAndSlope = Callable[[Array], tuple[float, Array]]


def safe_step(model: LocalModel, safety: float) -> Array:
    """The best guess (d,) for the target, which keeps each limit by `safety` deviations."""
    # Until the target has a value here, as with new choices, no margin would cover the doubt.
    if model.limits and TARGET in model.lead.window.source:
        return limited_step(model, constants.CENTRE_CAUTION, safety)
    return best_step(model, constants.CENTRE_CAUTION)


def best_step(model: LocalModel, caution: float, reach: float = 1.0) -> Array:
    """The point (d,) with the least mean + `caution` · deviation of the change in loss.

    It is sought within `reach` radii, in the region's own coordinates u, where ridges are round.
    The region's edge and the bounds are penalties, which keeps it quick in many dimensions.
    """
    if not model.history.problem.criteria.is_plain or model.walls:
        return limited_step(model, caution, reach=reach)
    space, centre = model.history.space, model.centre
    axes = model.region.axes @ Diagonal(np.full_like(centre, reach))
    bound = change_bound(model, caution)
    slope = model.region.to_radii.T @ bound(np.zeros_like(centre))[1]
    blocked = np.where(slope > 0, centre <= 0, centre >= 1)
    descent = -np.where(blocked, 0, slope) @ axes
    # Values count in units of the fall that the slope promises across the region.
    size = float(np.linalg.norm(descent) or np.linalg.norm(slope @ axes))
    if not size > 0:
        return centre
    widths = row_lengths(axes) + space.categorical
    stiffness = constants.BOUND_PENALTY * np.maximum(1, np.abs(slope) * widths / size) / widths**2

    def objective(u: Array, low: Array, high: Array) -> tuple[float, Array]:
        (value, inner), move = bound(reach * u), axes @ u
        outside, beyond = max(float(u @ u) - 1, 0.0), move - np.minimum(np.maximum(move, low), high)
        value = value / size + outside**2 + float((stiffness * beyond) @ beyond)
        return value, reach * inner / size + 4 * outside * u + 2 * (stiffness * beyond) @ axes

    def solve(start: Array, low: Array, high: Array) -> Array:
        options = {"maxfun": constants.STEP_EVALUATIONS, "ftol": constants.STEP_TOLERANCE}
        limits = (low - centre, high - centre)
        return np.asarray(minimize(objective, start, limits, "L-BFGS-B", True, options=options).x)

    u = solve(constants.STEP_START * descent / size, np.zeros_like(centre), np.ones_like(centre))
    point = space.snap(centre + axes @ u)
    if (space.discrete & ~space.categorical).any() and not space.discrete.all():
        # The continuous parameters make up for the rounding of the others.
        low, high = (np.where(space.discrete, point, limit) for limit in (0, 1))
        point = space.snap((centre + axes @ solve(u, low, high)).clip(low, high))
    return point


def change_bound(model: LocalModel, caution: float) -> ValueAndSlope:
    """mean + `caution` · deviation of f(centre + axes u) − f(centre), and its gradient by u."""
    move_by, alpha = expansion(model.lead), model.lead.gp.weights()[:, 0]

    def bound(u: Array) -> tuple[float, Array]:
        move = move_by(u)
        return float(alpha @ move.covariance + caution * move.deviation), move.slope(alpha, caution)

    return bound
