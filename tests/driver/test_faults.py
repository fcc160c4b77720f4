"""Simulators that raise, hang and crash, and people who stop a run."""

import errno
import multiprocessing
import os
import random
import signal
import sys
import time
import zlib
from dataclasses import replace

import numpy as np
import pytest

from cages_dist import CagesError, Problem, Source, load_run
from cages_dist.backends.inline import InlineBackend
from cages_dist.core.records import Evaluation
from cages_dist.driver.health import TRIAL, Health
from cages_dist.driver.triage import RETRIES
from cages_dist.problems import rosenbrock


def no_licence(x, value):
    raise RuntimeError("no licence")


@pytest.mark.parametrize("fault", [no_licence, None, float("nan"), float("inf"), np.ma.masked])
def test_a_failure_is_recorded_and_charged_and_the_run_goes_on(bowl, run, fault):
    calls = iter(range(1000))

    def coarse(x, value):
        return value if next(calls) != 2 else fault(x, value) if callable(fault) else fault

    result = run(bowl(coarse=coarse), budget=20)
    (failed,) = [each for each in result.evaluations if each.status != "ok"]
    assert (failed.status, failed.value, failed.cost) == ("failed", None, 1)
    assert result.stop_reason == "budget"


def test_a_cheap_source_that_always_fails_is_dropped(bowl, run, caplog):
    result = run(bowl(coarse=no_licence, costs=(2, 1)), budget=60)
    assert [each.source for each in result.evaluations].count("coarse") == 7
    assert "dropping source 'coarse'" in caplog.text
    assert "no licence" in caplog.text
    assert result.stop_reason == "budget"
    assert result.best_value < 0.01


@pytest.mark.parametrize("budget", [1000, 18])
def test_a_target_that_always_fails_stops_the_run_with_its_traceback(bowl, run, caplog, budget):
    result = run(bowl(no_licence), budget=budget)
    assert (result.stop_reason, result.best_value) == ("target_failed", None)
    assert result.total_cost < 100
    assert 'raise RuntimeError("no licence")' in result.stop_message
    assert "in no_licence" in caplog.text


def test_a_target_that_breaks_in_mid_run_keeps_its_best_and_can_be_mended(bowl, run, tmp_path):
    calls = iter(range(1000))
    breaking = bowl(lambda x, value: value if next(calls) < 2 else None, costs=(1, 1))
    broken = run(breaking, budget=500, run_dir=tmp_path)
    assert broken.stop_reason == "target_failed"
    assert broken.best_value is not None
    mended = run(bowl(costs=(1, 1)), budget=broken.total_cost + 10, run_dir=tmp_path, resume=True)
    assert mended.stop_reason == "budget"
    assert mended.best_value < broken.best_value


@pytest.mark.parametrize("coarse_too", [False, True])
def test_a_start_inside_a_failing_region_is_not_a_broken_target(bowl, run, caplog, coarse_too):
    def partly(x, value):
        return value if x[0] < 0.45 else None

    result = run(bowl(partly, partly if coarse_too else None, start=0.95), budget=110)
    assert result.stop_reason == "budget"
    assert result.best_value < 0.02
    assert "dropping" not in caplog.text


def test_the_search_finds_the_edge_of_a_region_where_the_simulator_fails(bowl, run):
    """The best point that works, with the value 0.04, is on the region's edge."""

    def partly(x, value):
        return value if x[0] > 0.5 else None

    result = run(bowl(partly, partly), budget=120)
    assert result.best_value < 0.07


@pytest.mark.parametrize(("rate", "tolerated"), [(0.2, 0), (0.5, 8)])
def test_chance_failures_do_not_condemn_a_source(bowl, rate, tolerated):
    rng, problem, condemned = random.Random(0), bowl(), 0
    common = {"id": 0, "source": "fine", "parameters": problem.first_point, "cost": 1}
    outcomes = {
        (role, fails): Evaluation(
            **common, role=role, value=None if fails else 1, status="failed" if fails else "ok"
        )
        for role in (TRIAL, "step")
        for fails in (False, True)
    }
    for _ in range(200):
        health = Health(problem.criteria)
        health.recall(outcomes["step", False])
        for _ in range(500):
            health.observe(outcomes[TRIAL if health.suspect else "step", rng.random() < rate])
            if health.broken:
                condemned += 1
                break
    assert condemned <= tolerated


