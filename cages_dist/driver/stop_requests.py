"""How `cages stop` reaches a driver: by a file, which any machine that has the folder can make."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from cages_dist.core.errors import CagesError
from cages_dist.storage.journal import Journal

GENTLY, NOW = "stop.request", "stop-now.request"
LOOK_SECONDS = 0.5


def request_stop(run_dir: Path, request: str) -> None:
    try:
        (run_dir / request).touch()
    except OSError as error:
        raise CagesError(f"cannot leave a request in {run_dir}: {error.strerror}") from None


class StopRequests:
    """The look-out for requests in the journal's folder. `pending` are those that it has seen."""

    def __init__(self, journal: Journal, clock: Callable[[], float]) -> None:
        self._journal, self._clock = journal, clock
        self._next_look = clock()
        self.pending: set[str] = set()

    def look(self) -> None:
        if (now := self._clock()) >= self._next_look:
            self._next_look = now + LOOK_SECONDS
            self.pending = {path.name for path in _requests(self._journal)}


def clear_requests(journal: Journal) -> None:
    """A request is for one driver, and must not stop the next."""
    for path in _requests(journal):
        path.unlink(missing_ok=True)


def _requests(journal: Journal) -> list[Path]:
    # If the folder cannot be read, the next write to the journal says so.
    with suppress(OSError):
        if folder := journal.whereabouts:
            # Listed, since NFS may remember for a minute that a name was not there.
            return [path for path in folder.iterdir() if path.name in {GENTLY, NOW}]
    return []
