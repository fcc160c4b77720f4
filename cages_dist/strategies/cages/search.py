"""One local search: a trust region that alternates between probing the gradient and stepping."""

import numpy as np
import torch

from cages_dist.history import TARGET, History
from cages_dist.models.cost import CostModel
from cages_dist.models.covariance import join
from cages_dist.models.failure import failure_model
from cages_dist.space import Array
from cages_dist.strategies.base import Proposal, Turn
from cages_dist.strategies.cages.local import LocalModel, Window, refit
from cages_dist.strategies.cages.probe import best_probe
from cages_dist.strategies.cages.state import Search, Step
from cages_dist.strategies.cages.step import best_step

REFIT = 0.08
Z = 2.0
PROBES_AFTER_SUCCESS = 0
PROBES_AFTER_SETBACK = 1
SHRINK = 0.7
GROW = 2.0
CAUTION = 0.5
PATIENCE = 5.0
TRACE = None


class LocalSearch:
    def __init__(
        self, history: History, costs: CostModel, index: int, state: Search, turn: Turn
    ) -> None:
        self.history, self.costs, self.index, self.state, self.turn = (
            history,
            costs,
            index,
            state,
            turn,
        )
        self.own = np.flatnonzero(history.search == index)
        self.running = [query for query in history.running.values() if query.search == index]
        self.centre = np.array(state.centre)
        self.cost = {source: costs.at(self.centre, source) for source in turn.usable}
        spare = turn.remaining - self.cost[TARGET]
        self.sources = [source for source in turn.sources if self.cost[source] <= spare]

    def propose(self) -> Proposal | None:
        state, history = self.state, self.history
        for source in self.sources:
            if not self._asked(np.array(state.start), source):
                return Proposal(np.array(state.start), source, "start", self.index)
        window = Window(history, self.index, state)
        if not len(window.rows):
            return self._scatter()
        self.model = self._updated_model(window)
        self.failures = failure_model(history, self.centre)
        self._digest()
        if not self.sources or (TARGET not in self.sources and not self._cheap_helps()):
            return self._last_check()
        return self._pair() or self._check() or self._step() or self._probe()

    def _cheap_helps(self) -> bool:
        return bool(self.model.correlation[self.sources].max() > 0.3)

    def _asked(self, x: Array, source: int) -> bool:
        history = self.history
        done = history.x[history.source == source]
        running = [
            history.position(q)
            for q in history.running.values()
            if history.source_index[q.source] == source
        ]
        return bool((np.abs(np.vstack([done, *running]) - x).max(1, initial=0) < 1e-12).any())

    def _scatter(self) -> Proposal | None:
        if not self.turn.sources:
            return None
        reach = self.state.radius * (1 + len(self.own)) / np.sqrt(len(self.centre))
        x = self.turn.rng.uniform(
            (self.centre - reach / 2).clip(0), (self.centre + reach / 2).clip(max=1)
        )
        return Proposal(
            x, min(self.sources or self.turn.sources, key=self.cost.get), "gradient", self.index
        )

    def _updated_model(self, window: Window) -> LocalModel:
        fit = self.state.fit
        new = window.rows >= (fit.rows if fit else 0)
        news_of_target = bool((new & (window.source == TARGET)).any())
        rare = (window.source == TARGET).mean() < 0.3 or len(window.rows) < 30
        paired = any(self.history.evaluations[row].role == "pair" for row in window.rows[new])
        if not fit or new.sum() >= max(2, REFIT * len(new)) or (news_of_target and rare) or paired:
            fit = self.state.fit = refit(window, fit, recalibrate=news_of_target or paired)
        return LocalModel(window, fit)

    def _digest(self) -> None:
        state, history, model = self.state, self.history, self.model
        fresh = self.own[self.own >= state.seen]
        state.seen = len(history)
        if not len(fresh):
            return
        for row in fresh:
            for step in state.steps:
                if np.abs(history.x[row] - step.point).max() < 1e-12:
                    self._judge(step, row)
                    state.steps.remove(step)
                    break
            if history.evaluations[row].role == "check" and history.ok[row]:
                earlier = self.own[
                    (self.own < row) & (history.source[self.own] == TARGET) & history.ok[self.own]
                ]
                improved = not len(earlier) or history.loss[row] < history.loss[earlier].min()
                state.patience = (
                    min(PATIENCE, 2 * state.patience + 1) if improved else state.patience / 4
                )
        window = model.window
        points = window.x[history.search[window.rows] == self.index]
        if len(points):
            mean, sd = model.change(self.centre, points)
            score = mean + CAUTION * sd
            if score.min() < 0:
                self.centre = points[score.argmin()]
                state.centre = self.centre.tolist()

    def _judge(self, step: Step, row: int) -> None:
        state, model = self.state, self.model
        origin, point = np.array(step.origin), np.array(step.point)
        length = float(np.linalg.norm((point - origin) / model.shape))
        fall = -model.change(origin, point[None])[0][0] if self.history.ok[row] else 0.0
        ratio = fall / step.predicted
        noisy = step.predicted < float(model.noise[self.history.source[row]].sqrt())
        if ratio < 0.1:
            state.setbacks += 1
            radius = step.radius if noisy else SHRINK * step.radius
        else:
            state.setbacks = 0
            radius = max(
                (1 if noisy else SHRINK) * step.radius, (GROW if ratio > 0.6 else 1) * length
            )
        state.radius = min(radius, 0.5 * np.sqrt(len(origin)))

    @property
    def widths(self) -> Array:
        resolution = self.history.space.resolution(self.centre)
        return np.maximum(self.state.radius * self.model.shape, resolution)

    def _pair(self) -> Proposal | None:
        targets = self.own[(self.history.source[self.own] == TARGET) & self.history.ok[self.own]]
        for row in targets[:3]:
            for source in self.sources:
                if not self._asked(self.history.x[row], source):
                    return Proposal(self.history.x[row], source, "pair", self.index)
        return None

    def _check(self) -> Proposal | None:
        history = self.history
        if TARGET not in self.sources or self._asked(self.centre, TARGET):
            return None
        if any(
            history.source_index[query.source] == TARGET and query.role == "check"
            for query in self.running
        ):
            return None
        targets = self.own[history.source[self.own] == TARGET]
        since = self.own[self.own > targets.max(initial=-1)]
        if not any(history.evaluations[row].role == "step" for row in since):
            return None
        if history.cost[since].sum() < (0.5 + self.state.patience) * self.cost[TARGET]:
            return None
        return Proposal(self.centre, TARGET, "check", self.index)

    def _last_check(self) -> Proposal | None:
        if TARGET not in self.turn.sources or any(
            self.history.source_index[q.source] != TARGET for q in self.running
        ):
            return None
        point = self.history.space.snap(
            best_step(self.model, self.centre, self.widths, self.failures)
        )
        for x in (point, self.centre):
            if not self._asked(x, TARGET):
                return Proposal(x, TARGET, "check", self.index)
        return None

    def _step(self) -> Proposal | None:
        state, history, model = self.state, self.history, self.model
        since = self.own[self.own >= state.stepped_at]
        probes = sum(history.evaluations[row].role == "gradient" for row in since)
        dimensions = len(self.centre)
        if not len(since) or probes < (
            PROBES_AFTER_SETBACK if state.setbacks else PROBES_AFTER_SUCCESS
        ):
            return None
        if state.steps and len(since) < max(2, dimensions // 3):
            return None
        belief = model.posterior.gradient(torch.tensor(self.centre))
        z = float(
            torch.linalg.solve_triangular(belief.factor, belief.mean[:, None], upper=False).norm()
        )
        overdue = probes >= dimensions + 1
        if z < Z and not overdue:
            return None
        point = history.space.snap(best_step(model, self.centre, self.widths, self.failures))
        (mean,), (sd,) = model.change(self.centre, point[None])
        length = float(np.linalg.norm((point - self.centre) / self.widths))
        if TRACE:
            TRACE(self, z, length, mean, sd)
        if not mean < 0 or length < 0.05 or (-mean < Z_STEP * sd and not overdue):
            if overdue:
                state.stepped_at = len(history)
                state.setbacks += 1
                flat = not model.window.deviation.any()
                state.radius = min(state.radius * (2 if flat else 0.5), 0.5 * np.sqrt(dimensions))
            return None
        source = self._step_source(point, mean)
        if self._asked(point, source):
            return None
        state.stepped_at = len(history)
        state.steps.append(
            Step(origin=state.centre, point=point.tolist(), predicted=-mean, radius=state.radius)
        )
        return Proposal(point, source, "step", self.index)

    def _step_source(self, point: Array, predicted: float) -> int:
        model = self.model
        x = torch.tensor(np.vstack([self.centre, point, *[point] * len(self.sources)]))
        _, covariance = model.posterior.joint(
            join(x, torch.tensor([TARGET, TARGET, *self.sources]))
        )
        variance = covariance.diagonal()[2:].clamp_min(0) + model.noise[self.sources]
        learnt = (
            (covariance[1, 2:] - covariance[0, 2:]).square() / variance.clamp_min(1e-300)
        ).numpy()
        worth = learnt + 0.05 * (predicted * model.correlation[self.sources]) ** 2
        return self.sources[int(np.argmax(worth / [self.cost[source] for source in self.sources]))]

    def _probe(self) -> Proposal | None:
        point = np.array(self.state.steps[-1].point) if self.state.steps else self.centre
        found = best_probe(
            self.model,
            self.history,
            self.costs,
            self.failures,
            point,
            self.widths,
            self.sources,
            self.turn.rng,
        )
        return found and Proposal(*found, "gradient", self.index)


Z_STEP = 1.0
