"""Checks what a `Command` is to read, and which of its folders it is to keep."""

import re
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

from cages_dist.core.errors import InputError, unknown
from cages_workers.reading import Patterns
from cages_workers.values import MAX_OUTPUTS

EVERY_FOLDER = frozenset({"best", "failed", "others"})
_KEEP = {"all": EVERY_FOLDER, "none": frozenset(), "best": {"best"}, "failed": {"failed"}}


def checked_keep(keep: Any) -> frozenset[str]:
    """The kinds of evaluation whose folders stay."""
    words = list(keep) if isinstance(keep, Iterable) and not isinstance(keep, str) else [keep]
    for word in words:
        if not isinstance(word, str) or word not in _KEEP:
            raise InputError(f"command keep: {unknown('choice', word, _KEEP)}")
    return frozenset(kind for word in words for kind in _KEEP[word])


def checked_patterns(given: Any) -> Patterns | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        return _checked("command pattern", given)
    if not 1 <= len(given) <= MAX_OUTPUTS:
        raise InputError(f"command pattern: expected 1 to {MAX_OUTPUTS:,}, got {len(given):,}")
    patterns: dict[str, str | list[str]] = {}
    for name, each in given.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"command pattern: expected an output's name, got {name!r}")
        what = f"command pattern for {name!r}"
        every = isinstance(each, list | tuple) and len(each) == 1
        patterns[name] = [_checked(what, each[0])] if every else _checked(what, each)
    return patterns


def _checked(what: str, pattern: Any) -> str:
    if not isinstance(pattern, str):
        raise InputError(f"{what}: expected a regular expression, got {reprlib.repr(pattern)}")
    try:
        groups = re.compile(pattern).groups
    except (re.error, OverflowError, RecursionError, ValueError) as error:
        raise InputError(f"{what} {pattern!r}: {error}") from None
    if groups != 1:
        raise InputError(f"{what}: expected one (group), the value, got {pattern!r}")
    return pattern
