"""Simulators with process pools of their own, over functions that workers cannot import."""

import functools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import joblib

from cages_dist import Source

SCALE = None


@dataclass
class Part:
    load: float


def set_scale(scale):
    global SCALE
    SCALE = scale


@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1


def solve_part(n):
    return Part((SCALE or 1) * factorial(n))


def with_pool(p, method):
    with multiprocessing.get_context(method).Pool(1, set_scale, [p["x"]]) as pool:
        return sum(part.load for part in pool.map(solve_part, [2, 3]))


def with_joblib(p):
    parts = joblib.Parallel(2)(joblib.delayed(solve_part)(n) for n in (2, 3))
    return p["x"] * sum(part.load for part in parts)


class WithExecutor:
    def __init__(self, method):
        self.pool = ProcessPoolExecutor(1, multiprocessing.get_context(method))

    def load(self, part):
        return part.load

    def evaluate(self, p):
        return p["x"] * sum(map(self.load, self.pool.map(solve_part, [2, 3])))


def test_every_kind_of_pool_works_beside_the_others(start, pooled):
    sources = [Source(each, with_pool, args=[each]) for each in ("fork", "spawn", "forkserver")]
    sources += [Source(f"{each} executor", WithExecutor, args=[each]) for each in ("fork", "spawn")]
    sources += [Source("joblib", with_joblib)]
    run = start(pooled, *sources)
    for source in sources:
        result = run.evaluate(source.name, x=10)
        assert result.value == 80, (source.name, result.traceback)


def test_a_worker_starts_processes_as_the_driver_would(start, monkeypatch):
    monkeypatch.setattr(multiprocessing, "get_start_method", lambda allow_none: "spawn")
    run = start("local", lambda p: multiprocessing.get_context().get_start_method() == "spawn")
    assert run.evaluate().value == 1


def test_the_caller_can_go_on_using_what_an_inline_simulator_started(script):
    body = """
        import joblib, multiprocessing

        def both(p):
            with multiprocessing.get_context("forkserver").Pool(1) as pool:
                return pool.apply(abs, [1]) + sum(joblib.Parallel(2)([joblib.delayed(abs)(2)]))

        if __name__ == "__main__":
            print(evaluate("inline", both), both({}))
    """
    assert script(body).communicate(timeout=300) == ("[3.0] 3\n", "")
