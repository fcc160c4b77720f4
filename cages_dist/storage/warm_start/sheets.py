"""Turns a CSV file, a JSON file or a DataFrame into a header and rows of cells."""

import csv
import io
import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from cages_dist.core.errors import InputError
from cages_dist.core.spelling import fold
from cages_dist.core.table import heading, unescape

MAX_ROWS = 100_000

_DELIMITERS = ",;\t|"
_MAX_TITLE_LINES = 100
_MAX_CELL = 2**31 - 1


@dataclass(frozen=True)
class Sheet:
    """A header, and rows by the place where people will look for them, such as "row 7".

    `title` holds the rows above the header.
    """

    header: list[str]
    rows: Mapping[str, Sequence[Any]]
    decimal_mark: str = "."
    title: Sequence[Sequence[str]] = ()


def from_csv(text: str, expected: Collection[str]) -> Sheet:
    """Read under the delimiter and header row that show most of the `expected` folded headings."""
    # The limit on a cell's length is the whole process's, and error messages can be long.
    usual_limit = csv.field_size_limit(_MAX_CELL)
    try:
        delimiter, above = _find_header(text, expected)
        lines = io.StringIO(text, newline="")
        title = [next(_reader([line], delimiter)) for line in islice(lines, above)]
        records = ([unescape(cell) for cell in row] for row in _reader(lines, delimiter))
        header = next(records)
        # Rows are numbered as in a spreadsheet. Files joined end to end repeat their header.
        filled = (
            (f"row {number}", row)
            for number, row in enumerate(records, start=above + 2)
            if any(map(str.strip, row)) and row != header
        )
        rows = dict(islice(filled, MAX_ROWS + 1))
    finally:
        csv.field_size_limit(usual_limit)
    _check_length(len(rows))
    if "cost_unit" not in header:  # An export's quotes are sound, and its messages hold anything.
        _check_quotes(rows, len(header), delimiter)
    return Sheet(header, rows, "," if delimiter == ";" else ".", title)


def from_json(text: str) -> Sheet:
    """Read an export, or a plain list of objects with the keys that a CSV file has as columns."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    records = document.get("evaluations") if isinstance(document, dict) else document
    if not isinstance(records, list) or not all(isinstance(each, dict) for each in records):
        raise InputError("expected a list of objects, on its own or under the key 'evaluations'")
    _check_length(len(records))
    flat = [_flatten(record) for record in records]
    header = list(dict.fromkeys(key for record in flat for key in record))
    rows = {
        f"evaluation {number}": [record.get(key) for key in header]
        for number, record in enumerate(flat, start=1)
    }
    return Sheet(header, rows)


def from_frame(frame: Any) -> Sheet:
    _check_length(len(frame))
    named_index = [name for name in frame.index.names if name and name not in frame.columns]
    flat = frame.reset_index(named_index) if named_index else frame
    cells = flat.astype(object).where(flat.notna(), None).to_numpy().tolist()
    rows = {
        f"row {number} (index {label!r})": row
        for number, (label, row) in enumerate(zip(frame.index.tolist(), cells, strict=True), 1)
    }
    return Sheet([str(name) for name in flat.columns], rows)


def _find_header(text: str, expected: Collection[str]) -> tuple[str, int]:
    """The delimiter, and the number of lines above the header."""
    lines = list(islice(io.StringIO(text, newline=""), _MAX_TITLE_LINES))
    ranks = {}
    for number in (number for number, line in enumerate(lines) if line.strip()):
        for delimiter in _DELIMITERS:
            cells = next(_reader(lines[number:], delimiter))
            known = {fold(unescape(cell)) for cell in cells}.intersection(expected)
            # Where no heading is known, the widest row makes for the most helpful message.
            ranks[delimiter, number] = len(known), len(cells)
    if not ranks:
        raise InputError("expected a header and a row per evaluation, got an empty file")
    most = max(known for known, _ in ranks.values())
    return max(ranks, key=lambda choice: ranks[choice][0 if most else 1])


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _check_quotes(rows: dict[str, list[str]], width: int, delimiter: str) -> None:
    """A stray quotation mark, such as a ditto sign, takes the rows below it into one cell."""
    for place, row in rows.items():
        for cell in row:
            if ("\n" in cell or "\r" in cell) and cell.count(delimiter) >= width - 1:
                raise InputError(f"{place}: a quotation mark is not closed before the next row")


def _flatten(record: dict[str, Any]) -> dict[str, Any]:
    nested = record.get("parameters")
    if not isinstance(nested, dict):
        return record
    facts = {key: value for key, value in record.items() if key != "parameters"}
    return facts | {heading(name): value for name, value in nested.items()}


def _check_length(length: int) -> None:
    if length > MAX_ROWS:
        raise InputError(f"expected at most {MAX_ROWS:,} evaluations, got more")
