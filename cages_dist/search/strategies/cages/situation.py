"""One search at one turn: its share of the history, what it can afford, and its model."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from cages_dist.core.records import Evaluation
from cages_dist.core.space import Array
from cages_dist.search.history import TARGET, History
from cages_dist.search.models.cost import CostModel
from cages_dist.search.models.failure import FailureModel, failure_model
from cages_dist.search.strategies.base import Proposal, ProposalRequest
from cages_dist.search.strategies.cages.fitting import updated_fit
from cages_dist.search.strategies.cages.local import LocalModel
from cages_dist.search.strategies.cages.state import CagesState
from cages_dist.search.strategies.cages.window import Window

# Kept back for the last check, in expected evaluations of the target, when its cost is not fixed.
RESERVE = 1.3
# A source less correlated than this, after so many values of the target, leaves the model.
USELESS, VERDICT = 0.35, 4


class SearchContext:
    """`own` are the search's rows of the history, and `verified` those where the target worked.

    `spare` is the budget less what a last check needs; `affordable` are the free sources within it.
    """

    def __init__(
        self,
        history: History,
        costs: CostModel,
        state: CagesState,
        index: int,
        request: ProposalRequest,
    ) -> None:
        self.history, self.costs, self.request = history, costs, request
        self.index, self.search, self.noisy = index, state.searches[str(index)], state.noisy
        self.own = own = np.flatnonzero(history.search == index)
        self.verified = own[(history.source[own] == TARGET) & history.ok[own]]
        self.running = [query for query in history.running.values() if query.search == index]
        self.cost = {source: costs.at(self.centre, source) for source in {TARGET, *request.sources}}
        fixed = costs.unit == "declared" and not callable(history.problem.target.cost)
        self.spare = request.remaining - self.cost[TARGET] * (1 if fixed else RESERVE)
        self.affordable = [source for source in request.sources if self.cost[source] <= self.spare]

    @property
    def centre(self) -> Array:
        return np.array(self.search.centre)

    @property
    def widths(self) -> Array:
        """The trust region's half-widths (d,). An integer always has room for one unit."""
        resolution = self.history.space.resolution(self.centre)
        return np.maximum(self.search.radius * self.model.shape, resolution)

    @cached_property
    def window(self) -> Window:
        search = self.search
        return Window(
            self.history,
            self.index,
            self.centre,
            search.radius,
            ignored=search.ignored,
            noisy=bool(self.noisy),
        )

    @cached_property
    def model(self) -> LocalModel:
        """Fitted to a window that is not empty, and without the sources that prove useless.

        Their values would only distort the lengthscales. They get another hearing later.
        """
        window, search = self.window, self.search
        search.fit = updated_fit(window, search.fit)
        model = LocalModel(window, search.fit)
        useless = [each for each in range(1, window.sources) if _is_useless(model, each)]
        if not useless:
            return model
        search.ignored, search.fit = search.ignored + useless, None
        search.ignored_until = len(self.verified) + int(np.clip(len(self.verified), VERDICT, 16))
        del self.window
        return self.model

    @cached_property
    def failures(self) -> FailureModel | None:
        return failure_model(self.history, self.centre, self.model.window.cliffs)

    @cached_property
    def useful(self) -> list[int]:
        """The affordable sources that are worth asking."""
        useful = [each for each in self.affordable if each not in self.model.window.ignored]
        return [each for each in useful if each == TARGET] if self.cheap_is_spent else useful

    @cached_property
    def since_target(self) -> list[Evaluation]:
        """The results of what the search has asked since it last asked the target."""
        recent = [self.history.evaluations[row] for row in self.own[-500:]]
        target = self.history.problem.target.name
        last = max(
            (each.id for each in (*recent, *self.running) if each.source == target), default=-1
        )
        return [each for each in recent if each.id > max(last, -1)]

    @cached_property
    def cheap_is_spent(self) -> bool:
        """Whether cheap sources have long found nothing better: then even free is too dear."""
        lowest: dict[str, float] = {}
        fruitless = 0
        for each in self.since_target:
            loss = np.inf if each.value is None else self.history.problem.sign * each.value
            fruitless = 0 if loss < lowest.get(each.source, np.inf) else fruitless + 1
            lowest[each.source] = min(loss, lowest.get(each.source, np.inf))
        return fruitless > 2 * self.history.space.dimensions + 10 + self.request.workers

    def unasked(self, points: Iterable[Array], sources: list[int], role: str) -> Proposal | None:
        """The first of the points and sources that has not been asked yet."""
        fresh = ((x, each) for x in points for each in sources if not self.history.asked(x, each))
        return next((Proposal(x, source, role, self.index) for x, source in fresh), None)


def _is_useless(model: LocalModel, source: int) -> bool:
    window = model.window
    mine, targets = (window.deviation[window.source == each] for each in (source, TARGET))
    blind = len(mine) > VERDICT and not mine.any() and targets.any()
    judged = len(mine) > 0 and len(targets) >= VERDICT
    return bool(blind or (judged and abs(model.correlation[TARGET, source]) < USELESS))
