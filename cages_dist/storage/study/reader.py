"""Turns a study file into a problem and the settings of its run."""

import difflib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from cages_dist.core.errors import InputError
from cages_dist.core.problem import Problem, Source
from cages_dist.core.simulators import Actor, Command
from cages_dist.core.space import Choice, Knob, Parameter, Space
from cages_dist.storage.study import aims, amounts
from cages_dist.storage.study.code import load_object
from cages_dist.storage.study.faults import at_key
from cages_dist.storage.study.schema import (
    KINDS,
    ChoiceTable,
    ParameterTable,
    SourceTable,
    StudyFile,
)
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
    bare = [_bare_source(number, table) for number, table in enumerate(file.sources, 1)]
    space = problem(bare, aims.comparisons(file.constraints, parameters)).space
    settings = _settings(file, base)
    constraints = [aims.constraint(n, each, base) for n, each in enumerate(file.constraints, 1)]
    sources = [_source(number, table, base, space) for number, table in enumerate(file.sources, 1)]
    return problem(sources, constraints), settings


def _parameter(name: str, given: Any) -> Any:
    """A `Parameter`, a `Choice`, or a short form that `Problem` understands or refuses."""
    with at_key(f"parameters.{name}", instead_of="Choice: "):
        if not isinstance(given, dict):
            listed = given if isinstance(given, list) else [given]
            if any(isinstance(each, list) for each in listed):
                raise InputError(
                    "expected [low, high]. For a vector with bounds per element, write "
                    "{ low = [...], high = [...] }"
                )
            if len(listed) > 2 or any(isinstance(each, str | bool) for each in listed):
                raise _as_choice("expected [low, high], but this looks categorical", listed)
            return given
        if "start" in given:
            raise InputError("a starting value goes in a table of its own, [start]")
        for key in ("alternatives", "categories", "options", "values"):
            if isinstance(given.get(key), list):
                raise _as_choice(f"unknown key {key!r}", given[key])
        if difflib.get_close_matches("choices", given):
            table = ChoiceTable.model_validate(given)
            return Choice(table.choices, unit=table.unit)
        return Parameter(**ParameterTable.model_validate(given).model_dump())


def _as_choice(fault: str, alternatives: list[Any]) -> InputError:
    listed = json.dumps(alternatives, ensure_ascii=False, default=str)
    listed = listed if len(listed) < 100 else "[...]"
    return InputError(f"{fault}. For alternatives, write {{ choices = {listed} }}")


def _settings(file: StudyFile, base: Path) -> dict[str, Any]:
    settings = file.model_dump(exclude=_PROBLEM_KEYS, exclude_none=True)
    for key in ("budget", "patience"):
        if key in settings:
            settings[key] = amounts.cost_limit(key, file)
    if file.out is not None:
        settings["run_dir"] = resolve(settings.pop("out"), base)
    if file.warm_start is not None:
        settings["warm_start"] = resolve(file.warm_start, base)
    return settings


def _bare_source(number: int, table: SourceTable) -> Source:
    """As much of a source as needs none of the user's code."""
    with at_key(f"sources[{number}]"):
        knobs = [Knob(**each.model_dump()) for each in table.knob]
    return Source(table.name, None, knob=knobs or None, **table.model_dump(include=_SOURCE_KEYS))


def _source(number: int, table: SourceTable, base: Path, space: Space) -> Source:
    key, knobs, more = f"sources[{number}]", [each.name for each in table.knob], {}
    for name in ("cost", "noise"):
        with at_key(f"{key}.{name}", instead_of="constraint: "):
            given = getattr(table, name)
            more[name] = amounts.declared(given, base, space, knobs, is_time=name == "cost")
    with at_key(f"{key}.{table.kind}"):
        simulator = _simulator(table, base)
    return replace(_bare_source(number, table), simulator=simulator, **more)


def _simulator(table: SourceTable, base: Path) -> Any:
    if table.kind is None:
        return None
    if table.python is not None:
        return load_object(table.python, base)
    extras = table.model_dump(include=set(KINDS[table.kind]), exclude_unset=True)
    if table.command is None:
        return Actor(table.actor, **extras)
    extras["templates"] = {name: resolve(path, base) for name, path in table.templates.items()}
    extras["files"] = [resolve(path, base) for path in table.files]
    return Command(table.command, base=base, **extras)
