"""A table from any kind of file, as a header and rows of cells."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from cages_dist.core.errors import InputError
from cages_dist.storage.warm_start.numbers import starts_as_number

MAX_ROWS = 100_000
MAX_TITLE_ROWS = 100
# Every column is read in every row, so a small file must not pass for a huge, empty table.
MAX_EMPTY_CELLS = 20_000_000

COMMENT = re.compile(r"\s*(#+|%+|!|//)\s*")

# How many of a row's cells are headings that mean something.
Recogniser = Callable[[Iterable[Any]], int]


@dataclass(frozen=True, slots=True)
class Row:
    """A row's cells, and the `place` where people will look for it, such as "row 7".

    `dismissed` says why it is no evaluation, if the form of the file shows that.
    """

    place: str
    cells: Sequence[Any]
    after_gap: bool = False
    dismissed: str | None = None

    def cell(self, number: int | None) -> Any:
        return None if number is None or number >= len(self.cells) else self.cells[number]

    def text(self, number: int | None) -> str:
        return text_of(self.cell(number))


@dataclass(frozen=True)
class Sheet:
    """A header, the rows under it, and those of the `title` above it.

    `units` are by column, where the file gives them apart from the headings. In a table that is
    `spaced`, blanks divide the cells, so a short row does not show which of them it lacks.
    """

    header: list[str]
    rows: Sequence[Row]
    title: Sequence[Row] = ()
    units: Mapping[int, str] = field(default_factory=dict)
    decimal_mark: str = "."
    spaced: bool = False


def text_of(cell: Any) -> str:
    return "" if cell is None else str(cell).strip()


def filled_rows(rows: Iterable[Row]) -> list[Row]:
    """The rows that are not empty, each of which knows whether the one above it was."""
    filled: list[Row] = []
    gap = False
    for row in rows:
        if is_filled := any(map(text_of, row.cells)):
            filled.append(replace(row, after_gap=True) if gap else row)
        gap = not is_filled
        if len(filled) > MAX_TITLE_ROWS + MAX_ROWS:
            check_size(len(filled))
    return filled


def headed(rows: list[Row], at: int, recognise: Recogniser) -> Sheet:
    """The table whose header is `rows[at]`, or that begins there if it has no header."""
    title, top, body = rows[:at], rows[at], rows[at + 1 :]
    header = ["" if cell is None else str(cell) for cell in top.cells]
    if not recognise(header) and any(map(starts_as_number, header)):
        header, body = [f"column {number + 1}" for number in range(len(header))], rows[at:]
    else:
        # Files joined end to end repeat their header.
        body = [row for row in body if row.cells != top.cells]
    check_size(len(body), len(header), sum(len(row.cells) for row in body))
    return Sheet(header, body, title)


def check_size(rows: int, columns: int = 0, cells: int = 0) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"expected at most {MAX_ROWS:,} evaluations, got more")
    if rows * columns - cells > MAX_EMPTY_CELLS:
        raise InputError(f"expected a table, got {columns:,} columns that most rows lack")
