"""A keeper's folder, through which it answers to later drivers, on any machine that has the run."""

import json
import os
import shutil
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from cages_dist.core.errors import CagesError
from cages_dist.core.space import Point, as_json_data, outputs_from_json
from cages_dist.core.terminal import counted
from cages_dist.storage.journal import is_live
from cages_workers.messages import Measurement

LINGERING = "lingering"
_RUNNING, _DISMISSED, _RESULT = "running.json", "dismissed", ".result"


@dataclass(frozen=True)
class Spool:
    """The `folder`, which its keeper locks as a driver does a run's."""

    folder: Path

    @classmethod
    def new(cls, run_dir: Path) -> Self:
        folder = run_dir / LINGERING / os.urandom(6).hex()
        folder.mkdir(parents=True)
        return cls(folder)

    @classmethod
    def all_of(cls, run_dir: Path) -> list[Self]:
        return [cls(folder) for folder in (run_dir / LINGERING).glob("*") if folder.is_dir()]

    @property
    def run_dir(self) -> Path:
        return self.folder.parents[1]

    @property
    def has_keeper(self) -> bool:
        return is_live(self.folder) is not False

    @property
    def is_dismissed(self) -> bool:
        """Whether its keeper is to end now, as it is when the folder has been deleted."""
        try:
            return _DISMISSED in self._names()
        except FileNotFoundError:
            return True

    def publish(self, running: Collection[int], results: Iterable[Measurement] = ()) -> None:
        """The results go first, so whoever reads `running` before them misses no evaluation."""
        for each in results:
            facts = vars(each) | {"outputs": as_json_data(Point(each.outputs))}
            self._write(f"{each.id}{_RESULT}", facts)
        self._write(_RUNNING, sorted(running))

    def running(self) -> set[int] | None:
        """The ids that its keeper is seeing out; None if that has yet to miss its driver."""
        if not self.has_keeper or self.is_dismissed:
            return set()
        try:
            return set(self._read(_RUNNING))
        except FileNotFoundError:
            return None

    def finished(self) -> set[int]:
        try:
            return {int(Path(name).stem) for name in self._names() if name.endswith(_RESULT)}
        except FileNotFoundError:
            return set()

    def result(self, task_id: int) -> Measurement:
        facts = self._read(f"{task_id}{_RESULT}")
        return Measurement(**facts | {"outputs": outputs_from_json(facts["outputs"])})

    def dismiss(self) -> None:
        try:
            (self.folder / _DISMISSED).touch()
        except OSError as error:
            if self.has_keeper:
                raise CagesError(f"cannot write in {self.folder}: {error.strerror}") from None

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        with suppress(OSError):  # Others are left.
            self.folder.parent.rmdir()

    def _names(self) -> list[str]:
        # Listed, since NFS may remember for a minute that a name was not there.
        return [path.name for path in self.folder.iterdir()]

    def _read(self, name: str) -> Any:
        try:
            return json.loads((self.folder / name).read_bytes())
        except ValueError:
            raise CagesError(f"{self.folder / name} is damaged: delete it, and resume") from None

    def _write(self, name: str, data: object) -> None:
        with (draft := self.folder / "draft").open("w") as file:
            json.dump(data, file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.folder / name)


def lingering_notice(run_dir: Path | None) -> str | None:
    """What to tell the user about evaluations that are running without a driver, if any are."""
    count = sum(len(spool.running() or ()) for spool in Spool.all_of(run_dir)) if run_dir else 0
    if not count:
        return None
    return (
        f"{counted(count, 'evaluation')} will run on, within the limit of `linger`. A resume "
        "collects the results, and `cages stop --now` ends what is running"
    )
