"""The sources as the search sees them: one with knobs counts once for each of a few settings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cages_dist.core.records import Evaluation, Query
from cages_dist.core.source import Source
from cages_dist.core.space import Point
from cages_dist.search import constants


@dataclass
class Rung:
    """A `source` with all its knobs at one `position`, from 0, the cheapest, to 1, the target."""

    source: Source
    position: float
    settings: Point

    @property
    def is_coarse(self) -> bool:
        return self.position < 1

    def parameters(self, design: Point) -> Point:
        return Point(design | self.settings) if self.settings else design

    def holds(self, record: Query | Evaluation) -> bool:
        return all(record.parameters[name] == each for name, each in self.settings.items())


class Ladder(list[Rung]):
    """M rungs: each source at its target settings, in the problem's order, then the coarser ones.

    A rung errs as the next finer one does, and by something more. `lineage` (M, M) is 1 where the
    error that the column's rung adds is part of the row's.
    """

    def __init__(self, sources: Sequence[Source]) -> None:
        super().__init__(Rung(each, 1.0, each.with_settings({})) for each in sources)
        self._of = {each.name: [index] for index, each in enumerate(sources)}
        for source in sources:
            for position in np.linspace(0, 1, constants.RUNGS, endpoint=False).tolist():
                settings = source.with_settings({}, [position] * len(source.knobs))
                if all(settings != self[index].settings for index in self._of[source.name]):
                    self._of[source.name].append(len(self))
                    self.append(Rung(source, position, settings))
        self.lineage = np.array(
            [[a.source is b.source and a.position <= b.position for b in self] for a in self], float
        )
        self._pinned: set[int] = set()

    def of(self, name: str) -> list[int]:
        """A source's rungs, the one at its target settings first."""
        return self._of[name]

    def nearest(self, record: Query | Evaluation) -> int:
        """The rung that holds a record, or else the nearest coarse one."""
        top, *coarse = self._of[record.source]
        if not coarse or self[top].holds(record):
            return top
        position = np.mean(self[top].source.positions(record.parameters))
        return min(
            coarse, key=lambda at: (not self[at].holds(record), abs(self[at].position - position))
        )

    def adopt(self, earlier: Evaluation) -> None:
        """Move a rung to the settings of the first earlier evaluation near it, to build on that."""
        if (index := self.nearest(earlier)) not in self._pinned:
            self._pinned.add(index)
            rung = self[index]
            rung.settings = Point({name: earlier.parameters[name] for name in rung.settings})
