"""Parses TOML, and explains the slips that people make in it."""

import re
import sys
import tomllib
from typing import Any

from cages_dist.core.errors import InputError

_MAX_DEPTH = 50
# The parser's time grows with the square of a dotted key's length.
_LONG_KEY = re.compile(r"""(^|[\[{,])(\s*+([\w-]++|"[^"]*+"|'[^']*+')\s*+\.){100}""")


def parse_toml(text: str) -> dict[str, Any]:
    # Text copied from a web page is often indented with no-break spaces.
    lines = [
        re.sub(r"^\s+", lambda indent: indent[0].replace("\u00a0", " "), line)
        for line in re.split(r"\r{0,9}\n|\r", text)
    ]
    for number, line in enumerate(lines, start=1):
        if _LONG_KEY.search(line):
            raise InputError(f"line {number}: a key is nested too deeply")
    try:
        document = tomllib.loads("\n".join(lines))
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1].strip()[:200] if place else ""
        raise InputError(f"not valid TOML: {error}{_syntax_hint(line)}") from None
    _check_values(document)
    return document


def _check_values(value: Any, *keys: str) -> None:
    """Refuse what TOML allows, but no message, path or float can hold."""
    if len(keys) > _MAX_DEPTH:
        raise InputError(f"{keys[0]}: it is nested too deeply")
    if isinstance(value, dict):
        for key, each in value.items():
            _check_values(each, *keys, key)
    elif isinstance(value, list):
        for each in value:
            _check_values(each, *keys)
    elif isinstance(value, str) and "\0" in value:
        raise InputError(f"{'.'.join(keys)}: expected no null character, got {value!r}")
    elif isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError(f"{'.'.join(keys)}: the number is too large")


def _syntax_hint(line: str) -> str:
    hints = {
        r"\xa0": "it has a no-break space, so type its spaces again",
        r"[“”‘’„]": "use straight quotation marks",
        r'"[^"]*\\': "write a path with / or between single quotes",
        r"=\s*\d+(\.\d+)?\s*[a-zA-Z]+$": 'a duration or a size needs quotation marks, as in "90s"',
        r"=\s*-?\d+,\d": "write numbers with a decimal point, and no thousands separator",
        r"\b(True|False)\b": "write true and false in lower case",
        r"=\s*[A-Za-z_]": "text needs quotation marks",
        r"^[^\"'=]*[^\x00-\x7f][^\"'=]*=": "a name with such characters needs quotation marks",
    }
    hint = next((f"; {hint}" for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return f" in {line!r}{hint}" if line else ""
