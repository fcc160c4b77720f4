"""One local search's choice of its next query."""

import math

import numpy as np

from cages_dist.history import TARGET, History
from cages_dist.models.cost import CostModel
from cages_dist.models.failure import failure_model
from cages_dist.space import Array
from cages_dist.strategies.base import Proposal, Turn
from cages_dist.strategies.cages import region
from cages_dist.strategies.cages.fitting import updated_fit
from cages_dist.strategies.cages.local import LocalModel
from cages_dist.strategies.cages.probe import best_probe
from cages_dist.strategies.cages.state import State, Step
from cages_dist.strategies.cages.step import best_step
from cages_dist.strategies.cages.window import Window

# A step minimises mean + KAPPA · sd. It waits for a slope of z-score CERTAINTY, and until it
# promises as much as recent steps did; each further probe lowers that bar by DECAY.
KAPPA = 1.0
CERTAINTY = 2.0
DECAY = 0.8
WORTH = 1.0
Z_STEP = 1.0
# Spare workers also try a step this many times as wide, with less caution.
BOLD = 2.5
# Kept back for the last check, in expected evaluations of the target, when its cost is not fixed.
RESERVE = 1.3
# The first few points of the target are evaluated on every source, to learn how they relate.
PAIRS, MOST_PAIRS = 3, 6


