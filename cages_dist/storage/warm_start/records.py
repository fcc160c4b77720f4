"""Reads tables whose cells have names: JSON, JSON lines and DataFrames."""

import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from cages_dist.core.errors import InputError
from cages_dist.core.table import PARAMETER_PREFIX, prefixed_output
from cages_dist.storage.warm_start.sheet import COMMENT, Row, Sheet, check_size

_START = re.compile(r'\s*(?:(?:#|//).*\n\s*)*(?:\[\s*)?\{\s*"')
_MAX_DEPTH = 8
_NO_DATA = "it is empty or commented out"


def looks_like_json(text: str) -> bool:
    return bool(_START.match(text[:1000]))


def from_json(texts: Iterable[str]) -> Sheet:
    """Read the first of a file's possible `texts` that is valid JSON, or valid JSON lines.

    In some code pages, a letter's second byte is a backslash to all the others.
    """
    faults = []
    for text in texts:
        try:
            return _from_text(text)
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            faults.append(str(error))
    raise InputError(f"not valid JSON: {faults[0]}")


def from_document(document: Any) -> Sheet:
    """Read an export, a list of objects, or a table in one of the shapes that pandas writes."""
    records = enumerate(_records(document), start=1)
    sheet = _tabulated({f"evaluation {number}": record for number, record in records})
    stated = document.get("parameters") if "evaluations" in document else None
    units = {
        number: str(facts["unit"])
        for number, name in enumerate(sheet.header)
        if isinstance(stated, dict) and name.startswith(PARAMETER_PREFIX)
        if isinstance(facts := stated.get(name.removeprefix(PARAMETER_PREFIX)), dict)
        if facts.get("unit")
    }
    return replace(sheet, units=units)


def from_frame(frame: Any) -> Sheet:
    check_size(len(frame))
    named_index = [name for name in frame.index.names if name and name not in frame.columns]
    flat = frame.reset_index(named_index) if named_index else frame
    cells = flat.astype(object).where(flat.notna(), None).to_numpy().tolist()
    levels = (name if isinstance(name, tuple) else [name] for name in flat.columns)
    header = ["/".join(filter(None, map(str, name))) for name in levels]
    labels = frame.index.tolist()
    # A label such as "mean" bears on its row, though the index has no name.
    if not named_index and any(isinstance(label, str) for label in labels):
        header.append("")
        cells = [[*row, label] for row, label in zip(cells, labels, strict=True)]
    rows = [
        Row(f"row {number} (index {label!r})", row)
        for number, (label, row) in enumerate(zip(labels, cells, strict=True), start=1)
    ]
    return Sheet(header, rows)


def _from_text(text: str) -> Sheet:
    try:
        return from_document(_parse(text))
    except json.JSONDecodeError as error:
        if error.msg != "Extra data" and not COMMENT.match(text):
            raise
    records: dict[str, Any] = {}
    for number, line in enumerate(io.StringIO(text, newline=""), start=1):
        try:
            if line.strip():
                records[f"line {number}"] = None if COMMENT.match(line) else _parse(line)
        except json.JSONDecodeError as error:
            raise ValueError(f"{error.msg}: line {number} column {error.colno}") from None
        check_size(len(records))
    return _tabulated(records)


def _parse(text: str) -> Any:
    return json.loads(text, object_pairs_hook=_unique)


def _unique(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.setdefault(key, value) is not value and found[key] != value:
            raise InputError(f"an object has two values for {key!r}, which is ambiguous")
    return found


def _records(document: Any) -> list[Any]:
    match document:
        case {"columns": list(names), "data": list(rows)} if _all_lists(rows, len(names)):
            return [_unique(zip(map(str, names), row, strict=True)) for row in rows]
        case {"evaluations": list(records)} | {"data": list(records)} | list(records):
            return records
        case dict() if document:
            parts = list(document.values())
            if isinstance(parts[0], list) and parts[0] and _all_lists(parts, len(parts[0])):
                return [dict(zip(document, row, strict=True)) for row in zip(*parts, strict=True)]
            if all(isinstance(part, dict) for part in parts):
                return parts if all(map(str.isdigit, document)) else _transposed(document)
            if not all(isinstance(part, list) for part in parts):
                return [document]
    raise InputError("expected a list of objects, on its own or under the key 'evaluations'")


def _all_lists(items: list[Any], length: int) -> bool:
    return all(isinstance(each, list) and len(each) == length for each in items)


def _transposed(columns: dict[str, dict[str, Any]]) -> list[dict[str, Any]]:
    records: dict[str, dict[str, Any]] = {}
    for name, column in columns.items():
        for label, cell in column.items():
            records.setdefault(label, {})[name] = cell
    return list(records.values())


def _tabulated(records: Mapping[str, Any]) -> Sheet:
    """The table of objects by their places. None stands for one that is commented out."""
    for place, record in records.items():
        if not isinstance(record, dict | None):
            raise InputError(f"expected a list of objects, but {place} is not one")
    flat = {place: _unique(_flattened(record or {})) for place, record in records.items()}
    header = list(dict.fromkeys(key for record in flat.values() for key in record))
    check_size(len(flat), len(header), sum(map(len, flat.values())))
    rows = [
        Row(place, list(map(record.get, header))) if record else Row(place, (), dismissed=_NO_DATA)
        for place, record in flat.items()
    ]
    return Sheet(header, rows)


def _flattened(record: dict[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    """Nested keys as the headings of a CSV file: ours, or Ray Tune's `config/rate`."""
    for key, value in record.items():
        if not isinstance(value, dict) or above.count("/") >= _MAX_DEPTH:
            yield above + key, value
        elif above + key == "parameters":
            yield from ((PARAMETER_PREFIX + name, each) for name, each in value.items())
        elif above + key == "outputs":
            yield from ((prefixed_output(name), each) for name, each in value.items())
        else:
            yield from _flattened(value, f"{above}{key}/")
