"""The driver's CPU time per query against Optuna's GPSampler, on Rosenbrock with d = 12."""

import argparse
import time

import numpy as np
import optuna
from probe import around, watch

from cages_dist import Optimizer
from cages_dist.bench.tables import markdown, mean_and_error
from cages_dist.problems import rosenbrock
from cages_dist.search.isolation import isolated

WARM_UP, TIMED = 2, 10
BATCH, BATCHES = 256, 8


def in_batches(seed: int) -> tuple[float, float]:
    """The seconds of `ask` and `tell` per query, and the best value at the end."""
    problem = rosenbrock(seed=seed)
    optimizer, seconds = Optimizer(problem, seed=seed), 0.0
    simulators = {source.name: source.simulator for source in problem.sources}
    for _ in range(BATCHES):
        seconds -= time.process_time()
        queries = optimizer.ask(BATCH)
        seconds += time.process_time()
        values = [simulators[each.source](each.parameters) for each in queries]
        seconds -= time.process_time()
        for query, value in zip(queries, values, strict=True):
            optimizer.tell(query, value)
        seconds += time.process_time()
    result = optimizer.result()
    return seconds / len(result.evaluations), result.best_value


def optuna_seconds(evaluations: int, seed: int) -> float:
    """Per suggestion, around `evaluations`. Earlier trials are random, which only saves waiting."""
    problem, first_timed = rosenbrock(seed=seed), evaluations - TIMED // 2
    sampler = optuna.samplers.GPSampler(seed=seed, n_startup_trials=first_timed - WARM_UP)
    study, seconds = optuna.create_study(sampler=sampler), []
    with isolated(seed):
        for _ in range(first_timed + TIMED):
            began = time.process_time()
            trial = study.ask()
            x = np.array([trial.suggest_float(name, 0, 2) for name in problem.space.labels])
            seconds.append(time.process_time() - began)
            study.tell(trial, problem.target.simulator({"x": x}))
    return float(np.mean(seconds[first_timed:]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    n, runs = arguments.evaluations, []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
        seconds, _ = watch(rosenbrock(seed=seed), n + n // 5, seed)
        runs.append((around(seconds, n), optuna_seconds(n, seed), *in_batches(seed)))
    ours, theirs, batched, best = (np.array(runs) * [1e3, 1e3, 1e3, 1]).T
    rows = [
        ["cages, per query", mean_and_error(ours), f"{ours.mean() / theirs.mean():.3f}"],
        [
            f"cages, in batches of {BATCH}",
            mean_and_error(batched),
            f"{batched.mean() / theirs.mean():.4f}",
        ],
        ["Optuna GPSampler, per suggestion", mean_and_error(theirs), "1"],
    ]
    print(markdown([f"d = 12, n = {n}, {len(runs)} seeds", "CPU ms", "ratio"], rows))
    print(
        f"After {BATCHES} batches, the best values are", *(f"{each:.2g}" for each in sorted(best))
    )


if __name__ == "__main__":
    main()
