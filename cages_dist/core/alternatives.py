"""What each alternative of a choice gave: the facts that the terminal and the report state."""

from collections import defaultdict
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np

from cages_dist.core.levels import level_of
from cages_dist.core.records import Evaluation
from cages_dist.core.result import Result


@dataclass(frozen=True)
class Alternative:
    """One alternative, with all its evaluations, earlier data included.

    `best` is the best feasible one of those `on_target`, or the recommended one.
    """

    value: Any
    evaluations: list[Evaluation]
    on_target: list[Evaluation]
    best: Evaluation | None
    is_recommended: bool

    @property
    def name(self) -> str:
        return spelt(self.value)

    @property
    def failures(self) -> int:
        return sum(each.status != "ok" for each in self.evaluations)

    @property
    def cost(self) -> float:
        """What this run was charged for it."""
        return sum(each.cost for each in self.evaluations if each.id >= 0)


def spelt(alternative: Any) -> str:
    """As text, which is never blank."""
    return str(alternative) if str(alternative).strip() else repr(alternative)


def alternatives(result: Result) -> dict[str, list[Alternative]]:
    """For each choice that is not fixed: the recommended one first, and then by their best."""
    criteria, found = result.criteria, {}
    for name, choice in result.space.choice_of.items():
        if name not in result.space.fixed:
            groups = defaultdict(list)
            for each in (*result.earlier, *result.evaluations):
                groups[each.parameters[name]].append(each)
            found[name] = sorted(
                (_alternative(result, value, groups[value]) for value in choice.alternatives),
                key=lambda each: (
                    not each.is_recommended,
                    criteria.losses(each.best) if each.best else (np.inf,),
                    each.failures - len(each.evaluations),
                ),
            )
    return found


def _alternative(result: Result, value: Any, evaluations: list[Evaluation]) -> Alternative:
    criteria = result.criteria
    recommended = next((e for e in evaluations if result.best and e.id == result.best.id), None)
    best = min(filter(criteria.is_eligible, evaluations), key=criteria.losses, default=None)
    on_target = list(filter(criteria.is_target, evaluations))
    return Alternative(value, evaluations, on_target, recommended or best, bool(recommended))


def duels(result: Result) -> dict[tuple[str, Any], list[float]]:
    """By choice and alternative: how much worse it was than the best point's, all else being equal.

    A pair counts only if both are feasible, since what is gained by breaking a limit is no gain.
    """
    criteria, space, best = result.criteria, result.space, result.best_parameters
    gaps = defaultdict[tuple[str, Any], list[float]](list)
    if best is None:
        return gaps
    rows = [e for e in (*result.earlier, *result.evaluations) if e.value is not None and e.feasible]
    numbers = np.array([space.flatten(each.parameters) for each in rows])
    for column in np.unique(space.column_of[space.categorical]):
        name, losses = space.columns[column], defaultdict(list)
        for each, rest in zip(rows, np.delete(numbers, column, axis=1), strict=True):
            context = level_of(criteria, each), rest.tobytes()
            losses[context, each.parameters[name]].append(criteria.sign * (each.value or 0))
        for (context, value), own in losses.items():
            if value != best[name] and (theirs := losses.get((context, best[name]))):
                gaps[name, value].append(median(own) - median(theirs))
    return gaps
