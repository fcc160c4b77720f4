"""Reads and appends to the journal in a run's folder."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Self

from pydantic import ValidationError

from cages_dist.core.errors import CagesError, InputError
from cages_dist.core.result import Result
from cages_dist.storage.journal.entries import ENTRY, READABLE_VERSIONS, VERSION, Entry, Header
from cages_dist.storage.journal.ledger import Ledger
from cages_dist.storage.journal.lock import LOCK, FolderLock
from cages_dist.storage.journal.whereabouts import whereabouts

JOURNAL = "journal.jsonl"


def load_run(run_dir: str | os.PathLike[str]) -> Result:
    """Return the `Result` of the run in the folder `run_dir`, be it live, finished or killed.

    It needs neither the problem nor its simulators, and runs none of their code.

    >>> result = load_run("runs/demo")
    >>> failures = [each for each in result.evaluations if each.status != "ok"]
    >>> table = result.to_dataframe()
    """
    folder = run_folder(run_dir)
    return read_ledger(folder).result(folder.absolute())


def run_folder(run_dir: object) -> Path:
    if not isinstance(run_dir, str | os.PathLike):
        raise InputError(f"run_dir: expected the path of the run's folder, got {run_dir!r}")
    return Path(run_dir).expanduser()


def read_ledger(run_dir: Path) -> Ledger:
    ledger, _ = _replay(run_dir / JOURNAL)
    if ledger is None:
        raise InputError(f"{run_dir}: expected a run's folder, but it holds no {JOURNAL}")
    return ledger


class Journal:
    """The writing end of a journal. Without a folder, the ledger in memory is the only record.

    An appended line survives the death of the process at once, and that of the machine after
    `sync`. `found` is the run that the folder already held.

    A `brief` one takes turns with others. It may be entered again, and then finds its own ledger
    unless another has written meanwhile.
    """

    ledger: Ledger

    def __init__(self, run_dir: Path | None, *, brief: bool = False) -> None:
        self.run_dir = run_dir
        self._brief = brief
        self._left_as: tuple[int, ...] | None = None
        self.found: Ledger | None = None
        self._length = 0
        self._file: BinaryIO | None = None
        self._lock: FolderLock | None = None
        self._unsynced = False
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        self.found = self._file = self._lock = None
        # A folder is not made before `create`, so that bad input leaves nothing behind.
        if self.run_dir is not None and os.path.lexists(self.run_dir / JOURNAL):
            self._claim(self.run_dir)
        return self

    def __exit__(self, *_: object) -> None:
        with self._resources:
            self.sync()
            if self._brief and self._file and self.run_dir:
                self._left_as = _stamp(self.run_dir / JOURNAL)

    @property
    def whereabouts(self) -> Path | None:
        """Where the folder is now, as it may be moved while the journal is open."""
        if not (self.run_dir and self._file):
            return self.run_dir
        return whereabouts(self._file.fileno(), self.run_dir / JOURNAL).parent

    def create(self, header: Header, entries: Iterable[Entry]) -> None:
        """Begin a run. Its first lines appear all together or not at all."""
        self.ledger = Ledger(header)
        lines = [header.encode()]
        for entry in entries:
            self.ledger.apply(entry)
            lines.append(entry.encode())
        if self.run_dir is None:
            return
        if not self._lock and self._claim(self.run_dir):
            raise CagesError(f"{self.run_dir} is in use: another driver has just run there")
        draft = self.run_dir / f"{JOURNAL}.new"
        with self._writing():
            with draft.open("wb") as file:
                self._length = file.write(b"".join(lines))
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.run_dir / JOURNAL)
            _sync_folder(self.run_dir)
        self._open(self.run_dir)

    def reopen(self, ledger: Ledger) -> None:
        """Continue the run that was found, after its last whole line."""
        assert self.run_dir is not None
        self.ledger = ledger
        self._open(self.run_dir)

    def append(self, *entries: Entry) -> None:
        if self._file and entries:
            self._write(self._file, b"".join(entry.encode() for entry in entries))
        for entry in entries:
            self.ledger.apply(entry)

    def sync(self) -> None:
        if self._file and self._unsynced:
            self._unsynced = False
            with self._writing():
                os.fsync(self._file.fileno())

    def _claim(self, run_dir: Path) -> Ledger | None:
        with ExitStack() as resources:
            lock = _lock(run_dir, resources, self._brief)
            if self._left_as and self._left_as == _stamp(run_dir / JOURNAL):
                self.found = self.ledger
            else:
                self.found, self._length = _replay(run_dir / JOURNAL)
            self._resources, self._lock = resources.pop_all(), lock
        return self.found

    def _open(self, run_dir: Path) -> None:
        with self._writing():
            file = self._resources.enter_context((run_dir / JOURNAL).open("a+b", buffering=0))
            file.truncate(self._length)
            file.seek(-1, os.SEEK_END)
            if file.read() != b"\n":
                self._write(file, b"\n")
        self._file = file

    def _write(self, file: BinaryIO, line: bytes) -> None:
        with self._writing():
            try:
                written = 0
                while written < len(line):
                    written += file.write(line[written:])
            except BaseException:
                # A later line must not be joined to half of this one.
                file.truncate(self._length)
                raise
        self._length += len(line)
        self._unsynced = True

    @contextmanager
    def _writing(self) -> Iterator[None]:
        assert self._lock
        try:
            self._lock.confirm()
            yield
        except OSError as error:
            raise CagesError(
                f"cannot write the journal in {self.run_dir}: {error.strerror}. What it holds so "
                "far is intact, and the run can be resumed once that is mended"
            ) from error


def _lock(run_dir: Path, resources: ExitStack, brief: bool) -> FolderLock:
    for path in (run_dir, run_dir / LOCK, run_dir / JOURNAL):
        if os.path.exists(path) and not os.access(path, os.W_OK):  # noqa: PTH110
            raise InputError(
                f"cannot use {run_dir} as the run's folder: {path} is read-only. Make the folder "
                "and its files writable, or work on a writable copy"
            )
    try:
        run_dir.mkdir(parents=True, exist_ok=True)
        return resources.enter_context(FolderLock(run_dir, brief=brief))
    except OSError as error:
        raise InputError(f"cannot use {run_dir} as the run's folder: {error.strerror}") from None


def _stamp(path: Path) -> tuple[int, ...] | None:
    """What changes whenever the file does. It is opened, as NFS may answer `stat` from memory."""
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
    except OSError:
        return None  # Reading it will say why.
    return status.st_ino, status.st_size, status.st_mtime_ns


def _sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _replay(path: Path) -> tuple[Ledger | None, int]:
    """The ledger, or None if there is no run, and how many bytes of the file are whole lines."""
    try:
        lines = path.read_bytes().rstrip(b"\0").splitlines(keepends=True)
    except (FileNotFoundError, NotADirectoryError):
        return None, 0
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    ledger, length = None, 0
    for number, line in enumerate(lines, start=1):
        try:
            data = json.loads(line) if line.strip() else {}
        except (ValueError, RecursionError):
            if ledger and number == len(lines):
                break
            raise _damaged(path, number, "it is not JSON") from None
        try:
            if ledger and line.strip():
                ledger.apply(ENTRY.validate_python(data))
            elif line.strip():
                ledger = Ledger(_header(path, data))
        except ValidationError as error:
            fault = error.errors()[0]
            where = "".join(f"{key}: " for key in fault["loc"])
            raise _damaged(path, number, where + fault["msg"]) from None
        except ValueError as error:
            raise _damaged(path, number, str(error)) from None
        length += len(line)
    return ledger, length


def _header(path: Path, data: Any) -> Header:
    if not isinstance(data, dict) or data.get("type") != "header":
        raise ValueError("expected the header")
    if data.get("version") not in READABLE_VERSIONS:
        raise CagesError(
            f"{path}: expected journal version {VERSION} or less, got {data.get('version')!r}; "
            "a newer cages-dist may be able to read it"
        )
    return Header.model_validate(data)


def _damaged(path: Path, number: int, cause: str) -> CagesError:
    return CagesError(f"{path} is damaged at line {number}: {cause}")
