"""The map between numbers that are free to move and their coordinates in the unit cube."""

from collections.abc import Sequence

import numpy as np

from cages_dist.core.space.grid import ROUNDING, Grids, grid_between
from cages_dist.core.space.parameter import Parameter
from cages_dist.core.space.point import Array


class Scale:
    """The bounds, log scales and grids of n `elements`. Every array has the shape (..., n).

    Those that are `stepped` keep to a grid, whose last value is their `high`.
    """

    def __init__(self, elements: Sequence[Parameter]) -> None:
        grids = [grid_between(e.low, e.high, e.spacing) for e in elements if e.spacing]
        self.stepped = np.array([bool(each.spacing) for each in elements], dtype=bool)
        self.low = np.array([each.low for each in elements])
        self.high = np.array([each.high for each in elements])
        self.high[self.stepped] = [grid.last for grid in grids]
        self._grids, self.has_grids = Grids(grids), bool(grids)
        self._on_grids = slice(None) if self.stepped.all() else np.flatnonzero(self.stepped)
        self._steps = np.zeros(len(elements))
        self._steps[self.stepped] = self._grids.steps
        self._log = np.array([each.log for each in elements], dtype=bool)
        self._has_logs = self._log.any()
        self._origin = self._warp(self.low)
        self._width = self._warp(self.high) - self._origin

    def to_unit(self, numbers: Array) -> Array:
        return (self._warp(numbers) - self._origin) / self._width

    def from_unit(self, x: Array) -> Array:
        numbers = self._origin + x * self._width
        if self._has_logs:
            np.exp(numbers, out=numbers, where=self._log)
        # Rounding must neither leave the bounds nor keep an optimum on a bound out of reach.
        np.copyto(numbers, self.low, where=(x <= 0) | (numbers < self.low))
        np.copyto(numbers, self.high, where=(x >= 1) | (numbers > self.high))
        return self._round(numbers)

    def snap(self, x: Array) -> Array:
        """Positions within the cube, moved onto the grids."""
        return np.where(self.stepped, self.to_unit(self.from_unit(x)), x) if self.has_grids else x

    def resolution(self, x: Array) -> Array:
        """The move that reaches the next value of a grid either way; 0 if continuous."""
        here = self.from_unit(x)
        lower = np.maximum(here - self._steps, self.low)
        reach = np.maximum(self.to_unit(here + self._steps) - x, x - self.to_unit(lower))
        return np.where(self.stepped, reach, 0.0)

    def is_on_grids(self, numbers: Array) -> bool:
        """For numbers within the bounds."""
        return not self.has_grids or not np.count_nonzero(self._round(numbers.copy()) != numbers)

    def cleaned(self, numbers: Array) -> Array:
        """With those that miss their grid only by rounding put on it."""
        nearest = self._round(np.nan_to_num(numbers).clip(self.low, self.high))
        return np.where(np.abs(nearest - numbers) < ROUNDING * self._steps, nearest, numbers)

    def _round(self, numbers: Array) -> Array:
        """Move numbers that are within the bounds onto the grids, in place."""
        if self.has_grids:
            numbers[..., self._on_grids] = self._grids.nearest(numbers[..., self._on_grids])
            np.minimum(numbers, self.high, out=numbers)
        return numbers

    def _warp(self, numbers: Array) -> Array:
        return np.log(numbers, out=numbers.copy(), where=self._log) if self._has_logs else numbers
