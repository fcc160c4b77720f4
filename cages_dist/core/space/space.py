"""The map between a design's named values, its numbers, and its position in the unit cube."""

from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cages_dist.core.errors import InputError, unknown
from cages_dist.core.space.choice import Choice
from cages_dist.core.space.parameter import Parameter
from cages_dist.core.space.point import Array, Point
from cages_dist.core.space.scale import Scale

MAX_DIMENSIONS = 2000


class Space:
    """The map between named values and the unit cube of the d coordinates that are free to move.

    `columns` names every number, fixed ones included, as `gain` or `w[3]`, and `parameter_of` gives
    each one's own bounds. A choice is one column, which holds the index of its alternative, and
    `choice_of` has those columns alone. `fixed` has the parameters that cannot move at all.

    `labels` names the coordinates, and `column_of` (d,) gives each one's column. A choice has a
    coordinate for each alternative, as `material=steel`, which is 1 if it is chosen and else 0.
    `choices` has a slice of the cube for each choice. The masks (d,) mark their coordinates as
    `categorical`, and those together with integers and steps as `discrete`.
    """

    def __init__(self, parameters: Mapping[str, Parameter | Choice]) -> None:
        self.parameters = dict(parameters)
        if (count := sum(map(_width, self.parameters.values()))) > MAX_DIMENSIONS:
            raise InputError(f"expected at most {MAX_DIMENSIONS} dimensions, got {count}")
        self.parameter_of = _elements(self.parameters)
        self.columns = list(self.parameter_of)
        self.choice_of = {n: each for n, each in parameters.items() if isinstance(each, Choice)}
        offsets = accumulate((each.size or 1 for each in self.parameters.values()), initial=0)
        self._places = [
            (name, each, at if each.size is None else slice(at, at + each.size))
            for (name, each), at in zip(self.parameters.items(), offsets, strict=False)
        ]
        self._low, self._high = np.array(list(map(_bounds, self.parameter_of.values()))).T.copy()
        self.fixed = Point(
            (name, each.value_of(self._low[place]))
            for name, each, place in self._places
            if np.array_equal(self._low[place], self._high[place])
        )
        self._lay_out_cube()

    def _lay_out_cube(self) -> None:
        self.labels: list[str] = []
        self.choices: list[slice] = []
        column_of, moving = [], []
        for column, (name, each) in enumerate(self.parameter_of.items()):
            labels = _labels(name, each)
            if labels and isinstance(each, Choice):
                self.choices.append(slice(len(self.labels), len(self.labels) + len(labels)))
            elif labels and isinstance(each, Parameter):
                moving.append(each)
            self.labels += labels
            column_of += [column] * len(labels)
        self.dimensions, self.column_of = len(self.labels), np.array(column_of, dtype=np.intp)
        self.categorical = np.zeros(self.dimensions, dtype=bool)
        for part in self.choices:
            self.categorical[part] = True
        # The coordinates and the columns of the numbers that the scale maps.
        self._axes = _compact(np.flatnonzero(~self.categorical))
        self._moving = _compact(self.column_of[self._axes])
        self._scale = Scale(moving)
        self.discrete = self.categorical.copy()
        self.discrete[self._axes] = self._scale.stepped

    def encode(self, values: Mapping[str, Any]) -> Array:
        """The unit-cube position, shape (d,), of values that are known to be valid."""
        numbers, x = self.flatten(values), np.zeros(self.dimensions)
        x[self._axes] = self._scale.to_unit(numbers[self._moving])
        for part in self.choices:
            x[part.start + int(numbers[self.column_of[part.start]])] = 1
        return x

    def decode(self, x: Array) -> Point:
        """The named values at a unit-cube position of shape (d,)."""
        return self.unflatten(self.numbers(x))

    def numbers(self, x: Array) -> Array:
        """One number per column, shape (..., columns), at unit-cube positions (..., d)."""
        numbers = np.empty((*x.shape[:-1], len(self._low)))
        numbers[...] = self._low
        numbers[..., self._moving] = self._scale.from_unit(x[..., self._axes])
        for part in self.choices:
            numbers[..., self.column_of[part.start]] = x[..., part].argmax(axis=-1)
        return numbers

    def contains(self, numbers: Array) -> bool:
        """Whether one number per column keeps the bounds and the grids."""
        return self.within_bounds(numbers) and self._scale.is_on_grids(numbers[self._moving])

    def within_bounds(self, numbers: Array) -> bool:
        inside = (self._low <= numbers) & (numbers <= self._high)
        return int(np.count_nonzero(inside)) == len(numbers)

    def split(self, numbers: Array) -> dict[str, Array]:
        """Each parameter's part (..., size) of the numbers (..., columns)."""
        return {
            name: numbers[..., place, None] if each.size is None else numbers[..., place]
            for name, each, place in self._places
        }

    def snap(self, x: Array) -> Array:
        """Move positions (..., d) into the cube and onto the grids.

        Each choice takes the alternative whose coordinate is largest, or the first of those.
        """
        snapped = x.clip(0, 1)
        if self._scale.has_grids:
            snapped[..., self._axes] = self._scale.snap(snapped[..., self._axes])
        for part in self.choices:
            chosen = x[..., part].argmax(axis=-1, keepdims=True)
            snapped[..., part] = chosen == np.arange(part.stop - part.start)
        return snapped

    def resolution(self, x: Array) -> Array:
        """The move, shape (d,), that reaches the next value either way; 0 if continuous."""
        reach = self.categorical.astype(float)
        if self._scale.has_grids:
            reach[self._axes] = self._scale.resolution(x[self._axes])
        return reach

    def flatten(self, values: Mapping[str, Any]) -> Array:
        """One number per column. Other names, such as those of knobs, are ignored."""
        numbers = np.empty(len(self._low))
        for name, each, place in self._places:
            value = values[name]
            numbers[place] = each.numbers_of(value) if name in self.choice_of else value
        return numbers

    def unflatten(self, numbers: Array) -> Point:
        """Named values from one number per column."""
        return Point({name: each.value_of(numbers[place]) for name, each, place in self._places})

    def cells(self, values: Mapping[str, Any]) -> list[Any]:
        """One Python value per column, as people are shown them."""
        cells: list[Any] = []
        for name, each, _ in self._places:
            cells += [values[name]] if each.size is None else values[name].tolist()
        return cells

    def design(self, values: Mapping[str, Any]) -> Point:
        """The parameters alone, without the settings of any knobs."""
        return Point({name: values[name] for name in self.parameters})

    def check(
        self, values: Mapping[str, Any], *, defaults: Point | None = None, bounded: bool = True
    ) -> Point:
        """Validate a user's values. Fixed ones may be left out, and one number fills a vector.

        Unless `bounded`, they may lie wherever the unit cube's map reaches, as earlier data may.
        """
        if not values.keys() <= self.parameters.keys():
            stray = next(name for name in values if name not in self.parameters)
            raise unknown("parameter", stray, self.parameters)
        given, numbers = {**self.fixed, **(defaults or {}), **values}, np.empty(len(self._low))
        for name, each, place in self._places:
            if name not in given:
                raise InputError(f"parameter {name!r} has no value")
            try:
                numbers[place] = each.numbers_of(given[name])
            except InputError as error:
                raise InputError(f"parameter {name!r}: {error}") from None
        if not self.contains(numbers):
            numbers[self._moving] = self._scale.cleaned(numbers[self._moving])
            self._check_each(numbers, bounded)
        return self.unflatten(numbers)

    def _check_each(self, numbers: Array, bounded: bool) -> None:
        for (name, each), number in zip(self.parameter_of.items(), numbers.tolist(), strict=True):
            try:
                if isinstance(each, Parameter):
                    each.check(number, bounded=bounded)
            except InputError as error:
                raise InputError(f"parameter {name!r}: {error}") from None


