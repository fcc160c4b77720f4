"""What the paper's method and its baselines share: a queue of queries that are already decided."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeInt
from scipy.stats.qmc import LatinHypercube

from cages_dist.core.space import Array
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.base import Proposal, ProposalRequest, Strategy, Strict

# Unit-cube positions this close are one point, after the round trip through the user's units.
SAME_POINT = 1e-7


class Design(Strict):
    """The start, and then Latin-hypercube points on the target."""

    initial_points: NonNegativeInt = 4


class SourceDesign(Design):
    """Each cheap source gets points of its own, or if `paired` the start and the target's."""

    initial_cheap_points: NonNegativeInt = 5
    initial_paired: bool = False


class PlannedQuery(Strict):
    x: list[float]
    source: int
    role: str


class Queue(Strict):
    begun: bool = False
    plans: list[PlannedQuery] = Field(default_factory=list)


class Planned(Strategy):
    """Asks what is planned as soon as its source has room, and otherwise calls `choose`."""

    State: ClassVar[type[Strict]] = Queue
    state: Queue

    def propose(self, request: ProposalRequest) -> list[Proposal]:
        if not self.state.begun:
            self.state.begun = True
            self.begin(self.history.start(), request)
        proposal = self.next_planned(request) or self.choose(request)
        return [proposal] if proposal else []

    @abstractmethod
    def choose(self, request: ProposalRequest) -> Proposal | None:
        """The next query when no planned one can be asked."""

    def begin(self, start: Array, request: ProposalRequest) -> None:
        """Plan the initial design, less what earlier data already covers."""
        history, design = self.history, self.options

        def latin(source: int, wanted: int) -> list[Array]:
            missing = max(0, wanted - int(np.sum(history.source == source)))
            return list(LatinHypercube(len(start), seed=request.rng).random(missing))

        if not same_point(history.x[history.ok & (history.source == TARGET)], start).any():
            self.plan(start, TARGET, "start")
        points = {
            TARGET: latin(TARGET, design.initial_points) if isinstance(design, Design) else []
        }
        if isinstance(design, SourceDesign):
            for source in range(1, len(history.source_index)):
                own = latin(source, design.initial_cheap_points)
                points[source] = [start, *points[TARGET]] if design.initial_paired else own
        for source, positions in points.items():
            for x in positions:
                self.plan(x, source, "design")

    def plan(self, x: Array, source: int, role: str) -> None:
        snapped = self.history.space.snap(x).tolist()
        self.state.plans.append(PlannedQuery(x=snapped, source=source, role=role))

    def next_planned(self, request: ProposalRequest) -> Proposal | None:
        for plan in self.state.plans:
            x = np.array(plan.x)
            if (
                plan.source in request.sources
                and self.costs.at(x, plan.source) <= request.remaining
            ):
                self.state.plans.remove(plan)
                return Proposal(x, plan.source, plan.role)
        return None


def same_point(points: Array, x: Array) -> NDArray[np.bool_]:
    """Which of `points` (n, d) are `x` (d,)."""
    return np.asarray((abs(points - x) < SAME_POINT).all(axis=-1))
