"""Loads earlier evaluations from a CSV file, a JSON file or a DataFrame."""

import logging
import os
from pathlib import Path
from typing import Any

from cages_dist.core.errors import InputError
from cages_dist.core.problem import Problem
from cages_dist.core.records import CostUnit, Evaluation
from cages_dist.storage.text import read_text, resolve
from cages_dist.storage.warm_start import sheets
from cages_dist.storage.warm_start.columns import known_headings
from cages_dist.storage.warm_start.rows import read_rows

__all__ = ["load_earlier"]

logger = logging.getLogger(__name__)

MAX_BYTES = 200 * 10**6


def load_earlier(
    data: Any, problem: Problem, *, cost_unit: CostUnit | None = None
) -> list[Evaluation]:
    """The evaluations in a file or a DataFrame, with ids -1, -2, ... in the order of its rows.

    An export says which unit its costs are in. If that is not `cost_unit`, the seconds that it
    measured take their place, or else they count as unknown.
    """
    is_file = isinstance(data, str | os.PathLike)
    if not is_file and not hasattr(data, "reset_index"):
        kind = type(data).__name__
        raise InputError(f"warm_start: expected a file's path or a DataFrame, got a {kind}")
    origin = os.fspath(data) if is_file else "warm_start"
    try:
        sheet = _read_file(data, problem) if is_file else sheets.from_frame(data)
        evaluations = read_rows(sheet, problem, cost_unit) if sheet.header else []
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    if not evaluations:
        logger.warning("%s holds no evaluations", origin)
    return [problem.criteria.judged(each) for each in evaluations]


def _read_file(name: str | os.PathLike[str], problem: Problem) -> sheets.Sheet:
    path = resolve(os.fspath(name), Path())
    if path.is_dir():
        raise InputError("expected a file, got a folder; `cages export` writes a run to a file")
    names = [*problem.parameters, *(source.name for source in problem.sources)]
    names += [each.unit for each in problem.parameters.values() if each.unit]
    text = read_text(path, max_bytes=MAX_BYTES, names=names)
    if path.suffix.lower() == ".json" or text[:100].lstrip().startswith(('{"', "{\n", "{\r")):
        return sheets.from_json(text)
    return sheets.from_csv(text, known_headings(problem.space))
