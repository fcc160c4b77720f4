"""`cages status --watch` and `cages report --watch`, beside a driver that the test plays."""

import json
import os
import signal
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from cages_dist.cli import main, watching
from cages_dist.storage.journal import JOURNAL
from cages_dist.storage.journal.lock import FolderLock

SAMPLE = Path(__file__).parents[1] / "storage" / "journal" / "version-1" / JOURNAL
LINES = SAMPLE.read_text().splitlines(keepends=True)
ENDS = [n + 1 for n, line in enumerate(LINES) if json.loads(line)["type"] == "result"]


class Driver(ExitStack):
    """It holds the folder's lock, and writes a real journal bit by bit."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def start(self, results=1):
        self.folder.mkdir(exist_ok=True)
        self.enter_context(FolderLock(self.folder))
        self.reach(results)

    def reach(self, results):
        (self.folder / JOURNAL).write_text("".join(LINES[: ENDS[results - 1]]))

    def finish(self):
        (self.folder / JOURNAL).write_text("".join(LINES))
        self.close()


@pytest.fixture
def driver(tmp_path):
    with Driver(tmp_path / "run") as driver:
        yield driver


@pytest.fixture
def between_polls(monkeypatch):
    """Give it things to do, one for each of the watcher's waits. Its clock skips the waiting."""
    now, sleep = [0.0], time.sleep

    def arrange(*steps, seconds=1000):
        upcoming = iter(steps)

        def wait(_):
            now[0] += seconds
            assert now[0] < 1000 * seconds, "the watch never ends"
            next(upcoming, lambda: sleep(0))()

        clock = {"sleep": wait, "monotonic": lambda: now[0], "process_time": time.process_time}
        monkeypatch.setattr(watching, "time", type("Clock", (), clock))

    return arrange


def cages(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([*map(str, arguments), "--watch"])
    return stop.value.code


def course(folder):
    return [(each.state, len(each.ledger.evaluations)) for each in watching.follow(folder)]


def idle():
    pass


def test_it_waits_for_a_run_to_begin_and_yields_only_changes(driver, between_polls, capsys):
    def nothing_was_made():
        assert not driver.folder.exists()

    between_polls(nothing_was_made, driver.start, idle, lambda: driver.reach(2), driver.finish)
    assert course(driver.folder) == [("running", 1), ("running", 2), ("stopped", len(ENDS))]
    assert "Waiting for a run to begin" in capsys.readouterr().err


def test_a_finished_run_is_shown_once_without_waiting(driver, between_polls):
    driver.start()
    driver.finish()
    between_polls(lambda: pytest.fail("it waited"))
    assert course(driver.folder) == [("stopped", len(ENDS))]


def test_a_killed_run_is_followed_through_a_prompt_resume_but_not_for_ever(driver, between_polls):
    driver.start()
    between_polls(driver.close, idle, lambda: driver.start(2), driver.close, seconds=10)
    states = [("running", 1), ("killed", 1), ("running", 2), ("killed", 2), ("killed", 2)]
    assert course(driver.folder) == states


def test_a_run_by_ask_and_tell_is_followed_until_ctrl_c(driver, between_polls):
    driver.start()
    driver.close()
    with (driver.folder / JOURNAL).open("a") as journal:
        journal.write('{"type": "manual", "at": 0, "backend": "local"}\n')
    between_polls(idle, idle, lambda: os.kill(os.getpid(), signal.SIGINT))
    snapshots = watching.follow(driver.folder)
    assert [next(snapshots).state, next(snapshots).state] == ["waiting", "waiting"]
    with pytest.raises(KeyboardInterrupt):
        next(snapshots)


def test_slow_drawing_is_spaced_out_but_the_end_is_shown_at_once(driver, between_polls):
    driver.start()
    between_polls(lambda: driver.reach(2), idle, driver.finish, seconds=0.02)
    seen = []
    for each in watching.follow(driver.folder):
        seen.append(len(each.ledger.evaluations))
        until = time.process_time() + 0.05
        while time.process_time() < until:
            pass
    assert seen == [1, len(ENDS)]


def test_a_file_is_not_waited_on(capsys):
    assert cages("status", SAMPLE) == 1
    assert "expected a run's folder, got a file" in capsys.readouterr().err


def test_json_has_a_line_for_each_change(driver, between_polls, capsys):
    between_polls(driver.start, lambda: driver.reach(1), lambda: driver.reach(2), driver.finish)
    assert cages("status", driver.folder, "--json") == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [each["evaluations"] for each in lines] == [1, 2, len(ENDS)]
    assert [each["state"] for each in lines] == ["running", "running", "stopped"]


@pytest.mark.parametrize("where", ["pipe", "terminal", "notebook's command"])
def test_status_redraws_only_where_the_cursor_moves(
    driver, between_polls, capsys, monkeypatch, where
):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("TTY_COMPATIBLE", "0" if where == "pipe" else "1")
    monkeypatch.delenv("JPY_PARENT_PID", raising=False)
    if where == "notebook's command":
        monkeypatch.setenv("JPY_PARENT_PID", "1")
    between_polls(driver.start, lambda: driver.reach(2), driver.finish)
    assert cages("status", driver.folder) == 0
    out = capsys.readouterr().out
    assert out.count("running | cost") == 2
    assert ("\x1b[1A" in out) == (where == "terminal")
    assert out.count("learnt cost") == (3 if where == "terminal" else 1)
    assert f"{len(ENDS)} evaluations" in out.splitlines()[-1]


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("cages_dist.report.page._picture", lambda *_: None)


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize("ending", ["finish", "kill", "SIGINT", "SIGTERM"])
def test_the_page_reloads_only_while_it_is_watched(driver, between_polls, ending):
    page, pages = driver.folder / "report.html", []
    ends = {"finish": driver.finish, "kill": driver.close}
    end = ends.get(ending, lambda: os.kill(os.getpid(), signal.Signals[ending]))
    between_polls(driver.start, lambda: pages.append(page.read_text()), end)
    assert cages("report", driver.folder) == (0 if ending in ends else 130)
    assert "location.reload" in pages[0]
    assert "<script" not in page.read_text()
    words = {"finish": json.loads(LINES[-1])["message"], "kill": "no driver at work"}
    assert words.get(ending, "still running when this page was drawn") in page.read_text()


def test_an_interrupted_watch_does_not_bury_the_drivers_own_report(driver, between_polls):
    driver.start()
    between_polls(lambda: os.kill(os.getpid(), signal.SIGINT))
    snapshots = watching.follow(driver.folder)
    assert [next(snapshots).last, next(snapshots).last] == [False, True]
    driver.finish()
    assert next(snapshots).state == "stopped"
    with pytest.raises(KeyboardInterrupt):
        next(snapshots)
