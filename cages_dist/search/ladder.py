"""The sources as the search sees them: one with knobs counts once for each of a few settings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, islice, product
from typing import Self

import numpy as np

from cages_dist.core.records import Evaluation, Query
from cages_dist.core.source import Source
from cages_dist.core.space import Point
from cages_dist.search import constants


@dataclass
class Rung:
    """A `source` at one setting of each knob, with `positions` from 0, the cheapest, to 1."""

    source: Source
    settings: Point

    def __post_init__(self) -> None:
        self.positions = self.source.positions(self.settings)
        self.is_coarse = any(each < 1 for each in self.positions)

    def bears(self, other: Self) -> bool:
        """Whether `other` is the same source, with no knob at a coarser setting."""
        pairs = zip(self.positions, other.positions, strict=True)
        return self.source is other.source and all(ours <= theirs for ours, theirs in pairs)

    def parameters(self, design: Point) -> Point:
        return Point(design | self.settings) if self.settings else design

    def holds(self, record: Query | Evaluation) -> bool:
        return all(record.parameters[name] == each for name, each in self.settings.items())


class Ladder(list[Rung]):
    """M rungs: each source at its target settings, in the problem's order, then the coarser ones.

    A rung errs as the finer ones do, and by something more. `lineage` (M, M) is 1 where the error
    that the column's rung adds is part of the row's.
    """

    def __init__(self, sources: Sequence[Source]) -> None:
        super().__init__(Rung(each, each.with_settings({})) for each in sources)
        self._of = {each.name: [index] for index, each in enumerate(sources)}
        for source in filter(lambda each: each.knobs, sources):
            for settings in _grid(source):
                if all(settings != self[index].settings for index in self._of[source.name]):
                    self._of[source.name].append(len(self))
                    self.append(Rung(source, settings))
        self.lineage = np.array([[row.bears(column) for column in self] for row in self], float)
        self._pinned: set[int] = set()

    def of(self, name: str) -> list[int]:
        """A source's rungs, the one at its target settings first."""
        return self._of[name]

    def nearest(self, record: Query | Evaluation) -> int:
        """The rung that holds a record, or else the nearest coarse one."""
        top, *coarse = self._of[record.source]
        if not coarse or self[top].holds(record):
            return top
        positions = self[top].source.positions(record.parameters)
        return min(
            coarse,
            key=lambda at: (not self[at].holds(record), math.dist(self[at].positions, positions)),
        )

    def adopt(self, earlier: Evaluation) -> None:
        """Move a rung to the settings of the first earlier evaluation near it, to build on that."""
        if (index := self.nearest(earlier)) not in self._pinned:
            self._pinned.add(index)
            rung = self[index]
            rung.settings = Point({name: earlier.parameters[name] for name in rung.settings})


def _grid(source: Source) -> Iterator[Point]:
    """Every combination of a few evenly spaced settings of each knob, the cheapest first."""
    axes = min(len(source.knobs), len(constants.NOTCHES))
    notches = np.linspace(0, 1, constants.NOTCHES[axes - 1] + 1).tolist()
    for positions in product(notches, repeat=axes):
        yield source.with_settings({}, islice(cycle(positions), len(source.knobs)))
