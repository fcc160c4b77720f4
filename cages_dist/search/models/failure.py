"""Where simulators fail, as opposed to how often they fail by chance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.models.linear import Diagonal, cholesky, solve_lower
from cages_dist.search.models.local_gp import Kernel, Points


@dataclass(frozen=True)
class FailureModel:
    """A GP classifier of failure at the mode of its posterior, with `weights` (n,) on n points.

    `evidence` is Laplace's approximation of the log marginal likelihood.
    """

    kernel: Kernel
    points: Points
    weights: Array
    evidence: float

    @property
    def by_place(self) -> bool:
        """False if failures are put down to chance, at a rate for each source."""
        return bool(self.kernel.coupling.any())

    def log_odds(self, points: Points) -> Array:
        """Of failure, shape (m,)."""
        return self.kernel(points, self.points) @ self.weights

    def target_log_odds(self, x: Array) -> tuple[float, Array]:
        """The target's at one point (d,), and their gradient (d,)."""
        slope = self.weights @ self.kernel.with_gradient(x, self.points)
        return float(self.log_odds(Points.on(TARGET, x[None]))[0]), slope


def failure_model(points: Points, failed: NDArray[np.bool_], sources: int) -> FailureModel:
    """The likelier account of which of n points about the origin `failed` (n,): place or chance."""
    extent = max(float(np.linalg.norm(points.x, axis=1).mean()), constants.MIN_RADIUS)
    lengthscale = np.array([constants.FAILURE_LENGTHSCALE * extent])
    metric, own = Diagonal(np.ones(points.x.shape[1])), constants.FAILURE_OWN_SHARE
    correlation = 1 - own + own * np.eye(sources)[None]
    kernels = (
        Kernel(deviation**2 * correlation, lengthscale, metric, constants.FAILURE_CHANCE)
        for deviation in (0.0, constants.FAILURE_SHARPNESS)
    )
    return max((_classify(each, points, failed) for each in kernels), key=lambda m: m.evidence)


def _classify(kernel: Kernel, points: Points, failed: NDArray[np.bool_]) -> FailureModel:
    """Newton's method, as in Rasmussen and Williams, Gaussian Processes, algorithm 3.1."""
    covariance, log_odds = kernel(points, points), np.zeros(len(failed))
    for _ in range(constants.FAILURE_STEPS):
        risk = expit(log_odds)
        root = np.sqrt(risk * (1 - risk))
        system = np.eye(len(root)) + root[:, None] * covariance * root
        factor, pull = cholesky(system, system.diagonal()), root**2 * log_odds + failed - risk
        solved = solve_lower(factor, root * (covariance @ pull))
        weights = pull - root * solve_lower(factor, solved, transposed=True)
        log_odds = covariance @ weights
    misfit = np.logaddexp(0, np.where(failed, -log_odds, log_odds)).sum()
    evidence = -weights @ log_odds / 2 - misfit - np.log(factor.diagonal()).sum()
    return FailureModel(kernel, points, weights, float(evidence))
