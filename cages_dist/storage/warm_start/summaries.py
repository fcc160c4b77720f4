"""Tells the totals and averages that people put under a table from its evaluations."""

import re
from collections.abc import Callable, Sequence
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
    # A column that begins with such a word holds a setting, such as a kind of pooling.
    places = [*columns.unread, *columns.parameters.values()]
    places = [number for number in places if rows and not _SETTING.fullmatch(rows[0].text(number))]
    added = [not (columns.exported and row.text(columns.facts.get("cost_unit"))) for row in rows]
    if not any(added):
        return rows
    table = np.array([[_number(row, n, numbers) for n in columns.numeric] for row in rows])
    kept: list[int] = []
    for at, row in enumerate(rows):
        cause = _labelled(row, places, columns) if added[at] else None
        if not cause and added[at] and at >= len(rows) - _TAIL and len(kept) > 1:
            above = [rows[each] for each in kept]
            if (table[kept] == table[at]).all(axis=1).any():
                # A repeat equals its own mean, and may well be an evaluation.
                is_named = any(_EXTREME.match(row.text(number)) for number in places)
                cause = "it only points out a row above it" if is_named else None
            elif statistic := _statistic(table[at], table[kept], len(columns.results)):
                if _stands_apart(row, above[0], places):
                    cause = f"it holds the {statistic} of each column above it"
                elif statistic in {"sum", "mean"} and at == len(rows) - 1:
                    account.doubts.add(
                        row, f"although it holds the {statistic} of each column above it"
                    )
            cause = cause or _out_of_series(row, above, columns)
        if cause:
            account.left_out.add(row, cause)
        else:
            kept.append(at)
    return [rows[at] for at in kept]


def _is_label(text: str) -> bool:
    return bool(_SUMMARY.fullmatch(text) or _EXTREME.match(text))


def _labelled(row: Row, places: Sequence[int], columns: Columns) -> str | None:
    for number in places:
        if _SUMMARY.fullmatch(text := row.text(number)):
            return f"{quoted(text)} marks it as a summary{_way_out(number, columns)}"
    return None


def _out_of_series(row: Row, above: Sequence[Row], columns: Columns) -> str | None:
    """A word in place of a run's number marks a row that was added, in any language."""
    text = row.text(first := columns.first_in(above[0]))
    if first not in columns.unread or not is_word(text) or any(map(str.isdigit, text)):
        return None
    if not all(each.text(first).isdigit() for each in above):
        return None
    return f"it has {quoted(text)} in place of a run's number{_way_out(first, columns)}"


def _way_out(number: int, columns: Columns) -> str:
    return (
        f"; if it is an evaluation, {columns.mapping(number)}" if number in columns.unread else ""
    )


def _statistic(values: Array, above: Array, results: int) -> str | None:
    """What the `values` (k,) are of the columns `above` (n, k), the last of which hold results."""
    given = ~np.isnan(values) & ~np.isnan(above).all(axis=0)
    if not given[-results:].any():
        return None
    values, above = values[given], above[:, given]
    for name, statistic in _STATISTICS.items():
        with np.errstate(all="ignore"):
            # People round a mean to three digits or so.
            rounding = 5e-3 if name == "mean" else 1e-9
            if np.allclose(values, statistic(above, axis=0), rtol=rounding, atol=0):
                return name
    return None


def _stands_apart(row: Row, first: Row, places: Sequence[int]) -> bool:
    def form(text: str) -> tuple[bool, bool, bool]:
        return bool(text), is_word(text), _is_label(text)

    return row.after_gap or any(form(row.text(n)) != form(first.text(n)) for n in places)


def _number(row: Row, number: int, numbers: NumberReader) -> float:
    with suppress(InputError):  # If the row is kept, it is refused with the cause.
        if (value := numbers.read(row.cell(number))) is not None:
            return value
    return np.nan
