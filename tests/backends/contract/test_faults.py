"""The machine's faults, workers that are left unfit, and things that hang."""

import errno
import itertools
import os
import signal
import sqlite3
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from cages_dist import CagesError, Command, Source
from cages_dist.backends.fitness import Fitness
from cages_dist.backends.profile import SourceProfile
from cages_workers.faults import full_disk
from cages_workers.messages import Measurement, Task


def test_pre_emption_is_lost_whatever_the_simulator_makes_of_it(start, pooled):
    def pre_empted(p):
        if p["x"]:
            signal.signal(signal.SIGTERM, lambda *_: None)
        signal.raise_signal(signal.SIGTERM)
        return 1  # It may be the value so far.

    run = start(pooled, pre_empted)
    results = [run.evaluate(x=handled) for handled in (False, True)]
    assert [(each.status, each.value) for each in results] == [("lost", None)] * 2


def test_the_loss_of_a_helper_is_lost_and_a_failing_one_is_not(start):
    class Pooled:
        def __init__(self):
            self.pool = ProcessPoolExecutor(1)

        def evaluate(self, p):
            return self.pool.submit(os._exit if p["x"] else abs, 1).result()

        def close(self):
            self.pool.shutdown()

    def out_of_files(p):
        raise OSError(errno.EMFILE, "Too many open files")

    def shell(p):
        subprocess.run(f"kill -{p['x']} $$", shell=True, check=True)

    run = start("local", Pooled, out_of_files, shell, Command(["sh", "-c", "kill -{x} $$"]))
    assert [run.evaluate(x=x).status for x in (1, 0)] == ["lost", "ok"]
    assert run.evaluate("b").status == "lost"
    for name in "cd":
        assert [run.evaluate(name, x=x).status for x in (15, 11)] == ["lost", "failed"]


@pytest.mark.parametrize("name", ["inline", "local"])
def test_a_simulator_that_is_stuck_is_closed_and_built_anew(start, name, tmp_path):
    class WarmStarted:
        def __init__(self):
            (tmp_path / "licence").touch(exist_ok=False)
            self.guess = 0.0

        def evaluate(self, p):
            self.guess += p["x"]
            return self.guess

        def close(self):
            time.sleep(0.6)
            (tmp_path / "licence").unlink()

    run = start(name, WarmStarted)
    values = [run.evaluate(x=x).value for x in (1, 1, np.nan, 1, 1, 1)]
    assert values == [1, 2, None, None, None, 1]


def test_a_worker_that_is_harmed_for_good_is_replaced(start, tmp_path, monkeypatch):
    def exhausted(p):
        raise MemoryError

    (tmp_path / "home").mkdir()
    monkeypatch.chdir(tmp_path / "home")
    run = start("local", lambda p: os.getpid(), exhausted, lambda p: Path.cwd().rmdir() or 1)
    pids = [run.evaluate().value]
    for name, status in (("b", "failed"), ("c", "ok")):
        assert run.evaluate(name).status == status
        pids.append(run.evaluate().value)
    assert len(set(pids)) == 3


def rebuilds(errors, points=None):
    """The positions, among results with these errors, after which the simulator is built anew."""
    fitness, positions = Fitness(SourceProfile.of(Source("a", abs))), []
    fitness.built("worker", works=True)
    for number, (error, x) in enumerate(zip(errors, points or itertools.count(), strict=False)):
        result = Measurement(id=number, status="failed" if error else "ok", error=error)
        if fitness.reason_to_rebuild("worker", Task(number, "a", {"x": x}), result):
            positions.append(number)
            fitness.built("worker", works=True)
    return positions


def test_a_simulator_is_built_anew_for_as_long_as_that_helps():
    assert rebuilds([None, "residual 0.1", "residual 2e-3", "residual 7"] * 3) == [3, 7, 11]
    assert rebuilds([None, "diverged", "diverged"] * 100) == []
    assert rebuilds([None, "diverged", "singular", "diverged"] * 100) == []
    assert rebuilds(["no licence"] * 100) == [5, 17, 41, 89]
    assert rebuilds([None, *["diverged"] * 11] * 100) == [3, 18]


