"""What each setting of a source's knobs gave: the facts that the terminal and the report state."""

from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean, median

from cages_dist.core.criteria import Criteria
from cages_dist.core.records import Evaluation
from cages_dist.core.result import Result


@dataclass(frozen=True)
class Level:
    """One setting of all the knobs of a source, with this run's evaluations at it.

    `errors` has a value less the target's for each design that both have evaluated, earlier data
    included.
    """

    settings: dict[str, float]
    is_target: bool
    evaluations: list[Evaluation]
    errors: list[float]

    @property
    def failures(self) -> int:
        return sum(each.status != "ok" for each in self.evaluations)

    @property
    def cost(self) -> float:
        return sum(each.cost for each in self.evaluations)

    @property
    def typical_cost(self) -> float | None:
        """Of a success that was charged."""
        costs = [each.cost for each in self.evaluations if each.status == "ok" and each.cost]
        return median(costs) if costs else None

    @property
    def typical_error(self) -> float | None:
        return median(map(abs, self.errors)) if self.errors else None


def settings_of(criteria: Criteria, evaluation: Evaluation) -> dict[str, float]:
    """By knob; empty if its source has none."""
    knobs = criteria.knobs.get(evaluation.source, ())
    return {knob.name: evaluation.parameters[knob.name] for knob in knobs}


def level_of(criteria: Criteria, evaluation: Evaluation) -> tuple[str | float, ...]:
    """Its source and settings. Only values that share these can be compared."""
    return evaluation.source, *settings_of(criteria, evaluation).values()


def in_words(settings: dict[str, float]) -> str:
    return ", ".join(f"{name} = {setting:.15g}" for name, setting in settings.items())


def knob_levels(result: Result) -> dict[str, list[Level]]:
    """For each source with knobs, the settings that have been evaluated, the finest first."""
    criteria, everything = result.criteria, (*result.earlier, *result.evaluations)
    if not criteria.knobs:
        return {}
    truth = _by_design(result, list(filter(criteria.is_target, everything)))
    groups = defaultdict(list)
    for each in everything:
        if each.source in criteria.knobs:
            groups[level_of(criteria, each)].append(each)
    found: dict[str, list[Level]] = {source: [] for source in criteria.knobs}
    for group in sorted(groups.values(), key=lambda each: -_fineness(criteria, each[0])):
        first = group[0]
        settings, is_target = settings_of(criteria, first), criteria.is_target(first)
        values = {} if is_target else _by_design(result, group)
        errors = [value - truth[design] for design, value in values.items() if design in truth]
        own = [each for each in group if each.id >= 0]
        found[first.source].append(Level(settings, is_target, own, errors))
    return found


def _fineness(criteria: Criteria, evaluation: Evaluation) -> float:
    knobs = criteria.knobs[evaluation.source]
    return fmean(knob.position(evaluation.parameters[knob.name]) for knob in knobs)


def _by_design(result: Result, evaluations: list[Evaluation]) -> dict[tuple[float, ...], float]:
    """The middle one of the values at each design."""
    values = defaultdict(list)
    for each in evaluations:
        if each.value is not None:
            values[tuple(result.space.flatten(each.parameters).tolist())].append(each.value)
    return {design: median(own) for design, own in values.items()}
