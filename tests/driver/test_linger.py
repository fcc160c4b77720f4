"""Evaluations outlive their driver, and a run can be stopped from outside."""

import os
import runpy
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from cages_dist import CagesError, load_run
from cages_dist.cli.stop import stop
from cages_dist.driver.linger.spool import LINGERING, Spool
from cages_dist.storage.journal import JOURNAL

SCRIPT = Path(__file__).with_name("lingering.py")
drive = runpy.run_path(str(SCRIPT))["drive"]


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Scene:
    """A folder for `drive`, with the simulators' own log and the processes that were started."""

    def __init__(self, folder):
        self.folder, self.run_dir = folder, folder / "run"
        (folder / "calls").touch()

    def calls(self):
        return [line.split() for line in (self.folder / "calls").read_text().splitlines()]

    def processes(self):
        found = []
        for each in psutil.process_iter():
            with suppress(psutil.Error):
                if each.environ().get("SCENE") == str(self.folder) and each.status() != "zombie":
                    found.append(each)
        return [each for each in found if each.pid != os.getpid()]

    def keeper(self):
        [keeper] = [each for each in self.processes() if "linger.keeper" in str(each.cmdline())]
        return keeper

    def release(self, call=None):
        (self.folder / ("go" if call is None else f"go-{self.calls()[call][1]}")).touch()

    def once_busy(self, action):
        def act():
            until(lambda: len(self.calls()) == 2)
            action()

        threading.Thread(target=act, daemon=True).start()

    def interrupted(self, **options):
        self.once_busy(lambda: os.kill(os.getpid(), signal.SIGTERM))
        result = drive(self.folder, **{"linger": 600, **options})
        assert (result.stop_reason, len(result.running)) == ("interrupted", 2)

    def finished(self):
        return sum(len(spool.finished()) for spool in Spool.all_of(self.run_dir))


@pytest.fixture
def scene(tmp_path, monkeypatch):
    monkeypatch.setenv("SCENE", str(tmp_path))
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    yield (scene := Scene(tmp_path))
    for each in scene.processes():
        with suppress(psutil.Error):
            each.kill()


