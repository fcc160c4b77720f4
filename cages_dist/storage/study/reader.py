"""Turns a study file into a problem and the settings of its run."""

import re
from pathlib import Path
from typing import Any

from cages_dist.core.errors import InputError, positive_number
from cages_dist.core.problem import Problem, Source
from cages_dist.core.simulators import Actor, Command
from cages_dist.core.space import Parameter
from cages_dist.core.units import seconds
from cages_dist.storage.study import aims
from cages_dist.storage.study.code import load_object
from cages_dist.storage.study.faults import at_key
from cages_dist.storage.study.schema import KINDS, ParameterTable, SourceTable, StudyFile
from cages_dist.storage.study.strays import validated
from cages_dist.storage.study.syntax import parse_toml
from cages_dist.storage.text import read_text, resolve

MAX_BYTES = 10**6

_PROBLEM_KEYS = {"name", "objective", "direction", "constraints", "parameters", "start", "sources"}
_SOURCE_KEYS = {"args", "kwargs", "timeout", "setup_timeout", "replicas"}
_SOURCE_KEYS |= {"cpus", "gpus", "memory", "resources"}


def read_study(path: Path) -> tuple[Problem, dict[str, Any]]:
    text = read_text(path, max_bytes=MAX_BYTES)
    file, base = validated(parse_toml(text), text), path.parent
    parameters = {name: _parameter(name, given) for name, given in file.parameters.items()}
    objective = aims.objective(file.objective, base)
    direction: Any = file.direction

    def problem(sources: list[Source], constraints: list[Any]) -> Problem:
        return Problem(
            parameters,
            sources,
            objective=objective,
            direction=direction,
            constraints=constraints,
            start=file.start,
            name=file.name or (base.name if path.stem == "study" else path.stem),
        )

    # The user's modules may take long to import, so whatever can be checked without them is.
    problem([Source(each.name, None) for each in file.sources], aims.comparisons(file.constraints))
    settings = _settings(file, base)
    constraints = [aims.constraint(n, each, base) for n, each in enumerate(file.constraints, 1)]
    sources = [_source(number, table, base) for number, table in enumerate(file.sources, 1)]
    return problem(sources, constraints), settings


def _parameter(name: str, given: Any) -> Any:
    """A `Parameter`, or a short form that `Problem` understands or refuses."""
    with at_key(f"parameters.{name}"):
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
    return settings


def _budget(file: StudyFile) -> float:
    if not _is_duration(file.budget):
        return positive_number("budget", file.budget)
    with at_key("budget"):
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
        with at_key(f"{key}.{name}"):
            options[name] = _amount(getattr(table, name), base, is_time=name == "cost")
    with at_key(f"{key}.{table.kind}"):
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
