"""Turns one row of a table into an evaluation, judged by the problem as it is now."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cages_dist.core.errors import InputError, positive_number
from cages_dist.core.problem import Problem
from cages_dist.core.records import CostUnit, Evaluation
from cages_dist.core.space import Point
from cages_dist.core.spelling import fold
from cages_dist.storage.warm_start.columns import Columns
from cages_dist.storage.warm_start.fates import Fate
from cages_dist.storage.warm_start.numbers import NumberReader, naming
from cages_dist.storage.warm_start.outputs import Output, read_output
from cages_dist.storage.warm_start.points import LeftOut, PointReader
from cages_dist.storage.warm_start.sheet import Row
from cages_workers.values import as_outputs

NO_VALUE = "no value in the earlier data"

_CLOCKS = ("cpu", "wall")
# As Excel, pandas and Python write a duration.
_DURATION = re.compile(r"(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)")


class RowReader:
    """A reader of one table's rows. `cost_factor` turns its costs into the run's `cost_unit`."""

    def __init__(
        self,
        problem: Problem,
        columns: Columns,
        numbers: NumberReader,
        cost_unit: CostUnit | None,
        cost_factor: float,
    ) -> None:
        self._criteria, self._columns, self._numbers = problem.criteria, columns, numbers
        self._points = PointReader(problem, columns, numbers)
        self._cost_unit, self._cost_factor = cost_unit, cost_factor

    def read(self, row: Row, identity: int, fate: Fate = "ok", told: str = "") -> Evaluation:
        """The evaluation of a row whose `fate` is `told` in these words. Raises `LeftOut`."""
        if fate == "unfinished" or fate == "rejected":
            raise LeftOut(told)
        if fate != "ok" and not self._points.is_whole(row):
            raise LeftOut(f"{told}, and a parameter is missing")
        source = self._points.source(row)
        message = self._fact(row, "error") if row.text(self._columns.facts.get("error")) else None
        failure = Evaluation(
            id=identity,
            source=source,
            parameters=self._points.point(row, source),
            value=None,
            status="failed" if fate == "ok" else fate,
            error=str(message or told or NO_VALUE),
            role="earlier",
            **self._costs(row),
        )
        # Beside a failure, numbers are stand-ins, unless it was we who found fault with them.
        judged_by_us = self._columns.exported and "output" in str(message)
        if fate != "ok" and not (judged_by_us and self._criteria.needed):
            return failure
        # An output that was never recorded must not pass for a failure of the target.
        unrecorded = [name for name in self._criteria.needed if name not in self._columns.outputs]
        if unrecorded and fate == "ok" and self._criteria.is_target(failure):
            raise self._columns.lacking(unrecorded)
        outputs = self._outputs(row)
        value = self._number(row, "value")
        if value is None and not outputs:
            return failure
        success = replace(failure, status="ok", feasible=True, error=None, value=value)
        judged = self._criteria.judged(replace(success, outputs=outputs))
        if not self._columns.exported:
            return judged
        lacking = [name for name in self._criteria.needed if name not in outputs]
        if fate == "ok" and judged.status != "ok" and lacking:
            raise LeftOut(f"it lacks the output {lacking[0]!r}, which was not needed then")
        # pandas writes NaN as it does an empty cell, so the fault may no longer show.
        hidden = "not finite" in str(message) and all(
            np.isfinite(v).all() for v in outputs.values()
        )
        return replace(failure, outputs=outputs) if fate != "ok" and hidden else judged

    def output(self, row: Row, output: Output) -> Any:
        cells = {index: row.cell(number) for index, number in output.items()}
        return read_output(cells, self._numbers, ragged=self._columns.exported)

    def _outputs(self, row: Row) -> Point:
        found = {
            name: naming(repr(name), partial(self.output, row), output)
            for name, output in (self._columns.outputs | self._columns.extras).items()
        }
        try:
            return Point(as_outputs({k: each for k, each in found.items() if each is not None}))
        except ValueError as error:
            raise InputError(str(error)) from None

    def _costs(self, row: Row) -> dict[str, Any]:
        # Only exports have a cost unit; in other files, such columns may mean anything.
        unit = fold(row.text(self._columns.facts.get("cost_unit")))
        seconds = {each: self._amount(row, f"{each}_seconds") for each in _CLOCKS if unit}
        if unit and self._cost_unit and unit != self._cost_unit:
            cost = seconds.get(self._cost_unit)
        elif duration := _DURATION.fullmatch(row.text(self._columns.facts.get("cost"))):
            parts = zip((86400, 3600, 60, 1), duration.groups("0"), strict=True)
            cost = sum(length * float(count) for length, count in parts)
        else:
            cost = (self._amount(row, "cost") or 0.0) * self._cost_factor
        return {
            "cost": positive_number("'cost'", cost or 0.0, or_zero=True),
            **{f"{each}_seconds": seconds.get(each) for each in _CLOCKS},
        }

    def _amount(self, row: Row, name: str) -> float | None:
        number = self._number(row, name)
        return None if number is None else positive_number(repr(name), number, or_zero=True)

    def _number(self, row: Row, name: str) -> float | None:
        return naming(repr(name), self._numbers.read, self._fact(row, name))

    def _fact(self, row: Row, name: str) -> Any:
        return row.cell(self._columns.facts.get(name))
