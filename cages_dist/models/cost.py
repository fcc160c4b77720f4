"""The expected cost of evaluating a source at a point."""

import numpy as np
import torch
from torch import Tensor

from cages_dist.history import TARGET, History
from cages_dist.records import CostUnit
from cages_dist.space import Array

# Sending a query and recording its result take about this long, however quick the simulator is.
DISPATCH_SECONDS = 1e-3


class CostModel:
    """A function of the history alone, brought up to date whenever it is asked."""

    def __init__(self, history: History, unit: CostUnit) -> None:
        self.history = history
        self.unit = unit

    def __call__(self, x: Tensor, source: int) -> Tensor:
        """Positive expected costs, shape (m,), at unit-cube points (m, d)."""
        history = self.history
        declared = history.problem.sources[source]
        if self.unit == "declared" and callable(declared.cost):
            points = map(history.space.decode, x.detach().numpy())
            return x.new_tensor([declared.cost_at(point) for point in points])
        if self.unit == "declared":
            return x.new_full(x.shape[:1], declared.cost)
        seen = history.cost[history.source == source]
        prior = DISPATCH_SECONDS * (10 if source == TARGET else 1)
        return x.new_full(x.shape[:1], float(np.median(seen[-9:])) if len(seen) else prior)

    def at(self, x: Array, source: int) -> float:
        """The expected cost at one unit-cube point of shape (d,)."""
        return float(self(torch.tensor(x)[None], source))
