"""Optuna's samplers as solvers, with each choice and each grid declared to them as such."""

import warnings
from typing import Any

import numpy as np

from cages_dist.bench.peers.stage import Stage
from cages_dist.core.space import Array, Space


class Axes:
    """The unit cube as Optuna's `distributions`, one for each column that is free to move."""

    def __init__(self, space: Space) -> None:
        from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

        self._space = space
        self._coordinates = {
            space.columns[column]: np.flatnonzero(space.column_of == column)
            for column in np.unique(space.column_of)
        }
        spacing = space.resolution(np.zeros(space.dimensions))
        self.distributions: dict[str, Any] = {}
        for name, (first, *others) in self._coordinates.items():
            if others:
                self.distributions[name] = CategoricalDistribution(range(1 + len(others)))
            elif spacing[first]:
                self.distributions[name] = IntDistribution(0, round(1 / spacing[first]))
            else:
                self.distributions[name] = FloatDistribution(0, 1)

    def params(self, x: Array) -> dict[str, float]:
        found: dict[str, float] = {}
        for name, at in self._coordinates.items():
            if len(at) > 1:
                found[name] = int(x[at].argmax())
            else:
                scaled = x[at].item() * self.distributions[name].high
                found[name] = round(scaled) if self._space.discrete[at] else scaled
        return found

    def position(self, params: dict[str, Any]) -> Array:
        x = np.zeros(self._space.dimensions)
        for name, at in self._coordinates.items():
            if len(at) > 1:
                x[at[params[name]]] = 1
            else:
                x[at] = params[name] / self.distributions[name].high
        return x


def gp(stage: Stage, starts: Array, radius: float, seed: int) -> None:
    import optuna

    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True)
    _study(stage, starts, sampler)


def tpe(stage: Stage, starts: Array, radius: float, seed: int) -> None:
    import optuna

    _study(stage, starts, optuna.samplers.TPESampler(seed=seed))


def _study(stage: Stage, starts: Array, sampler: Any) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    directions = [optuna.study.StudyDirection.MINIMIZE] * len(stage.problem.criteria.directions)
    study = optuna.create_study(sampler=sampler, directions=directions)
    axes = Axes(stage.problem.space)
    for start in starts:
        study.enqueue_trial(axes.params(start))
    # It may ask for a point again, which is free, so it is given no more trials than are left.
    for _ in range(stage.left):
        trial = study.ask(axes.distributions)
        reading = stage.read_allowed(axes.position(trial.params))
        for number, excess in enumerate(reading.excess):
            trial.set_constraint(str(number), excess)
        study.tell(trial, reading.losses.tolist())
