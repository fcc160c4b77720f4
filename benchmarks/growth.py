"""How the driver's time and memory grow with the evaluations, and its memory at d = 100."""

import argparse
import resource
import sys
from multiprocessing import get_context

from probe import around, watch

from cages_dist.bench.suite import CASES
from cages_dist.bench.tables import markdown
from cages_dist.problems import rosenbrock

SEED = 100


def long_run(evaluations: int) -> str:
    seconds, megabytes = watch(rosenbrock(seed=SEED), evaluations + evaluations // 5, SEED)
    marks = [evaluations * tenths // 10 for tenths in (1, 2, 4, 7, 10)]
    rows = []
    for before, mark in zip([None, *marks], marks, strict=False):
        ratio = around(seconds, mark) / around(seconds, marks[0])
        row = [f"{mark:,}", f"{1e3 * around(seconds, mark):.1f}", f"{ratio:.2f}"]
        slope = before and 1e3 * (megabytes[mark] - megabytes[before]) / (mark - before)
        rows.append([*row, f"{megabytes[mark]:.0f}", f"{slope:.1f}" if before else "–"])
    header = ["evaluations", "CPU ms per query", "ratio", "resident MB", "kB per added evaluation"]
    return markdown(header, rows)


def wide_run(evaluations: int) -> str:
    seconds, _ = watch(CASES["membrane"].problem(SEED), evaluations, SEED)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_bytes = peak if sys.platform == "darwin" else 1024 * peak
    row = [f"{evaluations:,}", f"{1e3 * seconds[1:].mean():.1f}", f"{peak_bytes / 1e6:.0f}"]
    return markdown(["evaluations at d = 100", "CPU ms per query", "peak resident MB"], [row])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evaluations", type=int, default=5000)
    parser.add_argument("--wide-evaluations", type=int, default=1500)
    arguments = parser.parse_args()
    for run, size in ((long_run, arguments.evaluations), (wide_run, arguments.wide_evaluations)):
        # A process each, so that neither run inherits the other's memory.
        with get_context("spawn").Pool(1) as pool:
            print(pool.apply(run, (size,)), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
