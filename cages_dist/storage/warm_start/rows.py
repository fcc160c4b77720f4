"""Turns the rows of a table into evaluations, and names every row that cannot be one."""

import logging
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from cages_dist.core.errors import InputError, positive_number, unknown
from cages_dist.core.problem import Problem
from cages_dist.core.records import CostUnit, Evaluation
from cages_dist.core.space import Parameter, Point
from cages_dist.core.spelling import fold
from cages_dist.storage.warm_start.columns import find_columns
from cages_dist.storage.warm_start.numbers import NumberReader
from cages_dist.storage.warm_start.sheets import Sheet
from cages_workers.messages import Status

logger = logging.getLogger(__name__)

_FAULTS_SHOWN = 10
_CLOCKS = ("cpu", "wall")
_FAILURES: dict[str, Status] = {"failed": "failed", "timeout": "timeout", "lost": "lost"}
# Spreadsheets keep 15 digits, which can round a number on a bound to just outside it.
_ROUNDING = 1e-14


def read_rows(sheet: Sheet, problem: Problem, cost_unit: CostUnit | None) -> list[Evaluation]:
    reader = _RowReader(sheet, problem, cost_unit)
    evaluations: list[Evaluation] = []
    faults = [
        f"row {number}: this is an evaluation, but it stands above the header"
        for number, row in enumerate(sheet.title, start=1)
        if reader.can_read(row)
    ]
    for place, row in sheet.rows.items():
        try:
            if reader.is_remark(row):
                logger.warning("earlier data, %s: skipped, as it holds only a remark", place)
            else:
                evaluations.append(reader.read(row, -1 - len(evaluations)))
        except InputError as error:
            faults.append(f"{place}: {error}")
    if len(faults) > 1:
        more = ["..."] if len(faults) > _FAULTS_SHOWN else []
        lines = [f"{len(faults)} rows cannot be used:", *faults[:_FAULTS_SHOWN], *more]
        raise InputError("\n  ".join(lines))
    if faults:
        raise InputError(faults[0])
    return evaluations


