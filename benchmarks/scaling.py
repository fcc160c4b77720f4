"""Time to a fixed Rosenbrock value against the number of workers.

The simulators sleep about 1 s (cheap) and 10 s (target), log-normally spread. With --simulated
nothing sleeps: a clock jumps to the next result, and otherwise runs on the driver's real CPU time.
With --dimensions, it is the target alone in so many, to a tenth and a hundredth of its first value.
Figures are means over the seeds. Cost includes what was in flight at the end.
"""

import argparse
import heapq
import random
import tempfile
import time
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import numpy as np

from cages_dist import Problem
from cages_dist.backends import Backend, open_backend
from cages_dist.bench.tables import markdown, mean_and_error
from cages_dist.driver.dispatcher import second_thread
from cages_dist.driver.loop import Driver
from cages_dist.driver.run import begin
from cages_dist.driver.settings import Settings
from cages_dist.problems import rosenbrock
from cages_dist.storage.journal import Journal
from cages_workers.messages import Measurement, Task

SPREAD = 0.5
BUDGET = 10_000_000
# The run ends at the last of these.
VALUES = (1.0, 0.1)
SHARES = (0.1, 0.01)


def duration(typical: float, parameters: dict) -> float:
    """Log-normal with mean `typical`, and a function of the point alone."""
    stream = random.Random(parameters["x"].tobytes() + str(typical).encode())
    return typical * stream.lognormvariate(-(SPREAD**2) / 2, SPREAD)


def sleepy(problem: Problem) -> Problem:
    def simulate(source, parameters):
        time.sleep(duration(source.cost, parameters))
        return source.simulator(parameters)

    sources = [replace(each, simulator=partial(simulate, each)) for each in problem.sources]
    return Problem(problem.parameters, sources, start=problem.start)


class SimulatedCluster:
    """A backend that is also the driver's clock."""

    def __init__(self, problem: Problem, workers: int) -> None:
        self.capacity = workers
        self._sources = {source.name: source for source in problem.sources}
        self._due: list[tuple[float, int, Measurement]] = []
        self._waited = 0.0
        # A job in the background, with its answer and the seconds that it still takes.
        self._job: tuple[Future, object] | None = None
        self._owed = 0.0

    def now(self) -> float:
        return time.process_time() + self._waited

    def room(self) -> dict[str, int]:
        free = self.capacity - len(self._due)
        return dict.fromkeys(self._sources, free) if free else {}

    def background(self, job) -> Future:
        """The job's CPU time passes as the driver waits, so collecting meanwhile delays it."""
        began = time.process_time()
        self._job = Future(), job()
        self._owed = time.process_time() - began
        self._waited -= self._owed
        return self._job[0]

    def submit(self, task: Task) -> None:
        source = self._sources[task.source]
        value, seconds = source.simulator(task.parameters), duration(source.cost, task.parameters)
        measurement = Measurement(id=task.id, status="ok", value=value, wall_seconds=seconds)
        heapq.heappush(self._due, (self.now() + seconds, task.id, measurement))

    def wait(self, timeout: float) -> list[Measurement]:
        pause = min(timeout, self._owed) if self._job else timeout
        if self._due:
            pause = max(0.0, min(pause, self._due[0][0] - self.now()))
        self._waited += pause
        self._owed -= pause
        if self._job and self._owed <= 0:
            (future, answer), self._job = self._job, None
            future.set_result(answer)
        ended = []
        while self._due and self._due[0][0] <= self.now():
            ended.append(heapq.heappop(self._due)[-1])
        return ended

    def close(self) -> None:
        self._due.clear()


