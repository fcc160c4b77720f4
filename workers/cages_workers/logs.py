"""Reads and searches what a program wrote, in any encoding, and in memory that does not grow."""

import re
from collections.abc import Iterator
from pathlib import Path

from cages_workers.charsets import code_pages, wide_encoding

# In characters. A file is searched a block at a time, and a match may reach this far beyond one.
BLOCK, REACH = 8_000_000, 4_000_000
_LOOK_BEHIND = 1000
_HEAD_BYTES, _TAIL_BYTES = 4096, 32_768
_ANYTHING = r"\[(?:\\s\\S|\\S\\s|\\w\\W|\\d\\D)\]|\((?:\?:)?\.\|\\n\)"


def tail(path: Path, size: int) -> str:
    """The text of the last `size` bytes, with plain line ends."""
    encoding = _encoding(path)
    with path.open("rb") as file:
        # At a multiple of four, no wide character is split.
        end = path.stat().st_size
        data = file.read(end - file.seek(max(end - size, 0) // 4 * 4))
    text = data.decode(encoding, "replace")
    # Faults, and not one sound character beyond ASCII, mean a code page. The Western is a guess.
    if encoding == "utf-8" and "\ufffd" in text and not re.search("[^\0-\x7f\ufffd]", text[4:]):
        text = data.decode("cp1252", "replace")
    # Marks, padding and DOS's end-of-file sign are no part of the text.
    return re.sub("\r\n?", "\n", re.sub("[\ufeff\0\x1a]+", "", text))


def last_lines(path: Path) -> list[str]:
    """The lines that are not blank near the end of a file."""
    text = tail(path, _TAIL_BYTES) if path.is_file() else ""
    return [line.rstrip() for line in text.splitlines() if line.strip()]


def matches(path: Path, pattern: str) -> Iterator[re.Match[str]]:
    """Every match, in the first encoding that gives any. Raises ValueError if it cannot be sure."""
    encoding, compiled = _encoding(path), re.compile(pattern, re.MULTILINE)
    for each in [encoding, *(code_pages(pattern) if encoding == "utf-8" else ())]:
        found = _search(path, compiled, each)
        if first := next(found, None):
            yield first
            del first  # It would hold on to its block.
            yield from found
            return


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        return wide_encoding(file.read(_HEAD_BYTES)) or "utf-8"


def _search(path: Path, pattern: re.Pattern[str], encoding: str) -> Iterator[re.Match[str]]:
    text, position, ended = "", 0, False
    greedy, skipped = _is_greedy(pattern), False
    with path.open(encoding=encoding, errors="replace") as file:
        while not ended:
            block = file.read(BLOCK)
            ended = len(block) < BLOCK
            text += block.replace("\ufeff", "")
            del block
            # A match that begins any later waits for the next block, which may add to it.
            settled = len(text) + 1 if ended else max(len(text) - REACH, 0)
            for match in pattern.finditer(text, position) if ended or not greedy else ():
                if match.start() >= settled:
                    break
                if not ended and match.end() == len(text):
                    raise ValueError(_too_far(pattern, path))
                yield match
                position, skipped = match.end(), False
            skipped |= greedy and not ended
            dropped = max(settled - _LOOK_BEHIND, 0)
            text, position = text[dropped:], max(position, settled) - dropped
    if skipped:
        raise ValueError(_too_far(pattern, path))


def _is_greedy(pattern: re.Pattern[str]) -> bool:
    """Whether it takes as many lines as it can, so that only the file's end gives a sure match."""
    anything = rf"{_ANYTHING}|(?<!\\)\." if pattern.flags & re.DOTALL else _ANYTHING
    return bool(re.search(rf"(?:{anything})[*+](?!\?)", pattern.pattern))


def _too_far(pattern: re.Pattern[str], path: Path) -> str:
    return (
        f"{pattern.pattern!r} may span more than {REACH:,} characters of {path.name}, which is "
        "too large to search at once; write a pattern that keeps to a few lines"
    )
