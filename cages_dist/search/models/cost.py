"""The expected cost of evaluating a source at a point."""

import math
from collections import deque
from statistics import median

import torch
from torch import Tensor

from cages_dist.core.records import CostUnit, Evaluation
from cages_dist.core.space import Array
from cages_dist.search.history import TARGET, History, is_unasked
from cages_dist.search.models.cost_fit import CostFit, Measurements, Sample, Shape

# Sending a query and recording its result take about this long, however quick the simulator is.
DISPATCH_SECONDS = 1e-3
# In declared units, the floor under a reported cost is this share of the declared one.
DISPATCH_SHARE = 1e-3
# Until it is measured, a source is taken to cost at most this many times as much as another.
PRIOR_RATIO = 10.0

# The regression sees the latest samples, and chooses its shape anew after every few.
WINDOW = 64
KEPT_PER_SOURCE = 4
RESHAPE_EVERY = 8


class CostModel:
    """A function of the history alone, brought up to date whenever it is asked.

    Measured seconds are learnt by a regression of log cost on the latest measurements. A declared
    cost is exact, unless its source reports costs: then the same regression corrects it.
    """

    def __init__(self, history: History, unit: CostUnit) -> None:
        self.history = history
        self.unit = unit
        self._sources = [each.source for each in history.ladder]
        self._rows_seen = 0
        self._count = 0
        self._latest: deque[Sample] = deque(maxlen=WINDOW)
        self._kept = [deque[Sample](maxlen=KEPT_PER_SOURCE) for _ in self._sources]
        self._reporting: set[int] = set()
        self._shaping: list[Sample] = []
        self._shape: Shape | None = None
        self._fit: CostFit | None = None

    def __call__(self, x: Tensor, source: int) -> Tensor:
        """Positive expected costs, shape (m,), at unit-cube points (m, d)."""
        self._catch_up()
        if self.unit != "declared":
            if not self._kept[source]:
                return x.new_full(x.shape[:1], self._prior(source))
            return self._fitted()(x, source).clamp_min(DISPATCH_SECONDS)
        declared = self._declared(x, source)
        if source not in self._reporting:
            return declared
        return declared * self._fitted()(x, source).clamp_min(DISPATCH_SHARE)

    def at(self, x: Array, source: int) -> float:
        """The expected cost at one unit-cube point of shape (d,)."""
        return float(self(torch.tensor(x)[None], source))

    def _declared(self, x: Tensor, source: int) -> Tensor:
        stated, rung = self._sources[source], self.history.ladder[source]
        if not callable(stated.cost):
            return x.new_full(x.shape[:1], stated.cost or 0)
        points = map(self.history.space.decode, x.detach().numpy())
        return x.new_tensor([stated.cost_at(rung.parameters(point)) for point in points])

    def _prior(self, source: int) -> float:
        """Seconds for a source that has not been measured, in the declared ratio to the others."""
        first = self.history.problem.first_point
        weights = [
            each.source.cost_at(each.parameters(first)) or 0.0 for each in self.history.ladder
        ]
        if not all(weights):
            weights = [PRIOR_RATIO if index == TARGET else 1.0 for index in range(len(weights))]
        known = {at: math.exp(_level(kept)) for at, kept in enumerate(self._kept) if kept}
        if not known:
            return DISPATCH_SECONDS * min(weights[source] / min(weights), PRIOR_RATIO)
        cheapest = min(known, key=known.__getitem__)
        # A guess must never put a source out of reach, or it would stay a guess.
        being_measured = source in map(self.history.source_of, self.history.running.values())
        ratio = min(weights[source] / weights[cheapest], PRIOR_RATIO if being_measured else 1.0)
        coarser = (cost for at, cost in known.items() if self.history.ladder.lineage[at, source])
        return max(ratio * known[cheapest], *coarser, DISPATCH_SECONDS)

    def _catch_up(self) -> None:
        for row in range(self._rows_seen, len(self.history)):
            if sample := self._sample(row):
                self._latest.append(sample)
                self._kept[sample.source].append(sample)
                self._count += 1
                self._fit = None
                if self._count <= 2 * RESHAPE_EVERY or self._count % RESHAPE_EVERY == 0:
                    self._shaping, self._shape = self._window(), None
            self._rows_seen = row + 1

    def _sample(self, row: int) -> Sample | None:
        """What a row says about cost, if anything."""
        evaluation, source = self.history.evaluations[row], int(self.history.source[row])
        # A lost node is noticed late, so the time of a lost query means nothing.
        unpriced = is_unasked(evaluation) and not evaluation.cost
        if evaluation.status == "lost" or unpriced:
            return None
        if not self.history.ladder[source].holds(evaluation):
            return None
        if self.unit == "declared":
            log_cost = self._log_correction(evaluation, source)
        else:
            log_cost = self._log_seconds(evaluation)
        if log_cost is None:
            return None
        # A failure was cut short, so it only says that a success would have cost at least as much.
        kept = self._kept[source]
        telling = log_cost > _level(kept) if kept else evaluation.status == "timeout"
        if evaluation.status != "ok" and not telling:
            return None
        return Sample(row, self.history.x[row].copy(), source, evaluation.node or "", log_cost)

    def _log_seconds(self, evaluation: Evaluation) -> float | None:
        measured = evaluation.cpu_seconds if self.unit == "cpu" else evaluation.wall_seconds
        if measured is None and evaluation.cost == evaluation.predicted_cost:
            return None
        return math.log(max(evaluation.cost, DISPATCH_SECONDS))

    def _log_correction(self, evaluation: Evaluation, source: int) -> float | None:
        """The log of reported over declared cost."""
        ratio = evaluation.cost / (self._sources[source].cost_at(evaluation.parameters) or 1.0)
        succeeded = evaluation.status == "ok"
        # Earlier costs cannot show that this run will be charged anything but the declared one.
        if ratio != 1 and succeeded and evaluation.id >= 0:
            self._reporting.add(source)
        if ratio == 1 and not (succeeded and source in self._reporting):
            return None
        return math.log(max(ratio, DISPATCH_SHARE))

    def _window(self) -> list[Sample]:
        """The latest samples, and some of every source however rarely it is used."""
        older = (each for kept in self._kept for each in kept if each.row < self._latest[0].row)
        return [*older, *self._latest]

    def _fitted(self) -> CostFit:
        self._shape = self._shape or Measurements(self._shaping).best_shape()
        self._fit = self._fit or CostFit(Measurements(self._window()), self._shape)
        return self._fit


def _level(samples: deque[Sample]) -> float:
    return median(sample.log_cost for sample in samples)
