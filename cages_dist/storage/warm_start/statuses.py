"""Reads what a table says of each run's fate: in a status, a flag, an exit code or a note."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

from cages_dist.core.errors import InputError
from cages_dist.core.spelling import fold
from cages_dist.storage.warm_start.account import EarlierData, quoted
from cages_dist.storage.warm_start.columns import Columns
from cages_dist.storage.warm_start.fates import FLAGS, Fate, fate_in, fate_of, flag_name, truth_of
from cages_dist.storage.warm_start.numbers import is_missing, is_word, starts_as_number
from cages_dist.storage.warm_start.sheet import Row

_STATUS = re.compile(r"(?!exit).*status|exitflag|statut|estado|stato|zustand")
# These may as well be about the thing that is simulated.
_PERHAPS_STATUS = re.compile(r"(trial|job|run)?state|outcome|[eé]tat")
# As a status these mean that a run has not ended, but in a note they may mean anything.
_EVERYDAY = re.compile(r"(?<!still )running|new|candidate|planned|partial", re.IGNORECASE)


class Statuses:
    """The columns that bear on whether a row's numbers are a result, with what their words mean."""

    def __init__(self, columns: Columns, rows: Sequence[Row], account: EarlierData) -> None:
        self._columns, self._account = columns, account
        self._with_result = [row for row in rows if self._has_result(row)]
        # A word that is not understood has the fate None.
        self.columns: dict[int, dict[str, Fate | None]] = {}
        self._notes: list[int] = []
        own = [columns.facts[name] for name in ("status", "error") if name in columns.facts]
        others = _added_in_words(columns, rows) if columns.exported else columns.unread
        self._names = {number: flag_name(columns.names[number]) for number in (*own, *others)}
        for number in self._names:
            texts = {text for row in rows if not is_missing(text := row.text(number))}
            if fates := self._fates(number, texts):
                self.columns[number] = fates
            elif any(map(is_word, texts)) and (len(rows) == 1 or self._varies(number, rows)):
                self._notes.append(number)
        self._affirming = {
            number for number, fates in self.columns.items() if "ok" in fates.values()
        }

    def of(self, row: Row) -> tuple[Fate, str]:
        """The row's fate, and the words that tell it."""
        for fate, number in self._verdicts(row):
            if fate != "ok":
                told = self._says(row, number)
                if number in self._notes:
                    told += f"; if that is no verdict, {self._columns.mapping(number)}"
                return fate, told
        return "ok", ""

    def _verdicts(self, row: Row) -> Iterator[tuple[Fate, int]]:
        for number, fates in self.columns.items():
            if fate := fates.get(row.text(number), "ok"):
                yield fate, number
        for number in self._columns.results:
            text = row.text(number)
            if text[:1].isalpha() and (fate := fate_in(text)):
                yield fate, number
        if not self._has_result(row):
            return
        for number, fates in self.columns.items():
            if fates.get(text := row.text(number), "ok") is None:
                raise self._not_understood(number, text)
            if text not in fates and number in self._affirming:
                self._account.doubts.add(row, f"although {self._columns.title(number)} is empty")
        for number in self._notes:
            note = _EVERYDAY.sub("x", row.text(number))
            if fate_in(note, leading=True):
                yield "rejected", number
            elif fate_in(note):
                self._account.doubts.add(row, f"although {self._says(row, number)}")

    def _fates(self, number: int, texts: set[str]) -> dict[str, Fate | None]:
        """What each text means, if the column is about the runs' fates."""
        name = self._names[number]
        if name == "error":
            return self._errors(number, texts)
        if flag := self._flag(name):
            truths = {text: truth_of(text, codes=flag[1] == "ok") for text in texts}
            fates = {t: fate_of(t) if on is None else flag[not on] for t, on in truths.items()}
            return fates if any(fates.values()) else {}
        if _STATUS.fullmatch(name):
            return self._settled(number, {text: fate_of(text) for text in texts})
        if _PERHAPS_STATUS.fullmatch(name) and any(map(fate_of, texts)):
            return self._settled(number, {text: fate_of(text) for text in texts})
        if all(truth_of(text) is None and fate_of(text) for text in texts):
            fates = {text: fate_of(text) for text in texts}
            if {"ok"} < set(fates.values()):
                self._remark_on_guess(number)
                return fates
        return {}

    def _flag(self, name: str) -> tuple[Fate, Fate] | None:
        # Ray Tune's `done` is false for trials that ran to their end.
        if name == "done" and "trialid" in self._names.values():
            return None
        # Where there are constraints, they decide.
        return None if name == "feasible" and self._columns.constrained else FLAGS.get(name)

    def _errors(self, number: int, texts: set[str]) -> dict[str, Fate | None]:
        """Without a status, a message tells of a failure. A number is an error bar."""
        if "status" in self._columns.facts:
            return {}
        words = (text for text in texts if is_word(text) and not starts_as_number(text.lstrip("±")))
        messages = {t for t in words if truth_of(t) or (truth_of(t) is None and fate_of(t) != "ok")}
        if any(row.text(number) in messages for row in self._with_result):
            self._remark_on_guess(number)
        return {text: fate_in(text) or "failed" for text in messages}

    def _settled(self, number: int, fates: dict[str, Fate | None]) -> dict[str, Fate | None]:
        """A strange word means success if no other that stands beside a result can."""
        hopeful = {row.text(number) for row in self._with_result}
        hopeful = {text for text in hopeful if fates.get(text) in {None, "ok"}}
        if len(set(map(fold, hopeful))) == 1 and fates.get(word := min(hopeful), "ok") is None:
            title = self._columns.title(number)
            self._account.remarks.append(f"{quoted(word)} in {title} is taken to mean success")
            return fates | dict.fromkeys(hopeful, "ok")
        return fates

    def _not_understood(self, number: int, text: str) -> InputError:
        mapping = partial(self._columns.mapping, number)
        if text.lstrip("-").replace(".", "").isdigit():
            ways = f"if 0 means success, {mapping('exit_code')}; if 1 does, {mapping('success')}"
        else:
            ways = "write 'ok' or 'failed'"
        return InputError(
            f"cannot tell whether {quoted(text)} in {self._columns.title(number)} is a success; "
            f"{ways}; or to ignore the column, {mapping()}"
        )

    def _says(self, row: Row, number: int) -> str:
        return f"{self._columns.title(number)} says {quoted(row.text(number))}"

    def _remark_on_guess(self, number: int) -> None:
        title, way_out = self._columns.title(number), self._columns.mapping(number)
        self._account.remarks.append(f"{title} is taken for a status; if it is none, {way_out}")

    def _has_result(self, row: Row) -> bool:
        return not all(is_missing(row.text(number)) for number in self._columns.results)

    def _varies(self, number: int, rows: Sequence[Row]) -> bool:
        return len({row.text(number) for row in rows}) > 1


def _added_in_words(columns: Columns, rows: Sequence[Row]) -> list[int]:
    """The columns that a person added to an export. Those with numbers alone may be outputs."""
    return [
        number
        for number in columns.unread
        if not columns.is_ours(number)
        if any(
            isinstance(cell := row.cell(number), str | bool) and is_word(str(cell)) for row in rows
        )
    ]
