"""Reads the rows of a sheet that was handed back, with the readers of earlier data.

The difference is that what is told cannot be taken back. So a cell without a number is one that is
still to be filled, and a failure has to be stated in a word.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from cages_dist.core.errors import InputError
from cages_dist.core.problem import Problem
from cages_dist.core.records import CostUnit, Evaluation, Query
from cages_dist.core.spelling import fold
from cages_dist.storage.sheets.cells import NOTES
from cages_dist.storage.sheets.layout import ID, Layout
from cages_dist.storage.warm_start.account import quoted
from cages_dist.storage.warm_start.fates import Fate, fate_in, fate_of
from cages_dist.storage.warm_start.numbers import is_missing, is_word, starts_as_number
from cages_dist.storage.warm_start.points import LeftOut
from cages_dist.storage.warm_start.rows import NO_VALUE
from cages_dist.storage.warm_start.sheet import Row, Sheet, text_of

_GIVEN_UP = re.compile(r"abandon|cancel|skip", re.IGNORECASE)
_STATUSES = "write ok, failed or abandoned as its status"
# The readers' way out of a fault, which a sheet does not have.
_MAPPING = re.compile(r'(;|\. If) [^;]*map ".*?" in warm_start_columns')


@dataclass(frozen=True)
class Answer:
    """What the row at a `place` tells: a `result`, or None if its query is abandoned.

    A result that was not asked for has no `id`. The `cost` is None unless the row gives one.
    """

    place: str
    id: int | None
    result: Evaluation | None
    cost: float | None = None


@dataclass
class FilledSheet:
    """A sheet's `answers`; and by place, the rows' `faults` and why others were `passed_over`.

    The `unread` headings are those that mean nothing to the problem.
    """

    answers: list[Answer] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)
    passed_over: dict[str, str] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)


class _NotYet(Exception):
    """The news that a row has been begun, but is no result so far."""


def read_answers(
    sheet: Sheet, problem: Problem, cost_unit: CostUnit, asked: Mapping[int, Query | Evaluation]
) -> FilledSheet:
    """`asked` has the source and the point that each id stands for."""
    try:
        layout = Layout(sheet, problem, cost_unit)
    except InputError as error:
        raise InputError(_MAPPING.sub("", str(error))) from None
    headings = [sheet.header[number] for number in layout.notes]
    filled = FilledSheet(unread=[each for each in headings if fold(each) != NOTES])
    for row in sheet.title:
        if ID.fullmatch(row.text(layout.id)) and any(map(row.text, layout.columns.results)):
            filled.faults[row.place] = "this is a result, but it stands above the header"
    for row in sheet.rows:
        try:
            if row.place in layout.dismissed:
                raise _NotYet(layout.dismissed[row.place])
            if answer := _answer(row, layout, asked):
                filled.answers.append(answer)
        except _NotYet as cause:
            filled.passed_over[row.place] = _MAPPING.sub("", str(cause))
        except (InputError, LeftOut) as error:
            filled.faults[row.place] = _MAPPING.sub("", str(error))
    return filled


def _answer(row: Row, layout: Layout, asked: Mapping[int, Query | Evaluation]) -> Answer | None:
    if any(starts_as_number(text_of(cell)) for cell in row.cells[layout.width :]):
        raise InputError(
            f"expected {layout.width} cells, as in the header, got {len(row.cells)}; "
            "a cell that holds the delimiter, such as a decimal comma, needs quotes"
        )
    fate, told = _fate(row, layout)
    if fate is None:
        return None
    whole = ID.fullmatch(text := row.text(layout.id))
    identity = int(whole[1]) if whole else None
    if text and identity not in asked:
        raise InputError(
            f"no query has the id {quoted(text)}; a result that was not asked for needs none"
        )
    if fate == "unfinished":
        if identity is None or not _GIVEN_UP.search(told):
            raise _NotYet(f"it says {quoted(told)}; once that is settled, {_STATUSES}")
        return Answer(row.place, identity, None)
    row = layout.completed(row, None if identity is None else asked[identity])
    result = layout.reader.read(row, 0, fate, told)
    if fate == "ok" and result.status != "ok":
        cause = "it has no finite number" if result.error == NO_VALUE else str(result.error)
        cause = cause.replace("the simulator gave", "it has")
        raise _NotYet(f"{cause}; if it has failed, write failed as its status")
    has_cost = not is_missing(row.text(layout.columns.facts.get("cost")))
    return Answer(row.place, identity, result, result.cost if has_cost else None)


def _fate(row: Row, layout: Layout) -> tuple[Fate | None, str]:
    """How the evaluation ended, with the words that say so; or None if nothing is filled in."""
    status = row.text(layout.columns.facts.get("status"))
    status = "" if is_missing(status) else status
    results = [text for text in map(row.text, layout.columns.results) if text]
    notes = [text for text in map(row.text, layout.notes) if is_word(text)]
    if status and fate_of(status) in {None, "rejected"}:
        raise InputError(f"cannot tell what {quoted(status)} means; {_STATUSES}")
    if (fate := fate_of(status)) and fate != "ok":
        return fate, status if fate == "unfinished" else "; ".join([status, *notes])
    for word in (text for text in results if text[:1].isalpha()):
        if (fate := fate_in(word)) and fate != "rejected":
            return fate, word if fate == "unfinished" else "; ".join([word, *notes])
    for note in notes if results and not status else ():
        if fate_in(note, leading=True) not in {None, "unfinished"}:
            raise InputError(f"it has a result, but also says {quoted(note)}; {_STATUSES}")
    return "ok" if results or status else None, ""
