"""Writes a run's evaluations as CSV or JSON, either of which can warm-start another run."""

import csv
import io
import json
from dataclasses import asdict

from cages_dist.core import table
from cages_dist.core.result import Result
from cages_dist.core.space import as_json_data

JSON_VERSION = 1


def to_csv(result: Result) -> str:
    """A row per evaluation, earlier data first. Floats are written with all their digits."""
    rows = table.rows(result.space, (*result.earlier, *result.evaluations), result.cost_unit)
    text = io.StringIO()
    # Quoting all text keeps a cell whole in spreadsheets that split at semicolons.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for row in (table.headings(result.space), *rows):
        writer.writerow(table.escape(cell) if isinstance(cell, str) else cell for cell in row)
    # Excel takes a file for UTF-8 only if it has a byte-order mark; plain ASCII needs none.
    return ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue()


def to_json(result: Result) -> str:
    """The problem, the best point and every evaluation, tracebacks included."""
    document = {
        "version": JSON_VERSION,
        "name": result.name,
        "direction": result.direction,
        "parameters": {name: asdict(each) for name, each in result.parameters.items()},
        "sources": result.sources,
        "best_value": result.best_value,
        "best_parameters": as_json_data(result.best_parameters),
        "stop_reason": result.stop_reason,
        "evaluations": [
            dict(
                vars(each),
                parameters=as_json_data(each.parameters),
                outputs=as_json_data(each.outputs),
                cost_unit=result.cost_unit,
            )
            for each in (*result.earlier, *result.evaluations)
        ],
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"
