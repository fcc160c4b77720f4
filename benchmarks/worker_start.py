"""How soon a local worker is ready, against importing torch, and what measuring adds to a task."""

import statistics
import subprocess
import sys
import time

from cages_dist import Problem, Source
from cages_dist.backends import open_backend
from cages_dist.problems import rosenbrock
from cages_workers.messages import Task

ROUNDS = 9


def import_torch() -> float:
    timed = "import time; t = time.perf_counter(); import torch; print(time.perf_counter() - t)"
    return float(subprocess.check_output([sys.executable, "-c", timed]))


def start_worker(problem: Problem) -> float:
    began = time.perf_counter()
    backend = open_backend("local", problem, workers=1)
    while not backend.room():
        backend.wait(1)
    seconds = time.perf_counter() - began
    backend.close()
    return seconds


def empty_evaluation(problem: Problem) -> tuple[float, float]:
    """The median CPU seconds that are measured for doing nothing, and the round trip's seconds."""
    backend = open_backend("local", problem, workers=1)
    measured, trips = [], []
    for number in range(1000):
        while not backend.room():
            backend.wait(1)
        began = time.perf_counter()
        backend.submit(Task(number, problem.target.name, problem.first_point))
        measured += [each.cpu_seconds or 0.0 for each in backend.wait(60)]
        trips.append(time.perf_counter() - began)
    backend.close()
    return statistics.median(measured), statistics.median(trips)


def main() -> None:
    plain = Problem({"x": (0, 1)}, [Source("nothing", lambda p: 0.0)])
    rounds = [
        (import_torch(), start_worker(plain), start_worker(rosenbrock())) for _ in range(ROUNDS)
    ]
    torch, *starts = map(statistics.median, zip(*rounds, strict=True))
    print(f"import torch: {torch:.2f} s (medians of {ROUNDS} rounds)")
    for name, seconds in zip(("plain Python", "Rosenbrock, with NumPy"), starts, strict=True):
        print(f"worker ready, {name}: {seconds:.3f} s, {seconds / torch:.2f} of that (target 0.2)")
    measured, trip = empty_evaluation(plain)
    print(f"empty evaluation: {measured * 1e6:.0f} µs of CPU measured, {trip * 1e6:.0f} µs in all")


if __name__ == "__main__":
    main()
