"""What became of a table's columns and rows, in words."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from cages_dist.core.errors import InputError
from cages_dist.core.records import Evaluation
from cages_dist.core.terminal import counted
from cages_dist.storage.warm_start.sheet import Row

_CAUSES_SHOWN = _FAULTS_SHOWN = 10


class Causes(defaultdict[str, list[str]]):
    """The places of rows, by what is said of them."""

    def __init__(self) -> None:
        super().__init__(list)

    def add(self, row: Row, cause: str) -> None:
        self[cause].append(row.place)

    def rows(self) -> int:
        return sum(map(len, self.values()))

    def lines(self, verdict: str) -> Iterator[str]:
        causes = list(self)
        for cause in causes[:_CAUSES_SHOWN]:
            yield f"{some(self[cause], 5)}: {verdict}{cause}"
        if rest := [place for cause in causes[_CAUSES_SHOWN:] for place in self[cause]]:
            yield f"{some(rest, 5)}: {verdict}of other such causes"


@dataclass
class EarlierData:
    """The evaluations of a warm start, and an account of how they were read.

    `meanings` says what each heading became. `doubts` are about rows that were used all the same,
    and `remarks` about the whole table.
    """

    origin: str
    evaluations: list[Evaluation] = field(default_factory=list)
    meanings: Mapping[str, str] = field(default_factory=dict)
    ignored: Sequence[str] = ()
    failed: Causes = field(default_factory=Causes)
    left_out: Causes = field(default_factory=Causes)
    doubts: Causes = field(default_factory=Causes)
    remarks: list[str] = field(default_factory=list)

    def summary(self) -> list[str]:
        """The lines that say how the data was read, to go with the `warnings`."""
        used, failed = len(self.evaluations), self.failed.rows()
        lines = [
            f"{counted(used, 'earlier evaluation')} in {self.origin}: {used - failed} worked and "
            f"{failed} failed; {counted(self.left_out.rows(), 'row')} left out."
        ]
        if self.meanings:
            read = [f"{heading} as {meaning}" for heading, meaning in self.meanings.items()]
            lines.append(f"  Read {some(read, 30)}.")
        if self.ignored:
            lines.append(f"  Ignored {some(self.ignored, 30)}.")
        return lines + [f"  {line}." for line in self.failed.lines("failed, because ")]

    def warnings(self) -> list[str]:
        lines = [
            *self.remarks,
            *self.left_out.lines("left out, because "),
            *self.doubts.lines("used "),
        ]
        empty = [] if self.evaluations else [f"{self.origin} holds no evaluations"]
        return [f"{self.origin}: {line}" for line in lines] + empty


def refusal(faults: Sequence[str]) -> InputError:
    """The error for a table, from a line for each row that is at fault."""
    if len(faults) == 1:
        return InputError(faults[0])
    more = ["..."] if len(faults) > _FAULTS_SHOWN else []
    lines = [f"{len(faults)} rows cannot be used:", *faults[:_FAULTS_SHOWN], *more]
    return InputError("\n  ".join(lines))


def some(items: Sequence[str], most: int = 12) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most:,} more" * (len(items) > most)


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:60]}...")


def advice(heading: str, name: str) -> str:
    """The advice to add an entry to the mapping of columns."""
    key, value = (json.dumps(each, ensure_ascii=False) for each in (heading, name))
    return f"map {key} to {value} in warm_start_columns"
