"""Follows a run from outside, by its folder alone, for the commands that have `--watch`."""

import math
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cages_dist.cli.summary import state_of
from cages_dist.core.errors import InputError
from cages_dist.driver.interrupts import Interrupts
from cages_dist.driver.progress import say
from cages_dist.storage.journal import JOURNAL, Ledger, is_live, read_ledger

POLL_SECONDS = 0.5
# Reading and drawing wait for as long as it takes to keep them to this share of a core.
CPU_SHARE = 0.1
# A scheduler or a script may well resume a killed run at once.
RESUME_SECONDS = 30.0


@dataclass(frozen=True)
class Snapshot:
    """A run at one moment. It is `last` if no other is due."""

    ledger: Ledger
    live: bool | None
    last: bool = True

    @classmethod
    def of(cls, run_dir: Path, *, last: bool = True) -> "Snapshot":
        # Asked first, so that a run which ends in between is not taken for a killed one.
        live = is_live(run_dir)
        return cls(read_ledger(run_dir), live, last)

    @property
    def state(self) -> str:
        return state_of(self.ledger, live=self.live)


def follow(run_dir: Path) -> Iterator[Snapshot]:
    """The run whenever it has changed, from when it begins until it ends.

    A signal also ends that with a last snapshot, and then with KeyboardInterrupt.
    """
    if not _stamp(run_dir):
        say(f"Waiting for a run to begin in {run_dir}. Ctrl-C ends the wait.")
    with Interrupts() as interrupts:
        yield from _changes(run_dir, interrupts)
        if _stamp(run_dir):
            yield (snapshot := Snapshot.of(run_dir))
            # A driver that ended meanwhile has left its own report, which ours may have replaced.
            if snapshot.live and not is_live(run_dir):
                yield Snapshot.of(run_dir)
    if interrupts.received:
        raise KeyboardInterrupt


def _changes(run_dir: Path, interrupts: Interrupts) -> Iterator[Snapshot]:
    seen, state, due, deadline = None, None, 0.0, math.inf
    while not interrupts.received and time.monotonic() < deadline:
        live, stamp = is_live(run_dir), _stamp(run_dir)
        urgent = (state, live) in {("running", False), ("stopped", False), ("killed", True)}
        if stamp and (live, stamp) != seen and (urgent or time.monotonic() >= due):
            began, snapshot = time.process_time(), Snapshot.of(run_dir, last=False)
            # A driver that holds the folder of a stopped run is about to resume it, or to leave.
            if snapshot.state == "stopped" and not snapshot.live:
                return
            seen, state = (live, stamp), snapshot.state
            yield snapshot
            due = time.monotonic() + (time.process_time() - began) / CPU_SHARE
            deadline = time.monotonic() + RESUME_SECONDS if state == "killed" else math.inf
            if state == "killed":
                say(f"No driver is at work. Waiting {RESUME_SECONDS:g} s for a resume.")
        time.sleep(POLL_SECONDS)


def _stamp(run_dir: Path) -> tuple[int, int] | None:
    """What changes with each line of the journal, or None if there is no journal."""
    try:
        # Opened, since NFS may answer a plain `stat` from memory.
        with (run_dir / JOURNAL).open("rb") as file:
            facts = os.fstat(file.fileno())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"cannot read {run_dir / JOURNAL}: {error.strerror}") from None
    return facts.st_size, facts.st_mtime_ns
