"""What one search goes by at one proposal: its share of the history, and what it can afford."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import torch

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, History, Indices
from cages_dist.search.models.cost import CostModel
from cages_dist.search.strategies.base import Proposal, ProposalRequest
from cages_dist.search.strategies.cages.merit import merit_of
from cages_dist.search.strategies.cages.state import Search


def rows_of(history: History, index: int, centre: list[float] | None = None) -> Indices:
    """A search's rows and those of no search, or only those with the same choices as `centre`.

    Along a front, all rows are shared.
    """
    own = (history.search == index) | (history.search < 0) | (len(history.objectives) > 1)
    return np.flatnonzero(own & history.alike(np.array(centre)) if centre else own)


def is_plateau(losses: Array) -> bool:
    """Whether several of the losses (n,) share the lowest value."""
    return bool((losses == np.fmin.reduce(losses, initial=np.inf)).sum() >= constants.PLATEAU)


class SearchContext:
    """The facts about search `index`.

    Of its rows `anywhere`, it asked for those that are `paid`. Its `own` have the centre's choices,
    and are `verified` where the target worked. `cost` (M,) is by source, in the run's unit; `spare`
    is the budget less what a last check needs, and `affordable` are the free sources within it.
    `price` (M,), `spending` by paid row, `spent` and `left` count evaluations of the target, and
    nothing in them is free. `span` is the number of dimensions that one step goes by. The search's
    share of the workers fills so many `lanes` of `lane` queries. It proposes `count` at most.
    `on_target` are the ids of those of its `running` queries that are on the target.
    """

    def __init__(
        self,
        history: History,
        costs: CostModel,
        request: ProposalRequest,
        index: int,
        search: Search,
    ) -> None:
        self.history, self.costs, self.request, self.index = history, costs, request, index
        self.dimensions, centre = history.space.dimensions, np.array(search.centre)
        self.span = min(history.slopes, constants.SUBSPACE)
        self.centre, self.merit = centre, merit_of(history, search.aim)
        self.anywhere = rows = rows_of(history, index)
        self.own = own = rows_of(history, index, search.centre)
        self.paid = rows[
            (rows >= history.earlier) & ((history.search[rows] == index) | (search.aim is None))
        ]
        self.verified = own[
            (history.source[own] == TARGET) & history.ok[own] & history.allowed[own]
        ]
        self.running = [query for query in history.running.values() if query.search == index]
        self.on_target = [query.id for query in self.running if history.source_of(query) == TARGET]
        self.lane = lane = constants.LANE * (history.slopes + 1)
        self.lanes = max(request.workers // lane, 1)
        self.count = min(request.count, lane, constants.PROBES_AT_ONCE)
        self.cost = np.array([costs.at(centre, each) for each in history.sources])
        exact = costs.unit == "declared" and not callable(history.problem.target.cost)
        # A last check that breaks a limit shows where the limit is, and a second can then keep it.
        checks = constants.LAST_CHECKS if history.limits and search.aim is None else 1
        reserve = checks * (1 if exact else constants.RESERVE)
        self.spare = request.remaining - self.cost[TARGET] * reserve
        usable = sorted({*request.sources} - {*history.too_coarse()})
        self.affordable = [each for each in usable if self.cost[each] <= self.spare]
        self.price = self._priced(self.cost)
        self.spending = self._priced(history.cost[self.paid])
        self.spent = float(self.spending.sum())
        self.left = float(request.remaining / self.cost[TARGET])

    @cached_property
    def loss(self) -> Array:
        """The merit (n,) of each row's own values, with a steep penalty for breaking a limit."""
        history = self.history
        loss = history.loss
        if len(history.objectives) > 1:
            loss = self.merit.value([each.values for each in history.objectives])
        steep = constants.RAW_PENALTY * _spread(loss[self.own]) if history.limits else 0
        for limit in history.limits:
            loss = loss + steep * np.fmax(limit.badness, 0) / _spread(limit.badness[self.own])
        return np.where(history.allowed, loss, np.nan)

    def admit(self, points: Array) -> Array:
        """Points (m, d) with the centre's choices, where bounds, grids and constraints allow."""
        held = np.where(self.history.space.categorical, self.centre, points)
        return self.history.domain.admit(held, self.centre)

    def prices(self, points: Array, source: int) -> Array:
        """Shape (m,), at points (m, d). Coarse rungs are too many to price point by point."""
        if self.history.ladder[source].is_coarse:
            return np.full(len(points), self.price[source])
        return self._priced(self.costs(torch.from_numpy(points), source).numpy())

    def diagonal(self, length: float) -> float:
        """The distance that moves every coordinate by `length`."""
        return length * math.sqrt(self.history.slopes)

    def leaders(self) -> Indices:
        """The rows of the target's lowest losses, the lowest first."""
        order = self.loss[self.verified].argsort(kind="stable")
        return np.asarray(self.verified[order[: constants.LEADERS]])

    def first_open(
        self, points: Iterable[Array], sources: list[int], role: str, *, again: bool = False
    ) -> Proposal | None:
        """The first of the points and sources that is allowed and, unless `again`, not settled."""
        history = self.history
        found = (
            (x, each)
            for x in points
            for each in sources
            if (again or not history.settled(x, each)) and history.permits(x)
        )
        return next((Proposal(x, source, role, self.index) for x, source in found), None)

    def _priced(self, cost: Array) -> Array:
        return np.asarray(np.maximum(cost / self.cost[TARGET], constants.MIN_PRICE))


def _spread(values: Array) -> float:
    """The median distance of the values (n,) from their median, ignoring NaN; never 0."""
    values = np.unique(values[~np.isnan(values)])
    return float(np.median(np.abs(values - np.median(values)))) if len(values) > 1 else 1.0
