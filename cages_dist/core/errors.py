"""The errors that users can act on, and the checks that raise them."""

import difflib
import math
from collections.abc import Iterable, Sized
from contextlib import suppress
from numbers import Integral, Real


class CagesError(Exception):
    """A fault whose message names the cause, so that the command line shows no traceback.

    One that is raised for bad input is also a `ValueError`.

    >>> try:
    ...     Parameter(1, 0)
    ... except CagesError as error:
    ...     print(error)
    bounds are reversed: expected low <= high, got 1 > 0
    """


class InputError(CagesError, ValueError):
    """The error for a problem, an option or a file that is not valid."""


def unknown(kind: str, got: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among the valid ones, with the nearest spelling."""
    names = list(valid)
    expected = f"expected one of {', '.join(map(repr, names))}" if names else "there are none"
    return InputError(f"unknown {kind} {got!r}{nearest_spelling(got, names)}; {expected}")


def nearest_spelling(got: object, names: list[str]) -> str:
    """A hint to follow a name that may be misspelt, or nothing."""
    nearest = difflib.get_close_matches(str(got), names, n=1)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""


def some_text(what: str, value: object) -> None:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what}: expected some text, got {value!r}")


def true_or_false(what: str, value: object) -> bool:
    if isinstance(value, Sized):
        raise InputError(f"{what}: expected True or False, got {value!r}")
    return bool(value)


def finite_number(what: str, value: object) -> float:
    """`value` as a float. `what` it is may be left empty, for a caller that says so itself."""
    if isinstance(value, float | int | Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            if math.isfinite(value):
                return float(value)
    raise InputError(f"{what and what + ': '}expected a finite number, got {value!r}")


def positive_number(what: str, value: object, *, or_zero: bool = False) -> float:
    number = finite_number(what, value)
    if number < 0 or (number == 0 and not or_zero):
        expected = "zero or a positive number" if or_zero else "a positive number"
        raise InputError(f"{what}: expected {expected}, got {value!r}")
    return number


def whole_number(what: str, value: object, *, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what}: expected a whole number of at least {least}, got {value!r}")
    return int(value)
