"""Reads one series of numbers, such as the measurements of a fit, from a user's table."""

import io
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from cages_dist.core.errors import InputError, unknown
from cages_dist.core.spelling import fold
from cages_dist.storage.study.faults import at_key
from cages_dist.storage.text import decodings, read_bytes
from cages_dist.storage.warm_start import delimited, workbook
from cages_dist.storage.warm_start.headings import split_unit, uncommented
from cages_dist.storage.warm_start.numbers import NumberReader, starts_as_number
from cages_dist.storage.warm_start.sheet import COMMENT, Row, Sheet, filled_rows, text_of
from cages_workers.values import MAX_NUMBERS

MAX_BYTES = 50 * 10**6

# What stands for a missing number, though it looks like a heading or a remark.
_NO_NUMBER = re.compile(r"[-+]?(nan|inf)|n/?a|#(n/a|nv|[\w/]+[!?])", re.IGNORECASE)
_TWO_NUMBERS = re.compile(r"[-+]?[\d.]++\s++[-+]?[\d.]++")
_LONE_NUMBER = re.compile(r"[-+−]?[.,]?\d[^\s;|]*")


def read_series(
    path: Path, column: str | int | None, *, likely: str | None = None, sheet: str | None = None
) -> list[float]:
    """The numbers under a heading, or in a column counted from 1.

    With no `column`, they are under the heading `likely`, or else the file's only column or row.
    """
    wanted = column if isinstance(column, str) else likely
    table = _table(read_bytes(path, max_bytes=MAX_BYTES), wanted, sheet)
    rows, width = [row for row in table.rows if not _is_remark(row.text(0))], len(table.header)
    is_bare = table.header[0] == "column 1"
    if column is None and len(rows) == 1 and is_bare:
        rows = [Row(*each) for each in zip(table.header, zip(rows[0].cells), strict=True)]
        width = 1
    if not 1 <= len(rows) <= MAX_NUMBERS:
        raise InputError(f"expected 1 to {MAX_NUMBERS:,} numbers, got {len(rows):,}")
    at = _position(column, wanted, table.header[:width])
    _check_layout(table, is_bare=is_bare)
    reader = NumberReader((cell for row in rows for cell in row.cells), table.decimal_mark)
    numbers = []
    for row in rows:
        with at_key(row.place):
            _check_shape(row, width, spaced=table.spaced)
            if (number := reader.read(row.cell(at))) is None:
                raise InputError(
                    f"expected a finite number, got {row.text(at)!r}; to leave a measurement out, "
                    "give it any number and the weight 0"
                )
            numbers.append(number)
    return numbers


def _table(data: bytes, wanted: str | None, sheet: str | None) -> Sheet:
    def recognise(cells: Iterable[Any]) -> int:
        return bool(_named(wanted, [text_of(cell)[:200] for cell in cells]))

    if data.startswith(workbook.SIGNATURE):
        return workbook.from_workbook(data, sheet, recognise, MAX_BYTES)
    if sheet is not None:
        raise InputError("only a workbook has sheets, and this is none")
    text = next(decodings(data, [wanted or ""]))
    return _lone_column(text) or delimited.from_text(text, recognise)


def _lone_column(text: str) -> Sheet | None:
    """A number on each line, perhaps under one heading. A comma in it is then no delimiter."""
    lines = enumerate(io.StringIO(text, newline=None), start=1)
    rows = (Row(f"row {number}", [line.strip().strip('"')]) for number, line in lines)
    cells = filled_rows(row for row in rows if not _is_remark(row.text(0)))
    top = [row.text(0) for row in cells[:2]]
    if not top or re.search(r"[,;\t|]", top[0]) or not _LONE_NUMBER.fullmatch(top[-1]):
        return None
    if starts_as_number(top[0]) or _NO_NUMBER.fullmatch(top[0]):
        return Sheet(["column 1"], [replace(cells[0], after_gap=False), *cells[1:]])
    return Sheet(top[:1], cells[1:])


def _is_remark(text: str) -> bool:
    return bool(COMMENT.match(text)) and not _NO_NUMBER.fullmatch(text)


def _named(wanted: str | None, header: list[str]) -> list[int]:
    """The columns with that heading: exactly if there are any, or else loosely, with any unit."""
    if wanted is None:
        return []
    exact = [at for at, name in enumerate(header) if name.strip() == wanted]
    spellings = ({fold(uncommented(name)), fold(split_unit(name)[0])} for name in header)
    return exact or [at for at, each in enumerate(spellings) if fold(wanted) in each]


def _position(column: str | int | None, wanted: str | None, header: list[str]) -> int:
    if isinstance(column, int):
        if not 1 <= column <= len(header):
            raise InputError(f"expected a column from 1 to {len(header)}, got {column}")
        return column - 1
    if len(found := _named(wanted, header)) > 1:
        raise InputError(f"two columns are called {wanted!r}; give the number of the right one")
    if not found and column is not None:
        raise unknown("column", column, header[:50])
    if not found and len(header) > 1:
        raise InputError(
            f'it has {len(header)} columns, so say which, as in {{ file = "data.csv", column = 2 }}'
            "; if it is one column with decimal commas, give it a heading"
        )
    return found[0] if found else 0


def _check_layout(table: Sheet, *, is_bare: bool) -> None:
    """Without a header to go by, the wrong line may pass for the first, or the wrong delimiter."""
    for row in table.title:
        if all(starts_as_number(cell) for cell in map(text_of, row.cells) if cell):
            raise InputError(f"{row.place}: it has numbers, but not as many as the rows below")
    for row in table.rows if is_bare and len(table.header) > 1 else ():
        if any(_TWO_NUMBERS.fullmatch(text_of(cell)) for cell in row.cells):
            raise InputError(f"{row.place}: it is unclear what divides its cells; add a header")


def _check_shape(row: Row, width: int, *, spaced: bool) -> None:
    if row.dismissed:
        raise InputError(f"{row.dismissed}; remove the row if it is no measurement")
    if row.after_gap and width == 1:
        raise InputError("the line above it is blank, which may be a missing number")
    # Between spaces, an empty cell would let its neighbour slide into its place.
    if any(map(text_of, row.cells[width:])) or (spaced and len(row.cells) < width):
        raise InputError(f"expected {width} cells, got {len(row.cells)}")
