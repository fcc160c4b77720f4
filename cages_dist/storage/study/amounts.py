"""A study's costs, noises and limits on cost: numbers, durations, formulas and functions."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cages_dist.core.errors import InputError, positive_number, unknown
from cages_dist.core.expressions import parse_formula
from cages_dist.core.space import Space
from cages_dist.core.units import seconds
from cages_dist.storage.study.code import load_object
from cages_dist.storage.study.faults import at_key
from cages_dist.storage.study.schema import StudyFile


class Formula:
    """A function of the parameters and a source's `knobs`, in the arithmetic of constraints."""

    def __init__(self, text: str, space: Space, knobs: list[str]) -> None:
        self._text, self._space, self._knobs = text, space, knobs
        self._node = parse_formula(text, space.parameters)
        for name in self._node.names():
            if name not in (known := [*knobs, *space.parameters, "pi"]):
                raise unknown("name", name, known)

    def __call__(self, parameters: Mapping[str, Any]) -> float:
        values = {"pi": np.array([np.pi]), **self._space.split(self._space.flatten(parameters))}
        values |= {name: np.array([parameters[name]], dtype=float) for name in self._knobs}
        try:
            with np.errstate(all="ignore"):
                numbers = self._node.value(values)
        except ValueError as error:
            raise InputError(f"{self._text!r}: {error}") from None
        if len(numbers) > 1:
            raise InputError(f"{self._text!r}: expected one number, got {len(numbers)}")
        return float(numbers[0])


def declared(given: Any, base: Path, space: Space, knobs: list[str], *, is_time: bool) -> Any:
    """A number, a duration, a formula, or the function that `file.py:name` refers to."""
    if not _is_text(given):
        return given
    if re.search(r":\s*[^\d\s\]-]", given):
        return load_object(given, base)
    names = (*knobs, *space.parameters)
    if not (knobs or any(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", given) for name in names)):
        return seconds(given) if is_time else given
    if is_time:
        with suppress(InputError):  # "2 h" is a duration, even beside a parameter called h.
            return seconds(given)
    return Formula(given, space, knobs)


def cost_limit(key: str, file: StudyFile) -> float:
    """The `budget` or the `patience`, which may be a duration if costs are in seconds."""
    if not _is_text(given := getattr(file, key)):
        return positive_number(key, given)
    with at_key(key):
        limit = seconds(given)
    costs = [table.cost for table in file.sources]
    is_declared = file.cost == "declared" or (file.cost is None and None not in costs)
    if is_declared and not all(isinstance(cost, str) for cost in costs):
        raise InputError(
            f"{key}: {given!r} is a duration, but the sources' costs are plain numbers; "
            'give a number, or set cost = "cpu" or "wall"'
        )
    return limit


def _is_text(given: Any) -> bool:
    """Whether it is text, and more than a number in quotation marks."""
    return isinstance(given, str) and not re.fullmatch(r"[\d.\s]*", given)
