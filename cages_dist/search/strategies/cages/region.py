"""A search's trust region: an ellipsoid in the shape of its models' metric."""

import math

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import History
from cages_dist.search.models.local_fit import Hyperparameters
from cages_dist.search.models.local_gp import cholesky, solve_lower
from cages_dist.search.strategies.cages.state import Fit, Search


def hyperparameters(history: History, *fits: Fit | None) -> Hyperparameters:
    """Those of a fit, or the mean of several. Before the first, the metric is the identity."""
    zeros = Hyperparameters.zeros(history.space.dimensions, len(history.source_index))
    vectors = [fit.hyperparameters for fit in fits if fit]
    return zeros.with_vector(np.mean(vectors, axis=0)) if vectors else zeros


class TrustRegion:
    """The points `centre` + `axes` u with ‖u‖ ≤ 1, for `axes` (d, d); `to_radii` is its inverse.

    It has the volume of a ball of `radius`, except that it always holds one unit of an integer,
    and no axis is much longer than the cube.
    """

    def __init__(self, history: History, search: Search) -> None:
        self.centre, self.radius = np.array(search.centre), search.radius
        fits = [each.fit for each in search.beliefs.values() if each.fit]
        space, theta = history.space, hyperparameters(history, *fits)
        shape = theta.metric() * math.exp(theta.log_stretch.mean()) / self.radius
        shape /= np.maximum(1, space.resolution(self.centre) * np.linalg.norm(shape, axis=0))
        longest = 2 * constants.MAX_RADIUS * math.sqrt(space.dimensions)
        precision = shape.T @ shape + np.diag(~space.integer / longest**2)
        factor = cholesky(precision, precision.diagonal())
        self.to_radii = factor.T
        self.axes = solve_lower(factor, np.eye(space.dimensions)).T

    def radii(self, points: Array) -> Array:
        """How many radii (...) from the centre points (..., d) lie."""
        return np.asarray(np.linalg.norm((points - self.centre) @ self.to_radii.T, axis=-1))
