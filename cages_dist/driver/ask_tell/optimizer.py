"""The search as ask and tell, for those who run the evaluations themselves."""

import logging
import os
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from copy import deepcopy
from dataclasses import replace
from typing import Any

from cages_dist.core.errors import whole_number
from cages_dist.core.problem import Problem
from cages_dist.core.records import CostUnit, Evaluation, Query
from cages_dist.core.result import Result
from cages_dist.driver.ask_tell import checks
from cages_dist.driver.ask_tell.logbook import Logbook, ManualRecorder
from cages_dist.driver.opening import earlier_data
from cages_dist.driver.settings import Settings
from cages_dist.search.planner import Planner
from cages_dist.storage.journal import run_folder
from cages_workers.messages import Measurement, Outcome

logger = logging.getLogger(__name__)

Value = float | Mapping[str, Any] | Outcome | None


class Optimizer(Planner):
    """The search as `ask` and `tell`, for those who run the evaluations themselves.

    Args:
        problem: The `Problem` to solve. Its simulators are never called, and may be None.
        seed: The same seed and the same results give the same queries. The default is 0.
        budget: The total to spend, open queries included. By default there is no limit.
        cost: The unit of cost: "declared", "cpu" or "wall". By default it is "declared" if every
            source has a cost, or else "cpu". Give measured seconds to `tell`.
        strategy, strategy_options, warm_start, warm_start_columns: As for `optimize`.
        run_dir: A folder in which every call is recorded before it returns. If it holds a run,
            that goes on, and options left out stay as they were. Several processes may share it.

    >>> problem = Problem({"x": (0, 1)}, [Source("rig", None, cost=1)])
    >>> [query] = Optimizer(problem, budget=15, run_dir="lab").ask()
    >>> optimizer = Optimizer(problem, run_dir="lab")  # Days later, in another process.
    >>> while queries := optimizer.result().running or optimizer.ask():
    ...     for query in queries:
    ...         evaluation = optimizer.tell(query.id, (query.parameters["x"] - 0.3) ** 2)
    >>> optimizer.result().best_value < 0.01
    True

    `ask`, `tell`, `add`, `abandon` and `result` are its whole public interface.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        seed: int | None = None,
        budget: float | str | None = None,
        cost: CostUnit | None = None,
        strategy: str | None = None,
        strategy_options: Mapping[str, Any] | None = None,
        run_dir: str | os.PathLike[str] | None = None,
        warm_start: Any = None,
        warm_start_columns: Mapping[str, str] | None = None,
    ) -> None:
        self.problem = problem
        self._logbook: Logbook | None = None
        settings = Settings(
            seed=seed,
            budget=budget,
            cost=cost,
            strategy=strategy,
            strategy_options=strategy_options,
        )
        if run_dir is not None:
            self.keep_in(
                run_dir, settings, warm_start=warm_start, warm_start_columns=warm_start_columns
            )
            return
        self._restart(settings.completed(None))
        for each in earlier_data(self, warm_start, warm_start_columns):
            self.record(each)

    def ask(self, count: int = 1) -> list[Query]:
        """Return a list of up to `count` queries, chosen in the light of those still open.

        Evaluate each one's `source` at its `parameters`, and `tell` the value. An empty list means
        that nothing is both useful and affordable for now; a further result may change that.

        >>> optimizer = Optimizer(Problem({"x": (0, 1)}, [Source("rig", None, cost=1)]), budget=1)
        >>> [(query.source, query.parameters) for query in optimizer.ask(4)]
        [('rig', {'x': 0.5})]
        >>> optimizer.ask()
        []
        """
        count = whole_number("count", count, least=0)
        with self.turn() as recorder:
            if recorder:
                recorder.take_over()
            room = dict.fromkeys(self.history.source_index, count)
            workers = len(self.history.running) + count
            queries = self.propose_batch(count, workers=workers, room=room)
            if recorder:
                recorder.proposed(queries)
        # Copies, which the caller is free to change.
        return deepcopy(queries)

    def tell(self, query: Query | int, value: Value, *, cost: float | None = None) -> Evaluation:
        """Report the result of a query, in any order, and return its `Evaluation`.

        Args:
            query: One that `ask` returned and that is still open, or its id.
            value: A number, a mapping of outputs or an `Outcome`. None, NaN or infinity is a
                failure, and is charged too. So is anything else, but a run's folder refuses that.
            cost: What it cost. By default the declared cost is charged, or else the predicted one.

        >>> optimizer = Optimizer(Problem({"x": (0, 1)}, [Source("rig", None, cost=1)]))
        >>> [query] = optimizer.ask()
        >>> evaluation = optimizer.tell(query.id, 0.7, cost=2.5)
        >>> evaluation.status, evaluation.value, evaluation.cost
        ('ok', 0.7, 2.5)
        """
        with self.turn():
            return self._take(checks.open_query(self.history, self.next_id, query), value, cost)

    def add(
        self, parameters: Mapping[str, Any], source: str, value: Value, *, cost: float | None = None
    ) -> Evaluation:
        """Report a result that was not asked for, and return its `Evaluation`, with a new id.

        Args:
            parameters: Where, with the setting of any knob. A point that breaks a bound, a step or
                a known constraint informs the model, and is never recommended.
            source: The name of the source.
            value, cost: As for `tell`. It is charged, even beyond the budget, unless the cost is 0.

        >>> optimizer = Optimizer(Problem({"gain": (0, 2)}, [Source("rig", None, cost=1)]))
        >>> optimizer.add({"gain": 1.5}, "rig", 0.9).id, optimizer.result().best_parameters
        (0, {'gain': 1.5})
        """
        with self.turn():
            return self._take(checks.unasked(self, self.next_id, parameters, source), value, cost)

    def abandon(self, query: Query | int) -> None:
        """Give up an open `query`, or the one with that id. It is not charged, and is no failure.

        >>> optimizer = Optimizer(Problem({"x": (0, 1)}, [Source("rig", None, cost=1)]))
        >>> optimizer.abandon(optimizer.ask()[0].id)
        >>> optimizer.result().running, optimizer.result().total_cost
        ([], 0)
        """
        with self.turn() as recorder:
            asked = checks.open_query(self.history, self.next_id, query)
            if recorder:
                recorder.abandoned(asked)
            self.history.release(asked.id)

    def result(self) -> Result:
        """Return the run so far as a `Result`, whose `running` are the open queries.

        >>> optimizer = Optimizer(Problem({"x": (0, 1)}, [Source("rig", None, cost=1)]))
        >>> evaluation = optimizer.tell(optimizer.ask()[0], 0.7)
        >>> optimizer.result().best_value
        0.7
        """
        with self.turn() as recorder:
            result = super().result()
            if recorder:
                on_record = recorder.ledger.result(recorder.journal.run_dir)
                result = replace(on_record, insight=result.insight)
        return replace(result, running=deepcopy(result.running))

    # The rest serves the command line, and is not part of the public interface.

    @property
    def next_id(self) -> int:
        return self._next_id

    def keep_in(self, run_dir: str | os.PathLike[str], settings: Settings, **opening: Any) -> None:
        """Start afresh with the run in that folder, which `open_run` begins if there is none."""
        self._logbook = Logbook(self, self._restart, run_folder(run_dir).absolute(), settings)
        self._logbook.open(**opening)

    def turn(self) -> AbstractContextManager[ManualRecorder | None]:
        """A context in which the folder, if any, is ours alone, and the search is up to date."""
        return self._logbook.turn() if self._logbook else nullcontext()

    def appraised(self, measurement: Measurement, query: Query) -> Evaluation:
        """The evaluation, once the user's functions of its point have been seen to work."""
        self.problem.sources[self.history.source_index[query.source]].noise_at(query.parameters)
        return self.appraise(measurement, query)

    def enter(self, evaluation: Evaluation) -> None:
        """Record a result that has been appraised."""
        with self.turn() as recorder:
            if recorder:
                recorder.told(evaluation)
            else:
                self.record(evaluation)
        is_added = evaluation.role == checks.ADDED
        if is_added and not self.problem.criteria.allows(evaluation.parameters):
            logger.warning(
                "evaluation %d breaks a bound, a step or a known constraint, so it only informs "
                "the model",
                evaluation.id,
            )

    def _take(self, query: Query, value: Value, cost: float | None) -> Evaluation:
        evaluation = self.appraised(checks.measured(query, value, cost), query)
        if self._logbook:
            checks.check_no_slip(value, evaluation)
        self.enter(evaluation)
        return deepcopy(evaluation)

    def _restart(self, settings: Settings) -> None:
        super().__init__(self.problem, **settings.of_planner)
        budget = settings.costs_in(self.cost_unit).budget
        self.budget = None if budget is None else float(budget)
