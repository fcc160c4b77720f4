"""The hyperparameters of a `LocalGP`, and the most probable ones.

They are found by Newton steps on the average information matrix, ½ VᵀK⁻¹V with V = ∂(Kα)/∂θ, which
costs no more than the gradient does. From a warm start two steps do the work of dozens of L-BFGS's.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import Indices
from cages_dist.search.models.linear import (
    Diagonal,
    Matrix,
    solve_damped,
    solve_lower,
    squared_distances,
)
from cages_dist.search.models.local_gp import Kernel, LocalGP, Points


class Hyperparameters(NamedTuple):
    """For T terms, M sources and d dimensions. Source l is scale[l] · shared + its own error.

    Each term has a lengthscale, and deviations for the slopes of the shared part and of each
    source's error: the data pin a slope down whatever the lengthscale, unlike an amplitude. The
    metric is diag(1 / stretch) (I + shear), with `shear` above the diagonal.
    """

    log_lengthscale: Array  # (T,)
    log_slope: Array  # (T,)
    log_error: Array  # (T, M)
    scale: Array  # (M,)
    log_noise: Array  # (M,)
    log_stretch: Array  # (d,)
    shear: Array  # (d (d − 1) / 2,), or empty

    @classmethod
    def zeros(cls, dimensions: int, sources: int) -> Self:
        """For a broad and a fine term."""
        shears = dimensions * (dimensions - 1) // 2 if dimensions <= constants.MAX_SHEARED else 0
        shapes = [(2,), (2,), (2, sources), (sources,), (sources,), (dimensions,), (shears,)]
        return cls(*(np.zeros(shape) for shape in shapes))

    def vector(self) -> Array:
        return np.concatenate([part.ravel() for part in self])

    def with_vector(self, vector: Array) -> Self:
        parts, start = [], 0
        for part in self:
            parts.append(vector[start : (start := start + part.size)].reshape(part.shape))
        return type(self)(*parts)

    def metric(self) -> Matrix:
        """Shape (d, d)."""
        stretched = Diagonal(np.exp(-self.log_stretch))
        if len(self.log_stretch) > constants.MAX_SHEARED:
            return stretched
        sheared = np.eye(len(self.log_stretch))
        sheared[_above_diagonal(len(sheared))] = self.shear
        return stretched @ sheared

    def noise(self, lineage: Array) -> Array:
        """Each source's variance (M,)."""
        return np.asarray(lineage @ np.exp(2 * self.log_noise))

    def kernel(self, offset: float, lineage: Array) -> Kernel:
        shared = np.exp(2 * self.log_slope)[:, None, None] * np.outer(self.scale, self.scale)
        own = np.exp(2 * self.log_error)[:, None] * lineage @ lineage.T
        lengthscale = np.exp(self.log_lengthscale)
        coupling = (shared + own) * lengthscale[:, None, None] ** 2
        return Kernel(coupling, lengthscale, self.metric(), offset)


