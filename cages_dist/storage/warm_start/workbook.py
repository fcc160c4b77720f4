"""Reads the table in an Excel workbook, with what its formulas and fonts say about a row."""

import io
import re
import shutil
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from cages_dist.core.errors import InputError, unknown
from cages_dist.storage.warm_start.sheet import (
    MAX_EMPTY_CELLS,
    MAX_TITLE_ROWS,
    Recogniser,
    Row,
    Sheet,
    filled_rows,
    headed,
)

SIGNATURE = b"PK\x03\x04"

_LAST_ROW = 2**20
_DOWN_A_COLUMN = re.compile(r"(?<![A-Z!$])\$?([A-Z]{1,3})\$?\d+:\$?\1\$?\d")


def from_workbook(data: bytes, name: str | None, recognise: Recogniser, max_bytes: int) -> Sheet:
    """Read the sheet with that `name`, or else the one visible sheet that has known headings."""
    try:
        # openpyxl warns of every feature that it would lose in saving.
        with warnings.catch_warnings(action="ignore"):
            book = _Workbook(_unpacked(data, max_bytes))
            rows = filled_rows(book.rows(book.choose(name, recognise)))
    except InputError:
        raise
    except Exception as error:  # A damaged file raises whatever its XML leads openpyxl into.
        raise InputError(
            f"cannot read it as an Excel workbook ({type(error).__name__}: {error}); "
            "save it as .xlsx or CSV"
        ) from error
    if not rows:
        raise InputError("expected a header and a row per evaluation, got an empty sheet")
    known = [recognise(row.cells) for row in rows[:MAX_TITLE_ROWS]]
    ranks = known if any(known) else [len(row.cells) for row in rows[:MAX_TITLE_ROWS]]
    return headed(rows, ranks.index(max(ranks)), recognise)


class _Workbook:
    """A workbook, opened twice: openpyxl gives either its formulas or their results."""

    def __init__(self, archive: io.BytesIO) -> None:
        from openpyxl import load_workbook

        self._results, self._formulas = (
            load_workbook(archive, read_only=True, data_only=results, keep_links=False)
            for results in (True, False)
        )
        # Libraries that cannot calculate leave 0 for each result, and this request.
        settings = zipfile.ZipFile(archive).read("xl/workbook.xml")
        self._no_result = [None, 0] if b'fullCalcOnLoad="1"' in settings else [None]

    def choose(self, name: str | None, recognise: Recogniser) -> str:
        if name is not None:
            if name not in self._results.sheetnames:
                raise unknown("sheet", name, self._results.sheetnames)
            return name
        known = {
            sheet.title: max(map(recognise, _top(sheet)), default=0)
            for sheet in self._results.worksheets
            if sheet.sheet_state == "visible"
        }
        tables = [title for title, count in known.items() if count > 1]
        if len(tables) > 1:
            raise InputError(
                f"the sheets {', '.join(map(repr, tables))} may each hold the evaluations; "
                f"choose one by adding {':' + tables[0]!r} to the file's name"
            )
        return str(max(known, key=known.__getitem__))

    def rows(self, name: str) -> Iterator[Row]:
        both = zip(_cells(self._results[name]), _cells(self._formulas[name]), strict=True)
        room, after_gap = MAX_EMPTY_CELLS, False
        for number, (results, formulas) in enumerate(both, start=1):
            values = list(map(self._value, results, formulas))
            room -= values.count(None)
            if room < 0 or number > _LAST_ROW:
                raise InputError("expected a table, got a sheet of millions of empty cells")
            while values and values[-1] is None:
                values.pop()
            if values:
                yield Row(f"row {number}", values, after_gap, _dismissal(formulas[: len(values)]))
            after_gap = not values

    def _value(self, result: Any, formula: Any) -> Any:
        """A formula that was never calculated stays text, so as not to pass for 0 or a failure."""
        uncalculated = result.data_type == "n" and result.value in self._no_result
        return formula.value if formula.data_type == "f" and uncalculated else result.value


def _unpacked(data: bytes, max_bytes: int) -> io.BytesIO:
    """The archive without compression. Unpacked bit by bit, no part outgrows its stated size."""
    unpacked = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as packed, zipfile.ZipFile(unpacked, "w") as plain:
        parts = packed.infolist()
        if sum(part.file_size for part in parts) > max_bytes:
            raise InputError(f"expected at most {max_bytes / 1e6:g} MB, but it unpacks to more")
        for part in parts:
            if part.compress_type not in {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
                raise zipfile.BadZipFile("no workbook is compressed in this way")
            with packed.open(part) as source, plain.open(part.filename, "w") as copy:
                shutil.copyfileobj(source, copy)
    return unpacked


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs state too few rows.
    yield from sheet.iter_rows()


def _top(sheet: Any) -> Iterator[list[Any]]:
    return ([cell.value for cell in row] for row in islice(_cells(sheet), MAX_TITLE_ROWS))


def _dismissal(cells: tuple[Any, ...]) -> str | None:
    numbers = [cell for cell in cells if cell.data_type in "nf" and cell.value is not None]
    if any(cell.font.strike for cell in numbers):
        return "it has numbers that are struck through"
    for cell in numbers:
        if cell.data_type == "f" and cell.column_letter in _DOWN_A_COLUMN.findall(str(cell.value)):
            return "it has a formula that sums up its own column"
    return None
