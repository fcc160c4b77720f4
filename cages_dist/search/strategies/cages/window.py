"""The evaluations that one search's model sees: a bounded number, near its centre."""

from collections.abc import Sequence
from copy import copy
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.history import TARGET, History, Indices
from cages_dist.search.models.local_fit import Observations
from cages_dist.search.models.local_gp import Points
from cages_dist.search.strategies.cages.region import TrustRegion
from cages_dist.search.strategies.cages.state import Search, Trust


class Window:
    """The n trusted values of quantity `number` among the rows `own` near a region, nearest first.

    `radii` (n,) are their distances. `deviation` (n, k) is each value less `level` (M, k), the
    nearest of the same source. `cliffs` are rows left out because they are bad beyond all
    proportion. A source `informs` (M,) the model unless it is ignored, or lacks the quantity.
    """

    def __init__(
        self, history: History, own: Indices, region: TrustRegion, number: int, trust: Trust
    ) -> None:
        self.history, self.own, self.region, self.number = history, own, region, number
        self.quantity = history.quantities[number]
        self.informs = history.gives(self.quantity)
        self.informs[trust.ignored] = False
        first_row = np.array([trust.since.get(str(each), 0) for each in history.sources])
        first_row[trust.ignored] = len(history)
        usable = own[self.quantity.present[own] & (own >= first_row[history.source[own]])]
        forgotten = usable[: -constants.WINDOW_MEMORY]
        usable = np.r_[forgotten[forgotten < history.earlier], usable[len(forgotten) :]]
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

    def tempered(self, units: Sequence[float]) -> Self:
        """With the worse half of a loss on a log scale, so that it does not drown the rest."""
        sign = np.sign(np.take(units, self.source))[:, None]
        loss = sign * self.deviation
        knee = max(float(np.median(loss)), 0)
        if not (width := knee - loss.min()):
            return self
        excess, tempered = (loss - knee).clip(0), copy(self)
        tempered.deviation = sign * (loss - excess + width * np.log1p(excess / width))
        return tempered

    def observations(
        self, units: Sequence[float], spread: float, *, sketched: bool = False
    ) -> Observations:
        """In the target's units, with the region's centre as the origin.

        If `sketched`, a few random mixtures stand for a long vector: they tell as much about the
        kernel that its elements share.
        """
        history, unit = self.history, np.take(units, self.source)
        points = Points(history.x[self.rows] - self.region.centre, self.source)
        noise = np.nan_to_num(history.noise[self.rows]) / unit**2 * (self.number == 0)
        values = self.deviation / unit[:, None]
        if sketched and values.shape[1] > constants.SKETCH:
            values = values @ _mixtures(values.shape[1], constants.SKETCH)
        return Observations(
            points, values, noise, (constants.LEVEL * spread) ** 2, history.ladder.lineage
        )

    def stays_positive(self) -> bool:
        """Whether the target's values stay well above 0 across the region, by their slopes."""
        dimensions, targets = self.history.slopes, np.flatnonzero(self.source == TARGET)
        near = np.flatnonzero(self.deviation.any(axis=1))[: 2 * dimensions]
        if len(targets) and not len(near):
            # A flag or a count of errors may be exactly 0 all around, and is no limit there.
            return bool((self.level[TARGET] >= 0).all())
        if not len(targets) or len(near) < dimensions:
            return False
        # A move in a random direction shows about 1 / √d of the slope.
        slopes = self.deviation[near] / self.radii[near, None].clip(constants.SHORTEST_STEP)
        slope = np.sqrt(dimensions * (slopes**2).mean(axis=0))
        reach = self.radii[targets[0]] + 2 * constants.LIMIT_REACH
        return bool((self.level[TARGET] > reach * slope).all())

    def _hold(self, rows: Indices, radii: Array) -> None:
        self.rows, self.radii, self.source = rows, radii, self.history.source[rows]
        present, nearest = np.unique(self.source, return_index=True)
        values = self.quantity.values[rows]
        self.level = np.zeros((len(self.history.sources), values.shape[1]))
        self.level[present] = values[nearest]
        self.deviation = values - self.level[self.source]

    def _is_near(self, rows: Indices, radii: Array) -> NDArray[np.bool_]:
        dimensions, (least, most) = self.history.slopes, constants.WINDOW_SIZE
        linear, quadratic = constants.WINDOW_PER_DIMENSION
        size = min(
            max(linear * dimensions, quadratic * dimensions**2, least, self.region.crowd), most
        )
        source = self.history.source[rows]
        # Noise is only overcome by numbers.
        near = np.arange(len(source)) < (most if self.history.noisy else size)
        near &= radii < constants.WINDOW_REACH
        for index in self.history.sources:
            near[np.flatnonzero(source == index)[: constants.KEPT_PER_SOURCE]] = True
        near |= np.isin(rows, self._scouts())
        # Only values at the same point show for sure how a source relates to the target.
        return near | np.isin(place := self.history.place[rows], place[near & (source == TARGET)])

    def _scouts(self) -> list[int]:
        """The latest round's steps and best points, which a crowd of probes would keep out."""
        history, latest = self.history, self.own[::-1][: self.region.crowd]
        steps = [row for row in latest if history.evaluations[row].role == "step"]
        best = latest[history.loss[latest].argsort(kind="stable")]
        return [*steps[: constants.KEPT_PER_SOURCE], *best[: constants.KEPT_PER_SOURCE]]

    def _is_cliff(self, rows: Indices, radii: Array) -> NDArray[np.bool_]:
        loss, source = self.quantity.badness[rows], self.history.source[rows]
        cliff = np.abs(loss) > constants.HUGE
        for index in self.history.sources:
            mine = np.flatnonzero((source == index) & ~cliff)
            if len(values := np.unique(loss[mine])) > constants.LEADERS:
                typical = values[len(values) // 2] - values[0]
                # A smooth loss may well grow with the square of the distance.
                allowed = constants.CLIFF * typical * radii[mine].clip(1) ** 2
                cliff[mine] = loss[mine] - values[0] > allowed
        return cliff


def windows_of(history: History, own: Indices, search: Search) -> list[Window]:
    """One for each objective, and for each limit that is within reach; or none, without data."""
    region = TrustRegion(history, search)
    windows = [
        Window(history, own, region, number, search.belief(number).trust)
        for number in range(len(history.quantities))
    ]
    objectives, limits = windows[: len(history.objectives)], windows[len(history.objectives) :]
    near = [each for each in limits if len(each) and not each.stays_positive()]
    return [*objectives, *near] if all(objectives) else []


@cache
def _mixtures(elements: int, count: int) -> Array:
    """Shape (elements, count), with columns of length 1. They are the same every time."""
    mixtures = np.random.default_rng(0).standard_normal((elements, count))
    return np.asarray(mixtures / np.linalg.norm(mixtures, axis=0))
