"""What a case of the benchmark is."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from importlib.util import find_spec
from typing import Any, Literal

import numpy as np

from cages_dist.core.criteria import Criteria, Direction, Objective
from cages_dist.core.errors import CagesError
from cages_dist.core.problem import Problem, Source
from cages_dist.core.records import Evaluation
from cages_dist.core.space import Parameter, Point

TARGET_ONLY = "-target-only"

Kind = Literal["plain", "constrained", "fits", "fronts"]


@dataclass(frozen=True)
class Case:
    """A problem per seed, and the rules by which a run on it is judged.

    `truth` is the noise-free target, where the target itself is noisy. `checkpoints` are the costs
    below the budget that the table also shows. A run ends early at the `goal`. `options`, by
    strategy, give the paper's methods the initial design that its authors gave them. `packages`
    are the optional ones that its sources import. No method is tuned on a case that is `set_aside`.
    A `slow` target is not evaluated just to draw a curve. Several objectives score the
    hypervolume of their front, up to the `reference` point.
    """

    name: str
    summary: str
    problem: Callable[[int], Problem]
    _: KW_ONLY
    budget: float
    checkpoints: tuple[float, ...] = ()
    goal: float | None = None
    truth: Callable[[Point], float] | None = None
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    packages: tuple[str, ...] = ()
    set_aside: bool = False
    slow: bool = False
    reference: tuple[float, ...] = ()

    @cached_property
    def criteria(self) -> Criteria:
        """They are the same on every seed."""
        return self.problem(0).criteria

    @property
    def kind(self) -> Kind:
        if len(self.criteria.directions) > 1:
            return "fronts"
        return "fits" if self.criteria.fit else "plain" if self.criteria.is_plain else "constrained"

    def score(self, parameters: Point, observed: float) -> float:
        """The true value of a point at which the target gave `observed`."""
        return self.truth(parameters) if self.truth else observed

    def hypervolume(self, evaluations: Iterable[Evaluation]) -> float:
        """What the front of these evaluations dominates, up to the reference point."""
        from pymoo.indicators.hv import HV

        losses = [self.criteria.losses(each) for each in self.criteria.front(evaluations)]
        signs = [1 if each == "minimize" else -1 for each in self.criteria.directions.values()]
        return float(HV(np.multiply(signs, self.reference))(np.array(losses))) if losses else 0.0

    def require(self) -> None:
        """Raise a `CagesError` if one of the packages is not installed."""
        for package in self.packages:
            if find_spec(package) is None:
                raise CagesError(
                    f"the case {self.name!r} needs the package {package!r}, which is not "
                    "installed: run pip install '.[bench]' in the checkout, or choose other cases"
                )

    def target_only(self) -> "Case":
        """The same starts, noise and budget, without the cheap sources."""

        def problem(seed: int) -> Problem:
            full = self.problem(seed)
            return Problem(
                full.parameters,
                [full.target],
                objective=full.objective,
                direction=full.direction,
                constraints=full.constraints,
                start=full.start,
                name=full.name,
            )

        summary = f"{self.name} without its cheap sources"
        return replace(self, name=self.name + TARGET_ONLY, summary=summary, problem=problem)


def seeded_problem(
    seed: int,
    parameters: Mapping[str, Parameter],
    sources: Iterable[Source],
    direction: Direction = "minimize",
    *,
    objective: Objective = None,
    constraints: Sequence[str] = (),
) -> Problem:
    """A problem started as the paper starts Rosenbrock: anywhere in the middle 60% of the box.

    A start that breaks a known constraint is drawn again.
    """
    stated = partial(
        Problem,
        parameters,
        list(sources),
        objective=objective,
        direction=direction,
        constraints=constraints,
    )
    domain, rng = stated().domain, np.random.RandomState(seed)
    while not domain.allows(x := 0.2 + 0.6 * rng.rand(domain.space.dimensions)):
        pass
    return stated(start=domain.space.decode(x))
