"""Benchmark results as Markdown tables."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from cages_dist.bench.case import Case
from cages_dist.bench.runs import Run
from cages_dist.core.space import Array

FEWEST_SEEDS = 3


@dataclass(frozen=True)
class Comparison:
    """One case's runs, by method."""

    case: Case
    runs: dict[str, list[Run]]

    @cached_property
    def sign(self) -> int:
        return -1 if self.case.kind == "fronts" else self.case.criteria.sign

    @property
    def better(self) -> str:
        return "lower is better" if self.sign > 0 else "higher is better"

    def values(self, method: str, cost: ArrayLike) -> Array:
        """Shape (seeds, *cost.shape)."""
        return np.array([run.value_at(cost) for run in self.runs[method]])

    def answered(self, method: str) -> list[bool]:
        """Whether each run ends with a point to recommend, which is a feasible one."""
        return [bool(run.curve) for run in self.runs[method]]

    def finals(self, method: str) -> Array:
        """Shape (seeds,). Under constraints, a run without an answer is as bad as the worst."""
        finals = self.values(method, self.case.budget)
        if not self.case.may_lack_an_answer:
            return finals
        every = np.hstack([self.values(each, self.case.budget) for each in self.runs])
        return np.where(np.isnan(finals), self.sign * np.fmax.reduce(self.sign * every), finals)

    def goal_costs(self, method: str) -> Array:
        """Shape (seeds,); infinite where there is no goal or it was missed."""
        goal = -self.sign * math.inf if self.case.goal is None else self.case.goal
        return np.array([run.cost_to_reach(goal, self.sign) for run in self.runs[method]])

    @cached_property
    def ranked(self) -> list[str]:
        """From the best mean at the full budget to the worst, without rows that may be luck."""
        enough = min(FEWEST_SEEDS, max(map(len, self.runs.values())))
        means = {
            method: self.sign * self.finals(method).mean()
            for method, runs in self.runs.items()
            if len(runs) >= enough
        }
        return sorted(means, key=lambda method: (math.isnan(means[method]), means[method]))

    @cached_property
    def leaders(self) -> set[str]:
        """The best method, and those whose mean is within its standard error."""
        costs = {method: self.goal_costs(method) for method in self.ranked}
        finals = {name: self.sign * self.finals(name) for name in self.ranked}
        losses = _all_finite(costs) or _all_finite(finals)
        if not losses:
            return set()
        best = min(losses.values(), key=lambda loss: loss.mean())
        bar = best.mean() + standard_error(best)
        return {method for method, loss in losses.items() if loss.mean() <= bar}

    def table(self) -> str:
        case = self.case
        costs = [*case.checkpoints, case.budget]
        header = ["method", "seeds", *(f"at cost {cost:g}" for cost in costs), "median", "worst"]
        if case.goal is not None:
            header += [f"reach {case.goal:g}", "cost to reach", "worst cost"]
        if case.may_lack_an_answer:
            header.append("feasible")
        rows = []
        for method, runs in self.runs.items():
            final = self.finals(method)
            row = [self.marked(method, method), spans(run.seed for run in runs)]
            row += [mean_and_error(self.values(method, cost)) for cost in case.checkpoints]
            row.append(mean_and_error(final))
            row += [f"{np.median(final):.5g}", f"{self.sign * (self.sign * final).max():.5g}"]
            if case.goal is not None:
                row += self._goal_cells(method)
            if case.may_lack_an_answer:
                row.append(count_of(self.answered(method)))
            rows.append(row)
        return markdown(header, rows)

    def marked(self, method: str, text: str) -> str:
        return f"**{text}**" if method in self.leaders else text

    def _goal_cells(self, method: str) -> list[str]:
        costs = self.goal_costs(method)
        reached = np.isfinite(costs)
        count = count_of(reached.tolist())
        return [count, mean_and_error(costs), f"{costs.max():g}" if reached.all() else "–"]


def overview(comparisons: Sequence[Comparison]) -> str:
    """A row per case: its leaders, and the others from better to worse at the full budget."""
    rows = []
    for each in comparisons:
        leaders = ", ".join(each.marked(m, m) for m in each.ranked if m in each.leaders)
        others = ", ".join(method for method in each.ranked if method not in each.leaders)
        rows.append([each.case.name, f"{each.case.budget:g}", leaders, others])
    return markdown(["case", "budget", "best", "then, by mean value"], rows)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def standard_error(values: Array) -> Array:
    """Over the first axis; zero for a single run."""
    error: Array = values.std(axis=0, ddof=min(1, len(values) - 1)) / math.sqrt(len(values))
    return error


def mean_and_error(values: Array) -> str:
    """The mean, to the second digit of its standard error."""
    if not np.isfinite(values).all():
        return "–"
    mean, error = values.mean(), float(standard_error(values))
    if not (mean and error):
        return f"{mean:.5g}"
    digits = math.floor(math.log10(abs(mean))) - math.floor(math.log10(error)) + 2
    return f"{float(f'{mean:.{min(max(digits, 2), 6)}g}'):g} ± {float(f'{error:.2g}'):g}"


def _all_finite(by_method: dict[str, Array]) -> dict[str, Array]:
    return {method: values for method, values in by_method.items() if np.isfinite(values).all()}


def count_of(found: Sequence[bool]) -> str:
    return f"{sum(found)} of {len(found)}"


def spans(seeds: Iterable[int]) -> str:
    """0, 1, 2, 5 as "0–2, 5"."""
    groups = groupby(enumerate(seeds), key=lambda pair: pair[1] - pair[0])
    stretches = ([seed for _, seed in group] for _, group in groups)
    return ", ".join(f"{span[0]}–{span[-1]}" if span[1:] else str(span[0]) for span in stretches)
