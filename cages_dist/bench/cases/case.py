"""What a case of the benchmark is."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from cages_dist.core.criteria import Criteria, Direction, Objective
from cages_dist.core.problem import Problem, Source
from cages_dist.core.records import Evaluation
from cages_dist.core.space import Choice, Parameter, Point

TARGET_ONLY, THREE_LEVELS = "-target-only", "-three-levels"

Kind = Literal["plain", "constrained", "fits", "fronts", "knobs", "choices"]


@dataclass(frozen=True)
class Case:
    """A problem per seed, and the rules by which a run on it is judged.

    `truth` is the noise-free target, where the target itself is noisy. `checkpoints` are the costs
    below the budget that the table also shows. A run ends early at the `goal`. `options`, by
    strategy, give the paper's methods the initial design that its authors gave them. `packages`
    are the optional ones that its sources import. No method is tuned on a case that is `set_aside`.
    A `slow` target is not evaluated just to draw a curve. Several objectives score the
    hypervolume of their front, up to the `reference` point. A target with knobs has three `levels`:
    the settings that one would list as sources instead, from the target's to the coarsest.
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
    levels: tuple[Mapping[str, float], ...] = ()

    @cached_property
    def criteria(self) -> Criteria:
        """They are the same on every seed."""
        return self.problem(0).criteria

    @property
    def kind(self) -> Kind:
        if self.levels:
            return "knobs"
        if any(isinstance(each, Choice) for each in self.criteria.space.parameters.values()):
            return "choices"
        if len(self.criteria.directions) > 1:
            return "fronts"
        return "fits" if self.criteria.fit else "plain" if self.criteria.is_plain else "constrained"

    @property
    def may_lack_an_answer(self) -> bool:
        """Whether a run may end without a feasible point, and so without a value."""
        return self.kind != "fronts" and bool(self.criteria.constraints)

    def score(self, parameters: Point, observed: float) -> float:
        """The true value of a point at which the target gave `observed`."""
        return self.truth(parameters) if self.truth else observed

    def hypervolume(self, evaluations: Iterable[Evaluation]) -> float:
        """What the front of these evaluations dominates, up to the reference point."""
        from pymoo.indicators.hv import HV

        losses = [self.criteria.losses(each) for each in self.criteria.front(evaluations)]
        signs = [1 if each == "minimize" else -1 for each in self.criteria.directions.values()]
        return float(HV(np.multiply(signs, self.reference))(np.array(losses))) if losses else 0.0

    def target_only(self) -> "Case":
        """The same starts, noise and budget, without the cheap sources and the knobs."""
        summary = f"{self.name} without its cheap sources"
        return self._at_levels(TARGET_ONLY, summary, self.levels[:1])

    def three_levels(self) -> "Case":
        """The same, with a plain source for each of the levels."""
        return self._at_levels(THREE_LEVELS, f"{self.name} at three settings", self.levels)

    def _at_levels(
        self, suffix: str, summary: str, levels: Sequence[Mapping[str, float]]
    ) -> "Case":
        def problem(seed: int) -> Problem:
            full = self.problem(seed)
            return Problem(
                full.parameters,
                [_set_to(full.target, level) for level in levels] or [full.target],
                objective=full.objective,
                direction=full.direction,
                constraints=full.constraints,
                start=full.start,
                name=full.name,
            )

        return replace(self, name=self.name + suffix, summary=summary, problem=problem, levels=())


def _set_to(source: Source, level: Mapping[str, float]) -> Source:
    return Source(
        " and ".join(f"{name} {setting:.3g}" for name, setting in level.items()),
        lambda point: source.simulator({**point, **level}),
        cost=source.cost_at(dict(level)),
    )


def seeded_problem(
    seed: int,
    parameters: Mapping[str, Parameter | Choice],
    sources: Iterable[Source],
    direction: Direction = "minimize",
    *,
    objective: Objective = None,
    constraints: Sequence[str] = (),
    best: Mapping[str, Collection[Any]] | None = None,
) -> Problem:
    """A problem started as the paper starts Rosenbrock: anywhere in the middle 60% of the box.

    A start that breaks a known constraint is drawn again. Each choice starts on any of its
    alternatives but the `best` ones.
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
    start = domain.space.decode(x)
    for name, choice in parameters.items():
        if isinstance(choice, Choice):
            others = [
                each for each in choice.alternatives if each not in (best or {}).get(name, ())
            ]
            start[name] = others[rng.randint(len(others))]
    return stated(start=start)
