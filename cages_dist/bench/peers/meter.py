"""Charges a peer for its evaluations, and scores what it recommends."""

import math

from cages_dist.bench.cases.case import Case
from cages_dist.bench.runs import ROUNDING, Curve
from cages_dist.bench.scoring import curve_of, evaluate
from cages_dist.core.problem import Source
from cages_dist.core.records import Evaluation
from cages_dist.core.space import Array


class Finished(Exception):
    """The run has spent what it may for now, or has reached the goal."""


class Meter:
    """One run of a peer, in the unit cube. Every evaluation is charged, whether it works or not.

    Its `cheap` source is the cheapest one, which may be the target. It is scored at its best
    evaluation of the target, until it adds to `recommended` a cost and the score of its own choice.
    """

    def __init__(self, case: Case, seed: int) -> None:
        self.case = case
        self.problem = problem = case.problem(seed)
        self.start = problem.space.encode(problem.first_point)
        self.target = problem.target
        self.cheap = min(problem.sources, key=lambda source: self.cost(source, self.start))
        self.spent = 0.0
        self.recommended: Curve = []
        self._evaluations: list[Evaluation] = []
        self._at_goal = False

    def cost(self, source: Source, x: Array) -> float:
        cost = source.cost_at(self.problem.space.decode(x))
        assert cost, "the cases declare their costs"
        return cost

    def room(self, limit: float) -> float:
        """What may still be spent, if the whole run is to cost at most `limit`."""
        return 0 if self._at_goal else limit * (1 + ROUNDING) - self.spent

    def charge(self, source: Source, x: Array, limit: float) -> Evaluation:
        if self.cost(source, x) > self.room(limit):
            raise Finished
        problem = self.problem
        found = evaluate(problem, source, problem.space.decode(x))
        self._evaluations.append(found)
        self.spent += found.cost
        if problem.criteria.is_eligible(found):
            self._at_goal = self.meets_goal(problem.criteria.losses(found)[0])
        return found

    def meets_goal(self, loss: float) -> bool:
        return self.case.goal is not None and loss <= self.problem.sign * self.case.goal

    def curve(self) -> Curve:
        until = self.recommended[0][0] if self.recommended else math.inf
        best = curve_of(self.case, self._evaluations)
        return [(cost, score) for cost, score in best if cost <= until] + self.recommended
