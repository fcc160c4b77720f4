"""A model's mean and deviation along a step, with their gradients, in closed form.

A step needs them dozens of times. Differences of the kernel go through `expm1`, which keeps their
digits when the step is far shorter than a lengthscale.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.models.linear import solve_lower
from cages_dist.search.strategies.cages.output import OutputModel


class Move(NamedTuple):
    """The change from the centre to centre + axes u. Its mean is `covariance` (n,) · α.

    `slope(α, caution)` is the gradient (..., d) by u of that mean + caution · `deviation`, for
    α (..., n) and caution (..., 1).
    """

    covariance: Array
    deviation: float
    slope: Callable[[Array, Any], Array]


def expansion(model: OutputModel, *, absolute: bool = False) -> Callable[[Array], Move]:
    """The move for each u (d,). If `absolute`, the deviation is the value's, not the change's."""
    gp, kernel = model.gp, model.gp.kernel
    to_metric, z = kernel.metric @ model.region.axes, gp.points.x @ kernel.metric.T
    # For T terms: precision and variance (T,), half_distance and at_centre (T, n).
    precision, variance = kernel.lengthscale**-2, kernel.coupling[:, TARGET, TARGET]
    half_distance = np.outer(precision, (z * z).sum(axis=1) / 2).clip(max=constants.MAX_DECAY)
    at_centre = kernel.coupling[:, TARGET, gp.points.source] * np.exp(-half_distance)
    # The floor rounds off the deviation's kink at the centre.
    floor = np.finfo(float).eps * variance.sum()
    level, level_variance = np.zeros(len(z)), 0.0
    if absolute:
        level = gp.whiten(model.at(model.centre[None]))[:, 0]
        level_variance, variance = variance.sum() + kernel.offset - level @ level, 0 * variance
        floor += model.roughness

    def move_by(u: Array) -> Move:
        move = to_metric @ u
        half_square = move @ move / 2
        growth = np.minimum(precision[:, None] * (z @ move - half_square), half_distance)
        difference = at_centre * np.expm1(growth)
        total, lost = difference.sum(axis=0), np.expm1(-precision * half_square)
        known = solve_lower(gp.factor, total)
        unknown = level_variance - 2 * variance @ lost - (known + 2 * level) @ known
        deviation = np.sqrt(max(unknown, 0) + floor)

        def slope(alpha: Array, caution: Any) -> Array:
            pull = caution / deviation
            weight = alpha - pull * solve_lower(gp.factor, known + level, transposed=True)
            weight *= precision @ (at_centre + difference)
            stiffness = pull * (variance * precision) @ (1 + lost) - weight.sum(axis=-1)
            return np.asarray((weight @ z + stiffness[..., None] * move) @ to_metric)

        return Move(total, deviation, slope)

    return move_by
