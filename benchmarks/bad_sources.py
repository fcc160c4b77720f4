"""What a misleading or a useless cheap source costs, against having no cheap source at all.

The level to reach is the median result of the target-only runs at some cost. The ratio compares
the costs at which the two median curves first reach it. Runs with the bad source get twice the
budget, so that a ratio up to 2 can show.
"""

import argparse
import math
from dataclasses import replace

import numpy as np

from cages_dist.bench.runs import Run
from cages_dist.bench.strategy_runs import strategy_curve
from cages_dist.bench.suite import CASES, Case
from cages_dist.bench.tables import markdown

# Of the whole improvement: two runs that differ by less have both converged.
TOLERANCE = 1e-6


def median_run(case: Case, seeds: range) -> Run:
    facts = {"case": case.name, "method": "cages", "seed": seeds[0], "cpu_seconds": 0}
    runs = [Run(**facts, curve=strategy_curve(case, "cages", seed)) for seed in seeds]
    costs = sorted({cost for run in runs for cost, _ in run.curve})
    medians = np.median([run.value_at(costs) for run in runs], axis=0)
    return Run(**facts, curve=[p for p in zip(costs, medians, strict=True) if not math.isnan(p[1])])


def compare(case: Case, seeds: range) -> list[list[str]]:
    alone = median_run(case.target_only(), seeds)
    burdened = median_run(replace(case, budget=2 * case.budget), seeds)
    sign, rows = case.problem(0).sign, []
    for budget in (case.budget / 2, case.budget):
        result = float(alone.value_at(budget))
        level = result + TOLERANCE * (alone.curve[0][1] - result)
        without, with_it = (run.cost_to_reach(level, sign) for run in (alone, burdened))
        facts = [f"{result:.3g}", f"{without:g}", f"{with_it:g}", f"{with_it / without:.2f}"]
        rows.append([f"{case.name}: {case.summary}", f"{budget:g}", *facts])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["rod", "antenna"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    header = ["case", "budget", "target-only result", "its cost", "cost with the source", "ratio"]
    rows = [row for name in arguments.cases for row in compare(CASES[name], seeds)]
    print(markdown(header, rows))


if __name__ == "__main__":
    main()
