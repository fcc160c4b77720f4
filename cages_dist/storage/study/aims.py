"""Turns a study's `objective` and `constraints` into what a `Problem` takes."""

import re
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from cages_dist.core.constraints import ConstraintFunction
from cages_dist.core.criteria import Direction, Objective
from cages_dist.core.errors import InputError, unknown
from cages_dist.core.expressions import parse
from cages_dist.core.least_squares import LeastSquares
from cages_dist.core.spelling import fold
from cages_dist.storage.study.code import load_object
from cages_dist.storage.study.faults import at_key, misplaced
from cages_dist.storage.study.schema import ColumnTable, FitTable, StudyFile
from cages_dist.storage.study.series import read_series
from cages_dist.storage.text import resolve

_FORMS = (
    'expected "drag", { drag = "minimize", lift = "maximize" } or '
    '{ least_squares = "pressure", data = "measured.csv" }'
)
# A constraint's text has a comparison, and a colon only inside square brackets.
_REFERENCE = re.compile(r"[^<>=≤≥≠]+:\s*[\w.]+\s*|[^<>=≤≥≠]+\.py\s*")


def objective(given: Any, base: Path) -> Objective:
    if given is None or isinstance(given, str):
        return given
    if not isinstance(given, dict):
        raise InputError(f"objective: {_FORMS}, got {reprlib.repr(given)}")
    if "least_squares" not in given:
        return {name: _direction(name, word) for name, word in given.items()}
    with at_key("objective"):
        fit = FitTable.model_validate(given)
    data = _numbers("objective.data", fit.data, base, likely=fit.least_squares)
    weights = _numbers("objective.weights", fit.weights, base)
    with at_key("objective"):
        return LeastSquares(fit.least_squares, data, weights)


def comparisons(constraints: list[str], parameters: Mapping[str, Any]) -> list[str]:
    """The constraints that are arithmetic, which need none of the user's code."""
    found = {n: text for n, text in enumerate(constraints, 1) if not _REFERENCE.fullmatch(text)}
    for number, text in found.items():
        with at_key(f"constraints[{number}]", instead_of="constraint: "):
            parse(text, parameters)
    return list(found.values())


def constraint(number: int, text: str, base: Path) -> str | ConstraintFunction:
    if not _REFERENCE.fullmatch(text):
        return text
    with at_key(f"constraints[{number}]"):
        function: ConstraintFunction = load_object(text, base)
        if not callable(function):
            raise InputError(f"expected a function, but {text} is a {type(function).__name__}")
        return function


def _direction(name: str, word: Any) -> Any:
    # `direction = "maximize"` under [objective] is far likelier a stray than an output's name.
    if isinstance(word, str) and fold(word).startswith(("min", "max")) and name != "direction":
        if fold(word) not in get_args(Direction):
            raise InputError(f"objective.{name}: {unknown('direction', word, get_args(Direction))}")
        return fold(word)
    if name in StudyFile.model_fields and name != "name":
        raise InputError(f"objective: {misplaced(name)}")
    hint = "; a name with a dot needs quotation marks" if isinstance(word, dict) else ""
    raise InputError(f"objective: {_FORMS}, got {name} = {reprlib.repr(word)}{hint}")


def _numbers(key: str, given: Any, base: Path, *, likely: str | None = None) -> Any:
    """Numbers that are written out, or in a file."""
    with at_key(key):
        if isinstance(given, str | dict):
            table = ColumnTable.model_validate({"file": given} if isinstance(given, str) else given)
            try:
                path = resolve(table.file, base)
                return read_series(path, table.column, likely=likely, sheet=table.sheet)
            except InputError as error:
                raise InputError(f"{table.file}: {error}") from None
        for each in given if isinstance(given, list) else [given]:
            if given is not None and type(each) not in {int, float}:
                raise InputError(
                    f"expected numbers, or the name of a file, got {reprlib.repr(each)}"
                )
        return given
