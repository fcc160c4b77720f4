"""The kinds of line in a journal. Every field is promised for good: add, but never rename."""

import json
from dataclasses import asdict, is_dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, Discriminator, Field, FiniteFloat, Tag, TypeAdapter, model_validator

from cages_dist.core.criteria import Criteria, Direction
from cages_dist.core.least_squares import LeastSquares
from cages_dist.core.records import Best, CostUnit, Insight
from cages_dist.core.result import StopReason
from cages_dist.core.space import (
    Choice,
    Knob,
    Parameter,
    Point,
    Space,
    as_json_data,
    outputs_from_json,
)
from cages_workers.messages import Status

# Version 2 added outputs: a reader of version 1 would recommend points that break a limit.
# Version 3 added knobs: a reader of version 2 would take a coarse value for the target's.
VERSION = 3
READABLE_VERSIONS = (1, 2, 3)

Amount = Annotated[FiniteFloat, Field(ge=0)]
Declared = float | Literal["function"] | None


def _kind(given: object) -> str:
    listed = isinstance(given, dict) and "alternatives" in given
    return "choice" if listed or isinstance(given, Choice) else "number"


AnyParameter = Annotated[
    Annotated[Parameter, Tag("number")] | Annotated[Choice, Tag("choice")], Discriminator(_kind)
]


class Line(BaseModel):
    """A line of a journal. Unknown fields are ignored, so that adding one needs no new version."""

    type: str

    @classmethod
    def of(cls, record: object, **more: Any) -> Self:
        """The line that holds those of a dataclass's fields which belong in it."""
        return cls(**vars(record), **more)

    def facts(self) -> dict[str, Any]:
        facts = vars(self).copy()
        del facts["type"]
        return facts

    def encode(self) -> bytes:
        stated = {name: value for name, value in vars(self).items() if value is not None}
        return json.dumps(stated, default=_plain, separators=(",", ":")).encode() + b"\n"


class SourceFacts(BaseModel):
    """A source as the header describes it."""

    name: str
    cost: Declared = None
    noise: Declared = None
    simulator: str = ""
    knobs: list[Knob] = Field(default_factory=list)


class FitFacts(BaseModel):
    """A least-squares objective as the header describes it."""

    output: str
    data: list[float] | None = None
    weights: list[float] | None = None


class Header(Line):
    """The first line: all that stays the same for the whole run."""

    type: Literal["header"] = "header"
    version: int = VERSION
    name: str | None = None
    parameters: dict[str, AnyParameter]
    sources: list[SourceFacts] = Field(min_length=1)
    direction: Direction
    objective: str | dict[str, Direction] | None = None
    least_squares: FitFacts | None = None
    constraints: list[str] | None = None
    constraint_functions: list[str] | None = None
    start: dict[str, Any] | None = None
    cost_unit: CostUnit
    strategy: str
    strategy_options: dict[str, Any]
    seed: int

    def criteria(self) -> Criteria:
        """Those of the run, less the constraints that are functions, as no code is stored."""
        objective = (
            LeastSquares(**dict(self.least_squares)) if self.least_squares else self.objective
        )
        space, target = Space(self.parameters), self.sources[0].name
        knobs = {source.name: source.knobs for source in self.sources}
        return Criteria(space, target, objective, self.direction, self.constraints or (), knobs)


class Launch(Line):
    """A start or a resume. `origin` tells the command line how to rebuild the problem."""

    type: Literal["launch"] = "launch"
    at: float
    origin: dict[str, Any] | None = None
    backend: str
    address: str | None = None
    workers: int | None = None
    budget: float | None = None
    goal: float | None = None
    time_limit: float | None = None
    max_evaluations: int | None = None
    patience: float | None = None
    linger: float | None = None


class Manual(Launch):
    """A launch without a driver: from here on, queries are asked for and told by hand.

    The limits but the budget, and where to run, are only kept for a driver that may follow.
    """

    type: Literal["manual"] = "manual"  # type: ignore[assignment]


