"""Tells the totals and averages that people put under a table from its evaluations."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from cages_dist.core.errors import InputError
from cages_dist.core.space import Array
from cages_dist.storage.warm_start.account import EarlierData, quoted
from cages_dist.storage.warm_start.columns import Columns
from cages_dist.storage.warm_start.numbers import NumberReader, is_word
from cages_dist.storage.warm_start.sheet import Row

# So many of the last rows are compared with those above them.
_TAIL = 12
_SUMMARY = re.compile(
    r"(grand |sub ?|overall )?(totals?|sum|mean|average|avg|median|count|variance|sd|[257][05]%"
    r"|st(an)?d(ard)?[. ]*(dev(iation)?)?|stdev|summe|gesamt|mittel(wert)?|durchschnitt|moyenne"
    r"|somme|promedio|media|suma|totale|итого|среднее|合計|平均|合计)( values?| of .*)?[.: ]*",
    re.IGNORECASE,
)
_SETTING = re.compile(f"min|max|{_SUMMARY.pattern}", re.IGNORECASE)
# These may as well be the names of runs.
_EXTREME = re.compile(r"(min|max|best|worst|lowest|highest|optim)", re.IGNORECASE)
_TELLING = re.compile(
    rf"({_EXTREME.pattern}(imum|um)?|target|goal|limit|expected):?", re.IGNORECASE
)
_NOTES = re.compile(r"note|comment|remark", re.IGNORECASE)
_BLENDS = ("sum", "mean")
_STATISTICS: dict[str, Callable[..., Array]] = {
    "sum": np.nansum,
    "mean": np.nanmean,
    "median": np.nanmedian,
    "least": np.nanmin,
    "greatest": np.nanmax,
}


def without_summaries(
    rows: list[Row], columns: Columns, numbers: NumberReader, account: EarlierData
) -> list[Row]:
    """The rows that neither a label nor their numbers show to sum up the others."""
    unit = columns.facts.get("cost_unit")
    if not rows or (columns.exported and all(row.text(unit) for row in rows)):
        return rows
    judge = _Judge(rows[0], columns, numbers)
    kept: list[Row] = []
    for at, row in enumerate(rows):
        cause = judge.by_label(row)
        if not cause and at >= len(rows) - _TAIL and kept:
            cause = judge.by_numbers(row, kept) or judge.by_name(row, kept)
            if not cause and (name := judge.telling_name(row)):
                account.doubts.add(row, f"although it is called {quoted(name)}")
        if cause and not (columns.exported and row.text(unit)):
            account.left_out.add(row, cause)
        else:
            kept.append(row)
    if kept[1:] and (statistic := judge.statistic(kept[-1], kept[:-1])) in _BLENDS:
        account.doubts.add(kept[-1], f"although it holds the {statistic} of each column above it")
    return kept


class _Judge:
    """The tests for a summary. Each `by_` gives the cause if it finds one."""

    def __init__(self, first: Row, columns: Columns, numbers: NumberReader) -> None:
        self._first, self._columns, self._numbers = first, columns, numbers
        self._known: dict[str, list[float]] = {}
        self._start = columns.first_in(first)
        # A column that begins with such a word holds a setting, such as a kind of pooling.
        places = [*columns.unread, *columns.design]
        self._places = [
            number
            for number in places
            if number in columns.choices or not _SETTING.fullmatch(first.text(number))
        ]
        self._has_names = (
            self._start in columns.unread
            and self._start in self._places
            and not _NOTES.match(columns.header[self._start].strip())
        )

    def by_label(self, row: Row) -> str | None:
        for number in self._labels(row, self._places):
            if _SUMMARY.fullmatch(text := row.text(number)):
                return f"{quoted(text)} marks it as a summary{self._way_out(number)}"
        return None

    def by_numbers(self, row: Row, above: Sequence[Row]) -> str | None:
        is_named = any(_EXTREME.match(row.text(n)) for n in self._labels(row, self._places))
        if self.telling_name(row) and self._repeats(row, above):
            return "it only points out a row above it"
        statistic = self.statistic(row, above)
        # On a coarse grid, a true evaluation can hold the extremes by chance, so they need a label.
        labels = filter(self._first.text, [self._start, *self._columns.design])
        places = self._labels(row, self._places if statistic in _BLENDS else labels)
        is_apart = any(_form(row.text(n)) != _form(self._first.text(n)) for n in places)
        if statistic and (is_named or is_apart or (row.after_gap and statistic in _BLENDS)):
            return f"it holds the {statistic} of each column above it"
        return None

    def by_name(self, row: Row, above: Sequence[Row]) -> str | None:
        """A word in place of a run's number marks a row that was added, in any language."""
        text = row.text(start := self._start)
        if row.after_gap and self.telling_name(row):
            return f"{quoted(text)} and a gap set it apart{self._way_out(start)}"
        is_odd = is_word(text) and not any(map(str.isdigit, text)) if text else row.after_gap
        if is_odd and start in self._columns.unread and all(e.text(start).isdigit() for e in above):
            return f"it has {quoted(text)} in place of a run's number{self._way_out(start)}"
        return None

    def telling_name(self, row: Row) -> str | None:
        """The row's name, if that suits a summary or an aim as well as it does a run."""
        text = row.text(self._start)
        return text if self._has_names and _TELLING.fullmatch(text) else None

    def statistic(self, row: Row, above: Sequence[Row]) -> str | None:
        """What the row's numbers are of the columns above it. A repeat is its own mean, so none."""
        values, table = np.array(self._values(row)), np.array(list(map(self._values, above)))
        given = ~np.isnan(values) & ~np.isnan(table).all(axis=0)
        has_result = given[len(given) - len(self._columns.results) :].any()
        if len(above) < 2 or not has_result or self._repeats(row, above):
            return None
        for name, statistic in _STATISTICS.items():
            # People round a mean to three digits or so.
            rounding = 5e-3 if name == "mean" else 1e-9
            with np.errstate(all="ignore"):
                if np.allclose(values[given], statistic(table[:, given], axis=0), rounding, 0):
                    return name
        return None

    def _labels(self, row: Row, places: Iterable[int]) -> list[int]:
        """The places at which the row may have a label, as it has no alternative there."""
        return [number for number in places if not self._columns.holds_alternative(row, number)]

    def _repeats(self, row: Row, above: Sequence[Row]) -> bool:
        return self._values(row) in map(self._values, above)

    def _values(self, row: Row) -> list[float]:
        if row.place not in self._known:
            self._known[row.place] = [self._number(row.cell(n)) for n in self._columns.numeric]
        return self._known[row.place]

    def _number(self, cell: object) -> float:
        with suppress(InputError):  # If the row is kept, it is refused with the cause.
            if (value := self._numbers.read(cell)) is not None:
                return value
        return np.nan

    def _way_out(self, number: int) -> str:
        is_unread = number in self._columns.unread
        return f"; if it is an evaluation, {self._columns.mapping(number)}" * is_unread


def _form(text: str) -> tuple[bool, bool]:
    return bool(text), is_word(text)
