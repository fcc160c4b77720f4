"""Proposes queries and records their results, in any order. Knows no process, clock or file."""

import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from cages_dist.core.errors import InputError, positive_number, unknown, whole_number
from cages_dist.core.problem import Problem, cost_unit_of
from cages_dist.core.records import Best, CostUnit, Evaluation, Query
from cages_dist.core.result import Result
from cages_dist.core.space import Point
from cages_dist.search.history import TARGET, History
from cages_dist.search.isolation import isolated
from cages_dist.search.models.cost import DISPATCH_SECONDS, CostModel
from cages_dist.search.strategies import strategy_class
from cages_dist.search.strategies.base import Proposal, ProposalRequest, Strict
from cages_workers.messages import Measurement

logger = logging.getLogger(__name__)

# The share of a budget that may be rounding error, even in a sum of a million costs.
ROUNDING = 1e-10


class Planner:
    """A strategy, with the history and the cost model that it goes by, and a budget.

    The driver and the public `Optimizer`, which adds ask and tell, both build on it.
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

    def result(self) -> Result:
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

    @property
    def remaining(self) -> float:
        """The budget that is neither spent nor in flight: 0 if used up, negative if exceeded.

        It errs upwards by more than rounding does, so `cost <= remaining` needs no tolerance.
        """
        if self.budget is None:
            return math.inf
        left, slack = self.budget - self.spent - self.history.in_flight, ROUNDING * self.budget
        return 0.0 if abs(left) <= slack else left + slack

    def propose_batch(
        self,
        count: int,
        *,
        workers: int,
        room: Mapping[str, int],
        allowance: float = math.inf,
        hurried: bool = False,
        target_only: bool = False,
    ) -> list[Query]:
        """Up to `count` queries that are chosen together, with at most `room` on each source.

        The strategy plans as if no more than `allowance` were left. It is `hurried` if its own
        time is what the workers wait for. `target_only` rules out its coarser settings too.
        """
        queries: list[Query] = []
        names, free = [each.source.name for each in self.history.ladder], Counter(room)
        names = names[: TARGET + 1] if target_only else names
        while len(queries) < count and self.remaining > 0:
            sources = tuple(
                at for at, name in enumerate(names) if free[name] and name not in self.dropped
            )
            rng, asked = np.random.default_rng([self.seed, self._next_id]), len(queries)
            remaining = min(self.remaining, allowance)
            request = ProposalRequest(
                sources, remaining, workers, rng, self._next_id, count - asked, hurried
            )
            with isolated(int(rng.integers(2**63))):
                for proposal in self.strategy.propose(request) if sources else ():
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
