"""Evaluates a problem outside a run, and scores a list of evaluations."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate

from cages_dist.bench.cases.case import Case
from cages_dist.bench.runs import Curve
from cages_dist.core.problem import Problem, Source
from cages_dist.core.records import Evaluation
from cages_dist.core.space import Point
from cages_workers.simulators import Simulator
from cages_workers.values import interpret

log = logging.getLogger(__name__)


def evaluate(problem: Problem, source: Source, point: Point) -> Evaluation:
    """One call of a simulator, at its declared cost, as the problem's criteria judge it."""
    failure = Evaluation(
        id=0,
        source=source.name,
        parameters=point,
        value=None,
        status="failed",
        cost=source.cost_at(point) or 0.0,
        role="benchmark",
    )
    try:
        found = interpret(0, Simulator(source.simulator, source.args, source.kwargs)(point))
    except Exception as error:
        log.warning("source %s failed: %r", source.name, error)
        return failure
    outputs = Point(found.outputs or {})
    measured = replace(failure, status=found.status, value=found.value, outputs=outputs)
    return problem.criteria.judged(measured)


def curve_of(case: Case, evaluations: Sequence[Evaluation]) -> Curve:
    """The best value or the hypervolume so far, among the feasible evaluations of the target."""
    curve: Curve = [(0, 0)] if case.kind == "fronts" else []
    front: list[Evaluation] = []
    for each, spent in zip(evaluations, accumulate(e.cost for e in evaluations), strict=True):
        front = case.criteria.front([*front, each])
        if any(kept is each for kept in front):
            assert each.value is not None
            best = case.score(each.parameters, each.value)
            curve.append((spent, case.hypervolume(front) if case.kind == "fronts" else best))
    return curve


def count_broken(problem: Problem, points: Iterable[Point]) -> int:
    """How many of these points are not feasible when the target is evaluated again."""
    return sum(not evaluate(problem, problem.target, point).feasible for point in points)
