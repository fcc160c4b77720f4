import json
import sys
from pathlib import Path

import pytest

from cages_dist import load_run


@pytest.mark.slow
def test_a_run_outlives_a_node_and_uses_a_new_one_that_lacks_its_code(confined):
    confined(sys.executable, Path(__file__).with_name("changing_nodes.py"))
    facts = json.loads((confined.home / "facts.json").read_text())
    run = load_run(confined.home / "run")
    assert run.stop_reason == "goal"
    assert facts["demand"] == {"CPU": 1}
    lost, timed_out = (each for each in run.evaluations if each.status != "ok")
    assert (lost.status, timed_out.status) == ("lost", "timeout")
    assert lost.node.endswith(facts["doomed"][:8])
    assert any(each.retry_of == lost.id and each.status == "ok" for each in run.evaluations)
    assert timed_out.cpu_seconds > 0.05
    best = next(each for each in run.evaluations if each.value == -1)
    assert best.node.endswith(facts["new"][:8])
