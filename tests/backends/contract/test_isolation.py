"""What one source does to the process reaches neither another source nor the caller."""

import gc
import io
import locale
import logging
import multiprocessing
import os
import random
import resource
import signal
import socket
import sys
import tempfile
import time
import warnings
import zlib
from pathlib import Path

import numpy as np
import pytest

from cages_dist import Command, Source


def state(p=None):
    """A checksum of each part of the process's state."""
    os.umask(umask := os.umask(0))
    parts = {
        "folder": Path.cwd(),
        "variables": [os.environ.get(name) for name in ("SOLVER_MODE", "PATH")],
        "umask": umask,
        "handlers": [signal.getsignal(each) for each in (signal.SIGUSR1, signal.SIGINT)],
        "mask": signal.pthread_sigmask(signal.SIG_BLOCK, ()),
        "path": sys.path,
        "argv": sys.argv,
        "stdout": id(sys.stdout),
        "descriptor": os.fstat(2).st_ino,
        "errors": np.geterr(),
        "printing": str(np.array([np.pi])),
        "warnings": warnings.filters[:1],
        "locale": locale.setlocale(locale.LC_ALL),
        "recursion": sys.getrecursionlimit(),
        "files": resource.getrlimit(resource.RLIMIT_NOFILE),
        "gc": gc.isenabled(),
        "temporary": tempfile.gettempdir(),
        "sockets": socket.getdefaulttimeout(),
        "method": multiprocessing.get_start_method(allow_none=True),
        "logging": logging.root.manager.disable,
    }
    return {name: zlib.crc32(repr(part).encode()) for name, part in parts.items()}


def meddle(folder):
    os.chdir(folder)
    os.environ["SOLVER_MODE"] = "coarse"
    del os.environ["PATH"]
    os.umask(0o111)
    signal.signal(signal.SIGUSR1, print)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGUSR2})
    sys.path.insert(0, str(folder))
    sys.argv.append("--coarse")
    sys.stdout = io.StringIO()
    with Path("log").open("w") as log:
        os.dup2(log.fileno(), 2)
    np.seterr(all="raise")
    np.set_printoptions(precision=2)
    warnings.simplefilter("error", SyntaxWarning)
    locale.setlocale(
        locale.LC_CTYPE, "C" if locale.setlocale(locale.LC_CTYPE) != "C" else "C.UTF-8"
    )
    sys.setrecursionlimit(777)
    resource.setrlimit(resource.RLIMIT_NOFILE, (555, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    gc.disable()
    tempfile.tempdir = str(folder)
    socket.setdefaulttimeout(7)
    multiprocessing.set_start_method("forkserver", force=True)
    logging.disable()


@pytest.mark.parametrize("when", ["set-up", "evaluation"])
def test_a_source_keeps_its_changes_to_itself(start, backend, tmp_path, when):
    class Meddler:
        def __init__(self):
            self.made = None
            if when == "set-up":
                self.evaluate({})

        def evaluate(self, p):
            if not self.made:
                before = state()
                meddle(tmp_path)
                self.made = state()
                assert not before.items() & self.made.items()
            assert state() == self.made
            return self.made

        def close(self):
            Path("closed").touch()

    tempfile.gettempdir()
    callers = state()
    run = start(backend, state, Meddler, Command(["printenv", "SOLVER_MODE"]))
    first, own, second, again, command = (run.evaluate(name) for name in "ababc")
    run.close()
    assert own.status == again.status == "ok", own.traceback or again.traceback
    assert first.outputs == second.outputs
    assert not second.outputs.items() & own.outputs.items()
    assert "exited with status 1" in command.error
    assert (tmp_path / "closed").exists()
    assert state() == callers


def test_streams_alarms_and_forks_that_are_left_behind_do_no_harm(start, backend, monkeypatch):
    def speak(p):
        time.sleep(0.1)
        print(end="", flush=True)
        os.fstat(2)
        return os.getpid()

    def fork(p):
        if not (child := os.fork()):
            sys.exit(5)
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])

    vandals = [
        lambda p: sys.stdout.close() or 5,
        lambda p: os.close(2) or 5,
        lambda p: sys.stdout.detach() and 5,
        lambda p: signal.setitimer(signal.ITIMER_REAL, 0.05) and 5,
        fork,
    ]
    monkeypatch.setattr(sys, "stdout", os.fdopen(1, "w", closefd=False))
    run = start(backend, speak, *vandals)
    pid = run.evaluate().value
    for name in "bcdef":
        assert (run.evaluate(name).value, run.evaluate().value) == (5, pid), name


def test_seeding_reaches_no_other_source_and_no_two_draw_alike(start, backend):
    def draw(p):
        return {"python": random.random(), "numpy": np.random.rand()}  # noqa: NPY002

    def seeded(p):
        random.seed(0)
        np.random.seed(0)  # noqa: NPY002
        return 0

    run = start(backend, seeded, draw, draw)
    draws = [each for name in "abcabc" for each in run.evaluate(name).outputs.values()]
    assert len(set(draws)) == 8


def test_each_source_imports_its_own_modules_and_a_library_serves_all(start, backend, tmp_path):
    files = {
        "fine/model.py": "import os\nos.chdir(os.path.dirname(__file__))",
        "coarse/model.py": "import os\nos.chdir(os.path.dirname(__file__))",
        "fine/cells": "100",
        "coarse/cells": "10",
        f"site-packages/tool_{backend}.py": f"import os\nos.environ['TOOL_{backend}'] = '1'",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)

    def solve(p, folder):
        sys.path[:0] = [str(tmp_path / folder), str(tmp_path / "site-packages")]
        __import__("model"), __import__(f"tool_{backend}")
        return int(Path("cells").read_text()) + int(os.environ[f"TOOL_{backend}"])

    run = start(backend, *(Source(name, solve, args=[name]) for name in ("fine", "coarse")))
    assert [run.evaluate(name).value for name in ("fine", "coarse") * 2] == [101, 11] * 2
    assert "model" not in sys.modules


def test_a_folder_that_is_gone_or_left_by_a_failure_is_not_kept(start, tmp_path, monkeypatch):
    def in_scratch(p):
        Path("case").stat()
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
        return 1

    def there_and_back(p):
        os.chdir("case")
        value = 1 / p["x"]
        os.chdir("..")
        return value

    (tmp_path / "case").mkdir()
    monkeypatch.chdir(tmp_path)
    run = start("local", in_scratch, there_and_back, lambda p: os.chdir("case") or 1)
    assert [run.evaluate().value for _ in range(2)] == [1, 1]
    assert [run.evaluate("b", x=x).value for x in (0, 2)] == [None, 0.5]
    assert run.evaluate("c").value == 1
    assert f"it began in {tmp_path / 'case'}, where an earlier" in run.evaluate("c").error


def test_an_inline_timeout_outlasts_the_simulators_own_alarm(start, tmp_path):
    def hang(p):
        os.chdir(tmp_path)
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
        signal.alarm(0)
        time.sleep(600)

    assert start("inline", Source("a", hang, timeout=0.2)).evaluate().status == "timeout"
    assert Path.cwd() != tmp_path
