"""A run in the search's own terms: unit-cube points, source indices, and losses to minimise."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cages_dist.core.front import Front
from cages_dist.core.problem import Problem
from cages_dist.core.records import Evaluation, Query
from cages_dist.core.space import Array, Point
from cages_dist.search import constants
from cages_dist.search.ladder import Ladder
from cages_dist.search.quantity import Quantity, Residuals

Indices = NDArray[np.intp]

TARGET = 0
# A lost worker is the machine's fault, unless this many are lost at the very same query.
LOSSES_TO_BLAME = 3


class History:
    """Finished evaluations as arrays with a row each, in order of arrival, and running queries.

    `objectives` and `limits` have a `Quantity` for each objective and each learnt constraint.
    Here and in the whole search, a source is the index of a rung of the `ladder`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.space, self.domain, criteria = problem.space, problem.domain, problem.criteria
        self.source_index = {source.name: index for index, source in enumerate(problem.sources)}
        self.ladder = Ladder(problem.sources)
        self.sources = range(len(self.ladder))
        # How many coordinates have a slope; but never none, as lengths scale with it.
        self.slopes = max(int((~self.space.categorical).sum()), 1)
        self.evaluations: list[Evaluation] = []
        # The first rows may be earlier data, from a warm start: this many.
        self.earlier = 0
        self.running: dict[int, Query] = {}
        self._placed: dict[int, tuple[Array, int]] = {}
        # Exact, so that it does not depend on the order in which queries came and went.
        self._in_flight = Fraction()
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
        self._front = Front[int]()
        self.front = self._front.members
        weights = criteria.fit.weights if criteria.fit else None
        self._noise_weight = 1.0 if weights is None else float(weights.mean())
        self._points = {_key(self.space.encode(problem.first_point)): problem.first_point}
        self._places: dict[int, int] = {}
        self._columns: dict[str, NDArray[Any]] = {
            "x": np.empty((1, self.space.dimensions)),
            "place": np.empty(1, dtype=np.intp),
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
        self._in_flight += Fraction(query.predicted_cost)
        x = self.space.encode(query.parameters)
        self._placed[query.id] = x, self.ladder.nearest(query)
        self._note(x, query)

    def finish(self, evaluation: Evaluation) -> None:
        if evaluation.id < 0:
            self.ladder.adopt(evaluation)
        source, criteria = self.ladder.nearest(evaluation), self.problem.criteria
        noise = self.ladder[source].source.noise_at(evaluation.parameters)
        x = self.space.encode(evaluation.parameters)
        repeats = self._note(x, evaluation)
        losses = 1 + sum(self.evaluations[row].status == "lost" for row in repeats)
        excused = evaluation.status == "lost" and losses < LOSSES_TO_BLAME
        row = {
            "x": x,
            "place": self._places.setdefault(hash(x.tobytes()), len(self._places)),
            "id": evaluation.id,
            "source": source,
            "search": evaluation.search,
            "loss": np.nan if evaluation.value is None else self.problem.sign * evaluation.value,
            "noise": np.nan if noise is None else noise * self._noise_weight,
            "cost": evaluation.cost,
            "ok": evaluation.status == "ok",
            "failed": evaluation.status != "ok" and not excused,
            "feasible": bool(evaluation.feasible),
            "allowed": evaluation.feasible or criteria.allows(evaluation.parameters),
        }
        for name, column in self._columns.items():
            if len(column) == len(self):
                column = self._columns[name] = np.concatenate([column, np.empty_like(column)])
            column[len(self)] = row[name]
        # A result from between two rungs would pass its own error off as a slope.
        held = self.ladder[source].holds(evaluation)
        for quantity, vector in zip(self.quantities, criteria.quantities(evaluation), strict=True):
            quantity.append(vector if held else None, from_target=source == TARGET)
        repeats.append(len(self))
        self.evaluations.append(evaluation)
        self.earlier += evaluation.id < 0
        if criteria.is_eligible(evaluation):
            self._front.add(len(self) - 1, criteria.losses(evaluation))
        if source == TARGET and len(repeats) > 1:
            self._compare(repeats)
        self.release(evaluation.id)

    def release(self, query_id: int) -> None:
        """Stop waiting for a query. Without a result, its point still counts as asked."""
        if query := self.running.pop(query_id, None):
            self._in_flight -= Fraction(query.predicted_cost)
        self._placed.pop(query_id, None)

    @property
    def in_flight(self) -> float:
        """The predicted cost of the running queries."""
        return float(self._in_flight)

    @property
    def x(self) -> Array:
        """Shape (n, d)."""
        return self._columns["x"][: len(self)]

    @property
    def place(self) -> Indices:
        """A number that the rows at the very same point share."""
        return self._columns["place"][: len(self)]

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
        """Within the bounds and the known constraints, as all that was asked for is."""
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
        return self._placed[query.id][0]

    def source_of(self, query: Query) -> int:
        """The rung of a running query."""
        return self._placed[query.id][1]

    def asked(self, x: Array, source: int) -> bool:
        """Whether `source` has been evaluated at `x` (d,), or is being evaluated there."""
        return self._query_key(x, source) in self._rows

    def settled(self, x: Array, source: int) -> bool:
        """Whether it has been asked, unless it only failed once: that fault may have passed."""
        key = self._query_key(x, source)
        rows = self._rows.get(key)
        if rows and not self.ok[rows].any() and self.failed[rows].sum() <= 1:
            running = self.running.values()
            return key in {(_key(self.position(q)), self.source_of(q)) for q in running}
        return rows is not None

    def roles(self, since: int = 0) -> set[str]:
        """Those of the running queries, and of the rows from that one on."""
        finished = {each.role for each in self.evaluations[since:]}
        return finished | {query.role for query in self.running.values()}

    def permits(self, x: Array) -> bool:
        """Whether a query at `x` (d,) would keep the bounds and the known constraints."""
        return self.problem.criteria.allows(self.parameters_at(x))

    def gives(self, quantity: Quantity) -> NDArray[np.bool_]:
        """By source (M,): False if it has worked, and always without that quantity."""
        count = len(self.sources)
        worked, gave = (
            np.bincount(self.source, each, count) for each in (self.ok, quantity.present)
        )
        return np.asarray((gave > 0) | (worked == 0))

    def too_coarse(self) -> list[int]:
        """The coarse rungs that have never worked, though another has.

        They have failed at a point where that one worked, or twice since it did.
        """
        found = []
        for rung in filter(lambda each: self.ladder[each].is_coarse, self.sources):
            if not self.ok[own := self.source == rung].any():
                failed = own & self.failed
                outdone = np.isin(self.place[failed], self.place[self.ok]).any()
                if outdone or (failed & np.logical_or.accumulate(self.ok)).sum() > 1:
                    found.append(rung)
        return found

    def dead_ends(self) -> NDArray[np.bool_]:
        """The coordinates (d,) of the alternatives that keep failing, and have never worked."""
        failures, successes = (self.x[rows].sum(axis=0) for rows in (self.failed, self.ok))
        hopeless = (failures >= constants.FAILURES_TO_GIVE_UP) & (successes == 0) & self.ok.any()
        return np.asarray(self.space.categorical & hopeless)

    def alike(self, x: Array) -> NDArray[np.bool_]:
        """The rows with the same choices as `x` (d,)."""
        chosen = self.space.categorical & (x == 1)
        return np.asarray(self.x[:, chosen].all(axis=1))

    def pairs(self, source: int, among: Indices) -> Indices:
        """Rows (2, k) of the target and of `source` at the same points, in the target's order."""
        ours, theirs = (among[self.source[among] == each] for each in (TARGET, source))
        shared = np.intersect1d(self.place[ours], self.place[theirs])
        ours, theirs = (each[np.isin(self.place[each], shared)] for each in (ours, theirs))
        left, right = np.nonzero(self.place[ours, None] == self.place[theirs])
        return np.array([ours[left], theirs[right]])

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
            for row, each in enumerate(self.evaluations)
            if is_unasked(each) and each.value is not None and each.feasible is not False
        ]
        trusted = [TARGET] if self.problem.start else self.sources
        for source in trusted:
            if rows := [row for row in earlier if self.source[row] == source]:
                return np.array(self.x[rows[self.loss[rows].argmin()]])
        return self.space.encode(self.problem.first_point)

    def _query_key(self, x: Array, source: int) -> tuple[bytes, int]:
        return _key(self.space.encode(self.parameters_at(x))), source

    def _note(self, x: Array, record: Query | Evaluation) -> list[int]:
        key = _key(x)
        self._points.setdefault(key, record.parameters)
        return self._rows.setdefault((key, self.ladder.nearest(record)), [])

    def _compare(self, repeats: list[int]) -> None:
        """Judge noise by the target's results at one point, if the very same point."""
        rows = np.compress(
            (self.place[repeats] == self.place[repeats[-1]]) & self.ok[repeats], repeats
        )
        for quantity in self.quantities[self.problem.target.noise is not None :]:
            if len(rows) > 1:
                quantity.noisy = quantity.noisy or quantity.differs(rows)


def is_unasked(evaluation: Evaluation) -> bool:
    """Whether the user brought it, in a warm start or later."""
    return evaluation.id < 0 or evaluation.role == "added"


def _key(x: Array) -> bytes:
    # Rounded, because the trip to the user's units and back disturbs the last digits.
    return (x * 1e12).round().astype(np.int64).tobytes()
