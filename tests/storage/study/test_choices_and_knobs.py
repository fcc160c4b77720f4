"""Choices, steps, bounds per element, knobs and formulas in a study file."""

import pytest

from cages_dist import CagesError, Choice, Knob, Parameter
from cages_dist.storage.study import load_study

PARAMETERS = """
[parameters]
m = { choices = ["steel", 2.5, false], unit = "mm" }
h = { low = 0, high = 2, step = 0.25 }
w = { low = [0, 0], high = [1, 100] }
"""
KNOB = 'knob = { name = "cells", cheapest = 8, target = 512, integer = true }\n'
CELLS = Knob("cells", cheapest=8, target=512, integer=True)


@pytest.fixture
def load(tmp_path):
    def load(source="", top="", parameter=""):
        text = f"{top}\n{PARAMETERS}{parameter}\n[[sources]]\nname = 'rig'\n{source}"
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return load_study(str(tmp_path))

    return load


def test_every_kind_of_parameter_and_a_source_without_a_simulator(load):
    top = "constraints = [\"m != 'steel'\"]\nstart = { m = false }\npatience = '1h'\nlinger = '2m'"
    study = load(KNOB, top)
    assert study.problem.parameters == {
        "m": Choice(["steel", 2.5, False], unit="mm"),
        "h": Parameter(0, 2, step=0.25),
        "w": Parameter([0, 0], [1, 100]),
    }
    assert study.problem.start["m"] is False
    assert (study.problem.target.simulator, study.problem.target.knobs) == (None, (CELLS,))
    assert study.settings == {"patience": 3600, "linger": 120}


def test_a_source_may_have_several_knobs(load):
    tables = "[[sources.knob]]\nname = '{}'\ncheapest = 1\ntarget = 0.01\n"
    knobs = load(tables.format("dt") + tables.format("tolerance")).problem.target.knobs
    assert [(each.name, each.target) for each in knobs] == [("dt", 0.01), ("tolerance", 0.01)]


@pytest.mark.parametrize(
    ("knob", "cost", "expected"),
    [
        (KNOB, "(cells / 64)^2", 64),
        (KNOB, "cells * (1 + (m == 'steel')) + sum(w[:-1])", 1024.5),
        ("", "2 * h", 2),
        ("", "2 h", 7200),
    ],
)
def test_a_cost_may_be_a_formula(load, knob, cost, expected):
    problem = load(f'{knob}cost = "{cost}"').problem
    assert problem.target.cost_at(problem.target.with_settings(problem.first_point)) == expected


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"source": KNOB + "cost = 3"}, r"Give a function of the setting"),
        ({"source": KNOB + "cost = 'cels^2'"}, r"sources\[1\].cost: .*did you mean 'cells'"),
        ({"source": KNOB + "cost = 'cells 2'"}, r"sources\[1\].cost: expected an operator"),
        ({"source": KNOB.replace("cheapest", "cheap")}, "did you mean 'cheapest'"),
        ({"source": KNOB.replace("512", "8")}, r"sources\[1\]: knob 'cells'.*nothing to turn"),
        ({"source": KNOB.replace("cells", "h")}, "has the name of a parameter"),
        ({"source": "knob = 'cells'"}, "knob.*expected a table"),
        ({"source": "args = [1]"}, "'args' goes with 'python', which is missing"),
        ({"source": "cost = 3", "top": "patience = '1h'"}, "patience: '1h' is a duration, but"),
        ({"parameter": "a = [[0, 1], [0, 2], [3, 4]]"}, r"For a vector .*{ low = \[...\], high"),
        ({"parameter": "a = { choices = [] }"}, "parameters.a: expected at least one"),
        ({"parameter": "a = { choices = [1, 1] }"}, "parameters.a: .*listed twice"),
        ({"parameter": "a = { choices = [1, 2], log = true }"}, "unknown key 'log'"),
        ({"parameter": "a = { chioces = [1, 2] }"}, "did you mean 'choices'"),
        ({"parameter": "a = { low = 0, high = [1, '2'] }"}, "a.high: expected a number, or a list"),
        ({"parameter": "a = { low = 0, high = 1, step = 2 }"}, "parameters.a: a step of 2"),
        ({"top": "constraints = ['m != \"stel\"']"}, r"constraints\[1\]: .*did you mean 'steel'"),
    ],
)
def test_a_mistake_names_the_key(load, parts, message):
    with pytest.raises(CagesError, match=message):
        load(**parts)
