"""The cost predicted before each CartPole evaluation, against a running mean per source.

Each run is on measured CPU time with one worker, and ends at a score of 500. A source's first
evaluation is left out, as the running mean has nothing to say about it.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from cages_dist import optimize
from cages_dist.bench.tables import markdown
from cages_dist.core.records import Evaluation
from cages_dist.problems import cartpole


def relative_errors(evaluations: list[Evaluation]) -> Iterator[tuple[float, float]]:
    """Those of the model and of the running mean, for each evaluation."""
    seen = defaultdict(list)
    for each in evaluations:
        if earlier := seen[each.source]:
            yield abs(each.predicted_cost / each.cost - 1), abs(np.mean(earlier) / each.cost - 1)
        earlier.append(each.cost)


def row(label: str, errors: list[tuple[float, float]]) -> list[str]:
    model, baseline = np.median(errors, axis=0)
    return [label, str(len(errors)), f"{model:.1%}", f"{baseline:.1%}", f"{model / baseline:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(10))
    rows, pooled = [], []
    for seed in parser.parse_args().seeds:
        result = optimize(
            cartpole(), budget=60, cost="cpu", goal=500, workers=1, seed=seed, progress=False
        )
        errors = list(relative_errors(result.evaluations))
        rows.append(row(str(seed), errors))
        pooled += errors
    header = ["seed", "predictions", "median error, model", "median error, running mean", "ratio"]
    print(markdown(header, [*rows, row("all", pooled)]))


if __name__ == "__main__":
    main()
