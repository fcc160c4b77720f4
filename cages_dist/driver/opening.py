"""Opens a run's journal for a planner: begins a new one, or checks the one that was found."""

import logging
import shlex
from collections.abc import Mapping
from typing import Any

from cages_dist.core.records import Evaluation
from cages_dist.driver.header import check_unchanged, describe
from cages_dist.driver.progress import say
from cages_dist.search.planner import Planner
from cages_dist.storage.journal import Journal, Ledger, entries
from cages_dist.storage.warm_start import read_earlier

logger = logging.getLogger(__name__)


def open_run(
    planner: Planner,
    journal: Journal,
    launch: entries.Launch,
    before: Ledger | None,
    *,
    warm_start: Any = None,
    warm_start_columns: Mapping[str, str] | None = None,
    progress: bool = False,
) -> None:
    """Reopen the run that went `before`, writing nothing; or else begin one with the `launch`."""
    if before:
        header = describe(planner)
        if isinstance(launch, entries.Manual):
            # No simulator is going to run, so another one is worth no warning.
            for was, now in zip(before.header.sources, header.sources, strict=False):
                now.simulator = was.simulator
        check_unchanged(before.header, header, _carrying_over(journal, launch))
        if warm_start is not None and not before.earlier:
            logger.warning("the warm start is ignored, as the run has already begun without one")
        journal.reopen(before)
        return
    earlier = earlier_data(planner, warm_start, warm_start_columns, progress=progress)
    journal.create(describe(planner), [launch, *map(entries.Earlier.of, earlier)])


def earlier_data(
    planner: Planner, warm_start: Any, columns: Mapping[str, str] | None, *, progress: bool = False
) -> list[Evaluation]:
    if warm_start is None:
        if columns:
            logger.warning("warm_start_columns is ignored, as there is no warm start")
        return []
    read = read_earlier(warm_start, planner.problem, cost_unit=planner.cost_unit, columns=columns)
    for line in read.summary() if progress else ():
        say(line)
    return read.evaluations


def _carrying_over(journal: Journal, launch: entries.Launch) -> str:
    """How to keep the evaluations of a run that has changed, from where it was resumed."""
    folder = str(journal.run_dir)
    if launch.origin:
        return f"start a new run with the flag --warm-start {shlex.quote(folder)} and a new --out"
    return f"start a new run with warm_start={folder!r} and a new run_dir"