def test_a_query_that_kills_its_worker_is_retried_a_bounded_number_of_times(bowl, run, tmp_path):
    poisoned = tmp_path / "poisoned"

    def coarse(x, value):
        if x[0] != 0.8 and not poisoned.exists():
            poisoned.write_bytes(x.tobytes())
        if poisoned.exists() and poisoned.read_bytes() == x.tobytes():
            os.kill(os.getpid(), signal.SIGKILL)
        return value

    result = run(bowl(coarse=coarse), budget=25, backend="local", workers=1)
    lost = [each for each in result.evaluations if each.status == "lost"]
    assert len(lost) == 1 + RETRIES
    assert [each.retry_of for each in lost] == [None, *(each.id for each in lost[:-1])]
    assert all(each.cost == 1 for each in lost)
    assert result.stop_reason == "budget"


@pytest.mark.parametrize("backend", ["local", "ray"])
def test_rosenbrock_is_solved_although_a_fifth_of_the_evaluations_go_wrong(run, backend):
    def unreliable(source):
        def simulate(parameters):
            match zlib.crc32(source.name.encode() + parameters["x"].tobytes()) % 20:
                case 0:
                    raise RuntimeError("diverged")
                case 1:
                    time.sleep(3600)
                case 2:
                    return float("nan")
                case 3:
                    os.kill(os.getpid(), signal.SIGKILL)
            return source.simulator(parameters)

        return replace(source, simulator=simulate, timeout=1)

    sound = rosenbrock()
    problem = Problem(sound.parameters, map(unreliable, sound.sources), start=sound.start)
    goal = 0.01 * sound.target.simulator(sound.start)
    result = run(problem, budget=800, goal=goal, backend=backend, workers=2)
    assert result.stop_reason == "goal"
    assert len({each.status for each in result.evaluations}) >= 3


