"""Parameters as users state them, and their map to the unit cube where the search works."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cages_dist.core.errors import InputError, finite_number, unknown, whole_number

Array = NDArray[np.float64]

MAX_DIMENSIONS = 2000


@dataclass(frozen=True)
class Parameter:
    """A number to choose between two bounds, or a vector of such numbers.

    Args:
        low, high: The bounds, which are themselves allowed. Equal bounds fix the parameter.
        log: Search on a log scale, as suits a range of decades. The bounds must be positive.
        integer: Allow only whole numbers. The simulator gets an int in place of a float.
        size: Make it a vector of this length. The simulator gets a NumPy array.
        unit: A label for the results, such as "mm".

    >>> parameters = {
    ...     "rate": Parameter(1e-4, 0.1, log=True, unit="1/s"),
    ...     "fins": Parameter(4, 40, integer=True),
    ...     "w": Parameter(-1, 1, size=10),
    ... }
    """

    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    integer: bool = False
    size: int | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        low, high = finite_number("low", self.low), finite_number("high", self.high)
        if low > high:
            raise InputError(f"bounds are reversed: expected low <= high, got {low:g} > {high:g}")
        finite_number("the distance between the bounds", high - low)
        if self.log and low <= 0:
            raise InputError(f"a log scale needs positive bounds, got low = {low:g}")
        if self.integer and not (low.is_integer() and high.is_integer()):
            raise InputError(f"an integer parameter needs whole bounds, got {low:g} and {high:g}")
        object.__setattr__(self, "low", low)
        object.__setattr__(self, "high", high)
        if self.size is not None:
            object.__setattr__(self, "size", whole_number("size", self.size))


class Point(dict[str, Any]):
    """Parameters or outputs by name: a dict whose `==` also works when some values are arrays."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return self.keys() == other.keys() and all(
            _same(value, other[name]) for name, value in self.items()
        )

    def __ne__(self, other: object) -> bool:
        return not self == other


def _same(ours: Any, theirs: Any) -> bool:
    """NaN, as an output may be, equals itself here."""
    numeric = np.asarray(theirs).dtype.kind == "f"
    return np.array_equal(ours, theirs, equal_nan=numeric)


def as_json_data(point: Point | None) -> dict[str, Any] | None:
    """With lists in place of arrays, and "nan", "inf" or "-inf" for the numbers that JSON lacks."""

    def spelt_out(value: Any) -> Any:
        numbers = np.asarray(value)
        finite = np.isfinite(numbers)
        return (
            numbers
            if finite.all()
            else np.where(finite, numbers, numbers.astype(str).astype(object))
        ).tolist()

    return point and {name: spelt_out(value) for name, value in point.items()}


def outputs_from_json(data: Mapping[str, Any]) -> Point:
    """The inverse of `as_json_data` for outputs. Raises ValueError if they are not numbers."""
    try:
        arrays = {name: np.array(value, dtype=float) for name, value in data.items()}
    except (TypeError, OverflowError) as error:
        raise ValueError(f"an output is not a number or a vector: {error}") from None
    return Point({name: each if each.ndim else float(each) for name, each in arrays.items()})


