"""The driver's CPU time per query with constraints or residuals, against one output, at d = 12.

Each problem is Rosenbrock's with the same start. The aim is at most five times one output's time.
"""

import argparse

import numpy as np
from probe import around, watch

from cages_dist import LeastSquares, Problem, Source
from cages_dist.bench.tables import markdown, mean_and_error
from cages_dist.problems import rosenbrock

DIMENSIONS, CONSTRAINTS, RESIDUALS = 12, 10, 1000
# Without limits, every coordinate's optimum is 1. The first five limits shut that out.
CEILINGS = np.r_[np.full(5, 1.6), np.full(5, 3.0)]
KNOWN = [f"x[{i}]^2 + x[{i + 1}] <= {ceiling}" for i, ceiling in enumerate(CEILINGS)]
LEARNT = [f"g{i} <= {ceiling}" for i, ceiling in enumerate(CEILINGS)]
MIXING = np.random.default_rng(0).normal(size=(RESIDUALS, 2 * (DIMENSIONS - 1)))
NOISE = np.random.default_rng(1).normal(0, 0.1, RESIDUALS)


def limited(value, x, bias):
    loads = x[:CONSTRAINTS] ** 2 + x[1 : CONSTRAINTS + 1] + bias * np.sin(3 * x[:CONSTRAINTS])
    return {"value": value, **{f"g{i}": load for i, load in enumerate(loads)}}


def residuals(value, x, bias):
    terms = np.r_[10 * (x[1:] - x[:-1] ** 2), 1 - x[:-1] + bias * np.sin(3 * x[1:])]
    return {"misfit": MIXING @ terms + NOISE}


def problems(seed: int) -> dict[str, Problem]:
    plain = rosenbrock(DIMENSIONS, seed=seed)
    # Scaled down so that it keeps the known constraints.
    start = {"x": plain.start["x"] / 2}

    def stated(outputs=lambda value, x, bias: value, **criteria):
        def simulator(source, bias):
            return lambda p: outputs(source.simulator(p), p["x"], bias)

        sources = [
            Source(source.name, simulator(source, bias), cost=source.cost)
            for source, bias in zip(plain.sources, (0, 0.05), strict=True)
        ]
        return Problem(plain.parameters, sources, start=start, **criteria)

    return {
        "one output": stated(),
        f"{CONSTRAINTS} learnt constraints": stated(limited, objective="value", constraints=LEARNT),
        f"{CONSTRAINTS} known constraints": stated(constraints=KNOWN),
        f"{RESIDUALS:,} residuals": stated(residuals, objective=LeastSquares("misfit")),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=100)
    arguments = parser.parse_args()
    n, found = arguments.evaluations, {}
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
        for name, problem in problems(seed).items():
            seconds, _ = watch(problem, n + n // 5, seed)
            found.setdefault(name, []).append(1e3 * around(seconds, n))
    plain = np.mean(found["one output"])
    rows = [
        [name, mean_and_error(np.array(each)), f"{np.mean(each) / plain:.2f}"]
        for name, each in found.items()
    ]
    title = f"d = {DIMENSIONS}, n = {n}, {arguments.seeds} seeds"
    print(markdown([title, "CPU ms per query", "ratio"], rows))


if __name__ == "__main__":
    main()
