"""Fills `{name}`, `{name[2]}` and `{name:.3e}` with parameters, and leaves all other braces be."""

import re
from collections.abc import Iterable, Mapping
from typing import Any


def placeholder_pattern(names: Iterable[str]) -> re.Pattern[str]:
    """Matches a placeholder for one of `names`, or `{{name}}`, but not a shell's `${name}`."""
    name = "|".join(map(re.escape, names))
    body = rf"(?P<name>{name})(?:\[(?P<index>\d+)\])?(?::(?P<format>[^{{}}\s]+))?"
    return re.compile(rf"\{{(?P<escaped>\{{(?:{name})\}})\}}|(?<!\$)\{{{body}\}}")


def fill(text: str, parameters: Mapping[str, Any]) -> str:
    """The text with values in place. A vector gives its elements, with spaces between them."""
    pattern = placeholder_pattern(parameters)
    return pattern.sub(lambda match: " ".join(_words(match, parameters)), text)


def fill_argument(argument: str, parameters: Mapping[str, Any]) -> list[str]:
    """One argument, or one per element if it is a vector's placeholder and nothing else."""
    match = placeholder_pattern(parameters).fullmatch(argument)
    return _words(match, parameters) if match else [fill(argument, parameters)]


def plain(value: Any) -> Any:
    """Python's own numbers and lists, which print with every digit and no decoration."""
    return value.tolist() if hasattr(value, "tolist") else value


def _words(match: re.Match[str], parameters: Mapping[str, Any]) -> list[str]:
    if match["escaped"]:
        return [match["escaped"]]
    value = plain(parameters[match["name"]])
    if match["index"]:
        value = value[int(match["index"])]
    numbers = value if isinstance(value, list) else [value]
    return [format(number, match["format"] or "") for number in numbers]
