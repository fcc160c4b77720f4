"""Counts the CPU time of Slurm steps, whose tasks are children of Slurm's daemon and not ours.

After each task, on its node, Slurm runs the program that `SLURM_TASK_EPILOG` names. Ours reads what
the daemon's children have used, and leaves that in a folder. So it needs no accounting database,
and does not mind who calls `srun`: `mpirun` does too. That may return before its step has ended,
so a prolog marks each task as running until then.
"""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from cages_workers.clock import STEPS_VARIABLE

_REPORT_SECONDS = 10.0
_ANSWER_SECONDS = 30.0
# A report is all in the name of an empty file, so that none is ever seen half written.
_HOOKS = {
    "PROLOG": 'true >"$place.$SLURM_PROCID.running"',
    "EPILOG": """read -r stat </proc/$PPID/stat && set -- ${stat##*) } &&
  true >"$place=$((${14} + ${15}))"
rm -f "$place.$SLURM_PROCID.running"
""".strip(),
}
_SCRIPT = """#!/bin/sh
place=${{0%/*}}/$SLURM_JOB_ID.$SLURM_STEP_ID.$SLURMD_NODENAME
{action}
[ -z "$CAGES_NEXT_{hook}" ] || exec "$CAGES_NEXT_{hook}"
"""


class StepMeter:
    """A meter of the steps that simulators start. Outside a Slurm job it does nothing.

    Other nodes can report only if they share `parent`, which by default is the temporary folder.
    """

    def __init__(self, parent: Path | None) -> None:
        self._parent = parent
        self._folder: Path | None = None
        # By step and node. A report includes the tasks that ended there before it.
        self._ticks: dict[str, int] = {}

    def install(self) -> None:
        """Have the steps that are started with this process's environment report here."""
        if "SLURM_JOB_ID" not in os.environ:
            return
        self._folder = self._folder or self._write_hooks()
        os.environ[STEPS_VARIABLE] = str(self._folder)
        for hook in _HOOKS:
            os.environ[f"CAGES_NEXT_{hook}"] = os.environ.get(f"SLURM_TASK_{hook}", "")
            os.environ[f"SLURM_TASK_{hook}"] = str(self._folder / hook)

    def start(self) -> None:
        """Forget the steps so far."""
        self.read(patience=0)

    def read(self, patience: float = _REPORT_SECONDS) -> float:
        """The CPU seconds of the tasks that have ended since the last call, or soon do."""
        if not self._folder:
            return 0.0
        deadline = time.monotonic() + patience
        while (running := list(self._folder.glob("*.running"))) and time.monotonic() < deadline:
            time.sleep(0.05)
        for marker in running:
            marker.unlink(missing_ok=True)
        gained = 0
        for report in self._folder.glob("*=*"):
            place, _, ticks = report.name.rpartition("=")
            counted = self._ticks.get(place, 0)
            self._ticks[place] = max(counted, int(ticks))
            gained += self._ticks[place] - counted
            report.unlink(missing_ok=True)
        return gained / os.sysconf("SC_CLK_TCK")

    def close(self) -> None:
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
            self._folder = None

    def _write_hooks(self) -> Path:
        folder = Path(self._new_folder()).absolute()
        for hook, action in _HOOKS.items():
            (folder / hook).write_text(_SCRIPT.format(hook=hook, action=action))
            (folder / hook).chmod(0o700)
        return folder

    def _new_folder(self) -> str:
        if self._parent:
            with suppress(OSError):  # This node may not have the run's folder.
                self._parent.mkdir(exist_ok=True)
                return tempfile.mkdtemp(prefix=".steps-", dir=self._parent)
        return tempfile.mkdtemp(prefix="cages-steps-")


def is_evicted() -> bool:
    """Whether Slurm says that this process's job no longer runs, or no longer on this node.

    It ends a job's steps in any order, so a solver may die before its worker hears of that.
    """
    if not (job := os.environ.get("SLURM_JOB_ID")):
        return False
    query = ["squeue", "--noheader", f"--jobs={job}", "--states=running,suspended"]
    if node := os.environ.get("SLURMD_NODENAME"):
        query.append(f"--nodelist={node}")
    # These would add the user's own filters.
    env = {name: text for name, text in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        answer = subprocess.run(query, env=env, capture_output=True, timeout=_ANSWER_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return answer.returncode == 0 and not answer.stdout.strip()
