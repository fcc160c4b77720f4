"""A limit on a design, as text or as a function, and the margin by which a point keeps it."""

import math
import reprlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cages_dist.core.errors import InputError
from cages_dist.core.expressions import joined, parse
from cages_dist.core.space import Array, Space

ConstraintFunction = Callable[[dict[str, Any]], Any]


class Comparison:
    """A constraint given as text. It is learnt if it names `outputs`, and otherwise known."""

    def __init__(self, text: str, space: Space) -> None:
        self.label, self._space = text.strip(), space
        self._inequalities = [
            part for each in parse(text, space.parameters) for part in each.smoothed()
        ]
        sides = (side for each in self._inequalities for side in (each.lesser, each.greater))
        names = dict.fromkeys(name for side in sides for name in side.names() if name != "pi")
        if not names and "pi" not in space.parameters:
            raise InputError(f"constraint {self.label!r} names no parameter and no output")
        self.outputs = [name for name in names if name not in space.parameters]

    def margins(self, numbers: Array, outputs: Mapping[str, Any] | None = None) -> Array:
        """Shape (..., k), at the parameters' numbers (..., columns); it holds where all are ≥ 0.

        They are NaN where the arithmetic is undefined.
        """
        values = {name: np.atleast_1d((outputs or {})[name]) for name in self.outputs}
        values |= {"pi": np.array([math.pi]), **self._space.split(numbers)}
        try:
            with np.errstate(all="ignore"):
                parts = [each.margins(values) for each in self._inequalities]
        except ValueError as error:
            raise InputError(f"constraint {self.label!r}: {error}") from None
        return joined(parts)


class Rule:
    """A known constraint given as a function of the parameters: allowed where ≥ 0, or true."""

    outputs = ()

    def __init__(self, function: ConstraintFunction, number: int, space: Space) -> None:
        name = getattr(function, "__name__", "")
        self.label = f"constraint {number} ({name if name.isidentifier() else 'a function'})"
        self._function, self._space = function, space

    def margins(self, numbers: Array, outputs: Mapping[str, Any] | None = None) -> Array:
        """Shape (..., k), at the parameters' numbers (..., columns)."""
        rows = [self._call(row) for row in numbers.reshape(-1, numbers.shape[-1])]
        if len({len(row) for row in rows}) > 1:
            raise InputError(f"{self.label}: expected as many numbers at every point")
        return np.reshape(rows, (*numbers.shape[:-1], -1))

    def _call(self, numbers: Array) -> Array:
        point = self._space.unflatten(numbers)
        try:
            returned = self._function(point)
        except Exception as error:
            raise InputError(f"{self.label} raised {error!r} at {reprlib.repr(point)}") from error
        margins = np.ravel(returned)
        if margins.dtype == bool:
            # As a number, False would be 0, which is allowed.
            return np.where(margins, 1.0, -1.0)
        if margins.dtype.kind not in "iuf" or not margins.size:
            got = reprlib.repr(returned)
            raise InputError(f"{self.label}: expected a number, at least 0 if allowed, got {got}")
        return margins.astype(float)


Constraint = Comparison | Rule


def as_constraints(given: Any, space: Space) -> list[Constraint]:
    found: list[Constraint] = []
    for number, each in enumerate(given, start=1):
        if not (isinstance(each, str) or callable(each)):
            raise InputError(f"constraint {number}: expected text or a function, got {each!r}")
        found.append(
            Comparison(each, space) if isinstance(each, str) else Rule(each, number, space)
        )
    return list({each.label: each for each in found}.values())
