"""Reads an evaluation's raw outputs as losses, residuals and margins, for `Criteria`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cages_dist.core.constraints import Constraint
from cages_dist.core.errors import InputError, nearest_spelling
from cages_dist.core.least_squares import LeastSquares
from cages_dist.core.objectives import Direction
from cages_dist.core.records import Evaluation
from cages_dist.core.space import Array, Space


@dataclass(frozen=True)
class OutputReader:
    """A reader of the outputs that a problem needs. An `InputError` says why one is of no use."""

    space: Space
    directions: Mapping[str | None, Direction]
    fit: LeastSquares | None
    learnt: Sequence[Constraint]

    def quantities(self, evaluation: Evaluation) -> tuple[list[Array | None], list[str]]:
        """A vector for each objective and then each learnt constraint, and why any are None."""
        found: list[Array | None] = []
        faults = []
        for each in (*self.directions, *self.learnt):
            try:
                if each is None or isinstance(each, str):
                    found.append(self.loss(each, evaluation))
                else:
                    found.append(self.margins(each, evaluation))
            except InputError as fault:
                found.append(None)
                faults.append(str(fault))
        return found, faults

    def loss(self, name: str | None, evaluation: Evaluation) -> Array:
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

    def margins(self, constraint: Constraint, evaluation: Evaluation) -> Array:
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


def _listed(outputs: Mapping[str, Any], most: int = 12) -> str:
    names: Sequence[str] = list(outputs)
    return ", ".join(map(repr, names[:most])) + ", ..." * (len(names) > most)
