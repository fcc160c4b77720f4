"""Charges a peer for its evaluations, and scores what it recommends."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

from cages_dist.bench.case import Case
from cages_dist.bench.runs import ROUNDING, Curve
from cages_dist.core.problem import Source
from cages_dist.core.space import Array, Point
from cages_workers.simulators import Simulator

log = logging.getLogger(__name__)


class Finished(Exception):
    """The budget is used or the goal is reached."""


class StageOver(Exception):
    """The cheap source has had its share of the budget."""


class Trial(NamedTuple):
    """An evaluation that worked, and the total cost once it was paid for."""

    loss: float
    x: Array
    spent: float


class Meter:
    """One run of a peer, in the unit cube and in losses, which are always minimised.

    Every evaluation is charged, whether it works or not. Its cheap source is the cheapest one.
    """

    def __init__(self, case: Case, seed: int) -> None:
        self.case = case
        self.problem = problem = case.problem(seed)
        self.start = problem.space.encode(problem.first_point)
        self.cheap = min(problem.sources, key=lambda each: _cost(each, problem.first_point))
        self.spent = 0.0
        self.curve: Curve = []
        self.cheap_trials: list[Trial] = []
        self._target_trials: list[Trial] = []
        self._simulators = {
            each.name: Simulator(each.simulator, each.args, each.kwargs)
            for each in (self.cheap, problem.target)
        }
        self._lowest = math.inf
        self._cheap_limit = case.budget

    def loss(self, x: Array) -> float:
        """Evaluate the target, and recommend the point if it is the best so far."""
        point = self.problem.space.decode(x)
        if not self._affords(_cost(self.problem.target, point), self.case.budget):
            raise Finished
        loss = self._charge(self.problem.target, x, self._target_trials)
        if loss is None:
            return _penalty(self._target_trials)
        if loss < self._lowest:
            self._lowest = loss
            self._recommend(self.spent, point, self.problem.sign * loss)
        if self.meets_goal(loss):
            raise Finished
        return loss

    def cheap_loss(self, x: Array) -> float:
        """Evaluate the cheap source, as long as that leaves enough for one check on the target."""
        point = self.problem.space.decode(x)
        cost = _cost(self.cheap, point)
        check = max(self._check_cost(each) for each in (x, self.cheap_best))
        if not self._affords(cost, min(self._cheap_limit, self.case.budget - check)):
            raise StageOver
        loss = self._charge(self.cheap, x, self.cheap_trials)
        return _penalty(self.cheap_trials) if loss is None else loss

    @contextmanager
    def cheap_stage(self, share: float) -> Iterator[None]:
        """A block that `cheap_loss` ends once this share of the budget is spent."""
        self._cheap_limit = share * self.case.budget
        with suppress(StageOver):
            yield

    @property
    def cheap_best(self) -> Array:
        """The start, until the cheap source has given a value."""
        trials = self.cheap_trials
        return min(trials, key=lambda trial: trial.loss).x if trials else self.start

    def meets_goal(self, loss: float) -> bool:
        return self.case.goal is not None and loss <= self.problem.sign * self.case.goal

    def estimate(self, x: Array) -> None:
        """On a noisy target, recommend the peer's own estimate from now on, not its best draw."""
        if self.case.truth:
            self._lowest = -math.inf
            self.curve.append((self.spent, self.case.truth(self.problem.space.decode(x))))

    def score_single_checks(self) -> None:
        """Make each point of the curve the outcome of stopping there and paying for one check.

        A slow target is checked only where the tables need it.
        """
        stops, lowest = [], math.inf
        for trial in self.cheap_trials:
            if trial.loss < lowest:
                lowest = trial.loss
                stops.append((trial.spent + self._check_cost(trial.x), trial.x))
        if self.case.slow:
            shown = np.array([*self.case.checkpoints, self.case.budget]) * (1 + ROUNDING)
            counts = np.searchsorted([cost for cost, _ in stops], shown, side="right")
            stops = [stops[count - 1] for count in np.unique(counts) if count]
        for cost, x in stops:
            point = self.problem.space.decode(x)
            if (value := self._evaluate(self.problem.target, point)) is not None:
                self._recommend(cost, point, value)

    def _recommend(self, cost: float, point: Point, value: float) -> None:
        self.curve.append((cost, self.case.score(point, value)))

    def _affords(self, cost: float, limit: float) -> bool:
        return self.spent + cost <= limit * (1 + ROUNDING)

    def _check_cost(self, x: Array) -> float:
        return _cost(self.problem.target, self.problem.space.decode(x))

    def _charge(self, source: Source, x: Array, trials: list[Trial]) -> float | None:
        point = self.problem.space.decode(x)
        self.spent += _cost(source, point)
        if (value := self._evaluate(source, point)) is None:
            return None
        trials.append(Trial(self.problem.sign * value, x.copy(), self.spent))
        return trials[-1].loss

    def _evaluate(self, source: Source, point: Point) -> float | None:
        try:
            value = float(self._simulators[source.name](point))
        except Exception as error:
            log.warning("%s, source %s, failed: %r", self.case.name, source.name, error)
            return None
        return value if math.isfinite(value) else None


def _cost(source: Source, point: Point) -> float:
    return source.cost_at(point) or 0.0


def _penalty(trials: list[Trial]) -> float:
    """What a failure counts as: worse than all so far, but not so much as to wreck a model."""
    losses = [trial.loss for trial in trials]
    return max(losses) + (0.1 * (max(losses) - min(losses)) or 1.0) if losses else math.inf
