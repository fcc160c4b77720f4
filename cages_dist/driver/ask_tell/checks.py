"""Checks what a person or a script tells, before any of it is recorded."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from cages_dist.core.errors import InputError, positive_number, unknown
from cages_dist.core.records import NO_SEARCH, Evaluation, Query
from cages_dist.search.history import History
from cages_dist.search.isolation import isolated
from cages_dist.search.planner import Planner
from cages_workers.messages import Measurement, Outcome
from cages_workers.values import interpret

ADDED = "added"
# In widths of the bounds. A point further outside them is more likely a slip than a result.
FURTHEST_OUTSIDE = 1.0


def open_query(history: History, next_id: int, given: object) -> Query:
    """The open query that is meant by a query or an id, or an error that says what became of it."""
    if isinstance(given, bool) or not isinstance(given, Query | Integral):
        raise InputError(f"expected a query or its id, got {given!r}")
    identity = given.id if isinstance(given, Query) else int(given)
    if asked := history.running.get(identity):
        if not isinstance(given, Query) or given.source == asked.source:
            return asked
        fate = f"is one for {asked.source!r} in this run, and not for {given.source!r}"
    elif told := results_by_id(history.evaluations[history.earlier :]).get(identity):
        fate = f"already has its result, {in_brief(told)}, which stands"
    elif 0 <= identity < next_id:
        fate = "was abandoned; if it has a result after all, add that as one not asked for"
    else:
        fate = f"was never asked; the open ones are {reprlib.repr(list(history.running))}"
    raise InputError(f"expected a query that was asked and not yet told, but {identity} {fate}")


def results_by_id(evaluations: Sequence[Evaluation]) -> dict[int, Evaluation]:
    """One that was added in the place of a query is under that query's id too."""
    added = (each for each in evaluations if each.role == ADDED)
    stand_ins = {each.retry_of: each for each in added if each.retry_of is not None}
    return {each.id: each for each in evaluations} | stand_ins


def in_brief(evaluation: Evaluation) -> str:
    if evaluation.status != "ok":
        return "a failure"
    return "some outputs" if evaluation.value is None else f"{evaluation.value:.10g}"


def unasked(planner: Planner, identity: int, parameters: object, source: object) -> Query:
    """The query that a result would have answered, had it been asked for."""
    space, sources = planner.history.space, planner.history.source_index
    if not isinstance(parameters, Mapping):
        raise InputError(f"parameters: expected a mapping of names to values, got {parameters!r}")
    if not isinstance(source, str) or source not in sources:
        raise unknown("source", source, sources)
    point = planner.problem.criteria.checked_point(source, parameters, bounded=False)
    x = space.encode(point)
    if (outside := np.abs(x - x.clip(0, 1))).max() > FURTHEST_OUTSIDE:
        label = space.labels[int(outside.argmax())]
        raise InputError(f"parameter {label!r} is too far outside its bounds to be of use")
    query = Query(
        id=identity, source=source, parameters=point, predicted_cost=0, role=ADDED, search=NO_SEARCH
    )
    with isolated():
        cost = planner.costs.at(x.clip(0, 1), planner.history.ladder.nearest(query))
    return replace(query, predicted_cost=cost)


def measured(query: Query, value: Any, cost: float | None) -> Measurement:
    measurement = interpret(query.id, value)
    if cost is None:
        return measurement
    return replace(measurement, reported_cost=positive_number("cost", cost, or_zero=True))


def check_no_slip(value: Any, evaluation: Evaluation) -> None:
    """A record cannot be taken back, so text or a misspelt output must not become a failure."""
    given = value.value if isinstance(value, Outcome) else value
    says_so = given is None or (isinstance(given, Real) and not math.isfinite(given))
    shows_it = not all(np.isfinite(each).all() for each in evaluation.outputs.values())
    if evaluation.status != "ok" and not (says_so or shows_it):
        raise InputError(f"{evaluation.error}. Nothing was recorded; for a failure, give None")
