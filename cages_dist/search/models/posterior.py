"""Exact conditioning of a Gaussian process, for values and for the target's gradient."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from cages_dist.search.models.covariance import Covariance

# Added to each variance in proportion to it: about the least that keeps a factorisation sound.
JITTER = 1e-13


def cholesky(matrix: Tensor, scale: Tensor) -> Tensor:
    """The lower factor of `matrix` (n, n), with the least jitter in units of `scale` (n,)."""
    for jitter in (JITTER, JITTER * 1e2, JITTER * 1e4, JITTER * 1e7):
        factor: Tensor
        factor, failed = torch.linalg.cholesky_ex(
            matrix.diagonal_scatter(matrix.diagonal() + jitter * scale)
        )
        if not failed:
            return factor
    raise FloatingPointError("the covariance matrix is not positive definite")


def solve_lower(factor: Tensor, right: Tensor) -> Tensor:
    solved: Tensor = torch.linalg.solve_triangular(factor, right, upper=False)
    return solved


def solve_factored(factor: Tensor, right: Tensor) -> Tensor:
    """(L Lᵀ)⁻¹ `right`, for a lower factor (n, n) and a vector (n,)."""
    return torch.cholesky_solve(right[:, None], factor)[:, 0]


@dataclass(frozen=True)
class GradientBelief:
    """The target's gradient at `point` (d,): its `mean` (d,) and `covariance` (d, d).

    `factor` is the covariance's Cholesky factor, and `whitened` (n, d) the gradient's prior
    covariance with the data, solved against the data's factor.
    """

    point: Tensor
    mean: Tensor
    covariance: Tensor
    factor: Tensor
    whitened: Tensor


class Posterior:
    """A zero-mean process given `values` (n,) at `inputs` (n, d + 1), of variance `noise` (n,)."""

    def __init__(self, prior: Covariance, inputs: Tensor, values: Tensor, noise: Tensor) -> None:
        self.prior = prior
        self.inputs = inputs
        self.factor = cholesky(prior(inputs, inputs) + noise.diag(), prior.variance(inputs))
        self.innovations = solve_lower(self.factor, values[:, None])[:, 0]

    def awaiting(self, inputs: Tensor, noise: Tensor) -> Self:
        """With running queries (m, d + 1) added, which shrink covariances but move no mean.

        Their rows are appended to the factor, in O(n²m). No value has to be imagined for them.
        """
        if not len(inputs):
            return self
        known = self.whiten(inputs)
        remainder = self.prior(inputs, inputs) + noise.diag() - known.mT @ known
        extended = copy(self)
        extended.inputs = torch.cat([self.inputs, inputs])
        extended.factor = torch.block_diag(
            self.factor, cholesky(remainder, self.prior.variance(inputs))
        )
        extended.factor[len(known) :, : len(known)] = known.mT
        extended.innovations = torch.cat([self.innovations, torch.zeros_like(noise)])
        return extended

    def neg_log_likelihood(self) -> float:
        """The negative log marginal likelihood, up to a constant."""
        return float(self.innovations.square().sum() / 2 + self.factor.diagonal().log().sum())

    def whiten(self, inputs: Tensor) -> Tensor:
        """L⁻¹ k(data, inputs), shape (..., n, m), for inputs (..., m, d + 1)."""
        return solve_lower(self.factor, self.prior(inputs, self.inputs).mT)

    def joint(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """The mean (..., m) and covariance (..., m, m) at inputs (..., m, d + 1), without noise."""
        known = self.whiten(inputs)
        return self.innovations @ known, self.prior(inputs, inputs) - known.mT @ known

    def gradient(self, point: Tensor) -> GradientBelief:
        """The belief about the target's gradient at `point` (d,)."""
        whitened = solve_lower(self.factor, self.prior.with_gradient(point, self.inputs))
        variance = self.prior.gradient_variance()
        covariance = variance.diag() - whitened.mT @ whitened
        mean = self.innovations @ whitened
        return GradientBelief(point, mean, covariance, cholesky(covariance, variance), whitened)

    def against_gradient(self, belief: GradientBelief, inputs: Tensor) -> tuple[Tensor, Tensor]:
        """For inputs (m, d + 1): the covariance (m, d) with the gradient, and the variance (m,)."""
        known, variance = self.whiten(inputs), self.prior.variance(inputs)
        cross = self.prior.with_gradient(belief.point, inputs) - known.mT @ belief.whitened
        return cross, (variance - known.square().sum(0)).clamp_min(0) + JITTER * variance
