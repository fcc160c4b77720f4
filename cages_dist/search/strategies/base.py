"""What the planner needs from a strategy."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from cages_dist.core.records import Insight
from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import History
from cages_dist.search.models.cost import CostModel


class Strict(BaseModel):
    """The base of options and states: plain JSON data, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True)
class ProposalRequest:
    """The circumstances of one proposal.

    `sources` are those that may be asked now.
    `remaining` is the budget less what is spent or in flight. `rng` depends only on the seed and
    the query's `id`, so a resumed run draws what the uninterrupted one would have.
    `count` queries are wanted now. If `hurried`, the strategy's own time is holding the run up.
    """

    sources: tuple[int, ...]
    remaining: float
    workers: int
    rng: np.random.Generator
    id: int
    count: int = 1
    hurried: bool = False


@dataclass(frozen=True)
class Proposal:
    """Evaluate `source` at the unit-cube position `x`, of shape (d,)."""

    x: Array
    source: int
    role: str
    search: int = 0


class Estimate(NamedTuple):
    """A model's view of a row of a noisy target: its loss, and the `chance` that it is feasible."""

    row: int
    loss: float
    chance: float

    @property
    def is_likely(self) -> bool:
        return self.chance >= constants.LIKELY_FEASIBLE

    def rank(self) -> tuple[float, float]:
        """Lower is better."""
        return -min(self.chance, constants.LIKELY_FEASIBLE), self.loss


class Strategy(ABC):
    """Decides what to evaluate next, from the history and a small state of its own.

    Only `propose` changes `state`, and nothing else is remembered, apart from caches that can be
    rebuilt exactly. Resuming is then a matter of reloading the history and the state.
    """

    Options: ClassVar[type[Strict]] = Strict
    State: ClassVar[type[Strict]] = Strict
    # Whether it copes with constraints, residuals and several objectives.
    handles_any_problem: ClassVar[bool] = False

    def __init__(self, history: History, costs: CostModel, options: Strict) -> None:
        self.history = history
        self.costs = costs
        self.options = options
        self.state = self.State()

    @abstractmethod
    def propose(self, request: ProposalRequest) -> list[Proposal]:
        """The next queries, given those still running; none if no source on offer is of use.

        They are as many of the `count` as are best chosen together. It is asked again for more.
        """

    def recommend(self) -> Estimate | None:
        """On a noisy target, the best row by a model's estimate."""
        return None

    def insight(self) -> Insight | None:
        """What the strategy's model knows near the best point, if it keeps one."""
        return None
