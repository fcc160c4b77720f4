"""The machine's faults, workers that are left unfit, and things that hang."""

import errno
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
from cages_dist.backends.monitor import FIRST_STREAK, LONGEST_STREAK, SourceMonitor
from cages_workers.faults import full_disk
from cages_workers.messages import Measurement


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


def rebuilds(errors):
    monitor, count = SourceMonitor(Source("a", abs)), 0
    monitor.built("worker")
    for error in errors:
        result = Measurement(id=0, status="failed" if error else "ok", error=error)
        if monitor.reason_to_rebuild("worker", result):
            count += 1
            monitor.built("worker")
    return count


def test_a_simulator_is_not_built_anew_again_and_again_for_failures_of_its_own():
    assert rebuilds(["no licence"] * 100) == 0
    assert rebuilds([None, "diverged", "diverged"] * 100) == 0
    assert rebuilds([None, *(f"residual {n / 7}" for n in range(FIRST_STREAK))] * 20) == 20
    assert rebuilds([None, *["diverged"] * (LONGEST_STREAK - 1)] * 100) == 2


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
