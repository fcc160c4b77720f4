"""The manual's examples run as they are written."""

import re
from pathlib import Path

import pytest

from cages_dist import load_run

DOCS = Path(__file__).parents[1] / "docs"


def run_first_example(page):
    names = {}
    exec(re.search(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)[1], names)
    return names


def test_the_example_of_knobs_finds_the_best_alternative_and_step():
    result = run_first_example("knobs-and-choices.md")["result"]
    assert result.best_parameters == {"material": "brass", "gap": 1.25}


def test_the_example_of_designs_finds_the_least_drag_that_lifts_enough():
    result = run_first_example("designs.md")["result"]
    assert result.best_outputs["lift"] >= 0.8
    # SLSQP, on the formula itself.
    assert result.best_value == pytest.approx(0.03223, rel=0.02)


def test_the_example_of_ask_and_tell_records_both_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_first_example("ask-and-tell.md")
    result = load_run("lab")
    assert ([each.value for each in result.evaluations], len(result.running)) == ([0.7, 0.9], 0)
