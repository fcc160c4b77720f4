"""What the user states: parameters, sources, an objective and constraints."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any, get_args

import numpy as np

from cages_dist.core.constraints import ConstraintFunction
from cages_dist.core.criteria import Criteria, Direction, Objective
from cages_dist.core.domain import Domain
from cages_dist.core.errors import InputError, positive_number, unknown, whole_number
from cages_dist.core.records import CostUnit
from cages_dist.core.space import Parameter, Point, Space

NumberOrFunction = float | Callable[[dict[str, Any]], float]

MAX_SOURCES = 64
# In the unit cube. A start this near the allowed region is outside it only by rounding.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Source:
    """One way to evaluate the objective: the target, or a cheaper approximation of it.

    Args:
        name: What results and reports call it.
        simulator: A function from a dict of parameters to a number, a mapping of outputs or an
            `Outcome`; a class with such a method `evaluate`, and perhaps `close`, which each worker
            builds once; a `Command`; or an `Actor`. An exception, None, NaN or infinity is a
            failure.
        cost: What one evaluation costs, in any unit, or a function of the parameters that says
            so. Unless every source has one, CPU seconds are measured.
        noise: The known variance of a value, or such a function. By default it is learnt.
        timeout: Seconds, after which an evaluation is killed and has failed.
        setup_timeout: Seconds that a worker may take to build the simulator; by default 600.
        args, kwargs: For the constructor of a class. Others get them after the parameters.
        replicas: The most evaluations of this source at one time, as for licences.
        cpus, gpus, memory, resources: What each of its workers asks of Ray, by default one CPU.
            Memory is in bytes, and resources are amounts by name.

    >>> def drag(p, cells):
    ...     return p["angle"] ** 2 + 1 / cells
    >>> fine = Source("fine", drag, args=[10_000], cost=100, timeout=600)
    >>> coarse = Source("coarse", drag, args=[100], cost=1)
    """

    name: str
    simulator: Any
    _: KW_ONLY
    cost: NumberOrFunction | None = None
    noise: NumberOrFunction | None = None
    timeout: float | None = None
    setup_timeout: float | None = None
    args: Sequence[Any] = ()
    kwargs: Mapping[str, Any] = field(default_factory=dict)
    replicas: int | None = None
    cpus: float | None = None
    gpus: float | None = None
    memory: float | None = None
    resources: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _check_name("source", self.name)
        for key in ("cost", "noise", "timeout", "setup_timeout", "cpus", "gpus", "memory"):
            value = getattr(self, key)
            if value is not None and not (key in {"cost", "noise"} and callable(value)):
                positive_number(self._about(key), value, or_zero=key in {"noise", "cpus", "gpus"})
        for resource, amount in self.resources.items():
            positive_number(self._about(f"resource {resource!r}"), amount)
        if self.replicas is not None:
            whole_number(self._about("replicas"), self.replicas)

    def cost_at(self, parameters: dict[str, Any]) -> float | None:
        """The declared cost of one evaluation, if there is one."""
        cost = self.cost(parameters) if callable(self.cost) else self.cost
        return None if cost is None else positive_number(self._about("cost"), cost)

    def noise_at(self, parameters: dict[str, Any]) -> float | None:
        """The declared noise variance of one evaluation, if there is one."""
        noise = self.noise(parameters) if callable(self.noise) else self.noise
        return None if noise is None else positive_number(self._about("noise"), noise, or_zero=True)

    def _about(self, key: str) -> str:
        return f"source {self.name!r}, {key}"


class Problem:
    """What to optimise: parameters to choose, and the sources that judge them.

    Args:
        parameters: By name, a `Parameter`, a pair of bounds, or one number that fixes it.
        sources: A list of `Source`. The first is the target; the rest are in no order.
        objective: For simulators that return a mapping: the name of an output, a `LeastSquares`,
            or up to four names with the direction of each.
        direction: "minimize" or "maximize".
        constraints: A list of texts, such as "lift >= 0.8" or "0.1 <= gap + flap <= 0.3", and of
            functions of the parameters that are at least 0 where a point is allowed. Those on
            outputs are learnt. No simulator is called at a point that breaks one of the others.
        start: The first point, by name; best one where the simulators work. A parameter that it
            leaves out starts in the middle of its range, and one number fills a vector.
        name: The title of the report.

    Each argument can be read back as an attribute.

    >>> parameters = {"angle": (0, 10), "fins": Parameter(4, 40, integer=True), "mass": 1.5}
    >>> lift = Source("lift", lambda p: p["angle"] * p["fins"] / p["mass"])
    >>> Problem(parameters, [lift], direction="maximize", start={"angle": 2}).start
    {'angle': 2.0, 'fins': 22, 'mass': 1.5}
    >>> wing = Source("wing", lambda p: {"drag": p["angle"] ** 2, "lift": p["angle"] / 5})
    >>> problem = Problem(parameters, [wing], objective="drag", constraints=["lift >= 0.8"])
    """

    def __init__(
        self,
        parameters: Mapping[str, Parameter | Sequence[float] | float],
        sources: Iterable[Source],
        *,
        objective: Objective = None,
        direction: Direction = "minimize",
        constraints: Iterable[str | ConstraintFunction] = (),
        start: Mapping[str, Any] | None = None,
        name: str | None = None,
    ) -> None:
        if not isinstance(parameters, Mapping) or not parameters:
            raise InputError(
                f"parameters: expected a mapping of names to bounds, got {parameters!r}"
            )
        if isinstance(constraints, str | Mapping) or not isinstance(constraints, Iterable):
            raise InputError(f"constraints: expected a list, got {constraints!r}")
        self.parameters = {key: _as_parameter(key, given) for key, given in parameters.items()}
        self.space = Space(self.parameters)
        if not self.space.dimensions:
            raise InputError("every parameter is fixed, so there is nothing to optimise")
        self.sources = _checked_sources(sources)
        self.objective, self.constraints = objective, tuple(constraints)
        self.criteria = Criteria(
            self.space, self.target.name, objective, direction, self.constraints
        )
        self.direction = self.criteria.direction
        self.domain = Domain(self.space, self.criteria.known)
        self.start = None if start is None else self._checked_start(start)
        # The start, or else an allowed point as near the middle as can be found.
        self.first_point = self.start or self._any_allowed_point()
        self.name = name

    @property
    def target(self) -> Source:
        return self.sources[0]

    @property
    def sign(self) -> int:
        """The factor that turns a value into a loss, which is always minimised."""
        return self.criteria.sign

    def __repr__(self) -> str:
        sources = [source.name for source in self.sources]
        return f"<Problem: {self.direction} over {list(self.parameters)}, sources {sources}>"

    def _middle(self) -> Point:
        return self.space.decode(np.full(self.space.dimensions, 0.5))

    def _checked_start(self, start: Mapping[str, Any]) -> Point:
        if not isinstance(start, Mapping):
            raise InputError(f"start: expected a mapping of names to values, got {start!r}")
        try:
            point = self.space.check(start, defaults=self._middle())
        except InputError as error:
            raise InputError(f"start: {error}") from None
        if not (broken := self._broken_at(point)):
            return point
        x = self.space.encode(point)
        if (near := self.domain.nearest(x)) is not None and np.abs(near - x).max() < ROUNDING:
            return self.space.decode(near)
        raise InputError(
            f"start: it breaks {broken}. Move it, or leave it out to begin at an allowed point"
        )

    def _any_allowed_point(self) -> Point:
        if (x := self.domain.any_point()) is None:
            raise InputError(
                "found no point within the bounds that keeps every known constraint; the middle "
                f"breaks {self._broken_at(self._middle())}. If there is one, give it as the start"
            )
        return self.space.decode(x)

    def _broken_at(self, point: Point) -> str:
        numbers = self.space.flatten(point)
        margins = {each.label: each.margins(numbers).min() for each in self.criteria.known}
        return ", ".join(
            f"{label!r} by {abs(margin):.3g}"
            for label, margin in margins.items()
            if not margin >= 0
        )


def _check_name(kind: str, name: object) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{kind} name: expected some text, got {name!r}")


def _as_parameter(name: str, given: Any) -> Parameter:
    _check_name("parameter", name)
    if isinstance(given, Parameter):
        return given
    bounds = list(given) if isinstance(given, Iterable) else [given, given]
    if len(bounds) > 2 or any(isinstance(bound, str | bool) for bound in bounds):
        raise InputError(
            f"parameter {name!r}: {given!r} looks categorical. The search follows a gradient, and "
            "categories have none: run a study per category, or use an integer if they are ordered"
        )
    if len(bounds) != 2 or not all(isinstance(bound, Real) for bound in bounds):
        raise InputError(f"parameter {name!r}: expected (low, high) or a Parameter, got {given!r}")
    try:
        return Parameter(*bounds, integer=isinstance(given, int))
    except InputError as error:
        raise InputError(f"parameter {name!r}: {error}") from None


def _checked_sources(given: Iterable[Source]) -> tuple[Source, ...]:
    if not isinstance(given, Iterable):
        raise InputError(f"sources: expected a list of Source, got {given!r}")
    sources = tuple(given)
    if not 1 <= len(sources) <= MAX_SOURCES:
        raise InputError(f"sources: expected between 1 and {MAX_SOURCES}, got {len(sources)}")
    names = set()
    for source in sources:
        if not isinstance(source, Source):
            raise InputError(f"sources: expected a Source, got {source!r}")
        if source.name in names:
            raise InputError(f"duplicate source name {source.name!r}")
        names.add(source.name)
    return sources


def cost_unit_of(problem: Problem, unit: CostUnit | None) -> CostUnit:
    """The `unit` if the problem allows it; by default "declared" if it can be, or else "cpu"."""
    undeclared = [source.name for source in problem.sources if source.cost is None]
    if unit is None:
        return "cpu" if undeclared else "declared"
    if unit not in get_args(CostUnit):
        raise unknown("cost", unit, get_args(CostUnit))
    if unit == "declared" and undeclared:
        raise InputError(f"cost is 'declared', but source {undeclared[0]!r} declares none")
    return unit
