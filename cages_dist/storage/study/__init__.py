"""What `cages run` is given: a study file, or a `Problem` in a Python file."""

import inspect
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cages_dist.core.errors import InputError
from cages_dist.core.problem import Problem
from cages_dist.storage.study.code import load_object, reporting_user_errors
from cages_dist.storage.study.reader import read_study

__all__ = ["Study", "load_study"]


@dataclass(frozen=True)
class Study:
    """A problem, with the keyword arguments of `optimize` that its file sets.

    `spec` loads the same study from any working directory.
    """

    problem: Problem
    spec: str
    settings: dict[str, Any] = field(default_factory=dict)


def load_study(spec: str) -> Study:
    """Load `study.toml`, a folder that holds one, or `file.py:name`.

    The name, `problem` by default, is a `Problem` or a function that returns one.
    """
    if spec.endswith(".py"):
        return _from_python(spec, "problem")
    file, _, name = spec.rpartition(":")
    if file.endswith(".py"):
        return _from_python(file, name)
    path = Path(spec, "study.toml") if Path(spec).is_dir() else Path(spec)
    try:
        problem, settings = read_study(path.absolute())
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    return Study(problem, str(path.absolute()), settings)


def _from_python(file: str, name: str) -> Study:
    found = load_object(f"{file}:{name}", Path.cwd())
    if inspect.isroutine(found):
        with reporting_user_errors(file):
            found = found()
    if not isinstance(found, Problem):
        expected = "a Problem, or a function that returns one"
        raise InputError(f"{file}:{name}: expected {expected}, got a {type(found).__name__}")
    return Study(found, f"{Path(file).absolute()}:{name}")
