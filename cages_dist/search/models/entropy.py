"""What observations would tell about a gradient, alone or after each other."""

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.models.local_gp import Gradient, LocalGP, Points


class EntropyGain:
    """The fall in a gradient's entropy from observing each of m `points`, with `noise` (m,).

    It is −½ log(1 − cᵀ S⁻¹ c / s²), where S is the covariance of the gradient along `axes` (d, r)
    plus `harmless` (r, r), c an observation's covariance with it, and s² its variance. That is
    half the log of s² over what s² would be if the gradient were known. So `observe` only has to
    append a row to the factors of those two covariances among the points.
    """

    def __init__(
        self,
        gp: LocalGP,
        gradient: Gradient,
        points: Points,
        noise: Array,
        axes: Array,
        harmless: Array,
    ) -> None:
        self._kernel, self._points = gp.kernel, points
        self._known, prior = gp.whiten(points), gp.kernel.variance(points.source)
        cross = gp.kernel.with_gradient(gradient.point, points) @ axes
        cross -= self._known.T @ (gradient.whitened @ axes)
        # Where the data leave next to no doubt, rounding may have made some of it negative.
        doubts, directions = np.linalg.eigh(gradient.covariance(axes) + harmless)
        doubts = np.abs(doubts) + constants.JITTERS[0] * gradient.prior_variance(axes).mean()
        self._explained = (cross @ directions / np.sqrt(doubts)).T
        self._floor = noise + constants.JITTERS[0] * prior
        variance = np.maximum(prior - (self._known**2).sum(axis=0), 0) + self._floor
        # As things are, and if the gradient were known: variances (2, m) and factors (2, k, m).
        self._variances = np.array([variance, variance - (self._explained**2).sum(axis=0)])
        self._factors = np.empty((2, 0, len(prior)))

    def nats(self) -> Array:
        """Shape (m,)."""
        variance, remaining = np.maximum(self._variances, self._floor)
        return np.asarray(np.log(variance / remaining).clip(0) / 2)

    def observe(self, index: int) -> None:
        """Allow for an observation of that point, whatever its value will be."""
        point = Points(self._points.x[[index]], self._points.source[[index]])
        column = self._kernel(point, self._points)[0] - self._known[:, index] @ self._known
        columns = np.array([column, column - self._explained[:, index] @ self._explained])
        columns -= np.einsum("tk,tkm->tm", self._factors[..., index], self._factors)
        deviations = np.sqrt(np.maximum(self._variances, self._floor))
        # No correlation exceeds 1, but rounding errors would grow from one row to the next.
        columns = (columns / deviations[:, [index]]).clip(-deviations, deviations)
        self._variances -= columns**2
        self._factors = np.concatenate([self._factors, columns[:, None]], axis=1)
