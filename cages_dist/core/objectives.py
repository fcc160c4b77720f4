"""The forms in which an objective is stated."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

from cages_dist.core.errors import InputError, unknown
from cages_dist.core.least_squares import LeastSquares

Direction = Literal["minimize", "maximize"]
Objective = str | LeastSquares | Mapping[str, Direction] | None

MAX_OBJECTIVES = 4


def directions_of(objective: Any, direction: Direction) -> dict[str | None, Direction]:
    """By output, or under None if simulators return a plain number."""
    if objective is None or isinstance(objective, str):
        directions = {objective: direction}
    elif isinstance(objective, LeastSquares):
        directions = {objective.output: "minimize"}
    elif isinstance(objective, Mapping) and all(isinstance(name, str) for name in objective):
        directions = dict(objective)
    else:
        raise InputError(
            "objective: expected an output's name, a LeastSquares, or a mapping of names to "
            f"directions, got {objective!r}"
        )
    if not 1 <= len(directions) <= MAX_OBJECTIVES:
        raise InputError(f"objective: expected 1 to {MAX_OBJECTIVES}, got {len(directions)}")
    for name, each in [*directions.items(), (None, direction)]:
        if name is not None and not name.strip():
            raise InputError(f"objective: expected an output's name, got {name!r}")
        if each not in get_args(Direction):
            raise unknown("direction", each, get_args(Direction))
    if direction == "maximize" != next(iter(directions.values())):
        raise InputError(f"direction 'maximize' contradicts the objective {objective!r}")
    return directions
