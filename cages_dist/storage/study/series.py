"""Reads one series of numbers, such as the measurements of a fit, from a user's file."""

import csv
import re
from bisect import bisect
from itertools import chain, islice
from pathlib import Path

from cages_dist.core.errors import InputError, unknown
from cages_dist.core.spelling import fold
from cages_dist.storage.study.faults import at_key
from cages_dist.storage.text import read_text
from cages_dist.storage.warm_start.numbers import NumberReader
from cages_workers.values import MAX_NUMBERS

MAX_BYTES = 50 * 10**6

_MAX_TITLE_LINES, _MAX_LINES = 100, 3 * MAX_NUMBERS
_REMARK = re.compile(r"\s*(#(?!N/A|NV|[\w/]+[!?])|%|//)")  # A spreadsheet's #N/A is no remark.
_FILLED = re.compile(r'[^\s,;"]')
_HAS_NUMBER = re.compile(
    r'(^|[,;\t])[ "]*+[-+−]?(\.?\d[-+−\d.ed]*+|nan|inf|n/?a|#[\w/]+[!?]?)($|[\s,;"])', re.I
)
_UNIT = re.compile(r"[(\[][^(\[]*[)\]]$")

Line = tuple[int, str]


def read_series(path: Path, column: str | int | None, *, likely: str | None = None) -> list[float]:
    """The numbers under a heading, or in a column counted from 1.

    With no `column`, they are under the heading `likely`, or else the file's only column or row.
    """
    wanted = column if isinstance(column, str) else likely
    text = read_text(path, max_bytes=MAX_BYTES, names=[wanted or ""])
    lines = list(enumerate(re.split(r"\r?\r?\n|\r", text.rstrip(), maxsplit=_MAX_LINES), start=1))
    if len(lines) > _MAX_LINES:
        raise InputError(f"expected at most {MAX_NUMBERS:,} numbers, got more lines than that")
    header, body, delimiter = _layout(lines, wanted)
    rows = _rows(body, delimiter)
    if column is None and not header and len(rows) == 1:
        [row] = rows.values()
        rows = {f"column {number}": [cell] for number, cell in enumerate(row, start=1)}
    width = len(header or next(iter(rows.values())))
    # In a lone column, a blank line is an empty cell.
    rows = {place: row for place, row in rows.items() if row or width == 1}
    if len(rows) > MAX_NUMBERS:
        raise InputError(f"expected at most {MAX_NUMBERS:,} numbers, got {len(rows):,}")
    at = _position(column, wanted, header, width)
    has_semicolons = any(";" in line for _, line in body)
    reader = NumberReader(chain(*rows.values()), "," if has_semicolons else ".")
    numbers = []
    for place, row in rows.items():
        with at_key(place):
            # Between spaces, an empty cell would let its neighbour slide into its place.
            if len(row) > width or (len(row) < width and delimiter == " "):
                raise InputError(f"expected {width} cells, got {len(row)}")
            numbers.append(_finite(reader, "".join(row[at : at + 1])))
    return numbers


def _layout(lines: list[Line], wanted: str | None) -> tuple[list[str], list[Line], str]:
    """The header, the lines below it that are not remarks, and the delimiter.

    The header names the column, even in a remark. Or else it is the text above the numbers.
    """
    body = [each for each in lines if not _REMARK.match(each[1])]
    filled = list(islice((each for each in body if _FILLED.search(each[1])), _MAX_TITLE_LINES))
    numeric = [each for each in filled if _HAS_NUMBER.search(each[1])]
    if not numeric:
        raise InputError("expected a table of numbers, got no numbers")

    def headed_by(number: int, heading: str) -> tuple[list[str], list[Line], str]:
        delimiter = _delimiter(next(line for n, line in numeric if n > number), heading)
        return _cells(heading, delimiter), body[bisect(body, (number + 1,)) :], delimiter

    for number, line in reversed(lines[: numeric[-1][0] - 1][:_MAX_TITLE_LINES]):
        if _named(wanted, (layout := headed_by(number, line.lstrip(" #%/")))[0]):
            return layout
    if title := filled[: filled.index(numeric[0])]:
        # In a lone column, all text but the first line is a cell, and must not pass for a title.
        layout = headed_by(*title[-1])
        return layout if len(layout[0]) > 1 else headed_by(*title[0])
    return [], body[body.index(numeric[0]) :], _delimiter(numeric[0][1], None)


def _delimiter(row: str, heading: str | None) -> str:
    """A comma may be a decimal mark, so it counts only if the header or the spacing agrees."""
    lines = [row.strip(" "), (heading or row).strip(" ")]
    spaced = heading is None and re.search(r"\d +[-+−]?\d", row)
    choices = ";\t ," if spaced else ";\t, "
    return next((each for each in choices if all(each in line for line in lines)), ";")


def _rows(body: list[Line], delimiter: str) -> dict[str, list[str]]:
    lines = (line.strip(" ") for _, line in body)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, first = {}, 0
    try:
        for cells in reader:
            while cells and not cells[-1].strip():
                cells.pop()
            rows[f"row {body[first][0]}"], first = cells, reader.line_num
    except csv.Error as error:
        raise InputError(f"row {body[first][0]}: check its quotation marks ({error})") from None
    return rows


def _cells(heading: str, delimiter: str) -> list[str]:
    try:
        return _rows([(0, heading)], delimiter)["row 0"]
    except InputError:  # A title may quote as it likes.
        return [heading]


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


def _finite(reader: NumberReader, cell: str) -> float:
    number = reader.read(cell)
    if number is None:
        raise InputError(
            f"expected a finite number, got {cell!r}; to leave a measurement out, give it "
            "any number and the weight 0"
        )
    return number