@dataclass(frozen=True)
class Observations:
    """`values` (n, k) or (n,) at n `points`, about the origin.

    `known_noise` (n,) holds variances that are added to the learnt ones, and `offset` is the prior
    variance of each source's level. `lineage` (M, M) marks in each row the sources whose errors
    and noise that one bears.
    """

    points: Points
    values: Array
    known_noise: Array
    offset: float
    lineage: Array

    def posterior(self, theta: Hyperparameters) -> LocalGP:
        noise = self.known_noise + theta.noise(self.lineage)[self.points.source]
        return LocalGP(theta.kernel(self.offset, self.lineage), self.points, self.values, noise)

    def derivatives(self, theta: Hyperparameters, gp: LocalGP) -> tuple[Array, Array]:
        """The negative log likelihood's gradient (P,), and a root (kn, P) of its information."""
        lower = lapack.dpotri(gp.factor, lower=True)[0]
        inverse, alpha = lower + np.tril(lower, -1).T, gp.weights().reshape(len(lower), -1).T
        # Row sums of ∂K/∂θ under these weightings give each process's V, and tr(K⁻¹ ∂K/∂θ).
        weights = np.stack([*(np.broadcast_to(each, inverse.shape) for each in alpha), inverse])
        *pushes, trace = self._weighted_rows(theta, gp.kernel, weights)
        fitted = sum(each @ v for each, v in zip(alpha, pushes, strict=True)) / len(alpha)
        whitened = np.vstack([solve_lower(gp.factor, v) for v in pushes])
        return (trace.sum(axis=0) - fitted) / 2, whitened / np.sqrt(2 * len(alpha))

    def _weighted_rows(self, theta: Hyperparameters, kernel: Kernel, weights: Array) -> Array:
        """Σⱼ weights[w, i, j] · ∂K[i, j]/∂θ, shape (W, n, P), for weights (W, n, n)."""
        x, source = self.points
        one_hot, z = np.eye(len(theta.scale))[source], x @ kernel.metric.T
        squares = squared_distances(z, z)
        decay, area = kernel.decay(squares), kernel.lengthscale**2
        # by_source[w, i, t, l] sums a row's weighted correlations in term t over source l.
        by_source = np.stack([(weights * each) @ one_hot for each in decay], axis=2) * area[:, None]
        shared = np.exp(2 * theta.log_slope)[:, None] * by_source
        common, scale = shared @ theta.scale, theta.scale[source, None]
        slope = 2 * scale * common
        error = (
            2
            * np.exp(2 * theta.log_error)
            * (by_source @ self.lineage)
            * self.lineage[source, None]
        )
        # −2 ∂K/∂(squared distance), by term.
        pull = decay * kernel.between(source, source) / area[:, None, None]
        bending = np.einsum("wij,tij->wit", weights, pull * squares)
        diagonal = weights.diagonal(axis1=1, axis2=2)[..., None]
        pulled = weights * pull.sum(axis=0)
        a, b = _above_diagonal(x.shape[1] if theta.shear.size else 0)
        rows = Hyperparameters(
            log_lengthscale=slope + error.sum(axis=-1) + bending,
            log_slope=slope,
            log_error=error.reshape(*error.shape[:2], -1),
            scale=one_hot * common.sum(axis=-1, keepdims=True) + scale * shared.sum(axis=2),
            log_noise=2 * diagonal * np.exp(2 * theta.log_noise) * self.lineage[source],
            log_stretch=_products(pulled, z, z),
            shear=-_products(pulled, (z * np.exp(-theta.log_stretch))[:, a], x[:, b]),
        )
        return np.concatenate(rows, axis=-1)


@cache
def _above_diagonal(size: int) -> tuple[Indices, ...]:
    return np.triu_indices(size, 1)


def _products(weights: Array, a: Array, b: Array) -> Array:
    """Σⱼ weights[w, i, j] (aᵢ − aⱼ)(bᵢ − bⱼ), shape (W, n, k), for columns a and b (n, k)."""
    total = a * b * weights.sum(axis=-1, keepdims=True) + weights @ (a * b)
    return np.asarray(total - a * (weights @ b) - b * (weights @ a))


@dataclass(frozen=True)
class Prior:
    """Independent normal distributions. A hyperparameter of width 0 is fixed."""

    centre: Hyperparameters
    width: Hyperparameters

    def neg_log_density(self, theta: Hyperparameters) -> float:
        """Up to a constant."""
        return float((self._scores(theta) ** 2).sum() / 2)

    def most_probable(
        self, data: Observations, start: Hyperparameters, iterations: int
    ) -> tuple[float, Hyperparameters]:
        """The negative log density, up to a constant, and the hyperparameters that reach it."""
        centre, width = self.centre.vector(), self.width.vector()

        def evaluate(scores: Array) -> tuple[float, Hyperparameters, LocalGP]:
            theta = start.with_vector(centre + width * scores)
            gp = data.posterior(theta)
            return gp.neg_log_likelihood() + float(scores @ scores) / 2, theta, gp

        reach, longest = constants.PRIOR_REACH, constants.LONGEST_NEWTON_STEP
        scores = self._scores(start).clip(-reach, reach)
        loss, theta, gp = evaluate(scores)
        for _ in range(iterations):
            gradient, root = data.derivatives(theta, gp)
            gradient = width * gradient + scores
            # Damping in proportion to its own gradient holds each parameter near the longest step.
            damping = 1 + np.abs(gradient) * width / longest
            step = -solve_damped(root * width, damping, gradient)
            step /= max(1.0, np.abs(step * width).max() / longest)
            for fraction in constants.BACKTRACKING:
                trial = (scores + fraction * step).clip(-reach, reach)
                if (outcome := evaluate(trial))[0] < loss:
                    break
            else:
                break
            gained, scores, (loss, theta, gp) = loss - outcome[0], trial, outcome
            if gained < constants.FIT_TOLERANCE:
                break
        return loss, theta

    def _scores(self, theta: Hyperparameters) -> Array:
        """How many deviations (P,) each hyperparameter lies from its centre."""
        offset, width = theta.vector() - self.centre.vector(), self.width.vector()
        return np.asarray(np.divide(offset, width, np.zeros_like(width), where=width > 0))