class Space:
    """The map between named values and the unit cube of the d numbers that are free to move.

    `columns` names every number, fixed ones included, as `gain` or `w[3]`; `labels` the free ones.
    `parameter_of` gives each column's parameter.
    """

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        self.parameters = dict(parameters)
        sizes = [parameter.size or 1 for parameter in self.parameters.values()]
        if sum(sizes) > MAX_DIMENSIONS:
            raise InputError(f"expected at most {MAX_DIMENSIONS} dimensions, got {sum(sizes)}")
        elements = [
            (name if parameter.size is None else f"{name}[{index}]", parameter)
            for name, parameter in self.parameters.items()
            for index in range(parameter.size or 1)
        ]
        self.columns = [column for column, _ in elements]
        self.parameter_of = dict(elements)
        if len(set(self.columns)) < len(self.columns):
            twice = next(column for column in self.columns if self.columns.count(column) > 1)
            raise InputError(f"duplicate parameter name {twice!r}: it is also a vector's element")
        self._offsets = np.cumsum([0, *sizes[:-1]]).tolist()

        def per_column(field: str) -> NDArray[Any]:
            return np.repeat([getattr(each, field) for each in self.parameters.values()], sizes)

        self._low, self._high = per_column("low"), per_column("high")
        self._free = self._low < self._high
        self.labels = [self.columns[index] for index in np.flatnonzero(self._free)]
        self.dimensions = len(self.labels)
        self.integer = per_column("integer").astype(bool)[self._free]
        self._log = per_column("log").astype(bool)[self._free]
        self._origin = self._warp(self._low[self._free])
        self._width = self._warp(self._high[self._free]) - self._origin

    def encode(self, values: Mapping[str, Any]) -> Array:
        """The unit-cube position, shape (d,), of values that are known to be valid."""
        return self._to_unit(self.flatten(values)[self._free])

    def decode(self, x: Array) -> Point:
        """The named values at a unit-cube position of shape (d,)."""
        return self.unflatten(self.numbers(x))

    def numbers(self, x: Array) -> Array:
        """One number per column, shape (..., columns), at unit-cube positions (..., d)."""
        numbers = np.tile(self._low, (*x.shape[:-1], 1))
        numbers[..., self._free] = self._from_unit(x)
        return numbers

    def contains(self, numbers: Array) -> bool:
        """Whether one number per column keeps the bounds."""
        return bool(((self._low <= numbers) & (numbers <= self._high)).all())

    def split(self, numbers: Array) -> dict[str, Array]:
        """Each parameter's part (..., size) of the numbers (..., columns)."""
        parts = zip(self.parameters.items(), self._offsets, strict=True)
        return {name: numbers[..., at : at + (each.size or 1)] for (name, each), at in parts}

    def snap(self, x: Array) -> Array:
        """Move positions (..., d) into the cube, and their integer coordinates onto integers."""
        x = x.clip(0, 1)
        if not self.integer.any():
            return x
        return np.where(self.integer, self._to_unit(self._from_unit(x)), x)

    def resolution(self, x: Array) -> Array:
        """The move, shape (d,), that reaches the next integer either way; 0 if continuous."""
        here = self._from_unit(x)
        lower = np.maximum(here - 1, self._low[self._free])
        reach = np.maximum(self._to_unit(here + 1) - x, x - self._to_unit(lower))
        return np.where(self.integer, reach, 0.0)

    def flatten(self, values: Mapping[str, Any]) -> Array:
        """One number per column."""
        return np.hstack([values[name] for name in self.parameters], dtype=float)

    def unflatten(self, numbers: Array) -> Point:
        """Named values from one number per column."""
        point = Point()
        for (name, parameter), offset in zip(self.parameters.items(), self._offsets, strict=True):
            kind = int if parameter.integer else float
            if parameter.size is None:
                point[name] = kind(numbers[offset])
            else:
                point[name] = numbers[offset : offset + parameter.size].astype(kind)
        return point

    def check(
        self, values: Mapping[str, Any], *, defaults: Point | None = None, bounded: bool = True
    ) -> Point:
        """Validate a user's values. Fixed ones may be left out, and one number fills a vector.

        Unless `bounded`, they may lie wherever the unit cube's map reaches, as earlier data may.
        """
        for name in values:
            if name not in self.parameters:
                raise unknown("parameter", name, self.parameters)
        fixed = {name: p.low for name, p in self.parameters.items() if p.low == p.high}
        given = {**fixed, **(defaults or {}), **values}
        checked = {}
        for name, parameter in self.parameters.items():
            if name not in given:
                raise InputError(f"parameter {name!r} has no value")
            checked[name] = _checked_numbers(name, parameter, given[name], bounded)
        return self.unflatten(self.flatten(checked))

    def _warp(self, numbers: Array) -> Array:
        warped: Array = np.log(numbers, out=numbers.copy(), where=self._log)
        return warped

    def _to_unit(self, numbers: Array) -> Array:
        return (self._warp(numbers) - self._origin) / self._width

    def _from_unit(self, x: Array) -> Array:
        warped = self._origin + x * self._width
        numbers = np.exp(warped, out=warped.copy(), where=self._log)
        numbers = np.where(self.integer, numbers.round(), numbers)
        low, high = self._low[self._free], self._high[self._free]
        # Rounding must neither leave the bounds nor keep an optimum on a bound out of reach.
        return np.where(x <= 0, low, np.where(x >= 1, high, numbers.clip(low, high)))


def _checked_numbers(name: str, parameter: Parameter, value: Any, bounded: bool) -> Array:
    given = np.asarray(value, dtype=object)
    if given.shape not in {(), (parameter.size,)}:
        expected = "one number" if parameter.size is None else f"{parameter.size} numbers"
        raise InputError(f"parameter {name!r}: expected {expected}, got {value!r}")
    numbers = [finite_number(f"parameter {name!r}", number) for number in given.flat]
    for number in numbers:
        mapped = parameter.low < parameter.high and (number > 0 or not parameter.log)
        if not (parameter.low <= number <= parameter.high or (mapped and not bounded)):
            bounds = f"[{parameter.low!r}, {parameter.high!r}]"
            raise InputError(f"parameter {name!r}: {number!r} is outside its bounds {bounds}")
        if parameter.integer and not number.is_integer():
            raise InputError(f"parameter {name!r}: expected a whole number, got {number!r}")
    return np.broadcast_to(numbers, parameter.size or 1)
