"""The evaluations that one search's model sees: a bounded number, mostly near its centre."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from cages_dist.core.space import Array
from cages_dist.search.history import History, Indices
from cages_dist.search.models.covariance import join

FEWEST, MOST = 40, 300
# This share of a window is spread over farther points. They show the model how long the
# lengthscales are, which it cannot tell from a cluster around an optimum.
OUTER = 0.25
# In radii: how far a search's own points count, and those of other searches.
OWN_REACH, SHARED_REACH = 300.0, 2.0
# A loss this many typical deviations above its neighbours' is a penalty, not part of a slope.
CLIFF = 1000.0
# Beyond this size, squares overflow.
HUGE = 1e100


class Window:
    """The successful evaluations near `centre` (d,), nearest first, of sources not `ignored`.

    `deviation` (n,) is each loss less `level` (M,), the nearest loss of the same source. `cliffs`
    are rows that were left out because their loss is beyond all proportion.
    """

    def __init__(
        self,
        history: History,
        search: int,
        centre: Array,
        radius: float,
        *,
        ignored: Sequence[int],
        noisy: bool,
    ) -> None:
        self.history = history
        self.search = search
        self.ignored = ignored
        self.noisy = noisy
        self.radius = radius
        self.sources = len(history.source_index)
        # A neighbouring integer counts as near, however small the radius.
        nearness = radius / np.maximum(radius, history.space.resolution(centre))
        usable = np.flatnonzero(history.ok & ~np.isin(history.source, ignored))
        distance = np.linalg.norm((history.x[usable] - centre) * nearness, axis=1)
        order = np.flatnonzero(
            (history.search[usable] == search) | (distance < SHARED_REACH * radius)
        )
        order = order[distance[order].argsort(kind="stable")]
        order = order[self._chosen(history.source[usable[order]], distance[order])]
        cliff = self._is_cliff(usable[order])
        self.cliffs: Indices = usable[order[cliff]]
        self.rows: Indices = usable[order[~cliff]]
        self.distance: Array = distance[order[~cliff]]
        self.source, self.x = history.source[self.rows], history.x[self.rows]
        self.inputs = join(torch.tensor(self.x), torch.tensor(self.source))
        present, nearest = np.unique(self.source, return_index=True)
        self.level = np.zeros(self.sources)
        self.level[present] = history.loss[self.rows[nearest]]
        self.deviation = history.loss[self.rows] - self.level[self.source]

    def __len__(self) -> int:
        return len(self.rows)

    def values(self, units: Sequence[float]) -> Tensor:
        """The deviations (n,), in the target's units."""
        return torch.tensor(self.deviation / np.take(units, self.source))

    def known_noise(self, units: Sequence[float]) -> Tensor:
        """The declared variances (n,), in the target's units; NaN where there is none."""
        return torch.tensor(self.history.noise[self.rows] / np.take(units, self.source) ** 2)

    def _chosen(self, source: Indices, distance: Array) -> Indices:
        dimensions = self.history.space.dimensions
        # Enough for a quadratic, which has about d²/2 coefficients, with some to spare.
        size = int(np.clip(max(10 * dimensions, 0.75 * dimensions**2), FEWEST, MOST))
        if self.noisy:
            size = MOST  # Noise is only overcome by numbers.
        within = int((distance < OWN_REACH * self.radius).sum())
        inner, outer = min(within, size - int(OUTER * size)), min(within, 3 * size)
        chosen = np.arange(len(source)) < inner
        chosen[
            np.linspace(inner, outer, min(outer - inner, int(OUTER * size)), False, dtype=int)
        ] = True
        # A source that is seldom asked keeps some points, or what is known of it would be lost.
        for index in range(self.sources):
            chosen[np.flatnonzero(source == index)[: 4 + size // 20]] = True
        return np.flatnonzero(chosen)

    def _is_cliff(self, rows: Indices) -> NDArray[np.bool_]:
        loss, source = self.history.loss[rows], self.history.source[rows]
        cliff = np.abs(loss) > HUGE
        for index in range(self.sources):
            mine = np.flatnonzero((source == index) & ~cliff)
            above = np.unique(loss[mine])
            if len(above) > 3:
                cliff[mine] = loss[mine] - above[0] > CLIFF * (above[len(above) // 2] - above[0])
        return cliff
