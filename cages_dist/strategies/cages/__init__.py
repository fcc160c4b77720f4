"""The default strategy: local searches led by gradient entropy per cost, on one shared budget."""

import numpy as np

from cages_dist.strategies.base import Proposal, Strategy, Turn
from cages_dist.strategies.cages.search import LocalSearch
from cages_dist.strategies.cages.state import Search, State

RADIUS = 0.06


class Cages(Strategy):
    State = State
    state: State

    def propose(self, turn: Turn) -> Proposal | None:
        searches = self.state.searches
        if not searches:
            start = self.history.start().tolist()
            searches["0"] = Search(
                start=start, centre=start, radius=max(0.1, RADIUS * np.sqrt(len(start)))
            )
        return LocalSearch(self.history, self.costs, 0, searches["0"], turn).propose()
