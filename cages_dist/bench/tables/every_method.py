"""The table with a column for each method, and a row for each problem, checkpoint and goal."""

from collections.abc import Iterator, Sequence

import numpy as np

from cages_dist.bench.methods import METHODS
from cages_dist.bench.tables.cells import (
    NOT_RUN,
    count_of,
    markdown,
    mean_and_error,
    standard_error,
)
from cages_dist.bench.tables.comparison import Comparison
from cages_dist.core.space import Array

RULE = (
    "The last table for each kind of problem gives every method's mean. **Bold** marks the best of "
    "a row, and those within its standard error."
)


def every_method(comparisons: Sequence[Comparison]) -> str:
    methods = [name for name in METHODS if any(name in each.runs for each in comparisons)]
    rows = [
        [label, *(each.noted(m, cells[m]) if m in cells else NOT_RUN for m in methods)]
        for each in comparisons
        for label, cells in _rows(each)
    ]
    return markdown(["problem", *methods], rows)


def _rows(each: Comparison) -> Iterator[tuple[str, dict[str, str]]]:
    case = each.case
    yield each.label, _cells({method: each.finals(method) for method in each.runs}, each.sign)
    for cost in case.checkpoints:
        values = {method: each.values(method, cost) for method in each.runs}
        yield f"{case.name} at cost {cost:g}", _cells(values, each.sign)
    if case.goal is not None:
        costs = {method: each.costs_to_reach(method, case.goal) for method in each.runs}
        missed = {
            method: f"{count_of(np.isfinite(found).tolist())} reach it"
            for method, found in costs.items()
            if np.isinf(found).any()
        }
        yield f"{case.name}: cost to reach {case.goal:g}", _cells(costs, 1) | missed


def _cells(values: dict[str, Array], sign: int) -> dict[str, str]:
    cells = {method: mean_and_error(found) for method, found in values.items()}
    losses = {method: sign * found for method, found in values.items() if np.isfinite(found).all()}
    if losses:
        best = min(losses.values(), key=lambda loss: loss.mean())
        bar = best.mean() + standard_error(best)
        cells |= {name: f"**{cells[name]}**" for name, loss in losses.items() if loss.mean() <= bar}
    return cells
