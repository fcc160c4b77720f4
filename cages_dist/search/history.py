"""A run in the search's own terms: unit-cube points, source indices, and losses to minimise."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cages_dist.core.problem import Problem
from cages_dist.core.records import Evaluation, Query
from cages_dist.core.space import Array, Point

Indices = NDArray[np.intp]

TARGET = 0
# Values that differ by this share are equal but for rounding, as of a sum in another order.
ROUNDING = 1e-10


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
        # By point and source: the rows of its results, for whatever has been asked.
        self._rows: dict[tuple[bytes, int], list[int]] = {}
        # Whether the target gives other values at one point; None until that is declared or seen.
        noise = problem.target.noise
        self.noisy = None if noise is None else callable(noise) or noise > 0
        self._points = {_key(self.space.encode(problem.first_point)): problem.first_point}
        self._columns: dict[str, NDArray[Any]] = {
            "x": np.empty((1, self.space.dimensions)),
            "id": np.empty(1, dtype=np.intp),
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
            "id": evaluation.id,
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
        rows = self._note(self.x[-1], evaluation)
        rows.append(len(self) - 1)
        if source == TARGET and len(rows) > 1 and self.problem.target.noise is None:
            self._compare(rows)
        self.running.pop(evaluation.id, None)
        self._running_x.pop(evaluation.id, None)

    @property
    def x(self) -> Array:
        """Shape (n, d)."""
        return self._columns["x"][: len(self)]

    @property
    def id(self) -> Indices:
        """The order in which the queries were asked."""
        return self._columns["id"][: len(self)]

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
        return self._query_key(x, source) in self._rows

    def settled(self, x: Array, source: int) -> bool:
        """Whether it has been asked, unless it only failed once: that fault may have passed."""
        key = self._query_key(x, source)
        rows = self._rows.get(key)
        if rows and len(rows) == 1 and np.isnan(self.loss[rows[0]]):
            running = self.running.values()
            return key in {(_key(self.position(q)), self.source_index[q.source]) for q in running}
        return rows is not None

    def pairs(self, source: int, among: Indices) -> Indices:
        """Rows (2, k) of the target and of `source` at the same points, in the target's order."""
        ours, theirs = (among[self.source[among] == each] for each in (TARGET, source))
        # One coordinate rules out nearly all pairs, at a fraction of the work.
        left, right = np.nonzero(self.x[ours, :1] == self.x[theirs, 0])
        rows = np.array([ours[left], theirs[right]])
        return rows[:, (self.x[rows[0]] == self.x[rows[1]]).all(axis=1)]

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

    def _query_key(self, x: Array, source: int) -> tuple[bytes, int]:
        return _key(self.space.encode(self.parameters_at(x))), source

    def _note(self, x: Array, record: Query | Evaluation) -> list[int]:
        key = _key(x)
        self._points.setdefault(key, record.parameters)
        return self._rows.setdefault((key, self.source_index[record.source]), [])

    def _compare(self, repeats: list[int]) -> None:
        """Judge noise by the target's results at one point, if the very same point."""
        same = (self.x[repeats] == self.x[repeats[-1]]).all(axis=1)
        losses = self.loss[repeats][same & self.ok[repeats]]
        if len(losses) > 1:
            self.noisy = self.noisy or bool(np.ptp(losses) > ROUNDING * np.abs(losses).max())


def _key(x: Array) -> bytes:
    # Rounded, because the trip to the user's units and back disturbs the last digits.
    return (x * 1e12).round().astype(np.int64).tobytes()
