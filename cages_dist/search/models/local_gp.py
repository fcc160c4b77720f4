"""The default search's Gaussian process over (x, source), and its posterior.

It is rebuilt for every query on at most a few hundred points, where NumPy is several times quicker
than torch. The tests check it against GPyTorch.
"""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, Indices
from cages_dist.search.models.linear import (
    Matrix,
    cholesky,
    row_lengths,
    solve_lower,
    squared_distances,
)


class Points(NamedTuple):
    """Positions `x` (n, d), each on a `source` (n,)."""

    x: Array
    source: Indices

    @classmethod
    def on(cls, source: int, x: Array) -> Self:
        return cls(x, np.full(len(x), source))


@dataclass(frozen=True)
class Kernel:
    """Σₜ coupling[t, l, l'] · exp(−½ ‖metric (x − x')‖² / lengthscale[t]²) + offset · [l = l'].

    For T terms and M sources, `coupling` is (T, M, M), `lengthscale` (T,) and `metric` (d, d).
    """

    coupling: Array
    lengthscale: Array
    metric: Matrix
    offset: float

    def decay(self, squares: Array) -> Array:
        """Each term's correlation (T, ...) at squared distances (...) in the metric."""
        exponent = np.multiply.outer(-0.5 / self.lengthscale**2, squares)
        return np.exp(np.maximum(exponent, -constants.MAX_DECAY, out=exponent), out=exponent)

    def between(self, left: Indices, right: Indices) -> Array:
        """The couplings (T, m, n) of sources (m,) with sources (n,)."""
        return self.coupling[:, left] @ np.eye(self.coupling.shape[1])[:, right]

    def __call__(self, left: Points, right: Points) -> Array:
        """The covariance matrix (m, n)."""
        terms = self.decay(squared_distances(left.x @ self.metric.T, right.x @ self.metric.T))
        terms *= self.between(left.source, right.source)
        total: Array = terms.sum(axis=0) + self.offset * (left.source[:, None] == right.source)
        return total

    def variance(self, source: Indices) -> Array:
        """The prior variance (m,) of sources (m,)."""
        return np.asarray(self.coupling.sum(axis=0)[source, source] + self.offset)

    def with_gradient(self, point: Array, others: Points) -> Array:
        """The covariance (n, d) of n points with the target's gradient at `point` (d,)."""
        z = (others.x - point) @ self.metric.T
        weights = self.coupling[:, TARGET, others.source] * self.decay((z * z).sum(axis=1))
        return np.asarray((self.lengthscale**-2 @ weights)[:, None] * z @ self.metric)

    @property
    def slope_variance(self) -> float:
        """The prior variance of the target's slope, per unit of distance in the metric."""
        return float(self.coupling[:, TARGET, TARGET] @ self.lengthscale**-2)

    def correlation(self, distance: float) -> Array:
        """Between the sources' changes over a distance in the metric, shape (M, M)."""
        change = -np.expm1(-0.5 * (distance / self.lengthscale) ** 2)
        covariance = np.tensordot(change, self.coupling, 1)
        deviation = np.sqrt(covariance.diagonal())
        return np.asarray(covariance / np.outer(deviation, deviation))


class Gradient(NamedTuple):
    """The belief about the target's gradient at `point` (d,), with `mean` (k, d).

    Its covariance is the `kernel`'s less WᵀW, where W, `whitened` (n, d), is its prior covariance
    with the data, solved against the data's factor. The methods take `axes` (d, r) to go along.
    """

    point: Array
    mean: Array
    kernel: Kernel
    whitened: Array

    def prior_variance(self, axes: Matrix) -> Array:
        """Shape (r,)."""
        return self.kernel.slope_variance * row_lengths((self.kernel.metric @ axes).T) ** 2

    def variance(self, axes: Matrix) -> Array:
        """Shape (r,)."""
        known: Array = ((self.whitened @ axes) ** 2).sum(axis=0)
        return np.abs(self.prior_variance(axes) - known)

    def covariance(self, axes: Array) -> Array:
        """Shape (r, r)."""
        prior, known = self.kernel.metric @ axes, self.whitened @ axes
        return np.asarray(self.kernel.slope_variance * prior.T @ prior - known.T @ known)

    def covariance_times(self, axes: Array) -> Array:
        """Shape (d, r)."""
        metric, known = self.kernel.metric, self.whitened.T @ (self.whitened @ axes)
        return np.asarray(self.kernel.slope_variance * (metric.T @ (metric @ axes)) - known)


class LocalGP:
    """k zero-mean processes with one kernel, given `values` (n, k) at n `points`.

    `noise` (n,) holds variances. With values (n,), the axis of length k is left out throughout.
    """

    def __init__(self, kernel: Kernel, points: Points, values: Array, noise: Array) -> None:
        self.kernel, self.points = kernel, points
        covariance = kernel(points, points)
        covariance.flat[:: len(noise) + 1] += noise
        self.factor = cholesky(covariance, kernel.variance(points.source))
        self.innovations = solve_lower(self.factor, values)

    def awaiting(self, running: Points, noise: Array) -> Self:
        """With m running queries appended to the factor: they shrink doubt, but move no mean."""
        known = self.whiten(running)
        remainder = self.kernel(running, running) + np.diag(noise) - known.T @ known
        corner = cholesky(remainder, self.kernel.variance(running.source))
        extended = copy(self)
        extended.points = Points(
            np.vstack([self.points.x, running.x]), np.append(self.points.source, running.source)
        )
        extended.factor = np.block([[self.factor, np.zeros_like(known)], [known.T, corner]])
        extended.innovations = np.concatenate(
            [self.innovations, np.zeros((len(noise), *self.innovations.shape[1:]))]
        )
        return extended

    def weights(self) -> Array:
        """α = K⁻¹y, shape (n, k): the mean is the covariance with the data, times α."""
        return solve_lower(self.factor, self.innovations, transposed=True)

    def neg_log_likelihood(self) -> float:
        """Of the values, less the constant (n / 2) log 2π, on average over the k processes."""
        squares = np.vdot(self.innovations, self.innovations) / self.innovations[0].size
        return float(squares / 2 + np.log(self.factor.diagonal()).sum())

    def whiten(self, points: Points) -> Array:
        """L⁻¹ k(data, points), shape (n, m)."""
        return solve_lower(self.factor, self.kernel(points, self.points).T)

    def mean(self, points: Points) -> Array:
        """Shape (m, k)."""
        return self.kernel(points, self.points) @ self.weights()

    def joint(self, points: Points) -> tuple[Array, Array]:
        """The mean (m, k) and covariance (m, m), without noise."""
        known = self.whiten(points)
        return (self.innovations.T @ known).T, self.kernel(points, points) - known.T @ known

    def gradient(self, point: Array) -> Gradient:
        whitened = solve_lower(self.factor, self.kernel.with_gradient(point, self.points))
        return Gradient(point, self.innovations.T @ whitened, self.kernel, whitened)
