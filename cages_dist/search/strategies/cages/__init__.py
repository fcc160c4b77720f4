"""The default strategy: local searches led by gradient entropy per cost, on one shared budget."""

import math
from collections import Counter

import numpy as np

from cages_dist.core.records import Insight
from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.base import Estimate, Proposal, ProposalRequest, Strategy
from cages_dist.search.strategies.cages import front
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.insight import describe, estimate_of
from cages_dist.search.strategies.cages.learning import learn
from cages_dist.search.strategies.cages.proposing import next_query
from cages_dist.search.strategies.cages.state import CagesState, Search


class Cages(Strategy):
    """A portfolio of searches: as many as the workers need, with new ones for those that end."""

    State = CagesState
    state: CagesState
    handles_any_problem = True

    def propose(self, request: ProposalRequest) -> Proposal | None:
        if self._is_overcommitted(request):
            return None
        if self._has_room_for_more(request):
            self._begin(request)
        active = self._active()
        for index in self._in_order_of_need(active, request):
            if proposal := self._advance(index, request):
                return proposal
        return self.propose(request) if self._active() != active else None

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

    def _advance(self, index: int, request: ProposalRequest) -> Proposal | None:
        """Let one search learn from its new results, and then propose."""
        search = self.state.searches[str(index)]
        context = SearchContext(self.history, self.costs, request, index, search)
        search, model = learn(context, search)
        proposal = next_query(context, search, model)
        if not proposal and TARGET in context.affordable and not context.running:
            # Every neighbour has been asked, as happens among integers.
            search = search.but(ended=True)
        self.state.searches[str(index)] = search
        return proposal

    def _active(self) -> list[int]:
        return [int(key) for key, search in self.state.searches.items() if not search.ended]

    def _target_evaluations_left(self, request: ProposalRequest) -> float:
        centre = np.array(self.state.searches["0"].centre)
        return request.remaining / self.costs.at(centre, TARGET)

    def _workers_per_search(self) -> int:
        if self._has_front:
            return constants.WORKERS_PER_GAP
        return constants.WORKERS_PER_DIMENSION * (self.history.space.dimensions + 1)

    def _is_overcommitted(self, request: ProposalRequest) -> bool:
        """Whether so much of the budget is in flight that the rest should wait for its results."""
        history = self.history
        in_flight = sum(query.predicted_cost for query in history.running.values())
        budget = history.cost[history.earlier :].sum() + in_flight + request.remaining
        many = len(history.running) > 2 * (history.space.dimensions + 1)
        return many and bool(in_flight > constants.IN_FLIGHT_SHARE * budget)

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
            searches |= {key: each.but(beliefs={}) for key, each in searches.items() if each.ended}
            searches[str(len(earlier))] = front.next_search(self.history, earlier, request.rng)
            return
        start = self._remote_point(request) if searches else self.history.start()
        if start is not None:
            radius, point = constants.FIRST_RADIUS * math.sqrt(len(start)), start.tolist()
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
