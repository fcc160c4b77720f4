"""The most probable hyperparameters, by Newton steps on the average information matrix.

That matrix, ½ VᵀK⁻¹V with V = ∂(Kα)/∂θ, costs no more than the gradient does. From a warm start
two or three steps do the work of dozens of L-BFGS iterations, which keeps the driver quick.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from cages_dist.search.models.covariance import Covariance, split, squared_exponential
from cages_dist.search.models.posterior import Posterior, cholesky, solve_factored

# A hyperparameter stays within this many deviations of its prior's centre.
REACH = 6.0
# They are logarithms, so a longer step would leave the range where the quadratic model holds.
LONGEST_STEP = 1.5
# A fit ends when a step gains less than this many nats.
TOLERANCE = 0.05
NUDGE = 1e-6


@dataclass(frozen=True)
class Likelihood:
    """The marginal likelihood of `values` (n,) at `inputs` (n, d + 1).

    `at` maps hyperparameters (..., P) to a covariance and to the noise variances (..., n).
    """

    at: Callable[[Tensor], tuple[Covariance, Tensor]]
    inputs: Tensor
    values: Tensor

    def posterior(self, theta: Tensor) -> Posterior:
        prior, noise = self.at(theta)
        return Posterior(prior, self.inputs, self.values, noise)

    def derivatives(self, theta: Tensor, posterior: Posterior) -> tuple[Tensor, Tensor]:
        """The gradient (P,) and average information (P, P) of the negative log likelihood."""
        inverse = torch.cholesky_inverse(posterior.factor)
        alpha = inverse @ self.values
        # Row sums of ∂K/∂θ under these two weightings give V and tr(K⁻¹ ∂K/∂θ).
        weights = torch.stack([alpha.expand_as(inverse), inverse])
        v, trace = self._weighted_rows(theta, posterior.prior, weights)
        return (trace.sum(0) - alpha @ v) / 2, v.mT @ inverse @ v / 2

    def _weighted_rows(self, theta: Tensor, prior: Covariance, weights: Tensor) -> Tensor:
        """Σⱼ weights[w, i, j] · ∂K[i, j]/∂θ, shape (W, n, P), for weights (W, n, n).

        K is differentiated in closed form by couplings, lengthscales and noise, and those few
        numbers by θ in one batch of central differences, which serves any kernel.
        """
        nudges = NUDGE * torch.eye(len(theta), dtype=theta.dtype)
        nudged, noise = self.at(torch.cat([theta + nudges, theta - nudges]))
        x, source = split(self.inputs)
        x, one_hot = x - x[:1], prior.one_hot(source)

        def slope(quantity: Tensor) -> Tensor:
            above, below = quantity.reshape(2, len(theta), -1)
            return torch.sub(above, below).mT / (2 * NUDGE)

        def chain(by_row: Tensor, per_source: Tensor) -> Tensor:
            """From derivatives (W, n, k) by the row's own source's part of (2P, M, k)."""
            return (one_hot[:, :, None] * by_row[:, :, None, :]).flatten(2) @ slope(per_source)

        rows = weights.diagonal(dim1=1, dim2=2)[..., None] * slope(noise)
        rows += chain(weights @ one_hot, nudged.offset.expand_as(nudged.terms[0].coupling))
        for term, nudged_term in zip(prior.terms, nudged.terms, strict=True):
            a = x / term.lengthscale[source]
            weighted = weights * squared_exponential(a, a)
            rows += chain(weighted @ one_hot, nudged_term.coupling)
            weighted *= term.coupling[source] @ one_hot.mT
            squares = a * a * weighted.sum(-1, True) - 2 * a * (weighted @ a) + weighted @ (a * a)
            rows += chain(squares, nudged_term.lengthscale.log())
        return rows


def most_probable(
    likelihood: Likelihood, start: Tensor, centre: Tensor, width: Tensor, iterations: int
) -> tuple[Tensor, float]:
    """Hyperparameters (P,) under normal priors, and their negative log density up to a constant."""
    low, high, precision = centre - REACH * width, centre + REACH * width, width**-2

    def evaluate(theta: Tensor) -> tuple[Posterior, float]:
        posterior = likelihood.posterior(theta)
        return posterior, posterior.neg_log_likelihood() + float(
            precision @ (theta - centre).square()
        ) / 2

    theta = start.clamp(low, high)
    posterior, loss = evaluate(theta)
    for _ in range(iterations):
        gradient, information = likelihood.derivatives(theta, posterior)
        gradient += precision * (theta - centre)
        if not information.isfinite().all():
            raise FloatingPointError("the likelihood is not finite")
        # Damping in proportion to its own gradient holds each parameter near the longest step.
        curvature = information + (precision + gradient.abs() / LONGEST_STEP).diag()
        step = -solve_factored(cholesky(curvature, curvature.diagonal()), gradient)
        step /= max(1.0, float(step.abs().max()) / LONGEST_STEP)
        for fraction in (1.0, 0.4, 0.1):
            trial = (theta + fraction * step).clamp(low, high)
            trial_posterior, trial_loss = evaluate(trial)
            if trial_loss < loss:
                break
        else:
            break
        gained = loss - trial_loss
        theta, posterior, loss = trial, trial_posterior, trial_loss
        if gained < TOLERANCE:
            break
    return theta, loss
