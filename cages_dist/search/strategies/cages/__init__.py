"""The default strategy: local searches led by gradient entropy per cost, on one shared budget."""

import math
from collections import Counter

import numpy as np
import torch

from cages_dist.core.records import Insight
from cages_dist.core.space import Array
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.base import Proposal, ProposalRequest, Strategy
from cages_dist.search.strategies.cages.checks import is_noisy
from cages_dist.search.strategies.cages.fitting import updated_fit
from cages_dist.search.strategies.cages.insight import describe
from cages_dist.search.strategies.cages.local import LocalModel
from cages_dist.search.strategies.cages.search import next_query
from cages_dist.search.strategies.cages.situation import SearchContext
from cages_dist.search.strategies.cages.state import CagesState, Search
from cages_dist.search.strategies.cages.window import Window

# The first radius, per coordinate of the unit cube.
RADIUS = 0.06
# A search beside others starts only if the budget holds this many target evaluations for each.
SHARE = 20
# No search starts once this many in a row have ended without a new best.
FRUITLESS = 100


class Cages(Strategy):
    """Runs as many searches as the workers need, and replaces those that end."""

    State = CagesState
    state: CagesState

    @torch.inference_mode()
    def propose(self, request: ProposalRequest) -> Proposal | None:
        if self.state.noisy is None:
            self.state.noisy = is_noisy(self.history)
            for search in self.state.searches.values() if self.state.noisy else ():
                search.fit = None
        if self._is_overcommitted(request):
            return None
        active = self._active()
        if self._has_room_for_more(len(active), request) and self._begin(request):
            active = self._active()
        for index in self._in_order_of_need(active, request):
            proposal = next_query(
                SearchContext(self.history, self.costs, self.state, index, request)
            )
            if proposal:
                return proposal
        return self.propose(request) if self._active() != active else None

    @torch.inference_mode()
    def recommend(self) -> tuple[int, float] | None:
        if not self.state.noisy:
            return None
        candidates = []
        for key, search in self.state.searches.items():
            unseen = (self.history.search[search.seen :] == int(key)).any()
            stale = unseen or not search.best
            model = self.model_near(int(key), np.array(search.centre)) if stale else None
            candidates.append(model.most_promising() if model else search.best)
        return min(filter(None, candidates), key=lambda best: best[1], default=None)

    @torch.inference_mode()
    def insight(self) -> Insight | None:
        history, estimate = self.history, self.recommend()
        row = estimate[0] if estimate else history.best_row()
        index = 0 if row is None else max(int(history.search[row]), 0)
        if row is None or not (model := self.model_near(index, history.x[row], hear_all=True)):
            return None
        converged = self.state.searches[str(index)].ended in {"converged", "stalled"}
        return describe(
            model, history.x[row], converged=converged, searches=len(self.state.searches)
        )

    def model_near(self, index: int, centre: Array, *, hear_all: bool = False) -> LocalModel | None:
        """A search's model with the latest results, leaving the state as it is."""
        if not (search := self.state.searches.get(str(index))):
            return None
        ignored = [] if hear_all else search.ignored
        noisy = bool(self.state.noisy)
        window = Window(self.history, index, centre, search.radius, ignored=ignored, noisy=noisy)
        if not len(window):
            return None
        fit = search.fit if ignored == search.ignored else None
        if hear_all or not fit:
            fit = updated_fit(window, fit)
        return LocalModel(window, fit)

    def _active(self) -> list[int]:
        return [int(key) for key, search in self.state.searches.items() if not search.ended]

    def _target_evaluations_left(self, request: ProposalRequest) -> float:
        centre = np.array(self.state.searches["0"].centre)
        return request.remaining / self.costs.at(centre, TARGET)

    def _is_overcommitted(self, request: ProposalRequest) -> bool:
        """Whether so much of the budget is in flight that the rest should wait for its results."""
        history = self.history
        in_flight = sum(query.predicted_cost for query in history.running.values())
        budget = history.cost[history.earlier :].sum() + in_flight + request.remaining
        many = len(history.running) > 2 * history.space.dimensions + 4
        return many and bool(in_flight > budget / 4)

    def _has_room_for_more(self, searches: int, request: ProposalRequest) -> bool:
        if not self.state.searches:
            return True
        best, ended = self.history.best_row(), len(self.state.searches) - searches
        if best is not None and ended - self.history.search[best] > FRUITLESS:
            return False
        if not searches:
            return self._target_evaluations_left(request) >= 2
        # One gradient takes about d queries, and its curvature can use a few times that.
        busy = request.workers > searches * (3 * self.history.space.dimensions + 4)
        return busy and self._target_evaluations_left(request) >= SHARE * (searches + 1)

    def _in_order_of_need(self, active: list[int], request: ProposalRequest) -> list[int]:
        """The least busy first; but the end of the budget goes to the one that is ahead."""
        history = self.history
        if len(active) > 1 and self._target_evaluations_left(request) < len(active) + 2:
            judged = history.ok & (history.source == TARGET)
            lowest = [
                history.loss[judged & (history.search == i)].min(initial=np.inf) for i in active
            ]
            return [active[int(np.argmin(lowest))]]
        load = Counter(query.search for query in history.running.values())
        return sorted(active, key=load.__getitem__)

    def _begin(self, request: ProposalRequest) -> bool:
        """Add a search, unless the space or the budget has no place for one."""
        searches = self.state.searches
        start = self._fresh_start(request) if searches else self.history.start()
        if start is not None:
            radius = max(0.1, RADIUS * math.sqrt(len(start)))
            point = start.tolist()
            searches[str(len(searches))] = Search(start=point, centre=point, radius=radius)
        return start is not None

    def _fresh_start(self, request: ProposalRequest) -> Array | None:
        """Far from the other searches; or where the target is known to work, if they all failed."""
        history, searches = self.history, self.state.searches.values()
        visited = np.array([point for each in searches for point in (each.start, each.centre)])
        candidates = history.space.snap(request.rng.uniform(0.1, 0.9, (10, visited.shape[1])))
        if history.space.integer.all():
            candidates = history.space.snap(request.rng.uniform(size=(200, visited.shape[1])))
        candidates = candidates[[not history.asked(x, TARGET) for x in candidates]]
        best = history.best_row()
        if best is not None and all(each.ended == "failing" for each in searches):
            candidates = history.x[[best]]
        gaps = np.linalg.norm(candidates[:, None] - visited, axis=2).min(axis=1)
        return candidates[gaps.argmax()] if gaps.max(initial=0) > 0 else None
