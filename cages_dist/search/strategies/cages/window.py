"""The evaluations that one search's model sees: a bounded number, near its centre."""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, History, Indices
from cages_dist.search.models.local_fit import Observations
from cages_dist.search.models.local_gp import Points
from cages_dist.search.strategies.cages.region import TrustRegion
from cages_dist.search.strategies.cages.state import Trust


class Window:
    """The n trusted successes among the rows `own` near a region, nearest first.

    `radii` (n,) are their distances. `deviation` (n,) is each loss less `level` (M,), the nearest
    loss of the same source. `cliffs` are rows left out because their loss is beyond all proportion.
    """

    def __init__(self, history: History, own: Indices, region: TrustRegion, trust: Trust) -> None:
        self.history, self.own, self.region = history, own, region
        first_row = np.array(
            [trust.since.get(str(each), 0) for each in history.source_index.values()]
        )
        first_row[trust.ignored] = len(history)
        usable = own[history.ok[own] & (own >= first_row[history.source[own]])]
        radii = region.radii(history.x[usable])
        order = radii.argsort(kind="stable")
        order = order[self._is_near(usable[order], radii[order])]
        cliff = self._is_cliff(usable[order], radii[order])
        self.cliffs: Indices = usable[order[cliff]]
        self._hold(usable[order[~cliff]], radii[order[~cliff]])

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, kept: NDArray[np.bool_]) -> Self:
        """The same window with only the `kept` (n,) of its points."""
        narrowed = copy(self)
        narrowed._hold(self.rows[kept], self.radii[kept])
        return narrowed

    def observations(self, units: Sequence[float], spread: float) -> Observations:
        """In the target's units, with the region's centre as the origin."""
        history, unit = self.history, np.take(units, self.source)
        points = Points(history.x[self.rows] - self.region.centre, self.source)
        noise = np.nan_to_num(history.noise[self.rows]) / unit**2
        return Observations(points, self.deviation / unit, noise, (constants.LEVEL * spread) ** 2)

    def _hold(self, rows: Indices, radii: Array) -> None:
        self.rows, self.radii, self.source = rows, radii, self.history.source[rows]
        present, nearest = np.unique(self.source, return_index=True)
        self.level = np.zeros(len(self.history.source_index))
        self.level[present] = self.history.loss[rows[nearest]]
        self.deviation = self.history.loss[rows] - self.level[self.source]

    def _is_near(self, rows: Indices, radii: Array) -> NDArray[np.bool_]:
        dimensions, (least, most) = self.history.space.dimensions, constants.WINDOW_SIZE
        linear, quadratic = constants.WINDOW_PER_DIMENSION
        size = min(max(linear * dimensions, quadratic * dimensions**2, least), most)
        source = self.history.source[rows]
        # Noise is only overcome by numbers.
        near = np.arange(len(source)) < (most if self.history.noisy else size)
        near &= radii < constants.WINDOW_REACH
        for index in self.history.source_index.values():
            near[np.flatnonzero(source == index)[: constants.KEPT_PER_SOURCE]] = True
        # Only values at the same point show for sure how a source relates to the target.
        targets = self.history.x[rows[near & (source == TARGET)]]
        return near | np.isin(self.history.x[rows].sum(axis=1), targets.sum(axis=1))

    def _is_cliff(self, rows: Indices, radii: Array) -> NDArray[np.bool_]:
        loss, source = self.history.loss[rows], self.history.source[rows]
        cliff = np.abs(loss) > constants.HUGE
        for index in self.history.source_index.values():
            mine = np.flatnonzero((source == index) & ~cliff)
            if len(values := np.unique(loss[mine])) > constants.LEADERS:
                typical = values[len(values) // 2] - values[0]
                # A smooth loss may well grow with the square of the distance.
                allowed = constants.CLIFF * typical * radii[mine].clip(1) ** 2
                cliff[mine] = loss[mine] - values[0] > allowed
        return cliff
