"""Text files: read in whichever encoding an editor chose, and written as UTF-8."""

import codecs
import errno
import logging
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from cages_dist.core.errors import CagesError, InputError
from cages_dist.core.spelling import fold
from cages_workers.charsets import wide_encoding

logger = logging.getLogger(__name__)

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


def read_bytes(path: Path, *, max_bytes: int) -> bytes:
    data = bytearray()
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > max_bytes
            # In pieces, since a pipe states no size, and asking for the limit would reserve it.
            while not too_large and (piece := file.read(2**20)):
                data += piece
                too_large = len(data) > max_bytes
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if too_large:
        raise InputError(f"expected at most {max_bytes / 1e6:g} MB, got a larger file")
    return bytes(data)


def read_text(path: Path, *, max_bytes: int, names: Iterable[str] | None = None) -> str:
    """The text of a file, with its line ends as they are.

    A file that is not Unicode does not say which code page it is in. If the caller knows `names`
    that should be in it, they decide. If not, a `# coding: cp1251` comment at the top does, or
    else it is guessed, with a warning.
    """
    data = read_bytes(path, max_bytes=max_bytes)
    if names is not None:
        return next(decodings(data, names))
    text = _as_unicode(data)
    return _trimmed(_decode_as_declared(data, path) if text is None else text)


def decodings(data: bytes, names: Iterable[str]) -> Iterator[str]:
    """The texts that a file may hold: one if it is Unicode, or else one for each code page.

    Those that show most of the `names`, which should be in it, come first.
    """
    if (text := _as_unicode(data)) is not None:
        yield _trimmed(text)
        return
    for code_page in _code_pages_of(data, names):
        yield _trimmed(data.decode(code_page, errors="replace"))


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 with the line ends as they are, whole or not at all. The folder is made."""
    # A slip of the tab key must not put an export or a report in the place of a journal.
    if path.suffix == ".jsonl" and path.exists():
        raise InputError(f"{path} looks like a run's journal, and will not be overwritten")
    data = text.encode(errors="backslashreplace")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # A pipe or a device has no content to keep.
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise CagesError(f"cannot write {path}: {error.strerror}") from error


def _replace(path: Path, data: bytes) -> None:
    """Put a finished draft in the file's place, with the file's permissions."""
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _as_unicode(data: bytes) -> str | None:
    if data.startswith(_NOT_TEXT):
        raise InputError(
            "expected plain text, got a workbook or other binary file; save it as text, such as CSV"
        )
    marked = "utf-8" if data.startswith(codecs.BOM_UTF8) else wide_encoding(data[:4096])
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(f"byte {error.start} is not valid {marked.upper()} text") from None
    return None


def _trimmed(text: str) -> str:
    # Tools that add a mark to a file that has one, or DOS's end-of-file sign, change nothing.
    return text.lstrip("\ufeff").rstrip("\x1a")


def _code_pages_of(data: bytes, names: Iterable[str]) -> list[str]:
    telling = [fold(name) for name in names if not name.isascii()]
    cells = set(re.split(rb"[\r\n,;\t]", data[: 10**6])) if telling else set()
    words = b" ".join(cell for cell in cells if not cell.isascii())

    def names_found(code_page: str) -> int:
        text = fold(words.decode(code_page, errors="replace"))
        return sum(name in text for name in telling)

    return sorted([_WESTERN, "utf-8", *_OTHER_LATIN, *_NOT_LATIN], key=names_found, reverse=True)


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
