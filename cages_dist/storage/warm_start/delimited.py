"""Reads a table of text, whose cells are divided by commas, semicolons, tabs, bars or blanks."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

from cages_dist.core.errors import InputError
from cages_dist.core.table import unescape
from cages_dist.storage.warm_start.account import quoted
from cages_dist.storage.warm_start.fates import fate_in
from cages_dist.storage.warm_start.sheet import (
    COMMENT,
    MAX_TITLE_ROWS,
    Recogniser,
    Row,
    Sheet,
    filled_rows,
    headed,
)

_BLANKS = " "
_DELIMITERS = ",;\t|" + _BLANKS
_MAX_CELL = 2**31 - 1
# Between blanks, a cell is in quotation marks, or a word that may have a unit after it.
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^\s)\]]{1,20}[)\]])?)')


def from_text(text: str, recognise: Recogniser) -> Sheet:
    """Read under the delimiter and the header row that show most of the known headings."""
    # The limit on a cell's length is the whole process's, and error messages can be long.
    usual_limit = csv.field_size_limit(_MAX_CELL)
    try:
        lines = io.StringIO(text, newline="")
        top = list(islice(lines, MAX_TITLE_ROWS))
        in_header, above = _find_header(top, recognise)
        delimiter = _delimiter_of_rows(top[above:], in_header)
        lines.seek(0)
        title = [next(_split([line], delimiter)) for line in islice(lines, above)]
        header = _header(lines, in_header)
        # Rows are numbered as in a spreadsheet.
        numbered = enumerate(chain(title, [header], _split(lines, delimiter)), start=1)
        rows = filled_rows(_row(number, cells, delimiter) for number, cells in numbered)
    finally:
        csv.field_size_limit(usual_limit)
    sheet = headed(rows, sum(any(map(str.strip, cells)) for cells in title), recognise)
    if "cost_unit" not in header:  # An export's quotes are sound, and its messages hold anything.
        _check_quotes(sheet, delimiter)
    return replace(sheet, decimal_mark="," if delimiter == ";" else ".", spaced=delimiter == " ")


def _find_header(lines: list[str], recognise: Recogniser) -> tuple[str, int]:
    """The header's delimiter, and the number of lines above it."""
    ranks = {}
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            if not any(map(str.strip, cells := _header(lines[number:], delimiter))):
                continue
            known, plain, marked = recognise(cells), not COMMENT.match(line), delimiter != _BLANKS
            # A title in words may name as many columns as the header does, or more.
            is_table = len(cells) > 1 and (marked or len(cells) == _width(lines[number + 1 :]))
            ranks[delimiter, number] = (
                (is_table and known > 1, known, is_table, marked, plain)
                if known
                else (False, 0, is_table, marked, len(cells))
            )
    if not ranks:
        raise InputError("expected a header and a row per evaluation, got an empty file")
    return max(ranks, key=ranks.__getitem__)


def _delimiter_of_rows(lines: list[str], in_header: str) -> str:
    """NumPy writes a header as a comment, just as it is given, whatever divides the numbers."""
    if not COMMENT.match(lines[0]) or _width(lines, in_header) > 1:
        return in_header
    wanted = len(_header(lines, in_header))
    return next((each for each in _DELIMITERS if _width(lines, each) == wanted), in_header)


def _width(lines: list[str], delimiter: str | None = None) -> int:
    """The most cells in the first line that is no comment, under one delimiter or under any."""
    line = next((each for each in lines if each.strip() and not COMMENT.match(each)), "")
    rows = (_row(0, next(_split([line], each), []), each) for each in delimiter or _DELIMITERS)
    return max(len(row.cells) for row in rows)


def _header(lines: Iterable[str], delimiter: str) -> list[str]:
    rest = iter(lines)
    first = next(rest)
    # A comment's mark must not hide a quotation mark, nor head a column between blanks.
    if (mark := COMMENT.match(first)) and (
        delimiter == _BLANKS or first.startswith('"', mark.end())
    ):
        first = first[mark.end() :]
    return next(_split(chain([first], rest), delimiter))


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == _BLANKS:
        return (list(map("".join, _SPACED_CELL.findall(line))) for line in lines)
    rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ([unescape(cell) for cell in row] for row in rows)


def _row(number: int, cells: list[str], delimiter: str) -> Row:
    """Between blanks, a row may end in a comment."""
    if delimiter != _BLANKS or "#" not in cells[1:] or COMMENT.match(cells[0]):
        return Row(f"row {number}", cells)
    end = cells.index("#")
    comment = " ".join(cells[end + 1 :])
    dismissed = f"its comment says {quoted(comment)}" if fate_in(comment) else None
    return Row(f"row {number}", cells[:end], dismissed=dismissed)


def _check_quotes(sheet: Sheet, delimiter: str) -> None:
    """A stray quotation mark, such as a ditto sign, takes the rows below it into one cell."""
    for row in sheet.rows:
        for cell in row.cells:
            if ("\n" in cell or "\r" in cell) and cell.count(delimiter) >= len(sheet.header) - 1:
                raise InputError(f"{row.place}: a quotation mark is not closed before the next row")
