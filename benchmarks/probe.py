"""Watches the process from inside the simulators of an inline run."""

import time
from dataclasses import replace
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from cages_dist import Problem, optimize
from cages_dist.core.space import Array, Point


def watch(problem: Problem, evaluations: int, seed: int) -> tuple[Array, Array]:
    """Before each evaluation: the CPU seconds since the one before ended, and the resident MB.

    Those seconds hold all that the driver does: fits, acquisition, cost model and journal.
    """
    seconds: list[float] = []
    megabytes: list[float] = []
    process, ended = psutil.Process(), time.process_time()

    def watched(simulator):
        def evaluate(parameters: Point) -> float:
            nonlocal ended
            seconds.append(time.process_time() - ended)
            megabytes.append(process.memory_info().rss / 1e6)
            value = simulator(parameters)
            ended = time.process_time()
            return value

        return evaluate

    sources = [replace(each, simulator=watched(each.simulator)) for each in problem.sources]
    twin = Problem(
        problem.parameters,
        sources,
        objective=problem.objective,
        direction=problem.direction,
        constraints=problem.constraints,
        start=problem.start,
    )
    with TemporaryDirectory() as folder:
        result = optimize(
            twin,
            # One more, as the last evaluation allowed is kept for a check on the target.
            max_evaluations=evaluations + 1,
            backend="inline",
            seed=seed,
            run_dir=folder,
            progress=False,
        )
    if len(seconds) < evaluations:
        raise RuntimeError(f"the run ended after {len(seconds)} evaluations: {result.stop_message}")
    return np.array(seconds[:evaluations]), np.array(megabytes[:evaluations])


def around(values: Array, centre: int) -> float:
    """The mean over the evaluations within a fifth of `centre`, so that rare refits count."""
    return float(values[centre - centre // 5 : centre + centre // 5].mean())
