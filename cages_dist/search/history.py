"""A run in the search's own terms: unit-cube points, source indices, and losses to minimise."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cages_dist.core.problem import Problem
from cages_dist.core.records import Evaluation, Query
from cages_dist.core.space import Array, Point
from cages_dist.search.quantity import Quantity, Residuals

Indices = NDArray[np.intp]

TARGET = 0
# Values that differ by this share are equal but for rounding, as of a sum in another order.
ROUNDING = 1e-10
# A lost worker is the machine's fault, unless this many are lost at the very same query.
LOSSES_TO_BLAME = 3


class History:
    """Finished evaluations as arrays with a row each, in order of arrival, and running queries.

    `objectives` and `limits` have a `Quantity` for each objective and each learnt constraint.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.space, self.domain, criteria = problem.space, problem.domain, problem.criteria
        self.source_index = {source.name: index for index, source in enumerate(problem.sources)}
        self.evaluations: list[Evaluation] = []
        # The first rows may be earlier data, from a warm start: this many.
        self.earlier = 0
        self.running: dict[int, Query] = {}
        self._running_x: dict[int, Array] = {}
        # By point and source: the rows of its results, for whatever has been asked.
        self._rows: dict[tuple[bytes, int], list[int]] = {}
        noise = problem.target.noise
        noisy = None if noise is None else callable(noise) or noise > 0
        first = Residuals(noisy) if criteria.fit else Quantity(np.min, 1, noisy)
        # Declared noise is the first objective's. Other outputs may be exact all the same.
        others = False if noisy is False else None
        self.objectives = [
            first,
            *(Quantity(np.min, 1, others) for _ in [*criteria.directions][1:]),
        ]
        self.limits = [Quantity(np.min, -1, others) for _ in criteria.learnt]
        self.quantities = [*self.objectives, *self.limits]
        # The rows of the target's feasible evaluations that no other dominates, the best first.
        self.front: list[int] = []
        weights = criteria.fit.weights if criteria.fit else None
        self._noise_weight = 1.0 if weights is None else float(weights.mean())
        self._points = {_key(self.space.encode(problem.first_point)): problem.first_point}
        self._columns: dict[str, NDArray[Any]] = {
            "x": np.empty((1, self.space.dimensions)),
            "id": np.empty(1, dtype=np.intp),
            "source": np.empty(1, dtype=np.intp),
            "search": np.empty(1, dtype=np.intp),
            "loss": np.empty(1),
            "noise": np.empty(1),
            "cost": np.empty(1),
            "ok": np.empty(1, dtype=bool),
            "failed": np.empty(1, dtype=bool),
            "allowed": np.empty(1, dtype=bool),
            "feasible": np.empty(1, dtype=bool),
        }

    def __len__(self) -> int:
        return len(self.evaluations)

    def begin(self, query: Query) -> None:
        self.running[query.id] = query
        x = self._running_x[query.id] = self.space.encode(query.parameters)
        self._note(x, query)

    def finish(self, evaluation: Evaluation) -> None:
        source, criteria = self.source_index[evaluation.source], self.problem.criteria
        noise = self.problem.sources[source].noise_at(evaluation.parameters)
        x = self.space.encode(evaluation.parameters)
        repeats = self._note(x, evaluation)
        losses = 1 + sum(self.evaluations[row].status == "lost" for row in repeats)
        excused = evaluation.status == "lost" and losses < LOSSES_TO_BLAME
        row = {
            "x": x,
            "id": evaluation.id,
            "source": source,
            "search": evaluation.search,
            "loss": np.nan if evaluation.value is None else self.problem.sign * evaluation.value,
            "noise": np.nan if noise is None else noise * self._noise_weight,
            "cost": evaluation.cost,
            "ok": evaluation.status == "ok",
            "failed": evaluation.status != "ok" and not excused,
            "feasible": bool(evaluation.feasible),
            "allowed": evaluation.id >= 0 or criteria.allows(evaluation.parameters),
        }
        for name, column in self._columns.items():
            if len(column) == len(self):
                column = self._columns[name] = np.concatenate([column, np.empty_like(column)])
            column[len(self)] = row[name]
        for quantity, vector in zip(self.quantities, criteria.quantities(evaluation), strict=True):
            quantity.append(vector, from_target=source == TARGET)
        repeats.append(len(self))
        self.evaluations.append(evaluation)
        self.earlier += evaluation.id < 0
        if criteria.is_eligible(evaluation):
            rivals = {id(self.evaluations[row]): row for row in [*self.front, len(self) - 1]}
            front = criteria.front(self.evaluations[row] for row in rivals.values())
            self.front = [rivals[id(each)] for each in front]
        if source == TARGET and len(repeats) > 1:
            self._compare(repeats)
        self.release(evaluation.id)

    def release(self, query_id: int) -> None:
        """Stop waiting for a query. Without a result, its point still counts as asked."""
        self.running.pop(query_id, None)
        self._running_x.pop(query_id, None)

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
        """That of the first objective, feasible or not; NaN where it is lacking."""
        return self._columns["loss"][: len(self)]

    @property
    def noise(self) -> Array:
        """The declared variance of the objective or a typical residual; NaN if it is learnt."""
        return self._columns["noise"][: len(self)]

    @property
    def cost(self) -> Array:
        return self._columns["cost"][: len(self)]

    @property
    def ok(self) -> NDArray[np.bool_]:
        return self._columns["ok"][: len(self)]

    @property
    def failed(self) -> NDArray[np.bool_]:
        """Where the simulator is to blame, and not the machine."""
        return self._columns["failed"][: len(self)]

    @property
    def allowed(self) -> NDArray[np.bool_]:
        """Within the bounds and the known constraints, which only earlier data may not be."""
        return self._columns["allowed"][: len(self)]

    @property
    def feasible(self) -> NDArray[np.bool_]:
        return self._columns["feasible"][: len(self)]

    @property
    def noisy(self) -> bool | None:
        """Whether any quantity is."""
        return any(each.noisy for each in self.quantities) or self.quantities[0].noisy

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
        if rows and not self.ok[rows].any() and self.failed[rows].sum() <= 1:
            running = self.running.values()
            return key in {(_key(self.position(q)), self.source_index[q.source]) for q in running}
        return rows is not None

    def permits(self, x: Array) -> bool:
        """Whether a query at `x` (d,) would keep the bounds and the known constraints."""
        return self.problem.criteria.allows(self.parameters_at(x))

    def gives(self, quantity: Quantity) -> NDArray[np.bool_]:
        """By source (M,): False if it has worked, and always without that quantity."""
        count = len(self.source_index)
        worked, gave = (
            np.bincount(self.source, each, count) for each in (self.ok, quantity.present)
        )
        return np.asarray((gave > 0) | (worked == 0))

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
        """The row of the target's best feasible evaluation, the earliest among equals."""
        return self.front[0] if self.front else None

    def start(self) -> Array:
        """Where to begin, shape (d,): the best earlier point, or else the problem's start."""
        earlier = [
            row
            for row, each in enumerate(self.evaluations[: self.earlier])
            if each.value is not None and each.feasible is not False
        ]
        trusted = [TARGET] if self.problem.start else range(len(self.source_index))
        for source in trusted:
            if rows := [row for row in earlier if self.source[row] == source]:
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
        for quantity in self.quantities[self.problem.target.noise is not None :]:
            values = quantity.values[repeats][same & self.ok[repeats]]
            if len(values) > 1:
                differs = np.ptp(values, axis=0).max() > ROUNDING * np.abs(values).max()
                quantity.noisy = quantity.noisy or bool(differs)


def _key(x: Array) -> bytes:
    # Rounded, because the trip to the user's units and back disturbs the last digits.
    return (x * 1e12).round().astype(np.int64).tobytes()
