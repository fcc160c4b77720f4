"""The default strategy: local searches led by gradient entropy per cost, on one shared budget."""

from cages_dist.core.records import Insight
from cages_dist.search.history import TARGET, History
from cages_dist.search.models.cost import CostModel
from cages_dist.search.strategies.base import Estimate, Proposal, ProposalRequest, Strategy, Strict
from cages_dist.search.strategies.cages import screen
from cages_dist.search.strategies.cages.context import SearchContext
from cages_dist.search.strategies.cages.insight import describe, estimate_of
from cages_dist.search.strategies.cages.learning import learn
from cages_dist.search.strategies.cages.model import LocalModel
from cages_dist.search.strategies.cages.portfolio import Portfolio
from cages_dist.search.strategies.cages.proposing import next_queries
from cages_dist.search.strategies.cages.state import CagesState


class Cages(Strategy):
    """A portfolio of searches: as many as the workers need, with new ones for those that end."""

    State = CagesState
    state: CagesState
    handles_any_problem = True

    def __init__(self, history: History, costs: CostModel, options: Strict) -> None:
        super().__init__(history, costs, options)
        # A batch takes several turns, between which a search's model stays the same.
        self._models: dict[int, LocalModel] = {}

    def propose(self, request: ProposalRequest) -> list[Proposal]:
        portfolio = Portfolio(self.history, self.costs, request, self.state.searches)
        if portfolio.is_overcommitted():
            return []
        portfolio.grow()
        active = portfolio.active
        for index, share in portfolio.turns().items():
            if proposals := self._advance(index, share, portfolio):
                return proposals
        return self.propose(request) if portfolio.active != active else []

    def recommend(self) -> Estimate | None:
        if not self.history.noisy or len(self.history.objectives) > 1:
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

    def _advance(
        self, index: int, request: ProposalRequest, portfolio: Portfolio
    ) -> list[Proposal]:
        """Let one search learn from its new results, and then propose."""
        search, last = self.state.searches[str(index)], self._models.pop(index, None)
        context = SearchContext(self.history, self.costs, request, index, search)
        if self.history.space.choices and (context.anywhere >= search.seen).any():
            search, last = screen.reconsidered(context, search), None
            context = SearchContext(self.history, self.costs, request, index, search)
        search, model = learn(context, search, last)
        proposals = next_queries(context, search, model)
        if not proposals and TARGET in context.affordable and not context.running:
            # Every neighbour has been asked, as happens among integers.
            search = search.but(ended=True)
        if model and not search.ended:
            self._models[index] = model
        self.state.searches[str(index)] = search
        costs = context.cost[[each.source for each in proposals]].cumsum()
        for count in range(1, len(proposals)):
            # One at a time, the budget would have stopped them here.
            if costs[count] > context.spare or portfolio.is_overcommitted(count, costs[count - 1]):
                return proposals[:count]
        return proposals
