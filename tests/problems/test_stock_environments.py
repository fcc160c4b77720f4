"""Gymnasium's own environments: a few from the whole sweep, and the example."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SWEEP = runpy.run_path(str(ROOT / "benchmarks" / "gymnasium_sweep.py"))
EXAMPLE = ROOT / "examples" / "inverted_pendulum.py"


@pytest.mark.parametrize(
    ("name", "outcome", "detail"),
    [
        ("Acrobot-v1", "ran", "21 weights"),
        ("LunarLanderContinuous-v3", "ran", "18 weights"),
        ("Reacher-v5", "ran", "22 weights"),
        ("Humanoid-v5", "refused", "needs 5,933 weights"),
        ("CarRacing-v3", "refused", "a policy of your own"),
        ("Hopper-v3", "refused", "gymnasium-robotics"),
    ],
)
def test_a_short_search_runs_or_is_refused_with_the_reason(name, outcome, detail):
    assert name in SWEEP["environments"]()
    found = SWEEP["verdict"](name)
    assert found[0] == outcome
    assert detail in found[1]


def test_the_example_learns_to_keep_the_pole_up(values):
    problem = runpy.run_path(str(EXAMPLE))["problem"]
    [start] = values(problem, problem.first_point["w"])
    command = [sys.executable, EXAMPLE]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert float(re.search(r"earns (\S+),", output)[1]) > 500 > start