class _RowReader:
    """A reader of one table's rows, as evaluations."""

    def __init__(self, sheet: Sheet, problem: Problem, cost_unit: CostUnit | None) -> None:
        self.problem = problem
        self.cost_unit = cost_unit
        self.header = sheet.header
        self.columns = find_columns(sheet.header, problem)
        self.sources = [source.name for source in problem.sources]
        facts = [self.columns.facts.get(name) for name in ("value", "cost")]
        self.numeric = [*self.columns.parameters.values(), *(n for n in facts if n is not None)]
        cells = (_cell(row, number) for row in sheet.rows.values() for number in self.numeric)
        self.numbers = NumberReader(cells, sheet.decimal_mark)

    def is_remark(self, row: Sequence[Any]) -> bool:
        """Whether the row is a `#` comment, or has text in extra columns only."""
        filled = [number for number in range(len(row)) if _text(row[number])]
        if filled == [0] and _text(row[0]).startswith("#"):
            return True
        return not {*self.numeric, self.columns.facts.get("source")}.intersection(filled)

    def can_read(self, row: Sequence[Any]) -> bool:
        try:
            return self.read(row, 0).value is not None
        except InputError:
            return False

    def read(self, row: Sequence[Any], identity: int) -> Evaluation:
        if any(map(_text, row[len(self.header) :])):
            raise InputError(
                f"expected {len(self.header)} cells, as in the header, got {len(row)}; "
                "a cell that holds the delimiter, such as a decimal comma, needs quotation marks"
            )
        value = self._fact_number(row, "value")
        failure = _FAILURES.get(fold(_text(self._fact(row, "status"))))
        if failure and value is not None:
            raise InputError(f"the status is {failure!r}, yet there is a value; clear one of them")
        error = self._fact(row, "error")
        error = str(error) if _text(error) else "no value in the earlier data"
        # Only exports have a cost unit; in other files, such columns may mean anything.
        unit = fold(_text(self._fact(row, "cost_unit")))
        seconds = {each: self._amount(row, f"{each}_seconds") for each in _CLOCKS if unit}
        cost = self._amount(row, "cost")
        if unit and self.cost_unit and unit != self.cost_unit:
            cost = seconds.get(self.cost_unit)
        return Evaluation(
            id=identity,
            source=self._source(row),
            parameters=self._point(row),
            value=value,
            status="ok" if value is not None else failure or "failed",
            error=None if value is not None else error,
            cost=cost or 0.0,
            cpu_seconds=seconds.get("cpu"),
            wall_seconds=seconds.get("wall"),
            role="earlier",
        )

    def _source(self, row: Sequence[Any]) -> str:
        if "source" not in self.columns.facts:
            return self.sources[0]
        cell = self._fact(row, "source")
        # pandas reads sources that are called 0, 1, 2 as numbers.
        given = f"{cell:g}" if isinstance(cell, float) else "" if cell is None else str(cell)
        for key_of in (str, str.strip, fold):
            matches = [name for name in self.sources if key_of(name) == key_of(given)]
            if len(matches) == 1:
                return matches[0]
        if matches:
            raise InputError(f"source {given!r} is ambiguous: it may be any of {matches}")
        raise unknown("source", given.strip(), self.sources)

    def _point(self, row: Sequence[Any]) -> Point:
        point = Point()
        for name, parameter in self.problem.parameters.items():
            numbers = [
                self._coordinate(column, parameter, cell)
                for column, cell in self._cells(row, name, parameter).items()
            ]
            point[name] = numbers[0] if parameter.size is None else np.array(numbers)
        return point

    def _cells(self, row: Sequence[Any], name: str, parameter: Parameter) -> dict[str, Any]:
        columns = self.columns.parameters
        if parameter.size is None:
            return {name: _cell(row, columns.get(name))}
        elements = [f"{name}[{index}]" for index in range(parameter.size)]
        if name not in columns or elements[0] in columns:
            return {element: _cell(row, columns.get(element)) for element in elements}
        return dict(zip(elements, _vector(name, _cell(row, columns[name]), elements), strict=True))

    def _coordinate(self, column: str, parameter: Parameter, cell: Any) -> float:
        low, high = parameter.low, parameter.high
        number = self._number(column, cell)
        if number is None and low < high:
            raise InputError(f"{column!r}: expected a number, got {_text(cell) or 'an empty cell'}")
        inside = low if number is None else min(max(number, low), high)
        if number is not None and not math.isclose(number, inside, rel_tol=_ROUNDING):
            raise InputError(f"{column!r}: {number!r} is outside its bounds [{low!r}, {high!r}]")
        if parameter.integer and not inside.is_integer():
            raise InputError(f"{column!r}: expected a whole number, got {number!r}")
        return int(inside) if parameter.integer else inside

    def _amount(self, row: Sequence[Any], name: str) -> float | None:
        number = self._fact_number(row, name)
        return None if number is None else positive_number(repr(name), number, or_zero=True)

    def _fact(self, row: Sequence[Any], name: str) -> Any:
        return _cell(row, self.columns.facts.get(name))

    def _fact_number(self, row: Sequence[Any], name: str) -> float | None:
        return self._number(name, self._fact(row, name))

    def _number(self, column: str, cell: Any) -> float | None:
        try:
            return self.numbers.read(cell)
        except InputError as error:
            raise InputError(f"{column!r}: {error}") from None


def _vector(name: str, cell: Any, elements: list[str]) -> list[Any]:
    """The numbers of a vector in one cell: an array, or a list as Python or NumPy print it."""
    numbers = np.asarray(cell, dtype=object).ravel().tolist()
    if isinstance(cell, str) and (listed := re.fullmatch(r"[\[(](.*)[])]", cell.strip(), re.S)):
        with suppress(ValueError):  # The message below shows what was there.
            numbers = [float(each) for each in listed[1].replace(",", " ").split()]
    if len(numbers) != len(elements):
        raise InputError(f"{name!r}: expected a list of {len(elements)} numbers, got {cell!r}")
    return list(numbers)


def _cell(row: Sequence[Any], number: int | None) -> Any:
    return None if number is None or number >= len(row) else row[number]


def _text(cell: Any) -> str:
    return "" if cell is None else str(cell).strip()
