"""The facts of a run: what was asked, what came back, and what the search made of it."""

from dataclasses import dataclass, field
from typing import Literal

from cages_dist.core.space import Point
from cages_workers.messages import Status

CostUnit = Literal["declared", "cpu", "wall"]
# The `search` of what no local search asked for, so that all of them learn from it.
NO_SEARCH = -1


@dataclass(frozen=True, kw_only=True)
class Query:
    """A request for one evaluation, as `Optimizer.ask` returns it.

    Attributes:
        id: Its number, counted from 0.
        source: The name of the source to evaluate.
        parameters: Where: a dict of floats, ints and NumPy arrays, in your own units.
        predicted_cost: What it is expected to cost.
        role, search: Why it was asked, and by which local search. They are for diagnosis, and
            their values may change.
        retry_of: The id of the lost query that it repeats, or None.

    >>> [query] = Optimizer(Problem({"x": (0, 4)}, [Source("rig", None, cost=3)])).ask()
    >>> query.id, query.source, query.parameters, query.predicted_cost
    (0, 'rig', {'x': 2.0}, 3.0)
    """

    id: int
    source: str
    parameters: Point
    predicted_cost: float
    role: str
    search: int = 0
    retry_of: int | None = None

    def __hash__(self) -> int:
        return hash(self.id)


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """A finished query, as `Optimizer.tell` returns it and a result lists it.

    Attributes:
        id, source, parameters, predicted_cost, role, search, retry_of: Those of its query.
            Earlier data has negative ids, and the role "earlier".
        status: "ok", "failed", "timeout", or "lost" if its worker died or was pre-empted.
        value: The objective, or the first of several. None after a failure, or if it is lacking.
        outputs: What the simulator returned by name, as floats and NumPy arrays; or an empty dict.
        feasible: Whether it worked and keeps every limit. None if a cheap source cannot tell.
        error, traceback: Why it failed.
        cost: What was charged. Earlier data is never charged, and has 0 if its cost is unknown.
        cpu_seconds, wall_seconds: As measured, or None.
        started_at, finished_at: When, in seconds since 1970, or None.
        worker, node: Where, or None.

    >>> optimizer = Optimizer(Problem({"x": (0, 4)}, [Source("rig", None, cost=3)]))
    >>> evaluation = optimizer.tell(optimizer.ask()[0], float("nan"))
    >>> evaluation.status, evaluation.value, evaluation.cost
    ('failed', None, 3.0)
    """

    id: int
    source: str
    parameters: Point
    value: float | None
    status: Status
    cost: float
    role: str
    outputs: Point = field(default_factory=Point)
    feasible: bool | None = True
    search: int = 0
    retry_of: int | None = None
    predicted_cost: float | None = None
    error: str | None = None
    traceback: str | None = None
    cpu_seconds: float | None = None
    wall_seconds: float | None = None
    started_at: float | None = None
    finished_at: float | None = None
    worker: str | None = None
    node: str | None = None

    def __post_init__(self) -> None:
        if self.status != "ok":
            object.__setattr__(self, "feasible", False)


@dataclass(frozen=True)
class Best:
    """The recommended evaluation of the target.

    On a noisy target, `value` is the model's estimate, and `feasible_probability` its belief that
    the point keeps the learnt constraints, if there are any.
    """

    id: int
    value: float
    estimated: bool = False
    feasible_probability: float | None = None


@dataclass(frozen=True)
class Slice:
    """The model's belief about the target along one parameter, with the rest at the best point.

    `label` is the parameter's entry in `Space.labels`, and `positions` are unit-cube coordinates
    along it, in rising order. `mean` and `sd` go with them, in the objective's own sign and units.
    """

    label: str
    positions: list[float]
    mean: list[float]
    sd: list[float]


@dataclass(frozen=True, kw_only=True)
class Limit:
    """How a constraint stands at the best point.

    It is `active` if it holds the objective back. `gain` is then what the objective would improve
    by, per unit that the constraint is relaxed, or None if the model cannot tell.
    """

    margin: float
    active: bool
    gain: float | None = None


@dataclass(frozen=True, kw_only=True)
class Determination:
    """How well the data of a fit pin a parameter down, in shares of its range.

    `error` is its standard error by the model's Jacobian, and `worst_error` also allows for the
    model's doubt about that. `tied_to` is a parameter that can make up for a change in it.
    """

    error: float
    worst_error: float
    tied_to: str | None = None


@dataclass(frozen=True, kw_only=True)
class Insight:
    """What the model has learnt near the best point.

    `correlation` with the target and the `latent` position are by source name. `gradient` and
    `gradient_sd` follow `Space.labels`, in the objective's own sign, per whole range of each
    parameter. `converged` is whether the search that found the best point has ended; the report
    asks for more than that. `evidence` lists, for each time that a cheap source was judged, the
    nats that it added to the prediction of a value of the target. `headroom` is the most that the
    target's slope could still bring nearby, along the active limits. `limits` are by constraint,
    and `determination` by label.
    """

    correlation: dict[str, float]
    latent: dict[str, list[float]]
    gradient: list[float]
    gradient_sd: list[float]
    converged: bool = False
    searches: int = 1
    evidence: dict[str, list[float]] = field(default_factory=dict)
    headroom: float | None = None
    slices: list[Slice] = field(default_factory=list)
    limits: dict[str, Limit] = field(default_factory=dict)
    determination: dict[str, Determination] = field(default_factory=dict)
