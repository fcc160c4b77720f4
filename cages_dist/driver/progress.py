"""Shows a run as it goes: a live bar on a terminal or in a notebook, and plain lines elsewhere."""

import html
import os
import sys
import time
from contextlib import suppress
from datetime import timedelta
from itertools import chain
from typing import Any, Self

from rich.console import Console, Group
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
    # A notebook would colour standard error as a warning.
    stream = sys.stdout if console().is_jupyter else sys.stderr
    # If the terminal or the pipe has gone, that is no reason to give up the run.
    with suppress(OSError):
        print(printable(line), file=stream, flush=True)


def can_redraw(out: Console) -> bool:
    """Whether the cursor moves. A command in a notebook has a terminal on which it does not."""
    return out.is_interactive and "JPY_PARENT_PID" not in os.environ


def headline(ledger: Ledger) -> str:
    """What has been spent, and what that has found."""
    budget = f"/{amount(ledger.launch.budget)}" if ledger.launch and ledger.launch.budget else ""
    cost = f"{amount(ledger.spent)}{budget}{UNITS[ledger.header.cost_unit]}"
    return f"cost {cost} | {_achievement(ledger)}"


def counts(ledger: Ledger) -> str:
    """Each source's evaluations."""
    parts = []
    for name, tally in ledger.tallies.items():
        notes = [f"{tally.failures} failed"] if tally.failures else []
        if name == ledger.target and name in ledger.criteria.knobs:
            notes.insert(0, f"{sum(map(ledger.criteria.is_target, ledger.evaluations))} at target")
        note = f" ({', '.join(notes)})" if notes else ""
        parts.append(f"{printable(name)} {tally.evaluations}{note}")
    return ", ".join(parts)


def _achievement(ledger: Ledger) -> str:
    criteria, everything = ledger.criteria, chain(ledger.earlier, ledger.evaluations)
    if not ledger.best:
        if miss := criteria.nearest_miss(everything):
            why = printable(standing.shortfall(criteria, miss, most=1))
            return f"none feasible yet; the nearest {why}"
        return "best none yet"
    if standing.has_front(criteria):
        return f"front of {counted(len(ledger.front.members), 'point')}"
    return f"best {'feasible ' * bool(criteria.learnt)}{ledger.best.value:.6g}"


class _TerminalBar:
    def __init__(self, out: Console) -> None:
        out.soft_wrap = False
        self._live = Live(console=out, auto_refresh=False, redirect_stdout=False)

    def draw(self, share: float, beside: str, below: str) -> None:
        row = Table.grid(padding=(0, 1))
        row.add_row(ProgressBar(total=1, completed=share, width=24), Text(beside))
        with suppress(OSError):
            self._live.start()
            self._live.update(Group(row, Text(below, "dim")), refresh=True)

    def close(self) -> None:
        with suppress(OSError):
            self._live.stop()


class _NotebookBar:
    """One output of the cell, which is replaced. Unlike Rich's own, it needs no widgets."""

    def __init__(self) -> None:
        from IPython.display import DisplayHandle

        handle: Any = DisplayHandle()
        self._send, self._replace = handle.display, handle.update

    def draw(self, share: float, beside: str, below: str) -> None:
        # The classes keep a name with dollar signs from being set as mathematics.
        markup = (
            f'<div class="tex2jax_ignore mathjax_ignore"><progress value="{share:.3f}"></progress> '
            f"{html.escape(beside)}<br><small>{html.escape(below)}</small></div>"
        )
        self._send({"text/html": markup, "text/plain": f"{beside} | {below}"}, raw=True)
        self._send = self._replace

    def close(self) -> None:
        """The output stays as it was last drawn."""


class ProgressDisplay:
    """The display of a run's progress, on standard error or in a notebook's cell.

    It draws only when updated: a thread of its own would add to an inline simulator's CPU time.
    """

    def __init__(self, ledger: Ledger, *, shown: bool = True) -> None:
        self.ledger = ledger
        self._shown = shown
        self._bar: _TerminalBar | _NotebookBar | None = None
        self._began = self._drawn_at = time.monotonic()
        self._drawn_share = -1.0
        self._drawn_rows = 0
        self._drawing_seconds = 0.0

    def __enter__(self) -> Self:
        out = console(stderr=True)
        if self._shown and (out.is_jupyter or can_redraw(out)):
            self._bar = _NotebookBar() if out.is_jupyter else _TerminalBar(out)
            self._draw()
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown and (self._bar or len(self.ledger.evaluations) > self._drawn_rows):
            self._draw()
        if self._bar:
            self._bar.close()

    def update(self) -> None:
        if self._shown and self._due():
            self._draw()

    def _due(self) -> bool:
        waited = time.monotonic() - self._drawn_at
        if self._bar:
            return waited >= max(REFRESH_SECONDS, self._drawing_seconds / REFRESH_SHARE)
        news = len(self.ledger.evaluations) > self._drawn_rows
        return news and (waited >= LINE_SECONDS or self._share() >= self._drawn_share + LINE_SHARE)

    def _draw(self) -> None:
        began, ledger = time.thread_time(), self.ledger
        self._drawn_at, self._drawn_share = time.monotonic(), self._share()
        self._drawn_rows = len(ledger.evaluations)
        line = f"{timedelta(seconds=round(self._drawn_at - self._began))} | {headline(ledger)}"
        if self._bar:
            self._bar.draw(
                self._drawn_share, line, f"{counts(ledger)} | {len(ledger.running)} running"
            )
        else:
            say(f"{line} | {counts(ledger)}")
        self._drawing_seconds = time.thread_time() - began

    def _share(self) -> float:
        """How near the nearest limit is, from 0 to 1."""
        ledger, launch = self.ledger, self.ledger.launch
        assert launch
        limits = (
            (ledger.spent, launch.budget),
            (len(ledger.evaluations), launch.max_evaluations),
            (time.monotonic() - self._began, launch.time_limit),
        )
        return min(1.0, max((used / limit for used, limit in limits if limit), default=0.0))
