"""Numbers as solvers write them, in Fortran, in C and on Windows."""

import math
import re
from contextlib import suppress

# Fortran fills a field with asterisks if the number does not fit, and old Windows writes 1.#INF.
NOT_FINITE = re.compile(
    r"\*{2,}|[-+]?(?:\b(?:inf(?:inity)?|[qs]?nan[qs]?)\b(?:\(\w*\))?|∞|\b1\.#[\w+]+)", re.I
)

_COLOUR = re.compile(r"\x1b\[[\d;]*[mK]")
_HEX = re.compile(r"[-+]?0x[\da-f]+\.?[\da-f]*+p[-+]?\d+")
# Fortran drops the E from an exponent of three digits, and may write a blank for its plus.
_BARE_EXPONENT = re.compile(r"(^[-+]?\d?\.\d+)([-+]\d{3}$)")
_BLANK_SIGN = re.compile(r"(?<=[\d.][ed]) (?=\d\d)")
# Its fields of fixed width may also touch, with only a sign between them.
_TOUCHING = re.compile(r"(?<=\d)(?=[-+]\d*+\.)")
_LOCALISED = re.compile(
    r"[-+]?((\d+|[1-9]\d?\d?(\.\d{3})+),\d+|[1-9]\d?\d?(,\d{3})+(\.\d*)?)(e[-+]?\d+)?,?"
)

_MANTISSA = re.compile(r"\s*[-+]?[\d.]+")
_AFTER = re.compile(r"[edq][-+]?\d+|#[a-z]+|x[\da-f.]+p[-+]?\d+|[-+]\d{3}(?![\d.])", re.I)
_AFTER_COMMA = re.compile(r",\d++(\.\d*+)?(e[-+]?\d++)?(?![\d,])", re.I)
_BEFORE = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[edq][-+]?\Z", re.I)


def number(word: str) -> float | None:
    """The number that a word spells, which may be NaN or infinite; or None."""
    with suppress(ValueError):
        return float(word)
    word = _tidy(word)
    if NOT_FINITE.fullmatch(word):
        infinite = re.search("inf|∞", word)
        return (-math.inf if word[0] == "-" else math.inf) if infinite else math.nan
    try:
        if _HEX.fullmatch(word):
            return float.fromhex(word)
        return float(_BARE_EXPONENT.sub(r"\1e\2", word.replace("d", "e").replace("q", "e")))
    except OverflowError:
        return math.nan
    except ValueError:
        return None


def numbers(text: str, most: int) -> list[float]:
    """The numbers in a text, between spaces, commas or semicolons, and perhaps in brackets.

    It stops at one more than `most`. Raises ValueError if the text holds anything else.
    """
    with suppress(ValueError):
        return [float(text)]
    text, found = _tidy(text), []
    listed = text[:1] + text[-1:] in {"[]", "()", "{}"}
    for group in re.finditer(r"[^\s;]+", text[1:-1] if listed else text):
        if not listed:
            refuse_ambiguous(group[0])
        for word in re.finditer("[^,]+", _TOUCHING.sub(",", group[0])):
            if (each := number(word[0])) is None:
                raise ValueError(f"{word[0][:50]!r} is not a number")
            found.append(each)
            if len(found) > most:
                return found
    return found


def refuse_ambiguous(word: str) -> None:
    if _LOCALISED.fullmatch(word.strip().lower()):
        raise ValueError(
            f"{word.strip()[:50]!r} is ambiguous, as its comma may mark decimals, thousands or the "
            'next number; for decimal points, try env = { LC_ALL = "C" }'
        )


def captured(match: re.Match[str]) -> str:
    """A match's group, and the rest of its number if a pattern such as `([0-9.]+)` cut it short."""
    text, (start, end) = match.string, match.span(1)
    group = match[1] or ""
    if not _MANTISSA.fullmatch(group):
        return group
    if (after := _AFTER.match(text, end)) and number(group + after[0]) is not None:
        return group + after[0]
    # After "drag =", a comma that the pattern does not expect is likely part of the number.
    is_labelled = text[match.start() : start].rstrip().endswith(("=", ":"))
    if is_labelled and "." not in group and "," not in match.re.pattern:
        group += after[0] if (after := _AFTER_COMMA.match(text, end)) else ""
    before = _BEFORE.search(text[max(start - 50, 0) : start])
    return before[0] + group if before and number(before[0] + group) is not None else group


def _tidy(text: str) -> str:
    plain = _COLOUR.sub("", text).strip().lower().replace("−", "-")
    return _BLANK_SIGN.sub("+", plain)
