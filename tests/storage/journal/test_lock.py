"""One driver at a time, and none kept out by a dead one, whatever the file system's locks do."""

import errno
import fcntl
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from cages_dist import CagesError
from cages_dist.storage.journal import JOURNAL, Journal, entries, is_live, lock

SAMPLE = Path(__file__).with_name("version-1")

# Its lock is granted, but binds nobody here. It writes a line for each that it reads.
DRIVER_ELSEWHERE = """
import fcntl, sys
from pathlib import Path
from cages_dist.storage.journal import Journal, entries, lock

fcntl.flock, lock._machine, lock.BEAT_SECONDS = lambda *_: None, lambda: "elsewhere", 0.02
with Journal(Path(sys.argv[1])) as journal:
    journal.reopen(journal.found)
    print(flush=True)
    for line in sys.stdin:
        journal.append(entries.Checkpoint())
"""


@pytest.fixture
def sample(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "run")


@pytest.fixture(params=["local locks", "no locks"])
def weak_locks(request, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "not implemented")

    if request.param == "no locks":
        monkeypatch.setattr(fcntl, "flock", unsupported)


@contextmanager
def driver_elsewhere(folder):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    command = [sys.executable, "-c", DRIVER_ELSEWHERE, folder]
    with subprocess.Popen(command, text=True, **pipes) as driver:
        try:
            assert driver.stdout.readline(), driver.stderr.read()
            yield driver
        finally:
            driver.kill()


def files(folder):
    return {path.name for path in folder.iterdir()}


def test_only_the_folder_that_a_driver_holds_is_live_wherever_it_is_moved(sample, tmp_path):
    with Journal(sample):
        copy = shutil.copytree(sample, tmp_path / "copy")
        moved = sample.rename(tmp_path / "moved")
        assert (is_live(moved), is_live(copy)) == (True, False)
    assert is_live(moved) is False
    assert files(moved) == {JOURNAL, lock.LOCK}


def test_one_reader_does_not_take_another_for_a_driver(sample):
    with (sample / lock.LOCK).open("w") as file:
        fcntl.flock(file, fcntl.LOCK_SH)
        assert is_live(sample) is False


def test_a_claim_from_this_machine_is_not_waited_for(sample, tmp_path, caplog):
    with Journal(sample):
        copy = shutil.copytree(sample, tmp_path / "copy")
    with Journal(copy):
        assert "waiting" not in caplog.text
    assert files(copy) == {JOURNAL, lock.LOCK}


def test_a_driver_on_another_machine_keeps_this_one_out(sample, weak_locks):
    with driver_elsewhere(sample) as driver:
        assert is_live(sample) is True
        with pytest.raises(CagesError, match="another driver is running"), Journal(sample):
            pass
        driver.communicate("\n")
        assert driver.returncode == 0
    assert is_live(sample) is False
    assert files(sample) == {JOURNAL, lock.LOCK}


def test_a_second_driver_on_this_machine_is_refused(sample, weak_locks):
    with Journal(sample):
        with pytest.raises(CagesError, match="another driver is running"), Journal(sample):
            pass
        assert is_live(sample) is True


def test_a_dead_driver_leaves_no_lock_even_if_its_clock_was_ahead(sample, weak_locks, monkeypatch):
    with driver_elsewhere(sample):
        pass
    [claim] = sample.glob("*.claim")
    os.utime(claim, (time.time() - 60,) * 2)
    assert is_live(sample) is False
    os.utime(claim, (time.time() + 3600,) * 2)
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.02)
    with Journal(sample) as journal:
        assert journal.found.evaluations
    assert files(sample) == {JOURNAL, lock.LOCK}


def test_a_suspended_driver_that_was_replaced_writes_no_more(sample, monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.02)
    with driver_elsewhere(sample) as driver:
        driver.send_signal(signal.SIGSTOP)
        os.waitpid(driver.pid, os.WUNTRACED)
        with Journal(sample) as journal:
            journal.reopen(journal.found)
            journal.append(entries.Dropped(source="cheap"))
        written = (sample / JOURNAL).read_bytes()
        driver.send_signal(signal.SIGCONT)
        assert "another driver has taken the run over" in driver.communicate("\n")[1]
    assert (sample / JOURNAL).read_bytes() == written


def test_a_brief_holder_is_waited_for_but_not_for_ever(sample, monkeypatch):
    monkeypatch.setattr(lock, "GRACE_SECONDS", 0.01)
    brief = lock.FolderLock(sample, brief=True).__enter__()
    with monkeypatch.context() as patch:
        patch.setattr(lock, "TURN_SECONDS", 0.1)
        with pytest.raises(CagesError, match="asking or telling"), Journal(sample):
            pass
    leaving = threading.Timer(0.3, brief.__exit__)
    leaving.start()
    with Journal(sample) as journal:
        assert journal.found
    leaving.join()
