"""How fast the driver sends queries and collects results, apart from the search's own time.

The search is replaced by random points. All else is as in a run: the loop and its second thread,
the planner's history, a journal on disk, the pool and a supervisor for each worker.

`ray` compares evaluations that do nothing, on a private Ray, with the faster of two bare loops of
`ray.wait` and `ray.get` over as many actors. There the workers' own clocks and isolation count as
well.
`crowd` gives the pool stand-ins that answer after about 10 s, and lets each choice hold the
interpreter for a while, to see how busy a thousand workers are kept.
"""

import argparse
import itertools
import math
import random
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from cages_dist import Parameter, Problem, Source
from cages_dist.backends import Backend, open_backend
from cages_dist.backends.pool import Pool
from cages_dist.backends.pooled import PooledBackend
from cages_dist.bench.tables import markdown
from cages_dist.core.records import Query
from cages_dist.core.space import Point
from cages_dist.driver.dispatcher import second_thread
from cages_dist.driver.interrupts import Interrupts
from cages_dist.driver.loop import Driver
from cages_dist.driver.run import begin
from cages_dist.driver.settings import Settings
from cages_dist.storage.journal import Journal
from cages_workers.messages import Measurement

EVALUATION_SECONDS = 10.0
SPREAD = 0.5


def idle_problem(dimensions: int) -> Problem:
    sources = [Source("fine", lambda p: 0.0, cost=10), Source("coarse", lambda p: 0.0, cost=1)]
    return Problem({"x": Parameter(0, 1, size=dimensions)}, sources)


def drive(
    problem: Problem, backend: Backend, choice_seconds=0.0, seconds=math.inf, evaluations=10**9
):
    """The result of a run in which one query in ten goes to the target."""
    rng, ids = np.random.default_rng(0), itertools.count()

    interrupts, deadline = Interrupts(), time.monotonic() + seconds

    def watch_the_time():
        # Before a time limit, the driver would let workers go idle.
        if time.monotonic() > deadline:
            interrupts.received = "the clock"

    def propose_batch(count, *, room, **_):
        done = time.thread_time() + choice_seconds
        while time.thread_time() < done:
            sum(range(1000))
        queries, left = [], dict(room)
        for x in rng.random((count, problem.space.dimensions)):
            number = next(ids)
            source = "fine" if left.get("fine") and not number % 10 else max(left, key=left.get)
            left[source] -= 1
            facts = {"source": source, "parameters": Point(x=x), "predicted_cost": 1.0}
            queries.append(Query(id=number, role="probe", **facts))
            planner.history.begin(queries[-1])
        return queries

    with tempfile.TemporaryDirectory() as folder, Journal(Path(folder)) as journal:
        planner = begin(problem, Settings(max_evaluations=evaluations), journal)
        planner.propose_batch = propose_batch
        with second_thread(backend) as background:
            options = {"background": background, "interrupts": interrupts, "show": watch_the_time}
            Driver(planner, backend, journal, **options).run()
    return journal.ledger.result(None)


def ready(backend: Backend, workers: int) -> Backend:
    while backend.capacity < workers:
        backend.wait(0.1)
    return backend


def bare_loop(actors: list, point: dict, count: int, *, greedy: bool) -> None:
    """It takes one result at a time or, if `greedy`, all that are ready."""
    import ray

    running = {actor.evaluate.remote(point): actor for actor in actors}
    left = count - len(actors)
    while running:
        done, others = ray.wait(list(running))
        if greedy and others:
            done += ray.wait(others, num_returns=len(others), timeout=0)[0]
        ray.get(done)
        for actor in map(running.pop, done):
            if (left := left - 1) >= 0:
                running[actor.evaluate.remote(point)] = actor


