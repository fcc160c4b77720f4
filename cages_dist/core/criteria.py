"""The one place that turns raw outputs into a value, feasibility, the best point and the front."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, get_args

import numpy as np

from cages_dist.core.constraints import Constraint, as_constraints
from cages_dist.core.errors import InputError, nearest_spelling, unknown
from cages_dist.core.least_squares import LeastSquares
from cages_dist.core.records import Evaluation
from cages_dist.core.space import Array, Point, Space

Direction = Literal["minimize", "maximize"]
Objective = str | LeastSquares | Mapping[str, Direction] | None

MAX_OBJECTIVES = 4


class Criteria:
    """What makes an evaluation good: its objectives and constraints.

    `directions` is by objective, under the key None if simulators return a plain number. An
    evaluation's value is that of the first. Constraints are `known`, or `learnt` from outputs, and
    `needed` names every output that the target has to give.
    """

    def __init__(
        self,
        space: Space,
        target: str,
        objective: Objective = None,
        direction: Direction = "minimize",
        constraints: Iterable[Any] = (),
    ) -> None:
        self.space, self.target = space, target
        self.fit = objective if isinstance(objective, LeastSquares) else None
        self.directions = _directions(objective, direction)
        self.direction = next(iter(self.directions.values()))
        self.sign = 1 if self.direction == "minimize" else -1
        self.constraints = as_constraints(constraints, space)
        self.known = [each for each in self.constraints if not each.outputs]
        self.learnt = [each for each in self.constraints if each.outputs]
        limited = [name for each in self.learnt for name in each.outputs]
        if limited and objective is None:
            raise InputError(
                f"constraint {self.learnt[0].label!r}: "
                f"{unknown('parameter', limited[0], space.parameters)}. "
                "If it is an output, say which output is the objective"
            )
        self.needed = list(dict.fromkeys([*filter(None, self.directions), *limited]))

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

    def judged(self, evaluation: Evaluation) -> Evaluation:
        """With the value and feasibility that its outputs give, or as a failure that says why.

        The target has to give all that is needed, and a cheap source some of it.
        """
        if evaluation.status != "ok":
            return evaluation
        first = next(iter(self.directions))
        if first and not (evaluation.outputs or self.fit) and evaluation.value is not None:
            evaluation = replace(evaluation, outputs=Point({first: evaluation.value}))
        found = self._read(evaluation)
        faults = [each for each in found if isinstance(each, InputError)]
        if faults and (evaluation.source == self.target or len(faults) == len(found)):
            return replace(evaluation, status="failed", value=None, error=str(faults[0]))
        value = None if isinstance(found[0], InputError) else self.sign * self.loss_of(found[0])
        margins = found[len(self.directions) :]
        broken = any(each.min() < 0 for each in margins if not isinstance(each, InputError))
        unsure = any(isinstance(each, InputError) for each in margins)
        allowed = not broken and self.allows(evaluation.parameters)
        return replace(evaluation, value=value, feasible=None if allowed and unsure else allowed)

    def quantities(self, evaluation: Evaluation) -> list[Array | None]:
        """A vector, or None if it is lacking, for each objective and then each learnt constraint.

        They hold a loss to minimise, a fit's residuals, or margins.
        """
        if evaluation.status != "ok":
            return [None] * (len(self.directions) + len(self.learnt))
        return [None if isinstance(each, InputError) else each for each in self._read(evaluation)]

    def loss_of(self, quantity: Array) -> float:
        """The loss that an objective's quantity stands for."""
        return float(quantity @ quantity if self.fit else quantity[0])

    def allows(self, parameters: Mapping[str, Any]) -> bool:
        """Whether a point keeps the bounds and the known constraints."""
        numbers = self.space.flatten(parameters)
        inside = self.space.contains(numbers)
        return inside and all(each.margins(numbers).min() >= 0 for each in self.known)

    def margin(self, constraint: Constraint, evaluation: Evaluation) -> float:
        """By how much the evaluation keeps a constraint: negative if it does not, NaN if unsure."""
        found = _attempt(partial(self._margins, constraint, evaluation))
        return np.nan if isinstance(found, InputError) else float(found.min())

    def losses(self, evaluation: Evaluation) -> tuple[float, ...]:
        """A success of the target, as a number to minimise for each objective."""
        assert evaluation.value is not None
        _, *others = self.directions
        return self.sign * evaluation.value, *(self._loss(name, evaluation)[0] for name in others)

    def is_eligible(self, evaluation: Evaluation) -> bool:
        """Whether it may be recommended."""
        return evaluation.source == self.target and bool(evaluation.feasible)

    def beats(self, evaluation: Evaluation, best: Evaluation | None) -> bool:
        """Whether it replaces the `best` so far. Later objectives only break ties."""
        eligible = self.is_eligible(evaluation)
        return eligible and (best is None or self.losses(evaluation) < self.losses(best))

    def front(self, evaluations: Iterable[Evaluation]) -> list[Evaluation]:
        """The eligible ones that no other dominates, from the best in the first objective."""
        front: list[Evaluation] = []
        kept = np.empty((0, len(self.directions)))
        for each in sorted(filter(self.is_eligible, evaluations), key=self.losses):
            if not (kept <= (losses := self.losses(each))).all(axis=1).any():
                front.append(each)
                kept = np.vstack([kept, losses])
        return front

    def nearest_miss(self, evaluations: Iterable[Evaluation]) -> Evaluation | None:
        """The target's success that breaks its limits least, each in units of its own spread."""
        tried = [
            each
            for each in evaluations
            if each.source == self.target and each.status == "ok" and self.allows(each.parameters)
        ]
        if not (tried and self.learnt):
            return None
        margins = np.array([[self.margin(limit, each) for limit in self.learnt] for each in tried])
        spread = np.ptp(margins, axis=0)
        shortfall = (-margins).clip(0) / np.where(spread > 0, spread, 1)
        return tried[int(shortfall.sum(axis=1).argmin())]

    def _read(self, evaluation: Evaluation) -> list[Array | InputError]:
        readers = [partial(self._loss, name, evaluation) for name in self.directions]
        readers += [partial(self._margins, each, evaluation) for each in self.learnt]
        return list(map(_attempt, readers))

    def _loss(self, name: str | None, evaluation: Evaluation) -> Array:
        sign = 1 if self.directions[name] == "minimize" else -1
        if name is None:
            if evaluation.value is None:
                raise InputError(
                    f"expected a finite number, got the outputs {_listed(evaluation.outputs)}; "
                    "say which of them is the objective"
                )
            return np.array([sign * evaluation.value])
        output = self._output(name, evaluation)
        if self.fit:
            with np.errstate(over="ignore"):
                residuals = self.fit.residuals(output)
                if np.isinf(residuals @ residuals):
                    raise InputError(f"output {name!r} is too large to square")
            return residuals
        if len(output) > 1:
            raise InputError(f"output {name!r}: expected one number, got {len(output)}")
        return sign * output

    def _margins(self, constraint: Constraint, evaluation: Evaluation) -> Array:
        outputs = {name: self._output(name, evaluation) for name in constraint.outputs}
        margins = constraint.margins(self.space.flatten(evaluation.parameters), outputs)
        if not np.isfinite(margins).all():
            raise InputError(f"constraint {constraint.label!r} is not finite for these outputs")
        return margins

    def _output(self, name: str, evaluation: Evaluation) -> Array:
        if name not in (outputs := evaluation.outputs):
            got = f"only {_listed(outputs)}" if outputs else "a plain number"
            hint = nearest_spelling(name, [*outputs, *self.space.parameters])
            raise InputError(f"output {name!r} is missing{hint}: the simulator gave {got}")
        output = np.atleast_1d(outputs[name])
        if not (finite := np.isfinite(output)).all():
            element = f"[{finite.argmin()}]" * (len(output) > 1)
            raise InputError(f"output {name + element!r} is not finite: {output[finite.argmin()]}")
        return output


def _attempt(read: Callable[[], Array]) -> Array | InputError:
    try:
        return read()
    except InputError as fault:
        return fault


def _listed(outputs: Mapping[str, Any], most: int = 12) -> str:
    names: Sequence[str] = list(outputs)
    return ", ".join(map(repr, names[:most])) + ", ..." * (len(names) > most)


def _directions(objective: Any, direction: Direction) -> dict[str | None, Direction]:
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
