"""How often the report's verdicts are right, over the suite.

"Converged" is wrong if a long local search on the target gains over 1% of the run's whole gain.
"Leave out" is wrong if a run without those sources ends worse by more than that.
"""

from argparse import ArgumentParser
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import cma
import numpy as np

from cages_dist import Problem, optimize
from cages_dist.bench.suite import find_case, find_cases
from cages_dist.bench.tables import markdown
from cages_dist.report import analysis, verdicts
from cages_workers.simulators import Simulator

TOLERANCE = 0.01
# The local search is CMA-ES, which follows kinks. Its first deviation; its evaluations over d.
DEVIATION, EVALUATIONS = 0.005, 100


def run(case, problem, seed):
    return optimize(problem, budget=case.budget, seed=seed, backend="inline", progress=False)


def final_loss(case, problem, result):
    return problem.sign * case.score(result.best_parameters, result.best_value)


def can_be_improved(case, problem, result, enough):
    target, rng = problem.target, np.random.default_rng(0)
    truth = case.truth or Simulator(target.simulator, target.args, target.kwargs)
    options = {"bounds": [0, 1], "verbose": -9, "seed": np.nan}
    options["randn"] = lambda *shape: rng.standard_normal(shape)
    start, goal = problem.space.encode(result.best_parameters), final_loss(case, problem, result)
    search = cma.CMAEvolutionStrategy(start, DEVIATION, options)
    while search.countevals < EVALUATIONS * len(start) and not search.stop():
        points = search.ask()
        losses = [problem.sign * float(truth(problem.space.decode(x))) for x in points]
        if np.nanmin(losses) < goal - enough:
            return True
        search.tell(points, np.nan_to_num(losses, nan=np.nanmax(losses)).tolist())
    return False


def judge(name, seed):
    case = find_case(name)
    problem = case.problem(seed)
    result = run(case, problem, seed)
    best = analysis.TargetTrace.of(result).best
    enough = TOLERANCE * abs(best[0] - best[-1])
    said = verdicts.convergence(result).label == "Converged"
    converged = not can_be_improved(case, problem, result, enough)
    tally = Counter(runs=1, said=said, wrong=said and not converged, converged=converged)
    worth = verdicts.worth_of_sources(result)
    if unwanted := {name for name, verdict in worth.items() if verdict.label == "Not worth it"}:
        sources = [each for each in problem.sources if each.name not in unwanted]
        fewer = Problem(
            problem.parameters, sources, direction=problem.direction, start=problem.start
        )
        loss = final_loss(case, fewer, run(case, fewer, seed))
        tally.update(advised=1, ill_advised=loss > final_loss(case, problem, result) + enough)
    return tally


def main():
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["builtin", "simulators", "bbob"])
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    jobs = product([case.name for case in find_cases(arguments.cases)], range(arguments.seeds))
    with ProcessPoolExecutor() as pool:
        total = sum(pool.map(judge, *zip(*jobs, strict=True)), Counter())
    rows = [
        ["“Converged” is said, and is wrong", total["wrong"], total["said"]],
        [
            "a run has converged, and that is said",
            total["said"] - total["wrong"],
            total["converged"],
        ],
        ["“leave out” is said, and is wrong", total["ill_advised"], total["advised"]],
    ]
    header = [f"in {total['runs']} runs", "times", "out of"]
    print(markdown(header, [list(map(str, row)) for row in rows]))


if __name__ == "__main__":
    main()
