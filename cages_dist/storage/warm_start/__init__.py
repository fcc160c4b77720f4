"""Loads earlier evaluations from a table in a file, a DataFrame or another run."""

import logging
import os
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from cages_dist.core.errors import InputError
from cages_dist.core.problem import Problem
from cages_dist.core.records import CostUnit, Evaluation
from cages_dist.core.result import Result
from cages_dist.core.terminal import printable
from cages_dist.storage.export import to_document
from cages_dist.storage.journal import JOURNAL, load_run
from cages_dist.storage.text import decodings, read_bytes, resolve
from cages_dist.storage.warm_start import delimited, records, workbook
from cages_dist.storage.warm_start.account import EarlierData
from cages_dist.storage.warm_start.headings import recogniser
from cages_dist.storage.warm_start.mapping import checked
from cages_dist.storage.warm_start.reading import TableReading
from cages_dist.storage.warm_start.sheet import Sheet

__all__ = ["EarlierData", "load_earlier", "read_earlier", "read_sheet"]

logger = logging.getLogger(__name__)

MAX_BYTES = 200 * 10**6


def read_earlier(
    data: Any, problem: Problem, *, cost_unit: CostUnit | None = None, columns: Any = None
) -> EarlierData:
    """The evaluations in `data`, with ids -1, -2, ... in its order, and how they were read.

    `columns` maps headings to the problem's names. An export says which unit its costs are in. If
    that is not `cost_unit`, the seconds that it measured take their place, or else they count as
    unknown. Whatever was left out or is in doubt is logged as a warning.
    """
    mapping = checked(columns)
    is_path = isinstance(data, str | os.PathLike)
    earlier = EarlierData(os.fspath(data) if is_path else "warm_start")
    try:
        sheet = read_sheet(earlier.origin, problem, mapping) if is_path else _from_object(data)
        if sheet.header:
            TableReading(sheet, problem, mapping, cost_unit, earlier).run()
    except InputError as error:
        raise InputError(f"{earlier.origin}: {error}") from error.__cause__
    for line in earlier.warnings():
        logger.warning("%s", printable(line))
    return earlier


def load_earlier(
    data: Any, problem: Problem, *, cost_unit: CostUnit | None = None, columns: Any = None
) -> list[Evaluation]:
    """The evaluations of `read_earlier` alone."""
    return read_earlier(data, problem, cost_unit=cost_unit, columns=columns).evaluations


def _from_object(data: Any) -> Sheet:
    if isinstance(data, Result):
        return records.from_document(to_document(data))
    if not (hasattr(data, "reset_index") and hasattr(data, "columns")):
        raise InputError(f"expected a path, a DataFrame or a result, got a {type(data).__name__}")
    return records.from_frame(data)


def read_sheet(name: str, problem: Problem, mapping: Mapping[str, str]) -> Sheet:
    """The table in a file of any kind, or in a run's folder."""
    path, sheet_name = resolve(name, Path()), None
    file, _, after = name.rpartition(":")
    if file.lower().endswith((".xlsx", ".xlsm")):
        path, sheet_name = resolve(file, Path()), after
    if path.name == JOURNAL or os.path.isdir(path):  # noqa: PTH112 (it never raises)
        return _from_object(load_run(path.parent if path.name == JOURNAL else path))
    data, recognise = read_bytes(path, max_bytes=MAX_BYTES), recogniser(problem, mapping)
    if data.startswith(workbook.SIGNATURE):
        return workbook.from_workbook(data, sheet_name, recognise, MAX_BYTES)
    names = [*problem.parameters, *problem.criteria.knob_names, *problem.criteria.needed, *mapping]
    names += [str(one) for each in problem.space.choice_of.values() for one in each.alternatives]
    names += [source.name for source in problem.sources]
    names += [each.unit for each in problem.parameters.values() if each.unit]
    texts = decodings(data, names)
    text = next(texts)
    if path.suffix.lower() in {".json", ".jsonl"} or records.looks_like_json(text):
        return records.from_json(chain([text], texts))
    return delimited.from_text(text, recognise)
