"""What a search believes about one quantity nearby: a loss, residuals, or a limit's margins."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.models.linear import rows
from cages_dist.search.models.local_gp import Gradient, Points
from cages_dist.search.strategies.cages.region import hyperparameters
from cages_dist.search.strategies.cages.state import Fit
from cages_dist.search.strategies.cages.window import Window


class Change(NamedTuple):
    """A change's `mean` (m, k) and `variance` (m,), and the variance (m,) of where it ends."""

    mean: Array
    variance: Array
    value_variance: Array


class OutputModel:
    """The posterior of a fit given a window, in the target's units.

    The quantity's k elements share the kernel, and so one factor. Deviations are those of a typical
    element, and `scales` turn them into others. `noise` (M,) is the variance of a new value.
    """

    def __init__(self, window: Window, fit: Fit) -> None:
        self.window, self.fit = window, fit
        self.region, self.centre = window.region, window.region.centre
        theta = hyperparameters(window.history, fit)
        data = window.observations(fit.units, fit.spread)
        self.gp = data.posterior(theta)
        counts = np.bincount(window.source, minlength=len(fit.units))
        declared = np.bincount(window.source, data.known_noise, len(counts)) / counts.clip(1)
        self.noise = theta.noise(data.lineage) + declared
        # What passes for noise on a target that has none is detail that the model misses.
        self.roughness = 0.0 if window.quantity.noisy else float(self.noise[TARGET])

    def at(self, x: Array, source: int = TARGET) -> Points:
        """Points (m, d) of the unit cube, as the models take them."""
        return Points.on(source, x - self.centre)

    @cached_property
    def at_centre(self) -> Array:
        """The target's expected values (k,); until it has any, those of the nearest source."""
        source = TARGET if TARGET in self.window.source else int(self.window.source[0])
        deviation = self.gp.mean(self.at(self.centre[None], source))[0]
        return np.asarray(self.window.level[source] + self.fit.units[source] * deviation)

    @cached_property
    def gradient(self) -> Gradient:
        """At the centre."""
        return self.gp.gradient(0 * self.centre)

    @cached_property
    def slope_doubt(self) -> float:
        """The deviation of the gradient's length, per radius."""
        return float(np.sqrt(self.gradient.variance(self.region.axes).sum()))

    @property
    def typical_slope(self) -> float:
        """An element's change across one radius, with the doubt about it."""
        slopes = self.gradient.mean @ self.region.axes
        return float(np.hypot(np.linalg.norm(slopes) / np.sqrt(len(slopes)), self.slope_doubt))

    @property
    def worst_noise(self) -> float:
        """The deviation of the noisiest source in the window."""
        return float(np.sqrt(self.noise[self.window.source].max()))

    @cached_property
    def scales(self) -> Array:
        """The deviation of each element (k,), in those of a typical one."""
        return np.asarray(np.linalg.norm(self._errors, axis=0))

    def scale(self, weights: Array) -> float:
        """The same for their sum with `weights` (k,)."""
        return float(np.linalg.norm(self._errors @ weights))

    @cached_property
    def _errors(self) -> Array:
        """A root (..., k) of the covariance of the elements' errors, by their innovations."""
        innovations = self.gp.innovations
        if innovations.shape[1] == 1 or not innovations.any():
            return np.ones((1, innovations.shape[1]))
        return np.asarray(innovations / np.sqrt((innovations**2).sum() / innovations.shape[1]))

    def correlation(self) -> Array:
        """Between the sources' changes across the window, shape (M, M)."""
        return self.gp.kernel.correlation(self.region.radius * max(self.window.radii.mean(), 1))

    def change(self, points: Array) -> Change:
        """The target's, from the centre to points (m, d)."""
        mean, covariance = self.gp.joint(self.at(np.vstack([self.centre, points])))
        variance = covariance.diagonal() + covariance[0, 0] - 2 * covariance[0]
        return Change((mean - mean[0])[1:], variance[1:].clip(0), covariance.diagonal()[1:].clip(0))

    @cached_property
    def no_change(self) -> Change:
        return self.change(self.centre[None])

    def chance_positive(self, points: Array) -> Array:
        """That all the target's elements are at least 0, shape (m,), at points (m, d)."""
        change, _, variance = self.change(points)
        doubt = np.outer(np.sqrt(variance), self.scales) + np.finfo(float).tiny
        with np.errstate(over="ignore"):
            return np.asarray(ndtr((self.at_centre + change) / doubt).prod(axis=1))

    def learnt_about_change(self, point: Array, sources: list[int]) -> Array:
        """How much of the variance of the change to `point` (d,) each source would remove."""
        x = np.vstack([self.centre, *[point] * (1 + len(sources))]) - self.centre
        _, covariance = self.gp.joint(Points(x, np.array([TARGET, TARGET, *sources])))
        variance = covariance.diagonal()[2:].clip(0) + self.noise[sources]
        removed = (covariance[1, 2:] - covariance[0, 2:]) ** 2 / variance
        return np.asarray(removed * self.window.informs[sources])

    def signal_to_noise(self) -> float:
        """How the busiest source changes along the region's axes, in deviations of its noise."""
        source, axes = int(np.bincount(self.window.source).argmax()), self.region.axes.T
        axes = rows(axes, np.arange(min(len(self.centre), constants.SUBSPACE)))
        mean = self.gp.mean(Points.on(source, np.vstack([0 * self.centre, axes, -axes])))
        return float(np.sqrt(np.mean((mean[1:] - mean[0]) ** 2) / self.noise[source]))
