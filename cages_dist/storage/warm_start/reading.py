"""Reads a whole table: its columns, then which rows count, then each of those."""

import re
from collections.abc import Mapping

from cages_dist.core.errors import InputError
from cages_dist.core.problem import Problem
from cages_dist.core.records import CostUnit, Evaluation
from cages_dist.storage.warm_start.account import EarlierData, refusal, some
from cages_dist.storage.warm_start.columns import Columns, MissingColumnError
from cages_dist.storage.warm_start.mapping import rename
from cages_dist.storage.warm_start.numbers import NumberReader
from cages_dist.storage.warm_start.outputs import Output
from cages_dist.storage.warm_start.points import LeftOut, check_no_other_parameter
from cages_dist.storage.warm_start.rows import NO_VALUE, RowReader
from cages_dist.storage.warm_start.screening import Screen, units_under_header
from cages_dist.storage.warm_start.sheet import COMMENT, Row, Sheet, text_of
from cages_dist.storage.warm_start.statuses import Statuses
from cages_dist.storage.warm_start.units import check_units, cost_factor, stated_units

# What programs write where they have no value.
_STAND_IN = re.compile(r"-?(9{3,}\.[09]|1e\+(20|30|99|100|308))")


class TableReading:
    """The reading of one table for one problem, which fills in the `account`."""

    def __init__(
        self,
        sheet: Sheet,
        problem: Problem,
        mapping: Mapping[str, str],
        cost_unit: CostUnit | None,
        account: EarlierData,
    ) -> None:
        self._sheet, self._problem, self._account = sheet, problem, account
        renaming = rename(sheet.header, mapping, problem)
        self._columns = columns = Columns(sheet.header, renaming, problem)
        rows, units = sheet.rows, sheet.units
        if rows and (under_header := units_under_header(rows[0], columns)):
            rows, units = rows[1:], under_header
        units = stated_units(columns, units)
        factor, remark = cost_factor(columns, units, cost_unit)
        account.remarks += filter(None, [*check_units(columns, units, problem), remark])
        telling = [*columns.numeric, columns.facts.get("cost")]
        numbers = NumberReader((row.cell(n) for row in rows for n in telling), sheet.decimal_mark)
        sources = [source.name for source in problem.sources]
        self._rows = Screen(columns, numbers, account).passed(rows, sources)
        check_no_other_parameter(columns, self._rows)
        self._statuses = Statuses(columns, self._rows, account)
        self._reader = RowReader(problem, columns, numbers, cost_unit, factor)
        columns.extras = {
            name: output
            for name, output in columns.extras.items()
            if self._statuses.columns.keys().isdisjoint(output.values()) and self._reads(output)
        }

    def run(self) -> None:
        """Raises an error that names every row which is at fault."""
        faults = [
            f"{row.place}: this is an evaluation, but it stands above the header"
            for row in filter(self._is_evaluation, self._sheet.title)
        ]
        for row in self._rows:
            try:
                self._check_width(row)
                identity = -1 - len(self._account.evaluations)
                self._enter(row, self._reader.read(row, identity, *self._statuses.of(row)))
            except LeftOut as cause:
                self._account.left_out.add(row, str(cause))
            except MissingColumnError:
                raise
            except InputError as error:
                faults.append(f"{row.place}: {error}")
        if faults:
            raise refusal(faults)
        self._describe_columns()

    def _reads(self, output: Output) -> bool:
        """Whether columns that nothing needs hold numbers, and so an output."""
        try:
            return [self._reader.output(row, output) is None for row in self._rows].count(False) > 0
        except InputError:
            return False

    def _is_evaluation(self, row: Row) -> bool:
        try:
            return not COMMENT.match(row.text(0)) and self._reader.read(row, 0).status == "ok"
        except (InputError, LeftOut):
            return False

    def _check_width(self, row: Row) -> None:
        width, spaced = len(self._sheet.header), self._sheet.spaced
        if any(map(text_of, row.cells[width:])) or (spaced and len(row.cells) < width):
            raise InputError(
                f"expected {width} cells, as in the header, got {len(row.cells)}; "
                + (
                    "between blanks, write nan for an empty cell, and quote one that has a blank"
                    if spaced
                    else "a cell that holds the delimiter, such as a decimal comma, needs quotes"
                )
            )

    def _enter(self, row: Row, evaluation: Evaluation) -> None:
        account, space = self._account, self._problem.space
        account.evaluations.append(evaluation)
        if evaluation.status != "ok":
            cause = str(evaluation.error).strip().partition("\n")[0][:120]
            account.failed.add(row, "it has no value" if cause == NO_VALUE else cause)
        elif not self._columns.exported and _STAND_IN.fullmatch(repr(evaluation.value)):
            account.doubts.add(row, f"although its value, {evaluation.value:g}, may stand for none")
        if not (evaluation.feasible or space.contains(at := space.flatten(evaluation.parameters))):
            where = (
                "between a parameter's steps" if space.within_bounds(at) else "outside the bounds"
            )
            account.doubts.add(row, f"only to inform the model, because it lies {where}")

    def _describe_columns(self) -> None:
        columns, account = self._columns, self._account
        kinds = dict.fromkeys(self._problem.criteria.knob_names, "knob")
        meanings = {
            number: f"{kinds.get(name, 'parameter')} {name!r}"
            for name, number in columns.parameters.items()
        }
        meanings |= {number: f"the {name}" for name, number in columns.facts.items()}
        meanings |= dict.fromkeys(self._statuses.columns, "a status")
        for name, output in (columns.outputs | columns.extras).items():
            meanings |= dict.fromkeys(output.values(), f"output {name!r}")
        titles: dict[str, list[str]] = {}
        for number in range(len(columns.header)):
            if number in meanings or not columns.is_ours(number):
                titles.setdefault(meanings.get(number, ""), []).append(columns.title(number))
        account.ignored = titles.get("", [])
        account.meanings = {some(each, 2): meaning for meaning, each in titles.items() if meaning}
        account.remarks += [
            f"warm_start_columns names {key!r}, which is not in the table{hint}"
            for key, hint in columns.renaming.unused.items()
        ]
