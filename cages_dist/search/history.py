"""A run in the search's own terms: unit-cube points, source indices, and losses to minimise."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cages_dist.core.problem import Problem
from cages_dist.core.records import Evaluation, Query
from cages_dist.core.space import Array, Point

Indices = NDArray[np.intp]

TARGET = 0


class History:
    """Finished evaluations as arrays with a row each, in order of arrival, and running queries."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.space = problem.space
        self.source_index = {source.name: index for index, source in enumerate(problem.sources)}
        self.evaluations: list[Evaluation] = []
        # The first rows may be earlier data, from a warm start: this many.
        self.earlier = 0
        self.running: dict[int, Query] = {}
        self._running_x: dict[int, Array] = {}
        self._asked: set[tuple[bytes, int]] = set()
        self._points = {_key(self.space.encode(problem.first_point)): problem.first_point}
        self._columns: dict[str, NDArray[Any]] = {
            "x": np.empty((1, self.space.dimensions)),
            "source": np.empty(1, dtype=np.intp),
            "search": np.empty(1, dtype=np.intp),
            "loss": np.empty(1),
            "noise": np.empty(1),
            "cost": np.empty(1),
        }

    def __len__(self) -> int:
        return len(self.evaluations)

    def begin(self, query: Query) -> None:
        self.running[query.id] = query
        x = self._running_x[query.id] = self.space.encode(query.parameters)
        self._note(x, query)

    def finish(self, evaluation: Evaluation) -> None:
        source = self.source_index[evaluation.source]
        noise = self.problem.sources[source].noise_at(evaluation.parameters)
        row = {
            "x": self.space.encode(evaluation.parameters),
            "source": source,
            "search": evaluation.search,
            "loss": np.nan if evaluation.value is None else self.problem.sign * evaluation.value,
            "noise": np.nan if noise is None else noise,
            "cost": evaluation.cost,
        }
        for name, column in self._columns.items():
            if len(column) == len(self):
                column = self._columns[name] = np.concatenate([column, np.empty_like(column)])
            column[len(self)] = row[name]
        self.evaluations.append(evaluation)
        self.earlier += evaluation.id < 0
        self._note(self.x[-1], evaluation)
        self.running.pop(evaluation.id, None)
        self._running_x.pop(evaluation.id, None)

    @property
    def x(self) -> Array:
        """Shape (n, d)."""
        return self._columns["x"][: len(self)]

    @property
    def source(self) -> Indices:
        return self._columns["source"][: len(self)]

    @property
    def search(self) -> Indices:
        return self._columns["search"][: len(self)]

    @property
    def loss(self) -> Array:
        """NaN where the evaluation failed."""
        return self._columns["loss"][: len(self)]

    @property
    def noise(self) -> Array:
        """The declared variance; NaN where it is to be learnt."""
        return self._columns["noise"][: len(self)]

    @property
    def cost(self) -> Array:
        return self._columns["cost"][: len(self)]

    @property
    def ok(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.loss)

    def position(self, query: Query) -> Array:
        """Where a running query lies in the unit cube, shape (d,)."""
        return self._running_x[query.id]

    def asked(self, x: Array, source: int) -> bool:
        """Whether `source` has been evaluated at `x` (d,), or is being evaluated there."""
        return (_key(self.space.encode(self.parameters_at(x))), source) in self._asked

    def parameters_at(self, x: Array) -> Point:
        """The named values at `x` (d,). A known point, such as the start, keeps its very digits."""
        known = self._points.get(_key(x))
        return self.space.unflatten(self.space.flatten(known)) if known else self.space.decode(x)

    def best_row(self) -> int | None:
        """The row of the target's lowest loss, the earliest among equals."""
        rows = np.flatnonzero(self.ok & (self.source == TARGET))
        return int(rows[self.loss[rows].argmin()]) if len(rows) else None

    def start(self) -> Array:
        """Where to begin, shape (d,): the best earlier point, or else the problem's start."""
        earlier = self.ok & (np.arange(len(self)) < self.earlier)
        trusted = [TARGET] if self.problem.start else range(len(self.source_index))
        for source in trusted:
            rows = np.flatnonzero(earlier & (self.source == source))
            if len(rows):
                return np.array(self.x[rows[self.loss[rows].argmin()]])
        return self.space.encode(self.problem.first_point)

    def _note(self, x: Array, record: Query | Evaluation) -> None:
        key = _key(x)
        self._points.setdefault(key, record.parameters)
        self._asked.add((key, self.source_index[record.source]))


def _key(x: Array) -> bytes:
    # Rounded, because the trip to the user's units and back disturbs the last digits.
    return (x * 1e12).round().astype(np.int64).tobytes()
