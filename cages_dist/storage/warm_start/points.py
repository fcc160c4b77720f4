"""Reads where a row was evaluated: its source, its parameters and the settings of its knobs."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import starmap
from typing import Any, cast

from cages_dist.core.errors import InputError, unknown
from cages_dist.core.problem import Problem
from cages_dist.core.space import Choice, Knob, Parameter, Point
from cages_dist.core.spelling import fold
from cages_dist.storage.warm_start.account import advice, quoted
from cages_dist.storage.warm_start.columns import Columns
from cages_dist.storage.warm_start.fates import fate_of, truth_of
from cages_dist.storage.warm_start.headings import PARAMETER_PREFIXES
from cages_dist.storage.warm_start.numbers import NumberReader, naming, starts_as_number
from cages_dist.storage.warm_start.sheet import Row, text_of

# Spreadsheets keep 15 digits, which can round a number on a bound to just outside it.
_ROUNDING = 1e-14
# In widths of the bounds. A point this far outside them says nothing of what is inside.
_FAR = 1000
_NUMERAL = re.compile(r"[-+−]?\d[\d.,\s'’]*([eEdD][-+]?\d+)?")


class LeftOut(Exception):
    """The news that a row is sound, but no evaluation of this problem."""


class PointReader:
    """A reader of one table's sources and parameters."""

    def __init__(self, problem: Problem, columns: Columns, numbers: NumberReader) -> None:
        self._space, self._columns, self._numbers = problem.space, columns, numbers
        self._sources = [source.name for source in problem.sources]
        self._knobs, self._knob_names = problem.criteria.knobs, problem.criteria.knob_names
        self._constants = columns.renaming.constants

    def source(self, row: Row) -> str:
        renaming, number = self._columns.renaming, self._columns.facts.get("source")
        cell = (
            self._constants.get("source", self._sources[0]) if number is None else row.cell(number)
        )
        # pandas reads sources that are called 0, 1, 2 as numbers.
        given = f"{cell:g}" if isinstance(cell, float) else "" if cell is None else str(cell)
        names = {name: name for name in self._sources} | renaming.sources
        for key_of in (str, str.strip, fold):
            matches = [name for name in names if key_of(name) == key_of(given)]
            if len(matches) == 1:
                renaming.unused.pop(matches[0], None)
                if not names[matches[0]]:
                    raise LeftOut(f"warm_start_columns rules out the source {quoted(given)}")
                return names[matches[0]]
        if matches:
            raise InputError(f"source {given!r} is ambiguous: it may be any of {matches}")
        given = given.strip()[:200]
        way = f"if it is a source by another name, {advice(given, 'NAME')}"
        if given and self._columns.exported:
            raise LeftOut(f"the problem has no source {quoted(given)}; {way}")
        raise InputError(f"{unknown('source', given, self._sources)}{f'; {way}' * bool(given)}")

    def point(self, row: Row, source: str) -> Point:
        """It may lie outside the bounds, as far as the model can place it, or between steps."""
        values = {}
        for name, parameter in self._space.parameters.items():
            if isinstance(parameter, Choice):
                values[name] = self._alternative(name, parameter, self._cell(row, name))
            else:
                numbers = list(starmap(self._coordinate, self._cells(row, name, parameter).items()))
                values[name] = numbers[0] if parameter.size is None else numbers
        point = self._space.check(values, bounded=False)
        point.update({knob.name: self._setting(row, knob) for knob in self._knobs.get(source, ())})
        return point

    def is_whole(self, row: Row) -> bool:
        """Whether it has the whole design, and the settings that its source needs."""
        columns, needless = self._columns, set(self._knob_names)
        with suppress(InputError, LeftOut):  # Then it needs none.
            needless -= {knob.name for knob in self._knobs.get(self.source(row), ())}
        return all(
            name in needless or row.text(number) or columns.holds_alternative(row, number)
            for name, number in columns.parameters.items()
        )

    def _cell(self, row: Row, column: str, default: Any = None) -> Any:
        number = self._columns.parameters.get(column)
        return self._constants.get(column, default) if number is None else row.cell(number)

    def _cells(self, row: Row, name: str, parameter: Parameter) -> dict[str, Any]:
        columns = self._columns.parameters
        elements = [f"{name}[{index}]" for index in range(parameter.size or 0)] or [name]
        if name not in columns or elements[0] in columns:
            constant = self._constants.get(name)
            return {each: self._cell(row, each, constant) for each in elements}
        cell = row.cell(columns[name])
        numbers: Sequence[Any] = self._numbers.read_list(cell) or [cell]
        if len(numbers) != len(elements):
            got = quoted(text_of(cell))
            raise InputError(f"{name!r}: expected a list of {len(elements)} numbers, got {got}")
        return dict(zip(elements, numbers, strict=True))

    def _coordinate(self, column: str, cell: Any) -> float:
        parameter = cast(Parameter, self._space.parameter_of[column])
        low, high = parameter.low, parameter.high
        number = naming(repr(column), self._numbers.read, cell)
        if number is None and low < high:
            got = text_of(cell) or "an empty cell"
            raise InputError(f"{column!r}: expected a number, got {got}")
        inside = low if number is None else min(max(number, low), high)
        if number is None or math.isclose(number, inside, rel_tol=_ROUNDING):
            number = inside
        elif low == high:
            raise LeftOut(f"its {column!r} is not {low!r}, at which that is fixed")
        elif _widths_between(number, inside, parameter) > _FAR:
            raise LeftOut(f"its {column!r} is too far outside the bounds to say anything of them")
        if parameter.integer and not number.is_integer():
            if self._columns.exported:
                raise LeftOut(f"its {column!r} is not a whole number")
            raise InputError(f"{column!r}: expected a whole number, got {number!r}")
        return number

    def _alternative(self, name: str, choice: Choice, cell: Any) -> Any:
        text, meant = text_of(cell), [cell]
        if text not in choice.alternatives:
            # Only the table knows what its commas and points mean, and it may be in any language.
            if _NUMERAL.fullmatch(text):
                meant = [naming(repr(name), self._numbers.read, cell)]
            elif len(text) > 1 and (truth := truth_of(text)) is not None:
                meant.append(truth)
        for each in meant:
            try:
                return choice.read(each)
            except InputError as error:
                fault = str(error)
        if text:
            raise LeftOut(f"its {name!r} is none of the alternatives: {fault}")
        if len(choice.alternatives) > 1:
            raise InputError(f"{name!r}: expected one of its alternatives, got an empty cell")
        return choice.alternatives[0]

    def _setting(self, row: Row, knob: Knob) -> float:
        name = knob.name
        if name not in self._columns.parameters and name not in self._constants:
            raise self._columns.lacking([name])
        number = naming(repr(name), self._numbers.read, cell := self._cell(row, name))
        if number is None:
            got = text_of(cell) or "an empty cell"
            raise InputError(f"{name!r}: expected the setting of this knob, got {got}")
        low, high = sorted([knob.cheapest, knob.target])
        number = next(
            (e for e in (low, high) if math.isclose(number, e, rel_tol=_ROUNDING)), number
        )
        if not low <= number <= high:
            raise LeftOut(f"its {name!r} is outside the knob's range, {low!r} to {high!r}")
        return knob.check(number)


