"""What each mechanism of the default search earns: it is taken out in turn, by its constant.

Each is measured on cases of the kind that it is for, on tuning seeds.
"""

import math
from argparse import ArgumentParser
from concurrent.futures import ProcessPoolExecutor
from unittest.mock import patch

import numpy as np

from cages_dist import Parameter, Problem, Source, optimize
from cages_dist.bench.runner import Job
from cages_dist.bench.suite import find_case
from cages_dist.bench.tables import markdown, mean_and_error, standard_error
from cages_dist.search import constants

WALL = "wall"
MECHANISMS = {
    "the survey": ({"TEST_RADIUS": 0}, ["pendulum", "cheetah", "bbob-f17"]),
    "choosing samples by ranks": ({"CANDIDATES": 1}, ["cheetah", "bbob-f17"]),
    "checking finalists": ({"FINALISTS": 1}, ["swimmer"]),
    "restarts": ({"STALL_COST": math.inf}, ["bbob-f21", "bbob-f22"]),
    "the sheared metric": ({"SHEAR_WIDTH": 0}, ["cell", "bbob-f13"]),
    "the fine term": ({"FINE_SLOPE": (1e-9, 0)}, ["rod", "bbob-f13"]),
    "harmless doubt": ({"HARMLESS_DOUBT": 0}, ["rosenbrock", "rod"]),
    "only sure steps": ({"SURE_STEP": 0}, ["rosenbrock", "reactor"]),
    "no blind first steps": ({"FIRST_RESULTS": 0}, ["cartpole", "rod"]),
    "hearings": ({"MIN_EVIDENCE": -math.inf}, ["rod", "antenna"]),
    "growing patience": ({"MAX_PATIENCE": constants.MIN_PATIENCE}, ["rosenbrock", "bbob-f13"]),
    "staying wide under noise": ({"MIN_SIGNAL_TO_NOISE": 1e-9}, ["reactor"]),
    "the model of failures": ({"FAILURE_SHARPNESS": 0}, [WALL]),
    "comparing a knob's rungs": ({"SHARED_STEPS": (0,)}, ["cheetah-step"]),
    "surveying on a finer rung": ({"RUNG_PRICE_SHARE": 0}, ["cheetah-step"]),
}


def wasted_on_a_wall(seed):
    """The share of the cost that fails, where the optimum lies on an oblique failing wall."""

    def bowl(p):
        return None if p["x"] @ [2, 1, 1, 0] < 1.8 else float(np.sum((p["x"] - 0.3) ** 2))

    sources = [Source("target", bowl, cost=10), Source("cheap", bowl, cost=1)]
    problem = Problem({"x": Parameter(0, 1, size=4)}, sources, start={"x": 0.8})
    result = optimize(problem, budget=300, seed=seed, backend="inline", progress=False)
    return sum(each.cost for each in result.evaluations if each.value is None) / result.total_cost


def loss(mechanism, case, seed):
    """The final value with its sign made a loss, or the cost to reach the case's goal."""
    with patch.dict(vars(constants), MECHANISMS[mechanism][0] if mechanism else {}):
        if case == WALL:
            return wasted_on_a_wall(seed)
        run, found = Job(case, "cages", seed).run(), find_case(case)
    sign = found.problem(seed).sign
    if found.goal is not None:
        return min(run.cost_to_reach(found.goal, sign), found.budget)
    return sign * float(run.value_at(found.budget))


def main():
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("mechanisms", nargs="*", default=list(MECHANISMS))
    arguments = parser.parse_args()
    seeds = range(100, 100 + arguments.seeds)
    pairs = [(name, case) for name in arguments.mechanisms for case in MECHANISMS[name][1]]
    with ProcessPoolExecutor() as pool:
        futures = {
            key: [pool.submit(loss, *key, seed) for seed in seeds]
            for key in dict.fromkeys([*((None, case) for _, case in pairs), *pairs])
        }
        losses = {key: np.array([each.result() for each in runs]) for key, runs in futures.items()}
    rows = []
    for name, case in pairs:
        whole, without = losses[None, case], losses[name, case]
        earned = (without - whole).mean() / (standard_error(without - whole) or math.inf)
        rows.append([name, case, mean_and_error(whole), mean_and_error(without), f"{earned:+.1f}"])
    print(markdown(["mechanism", "case", "loss with", "without", "earns, in errors"], rows))


if __name__ == "__main__":
    main()
