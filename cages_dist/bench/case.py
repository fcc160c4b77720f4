"""What a case of the benchmark is."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from cages_dist.core.criteria import Direction
from cages_dist.core.errors import CagesError
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Parameter, Point, Space

TARGET_ONLY = "-target-only"


@dataclass(frozen=True)
class Case:
    """A problem per seed, and the rules by which a run on it is judged.

    `truth` is the noise-free target, where the target itself is noisy. `checkpoints` are the costs
    below the budget that the table also shows. A run ends early at the `goal`. `options`, by
    strategy, give the paper's methods the initial design that its authors gave them. `packages`
    are the optional ones that its sources import. No method is tuned on a case that is `set_aside`.
    A `slow` target is not evaluated just to draw a curve.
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

    def score(self, parameters: Point, observed: float) -> float:
        """The true value of a point at which the target gave `observed`."""
        return self.truth(parameters) if self.truth else observed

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
                direction=full.direction,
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
) -> Problem:
    """A problem started as the paper starts Rosenbrock: anywhere in the middle 60% of the box."""
    space = Space(parameters)
    start = space.decode(0.2 + 0.6 * np.random.RandomState(seed).rand(space.dimensions))
    return Problem(parameters, sources, direction=direction, start=start)
