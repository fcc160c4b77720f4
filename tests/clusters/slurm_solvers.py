"""Runs solvers that burn a CPU second between their tasks. Only for a job of the tests' Slurm."""

import json
import os
import shlex
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil

from cages_dist import Command, Problem, Source
from cages_dist.backends import open_backend
from cages_workers.clock import tree_seconds
from cages_workers.messages import Task
from cages_workers.processes import ProcessTree
from cages_workers.steps import StepMeter

HOME = Path.home()
BURN = """
import os, sys, time
while time.process_time() < float(sys.argv[1]):
    pass
os.write(1, f"value = 1 on {os.environ['SLURMD_NODENAME']}\\n".encode())
"""


def solver(seconds):
    return [sys.executable, "-S", str(HOME / "burn.py"), str(seconds)]


def program(name, launcher, tasks=1):
    arguments = [*launcher.split(), *solver(1 / tasks)]
    return Source(name, Command(arguments, pattern=r"value = (\d)", keep="all"))


class TwoSteps:
    def __init__(self):
        subprocess.run(["srun", *solver(1)], check=True)

    def evaluate(self, p):
        for _ in range(2):
            subprocess.run(["srun", *solver(0.5)], check=True)
        return 1


def measure(sources):
    problem = Problem({"x": (0, 1)}, sources)
    with closing(open_backend("local", problem, workers=1, work_dir=HOME / "work")) as backend:
        for number, source in enumerate(sources):
            while source.name not in backend.room():
                backend.wait(0.1)
            backend.submit(Task(number, source.name, {"x": 0.5}))
            while not (measured := backend.wait(0.1)):
                pass
            yield source.name, measured[0]


def status_of_a_failure():
    [(_, measurement)] = measure([Source("failing", Command(["false"]))])
    return measurement.status


def cut_short():
    """Read a running step's time and end it, as a timeout does.

    The task lacks the tree's mark, so it is as far out of reach as one on another node.
    """

    def task_runs():
        return any(each.info["cmdline"] == hang for each in psutil.process_iter(["cmdline"]))

    hang = ["sleep", "600"]
    StepMeter(HOME).install()
    task = f"{shlex.join(solver(1))} && exec {shlex.join(hang)}"
    launcher = subprocess.Popen(["srun", "sh", "-c", task], start_new_session=True)
    while not task_runs():
        time.sleep(0.1)
    seconds = tree_seconds(launcher.pid)
    ProcessTree(leader=launcher.pid).kill()
    deadline = time.monotonic() + 60
    while task_runs():
        assert time.monotonic() < deadline, "the task has outlived its srun"
        time.sleep(0.1)
    return seconds


if __name__ == "__main__":
    (HOME / "burn.py").write_text(BURN)
    sources = [
        program("srun", "srun"),
        program("two_tasks", "srun -n 2", 2),
        program("two_nodes", "srun -N 2 -n 2", 2),
        program("mpich", "mpirun.mpich -n 2", 2),
        program("mpich_two_nodes", "mpirun.mpich -hosts a,b -n 2", 2),
        program("open_mpi", "mpirun.openmpi --allow-run-as-root -n 2", 2),
        Source("two_steps", TwoSteps),
    ]
    charged = {name: each.cpu_seconds for name, each in measure(sources) if each.status == "ok"}
    (HOME / "charged.json").write_text(json.dumps(charged | {"cut_short": cut_short()}))

    assert status_of_a_failure() == "failed"
    # As for a worker on a node that the job has lost, and that has yet to be told.
    subprocess.run(["scontrol", "update", "NodeName=a", "State=DOWN", "Reason=test"], check=True)
    os.environ["SLURMD_NODENAME"] = "a"
    assert status_of_a_failure() == "lost"
