import os
import re
import subprocess
import sys
from pathlib import Path

from cages_dist import load_run

README = (Path(__file__).parents[1] / "README.md").read_text()


def block(language, containing):
    blocks = re.findall(rf"```{language}\n(.*?)```", README, re.DOTALL)
    return next(each for each in blocks if containing in each)


def test_the_python_example_finds_the_optimal_gains(tmp_path):
    (tmp_path / "example.py").write_text(block("python", "optimize("))
    subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True)
    # The linear-quadratic regulator, kp = 10 and kd = √20, has a loss of √0.2.
    assert abs(load_run(tmp_path / "runs/pd").best_value - 0.2**0.5) < 0.005


def test_the_commands_run_a_study(tmp_path):
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    subprocess.run(["sh", "-ec", block("sh", "cages init")], cwd=tmp_path, env=env, check=True)
    rows = (tmp_path / "first.csv").read_text().splitlines()
    assert len(rows) == 1 + len(load_run(tmp_path / "runs/first").evaluations)
    assert (tmp_path / "runs/first/report.html").exists()
