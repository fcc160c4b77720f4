"""Reads one series of numbers, such as the measurements of a fit, from a user's file."""

import csv
import re
from itertools import islice
from pathlib import Path

from cages_dist.core.errors import InputError, unknown
from cages_dist.core.spelling import fold
from cages_dist.storage.text import read_text
from cages_dist.storage.warm_start.numbers import NumberReader
from cages_workers.values import MAX_NUMBERS

MAX_BYTES = 50 * 10**6

_MAX_TITLE_LINES = 100
_REMARK = re.compile(r"\s*(#(?!N/A|NV|[\w/]+[!?])|%|//)")  # A spreadsheet's #N/A is no remark.
_FILLED = re.compile(r'[^\s,;"]')
_HAS_NUMBER = re.compile(r'(^|[,;\t])[ "]*+[-+−]?\.?\d[-+−\d.EeDd]*+($|[\s,;"])')
_UNIT = re.compile(r"[(\[][^(\[]*[)\]]$")

Line = tuple[int, str]


def read_series(path: Path, column: str | int | None, *, likely: str | None = None) -> list[float]:
    """The numbers under a heading, or in a column counted from 1.

    With no `column`, they are under the heading `likely`, or else the file's only column or row.
    """
    wanted = column if isinstance(column, str) else likely
    text = read_text(path, max_bytes=MAX_BYTES, names=[wanted or ""])
    heading, body = _header_and_body(text, wanted)
    delimiter = _delimiter(body[0][1], heading)
    header = [] if heading is None else _cells(heading, delimiter)
    rows = {f"row {number}": _cells(line, delimiter) for number, line in body}
    if column is None and not header and len(rows) == 1:
        [row] = rows.values()
        rows = {f"column {number}": [cell] for number, cell in enumerate(row, start=1)}
    if len(rows) > MAX_NUMBERS:
        raise InputError(f"expected at most {MAX_NUMBERS:,} numbers, got more")
    width = len(header or next(iter(rows.values())))
    at = _position(column, wanted, header, width)
    cells = (cell for row in rows.values() for cell in row)
    reader = NumberReader(cells, "," if ";" in body[0][1] else ".")
    numbers = []
    for place, row in rows.items():
        # Between spaces, an empty cell would let its neighbour slide into its place.
        if len(row) > width or (len(row) < width and delimiter == " "):
            raise InputError(f"{place}: expected {width} cells, got {len(row)}")
        numbers.append(_number(reader, place, "".join(row[at : at + 1])))
    return numbers


def _header_and_body(text: str, wanted: str | None) -> tuple[str | None, list[Line]]:
    """The header is the line that names the column, even in a remark, or the last of the title."""
    numbered = enumerate(re.split(r"\r?\r?\n|\r", text), start=1)
    lines = [(number, line) for number, line in numbered if _FILLED.search(line)]
    unremarked = (each for each in lines if not _REMARK.match(each[1]))
    body = list(islice(unremarked, _MAX_TITLE_LINES + MAX_NUMBERS + 1))
    starts = [
        at for at, (_, line) in enumerate(body[:_MAX_TITLE_LINES]) if _HAS_NUMBER.search(line)
    ]
    if not starts:
        raise InputError("expected a table of numbers, got no numbers")
    for start in starts:
        above = lines.index(body[start]) - 1
        heading = lines[above][1].lstrip(" #%/") if above >= 0 else ""
        if _named(wanted, _cells(heading, _delimiter(body[start][1], heading))):
            return heading, body[start:]
    return body[starts[0] - 1][1] if starts[0] else None, body[starts[0] :]


def _delimiter(row: str, heading: str | None) -> str:
    """A comma may be a decimal mark, so it counts only if the header or the spacing agrees."""
    lines = [row.strip(" "), (heading or row).strip(" ")]
    spaced = heading is None and re.search(r"\d +[-+−]?\d", row)
    choices = ";\t ," if spaced else ";\t, "
    return next((each for each in choices if all(each in line for line in lines)), ";")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"not a table: {error}") from None
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _named(wanted: str | None, header: list[str]) -> list[int]:
    """The columns with that heading: exactly if there are any, or else loosely, with any unit."""
    if wanted is None:
        return []
    exact = [at for at, name in enumerate(header) if name.strip() == wanted]
    spellings = ({name, _UNIT.sub("", name)} for name in map(fold, header))
    return exact or [at for at, each in enumerate(spellings) if fold(wanted) in each]


def _position(column: str | int | None, wanted: str | None, header: list[str], width: int) -> int:
    if isinstance(column, int):
        if not 1 <= column <= width:
            raise InputError(f"expected a column from 1 to {width}, got {column}")
        return column - 1
    if len(found := _named(wanted, header)) > 1:
        raise InputError(f"two columns are called {wanted!r}; give the number of the right one")
    if not found and column is not None:
        raise unknown("column", column, header[:50])
    if not found and width > 1:
        raise InputError(
            f'it has {width} columns, so say which, as in {{ file = "data.csv", column = 2 }}; '
            "if it is one column with decimal commas, give it a heading"
        )
    return found[0] if found else 0


def _number(reader: NumberReader, place: str, cell: str) -> float:
    try:
        number = reader.read(cell)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if number is None:
        raise InputError(
            f"{place}: expected a finite number, got {cell!r}; to leave a measurement out, give "
            "it any number and the weight 0"
        )
    return number
