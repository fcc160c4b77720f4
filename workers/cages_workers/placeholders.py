"""Fills `{name}`, `{name[2]}` and `{name:.3e}` with parameters, and leaves all other braces be."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from cages_workers.charsets import WIDE, code_pages

_NOT_UTF_8 = re.compile("[\udc80-\udcff]")


class Template(NamedTuple):
    """A file's text, and the encoding that gives every one of its bytes back."""

    text: str
    encoding: str

    def filled(self, parameters: Mapping[str, Any]) -> bytes:
        return fill(self.text, parameters).encode(self.encoding, _keeping_errors(self.encoding))

    def can_hold(self, word: str) -> bool:
        """Whether it surely comes out in the file's own encoding, which may be unknown."""
        is_unknown = self.encoding == "utf-8" and _NOT_UTF_8.search(self.text)
        encoding = "ascii" if is_unknown else self.encoding
        return word.encode(encoding, "ignore").decode(encoding) == word


def read_template(content: bytes, names: Collection[str]) -> Template:
    """Read a file in the encoding that shows the most placeholders for these names."""
    pattern = placeholder_pattern(names)
    return max(_readings(content, names), key=lambda each: pattern.subn("", each.text)[1])


def placeholder_pattern(names: Iterable[str]) -> re.Pattern[str]:
    """Matches a placeholder for one of `names`, or `{{name}}`, but not a shell's `${name}`."""
    name = "|".join(map(re.escape, names)) or "(?!)"
    body = rf"(?P<name>{name})(?:\[(?P<index>\d+)\])?(?::(?P<format>[^{{}}\s]+))?"
    return re.compile(rf"\{{(?:(?P<escaped>\{{(?:{name})\}})|(?<!\$\{{){body})\}}")


def fill(text: str, parameters: Mapping[str, Any]) -> str:
    """The text with values in place. A vector gives its elements, with spaces between them."""
    pattern = placeholder_pattern(parameters)
    return pattern.sub(lambda match: " ".join(words(match, parameters)), text)


def fill_argument(argument: str, parameters: Mapping[str, Any]) -> list[str]:
    """One argument, or one per element if it is a vector's placeholder and nothing else."""
    match = placeholder_pattern(parameters).fullmatch(argument)
    return words(match, parameters) if match else [fill(argument, parameters)]


def plain(value: Any) -> Any:
    """Python's own numbers and lists, which print with every digit and no decoration."""
    return value.tolist() if hasattr(value, "tolist") else value


def words(match: re.Match[str], parameters: Mapping[str, Any]) -> list[str]:
    """What one placeholder stands for."""
    if match["escaped"]:
        return [match["escaped"]]
    value = parameters[match["name"]]
    if isinstance(value, str | bool | None):
        if match["index"]:
            raise TypeError("a choice has no elements")
        # In a format, a boolean would turn into a number.
        return [format(str(value), match["format"] or "")]
    value = plain(value[int(match["index"])] if match["index"] else value)
    numbers = value if isinstance(value, list) else [value]
    return [format(number, match["format"] or "") for number in numbers]


def _readings(content: bytes, names: Collection[str]) -> Iterator[Template]:
    yield Template(text := content.decode(errors="surrogateescape"), "utf-8")
    encodings = [*WIDE] if b"\0" in content else []
    if _NOT_UTF_8.search(text):
        encodings += code_pages("".join(names))
    for encoding in encodings:
        with suppress(UnicodeError):
            template = Template(content.decode(encoding, _keeping_errors(encoding)), encoding)
            if template.filled({}) == content:
                yield template


def _keeping_errors(encoding: str) -> str:
    return "surrogatepass" if encoding in WIDE else "surrogateescape"
