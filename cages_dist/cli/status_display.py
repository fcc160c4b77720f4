"""Shows a run's status as it changes: in place on a terminal, and as lines anywhere else."""

import io
import json
import logging
import time
from collections.abc import Iterable
from contextlib import redirect_stdout

from rich.live import Live
from rich.text import Text

from cages_dist.cli.summary import facts, print_summary
from cages_dist.cli.watching import Snapshot
from cages_dist.core.terminal import console
from cages_dist.driver.progress import can_redraw, counts, headline
from cages_dist.driver.unseen_work import UnseenWork

logger = logging.getLogger(__name__)


def print_json(snapshots: Iterable[Snapshot], *, indent: int | None) -> None:
    printed = None
    for each in snapshots:
        if (run := facts(each.ledger, live=each.live)) != printed:
            print(json.dumps(run, indent=indent, allow_nan=False), flush=True)
            printed = run


def show(snapshots: Iterable[Snapshot]) -> None:
    """The last one stays, in full."""
    out, shown = console(), None
    out.soft_wrap = False
    screen = Live(console=out, auto_refresh=False, transient=True, redirect_stdout=False)
    try:
        for each in snapshots:
            line = f"{each.state} | {headline(each.ledger)}"
            if each.last:
                # Rich cannot erase more than a screenful, and would first draw it all.
                screen.update("", refresh=screen.is_started)
                screen.stop()
                _print_in_full(each)
            elif can_redraw(out):
                screen.start()
                screen.update(_as_text(line, each), refresh=True)
            elif (line := f"{line} | {counts(each.ledger)}") != shown:
                print(f"{time.strftime('%H:%M:%S')} | {line}", flush=True)
                shown = line
    finally:
        screen.stop()


def _as_text(line: str, snapshot: Snapshot) -> Text:
    """The `line` comes first, since a short screen cuts the summary off."""
    with redirect_stdout(io.StringIO()) as summary:
        print_summary(snapshot.ledger, live=snapshot.live)
    return Text.assemble((f"{line}\n", "bold"), Text.from_ansi(summary.getvalue()))


def _print_in_full(snapshot: Snapshot) -> None:
    ledger = snapshot.ledger
    print_summary(ledger, live=snapshot.live)
    unseen_work = UnseenWork(ledger.header.cost_unit, ledger.evaluations)
    for warning in filter(None, map(unseen_work.warning, ledger.tallies)):
        logger.warning("%s", warning)
