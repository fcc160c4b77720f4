"""Reads the text files that people hand in, in whichever encoding their editor chose."""

import codecs
import logging
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from cages_dist.errors import InputError

logger = logging.getLogger(__name__)

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    f"cp{number}"
    for number in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950, 850, 866)
] + ["mac_roman"]
_DECLARATION = re.compile(rb"\A(?:.*[\r\n]+)?[ \t]*#.*?coding[:=][ \t]*([-\w.]+)")
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"\x93NUMPY", b"%PDF")


def read_text(path: Path, *, max_bytes: int, names: Iterable[str] | None = None) -> str:
    """The text of a file, with its line ends as they are.

    A file that is not Unicode does not say which code page it is in. If the caller knows `names`
    that should be in it, they decide. If not, a `# coding: cp1251` comment at the top does.
    """
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if too_large or len(data) > max_bytes:
        raise InputError(f"expected at most {max_bytes / 1e6:g} MB, got a larger file")
    if data.startswith(_NOT_TEXT):
        raise InputError(
            "expected plain text, got a workbook or other binary file; save it as text"
        )
    # Tools that add a mark to a file that has one, or DOS's end-of-file sign, change nothing.
    return _decode(data, path, names).lstrip("\ufeff").rstrip("\x1a")


def fold(name: str) -> str:
    """A name without the differences that people do not mean: letter case and spacing."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s\ufeff\u200b]+", "", plain)


def _decode(data: bytes, path: Path, names: Iterable[str] | None) -> str:
    marked = _marked_encoding(data)
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(f"byte {error.start} is not valid {marked.upper()} text") from None
    if names is None:
        return _decode_as_declared(data, path)
    return data.decode(_code_page_of(data, names), errors="replace")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero bytes of its ASCII characters.
    head = data[:4096]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    return None


def _code_page_of(data: bytes, names: Iterable[str]) -> str:
    telling = [fold(name) for name in names if not name.isascii()]
    if not telling:
        return _CODE_PAGES[0]
    words = b" ".join(set(re.findall(rb"[^\r\n,;\t]*[\x80-\xff][^\r\n,;\t]*", data[: 10**6])))

    def names_found(code_page: str) -> int:
        text = fold(words.decode(code_page, errors="replace"))
        return sum(name in text for name in telling)

    return max(_CODE_PAGES, key=names_found)


def _decode_as_declared(data: bytes, path: Path) -> str:
    if declared := _DECLARATION.match(data):
        try:
            return data.decode(declared[1].decode())
        except (LookupError, UnicodeError) as error:
            raise InputError(f"cannot read it in the encoding that it declares: {error}") from None
    text = data.decode(_CODE_PAGES[0], errors="replace")
    for number, line in enumerate(text.splitlines(), start=1):
        if not line.isascii() and not line.lstrip().startswith("#"):
            logger.warning(
                "%s is not UTF-8, and was read as Windows-1252. If line %d is not %r, save the "
                "file as UTF-8, or name its code page in a first line such as '# coding: cp1251'",
                path,
                number,
                line.strip(),
            )
            break
    return text
