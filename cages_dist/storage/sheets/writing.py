"""Writes queries as a sheet with empty cells for their results, as CSV or for Excel."""

import csv
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cages_dist.core import table
from cages_dist.core.errors import CagesError, InputError
from cages_dist.core.records import Query
from cages_dist.core.spelling import fold
from cages_dist.storage.journal import Ledger
from cages_dist.storage.sheets.cells import NOTES, cells_of

_COLUMN_WIDTH = 14


def check_new_sheet(path: Path) -> None:
    if path.suffix.lower() not in {".csv", ".xlsx"}:
        raise InputError(f"{path}: expected the name of a sheet to end in .csv or .xlsx")
    if os.path.lexists(path):
        raise InputError(
            f"{path} already exists, and may hold results, so it will not be overwritten: "
            "choose another name, or remove it"
        )


def write_sheet(
    path: Path, ledger: Ledger, queries: Sequence[Query], *, decimal_comma: bool = False
) -> None:
    """Write a new file. CSV with a `decimal_comma` has semicolons between its cells."""
    check_new_sheet(path)
    rows = _rows(ledger, queries)
    data = _workbook(rows) if path.suffix.lower() == ".xlsx" else _csv(rows, decimal_comma)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            try:
                file.write(data)
                file.flush()
            except OSError:
                path.unlink()
                raise
    except OSError as error:
        raise CagesError(f"cannot write {path}: {error.strerror}") from error


def _rows(ledger: Ledger, queries: Sequence[Query]) -> list[list[Any]]:
    criteria, space = ledger.criteria, ledger.space
    units = {column: each.unit for column, each in space.parameter_of.items() if each.unit}
    columns = [*space.columns, *criteria.knob_names]
    headings = [table.heading(each, plain=False) for each in columns]
    headings = [
        f"{heading} ({units[column]})" if heading == column and column in units else heading
        for column, heading in zip(columns, headings, strict=True)
    ]
    cost = "cost" if ledger.header.cost_unit == "declared" else "cost (s)"
    # A decimal comma in a file of commas then spills into the status, and does not go unnoticed.
    blanks = [*_result_headings(ledger, columns), "status", cost]
    blanks += [NOTES] * (NOTES not in map(fold, [*columns, *blanks]))
    rows: list[list[Any]] = [["id", "source", *headings, *blanks]]
    for query in queries:
        cells = cells_of(criteria, query.parameters)
        shown = [_shown(cells[each]) if each in cells else None for each in columns]
        rows.append([query.id, query.source, *shown, *[None] * len(blanks)])
    return rows


def _result_headings(ledger: Ledger, parameters: list[str]) -> list[str]:
    """A vector gets a column for each element, if its length is known by now."""
    criteria = ledger.criteria
    taken = {*table.FACTS, *map(fold, [*parameters, *ledger.space.parameters])}
    sizes = {
        name: len(output)
        for each in (*ledger.earlier, *ledger.evaluations)
        for name, output in each.outputs.items()
        if each.status == "ok" and np.ndim(output)
    }
    if criteria.fit and criteria.fit.data is not None and len(criteria.fit.data) > 1:
        sizes[criteria.fit.output] = len(criteria.fit.data)
    headings = []
    for name in criteria.needed:
        is_plain = fold(name) not in taken and table.output_under(name) == (name, None)
        heading = name if is_plain else table.prefixed_output(name)
        headings += [f"{heading}[{at}]" for at in range(sizes.get(name, 0))] or [heading]
    return headings or ["value"]


def _shown(value: Any) -> Any:
    """An alternative that is None must not look like a cell to fill."""
    return str(value) if isinstance(value, bool | None) else value


def _csv(rows: list[list[Any]], decimal_comma: bool) -> bytes:
    def written(cell: Any) -> Any:
        if isinstance(cell, float) and decimal_comma:
            return str(cell).replace(".", ",")
        return table.escape(cell) if isinstance(cell, str) else cell

    text = io.StringIO()
    csv.writer(text, delimiter=";" if decimal_comma else ",").writerows(
        map(written, row) for row in rows
    )
    # Excel takes a file for UTF-8 only if it has a byte-order mark; plain ASCII needs none.
    content = text.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig", "backslashreplace")


def _workbook(rows: list[list[Any]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils.exceptions import IllegalCharacterError

    book, data = Workbook(), io.BytesIO()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "queries", "C2"
    try:
        for row in rows:
            sheet.append(row)
    except IllegalCharacterError:
        raise InputError(
            "a workbook cannot hold a name with a control character; use CSV"
        ) from None
    for cell in (cell for row in sheet.iter_rows() for cell in row):
        if isinstance(cell.value, str):
            cell.data_type = "s"  # Never a formula.
    for cell in sheet[1]:
        cell.font = Font(bold=True)
        sheet.column_dimensions[cell.column_letter].width = max(_COLUMN_WIDTH, len(cell.value) + 2)
    book.save(data)
    return data.getvalue()
