"""The outcome of one method on one case and seed, and the folder that keeps one file for each."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ValidationError

from cages_dist.core.errors import InputError
from cages_dist.core.space import Array

Curve = list[tuple[float, float]]

# The share by which a sum of costs such as 0.2 may overshoot.
ROUNDING = 1e-9


class Run(BaseModel):
    """`curve` holds (total cost, true value of the recommended point) wherever that changes.

    With several objectives that value is the hypervolume. Of the points that a strategy finally
    recommends under constraints, `rechecked` were evaluated again, and `broken` broke a limit.
    """

    case: str
    method: str
    seed: int
    curve: Curve
    cpu_seconds: float
    rechecked: int = 0
    broken: int = 0

    def value_at(self, cost: ArrayLike) -> Array:
        """The score at each cost; NaN before the first recommendation."""
        costs = [spent for spent, _ in self.curve]
        values = np.array([math.nan, *(value for _, value in self.curve)])
        return values[np.searchsorted(costs, np.multiply(cost, 1 + ROUNDING), side="right")]

    def cost_to_reach(self, goal: float, sign: int) -> float:
        """The first cost at which the score is as good as `goal`, or infinity."""
        return next((cost for cost, value in self.curve if sign * (value - goal) <= 0), math.inf)

    def save(self, folder: Path) -> None:
        """Write the file whole or not at all, so that an interruption leaves no half result."""
        path = run_path(folder, self.case, self.method, self.seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".part")
        draft.write_text(self.model_dump_json())
        draft.replace(path)


def run_path(folder: Path, case: str, method: str, seed: int) -> Path:
    return folder / case / method / f"{seed}.json"


def load_runs(folder: Path, case: str, method: str, seeds: range) -> list[Run]:
    """The finished runs among these seeds."""
    runs = []
    for path in filter(Path.exists, (run_path(folder, case, method, seed) for seed in seeds)):
        try:
            runs.append(Run.model_validate_json(path.read_bytes()))
        except ValidationError:
            raise InputError(f"{path} is not a benchmark result; delete it to redo it") from None
    return runs
