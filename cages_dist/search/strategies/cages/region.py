"""A search's trust region: an ellipsoid in the shape of its models' metric."""

import math

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import History
from cages_dist.search.models.linear import Diagonal, Matrix, cholesky, row_lengths, solve_lower
from cages_dist.search.models.local_fit import Hyperparameters
from cages_dist.search.strategies.cages.state import Fit, Search


def hyperparameters(history: History, *fits: Fit | None) -> Hyperparameters:
    """Those of a fit, or the mean of several. Before the first, the metric is the identity."""
    zeros = Hyperparameters.zeros(history.space.dimensions, len(history.sources))
    vectors = [fit.hyperparameters for fit in fits if fit]
    return zeros.with_vector(np.mean(vectors, axis=0)) if vectors else zeros


class TrustRegion:
    """The points `centre` + `axes` u with ‖u‖ ≤ 1, for `axes` (d, d); `to_radii` is its inverse.

    It has the volume of a ball of `radius`, except that it always holds one unit of an integer,
    and no axis is much longer than the cube. No axis changes a choice.
    """

    axes: Matrix
    to_radii: Matrix

    def __init__(self, history: History, search: Search) -> None:
        self.centre, self.radius, self.crowd = np.array(search.centre), search.radius, search.crowd
        fits = [each.fit for each in search.beliefs.values() if each.fit]
        space, theta = history.space, hyperparameters(history, *fits)
        metric, size = theta.metric(), math.exp(theta.log_stretch.mean()) / self.radius
        reach = space.resolution(self.centre) * size * row_lengths(metric.T)
        shape = metric @ Diagonal(size / np.maximum(1, reach))
        floor = ~space.discrete / (2 * constants.MAX_RADIUS) ** 2 / history.slopes
        if isinstance(shape, Diagonal):
            scales = np.sqrt(shape.entries**2 + floor)
            self.to_radii, self.axes = Diagonal(scales), Diagonal(1 / scales)
        else:
            precision = shape.T @ shape + np.diag(floor)
            factor = cholesky(precision, precision.diagonal())
            self.to_radii, self.axes = factor.T, solve_lower(factor, np.eye(len(floor))).T
        numeric = Diagonal(1.0 * ~space.categorical)
        self.axes = numeric @ self.axes @ numeric

    def radii(self, points: Array) -> Array:
        """How many radii (...) from the centre points (..., d) lie."""
        moves = (points - self.centre) @ self.to_radii.T
        return np.asarray(np.sqrt(np.einsum("...i,...i", moves, moves)))
