"""A small GP regression of log cost on the point, the source and the node.

    log cost = level(source) + shared(x) + own(source, x) + slowness(node, time) + noise

It is refitted after every measurement, so its few hyperparameters come from a grid, with the
amplitude profiled out, and it is fitted in NumPy, which is quicker on matrices this small.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import pdist, squareform
from torch import Tensor

from cages_dist.core.space import Array

# The grid. Variances are relative to that of the dependence on x.
REACHES = (0.5, 2.0)
SHARES = (0.99, 0.6)
NOISES = (0.002, 0.02, 0.2, 10.0)

LEVEL_VARIANCE = 100.0
NODE_VARIANCE = 3.0
# A node's speed drifts with its load: by this much more than the noise, over this many results.
DRIFT = 8.0
DRIFT_ROWS = 8.0

# An outlier differs from its neighbours by this many typical differences, and by this factor.
NEIGHBOURS = 7
OUTLIER_DIFFERENCES = 4.0
OUTLIER_FACTOR = 3.0
# Predictions reach no further than this factor beyond the variation that was measured.
EXTRAPOLATION = 2.0


class Sample(NamedTuple):
    row: int
    x: Array
    source: int
    node: str
    log_cost: float


class Shape(NamedTuple):
    """The lengthscale in typical distances, the share common to all sources, and the noise."""

    reach: float
    share: float
    noise: float


class Measurements:
    """Samples as arrays with a row each, less the outliers."""

    def __init__(self, samples: Sequence[Sample]) -> None:
        row, x, source, node, log_cost = map(np.array, zip(*samples, strict=True))
        distance, lag = squareform(pdist(x)), np.abs(row[:, None] - row)
        keep = np.ones(len(row), dtype=bool)
        self.level: dict[int, float] = {}
        for each in set(source.tolist()):
            own = np.flatnonzero(source == each)
            pairs = np.ix_(own, own)
            keep[own] = ~_outliers(log_cost[own], distance[pairs], lag[pairs])
            self.level[each] = float(log_cost[own[keep[own]]].mean())
        self.x, self.source, node = x[keep], source[keep], node[keep]
        self.residual = log_cost[keep] - [self.level[each] for each in self.source]
        self.age = row.max() + 1 - row[keep]
        self.same_source = self.source[:, None] == self.source
        self.same_node = node[:, None] == node
        self.distance = distance[keep][:, keep]
        self.extent = float(self.distance.mean()) or 1.0
        self._drift = DRIFT * self.same_node * np.exp(-lag[keep][:, keep] / DRIFT_ROWS)

    def solve(self, shape: Shape) -> tuple[Array, float]:
        """The weights K⁻¹y, shape (n,), and the negative log likelihood up to a constant."""
        r = self.distance / (shape.reach * self.extent)
        covariance = (1 + r) * np.exp(-r) * np.where(self.same_source, 1.0, shape.share)
        covariance += LEVEL_VARIANCE * self.same_source
        covariance += NODE_VARIANCE * (1 + shape.noise) * self.same_node
        covariance += shape.noise * (np.eye(len(r)) + self._drift)
        factor = cho_factor(covariance, check_finite=False)
        weights = cho_solve(factor, self.residual, check_finite=False)
        misfit = (len(r) - len(self.level)) / 2 * np.log(self.residual @ weights + 1e-9)
        return weights, float(misfit + np.log(factor[0].diagonal()).sum())

    def best_shape(self) -> Shape:
        grid = (Shape(*each) for each in product(REACHES, SHARES, NOISES))
        return min(grid, key=lambda shape: self.solve(shape)[1])


class CostFit:
    """The regression's posterior mean, for the mix of nodes that a source has been running on."""

    def __init__(self, data: Measurements, shape: Shape) -> None:
        self._data = data
        self._shape = shape
        self._weights, _ = data.solve(shape)

    def __call__(self, x: Tensor, source: int) -> Tensor:
        """Costs (m,) at points (m, d), for a source that has samples; differentiable."""
        data, shape, weights = self._data, self._shape, self._weights
        own, level = data.source == source, data.level[source]
        drift = shape.noise * DRIFT * np.exp(-data.age / DRIFT_ROWS)
        nodes = data.same_node[own].mean(0) * (NODE_VARIANCE * (1 + shape.noise) + drift)
        r = torch.cdist(x, x.new_tensor(data.x), compute_mode="donot_use_mm_for_euclid_dist")
        r = r / (shape.reach * data.extent)
        pattern = ((1 + r) * (-r).exp()) @ x.new_tensor(weights * np.where(own, 1.0, shape.share))
        deviation: Tensor = pattern + float((LEVEL_VARIANCE * own + nodes) @ weights)
        limit = float(np.ptp(data.residual) + np.log(EXTRAPOLATION))
        return (level + deviation.clamp(-limit, limit)).exp()


def _outliers(log_cost: Array, *distances: Array) -> NDArray[np.bool_]:
    """Which of n measurements are unlike their neighbours by every one of the distances (n, n).

    A costly region has like neighbours in space, and a lasting change has them in time.
    """
    if len(log_cost) < 3:
        return np.zeros(len(log_cost), dtype=bool)
    differences = []
    for distance in distances:
        nearest = distance.argsort(axis=1, kind="stable")[:, :NEIGHBOURS]
        differences.append(np.abs(log_cost - np.median(log_cost[nearest], axis=1)))
    difference: Array = np.min(differences, axis=0)
    return difference > max(
        OUTLIER_DIFFERENCES * float(np.median(difference)), np.log(OUTLIER_FACTOR)
    )
