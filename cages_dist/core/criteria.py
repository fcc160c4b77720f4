"""The one place that turns raw outputs into a value, feasibility, the best point and the front."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cages_dist.core.constraints import Constraint, as_constraints
from cages_dist.core.errors import InputError, unknown
from cages_dist.core.front import Front
from cages_dist.core.least_squares import LeastSquares
from cages_dist.core.objectives import Direction, Objective, directions_of
from cages_dist.core.outputs import OutputReader
from cages_dist.core.records import Evaluation, Query
from cages_dist.core.space import Array, Knob, Point, Space
from cages_dist.core.spelling import fold

__all__ = ["Criteria", "Direction", "Objective"]


class Criteria:
    """What makes an evaluation good: its objectives and constraints.

    `directions` is by objective, under the key None if simulators return a plain number. An
    evaluation's value is that of the first. Constraints are `known`, or `learnt` from outputs, and
    `needed` names every output that the target has to give. `knobs` are by source, for those that
    have any, and `knob_names` lists them all once.
    """

    def __init__(
        self,
        space: Space,
        target: str,
        objective: Objective = None,
        direction: Direction = "minimize",
        constraints: Iterable[Any] = (),
        knobs: Mapping[str, Sequence[Knob]] | None = None,
    ) -> None:
        self.space, self.target = space, target
        self.fit = objective if isinstance(objective, LeastSquares) else None
        self.directions = directions_of(objective, direction)
        self.direction = next(iter(self.directions.values()))
        self.sign = 1 if self.direction == "minimize" else -1
        self.constraints = as_constraints(constraints, space)
        self.known = [each for each in self.constraints if not each.outputs]
        self.learnt = [each for each in self.constraints if each.outputs]
        self._reader = OutputReader(space, self.directions, self.fit, self.learnt)
        limited = [name for each in self.learnt for name in each.outputs]
        self.needed = list(dict.fromkeys([*filter(None, self.directions), *limited]))
        self.knobs = {source: tuple(each) for source, each in (knobs or {}).items() if each}
        self.knob_names = list(dict.fromkeys(e.name for own in self.knobs.values() for e in own))
        self._check_knob_names()
        if limited and objective is None:
            raise InputError(
                f"constraint {self.learnt[0].label!r}: "
                f"{unknown('parameter', limited[0], space.parameters)}. "
                "If it is an output, say which output is the objective"
            )

    @property
    def is_plain(self) -> bool:
        """Whether there is one number to optimise, with no limit but the bounds."""
        return not self.complication

    @property
    def complication(self) -> str:
        """What makes the problem more than that, in words."""
        features = {
            "a least-squares objective": self.fit,
            "several objectives": len(self.directions) > 1,
            "constraints": self.constraints,
        }
        return " and ".join(name for name, present in features.items() if present)

    def is_target(self, record: Query | Evaluation) -> bool:
        """Whether it is of the first source, with every knob at its target setting."""
        return record.source == self.target and all(
            record.parameters[knob.name] == knob.target for knob in self.knobs.get(self.target, ())
        )

    def checked_point(
        self, source: str, values: Mapping[str, Any], *, bounded: bool = True
    ) -> Point:
        """As `Space.check`, for a design together with the settings of the source's knobs."""
        design, settings = dict(values), {}
        for knob in self.knobs.get(source, ()):
            if knob.name not in design:
                raise InputError(f"knob {knob.name!r} of source {source!r} has no setting")
            settings[knob.name] = knob.check(design.pop(knob.name))
        point = self.space.check(design, bounded=bounded)
        point.update(settings)
        return point

    def judged(self, evaluation: Evaluation) -> Evaluation:
        """With the value and feasibility that its outputs give, or as a failure that says why.

        The target has to give all that is needed, and a cheap source or setting some of it.
        """
        if evaluation.status != "ok":
            return evaluation
        first = next(iter(self.directions))
        if first and not (evaluation.outputs or self.fit) and evaluation.value is not None:
            evaluation = replace(evaluation, outputs=Point({first: evaluation.value}))
        found, faults = self._reader.quantities(evaluation)
        if faults and (self.is_target(evaluation) or len(faults) == len(found)):
            return replace(evaluation, status="failed", value=None, error=faults[0])
        value = None if found[0] is None else self.sign * self.loss_of(found[0])
        feasible = self._feasibility(evaluation, found[len(self.directions) :])
        if (value, feasible) != (evaluation.value, evaluation.feasible):
            evaluation = replace(evaluation, value=value, feasible=feasible)
        return evaluation

    def quantities(self, evaluation: Evaluation) -> list[Array | None]:
        """A vector, or None if it is lacking, for each objective and then each learnt constraint.

        They hold a loss to minimise, a fit's residuals, or margins.
        """
        if evaluation.status != "ok":
            return [None] * (len(self.directions) + len(self.learnt))
        return self._reader.quantities(evaluation)[0]

    def loss_of(self, quantity: Array) -> float:
        """The loss that an objective's quantity stands for."""
        return float(quantity @ quantity if self.fit else quantity[0])

    def allows(self, parameters: Mapping[str, Any]) -> bool:
        """Whether a point keeps the bounds, the grids and the known constraints."""
        numbers = self.space.flatten(parameters)
        inside = self.space.contains(numbers)
        return inside and all(each.margins(numbers).min() >= 0 for each in self.known)

    def margin(self, constraint: Constraint, evaluation: Evaluation) -> float:
        """By how much the evaluation keeps a constraint: negative if it does not, NaN if unsure."""
        try:
            return float(self._reader.margins(constraint, evaluation).min())
        except InputError:
            return np.nan

    def losses(self, evaluation: Evaluation) -> tuple[float, ...]:
        """A success of the target, as a number to minimise for each objective."""
        assert evaluation.value is not None
        _, *others = self.directions
        later = (self._reader.loss(name, evaluation)[0] for name in others)
        return self.sign * evaluation.value, *later

    def is_eligible(self, evaluation: Evaluation) -> bool:
        """Whether it may be recommended."""
        return bool(evaluation.feasible) and self.is_target(evaluation)

    def front(self, evaluations: Iterable[Evaluation]) -> list[Evaluation]:
        """The eligible ones that no other dominates, from the best in the first objective."""
        front = Front[Evaluation]()
        for each in filter(self.is_eligible, evaluations):
            front.add(each, self.losses(each))
        return front.members

    def nearest_miss(self, evaluations: Iterable[Evaluation]) -> Evaluation | None:
        """The target's success that breaks its limits least, each in units of its own spread."""
        tried = [
            each
            for each in evaluations
            if self.is_target(each) and each.status == "ok" and self.allows(each.parameters)
        ]
        if not (tried and self.learnt):
            return None
        margins = np.array([[self.margin(limit, each) for limit in self.learnt] for each in tried])
        spread = np.ptp(margins, axis=0)
        shortfall = (-margins).clip(0) / np.where(spread > 0, spread, 1)
        return tried[int(shortfall.sum(axis=1).argmin())]

    def _feasibility(self, evaluation: Evaluation, margins: list[Array | None]) -> bool | None:
        given = [each for each in margins if each is not None]
        if any(each.min() < 0 for each in given) or not self.allows(evaluation.parameters):
            return False
        return True if len(given) == len(margins) else None

    def _check_knob_names(self) -> None:
        taken = dict.fromkeys(map(fold, self.needed), "an output that the problem names")
        for name in (*self.space.parameters, *self.space.columns) if self.knobs else ():
            taken[fold(name)] = "a parameter"
        for name in self.knob_names:
            if fold(name) in taken:
                raise InputError(
                    f"knob {name!r} has the name of {taken[fold(name)]}. A knob is no part of the "
                    "design, nor of an objective or a constraint"
                )
