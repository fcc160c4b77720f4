"""Reads a program's value, or its named outputs, from a file that it wrote."""

import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from cages_workers.json_outputs import MAX_BYTES, Output, json_outputs
from cages_workers.logs import last_lines, matches, tail
from cages_workers.numerals import NOT_FINITE, captured, number, numbers, refuse_ambiguous
from cages_workers.values import MAX_NUMBERS, MAX_OUTPUTS

# One pattern for the value, or one for each output. In a list, it asks for every match.
Patterns = str | Mapping[str, str | Sequence[str]]
Reading = float | dict[str, Output]


def read(path: Path, where: str, pattern: Patterns | None) -> Reading:
    """Raises ValueError, with a message that calls the file `where`."""
    if isinstance(pattern, str):
        expected = f"a number that matches {pattern!r} in {where}"
        return _value(_last_match(path, pattern), expected)
    if pattern:
        return _outputs(_matched(path, pattern), where, f"a match for any of {list(pattern)[:12]}")
    last = next(reversed(last_lines(path)), None)
    if not _is_json(path, last or ""):
        return _value(last, f"a number alone on the last line of {where}")
    return _outputs(_in_json(path), where, "a JSON object with numbers that are not text")


def _is_json(path: Path, last_line: str) -> bool:
    """A JSON file that was cut short may end in a number, which is not the value."""
    is_named_so = path.suffix.lower() == ".json"
    return last_line.endswith("}") or (is_named_so and "{" in tail(path, MAX_BYTES))


def _value(text: str | None, expected: str) -> float:
    if text is None:
        raise ValueError(f"expected {expected}, got no value")
    fault = f"expected {expected}, got {text.strip()[:200]!r}"
    if not text.strip("* \t") and "*" in text:
        raise ValueError(f"{fault}, as Fortran writes a number that does not fit its field")
    if (value := number(text.strip().rstrip(",;"))) is None:
        refuse_ambiguous(text)
        raise ValueError(fault)
    return value


def _outputs(found: Iterable[tuple[str, Output]], where: str, expected: str) -> dict[str, Output]:
    outputs: dict[str, Output] = {}
    room = MAX_NUMBERS
    try:
        for name, output in found:
            if name in outputs:
                raise ValueError(f"output {name!r} is given twice")
            outputs[name] = output
            room -= len(output) if isinstance(output, list) else 1
            if room < 0 or len(outputs) > MAX_OUTPUTS:
                limit = f"{MAX_NUMBERS:,} numbers" if room < 0 else f"{MAX_OUTPUTS:,} names"
                raise ValueError(f"output {name!r} takes the outputs past their limit of {limit}")
    except ValueError as error:
        raise ValueError(f"in {where}: {error}") from None
    if not outputs:
        raise ValueError(f"expected {expected} in {where}, got no value")
    return outputs


def _in_json(path: Path) -> Iterator[tuple[str, Output]]:
    text = tail(path, MAX_BYTES)
    try:
        yield from json_outputs(text)
    except ValueError:
        if path.stat().st_size <= MAX_BYTES:
            raise
        raise ValueError(
            f"expected a JSON object within the limit of {MAX_BYTES / 1e6:g} MB; write less, or "
            "pick the outputs with patterns"
        ) from None


def _matched(
    path: Path, patterns: Mapping[str, str | Sequence[str]]
) -> Iterator[tuple[str, Output]]:
    for name, pattern in patterns.items():
        try:
            if isinstance(pattern, str):
                text = _last_match(path, pattern)
                found = [] if text is None else _numbers_in([text])
            else:
                found = _numbers_in(map(captured, matches(path, pattern[0])))
        except ValueError as error:
            raise ValueError(f"output {name!r}: {error}") from None
        if found:
            yield name, found[0] if len(found) == 1 and isinstance(pattern, str) else found


def _numbers_in(texts: Iterable[str]) -> list[float]:
    """A text with no digit, such as "n/a", is NaN: it is a failure only if it is needed."""
    found: list[float] = []
    for text in texts:
        is_numeric = re.search(r"\d", text) or NOT_FINITE.search(text)
        found += numbers(text, MAX_NUMBERS) if is_numeric else [math.nan]
        if len(found) > MAX_NUMBERS:
            break
    return found


def _last_match(path: Path, pattern: str) -> str | None:
    for match in deque(matches(path, pattern), maxlen=1):
        return "nan" if _diverges_after(match) else captured(match)
    return None


def _diverges_after(match: re.Match[str]) -> bool:
    """Whether the same words come again with NaN or the like, which the pattern cannot match.

    `drag = ([0-9.]+)` would otherwise give the last iteration before the solver blew up.
    """
    if not any(map(str.isalpha, label := _label(match))):
        return False
    rest, count = NOT_FINITE.subn(lambda _: match[1] or "", match.string[max(match.end() - 1, 0) :])
    return bool(count) and any(_label(each) == label for each in match.re.finditer(rest, 1))


def _label(match: re.Match[str]) -> str:
    """What leads up to the group from the start of its line, less numbers and spaces."""
    line = match.string[max(match.start() - 200, 0) : match.start()].rpartition("\n")[2]
    lead = line + match.string[match.start() : max(match.start(1), 0)]
    return re.sub(r"\d[eEdD]|[-+\d.\s]", "", lead)
