"""Writes a run's evaluations as CSV or JSON, either of which can warm-start another run."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from cages_dist.core import table
from cages_dist.core.criteria import Criteria
from cages_dist.core.result import Result
from cages_dist.core.space import as_json_data

JSON_VERSION = 1


def to_csv(result: Result) -> str:
    """A row per evaluation, earlier data first. Floats are written with all their digits."""
    headings, rows = table.tabulate(result)
    for at, column in enumerate(result.space.columns, start=table.FIRST_PARAMETER):
        for row in rows if column in result.space.choice_of else ():
            # An empty cell would look like a gap.
            row[at] = "None" if row[at] is None else row[at]
    text = io.StringIO()
    # Quoting all text keeps a cell whole in spreadsheets that split at semicolons.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for row in (headings, *rows):
        writer.writerow(
            table.escape(str(cell)) if isinstance(cell, str | bool) else cell for cell in row
        )
    # Excel takes a file for UTF-8 only if it has a byte-order mark; plain ASCII needs none.
    return ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue()


def to_json(result: Result, constraint_functions: Sequence[str] = ()) -> str:
    return json.dumps(to_document(result, constraint_functions), indent=2, allow_nan=False) + "\n"


def to_document(result: Result, constraint_functions: Sequence[str] = ()) -> dict[str, Any]:
    """The problem, the best point and every evaluation, tracebacks included, as JSON data.

    A result from a journal does not know the labels of the `constraint_functions`.
    """
    criteria = result.criteria
    front = {each.id for each in result.pareto} if len(criteria.directions) > 1 else None
    return {
        "version": JSON_VERSION,
        "name": result.name,
        "direction": result.direction,
        "objective": _objective(criteria),
        "constraints": [*(each.label for each in criteria.constraints), *constraint_functions],
        "parameters": {name: asdict(each) for name, each in result.parameters.items()},
        "sources": result.sources,
        "knobs": {source: list(map(asdict, own)) for source, own in criteria.knobs.items()},
        "best_value": result.best_value,
        "best_parameters": as_json_data(result.best_parameters),
        "best_outputs": as_json_data(result.best_outputs),
        "stop_reason": result.stop_reason,
        "evaluations": [
            dict(
                vars(each),
                parameters=as_json_data(each.parameters),
                outputs=as_json_data(each.outputs),
                cost_unit=result.cost_unit,
                **({} if front is None else {"pareto": each.id in front}),
            )
            for each in (*result.earlier, *result.evaluations)
        ],
    }


def _objective(criteria: Criteria) -> Any:
    """None for a plain number, the direction of each output by name, or what a fit is made of."""
    if fit := criteria.fit:
        vectors = {"data": fit.data, "weights": fit.weights}
        listed = {key: None if each is None else each.tolist() for key, each in vectors.items()}
        return {"least_squares": {"output": fit.output, **listed}}
    return None if None in criteria.directions else criteria.directions
