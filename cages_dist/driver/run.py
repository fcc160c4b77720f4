"""Sets a run up, new or resumed, and takes it down again whatever happens."""

import logging
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from cages_dist.backends import check_address, check_simulators
from cages_dist.core.errors import CagesError, InputError
from cages_dist.core.problem import Problem
from cages_dist.core.result import Result, StopReason
from cages_dist.core.terminal import counted, printable
from cages_dist.driver.dispatcher import second_thread
from cages_dist.driver.halt import Callback
from cages_dist.driver.interrupts import Interrupts
from cages_dist.driver.loop import Driver
from cages_dist.driver.opening import open_run
from cages_dist.driver.progress import ProgressDisplay, say
from cages_dist.driver.settings import Settings
from cages_dist.driver.stop_requests import clear_requests
from cages_dist.driver.workforce import check_linger, workforce
from cages_dist.search.planner import Planner
from cages_dist.storage.journal import JOURNAL, Journal, entries, run_folder

logger = logging.getLogger(__name__)


def execute(
    problem: Problem,
    settings: Settings,
    *,
    run_dir: str | os.PathLike[str] | None = None,
    resume: bool = False,
    warm_start: Any = None,
    warm_start_columns: Mapping[str, str] | None = None,
    callback: Callback | None = None,
    progress: bool = True,
) -> Result:
    if not (callback is None or callable(callback)):
        raise InputError(f"callback: expected a function of an evaluation, got {callback!r}")
    # Absolute, because a simulator in this process may change the working directory.
    folder = None if run_dir is None and not resume else run_folder(run_dir).absolute()
    with Journal(folder) as journal:
        clear_requests(journal)
        planner = begin(
            problem,
            settings,
            journal,
            resume=resume,
            warm_start=warm_start,
            warm_start_columns=warm_start_columns,
            progress=progress,
        )
        try:
            _drive(planner, journal, callback, progress)
        except KeyboardInterrupt:
            # A second Ctrl-C cuts the starting or the closing of workers short, but not the result.
            if not journal.ledger.stop:
                _stop(journal, "interrupted", "Interrupted by SIGINT.")
        except (Exception, SystemExit) as error:
            # If the journal itself is at fault, the first error is the one to report.
            with suppress(CagesError):
                _stop(
                    journal, "error", str(error) if isinstance(error, CagesError) else repr(error)
                )
            if folder is None and journal.ledger.evaluations:
                vars(error)["result"] = journal.ledger.result(None)
                error.add_note("The evaluations so far are in this exception's `result`.")
            raise
        finally:
            clear_requests(journal)
        return journal.ledger.result(journal.whereabouts)


def begin(
    problem: Problem,
    settings: Settings,
    journal: Journal,
    *,
    resume: bool = False,
    warm_start: Any = None,
    warm_start_columns: Mapping[str, str] | None = None,
    progress: bool = False,
) -> Planner:
    """Check the input, and write the launch into a new journal or the one that is resumed."""
    found = journal.found
    if found and not resume and (found.evaluations or found.running):
        raise InputError(
            f"{journal.run_dir} already holds a run, which will not be overwritten: "
            f"resume it, choose another folder, or remove its {JOURNAL}"
        )
    before = found if resume else None
    settings = settings.completed(before)
    if not settings.has_limit:
        if resume and not found:
            raise InputError(
                f"{journal.run_dir} holds no run to resume, and a new one needs a budget"
            )
        raise InputError("expected a budget, a time limit or a largest number of evaluations")
    planner = Planner(problem, **settings.of_planner)
    if settings.goal is not None and len(problem.criteria.directions) > 1:
        raise InputError("a goal is one value, so it cannot go with several objectives")
    check_simulators(problem, str(settings.backend))
    check_address(settings.address, str(settings.backend))
    launch = entries.Launch.of(settings.costs_in(planner.cost_unit), at=time.time())
    planner.budget = launch.budget
    check_linger(launch, journal)
    open_run(
        planner,
        journal,
        launch,
        before,
        warm_start=warm_start,
        warm_start_columns=warm_start_columns,
        progress=progress,
    )
    if before:
        journal.append(launch)
    return planner


def _stop(journal: Journal, reason: StopReason, message: str) -> None:
    journal.append(entries.Stop(at=time.time(), reason=reason, message=message))


def _drive(planner: Planner, journal: Journal, callback: Callback | None, progress: bool) -> None:
    launch = journal.ledger.launch
    assert launch
    if progress and journal.run_dir:
        has_begun = journal.ledger.evaluations or journal.ledger.running
        say(f"{'Resuming' if has_begun else 'Starting'} in {journal.run_dir}")
    with (
        Interrupts(abrupt=launch.backend == "inline", gentle=True) as interrupts,
        workforce(planner.problem, journal) as (backend, inherited),
        second_thread(backend) as background,
        ProgressDisplay(journal.ledger, shown=progress) as display,
    ):
        if progress and inherited:
            say(f"Collecting {counted(len(inherited), 'evaluation')} that outlived the last driver")
        cause = Driver(
            planner,
            backend,
            journal,
            inherited=inherited,
            interrupts=interrupts,
            background=background,
            show=display.update,
            callback=callback,
        ).run()
    if cause.reason == "target_failed":
        logger.error("%s", printable(cause.message, lines=True))
