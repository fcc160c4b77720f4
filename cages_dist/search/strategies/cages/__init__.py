"""The default strategy: local searches led by gradient entropy per cost, on one shared budget."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from cages_dist.core.records import Insight
from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, History
from cages_dist.search.models.cost import CostModel
from cages_dist.search.strategies.base import Estimate, Proposal, ProposalRequest, Strategy, Strict
from cages_dist.search.strategies.cages import front, screen
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.insight import describe, estimate_of
from cages_dist.search.strategies.cages.learning import learn
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.proposing import next_queries
from cages_dist.search.strategies.cages.state import CagesState, Search


class Cages(Strategy):
    """A portfolio of searches: as many as the workers need, with new ones for those that end."""

    State = CagesState
    state: CagesState
    handles_any_problem = True

    def __init__(self, history: History, costs: CostModel, options: Strict) -> None:
        super().__init__(history, costs, options)
        # A batch takes several turns, between which a search's model stays the same.
        self._models: dict[int, LocalModel] = {}

    def propose(self, request: ProposalRequest) -> Proposal | None:
        return next(iter(self.propose_batch(replace(request, count=1))), None)

    def propose_batch(self, request: ProposalRequest) -> list[Proposal]:
        if self._is_overcommitted(request):
            return []
        if self._has_room_for_more(request):
            self._begin(request)
        active = self._active()
        for index in self._in_order_of_need(active, request):
            if proposals := self._advance(index, request, len(active)):
                return proposals
        return self.propose_batch(request) if self._active() != active else []

    def recommend(self) -> Estimate | None:
        if not self.history.noisy or self._has_front:
            return None
        searches = self.state.searches.items()
        estimates = (estimate_of(self.history, int(key), search) for key, search in searches)
        return min(filter(None, estimates), key=Estimate.rank, default=None)

    def insight(self) -> Insight | None:
        history, estimate = self.history, self.recommend()
        row = estimate.row if estimate else history.best_row()
        if row is None and (miss := history.problem.criteria.nearest_miss(history.evaluations)):
            row = history.id.tolist().index(miss.id)
        return None if row is None else describe(history, self.state, row)

    @property
    def _has_front(self) -> bool:
        return len(self.history.objectives) > 1

    def _advance(self, index: int, request: ProposalRequest, active: int) -> list[Proposal]:
        """Let one of the `active` searches learn from its new results, and then propose."""
        search = self.state.searches[str(index)]
        context = SearchContext(self.history, self.costs, request, index, search, active)
        if self.history.space.choices and (context.anywhere >= search.seen).any():
            search = screen.reconsidered(context, search)
            context = SearchContext(self.history, self.costs, request, index, search, active)
            self._models.pop(index, None)
        search, model = learn(context, search, self._models.pop(index, None))
        proposals = self._within_means(context, next_queries(context, search, model))
        if not proposals and TARGET in context.affordable and not context.running:
            # Every neighbour has been asked, as happens among integers.
            search = search.but(ended=True)
        if model and not search.ended:
            self._models[index] = model
        self.state.searches[str(index)] = search
        return proposals

    def _within_means(self, context: SearchContext, proposals: list[Proposal]) -> list[Proposal]:
        """The first, and the next for as long as the budget would have allowed each in turn."""
        costs = context.cost[[each.source for each in proposals]].cumsum()
        for count in range(1, len(proposals)):
            if costs[count] > context.spare or self._is_overcommitted(
                context.request, count, costs[count - 1]
            ):
                return proposals[:count]
        return proposals

    def _active(self) -> list[int]:
        return [int(key) for key, search in self.state.searches.items() if not search.ended]

    def _target_evaluations_left(self, request: ProposalRequest) -> float:
        centre = np.array(self.state.searches["0"].centre)
        return request.remaining / self.costs.at(centre, TARGET)

    def _workers_per_search(self) -> int:
        if self._has_front:
            return constants.WORKERS_PER_GAP
        slopes = self.history.slopes + 1
        most = constants.WINDOW_SIZE[1] + len(constants.LANE_REACHES) * slopes
        return min(constants.WORKERS_PER_COEFFICIENT * slopes * (slopes + 1) // 2, most)

    def _is_overcommitted(self, request: ProposalRequest, more: int = 0, cost: float = 0) -> bool:
        """Whether so much of the budget is in flight that the rest should wait for its results."""
        history = self.history
        in_flight = history.in_flight
        budget = history.cost[history.earlier :].sum() + in_flight + request.remaining
        many = len(history.running) + more > 2 * (history.space.dimensions + 1)
        return many and bool(in_flight + cost > constants.IN_FLIGHT_SHARE * budget)

    def _has_room_for_more(self, request: ProposalRequest) -> bool:
        if not self.state.searches:
            return True
        history, active = self.history, len(self._active())
        if request.workers <= active * self._workers_per_search():
            return False
        ended = len(self.state.searches) - active
        if ended - history.search[history.front].max(initial=-1) > constants.FRUITLESS_SEARCHES:
            return False
        needed = constants.PARALLEL_BUDGET * (active + 1) if active else 2
        if self._has_front:
            needed = 1 + 2 * active if history.front or not active else math.inf
        return self._target_evaluations_left(request) >= needed

    def _in_order_of_need(self, active: list[int], request: ProposalRequest) -> list[int]:
        """The least busy first; but the end of the budget goes to the one that is ahead."""
        history = self.history
        rivals = len(active) > 1 and not self._has_front
        if rivals and self._target_evaluations_left(request) < len(active) + 2:
            judged = history.feasible & (history.source == TARGET)
            lowest = [
                history.loss[judged & (history.search == i)].min(initial=np.inf) for i in active
            ]
            return [active[int(np.argmin(lowest))]]
        load = Counter(query.search for query in history.running.values())
        return sorted(active, key=load.__getitem__)

    def _begin(self, request: ProposalRequest) -> None:
        """Add a search, unless the space has no place left for one."""
        searches = self.state.searches
        if self._has_front:
            earlier = list(searches.values())
            # Only the latest beliefs are handed on, and the state is written at every query.
            searches |= {
                key: each.but(beliefs={}, wide_fits={})
                for key, each in searches.items()
                if each.ended
            }
            searches[str(len(earlier))] = front.next_search(self.history, earlier, request.rng)
            return
        start = self._remote_point(request) if searches else self.history.start()
        if start is not None:
            radius, point = constants.FIRST_RADIUS * math.sqrt(self.history.slopes), start.tolist()
            searches[str(len(searches))] = Search(start=point, centre=point, radius=radius)

    def _remote_point(self, request: ProposalRequest) -> Array | None:
        """A point (d,) far from the other searches, which the target has not settled."""
        history, searches = self.history, self.state.searches.values()
        visited = np.array([point for each in searches for point in (each.start, each.centre)])
        shape = constants.START_CANDIDATES, visited.shape[1]
        points = history.domain.admit(request.rng.random(shape), visited[0])
        gaps = np.linalg.norm(points[:, None] - visited, axis=2).min(axis=1)
        remote = points[(-gaps).argsort(kind="stable")[: np.count_nonzero(gaps)]]
        return next(
            (x for x in remote if not history.settled(x, TARGET) and history.permits(x)), None
        )
