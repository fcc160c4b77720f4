"""Text files: read in whichever encoding an editor chose, and written as UTF-8."""

import codecs
import logging
import os
import re
from collections.abc import Iterable
from pathlib import Path

from cages_dist.core.errors import CagesError, InputError
from cages_dist.core.spelling import fold

logger = logging.getLogger(__name__)

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WESTERN = "cp1252"
_NOT_LATIN = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp936", "cp949", "cp950"]
_OTHER_LATIN = ["cp1250", "cp1254", "cp1257", "cp1258", "cp850", "mac_roman"]
_DECLARATION = re.compile(rb"\A(?:.*[\r\n]+)?[ \t]*#.*?coding[:=][ \t]*([-\w.]+)")
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"\x93NUMPY", b"%PDF")


def resolve(path: str, base: Path) -> Path:
    """A path as a user wrote it, perhaps with `~` or on Windows, taken from the folder `base`."""
    # Unlike pathlib's, this expansion leaves a name such as ~old.csv alone.
    expanded = os.path.expanduser(path.replace("\\", "/"))  # noqa: PTH111
    return Path(os.path.normpath(base / expanded))


def read_text(path: Path, *, max_bytes: int, names: Iterable[str] | None = None) -> str:
    """The text of a file, with its line ends as they are.

    A file that is not Unicode does not say which code page it is in. If the caller knows `names`
    that should be in it, they decide. If not, a `# coding: cp1251` comment at the top does, or
    else it is guessed, with a warning.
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


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 with the line ends as they are, making the folder if it is not there."""
    # A slip of the tab key must not put an export or a report in the place of a journal.
    if path.suffix == ".jsonl" and path.exists():
        raise InputError(f"{path} looks like a run's journal, and will not be overwritten")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode(errors="backslashreplace"))
    except OSError as error:
        raise CagesError(f"cannot write {path}: {error.strerror}") from error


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
        return _WESTERN
    words = b" ".join(set(re.findall(rb"[^\r\n,;\t]*[\x80-\xff][^\r\n,;\t]*", data[: 10**6])))

    def names_found(code_page: str) -> int:
        text = fold(words.decode(code_page, errors="replace"))
        return sum(name in text for name in telling)

    return max([_WESTERN, "utf-8", *_OTHER_LATIN, *_NOT_LATIN], key=names_found)


def _decode_as_declared(data: bytes, path: Path) -> str:
    if declared := _DECLARATION.match(data):
        try:
            return data.decode(declared[1].decode())
        except (LookupError, UnicodeError) as error:
            raise InputError(f"cannot read it in the encoding that it declares: {error}") from None
    lines = [line for line in data.splitlines() if not line.lstrip().startswith(b"#")]
    doubtful = [line.strip() for line in lines if not line.isascii()]
    code_page = _guess_code_page(b" ".join(doubtful))
    if doubtful:
        logger.warning(
            "%s is not UTF-8, and was read as %s. If %r looks wrong, save the file as UTF-8, or "
            "name its code page in a first line such as '# coding: cp1250'",
            path,
            code_page,
            doubtful[0].decode(code_page, errors="replace"),
        )
    return data.decode(code_page, errors="replace")


def _guess_code_page(data: bytes) -> str:
    """Latin words have an accent here and there; other scripts come in runs of high bytes."""
    if not re.search(rb"[\x80-\xff]{4}", data):
        return _WESTERN
    import charset_normalizer

    words = b" ".join(re.findall(rb"(?:[\x80-\xff][\x40-\x7e]?)+", data))
    guess = charset_normalizer.from_bytes(words, cp_isolation=_NOT_LATIN).best()
    return guess.encoding if guess else _WESTERN
