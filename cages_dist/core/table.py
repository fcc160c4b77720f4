"""Evaluations as a table: the column names that exports write and warm starts read."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from cages_dist.core.records import CostUnit, Evaluation
from cages_dist.core.space import Space
from cages_dist.core.spelling import fold

if TYPE_CHECKING:
    from cages_dist.core.result import Result

PARAMETER_PREFIX = "parameters."
# These may be missing in every row, and are numbers all the same.
MEASURED = ("value", "predicted_cost", "cpu_seconds", "wall_seconds", "started_at", "finished_at")

_BEFORE = ("id", "source")
_AFTER = (
    "value",
    "cost",
    "cost_unit",
    "status",
    "error",
    "predicted_cost",
    "cpu_seconds",
    "wall_seconds",
    "started_at",
    "finished_at",
    "worker",
    "node",
    "role",
    "search",
    "retry_of",
)
# A leading apostrophe is escaped too, so that escaping can be undone.
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|['\t\r\n]")


def heading(column: str) -> str:
    """The heading of a parameter's column: its name, with a prefix where that is taken."""
    folded = fold(column)
    taken = folded in _BEFORE or folded in _AFTER or folded.startswith(PARAMETER_PREFIX)
    return PARAMETER_PREFIX + column if taken else column


def tabulate(result: "Result") -> tuple[list[str], list[list[Any]]]:
    """The headings, and a row of Python values per evaluation, earlier data first."""
    evaluations = (*result.earlier, *result.evaluations)
    return headings(result.space), rows(result.space, evaluations, result.cost_unit)


def headings(space: Space) -> list[str]:
    return [*_BEFORE, *map(heading, space.columns), *_AFTER]


def rows(space: Space, evaluations: Iterable[Evaluation], cost_unit: CostUnit) -> list[list[Any]]:
    """A row of Python values per evaluation, in the order of `headings`."""
    table = []
    for evaluation in evaluations:
        facts = {**vars(evaluation), "cost_unit": cost_unit}
        row = [facts[name] for name in _BEFORE]
        for name, parameter in space.parameters.items():
            value = evaluation.parameters[name]
            row += [value] if parameter.size is None else value.tolist()
        table.append(row + [facts[name] for name in _AFTER])
    return table


def escape(text: str) -> str:
    """Text that a spreadsheet will show as it is, and not run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text
