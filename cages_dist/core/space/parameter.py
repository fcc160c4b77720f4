"""A parameter that is a number, or a vector of numbers."""

import reprlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from cages_dist.core.errors import (
    InputError,
    finite_number,
    positive_number,
    true_or_false,
    whole_number,
)
from cages_dist.core.space.grid import grid_between

# A float; or for a vector whose elements differ in it, a tuple of floats.
PerElement = float | Any

_PER_ELEMENT = ("low", "high", "step")


@dataclass(frozen=True)
class Parameter:
    """A number to choose between two bounds, or a vector of such numbers.

    Args:
        low, high: The bounds, which are themselves allowed. Equal bounds fix the parameter. A list
            makes it a vector, with a bound for each element.
        log: Search on a log scale, as suits a range of decades. The bounds must be positive.
        integer: Allow only whole numbers. The simulator gets an int in place of a float.
        step: Allow only `low`, `low + step` and so on. It too may be a list.
        size: Make it a vector of this length. The simulator gets a NumPy array.
        unit: A label for the results, such as "mm".

    >>> parameters = {
    ...     "rate": Parameter(1e-4, 0.1, log=True, unit="1/s"),
    ...     "fins": Parameter(4, 40, integer=True),
    ...     "gap": Parameter(0, 2, step=0.25),
    ...     "w": Parameter(-1, 1, size=10),
    ...     "x": Parameter([0, 0], [1, 100]),
    ... }
    """

    low: PerElement
    high: PerElement
    _: KW_ONLY
    log: bool = False
    integer: bool = False
    step: PerElement | None = None
    size: int | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        for key in ("log", "integer"):
            object.__setattr__(self, key, true_or_false(key, getattr(self, key)))
        object.__setattr__(self, "unit", None if self.unit is None else str(self.unit))
        if self.size is not None:
            object.__setattr__(self, "size", whole_number("size", self.size))
        for key in _PER_ELEMENT[: 2 if self.step is None else 3]:
            object.__setattr__(self, key, self._stated(key))
        if self._lists():
            self.elements()
        else:
            self._check_range()

    @property
    def spacing(self) -> float | None:
        """The distance between neighbouring values of one number, or None if it is continuous."""
        return self.step or (1.0 if self.integer else None)

    def elements(self) -> list["Parameter"]:
        """For each of its numbers, a parameter whose bounds and step are floats."""
        if not (lists := self._lists()):
            return [self] * (self.size or 1)
        elements = []
        for index in range(self.size or 1):
            own: dict[str, Any] = {key: each[index] for key, each in lists.items()}
            try:
                elements.append(replace(self, size=None, **own))
            except InputError as error:
                raise InputError(f"element {index}: {error}") from None
        return elements

    def value_of(self, numbers: Any) -> Any:
        """What a simulator gets, for one number or a vector's array."""
        kind = int if self.integer else float
        return kind(numbers) if self.size is None else numbers.astype(kind)

    def numbers_of(self, value: Any) -> Any:
        """A user's value, if it is one number or as many as the vector has."""
        if type(value) is float:
            return value
        if not _is_list(value):
            return finite_number("", value[()] if isinstance(value, np.ndarray) else value)
        if len(value) != self.size:
            expected = "one number" if self.size is None else f"{self.size} numbers"
            raise InputError(f"expected {expected}, got {reprlib.repr(value)}")
        items = value.tolist() if isinstance(value, np.ndarray) else list(value)
        if set(map(type, items)) <= {float, int}:
            with suppress(OverflowError):  # Then the number at fault is named below.
                return np.array(items, dtype=float)
        return [finite_number("", each) for each in items]

    def check(self, number: float, *, bounded: bool) -> None:
        """Refuse a number that this element cannot take, or unless `bounded`, cannot be mapped."""
        finite_number("", number)
        mapped = self.low < self.high and (number > 0 or not self.log)
        if not (self.low <= number <= self.high or (mapped and not bounded)):
            raise InputError(f"{number!r} is outside its bounds [{self.low!r}, {self.high!r}]")
        if self.integer and not number.is_integer():
            raise InputError(f"expected a whole number, got {number!r}")
        if bounded and self.step:
            nearest = grid_between(self.low, self.high, self.step).nearest(number)
            if nearest != number:
                raise InputError(
                    f"{number!r} is not on its grid, which goes from {self.low!r} in steps of "
                    f"{self.step!r}; the nearest value is {nearest!r}"
                )

    def _stated(self, key: str) -> float | tuple[float, ...]:
        if not _is_list(given := getattr(self, key)):
            return finite_number(key, given)
        if not len(given) or self.size not in {None, len(given)}:
            raise InputError(f"{key}: expected {self.size or 'some'} numbers, got {len(given)}")
        object.__setattr__(self, "size", len(given))
        return tuple(finite_number(f"{key}[{index}]", each) for index, each in enumerate(given))

    def _lists(self) -> dict[str, tuple[float, ...]]:
        return {key: each for key in _PER_ELEMENT if isinstance(each := getattr(self, key), tuple)}

    def _check_range(self) -> None:
        low, high = self.low, self.high
        if low > high:
            raise InputError(f"bounds are reversed: expected low <= high, got {low:g} > {high:g}")
        finite_number("the distance between the bounds", high - low)
        if self.log and low <= 0:
            raise InputError(f"a log scale needs positive bounds, got low = {low:g}")
        if self.integer and not (low.is_integer() and high.is_integer()):
            raise InputError(f"an integer parameter needs whole bounds, got {low:g} and {high:g}")
        if self.step is None:
            return
        step = positive_number("step", self.step)
        if self.integer and not step.is_integer():
            raise InputError(f"an integer parameter needs a whole step, got {step:g}")
        if step < np.spacing(max(-low, high)) * 2**10:
            raise InputError(
                f"a step of {step:g} is too fine for floats of this size: leave it out"
            )
        if low == grid_between(low, high, step).last < high:
            raise InputError(f"a step of {step:g} is longer than the range, {low:g} to {high:g}")


def _is_list(given: Any) -> bool:
    if isinstance(given, Sequence):
        return not isinstance(given, str | bytes)
    return bool(getattr(given, "ndim", 0))
