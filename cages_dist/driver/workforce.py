"""Opens the backend of a launch, and decides at its end what becomes of running evaluations."""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from cages_dist.backends import Backend, prepare_backend
from cages_dist.backends.services import has_ray
from cages_dist.core.errors import InputError
from cages_dist.core.problem import Problem
from cages_dist.driver.linger.inheritance import Inheritance, InheritingBackend
from cages_dist.driver.linger.kept import KeptBackend
from cages_dist.driver.linger.spool import lingering_notice
from cages_dist.driver.work_folders import WORK
from cages_dist.storage.journal import Journal, entries

logger = logging.getLogger(__name__)

# After these, running evaluations are still wanted. None is for an exception.
UNFINISHED = {"interrupted", "time_limit", None}


def check_linger(launch: entries.Launch, journal: Journal) -> None:
    if not launch.linger:
        return
    if journal.run_dir is None:
        raise InputError("linger needs a run_dir, from which a resume can collect the results")
    if launch.backend == "inline":
        raise InputError(
            "linger: an inline evaluation runs in the driver, and cannot outlive it; use the "
            "backend 'local' or 'ray'"
        )
    if launch.backend == "ray" and has_ray():
        raise InputError(
            "linger: actors end with the connection that made them, so the run needs one of its "
            "own. Leave ray.init out and give the cluster's `address`, and any Actor by name"
        )


@contextmanager
def workforce(problem: Problem, journal: Journal) -> Iterator[tuple[Backend, Collection[int]]]:
    """The backend, and the ids of the unfinished queries that it has already."""
    ledger, run_dir = journal.ledger, journal.run_dir
    launch = ledger.launch
    assert launch
    blueprint = prepare_backend(
        launch.backend,
        problem,
        workers=launch.workers,
        work_dir=run_dir and run_dir / WORK,
        address=launch.address,
    )
    inheritance = Inheritance(journal)
    inheritance.tidy()
    kept = KeptBackend(blueprint, run_dir, launch.linger) if run_dir and launch.linger else None
    backend, ids = kept or blueprint(), set(inheritance.awaited)
    try:
        yield InheritingBackend(backend, inheritance) if ids else backend, ids
    finally:
        reason = ledger.stop.reason if ledger.stop else None
        if kept and ledger.running and reason in UNFINISHED:
            kept.leave()
            inheritance.hear_keepers()
            if notice := lingering_notice(journal.whereabouts):
                logger.warning("%s", notice)
        else:
            backend.close()
            # An error here is no reason to end what another driver has left.
            if reason:
                inheritance.end()
        inheritance.tidy()
