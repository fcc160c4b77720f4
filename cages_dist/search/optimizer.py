"""Ask for queries and tell their results, in any order. Knows no process, clock or file."""

import logging
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from cages_dist.core.errors import InputError, positive_number, unknown, whole_number
from cages_dist.core.problem import Problem, cost_unit_of
from cages_dist.core.records import Best, CostUnit, Evaluation, Query
from cages_dist.core.result import Result
from cages_dist.core.space import Point
from cages_dist.search.history import History
from cages_dist.search.isolation import isolated
from cages_dist.search.models.cost import DISPATCH_SECONDS, CostModel
from cages_dist.search.strategies import strategy_class
from cages_dist.search.strategies.base import Proposal, ProposalRequest, Strict
from cages_workers.messages import Measurement, Outcome
from cages_workers.values import interpret

logger = logging.getLogger(__name__)

# The share of a budget that may be rounding error, even in a sum of a million costs.
ROUNDING = 1e-10


class Optimizer:
    """The search alone, as `ask` and `tell`, for those who run the evaluations themselves.

    Args:
        problem: The `Problem` to solve. Its simulators are never called, and may be None.
        seed: The same seed and the same results give the same queries.
        budget: The total to spend, running queries included. By default there is no limit.
        cost: The unit of cost: "declared", "cpu" or "wall". By default it is "declared" if every
            source has a cost, or else "cpu". Give measured seconds to `tell`.
        strategy, strategy_options: As for `optimize`.

    >>> optimizer = Optimizer(Problem({"x": (0, 1)}, [Source("rig", None, cost=1)]), budget=15)
    >>> while queries := optimizer.ask():
    ...     for query in queries:
    ...         evaluation = optimizer.tell(query, (query.parameters["x"] - 0.3) ** 2)
    >>> optimizer.result().best_value < 0.01
    True

    `ask`, `tell` and `result` are its whole public interface.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        seed: int = 0,
        budget: float | None = None,
        cost: CostUnit | None = None,
        strategy: str = "cages",
        strategy_options: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"expected a Problem, got {problem!r}")
        self.problem = problem
        self.seed = whole_number("seed", seed, least=0)
        self.budget = None if budget is None else positive_number("budget", budget)
        self.cost_unit = cost_unit_of(problem, cost)
        self.history = History(problem)
        self.costs = CostModel(self.history, self.cost_unit)
        self.strategy_name = strategy
        kind = strategy_class(strategy)
        knobs = "a knob" if problem.criteria.knobs else ""
        if (more := problem.criteria.complication or knobs) and not kind.handles_any_problem:
            raise InputError(
                f"strategy {strategy!r} handles one objective within bounds, but this problem has "
                f"{more}; use the strategy 'cages'"
            )
        self.strategy = kind(self.history, self.costs, _options(kind.Options, strategy_options))
        self.spent = 0.0
        self.dropped: set[str] = set()
        self._next_id = 0

    def ask(self, count: int = 1) -> list[Query]:
        """Return a list of up to `count` queries, chosen in the light of those still running.

        Evaluate each one's `source` at its `parameters`, and `tell` the value. An empty list means
        that nothing is both useful and affordable for now; a further result may change that.

        >>> optimizer = Optimizer(Problem({"x": (0, 1)}, [Source("rig", None, cost=1)]), budget=1)
        >>> [(query.source, query.parameters) for query in optimizer.ask(4)]
        [('rig', {'x': 0.5})]
        >>> optimizer.ask()
        []
        """
        workers = len(self.history.running) + whole_number("count", count, least=0)
        room = dict.fromkeys(self.history.source_index, count)
        # Copies, which the caller is free to change.
        return deepcopy(self.propose_batch(count, workers=workers, room=room))

    def tell(
        self,
        query: Query,
        value: float | Mapping[str, Any] | Outcome | None,
        *,
        cost: float | None = None,
    ) -> Evaluation:
        """Report the result of a query, in any order, and return its `Evaluation`.

        Args:
            query: One that `ask` returned, and that has not been told yet.
            value: A number, a mapping of outputs or an `Outcome`. None, NaN or infinity is a
                failure, and is charged too.
            cost: What it cost. By default the declared cost is charged, or else the predicted one.

        >>> optimizer = Optimizer(Problem({"x": (0, 1)}, [Source("rig", None, cost=1)]))
        >>> [query] = optimizer.ask()
        >>> evaluation = optimizer.tell(query, 0.7, cost=2.5)
        >>> evaluation.status, evaluation.value, evaluation.cost
        ('ok', 0.7, 2.5)
        """
        asked = self.history.running.get(query.id) if isinstance(query, Query) else None
        if asked is None or asked.source != query.source:
            raise InputError(f"expected a query that was asked and not yet told, got {query!r}")
        measurement = interpret(query.id, value)
        if cost is not None:
            reported = positive_number("cost", cost, or_zero=True)
            measurement = replace(measurement, reported_cost=reported)
        evaluation = self.appraise(measurement)
        self.record(evaluation)
        return evaluation

    def result(self) -> Result:
        """Return the run so far as a `Result`. The search can go on afterwards.

        >>> optimizer = Optimizer(Problem({"x": (0, 1)}, [Source("rig", None, cost=1)]))
        >>> evaluation = optimizer.tell(optimizer.ask()[0], 0.7)
        >>> optimizer.result().best_value
        0.7
        """
        with isolated():
            insight = self.strategy.insight()
        return Result(
            name=self.problem.name,
            parameters=self.problem.parameters,
            sources=tuple(self.history.source_index),
            criteria=self.problem.criteria,
            cost_unit=self.cost_unit,
            budget=self.budget,
            strategy=self.strategy_name,
            seed=self.seed,
            evaluations=[each for each in self.history.evaluations if each.id >= 0],
            earlier=[each for each in self.history.evaluations if each.id < 0],
            running=list(self.history.running.values()),
            best=self.best(),
            insight=insight,
        )

    # The rest serves the driver, and is not part of the public interface.

    @property
    def remaining(self) -> float:
        """The budget that is neither spent nor in flight: 0 if used up, negative if exceeded.

        It errs upwards by more than rounding does, so `cost <= remaining` needs no tolerance.
        """
        if self.budget is None:
            return math.inf
        left, slack = self.budget - self.spent - self.history.in_flight, ROUNDING * self.budget
        return 0.0 if abs(left) <= slack else left + slack

    def propose(
        self, *, workers: int, room: Iterable[str] | None = None, allowance: float = math.inf
    ) -> Query | None:
        """One query on a source that has room, or None if none is both useful and affordable."""
        free = dict.fromkeys(self.history.source_index if room is None else room, 1)
        return next(
            iter(self.propose_batch(1, workers=workers, room=free, allowance=allowance)), None
        )

    def propose_batch(
        self, count: int, *, workers: int, room: Mapping[str, int], allowance: float = math.inf
    ) -> list[Query]:
        """Up to `count` queries that are chosen together, with at most `room` on each source.

        The strategy plans as if no more than `allowance` were left.
        """
        queries: list[Query] = []
        names, free = [each.source.name for each in self.history.ladder], Counter(room)
        while len(queries) < count and self.remaining > 0:
            sources = tuple(
                at for at, name in enumerate(names) if free[name] and name not in self.dropped
            )
            rng, asked = np.random.default_rng([self.seed, self._next_id]), len(queries)
            remaining = min(self.remaining, allowance)
            request = ProposalRequest(
                sources, remaining, workers, rng, self._next_id, count - asked
            )
            with isolated(int(rng.integers(2**63))):
                for proposal in self.strategy.propose_batch(request) if sources else ():
                    name = names[proposal.source]
                    if free[name] and (query := self._issue(proposal)):
                        queries.append(query)
                        free[name] -= 1
            if len(queries) == asked:
                break
        return queries

    def issue(self, proposal: Proposal) -> Query | None:
        """Turn a proposal into a running query, if the budget and the known limits allow."""
        with isolated():
            return self._issue(proposal)

    def _issue(self, proposal: Proposal) -> Query | None:
        if not self.history.permits(proposal.x):
            return None
        parameters = self.history.parameters_at(proposal.x)
        cost = self.costs.at(self.history.space.encode(parameters), proposal.source)
        rung = self.history.ladder[proposal.source]
        query = Query(
            id=self._next_id,
            source=rung.source.name,
            parameters=rung.parameters(parameters),
            predicted_cost=cost,
            role=proposal.role,
            search=proposal.search,
        )
        return self._begin(query)

    def retry(self, query: Query) -> Query | None:
        """Ask a lost query again under a new id, if the budget allows."""
        return self._begin(replace(query, id=self._next_id, retry_of=query.id))

    def appraise(self, measurement: Measurement, query: Query | None = None) -> Evaluation:
        """Join a measurement with its query, by default a running one, and price it."""
        query = query or self.history.running[measurement.id]
        facts = {**vars(query), **vars(measurement), "outputs": Point(measurement.outputs)}
        del facts["reported_cost"]
        evaluation = Evaluation(**facts, cost=self._charge(query, measurement))
        return self.problem.criteria.judged(evaluation)

    def record(self, evaluation: Evaluation) -> None:
        self.history.finish(evaluation)
        if evaluation.id >= 0:
            self.spent += evaluation.cost
            self._next_id = max(self._next_id, evaluation.id + 1)

    def best(self) -> Best | None:
        with isolated():
            estimate = self.strategy.recommend()
        history, sign = self.history, self.problem.sign
        if estimate is None:
            row = history.best_row()
            return (
                None if row is None else Best(int(history.id[row]), sign * float(history.loss[row]))
            )
        if not estimate.is_likely:
            return None
        chance = estimate.chance if history.limits else None
        return Best(int(history.id[estimate.row]), sign * estimate.loss, True, chance)

    def state(self) -> dict[str, Any]:
        """The strategy's state, as JSON data. It changes only in `propose`."""
        return self.strategy.state.model_dump(mode="json")

    def restore(
        self,
        evaluations: Sequence[Evaluation],
        running: Sequence[Query],
        state: Mapping[str, Any],
        abandoned: Sequence[Query] = (),
    ) -> None:
        """Continue a run from its evaluations in order of arrival, and its last state."""
        for evaluation in evaluations:
            self.record(evaluation)
        for query in (*running, *abandoned):
            self.history.begin(query)
            self._next_id = max(self._next_id, query.id + 1)
        for query in abandoned:
            self.history.release(query.id)
        try:
            self.strategy.state = self.strategy.State.model_validate(state)
        except ValidationError as error:
            logger.warning("the saved search state does not fit; using the data alone: %s", error)

    def _begin(self, query: Query) -> Query | None:
        if query.predicted_cost > self.remaining:
            return None
        self._next_id += 1
        self.history.begin(query)
        return query

    def _charge(self, query: Query, measurement: Measurement) -> float:
        if measurement.reported_cost is not None:
            return measurement.reported_cost
        if self.cost_unit == "declared":
            source = self.problem.sources[self.history.source_index[query.source]]
            return source.cost_at(query.parameters) or query.predicted_cost
        seconds = measurement.cpu_seconds if self.cost_unit == "cpu" else measurement.wall_seconds
        return query.predicted_cost if seconds is None else max(seconds, DISPATCH_SECONDS)


def _options(kind: type[Strict], given: Mapping[str, Any] | None) -> Strict:
    try:
        return kind.model_validate(given or {})
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"]))
        if fault["type"] == "extra_forbidden":
            raise unknown("strategy option", key, kind.model_fields) from None
        raise InputError(f"strategy option {key}: {fault['msg']}, got {fault['input']!r}") from None
