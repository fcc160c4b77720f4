"""Sets aside the rows that are no evaluations: comments, remarks, summaries and interim results."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from cages_dist.core.errors import InputError
from cages_dist.core.spelling import fold
from cages_dist.storage.warm_start.account import EarlierData
from cages_dist.storage.warm_start.columns import Columns
from cages_dist.storage.warm_start.headings import uncommented
from cages_dist.storage.warm_start.numbers import (
    NumberReader,
    is_missing,
    is_word,
    starts_as_number,
)
from cages_dist.storage.warm_start.sheet import COMMENT, Row, text_of
from cages_dist.storage.warm_start.summaries import without_summaries

# At the start of a line, these may be a delimiter or a rule.
_CELL_COMMENT = re.compile(r"(;|--) ?\w")
_UNIT = re.compile(r"[(\[]?(1/|[^\d\s.,+-]|-+$)\S{0,11}|[(\[].*[)\]]")


def units_under_header(row: Row, columns: Columns) -> dict[int, str]:
    """By column, the units in a table's first row, if that is what it holds."""
    texts = {number: text for number in range(len(row.cells)) if (text := row.text(number))}
    words = [texts.get(columns.facts.get(name, -1), "") for name in ("source", "status")]
    is_units = (
        not (COMMENT.match(row.text(0)) or any(map(is_word, words)))
        and any(not is_missing(texts.get(number, "")) for number in columns.numeric)
        and all(_UNIT.fullmatch(text) for text in texts.values())
    )
    return texts if is_units else {}


class Screen:
    """The judge of which rows may be evaluations. It tells the `account` why the others are not."""

    def __init__(self, columns: Columns, numbers: NumberReader, account: EarlierData) -> None:
        self._columns, self._numbers, self._account = columns, numbers, account

    def passed(self, rows: Sequence[Row], sources: Collection[str]) -> list[Row]:
        rows = self._without_remarks(rows, sources)
        rows = without_summaries(rows, self._columns, self._numbers, self._account)
        return self._without_interim_results(rows)

    def _without_remarks(self, rows: Sequence[Row], sources: Collection[str]) -> list[Row]:
        comments = {row.place for row in rows if self._is_comment(row, sources)}
        if self._are_labels(rows, comments):
            comments.clear()
            self._account.remarks.append(
                "every row begins as a comment does, so none is taken for one"
            )
        kept, other_header = [], None
        for row in rows:
            is_comment = row.place in comments
            if row.dismissed:
                self._account.left_out.add(row, row.dismissed)
            elif is_comment or self._is_remark(row):
                cause = "it is commented out" if is_comment else "it holds only a remark"
                self._account.left_out.add(row, cause)
                other_header = row if self._is_other_header(row, is_comment) else other_header
            elif other_header:
                raise InputError(
                    f"{other_header.place} looks like the header of another table, and {row.place} "
                    "stands under it; keep one table in the file"
                )
            else:
                kept.append(row)
        return kept

    def _is_comment(self, row: Row, sources: Collection[str]) -> bool:
        first = row.text(number := self._columns.first_in(row))
        return bool(COMMENT.match(first) or _CELL_COMMENT.match(first)) and not (
            first in sources or is_missing(first) or self._columns.holds_alternative(row, number)
        )

    def _are_labels(self, rows: Sequence[Row], comments: Collection[str]) -> bool:
        """Whether the marks are part of the runs' names, as in #1, #2, #3."""
        data = [row for row in rows if not self._is_remark(row)]
        all_marked = len(data) > 1 and all(row.place in comments for row in data)
        known = {*self._columns.numeric, *self._columns.choices}
        return all_marked and self._columns.first_in(data[0]) not in known

    def _is_remark(self, row: Row) -> bool:
        columns = self._columns
        # Where there are only choices, a failure has no number at all.
        if columns.choices and all(columns.holds_alternative(row, n) for n in columns.design):
            return False
        texts = [text for text in map(row.text, columns.numeric) if text]
        if len(texts) == 1 and " " in texts[0] and is_word(texts[0]):
            return True
        return not any(starts_as_number(text) or text.startswith(("=", "[", "(")) for text in texts)

    def _is_other_header(self, row: Row, is_comment: bool) -> bool:
        header = [fold(uncommented(heading)) for heading in self._columns.header]
        cells = [fold(uncommented(text_of(cell))) for cell in row.cells]
        # Between blanks, a comment's mark is a cell of its own.
        cells = cells[len(cells) == len(header) + 1 and not cells[0] :]
        if cells == header:
            return False
        if is_comment:
            return sorted(cells) == sorted(header)
        return sum(is_word(row.text(number)) for number in self._columns.numeric) > 1

    def _without_interim_results(self, rows: list[Row]) -> list[Row]:
        """Ray Tune reports a trial after each iteration, and keeps the last if it ends early."""
        columns = self._columns
        found = (n for n in columns.unread if fold(columns.names[n]) == "training_iteration")
        if columns.exported or (number := next(found, None)) is None:
            return rows
        self._account.remarks.append(
            "Ray Tune does not mark a trial that failed after its last report; remove any such row"
        )
        source = columns.facts.get("source")
        reached = [self._numbers.read(row.cell(number)) or 0.0 for row in rows]
        most: dict[str, float] = defaultdict(float)
        for row, iterations in zip(rows, reached, strict=True):
            most[row.text(source)] = max(most[row.text(source)], iterations)
        cause = (
            f"{columns.title(number)} shows it to be short of the end; "
            f"if trials may differ in length, {columns.mapping(number)}"
        )
        kept = []
        for row, iterations in zip(rows, reached, strict=True):
            if 0 < iterations < most[row.text(source)]:
                self._account.left_out.add(row, cause)
            else:
                kept.append(row)
        return kept
