"""Turns a study file into a problem and the settings of its run."""

import logging
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cages_dist.core.errors import InputError, positive_number
from cages_dist.core.problem import Problem, Source
from cages_dist.core.simulators import Actor, Command
from cages_dist.core.space import Parameter
from cages_dist.core.units import seconds
from cages_dist.storage.study.code import load_object
from cages_dist.storage.study.schema import KINDS, ParameterTable, SourceTable, StudyFile, explain
from cages_dist.storage.text import read_text, resolve

logger = logging.getLogger(__name__)

MAX_BYTES = 10**6

_PROBLEM_KEYS = {"name", "direction", "parameters", "start", "sources"}
_SOURCE_KEYS = {"args", "kwargs", "timeout", "replicas", "cpus", "gpus", "memory", "resources"}


def read_study(path: Path) -> tuple[Problem, dict[str, Any]]:
    try:
        file = StudyFile.model_validate(_parse(read_text(path, max_bytes=MAX_BYTES)))
    except ValidationError as error:
        raise explain(error) from None
    parameters = {name: _parameter(name, given) for name, given in file.parameters.items()}

    def problem(sources: list[Source]) -> Problem:
        name = file.name or (path.parent.name if path.stem == "study" else path.stem)
        direction: Any = file.direction
        return Problem(parameters, sources, direction=direction, start=file.start, name=name)

    # The user's modules may take long to import, so whatever can be checked without them is.
    problem([Source(table.name, None) for table in file.sources])
    settings = _settings(file, path.parent)
    sources = [_source(number, table, path.parent) for number, table in enumerate(file.sources, 1)]
    return problem(sources), settings


def _parse(text: str) -> dict[str, Any]:
    # Text copied from a web page is often indented with no-break spaces.
    lines = [
        re.sub(r"^\s+", lambda indent: indent[0].replace("\u00a0", " "), line)
        for line in re.split(r"\r*\n|\r", text)
    ]
    try:
        return tomllib.loads("\n".join(lines))
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1].strip()[:200] if place else ""
        raise InputError(f"not valid TOML: {error}{_syntax_hint(line)}") from None


def _syntax_hint(line: str) -> str:
    hints = {
        r"\xa0": "it has a no-break space, so type its spaces again",
        r"[“”‘’„]": "use straight quotation marks",
        r'"[^"]*\\': "write a path with / or between single quotes",
        r"=\s*\d+(\.\d+)?\s*[a-zA-Z]+$": 'a duration or a size needs quotation marks, as in "90s"',
        r"=\s*-?\d+,\d": "write numbers with a decimal point, and no thousands separator",
        r"\b(True|False)\b": "write true and false in lower case",
        r"=\s*[A-Za-z_]": "text needs quotation marks",
        r"^[^\"'=]*[^\x00-\x7f][^\"'=]*=": "a name with such characters needs quotation marks",
    }
    hint = next((f"; {hint}" for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return f" in {line!r}{hint}" if line else ""


@contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise explain(error, key) from None
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _parameter(name: str, given: Any) -> Any:
    """A `Parameter`, or a short form that `Problem` understands or refuses."""
    with _at(f"parameters.{name}"):
        if name in StudyFile.model_fields and isinstance(given, str):
            raise InputError(f"{name!r} belongs at the top of the file, above every [table]")
        if not isinstance(given, dict):
            return given
        if "start" in given:
            raise InputError("a starting value goes in a table of its own, [start]")
        for key in ("choices", "categories", "values", "options"):
            if isinstance(given.get(key), list):
                return list(map(str, given[key]))  # As text, two choices cannot pass for bounds.
        return Parameter(**ParameterTable.model_validate(given).model_dump())


def _settings(file: StudyFile, base: Path) -> dict[str, Any]:
    settings = file.model_dump(exclude=_PROBLEM_KEYS, exclude_none=True)
    if file.budget is not None:
        settings["budget"] = _budget(file)
    if file.out is not None:
        settings["run_dir"] = resolve(settings.pop("out"), base)
    if file.warm_start is not None:
        settings["warm_start"] = resolve(file.warm_start, base)
    for key in ("budget", "workers", "goal", "time_limit", "max_evaluations"):
        if key not in settings and isinstance(file.parameters.get(key), int | float):
            logger.warning("%r is under [parameters]; as a setting, it belongs at the top", key)
    return settings


def _budget(file: StudyFile) -> float:
    if not _is_duration(file.budget):
        return positive_number("budget", file.budget)
    with _at("budget"):
        budget = seconds(file.budget)
    costs = [table.cost for table in file.sources]
    declared = file.cost == "declared" or (file.cost is None and None not in costs)
    if declared and not all(isinstance(cost, str) for cost in costs):
        raise InputError(
            f"budget: {file.budget!r} is a duration, but the sources' costs are plain numbers; "
            'give a number, or set cost = "cpu" or "wall"'
        )
    return budget


def _is_duration(given: Any) -> bool:
    return isinstance(given, str) and not re.fullmatch(r"[\d.\s]*", given)


def _source(number: int, table: SourceTable, base: Path) -> Source:
    key, options = f"sources[{number}]", table.model_dump(include=_SOURCE_KEYS)
    for name in ("cost", "noise"):
        with _at(f"{key}.{name}"):
            options[name] = _amount(getattr(table, name), base, is_time=name == "cost")
    with _at(f"{key}.{table.kind}"):
        simulator = _simulator(table, base)
    return Source(table.name, simulator, **options)


def _simulator(table: SourceTable, base: Path) -> Any:
    if table.python is not None:
        return load_object(table.python, base)
    extras = table.model_dump(include=set(KINDS[table.kind]), exclude_unset=True)
    if table.command is None:
        return Actor(table.actor, **extras)
    extras["templates"] = {name: resolve(path, base) for name, path in table.templates.items()}
    extras["files"] = [resolve(path, base) for path in table.files]
    return Command(table.command, base=base, **extras)


def _amount(given: Any, base: Path, *, is_time: bool) -> Any:
    """A number, a duration, or the function of the parameters that `file.py:name` refers to."""
    if isinstance(given, str) and re.search(r":\s*[^\d\s]", given):
        return load_object(given, base)
    return seconds(given) if is_time and _is_duration(given) else given
