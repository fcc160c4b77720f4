import re
import runpy
from pathlib import Path

from cages_dist import optimize
from cages_dist.storage.study import load_study

ROOT = Path(__file__).parents[1]
CANTILEVER = ROOT / "examples" / "cantilever"


def test_the_cantilever_leaves_steel_and_is_stiff_enough_on_the_finest_mesh():
    study = load_study(str(CANTILEVER))
    result = optimize(study.problem, budget=study.settings["budget"], backend="inline")
    solve = runpy.run_path(str(CANTILEVER / "beam.py"))["solve"]
    again = solve(result.best_parameters | {"elements": 200})
    assert again == result.best_outputs
    assert again["deflection"] <= 4
    assert result.best_parameters["material"] == "aluminium"
    # SLSQP, given aluminium and the least width, finds 1.4066 kg.
    assert result.best_value < 1.05 * 1.4066


def test_the_manuals_example_finds_the_best_alternative_and_step():
    page = (ROOT / "docs" / "knobs-and-choices.md").read_text("utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert names["result"].best_parameters == {"material": "brass", "gap": 1.25}