def test_a_simulator_that_fails_where_it_has_worked_is_built_anew_at_once():
    assert rebuilds([None, *["nan"] * 7], points=[0, 1, 2, 3, 4, 5, 6, 0]) == [3, 7]


@pytest.mark.parametrize("when", ["set-up", "evaluation"])
def test_a_full_disk_gives_no_measurement_and_stops_the_run(start, backend, when):
    class Writer:
        def __init__(self):
            if when == "set-up":
                self.evaluate({})

        def evaluate(self, p):
            try:
                Path("/dev/full").write_text("mesh")
            except OSError as error:
                raise RuntimeError("could not save") from error

    run = start(backend, Writer)
    with pytest.raises(CagesError, match=r"disk is full.*'a'.*No space left.*resume"):
        run.evaluate()
    assert not run.arrived


def test_a_full_disk_waits_for_what_is_running_and_says_so(start, tmp_path, caplog):
    def slow(p):
        while not (tmp_path / "go").exists():
            time.sleep(0.01)
        return 1

    run = start("local", slow, lambda p: Path("/dev/full").write_text("mesh"), workers=2)
    paid_for = run.submit("a")
    run.submit("b")
    run.until(lambda: "stopping after the running evaluations: a disk is full" in caplog.text)
    (tmp_path / "go").touch()
    assert run.result(paid_for).value == 1
    with pytest.raises(CagesError, match="disk is full"):
        run.backend.wait(0)


def test_a_full_disk_is_known_in_the_words_of_other_libraries():
    database = sqlite3.connect(":memory:")
    database.execute("pragma max_page_count = 1")
    with pytest.raises(sqlite3.OperationalError) as by_sqlite:
        database.execute("create table t (x)")
    with pytest.raises(OSError, match="written") as by_numpy:
        np.ones(10**5).tofile("/dev/full")
    with pytest.raises(subprocess.CalledProcessError) as by_program:
        subprocess.run(["cp", __file__, "/dev/full"], capture_output=True, check=True)
    quota = ExceptionGroup("tasks", [OSError(errno.EDQUOT, "quota")])
    assert all(map(full_disk, [by_sqlite.value, by_numpy.value, by_program.value, quota]))
    assert not full_disk(OSError(errno.ENOENT, "No such file"))


class Hanging:
    def __init__(self, only_once=None):
        if not (only_once and only_once.exists()):
            only_once and only_once.touch()
            time.sleep(600)

    def evaluate(self, p):
        return 1


@pytest.mark.parametrize("name", ["inline", "local"])
def test_set_up_has_a_default_limit_and_says_so_before(start, name, monkeypatch, caplog):
    monkeypatch.setattr("cages_dist.backends.monitor.SETUP_SECONDS", 0.6)
    with pytest.raises(CagesError, match=r"'a' was not set up within 0.6 s.*`setup_timeout`"):
        start(name, Hanging).evaluate()
    assert caplog.text.count("source 'a' is still being set up") == 1


def test_a_worker_whose_set_up_hangs_is_replaced(start, tmp_path, caplog):
    source = Source("a", Hanging, args=[tmp_path / "tried"], setup_timeout=2)
    assert start("local", source).evaluate().value == 1
    assert "'a' was not set up within 2 s" in caplog.text


@pytest.mark.parametrize("name", ["inline", "local"])
def test_an_evaluation_that_is_overdue_is_named_once(start, name, monkeypatch, caplog):
    monkeypatch.setattr("cages_dist.backends.monitor._OVERDUE_SECONDS", 0.5)
    monkeypatch.setattr("cages_dist.backends.watchdog._POLL_SECONDS", 0.1)
    run = start(name, lambda p: time.sleep(1) or 1)
    assert [run.evaluate().value for _ in range(2)] == [1, 1]
    assert caplog.text.count("is still running") == 1
    assert "evaluation 0 of source 'a' is still running" in caplog.text


def test_a_worker_that_stops_answering_is_replaced(start, monkeypatch):
    monkeypatch.setattr("cages_dist.backends.supervisor._ANSWER_SECONDS", 0.5)
    run = start("local", lambda p: os.getpid())
    pid = run.evaluate().value
    os.kill(int(pid), signal.SIGSTOP)
    run.until(lambda: not run.backend.room())
    assert run.evaluate().value not in {pid, None}