def against_ray(arguments: argparse.Namespace) -> None:
    import ray

    from cages_dist.backends.ray.session import embedded

    @ray.remote(num_cpus=1)
    class Idle:
        def evaluate(self, point):
            return 0.0

    def timed(loop) -> tuple[float, float]:
        began, cpu = time.perf_counter(), time.process_time()
        loop()
        return count / (time.perf_counter() - began), 1e3 * (time.process_time() - cpu) / count

    problem, count, workers = idle_problem(12), arguments.evaluations, arguments.workers
    with embedded(cpus=2 * workers), closing(open_backend("ray", problem, workers=workers)) as ours:
        bare = partial(bare_loop, [Idle.remote() for _ in range(workers)], {"x": np.zeros(12)})
        driven = partial(drive, problem, ready(ours, workers))
        bare(10 * workers, greedy=False), driven(evaluations=10 * workers)
        rounds = []
        for _ in range(arguments.rounds):
            one_by_one = timed(partial(bare, count, greedy=False))
            driver = timed(partial(driven, evaluations=count))
            rounds.append((one_by_one, timed(partial(bare, count, greedy=True)), driver))
    *bare_loops, driver = np.transpose(rounds, (1, 0, 2))
    faster = max(bare_loops, key=lambda loop: median(loop[:, 0]))
    ratios = driver[:, 0] / faster[:, 0]
    row = [f"{each:.4g}" for each in np.median(np.hstack([faster, driver]), axis=0)]
    row.append(f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")
    header = ["bare, a second", "its CPU ms", "driver, a second", "its CPU ms", "ratio of rates"]
    print(markdown(["actors", *header], [[str(workers), *row]]))


class StandIn:
    """A connection to no process. An evaluation takes a log-normal time."""

    node = "nowhere"

    def send(self, method, *arguments):
        self._reply, self._due = [] if method == "close" else None, 0.0
        if method == "run":
            seconds = EVALUATION_SECONDS * random.lognormvariate(-(SPREAD**2) / 2, SPREAD)
            times = {"started_at": time.time(), "wall_seconds": seconds}
            self._reply = Measurement(id=arguments[0].id, status="ok", value=0.0, **times)
            self._due = time.monotonic() + seconds

    def receive(self, timeout):
        left = self._due - time.monotonic()
        time.sleep(max(min(left, timeout), 0))
        if left > timeout:
            raise TimeoutError
        return self._reply

    def kill(self, *, closed):
        pass


class Crowd:
    """A provider of stand-ins."""

    def __init__(self, problem: Problem, workers: int) -> None:
        self.pools = [Pool(problem.sources, workers)]

    def open(self):
        pass

    def answers(self):
        return True

    def sizes(self):
        return {pool: pool.limit for pool in self.pools}

    def connect(self, pool):
        return StandIn()

    def payload(self, pool):
        return None

    def is_crowded_out(self, pool, waited):
        return False

    def close(self):
        pass


def crowd(arguments: argparse.Namespace) -> None:
    problem, workers, rows = idle_problem(200), arguments.workers, []
    for seconds in arguments.choice_seconds:
        with closing(PooledBackend(Crowd(problem, workers), workers)) as backend:
            ready(backend, workers)
            cpu = time.process_time()
            result = drive(problem, backend, seconds, seconds=arguments.seconds)
            load = (time.process_time() - cpu) / arguments.seconds
        rows.append([str(workers), f"{seconds:g}", f"{result.utilisation:.1%}", f"{load:.0%}"])
    print(markdown(["workers", "seconds a choice", "workers busy", "driver busy"], rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    (on_ray := commands.add_parser("ray")).set_defaults(measure=against_ray)
    on_ray.add_argument("--workers", type=int, default=32)
    on_ray.add_argument("--evaluations", type=int, default=3000)
    on_ray.add_argument("--rounds", type=int, default=5)
    (crowded := commands.add_parser("crowd")).set_defaults(measure=crowd)
    crowded.add_argument("--workers", type=int, default=1000)
    crowded.add_argument("--seconds", type=float, default=120)
    crowded.add_argument("--choice-seconds", type=float, nargs="+", default=[0.01, 1])
    arguments = parser.parse_args()
    arguments.measure(arguments)


if __name__ == "__main__":
    main()
