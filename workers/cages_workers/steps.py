"""Counts the CPU time of Slurm steps, whose tasks are children of Slurm's daemon and not ours.

After each task, on its node, Slurm runs the program that `SLURM_TASK_EPILOG` names. Ours reads what
the daemon's children have used, and leaves that in a folder. So it needs no accounting database,
and does not mind who calls `srun`: `mpirun` does too.
"""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from cages_workers.clock import STEPS_VARIABLE

_VARIABLE = "SLURM_TASK_EPILOG"
# A report is all in the name of an empty file, so that none is ever seen half written.
_EPILOG = """#!/bin/sh
read -r stat </proc/$PPID/stat && set -- ${stat##*) } &&
  true >"${0%/*}/$SLURM_JOB_ID.$SLURM_STEP_ID.$SLURMD_NODENAME=$((${14} + ${15}))"
[ -z "$CAGES_NEXT_EPILOG" ] || exec "$CAGES_NEXT_EPILOG"
"""


class StepMeter:
    """A meter of the steps that simulators start. Outside a Slurm job it does nothing.

    Other nodes can report only if they share `parent`, which by default is the temporary folder.
    """

    def __init__(self, parent: Path | None) -> None:
        self._parent = parent
        self._epilog: Path | None = None
        # By step and node. A report includes the tasks that ended there before it.
        self._ticks: dict[str, int] = {}

    def install(self) -> None:
        """Have the steps that are started with this process's environment report here."""
        if "SLURM_JOB_ID" not in os.environ:
            return
        self._epilog = self._epilog or self._write_epilog()
        os.environ["CAGES_NEXT_EPILOG"] = os.environ.get(_VARIABLE, "")
        os.environ[_VARIABLE] = os.environ[STEPS_VARIABLE] = str(self._epilog)

    def take(self) -> float:
        """The CPU seconds of the tasks that have ended since the last call."""
        gained = 0
        for report in self._epilog.parent.glob("*=*") if self._epilog else ():
            place, _, ticks = report.name.rpartition("=")
            counted = self._ticks.get(place, 0)
            self._ticks[place] = max(counted, int(ticks))
            gained += self._ticks[place] - counted
            report.unlink(missing_ok=True)
        return gained / os.sysconf("SC_CLK_TCK")

    def close(self) -> None:
        if self._epilog:
            shutil.rmtree(self._epilog.parent, ignore_errors=True)
            self._epilog = None

    def _write_epilog(self) -> Path:
        epilog = Path(self._new_folder(), "epilog").absolute()
        epilog.write_text(_EPILOG)
        epilog.chmod(0o700)
        return epilog

    def _new_folder(self) -> str:
        if self._parent:
            with suppress(OSError):  # This node may not have the run's folder.
                self._parent.mkdir(exist_ok=True)
                return tempfile.mkdtemp(prefix=".steps-", dir=self._parent)
        return tempfile.mkdtemp(prefix="cages-steps-")
