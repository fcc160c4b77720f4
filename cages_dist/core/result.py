"""A run as users see it, whether it comes from an optimizer or from a journal."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cages_dist.core import table
from cages_dist.core.criteria import Criteria, Direction
from cages_dist.core.records import Best, CostUnit, Evaluation, Insight, Query
from cages_dist.core.space import Choice, Parameter, Point, Space, copied

if TYPE_CHECKING:
    from pandas import DataFrame

StopReason = Literal[
    "budget",
    "goal",
    "time_limit",
    "max_evaluations",
    "patience",
    "callback",
    "stopped",
    "exhausted",
    "interrupted",
    "target_failed",
    "error",
]


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """The state of a run, from `optimize`, `Optimizer.result` or `load_run`.

    A notebook shows it as a short summary with a plot.

    Attributes:
        best_parameters, best_value, best_outputs: The best feasible evaluation of the target, or
            None if it has none. Of several objectives, the first decides. Knobs are left out.
        feasible_probability: On a noisy target, the model's belief that this point is feasible.
        nearest_miss: If there is no such point, the evaluation of the target that came nearest.
        pareto: The feasible evaluations of the target that no other one dominates.
        total_cost, budget, cost_unit: What was charged, out of how much, and whether in
            "declared" units or in "cpu" or "wall" seconds.
        evaluations: This run's, in order of arrival.
        earlier: The evaluations of a warm start.
        running: The queries that have no result yet.
        stop_reason: "budget", "goal", "time_limit", "max_evaluations", "patience", "callback",
            "stopped", "exhausted", "interrupted", "target_failed" or "error"; None if it is going,
            was killed, or is manual.
        stop_message: The same in words, with the traceback of a target that failed.
        utilisation: The share of the workers' time spent evaluating; None from an `Optimizer`.
        name, parameters, sources, direction: The problem's. Sources are names, the target first.
        strategy, seed, run_dir: As the run was started.
        is_manual: Whether the run in that folder goes on by ask and tell, and so has no driver.
        best, criteria, insight: Internal: what the report is made from.

    >>> problem = Problem({"x": (0, 4)}, [Source("square", lambda p: p["x"] ** 2, cost=3)])
    >>> result = optimize(problem, max_evaluations=1, backend="inline", progress=False)
    >>> result.best_parameters, result.best_value, result.total_cost, result.stop_reason
    ({'x': 2.0}, 4.0, 3.0, 'max_evaluations')
    >>> result.to_dataframe()[["source", "x", "value"]]
       source    x  value
    0  square  2.0    4.0
    """

    parameters: dict[str, Parameter | Choice]
    sources: tuple[str, ...]
    criteria: Criteria = field(compare=False)
    cost_unit: CostUnit
    budget: float | None
    strategy: str
    seed: int
    evaluations: list[Evaluation]
    earlier: list[Evaluation] = field(default_factory=list)
    running: list[Query] = field(default_factory=list)
    best: Best | None = None
    insight: Insight | None = None
    name: str | None = None
    stop_reason: StopReason | None = None
    stop_message: str | None = None
    utilisation: float | None = None
    run_dir: Path | None = None
    is_manual: bool = False

    @property
    def space(self) -> Space:
        return self.criteria.space

    @property
    def direction(self) -> Direction:
        return self.criteria.direction

    @property
    def best_parameters(self) -> Point | None:
        """The recommended point, or None if no evaluation of the target is feasible."""
        best = self._recommended
        return copied(self.space.design(best.parameters)) if best else None

    @property
    def best_outputs(self) -> Point | None:
        """What the target returned at `best_parameters`, by name."""
        return copied(best.outputs) if (best := self._recommended) else None

    @property
    def feasible_probability(self) -> float | None:
        """That `best_parameters` keep the learnt constraints; None unless the target is noisy."""
        return self.best.feasible_probability if self.best else None

    @cached_property
    def nearest_miss(self) -> Evaluation | None:
        """The target's evaluation that came nearest to feasible, if none can be recommended."""
        return None if self.best else self.criteria.nearest_miss((*self.earlier, *self.evaluations))

    @cached_property
    def pareto(self) -> list[Evaluation]:
        """The feasible, non-dominated evaluations of the target, by their first objective."""
        return self.criteria.front((*self.earlier, *self.evaluations))

    @property
    def best_value(self) -> float | None:
        """The target's value at `best_parameters`; if it is noisy, the model's estimate."""
        return None if self.best is None else self.best.value

    @property
    def total_cost(self) -> float:
        """What this run's evaluations were charged, failures included."""
        return sum(evaluation.cost for evaluation in self.evaluations)

    def to_dataframe(self) -> "DataFrame":
        """A row per evaluation, earlier data first, with the columns of `cages export`."""
        from pandas import DataFrame

        headings, rows = table.tabulate(self)
        frame = DataFrame(rows, columns=headings)
        if "feasible" in frame and "feasible" not in self.space.columns:
            # Then `frame[frame.feasible]` works, although a cheap source may be unable to tell.
            frame["feasible"] = frame["feasible"].astype("boolean")
        return frame.astype(dict.fromkeys(table.MEASURED, float))

    @property
    def _recommended(self) -> Evaluation | None:
        everything = (*self.earlier, *self.evaluations)
        return next((each for each in everything if self.best and each.id == self.best.id), None)

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        from cages_dist.report.card import card

        return card(self)

    def __repr__(self) -> str:
        return (
            f"<Result: best_value={self.best_value}, total_cost={self.total_cost:g}, "
            f"{len(self.evaluations)} evaluations, stop_reason={self.stop_reason!r}>"
        )
