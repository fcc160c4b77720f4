"""Shows a run as it goes: a live bar on a terminal, and plain lines anywhere else."""

import sys
import time
from contextlib import suppress
from datetime import timedelta
from itertools import chain
from typing import Self

from rich.console import Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from cages_dist.core import standing
from cages_dist.core.terminal import UNITS, amount, console, counted, printable
from cages_dist.storage.journal import Ledger

REFRESH_SECONDS = 0.2
# The bar is drawn less often than that where it would take more than this share of the time.
REFRESH_SHARE = 0.05
# A log gets a line at each twentieth of the run, and once a minute if there is any news.
LINE_SHARE = 0.05
LINE_SECONDS = 60.0


def say(line: str) -> None:
    # If the terminal or the pipe has gone, that is no reason to give up the run.
    with suppress(OSError):
        print(printable(line), file=sys.stderr, flush=True)


class ProgressDisplay:
    """The display of a run's progress on standard error.

    It draws only when updated: a thread of its own would add to an inline simulator's CPU time.
    """

    def __init__(self, ledger: Ledger, *, shown: bool = True) -> None:
        self.ledger = ledger
        self._shown = shown
        self._console = console(stderr=True)
        self._live: Live | None = None
        self._began = self._drawn_at = time.monotonic()
        self._drawn_share = -1.0
        self._drawn_rows = 0
        self._drawing_seconds = 0.0

    def __enter__(self) -> Self:
        if self._shown and self._console.is_interactive:
            self._console.soft_wrap = False
            self._live = Live(
                self._bar(), console=self._console, auto_refresh=False, redirect_stdout=False
            )
            self._live.start(refresh=True)
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown and (self._live or len(self.ledger.evaluations) > self._drawn_rows):
            self._draw()
        if self._live:
            with suppress(OSError):
                self._live.stop()

    def update(self) -> None:
        if self._shown and self._due():
            self._draw()

    def _due(self) -> bool:
        waited = time.monotonic() - self._drawn_at
        if self._live:
            return waited >= max(REFRESH_SECONDS, self._drawing_seconds / REFRESH_SHARE)
        news = len(self.ledger.evaluations) > self._drawn_rows
        return news and (waited >= LINE_SECONDS or self._share() >= self._drawn_share + LINE_SHARE)

    def _draw(self) -> None:
        began = time.thread_time()
        self._drawn_at, self._drawn_share = time.monotonic(), self._share()
        self._drawn_rows = len(self.ledger.evaluations)
        if self._live:
            with suppress(OSError):
                self._live.update(self._bar(), refresh=True)
        else:
            say(f"{self._standing()} | {self._counts()}")
        self._drawing_seconds = time.thread_time() - began

    def _bar(self) -> Group:
        row = Table.grid(padding=(0, 1))
        row.add_row(ProgressBar(total=1, completed=self._share(), width=24), Text(self._standing()))
        return Group(row, Text(f"{self._counts()} | {len(self.ledger.running)} running", "dim"))

    def _share(self) -> float:
        """How near the nearest limit is, from 0 to 1."""
        ledger, launch = self.ledger, self.ledger.launch
        assert launch
        limits = (
            (ledger.spent, launch.budget),
            (len(ledger.evaluations), launch.max_evaluations),
            (time.monotonic() - self._began, launch.time_limit),
        )
        return min(1.0, max(used / limit for used, limit in limits if limit))

    def _standing(self) -> str:
        ledger = self.ledger
        budget = (
            f"/{amount(ledger.launch.budget)}" if ledger.launch and ledger.launch.budget else ""
        )
        cost = f"{amount(ledger.spent)}{budget}{UNITS[ledger.header.cost_unit]}"
        elapsed = timedelta(seconds=round(time.monotonic() - self._began))
        return f"{elapsed} | cost {cost} | {self._achievement()}"

    def _achievement(self) -> str:
        ledger, criteria = self.ledger, self.ledger.criteria
        everything = chain(ledger.earlier, ledger.evaluations)
        if not ledger.best:
            if miss := criteria.nearest_miss(everything):
                why = printable(standing.shortfall(criteria, miss, most=1))
                return f"none feasible yet; the nearest {why}"
            return "best none yet"
        if standing.has_front(criteria):
            return f"front of {counted(len(criteria.front(everything)), 'point')}"
        return f"best {'feasible ' * bool(criteria.learnt)}{ledger.best.value:.6g}"

    def _counts(self) -> str:
        return ", ".join(
            f"{printable(name)} {tally.evaluations}"
            + (f" ({tally.failures} failed)" if tally.failures else "")
            for name, tally in self.ledger.tallies.items()
        )
