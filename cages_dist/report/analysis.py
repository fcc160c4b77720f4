"""The quantities that the report's plots and sentences share."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from cages_dist.core import standing
from cages_dist.core.records import Evaluation, Slice
from cages_dist.core.result import Result
from cages_dist.core.space import Array, Parameter, Space
from cages_dist.report import groups
from cages_dist.report.hypervolume import hypervolumes

# Longer than this with nothing running, the run was stopped and later resumed.
PAUSE_SECONDS = 60.0
# A fit is exact if its residuals are this share of the data, or less.
EXACT = 1e-6


def spans(result: Result) -> Array:
    """Each evaluation's start and end, shape (n, 2), in seconds into the run; NaN if not timed.

    Pauses are left out.
    """
    times = [(each.started_at, each.finished_at) for each in result.evaluations]
    stamps = np.array(times, dtype=float).reshape(-1, 2)
    timed = np.flatnonzero(~np.isnan(stamps).any(axis=1))
    order = timed[stamps[timed, 0].argsort()]
    shifted = np.full_like(stamps, np.nan)
    if len(order):
        starts, busy_until = stamps[order, 0], np.maximum.accumulate(stamps[order, 1])
        idle = np.r_[0, starts[1:] - busy_until[:-1]]
        paused = np.where(idle > PAUSE_SECONDS, idle, 0).cumsum()
        shifted[order] = stamps[order] - (starts[0] + paused)[:, None]
    return shifted


def target_values(result: Result) -> list[Evaluation]:
    """The target's successes, feasible or not, with earlier data first."""
    everything = (*result.earlier, *result.evaluations)
    return [each for each in everything if each.status == "ok" and result.criteria.is_target(each)]


@dataclass(frozen=True)
class TargetTrace:
    """The best so far at each feasible evaluation of the target, with the cost and time by then.

    All have shape (m,). Of several objectives, the `best` is the share of the final hypervolume.
    Earlier data come first, as one entry at no cost. Times are NaN in a run that was not timed.
    """

    best: Array
    cost: Array
    time: Array

    @classmethod
    def of(cls, result: Result) -> "TargetTrace":
        counts = result.criteria.is_eligible
        earlier, own = (
            list(filter(counts, result.earlier)),
            list(filter(counts, result.evaluations)),
        )
        costs = np.cumsum([each.cost for each in result.evaluations])
        stamps = np.c_[costs, np.fmax.accumulate(spans(result)[:, 1])]
        rows = np.c_[
            _best_so_far(result, earlier + own),
            np.r_[np.zeros((len(earlier), 2)), stamps[list(map(counts, result.evaluations))]],
        ]
        return cls(*rows[max(len(earlier) - 1, 0) :].T)


def _best_so_far(result: Result, feasible: list[Evaluation]) -> Array:
    criteria = result.criteria
    if feasible and standing.has_front(criteria):
        losses = (np.array(list(map(criteria.losses, each))) for each in (feasible, result.pareto))
        return hypervolumes(*losses)
    values = np.array([each.value for each in feasible], dtype=float)
    best: Array = criteria.sign * np.minimum.accumulate(criteria.sign * values)
    return best


def is_exact_fit(result: Result) -> bool:
    fit, outputs = result.criteria.fit, result.best_outputs
    if fit is None or outputs is None:
        return False
    residuals, data = (np.linalg.norm(fit.residuals(n * outputs[fit.output])) for n in (1, 0))
    return bool(residuals <= EXACT * data)


def began_infeasible(result: Result) -> bool:
    """Whether the run had to look for its first feasible point."""
    first = next((each for each in target_values(result) if each.id >= 0), None)
    inherited = any(map(result.criteria.is_eligible, result.earlier))
    return first is not None and not (first.feasible or inherited)


@dataclass(frozen=True)
class Account:
    """What one source, or one of its groups, cost in this run, and how well it follows the target.

    `credit` is the share of the run's gain to which it led, or None if nothing was feasible.
    `evidence` is the search's, by hearing.
    """

    name: str
    evaluations: int
    failures: int
    cost: float
    correlation: float | None
    credit: float | None = 0.0
    evidence: Sequence[float] = ()

    @property
    def successes(self) -> int:
        return self.evaluations - self.failures

    @property
    def failure_rate(self) -> float:
        return self.failures / (self.evaluations or 1)

    @property
    def price(self) -> float | None:
        """The cost of one value, with that of failures spread over the successes."""
        return self.cost / self.successes if self.successes else None


