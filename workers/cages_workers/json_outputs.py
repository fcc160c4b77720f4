"""Takes the numbers and vectors out of a solver's JSON, and leaves the rest."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from cages_workers.numerals import number

MAX_BYTES = 10**7
_MAX_NAME = 200

# Programs without a JSON library print their numbers as they do elsewhere, such as nan or 1.D-3.
_TEXT_OR_ODD_WORD = re.compile(
    r'"(?:[^"\\]|\\.)*+"?|(?<=[\s,:\[])'
    r"(?!(?:-?(?:0|[1-9]\d*+)(?:\.\d++)?(?:[eE][-+]?\d++)?|true|false|null)[\s,\]}])"
    r'([^\s,:\[\]{}"]{1,50}+)(?=[\s,\]}])',
    re.DOTALL,
)
# An object comes as a tuple of its pairs, so that a repeated key is seen.
_DECODER = json.JSONDecoder(object_pairs_hook=tuple, parse_int=float, strict=False)

Output = float | list[float]


def json_outputs(text: str) -> Iterator[tuple[str, Output]]:
    """The outputs in the object that ends a text, by dotted name. Raises ValueError for none."""
    starts = [match.start() for match in re.finditer(r"^ ?\{", text, re.MULTILINE)]
    whole = text.lstrip().startswith("{")
    fault = "no line begins with the { of an object"
    # The object is the whole text, or else it follows a log, or others like itself.
    for start in dict.fromkeys([0] * whole + starts[-1:]):
        try:
            document = _parse("\n" * text.count("\n", 0, start) + text[start:])
        except RecursionError:
            fault = "it is nested too deeply"
        except ValueError as error:
            fault = str(error)
        else:
            return _flattened(document)
    raise ValueError(f"not valid JSON: {fault}")


def _parse(text: str) -> Any:
    try:
        return _DECODER.decode(text)
    except ValueError:
        return _DECODER.decode(_TEXT_OR_ODD_WORD.sub(_as_json, text))


def _as_json(match: re.Match[str]) -> str:
    found = number(match[1]) if match[1] else None
    return match[0] if found is None else json.dumps(found)


def _flattened(
    pairs: tuple[tuple[str, Any], ...], prefix: str = ""
) -> Iterator[tuple[str, Output]]:
    for key, value in pairs:
        name = prefix + key
        if not key.strip() or len(name) > _MAX_NAME or not key.isprintable():
            continue
        if isinstance(value, tuple):
            yield from _flattened(value, f"{name}.")
        elif _is_number(value):
            yield name, _as_float(value)
        elif isinstance(value, list) and value and all(map(_is_number, value)):
            yield name, list(map(_as_float, value))


def _is_number(value: Any) -> bool:
    return value is None or isinstance(value, float | bool)


def _as_float(value: float | None) -> float:
    return math.nan if value is None else float(value)
