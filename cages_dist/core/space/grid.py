"""Evenly spaced values, worked out in whole numbers so that three steps of 0.1 make 0.3."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cages_dist.core.space.point import Array

# In steps. A value this near the grid is off it only by rounding.
ROUNDING = 1e-6
# Floats hold every whole number up to this.
_EXACT = 2**53


class Grid(NamedTuple):
    """The values (`offset` + k · `stride`) / `denominator` for whole k, from `first` to `last`."""

    offset: int
    stride: int
    denominator: int
    first: float
    last: float

    def nearest(self, number: float) -> float:
        return float(Grids([self]).nearest(np.array([number])).clip(self.first, self.last)[0])


@lru_cache(maxsize=4096)
def grid_between(low: float, high: float, step: float) -> Grid:
    first, stride = _as_meant(low), _as_meant(step)
    steps = math.floor((_as_meant(high) - first) / stride + Fraction(ROUNDING))
    denominator = math.lcm(first.denominator, stride.denominator)
    return Grid(
        offset=int(first % stride * denominator),
        stride=int(stride * denominator),
        denominator=denominator,
        first=low,
        last=min(float(first + steps * stride), high),
    )


class Grids:
    """Several grids at once, one for each of the last dimension's g numbers."""

    def __init__(self, grids: Sequence[Grid]) -> None:
        self.steps = np.array([each.stride / each.denominator for each in grids])
        self._origins = np.array([each.offset / each.denominator for each in grids])
        self._are_integers = all(each[:3] == (0, 1, 1) for each in grids)
        self._small = all(
            each.denominator < _EXACT / 2 / max(1, -each.first, each.last) for each in grids
        )
        wholes = np.array([each[:3] for each in grids], dtype=float if self._small else object)
        self._offsets, self._strides, self._denominators = wholes.reshape(-1, 3).T

    def nearest(self, numbers: Array) -> Array:
        """Shape (..., g), with no regard for where the grids end."""
        if self._are_integers:  # Only a short cut. Adding 0 turns -0 into 0.
            return numbers.round() + 0.0
        counts = ((numbers - self._origins) / self.steps).round()
        if not self._small:
            counts = np.frompyfunc(int, 1, 1)(counts)
        return np.asarray((self._offsets + counts * self._strides) / self._denominators, float)


def _as_meant(number: float) -> Fraction:
    """The fraction that a person means by a float: 1/10 by 0.1, and 1/3 by `1 / 3`."""
    written = Fraction(repr(number))
    simple = written.limit_denominator(1000)
    return simple if float(simple) == number else written
