"""Values, costs and workers. Each test packs several sources, as a Ray actor is slow to start."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest

from cages_dist import CagesError, Command, Outcome, Parameter, Source

BURN = "import time\nwhile time.process_time() < {}: pass"
SERVER = """
import sys, time
for line in sys.stdin:
    done = time.process_time() + float(line)
    while time.process_time() < done: pass
    print(flush=True)
"""


def burn(seconds):
    done = time.thread_time() + seconds
    while time.thread_time() < done:
        pass
    return seconds


def spawn_family(path):
    """A child, one in its own session, and an orphan."""
    pids = [subprocess.Popen(["sleep", "600"], start_new_session=own).pid for own in (False, True)]
    orphan = subprocess.check_output("sleep 600 >/dev/null & echo $!", shell=True, text=True)
    path.with_suffix(".part").write_text(" ".join([*map(str, pids), orphan]))
    path.with_suffix(".part").rename(path)
    return 0


class Logged:
    def __init__(self, log, *, offset):
        self.log, self.offset = log, offset
        self.note("built")
        burn(0.3)

    def note(self, event):
        with self.log.open("a") as file:
            print(event, file=file)

    def evaluate(self, parameters):
        self.note("evaluating")
        time.sleep(parameters.get("sleep", 0))
        return parameters["x"] + self.offset

    def close(self):
        self.note("closed")


def test_every_kind_of_function_gives_its_value(start, backend):
    shift = 5

    class Instance:
        def evaluate(self, p):
            return np.float32(p["x"])

    async def coroutine(p):
        return -p["x"]

    run = start(
        backend,
        lambda p: p["x"] + shift,
        Instance(),
        coroutine,
        lambda p: Outcome(1.0, cost=7),
        Source("extra", lambda p, a, b: a * b, args=[2], kwargs={"b": 4}),
    )
    before = time.time()
    results = [run.evaluate(name, x=2.0) for name in ("a", "b", "c", "d", "extra")]
    assert [result.value for result in results] == [7, 2, -2, 1, 8]
    assert results[3].reported_cost == 7
    for result in results:
        assert result.status == "ok"
        assert result.worker
        assert result.node
        assert before <= result.started_at <= result.finished_at <= time.time()


def test_a_failure_is_a_measurement_and_the_worker_carries_on(start, backend):
    class Unpicklable(Exception):
        def __init__(self):
            self.lock = threading.Lock()

        def __str__(self):
            raise RuntimeError

    def diverge(p):
        raise ArithmeticError("the solver diverged")

    def odd(p):
        raise Unpicklable

    bad = [diverge, odd, lambda p: sys.exit(3), lambda p: None, lambda p: np.inf, lambda p: np.nan]
    run = start(backend, lambda p: os.getpid(), *bad, lambda p: input())
    pid = run.evaluate().value
    results = [run.evaluate(name) for name in "bcdefgh"]
    assert {(result.status, result.value) for result in results} == {("failed", None)}
    assert all(result.cpu_seconds is not None for result in results)
    assert results[0].error == "ArithmeticError: the solver diverged"
    assert "in diverge" in results[0].traceback
    assert "cages_workers" not in results[0].traceback
    assert run.evaluate().value == pid


def test_a_simulator_cannot_change_the_callers_point(start, backend):
    w = np.ones(3)
    run = start(backend, lambda p: p["w"].fill(0) or 1, parameters={"w": Parameter(0, 1, size=3)})
    assert run.evaluate(w=w).value == 1
    assert w.all()


def test_a_class_is_built_once_and_closed_and_its_set_up_is_free(start, backend, tmp_path):
    class Unlicensed:
        def __init__(self):
            raise OSError("no licence")

        def evaluate(self, p):
            return 0

    log = tmp_path / "log"
    run = start(backend, Source("a", Logged, args=[log], kwargs={"offset": 10}), Unlicensed)
    results = [run.evaluate(x=x) for x in (1, 2)]
    broken = run.evaluate("b")
    run.close()
    assert [result.value for result in results] == [11, 12]
    assert results[0].cpu_seconds < 0.15
    assert log.read_text().split() == ["built", "evaluating", "evaluating", "closed"]
    assert (broken.status, broken.error) == ("failed", "set-up failed: OSError: no licence")
    assert 'raise OSError("no licence")' in broken.traceback


def test_cpu_time_counts_threads_and_children_but_not_sleep(start, backend):
    def in_thread(p):
        thread = threading.Thread(target=burn, args=[0.2])
        thread.start()
        return thread.join() or 0

    class Client:
        def __init__(self):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self.server = subprocess.Popen([sys.executable, "-c", SERVER], text=True, **pipes)
            self.evaluate({"x": 0.3})

        def evaluate(self, p):
            print(p["x"], file=self.server.stdin, flush=True)
            return len(self.server.stdout.readline())

    run = start(
        backend,
        lambda p: burn(0.2),
        in_thread,
        lambda p: subprocess.call([sys.executable, "-c", BURN.format(0.2)]),
        Client,
        lambda p: time.sleep(0.5) or 0,
    )
    for name in "abcdd":
        assert 0.19 < run.evaluate(name, x=0.2).cpu_seconds < 0.32, name
    asleep = run.evaluate("e")
    assert asleep.cpu_seconds < 0.05
    assert asleep.wall_seconds >= 0.5


def test_what_the_caller_already_runs_is_not_counted(start, backend):
    with subprocess.Popen([sys.executable, "-c", BURN.format(60)]) as bystander:
        try:
            assert start(backend, lambda p: time.sleep(1) or 0).evaluate().cpu_seconds < 0.1
        finally:
            bystander.kill()


def test_a_timeout_kills_the_tree_and_reports_its_cpu(start, backend, tmp_path, is_running):
    def hang(p):
        spawn_family(tmp_path / "pids")
        subprocess.call([sys.executable, "-c", BURN.format(0.1)])
        time.sleep(600)

    run = start(backend, Source("a", hang, timeout=3), lambda p: 1)
    result = run.evaluate()
    assert (result.status, result.error) == ("timeout", "no result within 3 s")
    assert 0.08 < result.cpu_seconds < 1
    assert result.wall_seconds >= 3
    assert not any(map(is_running, (tmp_path / "pids").read_text().split()))
    assert run.evaluate("b").value == 1


def test_closing_ends_what_simulators_left_running(start, backend, tmp_path, is_running):
    run = start(backend, lambda p: spawn_family(tmp_path / "pids"))
    run.evaluate()
    pids = (tmp_path / "pids").read_text().split()
    assert all(map(is_running, pids))
    run.close()
    assert not any(map(is_running, pids))


def test_a_command_runs_in_a_folder_of_its_own(start, backend, tmp_path):
    run = start(backend, Command(["echo", "{x}"]), work_dir=tmp_path / "work dir")
    assert [run.evaluate(x=x).value for x in (0.1, 2.0)] == [0.1, 2.0]
    outputs = sorted((tmp_path / "work dir").glob("*/stdout.txt"))
    assert [path.parent.name for path in outputs] == ["000000-a", "000001-a"]
    assert outputs[0].read_text() == "0.1\n"


def test_a_crash_is_lost_and_the_worker_replaced(start, pooled, tmp_path, is_running):
    def crash(p):
        spawn_family(tmp_path / "pids")
        if os.fork() == 0:  # This holds the worker's connections open.
            time.sleep(600)
        os.kill(os.getpid(), signal.SIGSEGV)

    run = start(pooled, crash, lambda p: 1)
    result = run.evaluate()
    assert result.status == "lost"
    assert pooled == "ray" or "Segmentation fault" in result.error
    assert not any(map(is_running, (tmp_path / "pids").read_text().split()))
    after = run.evaluate("b")
    assert (after.value, after.worker) == (1, result.worker)


def test_an_idle_worker_that_dies_is_replaced_at_no_cost(start, pooled):
    run = start(pooled, lambda p: os.getpid())
    pid = run.evaluate().value
    os.kill(int(pid), signal.SIGKILL)
    run.until(lambda: not run.backend.room())
    assert run.evaluate().value not in {pid, None}


def test_a_straggler_holds_nobody_up_and_is_closed_at_the_end(start, pooled, tmp_path):
    log = tmp_path / "log"
    run = start(pooled, Source("a", Logged, args=[log], kwargs={"offset": 0}), workers=2)
    straggler = run.submit(x=0, sleep=600)
    run.until(lambda: "evaluating" in log.read_text())
    assert [run.evaluate(x=x).value for x in range(5)] == list(range(5))
    assert straggler not in run.arrived
    assert run.backend.capacity == 2
    run.close()
    assert log.read_text().count("closed") == 2


def test_replicas_cap_a_source_and_workers_cap_them_all(start, pooled):
    def forever(p):
        time.sleep(600)

    run = start(pooled, Source("a", forever, replicas=1), forever, workers=2)
    run.submit("a")
    run.until(run.backend.room)
    assert run.backend.room() == {"b": 1}
    run.submit("b")
    assert run.backend.room() == {}


def test_other_processes_workers_count_against_the_limits(start):
    run = start("local", abs, Source("b", len, replicas=1), workers=3)
    run.backend.leave_room_for({"b": 1})
    run.until(lambda: run.backend.room() == {"a": 2})
    assert run.backend.capacity == 2
    run.backend.leave_room_for({})
    assert run.evaluate("b").status == "ok"


def test_a_wait_can_be_ended_from_another_thread(start, pooled):
    run = start(pooled, abs)
    run.until(run.backend.room)
    threading.Timer(0.05, run.backend.wake).start()
    assert run.backend.wait(3600) == []


def test_workers_are_small_and_keep_to_their_threads(start, pooled, monkeypatch):
    def blas_threads(p):
        from threadpoolctl import threadpool_info

        np.ones((2, 2)) @ np.ones(2)
        return max(pool["num_threads"] for pool in threadpool_info())

    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    monkeypatch.setattr("cages_dist.backends.machine.cores", lambda: 1)
    run = start(pooled, blas_threads, lambda p: len({"torch", "cages_dist"} & sys.modules.keys()))
    assert [run.evaluate(name).value for name in "ab"] == [1, 0]


def test_set_up_that_kills_every_worker_stops_the_run(start):
    class Fatal:
        def __init__(self):
            os._exit(9)

        def evaluate(self, p):
            return 0

    with pytest.raises(CagesError, match="setting up source 'b', the worker exited with status 9"):
        start("local", lambda p: 0, Fatal).evaluate()


def test_the_cpu_of_a_daemon_is_counted_and_orphans_do_not_pile_up(start):
    def daemon(p):
        # The shell exits at once. The pipe stays open until its orphan has finished.
        script = '"$0" -c "$1" &'
        return len(subprocess.check_output(["sh", "-c", script, sys.executable, BURN.format(0.2)]))

    def orphans(p):
        return len(subprocess.check_output("for i in $(seq 100); do true & done", shell=True))

    run = start("local", daemon, orphans, lambda p: len(psutil.Process().children()))
    assert 0.19 < run.evaluate("a").cpu_seconds < 0.32
    run.evaluate("b")
    assert run.evaluate("c").value < 64
