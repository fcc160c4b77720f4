"""What a search believes about the target nearby."""

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, History, Indices
from cages_dist.search.models.failure import FailureModel, failure_model
from cages_dist.search.models.local_gp import Points
from cages_dist.search.strategies.cages.region import TrustRegion, hyperparameters
from cages_dist.search.strategies.cages.state import Fit, Search
from cages_dist.search.strategies.cages.window import Window


def window_of(history: History, own: Indices, search: Search) -> Window:
    return Window(history, own, TrustRegion(history, search), search.trust)


class LocalModel:
    """The posterior of a fit given a window, in the target's units.

    `noise` (M,) is the variance to expect of a new value. `failures` is None if nothing failed
    nearby, and `walls` is the same model only if place explains the failures.
    """

    def __init__(self, window: Window, fit: Fit) -> None:
        self.window, self.fit = window, fit
        self.history, self.region, self.centre = window.history, window.region, window.region.centre
        theta, data = hyperparameters(self.history, fit), window.observations(fit.units, fit.spread)
        self.gp = data.posterior(theta)
        counts = np.bincount(window.source, minlength=len(fit.units))
        declared = np.bincount(window.source, data.known_noise, len(counts)) / counts.clip(1)
        self.noise = np.exp(2 * theta.log_noise) + declared
        self.failures = _failures_near(window)
        self.walls = self.failures if self.failures and self.failures.by_place else None

    def at(self, x: Array, source: int = TARGET) -> Points:
        """Points (m, d) of the unit cube, as the models take them."""
        return Points.on(source, x - self.centre)

    def correlation(self) -> Array:
        """Between the sources' changes across the window, shape (M, M)."""
        return self.gp.kernel.correlation(self.region.radius * max(self.window.radii.mean(), 1))

    def change(self, points: Array) -> tuple[Array, Array]:
        """Mean and deviation (m,) of the target's change from the centre to points (m, d)."""
        mean, covariance = self.gp.joint(self.at(np.vstack([self.centre, points])))
        variance = covariance.diagonal() + covariance[0, 0] - 2 * covariance[0]
        return (mean - mean[0])[1:], np.sqrt(variance[1:].clip(0))

    def learnt_about_change(self, point: Array, sources: list[int]) -> Array:
        """How much of the variance of the change to `point` (d,) each source would remove."""
        x = np.vstack([self.centre, *[point] * (1 + len(sources))]) - self.centre
        _, covariance = self.gp.joint(Points(x, np.array([TARGET, TARGET, *sources])))
        variance = covariance.diagonal()[2:].clip(0) + self.noise[sources]
        return np.asarray((covariance[1, 2:] - covariance[0, 2:]) ** 2 / variance)

    def signal_to_noise(self) -> float:
        """How the busiest source changes along the region's axes, in deviations of its noise."""
        source, axes = int(np.bincount(self.window.source).argmax()), self.region.axes.T
        mean = self.gp.mean(Points.on(source, np.vstack([0 * self.centre, axes, -axes])))
        return float(np.sqrt(np.mean((mean[1:] - mean[0]) ** 2) / self.noise[source]))

    def most_promising(self) -> tuple[int, float] | None:
        """The row of the target's evaluation with the lowest expected loss, and that loss."""
        rows = self.window.rows[self.window.source == TARGET]
        if not len(rows):
            return None
        loss = self.gp.mean(self.at(self.history.x[rows])) + self.window.level[TARGET]
        return int(rows[loss.argmin()]), float(loss.min())


def _failures_near(window: Window) -> FailureModel | None:
    history, failed = window.history, window.history.failed.copy()
    failed[window.cliffs] = True
    if not failed[window.own].any():
        return None
    telling = window.own[(history.ok | failed)[window.own]]
    offsets = history.x[telling] - window.region.centre
    near = np.linalg.norm(offsets, axis=1).argsort(kind="stable")[: constants.FAILURE_WINDOW]
    rows = telling[near]
    points, sources = Points(offsets[near], history.source[rows]), len(history.source_index)
    return failure_model(points, failed[rows], sources) if failed[rows].any() else None
