"""Six of the plain cases again, each with one simulator and its dials in place of listed sources.

`benchmarks/knob_costs.py` fits the overheads and powers below to the simulators' CPU time.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.bench.cases.simulators import (
    aerodynamics,
    combustion,
    finite_elements,
    learning,
    locomotion,
)
from cages_dist.core.problem import Problem, Source
from cages_dist.core.space import Knob, Point


class Dial(NamedTuple):
    """A knob, the `power` of it by which time grows, and a `coarse` setting that still works."""

    knob: Knob
    power: float
    coarse: float

    @property
    def levels(self) -> tuple[float, float, float]:
        """The target, the coarse setting and, between them, their geometric mean."""
        middle = math.sqrt(self.knob.target * self.coarse)
        return self.knob.target, round(middle) if self.knob.integer else middle, self.coarse


@dataclass(frozen=True)
class Dialled:
    """A simulator that takes a setting of each of the `dials`, and costs 1 at their targets.

    Of that, the `overhead` is paid at any setting.
    """

    function: Callable[..., float]
    overhead: float
    dials: Sequence[Dial]

    def value(self, point: Point) -> float:
        return self.function(point, **{knob.name: point[knob.name] for knob, *_ in self.dials})

    def cost(self, point: dict[str, Any]) -> float:
        work = math.prod((point[knob.name] / knob.target) ** power for knob, power, _ in self.dials)
        return float(self.overhead + (1 - self.overhead) * work)


_PLAIN: dict[str, Case] = {
    case.name: case
    for module in (aerodynamics, combustion, finite_elements, learning, locomotion)
    for case in module.CASES
}


def _case(name: str, summary: str, simulator: Dialled) -> Case:
    """It keeps the parameters, starts and budget of the case that its name begins with."""
    plain, knobs = _PLAIN[name.partition("-")[0]], [dial.knob for dial in simulator.dials]

    def problem(seed: int) -> Problem:
        stated = plain.problem(seed)
        source = Source("dialled", simulator.value, cost=simulator.cost, knob=knobs)
        return seeded_problem(seed, stated.parameters, [source], stated.direction)

    levels = tuple(
        {knob.name: setting for knob, setting in zip(knobs, level, strict=True)}
        for level in zip(*(dial.levels for dial in simulator.dials), strict=True)
    )
    return replace(plain, name=name, summary=summary, problem=problem, levels=levels)


def _count(name: str, cheapest: int, target: int) -> Knob:
    return Knob(name, cheapest=cheapest, target=target, integer=True)


CASES = (
    _case(
        "heatsink-mesh",
        "five heat sinks on a board, by the cells of scikit-fem's mesh, d = 10",
        Dialled(finite_elements.board_temperature, 0.046, [Dial(_count("cells", 4, 64), 2.3, 12)]),
    ),
    _case(
        "bracket-mesh",
        "a plate's thickness, by scikit-fem's elements to a patch, d = 24",
        Dialled(finite_elements.bracket_objective, 0.082, [Dial(_count("cells", 1, 8), 2.5, 2)]),
    ),
    _case(
        "svr-samples",
        "a support vector regression, by the samples that scikit-learn is given, d = 12",
        Dialled(learning.validation_error, 0.086, [Dial(_count("patients", 20, 442), 1.8, 80)]),
    ),
    _case(
        "cheetah-step",
        "a gait, by MuJoCo's time step, which fails if it is long, and the duration, d = 18",
        Dialled(
            locomotion.retimed_cheetah_return,
            0.011,
            [
                Dial(Knob("timestep", cheapest=0.1, target=0.01), -0.82, 0.02),
                Dial(Knob("seconds", cheapest=2, target=25), 0.91, 5),
            ],
        ),
    ),
    _case(
        "wing-panels",
        "a glider's wing, by AeroSandbox's panels along the span and the chord, d = 11",
        Dialled(
            aerodynamics.glider_sink,
            0.15,
            [Dial(_count("spanwise", 1, 6), 1.2, 1), Dial(_count("chordwise", 1, 6), 0.86, 2)],
        ),
    ),
    _case(
        "ignition-tolerance",
        "rate constants, by Cantera's tolerance, which may fail if it is loose, and the number of "
        "experiments, d = 8",
        Dialled(
            combustion.delay_misfit,
            0,
            [
                Dial(Knob("tolerance", cheapest=0.1, target=1e-9), -0.089, 1e-3),
                Dial(_count("shocks", 1, 8), 0.96, 4),
            ],
        ),
    ),
)
