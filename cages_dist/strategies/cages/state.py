"""What the default search remembers besides the history."""

from pydantic import Field

from cages_dist.strategies.base import Strict


class Fit(Strict):
    """A fitted local model, from the first `rows` of the history.

    `units` are the signed sizes of one unit of the target in each source. `extent` and `spread`
    centre the hyperpriors.
    """

    hyperparameters: list[float]
    units: list[float]
    extent: float
    spread: float
    rows: int


class Step(Strict):
    """A step in flight: from `origin`, within `radius`, for a `predicted` fall in the loss."""

    origin: list[float]
    point: list[float]
    predicted: float
    radius: float


class Search(Strict):
    """One local search."""

    start: list[float]
    centre: list[float]
    radius: float
    fit: Fit | None = None
    steps: list[Step] = Field(default_factory=list)
    seen: int = 0
    stepped_at: int = 0
    setbacks: int = 0
    patience: float = 0.0
    expected: float | None = None
    ended: str | None = None


class State(Strict):
    searches: dict[str, Search] = Field(default_factory=dict)
