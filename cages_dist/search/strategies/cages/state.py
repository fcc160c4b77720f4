"""What the default strategy remembers besides the history. Costs are in target evaluations."""

from typing import Any, Self

from pydantic import ConfigDict, Field, model_validator

from cages_dist.core.space import Array
from cages_dist.search import constants
from cages_dist.search.strategies.base import Estimate, Strict


class Frozen(Strict):
    """A part of the state, which is replaced and never changed."""

    model_config = ConfigDict(frozen=True)

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class Fit(Frozen):
    """A local model's hyperparameters.

    `units` is the size in each source of one unit of the target, and `spread` that of the values.
    `fitted_at` and `cold_at` are the history's length at the last fit, and the last from cold.
    """

    hyperparameters: list[float]
    units: list[float]
    spread: float
    fitted_at: int
    cold_at: int


class Survey(Frozen):
    """A wide look at one `source`: first along lines from `origin` to each of `ends`.

    If those prove rough, it samples from the row `began_at` until the search has spent `until`.
    """

    source: int
    origin: list[float]
    ends: list[list[float]]
    began_at: int = 0
    until: float | None = None


class Trust(Frozen):
    """The outcome of the sources' hearings about one quantity.

    The model does without the `ignored` sources. `evidence` lists, by source and hearing, how many
    nats the source added to the prediction of each value of the target. A source that fails a
    hearing starts afresh: only its rows `since` then count, as it may be right in the next region.
    """

    ignored: list[int] = Field(default_factory=list)
    evidence: dict[str, list[float]] = Field(default_factory=dict)
    since: dict[str, int] = Field(default_factory=dict)


class Belief(Frozen):
    """What a search has learnt about one of the history's quantities."""

    fit: Fit | None = None
    trust: Trust = Trust()


class Aim(Frozen):
    """The part of a front that a search is after, with a number for each objective.

    It follows a `tilt` of the objectives, each in shares of its range. One that fills a `gap` of
    these sizes heads for the `promise` in its middle.
    """

    tilt: list[float]
    promise: list[float] | None = None
    gap: list[float] | None = None


class Search(Frozen):
    """One local search: a trust region of `radius` about `centre`, in the unit cube.

    `seen` is the history's length when it last learnt, and `heard_at` the number of the target's
    values at the last hearing. `probes` have finished since the last step,
    which may have `failed`, and left the centre at `anchor`. `patience` is what cheap sources may
    spend between checks. A search has at most one `survey`, and is `past_survey` once that has
    begun or been ruled out. On a noisy target, `estimate` is its most promising evaluation.
    `reopened_at` holds the integers at which it last widened its region again.
    `crowd` counts the queries that were in flight beside its latest result, and `shrunk_at` is the
    id of the first that was asked after a step last shrank the radius.
    `beliefs`, and the screen's `wide_fits`, are by the number of the quantity. An `aim` is for
    several objectives.
    """

    start: list[float]
    centre: list[float]
    radius: float
    beliefs: dict[str, Belief] = Field(default_factory=dict)
    wide_fits: dict[str, Fit] = Field(default_factory=dict)
    aim: Aim | None = None
    seen: int = 0
    heard_at: int = 0
    probes: int = 0
    failed: bool = False
    anchor: list[float] | None = None
    crowd: int = 0
    shrunk_at: int = 0
    patience: float = constants.FIRST_PATIENCE
    reopened_at: list[float] | None = None
    survey: Survey | None = None
    past_survey: bool = False
    estimate: Estimate | None = None
    ended: bool = False

    def belief(self, quantity: int) -> Belief:
        return self.beliefs.get(str(quantity)) or Belief()

    def believing(self, quantity: int, **changes: Any) -> Self:
        return self.but(
            beliefs=self.beliefs | {str(quantity): self.belief(quantity).but(**changes)}
        )

    def moved(self, centre: Array, radius: float) -> Self:
        """Afresh at another point (d,), with only its trust in the sources."""
        beliefs = {key: each.but(fit=None) for key, each in self.beliefs.items()}
        return self.but(centre=centre.tolist(), radius=radius, beliefs=beliefs, probes=0)

    @property
    def surveying(self) -> bool:
        return self.survey is not None and self.survey.until is not None


class CagesState(Strict):
    """Every search, by its number."""

    searches: dict[str, Search] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _from_first_release(cls, state: Any) -> Any:
        """Its state has the key `noisy`. Each search keeps its place, and refits its model."""
        if not (isinstance(state, dict) and "noisy" in state):
            return state
        searches = {
            index: {key: old.get(key) for key in ("start", "centre", "radius")}
            | {"seen": old.get("seen", 0), "ended": bool(old.get("ended"))}
            for index, old in state.get("searches", {}).items()
        }
        return {"searches": searches}
