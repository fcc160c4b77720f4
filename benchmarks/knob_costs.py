"""Fits the declared cost of each case with knobs to its simulator's CPU time.

The law is an overhead, plus a power of each setting. It is fitted in logarithms, to the median time
over a few starts at each setting of a geometric grid. Building a mesh or a model is not timed, as
each is built once, and neither is an evaluation that fails.
"""

import argparse
import itertools
import time

import numpy as np
from scipy.optimize import least_squares

from cages_dist.bench.scoring import evaluate
from cages_dist.bench.suite import CASES, GROUPS, Case
from cages_dist.bench.tables import markdown
from cages_dist.core.space import Point

SEEDS = range(100, 105)


def seconds_at(case: Case, setting: dict[str, float]) -> float:
    """NaN if most evaluations fail."""
    problem, times = case.problem(0), []
    for start in [problem.start, *(case.problem(seed).start for seed in SEEDS)]:
        began = time.process_time()
        if evaluate(problem, problem.target, Point(start | setting)).status == "ok":
            times.append(time.process_time() - began)
    return float(np.median(times[1:])) if len(times) > len(SEEDS) / 2 else np.nan


def fitted(case: Case) -> list[str]:
    knobs = case.problem(0).target.knobs
    axes = []
    for knob in knobs:
        axis = np.geomspace(knob.cheapest, knob.target, 8 // len(knobs))
        axes.append(np.unique(axis.round().astype(int)).tolist() if knob.integer else axis.tolist())
    grid = list(itertools.product(*axes))
    names = [knob.name for knob in knobs]
    seconds = np.array([seconds_at(case, dict(zip(names, row, strict=True))) for row in grid])
    worked = np.isfinite(seconds)
    ratios = np.array(grid)[worked] / [knob.target for knob in knobs]

    def misfit(law: np.ndarray) -> np.ndarray:
        scale, overhead, *powers = law
        cost = overhead + (1 - overhead) * np.prod(ratios**powers, axis=1)
        return np.log(scale * cost / seconds[worked])

    lowest, highest = [0, 0, *[-4] * len(knobs)], [np.inf, 1, *[4] * len(knobs)]
    found = least_squares(misfit, [0.03, 0.1, *[0] * len(knobs)], bounds=(lowest, highest))
    scale, overhead, *powers = found.x
    shown = ", ".join(f"{name} {power:.2g}" for name, power in zip(names, powers, strict=True))
    worst = np.expm1(np.abs(found.fun).max())
    return [case.name, f"{1000 * scale:.0f}", f"{overhead:.2g}", shown, f"{worst:.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=GROUPS["knobs"])
    header = ["case", "CPU ms at the target", "overhead", "powers", "largest misfit"]
    print(markdown(header, [fitted(CASES[name]) for name in parser.parse_args().cases]))


if __name__ == "__main__":
    main()
