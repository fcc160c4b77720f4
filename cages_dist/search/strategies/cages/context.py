"""What one search goes by at one proposal: its share of the history, and what it can afford."""

import math
from collections.abc import Iterable

import numpy as np
import torch

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, History, Indices
from cages_dist.search.models.cost import CostModel
from cages_dist.search.strategies.base import Proposal, ProposalRequest


def rows_of(history: History, index: int) -> Indices:
    """A search's rows of the history, and those that belong to no search."""
    return np.flatnonzero((history.search == index) | (history.search < 0))


def is_plateau(losses: Array) -> bool:
    """Whether several of the losses (n,) share the lowest value."""
    return bool((losses == np.fmin.reduce(losses, initial=np.inf)).sum() >= constants.PLATEAU)


class SearchContext:
    """The facts about search `index`, whose centre is `centre` (d,).

    `own` are its rows, `paid` those that are not earlier data, and `verified` those where the
    target worked. `cost` (M,) is by source, in the run's unit; `spare` is the budget less what a
    last check needs, and `affordable` are the free sources within it. `price` (M,), `spending` by
    paid row, `spent` and `left` count evaluations of the target, and nothing in them is free.
    """

    def __init__(
        self,
        history: History,
        costs: CostModel,
        request: ProposalRequest,
        index: int,
        centre: Array,
    ) -> None:
        self.history, self.costs, self.request, self.index = history, costs, request, index
        self.dimensions = history.space.dimensions
        self.own = own = rows_of(history, index)
        self.paid = own[own >= history.earlier]
        self.verified = own[(history.source[own] == TARGET) & history.ok[own]]
        self.running = [query for query in history.running.values() if query.search == index]
        self.cost = np.array([costs.at(centre, each) for each in history.source_index.values()])
        exact = costs.unit == "declared" and not callable(history.problem.target.cost)
        self.spare = request.remaining - self.cost[TARGET] * (1 if exact else constants.RESERVE)
        self.affordable = [each for each in request.sources if self.cost[each] <= self.spare]
        self.price = self._priced(self.cost)
        self.spending = self._priced(history.cost[self.paid])
        self.spent = float(self.spending.sum())
        self.left = float(request.remaining / self.cost[TARGET])

    def prices(self, points: Array, source: int) -> Array:
        """Shape (m,), at points (m, d)."""
        return self._priced(self.costs(torch.from_numpy(points), source).numpy())

    def diagonal(self, length: float) -> float:
        """The distance that moves every coordinate by `length`."""
        return length * math.sqrt(self.dimensions)

    def leaders(self) -> Indices:
        """The rows of the target's lowest losses, the lowest first."""
        order = self.history.loss[self.verified].argsort(kind="stable")
        return np.asarray(self.verified[order[: constants.LEADERS]])

    def first_open(
        self, points: Iterable[Array], sources: list[int], role: str, *, again: bool = False
    ) -> Proposal | None:
        """The first of the points and sources that is not settled; with `again`, the first."""
        history = self.history
        found = (
            (x, each) for x in points for each in sources if again or not history.settled(x, each)
        )
        return next((Proposal(x, source, role, self.index) for x, source in found), None)

    def _priced(self, cost: Array) -> Array:
        return np.asarray(np.maximum(cost / self.cost[TARGET], constants.MIN_PRICE))
