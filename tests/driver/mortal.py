"""Forks a driver for each line of input, so that dozens of them share one import of torch."""

import os
import subprocess
import sys
import time
import traceback
from pathlib import Path

import numpy as np

from cages_dist import Optimizer, Parameter, Problem, Source, optimize


def simulate(parameters, log, offset):
    with log.open("a") as file:
        file.write(f"{offset} {parameters['x'].tolist()}\n")
    # A child that would outlive a careless worker.
    child = subprocess.Popen(["sleep", "3600"])
    time.sleep(0.03)
    child.kill()
    child.wait()
    x = parameters["x"]
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)) + offset


def drive(folder, budget):
    log = folder / "calls"
    sources = [
        Source("fine", simulate, cost=4, args=(log, 0)),
        Source("coarse", simulate, cost=1, args=(log, 1)),
    ]
    problem = Problem({"x": Parameter(0, 2, size=4)}, sources, start={"x": 0.4})
    optimize(problem, budget=budget, workers=1, run_dir=folder, resume=True, progress=False)


def warm_up():
    """Load what torch and the search import only when it is first used."""
    optimizer = Optimizer(Problem({"x": (0, 1)}, [Source("only", len, cost=1)]))
    for _ in range(5):
        for query in optimizer.ask():
            optimizer.tell(query, query.parameters["x"] ** 2)


if __name__ == "__main__":
    warm_up()
    for line in sys.stdin:
        if driver := os.fork():
            print(driver, flush=True)
            print(os.waitstatus_to_exitcode(os.waitpid(driver, 0)[1]), flush=True)
            continue
        try:
            drive(Path(line.strip()), budget=float(sys.argv[1]))
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
