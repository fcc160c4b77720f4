"""What the user states: parameters, sources, an objective and constraints."""

import reprlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, get_args

import numpy as np

from cages_dist.core.constraints import ConstraintFunction
from cages_dist.core.criteria import Criteria, Direction, Objective
from cages_dist.core.domain import Domain
from cages_dist.core.errors import InputError, some_text, unknown
from cages_dist.core.records import CostUnit
from cages_dist.core.source import Source
from cages_dist.core.space import Choice, Knob, Parameter, Point, Space

__all__ = ["Problem", "Source", "cost_unit_of"]

MAX_SOURCES = 64
# In the unit cube. A start this near the allowed region is outside it only by rounding.
ROUNDING = 1e-9


class Problem:
    """What to optimise: parameters to choose, and the sources that judge them.

    Args:
        parameters: By name, a `Parameter`, a `Choice`, a pair of bounds, or a number to fix it.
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
        parameters: Mapping[str, Parameter | Choice | Sequence[float] | float],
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
        knobs = {source.name: source.knobs for source in self.sources}
        self.criteria = Criteria(
            self.space, self.target.name, objective, direction, self.constraints, knobs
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


def _as_parameter(name: str, given: Any) -> Parameter | Choice:
    some_text("parameter name", name)
    if isinstance(given, Parameter | Choice):
        return given
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    bounds = list(given) if several else [given, given]
    if isinstance(given, Knob):
        raise InputError(f"parameter {name!r}: a knob goes on its source, as Source(..., knob=...)")
    if any(isinstance(bound, list | tuple | np.ndarray) for bound in bounds):
        raise InputError(
            f"parameter {name!r}: expected (low, high), got {reprlib.repr(given)}. For a vector, "
            "write Parameter([lows], [highs])"
        )
    if len(bounds) > 2 or any(isinstance(bound, str | bool) for bound in bounds):
        listed = reprlib.repr(bounds if several else [given])
        raise InputError(
            f"parameter {name!r}: expected (low, high), but {reprlib.repr(given)} looks "
            f"categorical. For alternatives, write Choice({listed})"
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