class WholeBatches:
    """The baseline: once the driver begins to wait, it gets nothing until every task has ended."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._sent = 0
        self._ended: list[Measurement] = []
        self._filling = True

    @property
    def capacity(self) -> int:
        return self._backend.capacity

    def room(self) -> dict[str, int]:
        return self._backend.room() if self._filling else {}

    def submit(self, task: Task) -> None:
        self._backend.submit(task)
        self._sent += 1

    def wait(self, timeout: float) -> list[Measurement]:
        if not timeout:
            return []
        self._ended += self._backend.wait(timeout)
        self._filling = len(self._ended) == self._sent
        if not self._filling:
            return []
        batch, self._ended, self._sent = self._ended, [], 0
        return batch


class Run(NamedTuple):
    reached: bool
    seconds: list[float]
    cost: float
    utilisation: float
    driver_seconds: float
    queries: int


def run(arguments: argparse.Namespace, workers: int, batches: bool, seed: int) -> Run:
    problem, values = rosenbrock(seed=seed), VALUES
    if arguments.dimensions:
        large = rosenbrock(arguments.dimensions, seed=seed)
        problem = Problem(large.parameters, [large.target], start=large.start)
        values = [share * problem.target.simulator(problem.start) for share in SHARES]
    if arguments.simulated:
        backend = SimulatedCluster(problem, workers)
        clock, beside = backend.now, nullcontext(backend.background)
    else:
        backend = open_backend(arguments.backend, sleepy(problem), workers=workers)
        clock, beside = time.monotonic, second_thread(backend)
    settings = Settings(budget=BUDGET, goal=values[-1], time_limit=arguments.limit, seed=seed)
    with closing(backend), tempfile.TemporaryDirectory() as name, Journal(Path(name)) as journal:
        planner = begin(problem, settings, journal)
        # Starting the workers is not part of the time.
        while backend.capacity < workers or not backend.room():
            backend.wait(0.1)
        began, cpu = clock(), time.process_time()
        passed: dict[float, float] = {}

        def watch() -> None:
            for value in values:
                if (best := journal.ledger.best) and best.value <= value:
                    passed.setdefault(value, clock() - began)

        with beside as background:
            fed, background = (WholeBatches(backend), None) if batches else (backend, background)
            Driver(planner, fed, journal, clock=clock, show=watch, background=background).run()
        seconds = [passed.get(value, clock() - began) for value in values]
        cpu = time.process_time() - cpu
    result = journal.ledger.result(None)
    cost = result.total_cost + sum(query.predicted_cost for query in result.running)
    queries = len(result.evaluations) + len(result.running)
    return Run(result.stop_reason == "goal", seconds, cost, result.utilisation, cpu, queries)


def row(runs: list[Run], first: list[Run]) -> list[str]:
    seconds, alone = (np.mean([each.seconds for each in some], axis=0) for some in (runs, first))
    driver_seconds = sum(each.driver_seconds for each in runs)
    return [
        f"{sum(each.reached for each in runs)}/{len(runs)}",
        *(
            f"{mean_and_error(times)} ({speed_up:.1f}×)"
            for times, speed_up in zip(
                np.transpose([e.seconds for e in runs]), alone / seconds, strict=True
            )
        ),
        f"{mean(each.cost for each in runs):.0f}",
        f"{mean(each.utilisation for each in runs):.0%}",
        f"{driver_seconds / len(runs) / seconds[-1]:.0%}",
        f"{1e3 * driver_seconds / sum(each.queries for each in runs):.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulated", action="store_true")
    parser.add_argument("--backend", default="local")
    parser.add_argument("--dimensions", type=int)
    parser.add_argument("--workers", type=int, nargs="+")
    parser.add_argument("--batch-workers", type=int, nargs="*", default=[])
    parser.add_argument("--seeds", type=int, nargs="+", default=range(10))
    parser.add_argument("--limit", type=float, default=9000, help="seconds for each run")
    arguments = parser.parse_args()
    counts = arguments.workers or (
        [1, 8, 32, 128, 512, 1000] if arguments.simulated else [1, 8, 32]
    )
    setups = [(n, False) for n in counts] + [(n, True) for n in arguments.batch_workers]
    table, first = [], None
    for workers, batches in setups:
        # Runs that mostly sleep can share the machine.
        together = not arguments.simulated and (workers == 1 or batches)
        with ProcessPoolExecutor(
            len(arguments.seeds) if together else 1, mp_context=get_context("spawn")
        ) as pool:
            runs = list(pool.map(partial(run, arguments, workers, batches), arguments.seeds))
        first = first or runs
        table.append([f"{workers}, whole batches" if batches else str(workers), *row(runs, first)])
    goals = [f"{each:.0%}" for each in SHARES] if arguments.dimensions else VALUES
    header = ["workers", "reached", *(f"seconds to {each}" for each in goals), "cost"]
    print(markdown([*header, "utilisation", "driver busy", "driver ms per query"], table))


if __name__ == "__main__":
    main()