def _width(parameter: Parameter | Choice) -> int:
    return len(parameter.alternatives) if isinstance(parameter, Choice) else parameter.size or 1


def _elements(parameters: Mapping[str, Parameter | Choice]) -> dict[str, Parameter | Choice]:
    elements: dict[str, Parameter | Choice] = {}
    for name, parameter in parameters.items():
        own = [parameter] if isinstance(parameter, Choice) else parameter.elements()
        for index, each in enumerate[Parameter | Choice](own):
            column = name if parameter.size is None else f"{name}[{index}]"
            if column in elements:
                raise InputError(
                    f"duplicate parameter name {column!r}: it is also a vector's element"
                )
            elements[column] = each
    return elements


def _bounds(element: Parameter | Choice) -> tuple[float, float]:
    if isinstance(element, Choice):
        return 0.0, len(element.alternatives) - 1.0
    return element.low, element.high


def _labels(column: str, element: Parameter | Choice) -> list[str]:
    low, high = _bounds(element)
    if low == high:
        return []
    if isinstance(element, Choice):
        return [f"{column}={each}" for each in element.alternatives]
    return [column]


def _compact(indices: NDArray[np.intp]) -> slice | NDArray[np.intp]:
    """Rising indices as a slice if they have no gap, which spares a copy at each use."""
    if len(indices) and indices[-1] - indices[0] == len(indices) - 1:
        return slice(int(indices[0]), int(indices[-1]) + 1)
    return indices
