"""The outer step of the paper's Algorithm 1: gradient descent, Adam or L-BFGS."""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.optimize import LbfgsInvHessProduct

from cages_dist.core.space import Array
from cages_dist.search.strategies.base import Strict

StepRule = Literal["gradient", "adam", "lbfgs"]

ADAM_DECAYS = (0.9, 0.999)
LBFGS_PAIRS = 8


class Stepper(Strict):
    """Turns gradients into moves. Its fields are what Adam and L-BFGS carry between steps."""

    count: int = 0
    moments: list[list[float]] = Field(default_factory=list)
    points: list[list[float]] = Field(default_factory=list)
    gradients: list[list[float]] = Field(default_factory=list)

    def move(self, rule: StepRule, x: Array, gradient: Array, length: float) -> Array:
        """The move (d,) from `x` (d,), given a non-zero `gradient` (d,) of the loss there.

        Every rule's first move has the given `length`, whatever the scale of the loss.
        """
        if rule == "adam":
            return -length * self._adam(gradient) / float(np.sqrt(np.count_nonzero(gradient)))
        if rule == "lbfgs" and (newton := self._newton(x, gradient)) is not None:
            return -newton * min(1.0, length / float(np.linalg.norm(newton)))
        return -length * gradient / float(np.linalg.norm(gradient))

    def _adam(self, gradient: Array) -> Array:
        self.count += 1
        decays = np.array(ADAM_DECAYS)[:, None]
        moments = decays * (self.moments or 0.0) + (1 - decays) * [gradient, gradient**2]
        self.moments = moments.tolist()
        mean, square = moments / (1 - decays**self.count)
        return np.asarray(
            np.divide(mean, np.sqrt(square), out=np.zeros_like(mean), where=square > 0)
        )

    def _newton(self, x: Array, gradient: Array) -> Array | None:
        """H⁻¹ · gradient, from the recent steps that showed positive curvature, if any did."""
        self.points = [*self.points[-LBFGS_PAIRS:], x.tolist()]
        self.gradients = [*self.gradients[-LBFGS_PAIRS:], gradient.tolist()]
        s, y = np.diff(self.points, axis=0), np.diff(self.gradients, axis=0)
        curved = (s * y).sum(axis=1) > 1e-8 * np.linalg.norm(s, axis=1) * np.linalg.norm(y, axis=1)
        if not curved.any():
            return None
        s, y = s[curved], y[curved]
        # SciPy starts from the identity; rescaling the loss starts it from the latest curvature.
        scale = (s[-1] @ y[-1]) / (y[-1] @ y[-1])
        return np.asarray(LbfgsInvHessProduct(s, scale * y).matvec(scale * gradient))
