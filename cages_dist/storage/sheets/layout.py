"""What the columns of a returned sheet hold, and which of its rows may tell something."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cages_dist.core import table
from cages_dist.core.errors import InputError
from cages_dist.core.problem import Problem
from cages_dist.core.records import CostUnit, Evaluation, Query
from cages_dist.core.spelling import fold
from cages_dist.storage.sheets.cells import NOTES, cells_of, result_headings, stands_for
from cages_dist.storage.warm_start.account import EarlierData
from cages_dist.storage.warm_start.columns import Columns, MissingColumnError
from cages_dist.storage.warm_start.headings import uncommented
from cages_dist.storage.warm_start.mapping import Renaming
from cages_dist.storage.warm_start.numbers import NumberReader
from cages_dist.storage.warm_start.outputs import Output
from cages_dist.storage.warm_start.rows import RowReader
from cages_dist.storage.warm_start.screening import Screen
from cages_dist.storage.warm_start.sheet import Row, Sheet, text_of
from cages_dist.storage.warm_start.units import check_units, cost_factor, stated_units

ID = re.compile(r"(-?[0-9]{1,12})([.,]0*)?")


class Layout:
    """A sheet's `columns`, with the number of that for the `id`, and those of any `notes`.

    `dismissed` says by place why a row is passed over, and `reader` reads one that is `completed`.
    """

    def __init__(self, sheet: Sheet, problem: Problem, cost_unit: CostUnit) -> None:
        self._problem, self.width = problem, len(sheet.header)
        names = [fold(uncommented(heading)) for heading in sheet.header]
        self.id = names.index("id") if "id" in names else None
        try:
            columns = self._with_those_lacking(sheet.header)
        except MissingColumnError:
            # Failures need no column of results, but elsewhere its heading must be misspelt.
            status = names.index("status") if "status" in names else None
            if not all(row.text(status) for row in sheet.rows):
                raise
            columns = self._with_those_lacking(sheet.header + result_headings(problem.criteria))
        self.columns = columns
        units = stated_units(columns, sheet.units)
        # It raises for a parameter in another unit. Outputs have none to be compared with.
        list(check_units(columns, units, problem))
        factor, doubt = cost_factor(columns, units, cost_unit)
        if doubt:
            raise InputError(doubt)
        telling = [*columns.numeric, columns.facts.get("cost")]
        cells = (row.cell(number) for row in sheet.rows for number in telling)
        self._numbers = NumberReader(cells, sheet.decimal_mark)
        self.reader = RowReader(problem, columns, self._numbers, cost_unit, factor)
        self.dismissed = self._screened(sheet.rows)
        rows = [row for row in sheet.rows if row.place not in self.dismissed]
        columns.extras = {
            name: output
            for name, output in columns.extras.items()
            if fold(name) != NOTES and self._holds_numbers(output, rows)
        }
        outputs = {number for output in columns.extras.values() for number in output.values()}
        self.notes = [n for n in columns.unread if n not in {self.id, *outputs}]

    def completed(self, row: Row, asked: Query | Evaluation | None) -> Row:
        """With the query's own source and values where the row lacks them, or has them rounded."""
        columns, problem = self.columns, self._problem
        cells = [*map(row.cell, range(self.width)), *[None] * (len(columns.header) - self.width)]
        source = columns.facts["source"]
        if not text_of(cells[source]) and (asked or len(problem.sources) == 1):
            cells[source] = asked.source if asked else problem.target.name
        known = asked.parameters | cells_of(problem.criteria, asked.parameters) if asked else {}
        for name, at in columns.parameters.items():
            if name in known and self._may_be(cells[at], name, known[name]):
                cells[at] = known[name]
        return replace(row, cells=cells)

    def _with_those_lacking(self, header: list[str]) -> Columns:
        """An id says all about its query, so the point's columns may be left out. We add them."""
        space, criteria = self._problem.space, self._problem.criteria
        headings = {
            name: table.heading(name, plain=False)
            for name in (*space.columns, *criteria.knob_names)
        }
        # A parameter that is called `cost`, say, must not claim the column of costs.
        present = set(map(fold, header))
        reserved = [each for name, each in headings.items() if each != name]
        header = header + [each for each in reserved if fold(each) not in present]
        found = self._columns(header, dict.fromkeys(["source", *headings], ""))
        given = {*found.parameters}
        for name in given & space.parameters.keys():
            given |= {f"{name}[{at}]" for at in range(space.parameters[name].size or 0)}
        header += [each for name, each in headings.items() if name not in given]
        return self._columns(header + ["source"] * ("source" not in found.facts), {})

    def _columns(self, header: list[str], constants: dict[str, str]) -> Columns:
        # Without a name, the column of ids cannot be taken for a parameter that is called so.
        names: list[str | None] = ["" if at == self.id else each for at, each in enumerate(header)]
        return Columns(list(header), Renaming(names, constants=constants), self._problem)

    def _screened(self, rows: Sequence[Row]) -> dict[str, str]:
        """A row with an id is no remark or total, whatever it looks like."""
        numbered = {row.place for row in rows if ID.fullmatch(row.text(self.id))}
        account, sources = EarlierData(""), [source.name for source in self._problem.sources]
        if len(numbered) < len(rows):
            located = (row for row in rows if row.place not in numbered or self._has_point(row))
            Screen(self.columns, self._numbers, account).passed(list(located), sources)
        causes = {place: cause for cause, places in account.left_out.items() for place in places}
        causes = {place: cause for place, cause in causes.items() if place not in numbered}
        return causes | {row.place: row.dismissed for row in rows if row.dismissed}

    def _has_point(self, row: Row) -> bool:
        return any(map(row.text, self.columns.parameters.values()))

    def _holds_numbers(self, output: Output, rows: Sequence[Row]) -> bool:
        with suppress(InputError):
            return sum(self.reader.output(row, output) is not None for row in rows) > 0
        return False

    def _may_be(self, cell: Any, name: str, exact: Any) -> bool:
        if not text_of(cell):
            return True
        with suppress(InputError):  # It is text, or a list, or a fault that the reader will name.
            parameter = self._problem.space.parameter_of.get(name)
            return isinstance(exact, float) and stands_for(
                self._numbers.read(cell), exact, parameter
            )
        return False