def check_no_other_parameter(columns: Columns, rows: Sequence[Row]) -> None:
    """Results that also depend on a parameter which the problem lacks are not the problem's."""
    names = columns.names
    # An export has its parameters between these two.
    between = range(0)
    if columns.exported and columns.header[:2] == ["id", "source"] and "value" in columns.header:
        between = range(2, columns.header.index("value"))
    for number in columns.unread:
        marked = fold(names[number]).startswith(
            PARAMETER_PREFIXES[: 1 if columns.exported else None]
        )
        if not (marked or number in between):
            continue
        filled = [text for row in rows if (text := row.text(number))]
        texts = set(filled)
        # Unlike the notes that a person adds, a choice is in most rows, and is no verdict.
        is_choice = len(filled) > len(rows) / 2 and not all(map(fate_of, texts))
        if len(texts) > 1 and (marked or is_choice or all(map(starts_as_number, texts))):
            raise InputError(
                f"column {columns.title(number)} holds a parameter that varies, and that the "
                "problem lacks; add it to the problem, where it may be fixed, or if it makes no "
                f"difference, {columns.mapping(number)}"
            )


def _widths_between(number: float, bound: float, parameter: Parameter) -> float:
    if not parameter.log:
        return abs(number - bound) / (parameter.high - parameter.low)
    if number <= 0:
        return math.inf
    return abs(math.log(number) - math.log(bound)) / math.log(parameter.high / parameter.low)
