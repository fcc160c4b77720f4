"""What the default strategy remembers besides the history."""

from typing import Literal

from pydantic import Field

from cages_dist.search.strategies.base import Strict

Ending = Literal["converged", "stalled", "failing"]


class Fit(Strict):
    """A local model's hyperparameters.

    `units` is the size in each source of one unit of the target, and `spread` that of the values.
    `fitted_at` and `fresh_at` are the history's length at the last fit, and the last cold start.
    """

    hyperparameters: list[float]
    units: list[float]
    spread: float
    fitted_at: int
    fresh_at: int


class Step(Strict):
    """A step in flight as query `id`: from `origin`, within `radius`, for a `predicted` fall."""

    id: int
    origin: list[float]
    predicted: float
    radius: float
    bold: bool


class Search(Strict):
    """One local search: a trust region of `radius` about `centre`, in the unit cube.

    `seen` and `stepped_at` are the history's length at the last look and at the last step.
    `usual_fall` is what recent steps promised, and `setbacks` counts the failed ones in a row.
    `patience` is how much may go to cheap sources between checks, in evaluations of the target.
    The model does without the `ignored` sources until the target has `ignored_until` values.
    On a noisy target, `best` is the row and the estimated loss of its most promising evaluation.
    """

    start: list[float]
    centre: list[float]
    radius: float
    fit: Fit | None = None
    steps: list[Step] = Field(default_factory=list)
    seen: int = 0
    stepped_at: int = 0
    usual_fall: float = 0.0
    setbacks: int = 0
    patience: float = 0.0
    best: tuple[int, float] | None = None
    ignored: list[int] = Field(default_factory=list)
    ignored_until: int = 0
    ended: Ending | None = None


class CagesState(Strict):
    """Every search, by its number, and whether the target is `noisy`, once that is known."""

    searches: dict[str, Search] = Field(default_factory=dict)
    noisy: bool | None = None
