"""Takes a heading apart: a comment's mark, a tool's prefix, the name and its unit."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from cages_dist.core.problem import Problem
from cages_dist.core.spelling import fold
from cages_dist.core.table import OUTPUT_PREFIX, PARAMETER_PREFIX, output_under
from cages_dist.storage.warm_start.numbers import starts_as_number
from cages_dist.storage.warm_start.sheet import COMMENT, Recogniser, text_of

FACTS = ("source", "value", "cost", "status", "error", "cost_unit", "cpu_seconds", "wall_seconds")
# Ours, Optuna's and Ray Tune's, and those that nested JSON is flattened to.
PARAMETER_PREFIXES = (PARAMETER_PREFIX, "params_", "params/", "params.", "config/", "config.")
RESULT_PREFIXES = ("values_", "value_", "user_attrs_", "user_attrs/", "values/", "metrics/")

_PREFIX = re.compile(
    "|".join(map(re.escape, (*PARAMETER_PREFIXES, *RESULT_PREFIXES, OUTPUT_PREFIX))), re.IGNORECASE
)
_UNIT = re.compile(r"(?:[(（]([^()（）]{1,20})[)）]|[\[［]([^\[\]［］]{1,20})[\]］])$")
_CLOSING = tuple(")]）］")
# An index, a factor, a function or a word such as "predicted" makes it another quantity.
_NO_UNIT = re.compile(r"^[x×*·/]?\s*\d(?!/)|log|\bln\b|^(std|sd|sem?|err|max|old|est)$|[a-z]{8}")


def uncommented(heading: str) -> str:
    mark = COMMENT.match(heading)
    return heading[mark.end() if mark else 0 :].strip()


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit, if any, of `height (mm)` or `# height [mm]`."""
    name = uncommented(heading)
    found = name.endswith(_CLOSING) and _UNIT.search(name, max(1, len(name) - 22))
    if not found or _NO_UNIT.search((unit := (found[1] or found[2]).strip()).lower()):
        return name, ""
    return name[: found.start()].rstrip(), unit


def unprefixed(name: str) -> str:
    prefix = _PREFIX.match(name)
    return name[prefix.end() :] if prefix else name


def bare(heading: str) -> str:
    """The name in a heading, folded."""
    return fold(unprefixed(split_unit(heading)[0]))


def recogniser(problem: Problem, mapping: Mapping[str, str]) -> Recogniser:
    space = problem.space
    names = [*FACTS, *space.parameters, *space.columns, *problem.criteria.needed, *mapping]
    names += problem.criteria.knob_names
    exact, known = set(names), set(map(fold, names))

    def recognise(cells: Iterable[Any]) -> int:
        texts = {text_of(cell)[:200] for cell in cells}
        words = (text for text in texts if text in exact or not starts_as_number(text))
        return sum(
            fold(uncommented(word)) in known or not known.isdisjoint(_names_in(bare(word)))
            for word in words
        )

    return recognise


def _names_in(name: str) -> tuple[str, str]:
    return name, output_under(name)[0]
