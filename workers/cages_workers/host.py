"""Holds the simulators of one worker, and measures each evaluation."""

import copy
import errno
import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from cages_workers.clock import Stopwatch
from cages_workers.faults import blame, describe, failure, full_disk
from cages_workers.isolation import Isolation, State
from cages_workers.messages import DiskFull, Measurement, Reply, Task, Unfit
from cages_workers.program import Program
from cages_workers.simulators import Simulator
from cages_workers.steps import StepMeter, is_evicted
from cages_workers.values import interpret
from cages_workers.work_folder import folder_name


class Recipe(NamedTuple):
    """A simulator as the user gave it, with its arguments and the variables that it asks for."""

    simulator: Any
    args: Sequence[Any]
    kwargs: Mapping[str, Any]
    environment: Mapping[str, str] = {}


class _Hosted(NamedTuple):
    """A source's simulator, or the failure of its set-up, and the folder where that ended."""

    simulator: Simulator | Program | Measurement
    isolation: Isolation
    home: str | None = None


class SimulatorHost:
    """The holder of one worker's simulators, which sets them up, runs them and closes them.

    Whatever a simulator raises, here or in its set-up, comes out as a reply. A host that is
    `alone` in its process need not read that one's state afresh before every evaluation.
    """

    def __init__(self, stopwatch: Stopwatch, work_dir: Path | None, *, alone: bool = False) -> None:
        self._alone = alone
        self._state: State | None = None
        self._stopwatch = stopwatch
        self._steps = StepMeter(work_dir)
        self._work_dir = work_dir
        self._hosted: dict[str, _Hosted] = {}

    def holds(self, source: str) -> bool:
        """Whether the source has been set up, if only in vain, and not closed since."""
        return source in self._hosted

    def set_up(self, source: str, load: Callable[[], Recipe]) -> str | DiskFull | None:
        """Build a source's simulator, and return what went wrong, if anything did."""
        self._state = None
        try:
            # What its modules do as they are imported is common to all, as it was in the driver.
            recipe, isolation = load(), Isolation()
            simulator = isolation.call(self._build, recipe)
        except (Exception, SystemExit) as error:
            broken = failure(0, error, prefix="set-up failed: ")
            self._hosted[source] = _Hosted(broken, Isolation())
            return full_disk(error) or broken.error
        self._hosted[source] = _Hosted(simulator, isolation, isolation.folder)
        return None

    def run(self, task: Task) -> Reply:
        simulator, isolation, home = self._hosted[task.source]
        folder, state, self._state = isolation.folder, self._state, None
        reply = isolation.call(self._measure, simulator, task, outer=state)
        self._state = isolation.untouched if self._alone else None
        if not isinstance(reply, Measurement):
            return reply
        if reply.error:
            isolation.folder = folder  # It may not have come to the line where it changes back.
            if folder not in {home, None} and os.strerror(errno.ENOENT) in reply.error:
                hint = f"it began in {folder}, where an earlier evaluation had moved"
                reply = replace(reply, error=f"{reply.error} ({hint})")
        return Unfit(reply, isolation.stuck, lasting=True) if isolation.stuck else reply

    def close(self, *sources: str) -> list[str]:
        """Close the `sources`, by default all, and return what went wrong in doing so."""
        complaints = []
        for source in sources or list(reversed(self._hosted)):
            simulator, isolation, _ = self._hosted.pop(source)
            try:
                if isinstance(simulator, Simulator):
                    isolation.call(simulator.close)
            except (Exception, SystemExit) as error:
                complaints.append(f"closing source {source!r} failed:\n{describe(error)}")
            isolation.close()
        if not self._hosted:
            self._steps.close()
        return complaints

    def _build(self, recipe: Recipe) -> Simulator | Program:
        os.environ.update(recipe.environment)
        self._steps.install()
        if isinstance(recipe.simulator, Program):
            return recipe.simulator
        return Simulator(recipe.simulator, recipe.args, recipe.kwargs)

    def _measure(self, simulator: Simulator | Program | Measurement, task: Task) -> Reply:
        # The simulator may write to its arrays: Ray's are read-only, and inline ones the driver's.
        task = replace(task, parameters=copy.deepcopy(dict(task.parameters)))
        self._steps.start()
        started_at, began, pid = time.time(), time.perf_counter(), os.getpid()
        returned, raised = None, None
        self._stopwatch.start()
        try:
            if isinstance(simulator, Simulator):
                returned = simulator(task.parameters)
            elif isinstance(simulator, Program):
                name = folder_name(task.id, task.source)
                returned = simulator(task.parameters, self._work_dir and self._work_dir / name)
        except (Exception, SystemExit) as error:
            if os.getpid() != pid:
                raise
            raised = error
        cpu_seconds, wall_seconds = self._stopwatch.read(), time.perf_counter() - began
        if isinstance(simulator, Measurement):
            measurement = replace(simulator, id=task.id)
        else:
            measurement = (
                interpret(task.id, returned) if raised is None else failure(task.id, raised)
            )
        measurement = replace(
            measurement,
            cpu_seconds=cpu_seconds + self._steps.read(),
            wall_seconds=wall_seconds,
            started_at=started_at,
            finished_at=started_at + wall_seconds,
        )
        if measurement.status == "ok":
            return measurement
        if getattr(raised, "returncode", None) and is_evicted():
            return Unfit(replace(measurement, status="lost"), "Slurm has taken its node away")
        return blame(measurement, raised)
