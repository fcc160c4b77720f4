"""Runs methods on cases and seeds, in parallel, and skips what a folder already holds."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import product
from multiprocessing import active_children, get_context
from pathlib import Path
from signal import SIG_IGN, SIGINT, signal

from cages_dist.bench.cases.case import Case
from cages_dist.bench.methods import METHODS, methods_for, peers_for
from cages_dist.bench.runs import Run, run_path
from cages_dist.bench.scoring import count_broken
from cages_dist.bench.strategy_runs import run_strategy
from cages_dist.bench.suite import find_case
from cages_dist.core.errors import CagesError, InputError, unknown
from cages_dist.core.result import Result
from cages_dist.core.space import Point
from cages_dist.search.isolation import isolated


@dataclass(frozen=True)
class Job:
    case: str
    method: str
    seed: int

    def run(self) -> Run:
        case, began = find_case(self.case), time.process_time()
        with isolated(self.seed):
            if peer := peers_for(case).get(self.method):
                curve, points = peer.run(case, self.seed), list[Point]()
            else:
                curve, result = run_strategy(case, self.method, self.seed)
                points = _recommended(case, result) if case.criteria.constraints else []
        return Run(
            **vars(self),
            curve=curve,
            cpu_seconds=time.process_time() - began,
            rechecked=len(points),
            broken=count_broken(case.problem(self.seed), points),
        )


def _recommended(case: Case, result: Result) -> list[Point]:
    if case.kind == "fronts":
        return [each.parameters for each in result.pareto]
    return [result.best_parameters] if result.best_parameters else []


def missing_jobs(
    folder: Path, cases: Sequence[str], methods: Sequence[str], seeds: range, *, redo: bool = False
) -> list[Job]:
    """What is left to run, seed by seed, after checking that all of it can run.

    A method skips the cases that it does not suit, and is refused if it suits none.
    """
    found = {case: find_case(case) for case in cases}
    suited = {name: methods_for(case) for name, case in found.items()}
    for method in methods:
        if method not in METHODS:
            raise unknown("method", method, METHODS)
        if not any(method in each for each in suited.values()):
            first = next(iter(suited))
            raise InputError(
                f"the method {method!r} suits none of these cases; "
                f"for {first!r}, choose from {', '.join(suited[first])}"
            )
    jobs = [
        Job(case, method, seed)
        for seed, case, method in product(seeds, found, dict.fromkeys(methods))
        if method in suited[case] and (redo or not run_path(folder, case, method, seed).exists())
    ]
    for case, method in dict.fromkeys((job.case, job.method) for job in jobs):
        for package in found[case].packages:
            _require(package, f"the case {case!r}", "bench")
        if peer := peers_for(found[case]).get(method):
            _require(peer.package, f"the peer {method!r}", "peers")
    return jobs


def _require(package: str, user: str, extra: str) -> None:
    if find_spec(package) is None:
        raise CagesError(
            f"{user} needs the package {package!r}, which is not installed: "
            f"run pip install '.[{extra}]' in the checkout, or leave it out"
        )


def run_jobs(jobs: Sequence[Job], processes: int) -> Iterator[Run]:
    """Each job's run, as soon as it ends. Closing the iterator ends the processes at once."""
    if min(processes, len(jobs)) <= 1:
        yield from map(Job.run, jobs)
        return
    # Ctrl-C is for this process, which then ends the others.
    others = set(active_children())
    with ProcessPoolExecutor(processes, get_context("spawn"), signal, (SIGINT, SIG_IGN)) as pool:
        try:
            for future in as_completed([pool.submit(job.run) for job in jobs]):
                yield future.result()
        except BrokenExecutor:
            raise CagesError(
                "a benchmark process was killed, perhaps for want of memory; "
                "repeat the command to go on"
            ) from None
        finally:
            for process in set(active_children()) - others:
                process.kill()
