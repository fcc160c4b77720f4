import runpy
from pathlib import Path

from cages_dist import optimize
from cages_dist.storage.study import load_study

CANTILEVER = Path(__file__).parents[1] / "examples" / "cantilever"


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
