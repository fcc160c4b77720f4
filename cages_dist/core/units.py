"""Durations as people write them."""

import re

from cages_dist.core.errors import InputError, positive_number

_SECONDS = {
    "ms": 1e-3,
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_TERM = re.compile(r"(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+)\s*")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")


def seconds(duration: str | float) -> float:
    """The length of `90s`, `2h`, `1h 30m` or `01:30:00`. A bare number is in seconds."""
    if isinstance(duration, str):
        duration = _parse(duration)
    return positive_number("duration", duration)


def _parse(duration: str) -> float:
    text = duration.strip().lower()
    if clock := _CLOCK.fullmatch(text):
        return 3600 * float(clock[1]) + 60 * float(clock[2]) + float(clock[3])
    terms = _TERM.findall(text)
    if terms and not _TERM.sub("", text) and all(unit in _SECONDS for _, unit in terms):
        return float(sum(float(amount) * _SECONDS[unit] for amount, unit in terms))
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"expected a duration such as 90s, 15m, 2h or 1h30m, got {duration!r}"
        ) from None
