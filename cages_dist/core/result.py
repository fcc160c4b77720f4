"""A run as users see it, whether it comes from an optimizer or from a journal."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cages_dist.core import table
from cages_dist.core.problem import Direction
from cages_dist.core.records import Best, CostUnit, Evaluation, Insight, Query
from cages_dist.core.space import Parameter, Point, Space

if TYPE_CHECKING:
    from pandas import DataFrame

StopReason = Literal[
    "budget",
    "goal",
    "time_limit",
    "max_evaluations",
    "exhausted",
    "interrupted",
    "target_failed",
    "error",
]


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """The state of a run. `stop_reason` is None while it is going, or if it was killed.

    `sources` are names, the target first. `evaluations` are this run's, in order of arrival;
    `earlier` ones came from a warm start. `running` queries have no result yet.
    """

    parameters: dict[str, Parameter]
    sources: tuple[str, ...]
    direction: Direction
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

    @cached_property
    def space(self) -> Space:
        return Space(self.parameters)

    @property
    def best_parameters(self) -> Point | None:
        """The recommended point, or None if no evaluation of the target has succeeded."""
        if self.best is None:
            return None
        everything = (*self.earlier, *self.evaluations)
        return next(each.parameters for each in everything if each.id == self.best.id)

    @property
    def best_value(self) -> float | None:
        return None if self.best is None else self.best.value

    @property
    def total_cost(self) -> float:
        return sum(evaluation.cost for evaluation in self.evaluations)

    def to_dataframe(self) -> "DataFrame":
        """A row per evaluation, earlier data first, with the columns of `cages export`."""
        from pandas import DataFrame

        rows = table.rows(self.space, (*self.earlier, *self.evaluations), self.cost_unit)
        frame = DataFrame(rows, columns=table.headings(self.space))
        return frame.astype(dict.fromkeys(table.MEASURED, float))

    def __repr__(self) -> str:
        return (
            f"<Result: best_value={self.best_value}, total_cost={self.total_cost:g}, "
            f"{len(self.evaluations)} evaluations, stop_reason={self.stop_reason!r}>"
        )