@pytest.mark.parametrize("backend", ["inline", "local"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_run_with_the_best_so_far(bowl, run, tmp_path, backend, number):
    driver = os.getpid()

    def coarse(x, value):
        if x[0] != 0.8:
            os.kill(driver, number)
            time.sleep(3600)
        return value

    # A test run in the background inherits an ignored SIGINT.
    original = signal.signal(number, signal.default_int_handler)
    try:
        result = run(bowl(coarse=coarse), budget=99, backend=backend, workers=1, run_dir=tmp_path)
    finally:
        restored = signal.signal(number, original)
    assert restored is signal.default_int_handler
    assert (result.stop_reason, len(result.running)) == ("interrupted", 1)
    assert number.name in result.stop_message
    assert result.best_value == pytest.approx(0.75)
    assert load_run(tmp_path) == result


def test_an_inline_simulators_forks_can_be_terminated(bowl, run):
    def forking(x, value):
        context = multiprocessing.get_context("fork")
        ready = context.Event()
        child = context.Process(target=lambda: (ready.set(), time.sleep(60)))
        child.start()
        ready.wait()
        child.terminate()
        child.join()
        return child.exitcode

    assert run(bowl(forking), max_evaluations=1).best_value == -signal.SIGTERM


def test_ctrl_c_while_the_workers_close_keeps_the_result(bowl, run, monkeypatch):
    close = InlineBackend.close

    def interrupted(backend):
        close(backend)
        raise KeyboardInterrupt

    monkeypatch.setattr(InlineBackend, "close", interrupted)
    result = run(bowl(), budget=5)
    assert (result.stop_reason, result.best_value) == ("budget", pytest.approx(0.75))


@pytest.mark.parametrize(("fails_in", "most"), [("set-up", 0), ("evaluate", 5)])
def test_one_bad_worker_does_not_use_up_the_budget(run, tmp_path, caplog, fails_in, most):
    class Solver:
        def __init__(self):
            try:
                (tmp_path / "licence").touch(exist_ok=False)
            except FileExistsError:
                self.licensed = False
                if fails_in == "set-up":
                    raise
            else:
                self.licensed = True

        def evaluate(self, parameters):
            time.sleep(0.1 * self.licensed)
            return (parameters["x"] - 0.3) ** 2 if self.licensed else None

    problem = Problem({"x": (0, 1)}, [Source("fine", Solver, cost=1)])
    result = run(problem, budget=16, backend="local", workers=2)
    assert result.stop_reason == "budget"
    assert sum(each.status != "ok" for each in result.evaluations) <= most
    assert ("is not used for source 'fine'" in caplog.text) == (fails_in == "set-up")


@pytest.mark.parametrize("backend", ["inline", "local"])
def test_a_run_that_met_a_full_disk_resumes_as_if_it_had_not(bowl, run, trace, tmp_path, backend):
    full = tmp_path / "full"

    def coarse(x, value):
        if x[0] != 0.8 and full.exists():
            raise OSError(errno.EDQUOT, "Disk quota exceeded")
        return value

    problem, options = bowl(coarse=coarse), {"budget": 20, "backend": backend, "workers": 1}
    whole = run(problem, **options)
    full.touch()
    with pytest.raises(CagesError, match="disk is full"):
        run(problem, run_dir=tmp_path / "run", **options)
    stopped = load_run(tmp_path / "run")
    assert (stopped.stop_reason, len(stopped.running)) == ("error", 1)
    assert {each.status for each in stopped.evaluations} == {"ok"}
    full.unlink()
    assert trace(run(problem, run_dir=tmp_path / "run", resume=True)) == trace(whole)


UNCHECKED_WRITE = """
import os
from cages_dist import CagesError, Problem, Source
from cages_dist.backends import open_backend
from cages_workers.messages import Task

def simulate(p):
    os.system("head -c 99999 /dev/zero >field 2>/dev/null; printf 1 >value 2>/dev/null")
    return float(open("value").read())

backend = open_backend("inline", Problem({"x": (0, 1)}, [Source("a", simulate)]))
backend.submit(Task(0, "a", {"x": 0}))
try:
    print(backend.wait(0))
except CagesError as error:
    print(error)
"""


def test_a_full_disk_is_found_behind_an_error_that_does_not_name_it(confined):
    on_a_small_disk = 'mkdir small && mount -t tmpfs -o size=64k tmpfs small && cd small && "$@"'
    output = confined("sh", "-c", on_a_small_disk, "sh", sys.executable, "-c", UNCHECKED_WRITE)
    assert "a disk is full, for source 'a': ValueError" in output


def test_a_target_that_a_bad_region_leaves_stuck_is_not_condemned(run):
    class WarmStarted:
        guess = 0.0

        def evaluate(self, parameters):
            self.guess = 0 * self.guess + (parameters["x"] if parameters["x"] > 0.4 else np.nan)
            return (self.guess - 0.3) ** 2

    problem = Problem({"x": (0, 1)}, [Source("fine", WarmStarted, cost=1)], start={"x": 0.9})
    result = run(problem, budget=80)
    assert any(each.status == "failed" for each in result.evaluations)
    assert result.stop_reason == "budget"
    assert result.best_value < 0.05


def test_an_error_in_a_run_with_no_folder_carries_the_evaluations(bowl, run):
    with pytest.raises(ZeroDivisionError) as raised:
        run(bowl(costs=(5, lambda p: 1 if p["x"][0] == 0.8 else 1 / 0)), budget=30)
    assert raised.value.result.best_value == pytest.approx(0.75)


def test_an_error_in_the_driver_is_raised_and_on_record(bowl, run, tmp_path):
    def cost(parameters):
        return 1 if parameters["x"][0] == 0.8 else 1 / 0

    with pytest.raises(ZeroDivisionError):
        run(bowl(costs=(5, cost)), budget=30, run_dir=tmp_path)
    result = load_run(tmp_path)
    assert result.stop_reason == "error"
    assert "ZeroDivisionError" in result.stop_message
    assert result.best_value == pytest.approx(0.75)
