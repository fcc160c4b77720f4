"""A simulator's dial between cheap and accurate."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

from cages_dist.core.errors import InputError, finite_number, some_text, true_or_false

SIGNIFICANT_DIGITS = 3


@dataclass(frozen=True)
class Knob:
    """A setting of a simulator that trades accuracy for cost, such as a mesh size or a tolerance.

    The search picks it for each query, and the simulator finds it among the parameters. Only
    results at the `target` setting are recommended.

    Args:
        name: Its key among the parameters, and its placeholder in a command.
        cheapest: The coarsest setting worth trying. It may be above or below the target.
        target: The setting whose result you want.
        integer: Allow only whole numbers. The simulator gets an int in place of a float.

    >>> def drag(p):
    ...     return p["angle"] ** 2 + 1 / p["cells"]
    >>> mesh = Source("mesh", drag, knob=Knob("cells", cheapest=8, target=512, integer=True))
    """

    name: str
    _: KW_ONLY
    cheapest: float
    target: float
    integer: bool = False

    def __post_init__(self) -> None:
        some_text("knob name", self.name)
        integer = true_or_false(f"knob {self.name!r}, integer", self.integer)
        object.__setattr__(self, "integer", integer)
        for key in ("cheapest", "target"):
            number = self._number(f"knob {self.name!r}, {key}", getattr(self, key))
            object.__setattr__(self, key, number)
        if self.cheapest == self.target:
            raise InputError(
                f"knob {self.name!r}: cheapest and target are both {self.target!r}, so there is "
                "nothing to turn. Give the simulator that value as a fixed parameter"
            )
        finite_number(f"knob {self.name!r}, the distance between its ends", self._span)

    @property
    def is_geometric(self) -> bool:
        """Whether equal moves of the position multiply the setting, and do not add to it."""
        return self.cheapest > 0 and self.target > 0

    def setting(self, position: float) -> float:
        """The setting at a position from 0, the cheapest, to 1, the target, in few digits."""
        if not 0 < position < 1:
            return self.cheapest if position <= 0 else self.target
        first, last = self._warp(self.cheapest), self._warp(self.target)
        exact = first + float(position) * (last - first)
        exact = math.exp(exact) if self.is_geometric else exact
        if self.integer:
            return round(exact)
        size = min(exact, self._span) if self.is_geometric else self._span
        rounded = round(exact, SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(size))) + 0.0
        return sorted([self.cheapest, rounded, self.target])[1]

    def position(self, setting: float) -> float:
        """Where a setting lies from 0, the cheapest, to 1, the target."""
        first, last = self._warp(self.cheapest), self._warp(self.target)
        return abs((self._warp(setting) - first) / (last - first))

    def check(self, value: Any) -> float:
        """Validate a user's setting."""
        setting = self._number(f"knob {self.name!r}", value)
        low, high = sorted([self.cheapest, self.target])
        if not low <= setting <= high:
            raise InputError(
                f"knob {self.name!r}: {setting!r} is not between its cheapest setting, "
                f"{self.cheapest!r}, and its target, {self.target!r}"
            )
        return setting

    @property
    def _span(self) -> float:
        return abs(self.target - self.cheapest)

    def _warp(self, setting: float) -> float:
        return math.log(setting) if self.is_geometric else setting

    def _number(self, what: str, value: Any) -> float:
        number = finite_number(what, value)
        if self.integer and not number.is_integer():
            raise InputError(f"{what}: expected a whole number, got {value!r}")
        return int(number) if self.integer else number
