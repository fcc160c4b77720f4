"""The values that one model learns: a loss, a fit's residuals, or a limit's margins."""

import logging
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cages_dist.core.space import Array

logger = logging.getLogger(__name__)

# Values that differ by this share are equal but for rounding, as of a sum in another order.
ROUNDING = 1e-10


class Quantity:
    """A vector of k numbers for each row of a history.

    `summary` gives one number for a vector, which is its `badness` times `sign`. If the length
    varies, as with a mesh, only that number is kept. `noisy` is whether the target gives other
    values at one point; None until that is declared or seen.
    """

    def __init__(self, summary: Callable[..., Array], sign: int, noisy: bool | None) -> None:
        self.noisy = noisy
        self._summary, self._sign, self._summarised = summary, sign, False
        self._rows, self._values, self._badness = 0, np.full((1, 1), np.nan), np.full(1, np.nan)

    @property
    def values(self) -> Array:
        """Shape (n, k); NaN in the rows that lack it."""
        return self._values[: self._rows]

    @property
    def badness(self) -> Array:
        """Shape (n,): the loss, the residuals' length, or by how much a limit is broken."""
        return self._badness[: self._rows]

    @property
    def present(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.badness)

    def differs(self, rows: NDArray[np.intp]) -> bool:
        """Whether the values in these rows differ by more than rounding."""
        values = self.values[rows]
        return bool(np.ptp(values, axis=0).max() > ROUNDING * np.abs(values).max())

    def append(self, vector: Array | None, *, from_target: bool) -> None:
        if self._rows == len(self._values):
            self._values, self._badness = (
                np.concatenate([each, np.full_like(each, np.nan)])
                for each in (self._values, self._badness)
            )
        if vector is not None:
            if len(vector) != self._values.shape[1] and not self._summarised:
                self._make_room_for(vector)
            self._values[self._rows] = self._summary(vector) if self._summarised else vector
            self._badness[self._rows] = self._sign * self._summary(vector)
        self._rows += 1

    def _make_room_for(self, vector: Array) -> None:
        self._summarised = bool(self.present.any())
        if self._summarised:
            self._values = self._summary(self._values, axis=1, keepdims=True)
        else:
            self._values = np.full((len(self._values), len(vector)), np.nan)


class Residuals(Quantity):
    """Their length alone would be a poor guide, so a cheap vector of another size is left out."""

    def __init__(self, noisy: bool | None) -> None:
        super().__init__(np.linalg.norm, 1, noisy)
        self._target_gave = self._warned = False

    def append(self, vector: Array | None, *, from_target: bool) -> None:
        size = self.values.shape[1]
        differs = vector is not None and len(vector) != size and self.present.any()
        if differs and not (from_target and self._target_gave):
            if not self._warned:
                logger.warning("a cheap source is not used, as its residuals differ in number")
            self._warned = True
            if from_target:
                self._badness[:] = np.nan
            else:
                vector = None
        self._target_gave |= from_target and vector is not None
        super().append(vector, from_target=from_target)
