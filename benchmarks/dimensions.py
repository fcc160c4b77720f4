"""Time per query, memory and value in many dimensions, against CMA-ES at equal cost.

The problem is Rosenbrock's target alone, with fewer evaluations than the larger sizes have
dimensions. Values are shares of that at the start. The CMA-ES is the better of the full and the
diagonal kind, at the best of three step sizes.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context

import cma
import numpy as np
from probe import watch

from cages_dist import Problem, Source
from cages_dist.bench.tables import markdown, mean_and_error
from cages_dist.problems import rosenbrock

STEP_SIZES = (0.15, 0.05, 0.015)


def cma_es(problem: Problem, evaluations: int, seed: int, step: float, diagonal: bool) -> float:
    options = {"seed": seed + 1, "verbose": -9, "bounds": [0, 1], "CMA_diagonal": diagonal}
    search = cma.CMAEvolutionStrategy(problem.space.encode(problem.start), step, options)
    values = [problem.target.simulator(problem.start)]
    while len(values) < evaluations:
        points = search.ask()
        values += [problem.target.simulator(problem.space.decode(x)) for x in points]
        search.tell(points, values[-len(points) :])
    return min(values[:evaluations]) / values[0]


def run(dimensions: int, evaluations: int, seed: int) -> list[float]:
    """CPU ms per query once the model is full, peak MB, our value, and those of CMA-ES."""
    problem, values = rosenbrock(dimensions, seed=seed), []

    def simulate(parameters):
        values.append(problem.target.simulator(parameters))
        return values[-1]

    alone = Problem(problem.parameters, [Source("target", simulate, cost=1)], start=problem.start)
    seconds, megabytes = watch(alone, evaluations, seed)
    settings = product(STEP_SIZES, (False, True))
    return [
        1e3 * seconds[2 * evaluations // 3 :].mean(),
        megabytes.max(),
        min(values[:evaluations]) / values[0],
        *(cma_es(problem, evaluations, seed, *each) for each in settings),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dimensions", type=int, nargs="+", default=[200, 1000, 2000])
    parser.add_argument("--evaluations", type=int, default=500)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    rows, first = [], None
    for dimensions in arguments.dimensions:
        # A fresh process, for its memory.
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            runs = pool.map(partial(run, dimensions, arguments.evaluations), range(arguments.seeds))
            times, megabytes, ours, *theirs = np.array(list(runs)).T
        first = first or times.mean()
        timing = [mean_and_error(times), f"{times.mean() / first:.1f}", f"{megabytes.max():.0f}"]
        values = map(mean_and_error, (ours, min(theirs, key=np.mean)))
        rows.append([f"{dimensions:,}", *timing, *values])
    print(markdown(["d", "CPU ms per query", "ratio", "peak MB", "value", "CMA-ES"], rows))


if __name__ == "__main__":
    main()
