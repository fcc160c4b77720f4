"""Evaluations as a table: the column names that exports write and warm starts read."""

import json
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from cages_dist.core.records import Evaluation
from cages_dist.core.spelling import fold

if TYPE_CHECKING:
    from cages_dist.core.result import Result

PARAMETER_PREFIX, OUTPUT_PREFIX = "parameters.", "outputs."
# These may be missing in every row, and are numbers all the same.
MEASURED = ("value", "predicted_cost", "cpu_seconds", "wall_seconds", "started_at", "finished_at")

_BEFORE = ("id", "source")
FIRST_PARAMETER = len(_BEFORE)
_VERDICTS = ("feasible", "pareto")
_AFTER = (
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
FACTS = (*_BEFORE, "value", *_VERDICTS, *_AFTER)
_ELEMENT = re.compile(r"(.+)\[([0-9]{1,9})\]", re.DOTALL)
# A leading apostrophe is escaped too, so that escaping can be undone.
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|['\t\r\n]")


def heading(column: str, *, plain: bool = True) -> str:
    """The heading of a parameter's column: its name, with a prefix where that is taken.

    A `plain` table has no outputs and no verdicts, so fewer names are.
    """
    folded = fold(column)
    if plain and (folded in _VERDICTS or folded.startswith(OUTPUT_PREFIX)):
        return column
    return PARAMETER_PREFIX + column if _is_reserved(folded) else column


def prefixed_output(name: str) -> str:
    """The heading that can only be this output's. In quotes, a name cannot pass for an element."""
    quoted = name.endswith("]") or name.startswith('"')
    return OUTPUT_PREFIX + (json.dumps(name, ensure_ascii=False) if quoted else name)


def output_under(heading: str) -> tuple[str, int | None]:
    """The output that a heading names, and the element if it is one of a vector's."""
    element = _ELEMENT.fullmatch(heading)
    name = (element[1] if element else heading).removeprefix(OUTPUT_PREFIX)
    if heading.startswith(OUTPUT_PREFIX + '"'):
        with suppress(ValueError):  # Then the quotation mark is part of the name.
            name = json.loads(name)
    return name, int(element[2]) if element else None


def tabulate(result: "Result") -> tuple[list[str], list[list[Any]]]:
    """The headings, and a row of Python values per evaluation, earlier data first."""
    space, evaluations = result.space, (*result.earlier, *result.evaluations)
    outputs, verdicts = _output_columns(result, evaluations), _verdicts(result)
    knobs = result.criteria.knob_names
    taken = {fold(name) for name in (*space.parameters, *space.columns, *knobs)}
    headings = [
        *_BEFORE,
        *(heading(column, plain=not (outputs or verdicts)) for column in (*space.columns, *knobs)),
        "value",
        *(_output_heading(name, taken) + end for name, ends in outputs.items() for end in ends),
        *verdicts,
        *_AFTER,
    ]
    front = {each.id for each in result.pareto} if "pareto" in verdicts else set()
    rows = []
    for each in evaluations:
        facts = {**vars(each), "cost_unit": result.cost_unit, "pareto": each.id in front}
        row = [facts[name] for name in _BEFORE]
        row += [*space.cells(each.parameters), *map(each.parameters.get, knobs), each.value]
        for name, ends in outputs.items():
            row += _output_cells(each.outputs.get(name), ends)
        rows.append(row + [facts[name] for name in (*verdicts, *_AFTER)])
    return headings, rows


def escape(text: str) -> str:
    """Text that a spreadsheet will show as it is, and not run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def _is_reserved(folded: str) -> bool:
    return folded in FACTS or folded.startswith((PARAMETER_PREFIX, OUTPUT_PREFIX))


def _output_heading(name: str, parameters: Collection[str]) -> str:
    folded = fold(name)
    taken = folded in parameters or _is_reserved(folded) or folded.endswith("]")
    return prefixed_output(name) if taken else name


def _verdicts(result: "Result") -> tuple[str, ...]:
    criteria, space = result.criteria, result.space
    if len(criteria.directions) > 1:
        return _VERDICTS
    # A journal keeps no constraint that is a function, which shows only in the rows that break it.
    broken = (each for each in result.earlier if each.status == "ok" and not each.feasible)
    ruled = any(space.contains(space.flatten(each.parameters)) for each in broken)
    return ("feasible",) if criteria.needed or criteria.constraints or ruled else ()


def _output_columns(result: "Result", evaluations: Iterable[Evaluation]) -> dict[str, list[str]]:
    """By output, how its headings end: in nothing for a number, and in `[3]` for an element."""
    sizes: dict[str, set[int]] = {name: set() for name in result.criteria.needed}
    for each in evaluations:
        for name, output in each.outputs.items():
            sizes.setdefault(name, set()).add(len(output) if np.ndim(output) else 0)
    return {
        name: [""] * (0 in seen or not seen) + [f"[{at}]" for at in range(max(seen, default=0))]
        for name, seen in sizes.items()
    }


def _output_cells(output: Any, ends: list[str]) -> list[float | None]:
    cells = [None] * (ends[0] == "") + output.tolist() if np.ndim(output) else [output]
    return cells + [None] * (len(ends) - len(cells))
