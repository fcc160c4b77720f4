from pathlib import Path

import pytest

from cages_dist import optimize
from cages_dist.storage.study import load_study

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_ngspice_example_improves_its_circuit(needs, tmp_path):
    needs("ngspice")
    problem = load_study(str(EXAMPLES / "ngspice" / "study.toml")).problem
    result = optimize(problem, max_evaluations=25, workers=1, run_dir=tmp_path, progress=False)
    assert {(each.source, each.status) for each in result.evaluations} == {
        ("fine", "ok"),
        ("coarse", "ok"),
    }
    start = next(each for each in result.evaluations if each.source == "fine")
    assert start.value == pytest.approx(0.3466, rel=0.02)
    assert result.best_value < start.value
    [log] = tmp_path.glob("work/*/stdout.txt")
    assert log.parent.name == f"{result.best.id:06d}-fine"
    assert "No. of Data Rows" in log.read_text()