class Asked(Line):
    """A query, written before it is sent, with the changes it made to the strategy's state."""

    type: Literal["query"] = "query"
    id: int = Field(ge=0)
    source: str
    parameters: dict[str, Any]
    predicted_cost: Amount
    role: str
    search: int = 0
    retry_of: int | None = None
    state: list[tuple[list[str], Any] | tuple[list[str]]] | None = None


class Declined(Line):
    """The changes to the strategy's state by an `ask` that gave no query."""

    type: Literal["declined"] = "declined"
    state: list[tuple[list[str], Any] | tuple[list[str]]]


class Answered(Line):
    """The result of the query with the same id. `feasible` is left out where it is plain.

    A success is feasible unless it says otherwise, and a failure never is.
    """

    type: Literal["result"] = "result"
    id: int
    status: Status
    value: FiniteFloat | None = None
    outputs: dict[str, Any] | None = None
    feasible: Literal[False, "unknown"] | None = None
    cost: Amount
    error: str | None = None
    traceback: str | None = None
    cpu_seconds: float | None = None
    wall_seconds: float | None = None
    started_at: float | None = None
    finished_at: float | None = None
    worker: str | None = None
    node: str | None = None

    @classmethod
    def of(cls, record: Any, **more: Any) -> Self:
        stated = {True: None, False: False, None: "unknown"}[record.feasible]
        facts = {
            "outputs": as_json_data(record.outputs) or None,
            "feasible": stated if record.status == "ok" else None,
        }
        return cls(**vars(record) | facts, **more)

    def facts(self) -> dict[str, Any]:
        stated = {None: True, False: False, "unknown": None}[self.feasible]
        outputs = outputs_from_json(self.outputs) if self.outputs else Point()
        return super().facts() | {"outputs": outputs, "feasible": stated}

    @model_validator(mode="after")
    def _only_success_has_a_value(self) -> Self:
        lacking = self.value is None and not self.outputs
        if lacking if self.status == "ok" else self.value is not None:
            raise ValueError(f"status {self.status!r} does not go with value {self.value}")
        return self


class Earlier(Answered):
    """An evaluation from a warm start."""

    type: Literal["earlier"] = "earlier"  # type: ignore[assignment]
    id: int = Field(lt=0)
    source: str
    parameters: dict[str, Any]
    predicted_cost: float | None = None
    role: str = "earlier"
    search: int = 0
    retry_of: int | None = None


class Added(Earlier):
    """An evaluation that was not asked for. It may take the place of the query `retry_of`."""

    type: Literal["added"] = "added"  # type: ignore[assignment]
    id: int = Field(ge=0)


class Abandoned(Line):
    """The news that a query will get no result, and is not charged."""

    type: Literal["abandoned"] = "abandoned"
    id: int


class Recommended(Line):
    """The best evaluation, where that is not simply the one with the best value.

    Without one, no point of a noisy target is likely enough to be feasible.
    """

    type: Literal["best"] = "best"
    best: Best | None = None


class Dropped(Line):
    """The news that a source is no longer asked."""

    type: Literal["dropped"] = "dropped"
    source: str


class Checkpoint(Line):
    """What the models have learnt near the best point, and the workers' seconds so far."""

    type: Literal["checkpoint"] = "checkpoint"
    busy_seconds: Amount = 0.0
    worker_seconds: Amount = 0.0
    costs: dict[str, float] = Field(default_factory=dict)
    insight: Insight | None = None


class Stop(Line):
    """The end of a launch, with its reason."""

    type: Literal["stop"] = "stop"
    at: float
    reason: StopReason
    message: str


Entry = (
    Launch
    | Manual
    | Asked
    | Declined
    | Answered
    | Earlier
    | Added
    | Abandoned
    | Recommended
    | Dropped
    | Checkpoint
    | Stop
)

ENTRY: TypeAdapter[Entry] = TypeAdapter(Annotated[Entry, Field(discriminator="type")])


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, BaseModel):
        return dict(value)
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    raise TypeError(f"expected JSON data, got {value!r}")