class LocalSearch:
    """One turn of search number `index`. In order of urgency, a query is one of these roles:

    start     the first point, on each source
    pair      a point of the target, on a cheap source
    repeat    a point of the target again, to tell noise from roughness
    check     the centre, on the target, after steps that only cheap sources have seen
    step      the best point of the trust region, on the source that judges it best per cost
    gradient  the probe with the most gradient entropy per cost
    """

    def __init__(
        self, history: History, costs: CostModel, state: State, index: int, turn: Turn
    ) -> None:
        self.history, self.costs, self.turn = history, costs, turn
        self.index, self.noisy = index, state.noisy
        self.search = state.searches[str(index)]
        self.own = np.flatnonzero(history.search == index)
        self.targets = self.own[history.source[self.own] == TARGET]
        self.running = [query for query in history.running.values() if query.search == index]
        self.cost = {source: costs.at(self.centre, source) for source in {TARGET, *turn.sources}}
        fixed = costs.unit == "declared" and not callable(history.problem.target.cost)
        self.spare = turn.remaining - self.cost[TARGET] * (1 if fixed else RESERVE)
        self.sources = [source for source in turn.sources if self.cost[source] <= self.spare]
        # Probes go where the search is heading, which may be ahead of its centre.
        self.heading: Array | None = None

    @property
    def centre(self) -> Array:
        return np.array(self.search.centre)

    @property
    def widths(self) -> Array:
        """The trust region's half-widths (d,). An integer always has room for one unit."""
        resolution = self.history.space.resolution(self.centre)
        return np.maximum(self.search.radius * self.model.shape, resolution)

    def propose(self) -> Proposal | None:
        """The next query; None if the search has ended, or has no use for the free sources."""
        search, history = self.search, self.history
        if opening := self._unasked(np.array(search.start), self.sources, "start"):
            return opening
        search.ended = region.ending(search, self.own, history)
        window = Window(history, self.index, self.centre, search.radius)
        if not len(window):
            return None if search.ended else self._scatter()
        search.fit = updated_fit(window, search.fit, noisy=self.noisy)
        self.model = LocalModel(window, search.fit)
        self.failures = failure_model(history, self.centre, window.cliffs)
        region.digest(search, self.own, self.model, self.failures)
        if self.noisy:
            search.best = self.model.most_promising()
        if search.ended:
            return self._unasked(self.centre, {TARGET} & {*self.sources}, "check")
        if self._has_useful_source():
            proposal = self._pair() or self._repeat() or self._check() or self._step()
            proposal = proposal or self._probe()
            if not proposal or self.costs.at(proposal.x, proposal.source) <= self.spare:
                return proposal
        return self._last_check()

    def _unasked(self, x: Array, sources: list[int] | set[int], role: str) -> Proposal | None:
        for source in sources:
            if not self.history.asked(x, source):
                return Proposal(x, source, role, self.index)
        return None

    def _scatter(self) -> Proposal | None:
        """With nothing to go on yet, a point near the start; farther off the more have failed."""
        if not self.sources:
            return self._unasked(self.centre, {TARGET} & {*self.turn.sources}, "check")
        reach = self.search.radius * (1 + len(self.own)) / math.sqrt(len(self.centre))
        reach = np.maximum(reach, self.history.space.resolution(self.centre))
        by_cost = sorted(self.sources, key=self.cost.__getitem__)
        # Failures pass the turn from source to source, in case the cheapest is the broken one.
        source = by_cost[len(self.own) // 4 % len(by_cost)]
        low, high = (self.centre - reach).clip(0, 1), (self.centre + reach).clip(0, 1)
        points = self.history.space.snap(self.turn.rng.uniform(low, high, (20, len(low))))
        return next(filter(None, (self._unasked(x, [source], "gradient") for x in points)), None)

    def _has_useful_source(self) -> bool:
        return bool((abs(self.model.correlation[TARGET, self.sources]) > 0.3).any())

    def _pair(self) -> Proposal | None:
        rows = self.targets[self.history.ok[self.targets]][:MOST_PAIRS]
        doubted = [each for each in self.sources if self.model.correlation[TARGET, each] < 0.7]
        pairs = (
            self._unasked(x, self.sources if count < PAIRS else doubted, "pair")
            for count, x in enumerate(self.history.x[rows])
        )
        return next(filter(None, pairs), None)

    def _repeat(self) -> Proposal | None:
        """Once it matters whether the target is noisy, ask its lowest point again."""
        rows = self.targets[self.history.ok[self.targets]]
        if self.noisy is not None or TARGET not in self.sources or len(rows) < 5:
            return None
        if any(query.role == "repeat" for query in self.history.running.values()):
            return None
        lowest = self.history.loss[rows].argsort(kind="stable")[:3]
        if float(self.model.noise[TARGET].sqrt()) < REPEAT * np.ptp(
            self.history.loss[rows[lowest]]
        ):
            return None
        # A hair apart, so that a simulator that seeds itself from its input shows its noise too.
        x = self.history.x[rows[lowest[0]]]
        return Proposal(x + np.where(x < 0.5, 1e-9, -1e-9), TARGET, "repeat", self.index)

    def _check(self) -> Proposal | None:
        if TARGET not in self.sources or any(query.role == "check" for query in self.running):
            return None
        since = self.own[self.own > self.targets.max(initial=-1)]
        if self.history.cost[since].sum() < (0.5 + self.search.patience) * self.cost[TARGET]:
            return None
        return self._unasked(self.centre, [TARGET], "check")

    def _last_check(self) -> Proposal | None:
        """Spend what was kept back on the best guess, once the cheap results are in."""
        if TARGET not in self.turn.sources:
            return None
        if any(query.source != self.history.problem.target.name for query in self.running):
            return None
        guess = best_step(self.model, self.failures, self.centre, self.widths, KAPPA)
        for x in (guess, self.centre, *self.model.window.x):
            affordable = self.costs.at(x, TARGET) <= self.turn.remaining
            if affordable and (check := self._unasked(x, [TARGET], "check")):
                return check
        return None

    def _step(self) -> Proposal | None:
        search, history, dimensions = self.search, self.history, len(self.centre)
        since = self.own[self.own >= search.stepped_at]
        if len(search.steps) == 1 and not len(since) and self.turn.workers > dimensions / 2 + 1:
            return self._take(*self._plan(BOLD, KAPPA / 3), bold=True)
        probes = sum(history.evaluations[row].role == "gradient" for row in since)
        # A step in flight is not waited for, but the next one needs news of its own.
        if len(since) < (max(2, dimensions // 3) if search.steps else 1):
            return None
        if search.setbacks and not probes:
            return None
        flat = probes >= 3 and not self.model.values.any()
        overdue = probes > dimensions or flat
        if not overdue and self.model.certainty(self.centre) < CERTAINTY:
            return None
        point, fall, sd = self._plan(1.0, KAPPA)
        if np.linalg.norm((point - self.centre) / self.widths) >= 0.05:
            self.heading = point if fall > Z_STEP * sd else None
            if overdue or fall >= max(Z_STEP * sd, WORTH * search.usual_fall * DECAY**probes):
                if step := self._take(point, fall, sd, bold=False):
                    return step
        if overdue:
            search.stepped_at, search.setbacks = len(history), search.setbacks + 1
            region.resize(search, search.radius * (2 if self.model.is_flat() else 0.5))
        return None

    def _plan(self, stretch: float, caution: float) -> tuple[Array, float, float]:
        """A step's point (d,), and the mean and deviation of the fall that it would bring."""
        point = best_step(self.model, self.failures, self.centre, stretch * self.widths, caution)
        mean, sd = self.model.change(self.centre, point[None])
        return point, -float(mean[0]), float(sd[0])

    def _take(self, point: Array, fall: float, sd: float, *, bold: bool) -> Proposal | None:
        search, model = self.search, self.model
        # A step that is sure to work only needs confirming, which any related source can do.
        worth = model.learnt_about_change(self.centre, point, self.sources)
        worth += 0.05 * (fall * model.correlation[TARGET, self.sources]) ** 2
        source = self.sources[np.argmax(worth / [self.cost[each] for each in self.sources])]
        proposal = self._unasked(point, [source], "step") if fall > 0 else None
        if proposal:
            search.stepped_at = len(self.history)
            if not bold:
                search.usual_fall = math.sqrt(fall) * math.sqrt(search.usual_fall or fall)
            search.steps.append(
                Step(
                    id=self.turn.id,
                    origin=search.centre,
                    predicted=fall,
                    radius=search.radius,
                    bold=bold,
                )
            )
        return proposal

    def _probe(self) -> Proposal | None:
        history, point = self.history, self.heading
        careful = [
            step for step in self.search.steps if step.id in history.running and not step.bold
        ]
        if point is None:
            point = history.position(history.running[careful[-1].id]) if careful else self.centre
        found = best_probe(
            self.model, self.failures, self.costs, point, self.widths, self.sources, self.turn.rng
        )
        if found:
            return Proposal(*found, "gradient", self.index)
        if self.running:
            return None
        self.search.ended = "converged"
        return self._unasked(self.centre, {TARGET} & {*self.sources}, "check")


REPEAT = 0.3
