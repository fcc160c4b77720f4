"""Holds the simulators of one worker, and measures each evaluation."""

import copy
import os
import re
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from cages_workers.clock import Stopwatch
from cages_workers.messages import Measurement, Task
from cages_workers.program import Program, ProgramError
from cages_workers.simulators import Simulator
from cages_workers.values import interpret

_MAX_ERROR, _MAX_TRACEBACK = 1000, 20_000


class Recipe(NamedTuple):
    """A simulator as the user gave it, with its arguments."""

    simulator: Any
    args: Sequence[Any]
    kwargs: Mapping[str, Any]


class SimulatorHost:
    """The holder of one worker's simulators, which sets them up, runs them and closes them.

    Whatever a simulator raises, here or in its set-up, comes out as a failed measurement.
    """

    def __init__(self, stopwatch: Stopwatch, work_dir: Path | None) -> None:
        self._stopwatch = stopwatch
        self._work_dir = work_dir
        self._simulators: dict[str, Simulator] = {}
        self._programs: dict[str, Program] = {}
        self._broken: dict[str, Measurement] = {}

    def set_up(self, source: str, load: Callable[[], Recipe]) -> str | None:
        """Build a source's simulator, and return what went wrong, if anything did."""
        try:
            recipe = load()
            if isinstance(recipe.simulator, Program):
                self._programs[source] = recipe.simulator
            else:
                self._simulators[source] = Simulator(*recipe)
        except (Exception, SystemExit) as error:
            self._broken[source] = failure(0, error, prefix="set-up failed: ")
            return self._broken[source].error
        self._broken.pop(source, None)
        return None

    def run(self, task: Task) -> Measurement:
        # The simulator may write to its arrays: Ray's are read-only, and inline ones the driver's.
        task = replace(task, parameters=copy.deepcopy(dict(task.parameters)))
        started_at, began = time.time(), time.perf_counter()
        returned, raised = None, None
        self._stopwatch.start()
        try:
            returned = self._evaluate(task)
        except (Exception, SystemExit) as error:
            raised = error
        cpu_seconds, wall_seconds = self._stopwatch.read(), time.perf_counter() - began
        measurement = self._broken.get(task.source) or (
            interpret(task.id, returned) if raised is None else failure(task.id, raised)
        )
        return replace(
            measurement,
            id=task.id,
            cpu_seconds=cpu_seconds,
            wall_seconds=wall_seconds,
            started_at=started_at,
            finished_at=started_at + wall_seconds,
        )

    def close(self) -> list[str]:
        """Close every simulator, and return what went wrong in doing so."""
        complaints = []
        while self._simulators:
            source, simulator = self._simulators.popitem()
            try:
                simulator.close()
            except (Exception, SystemExit) as error:
                complaints.append(f"closing source {source!r} failed:\n{_traceback(error)}")
        return complaints

    def _evaluate(self, task: Task) -> Any:
        if task.source in self._broken:
            return None
        if task.source in self._simulators:
            return self._simulators[task.source](task.parameters)
        name = f"{task.id:06d}-" + re.sub(r"[^\w-]", "_", task.source)[:40]
        folder = self._work_dir / name if self._work_dir else None
        return self._programs[task.source](task.parameters, folder)


def failure(task_id: int, error: BaseException, *, prefix: str = "") -> Measurement:
    """The measurement, without timings, of an evaluation that raised."""
    if isinstance(error, ProgramError):
        summary = str(error)
        details = "\n".join([summary, *error.__notes__])
    else:
        # Going through the traceback module survives an exception whose `__str__` is broken.
        message = str(traceback.TracebackException.from_exception(error))
        summary = type(error).__name__ + (f": {message}" if message else "")
        details = _traceback(error)
    return Measurement(
        id=task_id,
        status="failed",
        error=_shortened(prefix + summary, _MAX_ERROR),
        traceback=_shortened(details, _MAX_TRACEBACK),
    )


def _traceback(error: BaseException) -> str:
    """The traceback from the simulator's own first frame on."""
    frames, here = error.__traceback__, str(Path(__file__).parent) + os.sep
    while frames and frames.tb_next and frames.tb_frame.f_code.co_filename.startswith(here):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames))


def _shortened(text: str, limit: int) -> str:
    text = text.encode(errors="replace").decode()
    return text if len(text) <= limit else f"{text[: limit // 2]} […] {text[-limit // 2 :]}"
