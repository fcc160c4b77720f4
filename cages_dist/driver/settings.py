"""The options of a run, their defaults, and which of them may change when it is resumed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from cages_dist.core.errors import InputError, finite_number, positive_number, whole_number
from cages_dist.core.records import CostUnit
from cages_dist.core.units import seconds
from cages_dist.storage.journal import Ledger


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `optimize`. None stands for the default, or for what the run had before."""

    budget: float | str | None = None
    goal: float | None = None
    time_limit: float | str | None = None
    max_evaluations: int | None = None
    patience: float | str | None = None
    linger: float | str | None = None
    backend: str | None = None
    address: str | None = None
    workers: int | None = None
    cost: CostUnit | None = None
    strategy: str | None = None
    strategy_options: Mapping[str, Any] | None = None
    seed: int | None = None
    origin: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        for name, check in (
            ("goal", finite_number),
            ("time_limit", _duration),
            ("max_evaluations", whole_number),
            ("linger", _linger),
            ("workers", whole_number),
        ):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check(name, value))
        if not isinstance(self.address, str | None):
            raise InputError(f"address: expected HOST:PORT or 'auto', got {self.address!r}")
        if not isinstance(self.strategy_options, Mapping | None):
            raise InputError(f"strategy_options: expected a mapping, got {self.strategy_options!r}")

    @property
    def has_limit(self) -> bool:
        return (self.budget, self.time_limit, self.max_evaluations) != (None, None, None)

    def completed(self, before: Ledger | None) -> Self:
        """With the gaps filled from the run that is resumed, and then from the defaults."""
        settings = self._or(backend="ray") if self.address else self
        if before:
            header = before.header
            settings = settings._or(
                cost=header.cost_unit,
                strategy=header.strategy,
                strategy_options=header.strategy_options,
                seed=header.seed,
            )
        if before and before.launch:
            last = before.launch.facts()
            del last["at"]
            if settings.backend not in {None, before.launch.backend}:
                del last["address"], last["workers"]
            if settings.backend == "inline":
                del last["linger"]
            settings = settings._or(**last)
        return settings._or(backend="local", strategy="cages", seed=0)

    @property
    def of_planner(self) -> dict[str, Any]:
        """The options of a `Planner`, but for the budget, whose unit it decides."""
        return {key: getattr(self, key) for key in ("seed", "cost", "strategy", "strategy_options")}

    def costs_in(self, unit: CostUnit) -> Self:
        """With the budget and the patience as numbers."""
        budget, patience = (
            _cost("budget", self.budget, unit),
            _cost("patience", self.patience, unit),
        )
        return replace(self, budget=budget, patience=patience)

    def _or(self, **defaults: Any) -> Self:
        return replace(self, **{k: v for k, v in defaults.items() if getattr(self, k) is None})


def _cost(what: str, value: Any, unit: CostUnit) -> float | None:
    """Text may be a duration, unless costs are declared."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            if unit == "declared":
                hint = "a duration needs cost cpu or wall"
                raise InputError(f"{what}: expected a number, got {value!r} ({hint})") from None
            value = _duration(what, value)
    return None if value is None else positive_number(what, value)


def _linger(what: str, value: Any) -> float:
    """Zero switches it off, in a run that had it."""
    return 0.0 if value in (0, "0") and value is not False else _duration(what, value)


def _duration(what: str, value: Any) -> float:
    if not isinstance(value, str):
        return positive_number(what, value)
    try:
        return seconds(value)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
