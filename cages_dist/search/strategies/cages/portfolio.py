"""Shares the workers and the budget among the searches: when one starts, and whose turn it is."""

import math
from collections import Counter
from dataclasses import replace
from functools import cached_property

import numpy as np

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, History
from cages_dist.search.models.cost import CostModel
from cages_dist.search.strategies.base import ProposalRequest
from cages_dist.search.strategies.cages import aiming
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.state import Aim, Search


class Portfolio:
    """The `searches` at one request. Along a front they are partners, and otherwise rivals."""

    def __init__(
        self,
        history: History,
        costs: CostModel,
        request: ProposalRequest,
        searches: dict[str, Search],
    ) -> None:
        self.history, self.costs, self.request, self.searches = history, costs, request, searches
        self._rivals = len(history.objectives) == 1

    @property
    def active(self) -> list[int]:
        return [int(key) for key, search in self.searches.items() if not search.ended]

    def is_overcommitted(self, more: int = 0, cost: float = 0) -> bool:
        """Whether the budget in flight, with `more` queries at a `cost`, should be waited for."""
        history = self.history
        budget = history.cost[history.earlier :].sum() + history.in_flight + self.request.remaining
        many = len(history.running) + more > 2 * (history.space.dimensions + 1)
        return many and bool(history.in_flight + cost > constants.IN_FLIGHT_SHARE * budget)

    def grow(self) -> None:
        """Add a search if there is room for one, and the space has a place left for it."""
        if self.searches and not self._has_room_for_more():
            return
        if search := self._next_rival() if self._rivals else self._next_partner():
            self.searches[str(len(self.searches))] = search

    def turns(self) -> dict[int, ProposalRequest]:
        """The searches to ask, the neediest first, each with its share of the request."""
        history, active, request = self.history, self.active, self.request
        if self._rivals and len(active) > 1 and self._left < len(active) + 2:
            return {min(active, key=self._lowest_loss): request}
        load = Counter(query.search for query in history.running.values())
        if self._is_hurried():
            lanes = len(constants.LANE_REACHES) * constants.LANE * (history.slopes + 1)
            most = min(lanes, self._workers_per_search())
            count, workers = min(request.count, most - load[active[0]]), min(request.workers, most)
            return {active[0]: replace(request, count=count, workers=workers)} if count > 0 else {}
        share = replace(request, workers=max(request.workers // max(len(active), 1), 1))
        return dict.fromkeys(sorted(active, key=load.__getitem__), share)

    @cached_property
    def _left(self) -> float:
        """The budget, in evaluations of the target."""
        return self.request.remaining / self.costs.at(np.array(self.searches["0"].centre), TARGET)

    def _is_hurried(self) -> bool:
        """Whether any time spent on its rivals would hold the oldest search up."""
        return self.request.hurried and self._rivals and bool(self.active)

    def _lowest_loss(self, index: int) -> float:
        history = self.history
        judged = history.feasible & (history.source == TARGET) & (history.search == index)
        return float(history.loss[judged].min(initial=np.inf))

    def _workers_per_search(self) -> int:
        if not self._rivals:
            return constants.WORKERS_PER_GAP
        slopes = self.history.slopes + 1
        most = constants.WINDOW_SIZE[1] + len(constants.LANE_REACHES) * slopes
        return min(constants.WORKERS_PER_COEFFICIENT * slopes * (slopes + 1) // 2, most)

    def _has_room_for_more(self) -> bool:
        history, active = self.history, len(self.active)
        if self._is_hurried() or self.request.workers <= active * self._workers_per_search():
            return False
        ended = len(self.searches) - active
        if ended - history.search[history.front].max(initial=-1) > constants.FRUITLESS_SEARCHES:
            return False
        if self._rivals:
            return self._left >= (constants.PARALLEL_BUDGET * (active + 1) if active else 2)
        return bool(history.front or not active) and self._left >= 1 + 2 * active

    def _next_partner(self) -> Search:
        if not (earlier := list(self.searches.values())):
            count = len(self.history.objectives)
            return self._search_from(self.history.start()).but(aim=Aim(tilt=[1 / count] * count))
        # Only the latest beliefs are handed on, and the state is written at every query.
        ended = {key: each for key, each in self.searches.items() if each.ended and each.beliefs}
        self.searches |= {key: each.but(beliefs={}, wide_fits={}) for key, each in ended.items()}
        last = len(earlier) - 1
        context = SearchContext(self.history, self.costs, self.request, last, earlier[last])
        return aiming.next_search(context, earlier)

    def _next_rival(self) -> Search | None:
        start = self._remote_point() if self.searches else self.history.start()
        return None if start is None else self._search_from(start)

    def _search_from(self, start: Array) -> Search:
        radius = constants.FIRST_RADIUS * math.sqrt(self.history.slopes)
        return Search(start=start.tolist(), centre=start.tolist(), radius=radius)

    def _remote_point(self) -> Array | None:
        """A point (d,) far from the other searches, which the target has not settled."""
        history, searches = self.history, self.searches.values()
        visited = np.array([point for each in searches for point in (each.start, each.centre)])
        shape = constants.START_CANDIDATES, visited.shape[1]
        points = history.domain.admit(self.request.rng.random(shape), visited[0])
        gaps = np.linalg.norm(points[:, None] - visited, axis=2).min(axis=1)
        remote = points[(-gaps).argsort(kind="stable")[: np.count_nonzero(gaps)]]
        return next(
            (x for x in remote if not history.settled(x, TARGET) and history.permits(x)), None
        )
