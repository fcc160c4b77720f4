"""A source that is charged far less CPU time than it takes is pointed out, with the remedy."""

import subprocess
import sys
import time

import pytest

from cages_dist import Problem, Source
from cages_dist.core.records import Evaluation
from cages_dist.driver.unseen_work import UnseenWork


def test_a_run_warns_once_and_its_status_does_too(run, tmp_path, caplog):
    def ask_a_server(p):
        time.sleep(1)
        return p["x"]

    problem = Problem({"x": (0, 1)}, [Source("remote", ask_a_server)])
    run(problem, cost="cpu", max_evaluations=4, run_dir=tmp_path)
    assert caplog.text.count("source 'remote' was charged") == 1
    status = [sys.executable, "-m", "cages_dist", "status", tmp_path]
    assert "--cost wall" in subprocess.run(status, capture_output=True, text=True).stderr


@pytest.mark.parametrize(
    ("unit", "count", "facts", "warns"),
    [
        ("cpu", 3, {}, True),
        ("cpu", 3, {"cpu_seconds": 0, "cost": 0.001}, True),
        ("cpu", 1, {"wall_seconds": 100}, True),
        ("cpu", 2, {}, False),
        ("cpu", 3, {"wall_seconds": 0.5}, False),
        ("cpu", 3, {"cpu_seconds": 2, "cost": 2}, False),
        ("cpu", 3, {"cost": 40}, False),
        ("cpu", 3, {"status": "timeout"}, False),
        ("cpu", 3, {"cpu_seconds": None}, False),
        ("declared", 3, {}, False),
    ],
)
def test_only_a_false_charge_is_suspected(unit, count, facts, warns):
    usual = {"status": "ok", "cost": 0.02, "cpu_seconds": 0.02, "wall_seconds": 10}
    evaluation = Evaluation(id=0, source="a", parameters={}, value=1, role="", **usual | facts)
    unseen_work = UnseenWork(unit, [evaluation] * count)
    assert bool(unseen_work.warning("a")) == warns
    assert not unseen_work.warning("b")
