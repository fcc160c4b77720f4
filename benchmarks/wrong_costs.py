"""The simulators' CPU time to a fixed value, when the declared costs are the wrong way round.

Rosenbrock burns synthetic load in the ratio 10:1; CartPole's load is real. A run that has not
reached the value after `--evaluations` counts with what it used until then.
"""

import argparse
from dataclasses import replace
from statistics import mean

from cages_dist import Problem, optimize
from cages_dist.bench.tables import markdown
from cages_dist.problems import cartpole, rosenbrock

CASES = {
    "rosenbrock": (lambda seed: rosenbrock(seed=seed, burn=0.005), 1.0),
    "cartpole": (lambda seed: cartpole(), 500),
}


def inverted(problem: Problem) -> Problem:
    """With the target, which costs 10, declared at 1, and a source that costs 1 declared at 10."""
    sources = [replace(each, cost=10 / each.cost) for each in problem.sources]
    return Problem(problem.parameters, sources, direction=problem.direction, start=problem.start)


def measure(case: str, cost: str, arguments: argparse.Namespace) -> tuple[int, float]:
    """How many seeds reached the value, and the mean CPU seconds."""
    make, goal = CASES[case]
    options = {"max_evaluations": arguments.evaluations, "workers": 1, "progress": False}
    results = [
        optimize(inverted(make(seed)), cost=cost, goal=goal, seed=seed, **options)
        for seed in arguments.seeds
    ]
    seconds = mean(sum(each.cpu_seconds for each in result.evaluations) for result in results)
    return sum(result.stop_reason == "goal" for result in results), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=["rosenbrock"])
    parser.add_argument("--seeds", type=int, nargs="+", default=range(10))
    parser.add_argument("--evaluations", type=int, default=600)
    arguments = parser.parse_args()
    rows = []
    for case in arguments.cases:
        figures = {cost: measure(case, cost, arguments) for cost in ("declared", "cpu")}
        for cost, (reached, seconds) in figures.items():
            label = "measured" if cost == "cpu" else "declared, inverted"
            share = f"{reached}/{len(arguments.seeds)}"
            ratio = seconds / figures["declared"][1]
            rows.append(
                [f"{case} to {CASES[case][1]:g}", label, share, f"{seconds:.2f}", f"{ratio:.2f}"]
            )
    print(markdown(["problem", "cost", "reached", "mean CPU seconds", "ratio"], rows))


if __name__ == "__main__":
    main()
