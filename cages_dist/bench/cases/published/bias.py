"""The rule that gives a published problem a cheap source, wrong in position, scale and level."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.stats import median_abs_deviation

from cages_dist.core.problem import Source
from cages_dist.core.space import Array, Choice, Parameter, Point, Space

SHIFT, SCALE, LEVEL = 0.04, 0.1, 0.1
SAMPLES = 200
RULE = (
    f"The cheap source of a published problem evaluates it {SHIFT:.0%} of the way towards one "
    f"corner of the box. It then makes each output {SCALE:.0%} larger or smaller, and moves it up "
    f"or down by {LEVEL:.0%} of its spread: the median absolute deviation over the middle 60% of "
    "the box. The seed draws the corner and the signs, afresh for each combination of choices, so "
    "that the alternatives may come in the wrong order."
)


@dataclass(frozen=True)
class Formula:
    """Named outputs as a `function` of the numbers x1, x2, …, each within its `bounds`.

    A choice is given as the index of its alternative. The outputs that are `normalised` are given
    in units of their spread, as the peers need constraints of like size.
    """

    function: Callable[[Array], Mapping[str, Any]]
    bounds: Sequence[tuple[float, float] | Parameter | Choice]
    normalised: Sequence[str] = ()

    @cached_property
    def space(self) -> Space:
        stated = (Parameter(*each) if isinstance(each, tuple) else each for each in self.bounds)
        return Space({f"x{n}": each for n, each in enumerate(stated, start=1)})

    def sources(self, seed: int) -> list[Source]:
        return [
            Source("exact", self.exact, cost=10),
            Source("biased", self.biased, args=[seed], cost=1),
        ]

    def exact(self, point: Point) -> dict[str, Any]:
        outputs = self.function(self.space.flatten(point))
        return {name: outputs[name] / self._unit(name) for name in outputs}

    def biased(self, point: Point, seed: int) -> dict[str, Any]:
        x = self.space.encode(point)
        rng = np.random.default_rng([seed, *(int(x[part].argmax()) for part in self.space.choices)])
        outputs = self.exact(self.space.decode(x + SHIFT * (rng.integers(2, size=len(x)) - x)))
        signs = rng.choice([-1, 1], (len(outputs), 2))
        return {
            name: (1 + scale) * outputs[name] + level * self._spreads[name] / self._unit(name)
            for name, (scale, level) in zip(outputs, signs * (SCALE, LEVEL), strict=True)
        }

    def _unit(self, name: str) -> Any:
        return self._spreads[name] if name in self.normalised else 1

    @cached_property
    def _spreads(self) -> dict[str, Any]:
        x = np.random.default_rng(0).uniform(0.2, 0.8, (SAMPLES, self.space.dimensions))
        found = [self.function(numbers) for numbers in self.space.numbers(x)]
        return {name: median_abs_deviation([each[name] for each in found]) for name in found[0]}
