"""Values by name, and their form in JSON."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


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


def copied(point: Mapping[str, Any]) -> Point:
    """A point that the user's code is free to change."""
    return Point({k: v.copy() if isinstance(v, np.ndarray) else v for k, v in point.items()})


def as_json_data(point: Point | None) -> dict[str, Any] | None:
    """With lists in place of arrays, and "nan", "inf" or "-inf" for the numbers that JSON lacks."""
    return point and {name: _spelt_out(value) for name, value in point.items()}


def outputs_from_json(data: Mapping[str, Any]) -> Point:
    """The inverse of `as_json_data` for outputs. Raises ValueError if they are not numbers."""
    try:
        arrays = {name: np.array(value, dtype=float) for name, value in data.items()}
    except (TypeError, OverflowError) as error:
        raise ValueError(f"an output is not a number or a vector: {error}") from None
    return Point({name: each if each.ndim else float(each) for name, each in arrays.items()})


def _same(ours: Any, theirs: Any) -> bool:
    """NaN, as an output may be, equals itself here."""
    numeric = np.asarray(ours).dtype.kind == np.asarray(theirs).dtype.kind == "f"
    return np.array_equal(ours, theirs, equal_nan=numeric)


def _spelt_out(value: Any) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    numbers = np.asarray(value)
    if (finite := np.isfinite(numbers)).all():
        return numbers.tolist()
    return np.where(finite, numbers, numbers.astype(str).astype(object)).tolist()