@pytest.mark.parametrize("backend", ["local", pytest.param("ray", marks=pytest.mark.slow)])
def test_a_resume_collects_what_a_killed_driver_left_finished_or_running(scene, backend):
    command = [sys.executable, SCRIPT, scene.folder, backend, "10m"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as driver:
        until(lambda: len(scene.calls()) == 2)
        os.killpg(driver.pid, signal.SIGKILL)
        assert driver.stdout.read() == b""  # Nothing that lingers holds its output open.
    scene.release(0)
    until(scene.finished)

    def callback(evaluation):
        if not (scene.folder / "go").exists():
            assert psutil.pid_exists(int(scene.calls()[1][2]))
        scene.release()

    result = drive(scene.folder, backend="local", callback=callback)
    assert [each.status for each in result.evaluations] == ["ok"] * 4
    assert sorted(each.parameters["x"] for each in result.evaluations) == sorted(
        float(x) for x, _, _ in scene.calls()
    )
    assert all(0.19 < each.cost < 0.5 for each in result.evaluations)
    assert all(each.outputs["trace"].shape == (2,) for each in result.evaluations)
    until(lambda: not scene.processes())
    assert not (scene.run_dir / LINGERING).exists()
    assert "may still print" in (scene.run_dir / "workers.log").read_text()


def test_orphans_end_in_time_with_their_children_and_finished_results_are_kept(scene, caplog):
    scene.interrupted(linger=2)
    assert "2 evaluations will run on" in caplog.text
    scene.release(0)
    until(lambda: not scene.processes())
    scene.release()
    result = drive(scene.folder, max_evaluations=2, linger=0)
    assert [each.status for each in result.evaluations] == ["ok"] * 2
    _, second, again = scene.calls()
    assert again[0] == second[0]


def test_inherited_evaluations_keep_their_places_and_outlast_linger_while_awaited(scene):
    scene.interrupted(linger=2)
    threading.Timer(3, scene.release).start()
    seen = []
    result = drive(scene.folder, workers=1, callback=lambda _: seen.append(len(scene.calls())))
    assert seen == [2, 2, 3, 4]
    assert [each.status for each in result.evaluations] == ["ok"] * 4


def test_a_timeout_holds_without_a_driver_in_a_folder_that_has_moved(scene):
    scene.interrupted(timeout=2)
    moved = scene.run_dir.rename(scene.folder / "moved")
    until(lambda: not scene.processes())
    moved.rename(scene.run_dir)
    result = drive(scene.folder, max_evaluations=2, backend="inline")
    assert [each.status for each in result.evaluations] == ["timeout"] * 2


def test_what_dies_with_its_keeper_is_lost_and_asked_again(scene):
    scene.interrupted()
    keeper = scene.keeper()
    scene.release(0)

    def callback(evaluation):
        if keeper.is_running() and keeper.status() != "zombie":
            keeper.kill()
            scene.release()

    until(scene.finished)
    result = drive(scene.folder, linger=0, callback=callback)
    [lost] = [each for each in result.evaluations if each.status == "lost"]
    assert lost.id in {each.retry_of for each in result.evaluations}
    until(lambda: not scene.processes())


def test_a_driver_whose_keeper_dies_says_so(scene):
    scene.once_busy(lambda: scene.keeper().kill())
    with pytest.raises(CagesError, match="kept the workers has died"):
        drive(scene.folder, linger=600)
    until(lambda: not scene.processes())
    assert len(load_run(scene.run_dir).running) == 2


def test_a_new_run_in_the_folder_takes_nothing_from_the_old_one(scene):
    scene.interrupted()
    scene.release(0)
    until(scene.finished)
    (scene.run_dir / JOURNAL).unlink()
    drive(scene.folder, max_evaluations=1, time_limit=1e-9)
    until(lambda: not scene.processes())
    assert not (scene.run_dir / LINGERING).exists()


def test_stop_tells_of_what_lingers_and_ends_it_on_request(scene, capsys):
    scene.interrupted()
    stop(scene.run_dir)
    assert "2 evaluations will run on" in capsys.readouterr().out
    stop(scene.run_dir, now=True)
    until(lambda: not scene.processes())


@pytest.mark.parametrize("means", ["command", "signal"])
def test_a_gentle_stop_waits_for_what_runs_and_does_not_stop_a_resume(scene, caplog, means):
    def request():
        stop(scene.run_dir) if means == "command" else os.kill(os.getpid(), signal.SIGUSR1)
        until(lambda: "stopping after 2 running evaluations" in caplog.text)
        scene.release()

    scene.once_busy(request)
    result = drive(scene.folder)
    assert (result.stop_reason, len(result.evaluations), result.running) == ("stopped", 2, [])
    (scene.run_dir / "stop.request").touch()
    assert drive(scene.folder, backend="inline").stop_reason == "max_evaluations"


def test_stop_now_leaves_nothing_to_linger(scene):
    scene.once_busy(lambda: stop(scene.run_dir, now=True))
    result = drive(scene.folder, linger=600)
    assert (result.stop_reason, len(result.running)) == ("stopped", 2)
    until(lambda: not scene.processes())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "inline"}, "cannot outlive it"),
        ({"run_dir": None}, "linger needs a run_dir"),
        ({"linger": -1}, "linger: expected a positive number"),
        ({"linger": "long"}, "expected a duration"),
    ],
)
def test_linger_is_refused_where_it_cannot_work(bowl, run, tmp_path, options, message):
    options = {"backend": "local", "linger": "1h", "run_dir": tmp_path / "run", **options}
    with pytest.raises(CagesError, match=message):
        run(bowl(), budget=9, **options)
    assert not list(tmp_path.iterdir())
