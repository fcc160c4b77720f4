"""A run whose evaluations wait for leave to end. As a script, it is a driver to be killed."""

import os
import subprocess
import sys
import time
from pathlib import Path

from cages_dist import Problem, Source, optimize


def simulate(p, folder):
    """It logs its call and its processes, burns 0.2 s, and ends once `go` or `go-PID` exists."""
    child = subprocess.Popen(["sleep", "600"], start_new_session=True)
    done = time.thread_time() + 0.2
    with (folder / "calls").open("a") as log:
        print(p["x"], os.getpid(), child.pid, file=log)
    while not any((folder / name).exists() for name in ("go", f"go-{os.getpid()}")):
        time.sleep(0.02)
    while time.thread_time() < done:
        pass
    print("a simulator may still print")
    child.kill()
    child.wait()
    return {"loss": p["x"] ** 2, "trace": [p["x"], float("nan")]}


def drive(folder, timeout=None, **options):
    source = Source("only", simulate, args=[folder], timeout=timeout)
    problem = Problem({"x": (-1, 2), "y": (0, 1)}, [source], objective="loss")
    options = {"workers": 2, "max_evaluations": 4, "resume": True, "progress": False, **options}
    return optimize(problem, run_dir=folder / "run", **options)


if __name__ == "__main__":
    drive(Path(sys.argv[1]), backend=sys.argv[2], linger=sys.argv[3])
