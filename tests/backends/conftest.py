import itertools
import os
import subprocess
import sys
import textwrap
import time

import psutil
import pytest

from cages_dist import Problem, Source
from cages_dist.backends import open_backend
from cages_workers.messages import Task

PATIENCE = 120


class Harness:
    """Drives a backend as the driver does. Sources given as bare simulators are named a, b, ..."""

    def __init__(self, name, simulators, parameters=None, **options):
        sources = [
            each if isinstance(each, Source) else Source(letter, each)
            for letter, each in zip("abcdefghijklmnop", simulators, strict=False)
        ]
        problem = Problem(parameters or {"x": (0, 100)}, sources)
        self.backend = open_backend(name, problem, **{"workers": 1, **options})
        self.arrived = {}
        self._ids = itertools.count()

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            for measurement in self.backend.wait(0.05):
                assert measurement.id not in self.arrived
                self.arrived[measurement.id] = measurement

    def submit(self, source="a", **parameters):
        self.until(lambda: source in self.backend.room())
        task = Task(next(self._ids), source, parameters or {"x": 1.0})
        self.backend.submit(task)
        return task.id

    def result(self, task_id):
        self.until(lambda: task_id in self.arrived)
        return self.arrived[task_id]

    def evaluate(self, source="a", **parameters):
        return self.result(self.submit(source, **parameters))

    def close(self):
        if self.backend:
            self.backend.close()
        self.backend = None


@pytest.fixture
def start():
    """Opens backends, and closes them after the test."""
    opened = []

    def start(name, *simulators, **options):
        opened.append(Harness(name, simulators, **options))
        return opened[-1]

    yield start
    for harness in opened:
        harness.close()


@pytest.fixture
def eventually():
    def eventually(condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    return eventually


@pytest.fixture
def is_running():
    def is_running(pid):
        try:
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return is_running


@pytest.fixture
def script(tmp_path):
    """Starts a script in a folder with spaces. Its `evaluate` runs one task on a new backend."""
    folder = tmp_path / "my own folder"
    folder.mkdir()
    prelude = """
        from cages_dist import Problem, Source
        from cages_dist.backends import open_backend
        from cages_workers.messages import Task

        def evaluate(name, *simulators):
            sources = [Source(str(number), each) for number, each in enumerate(simulators)]
            backend = open_backend(name, Problem({"x": (0, 9)}, sources), workers=1)
            results = []
            try:
                for number, source in enumerate(sources):
                    while not backend.room():
                        backend.wait(1)
                    backend.submit(Task(number, source.name, {"x": 3.0}))
                    while len(results) == number:
                        results += backend.wait(0.1)
            finally:
                backend.close()
            return [result.traceback or result.error or result.value for result in results]
    """
    started = []

    def script(body, *prefix, env=None):
        (folder / "main.py").write_text(textwrap.dedent(prelude) + textwrap.dedent(body))
        process = subprocess.Popen(
            [*prefix, sys.executable, "main.py"],
            cwd=folder,
            env=env or {key: text for key, text in os.environ.items() if key != "RAY_ADDRESS"},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        started.append(process)
        return process

    script.folder = folder
    yield script
    for process in started:
        process.kill()
        process.wait()