def accounts(result: Result) -> list[Account]:
    """One per group, the target first."""
    correlation = result.insight.correlation if result.insight else {}
    evidence = result.insight.evidence if result.insight else {}
    seen, credit, ranks = sources_seen(result), _credits(result), groups.ranks(result)
    return [
        Account(
            name=name,
            evaluations=len(own := list(compress(result.evaluations, ranks == rank))),
            failures=sum(each.status != "ok" for each in own),
            cost=sum(each.cost for each in own),
            correlation=correlation.get(name) if name in seen else None,
            credit=credit.get(name),
            evidence=evidence.get(name, ()),
        )
        for rank, name in enumerate(groups.names(result))
    ]


def _credits(result: Result) -> dict[str, float]:
    """Each group's share of the run's gain, if any point was feasible.

    A new best is shared out by what was spent since the target's last feasible value, that best
    included. Reaching the feasible region counts for as much as all later gains together.
    """
    if not len(best := TargetTrace.of(result).best):
        return {}
    gains = np.abs(np.diff(best, prepend=best[0]))
    if began_infeasible(result):
        gains[0] = gains.sum() or 1
    counts = result.criteria.is_eligible
    upcoming = iter(gains[len(gains) - sum(map(counts, result.evaluations)) :] / (gains.sum() or 1))
    credit, spent = dict.fromkeys(groups.names(result), 0.0), defaultdict[str, float](float)
    for each in result.evaluations:
        spent[groups.name_of(result, each)] += each.cost
        if counts(each):
            gain, total = next(upcoming), sum(spent.values()) or 1
            for name, cost in spent.items():
                credit[name] += gain * cost / total
            spent.clear()
    return credit


def sources_seen(result: Result) -> set[str]:
    """The sources that have given a value. Of the others, the model holds only its prior."""
    return {each.source for each in (*result.earlier, *result.evaluations) if each.status == "ok"}


def predictions(result: Result) -> list[Evaluation]:
    """The successes whose cost was predicted from measurements, or was declared."""
    rows, measured = [], {each.source for each in result.earlier if each.cost}
    for each in result.evaluations:
        if each.status == "ok" and each.predicted_cost and each.cost:
            if each.source in measured or result.cost_unit == "declared":
                rows.append(each)
            measured.add(each.source)
    return rows


def has_fixed_prices(result: Result) -> bool:
    """Whether costs were declared, and no simulator reported another."""
    as_predicted = all(each.cost == each.predicted_cost for each in predictions(result))
    return result.cost_unit == "declared" and as_predicted


def measured_seconds(evaluations: Sequence[Evaluation]) -> list[float | None]:
    """CPU times; or wall times, if a source mostly waits, as for a GPU or a remote service."""
    loads = defaultdict(list)
    for each in evaluations:
        if each.wall_seconds:
            loads[each.source].append((each.cpu_seconds or 0) / each.wall_seconds)
    waits = any(np.median(load) < 0.1 for load in loads.values())
    return [each.wall_seconds if waits else each.cpu_seconds for each in evaluations]


def free_parameters(space: Space) -> int:
    """How many numbers and choices the search may change."""
    return len(set(space.column_of))


def scales(space: Space) -> dict[str, Parameter]:
    """The free numbers, by label, each with the highest value that its steps reach as `high`."""
    tops = dict(zip(space.columns, space.numbers(np.ones(space.dimensions)), strict=True))
    return {
        label: replace(each, high=tops[label])
        for label in compress(space.labels, ~space.categorical)
        if isinstance(each := space.parameter_of[label], Parameter)
    }


def slices(result: Result) -> list[Slice]:
    """Those along numbers: nothing lies between two alternatives."""
    numbers = set(compress(result.space.labels, ~result.space.categorical))
    return [e for e in result.insight.slices if e.label in numbers] if result.insight else []


def slopes(result: Result) -> list[tuple[str, float, float]]:
    """Each free number's slope and its standard deviation, the steepest first."""
    values = sum(each.status == "ok" for each in (*result.earlier, *result.evaluations))
    if result.insight is None or not result.insight.gradient or values < 2 or not result.best:
        return []
    rows = zip(
        result.space.labels, result.insight.gradient, result.insight.gradient_sd, strict=True
    )
    return sorted(compress(rows, ~result.space.categorical), key=lambda row: -abs(row[1]))
