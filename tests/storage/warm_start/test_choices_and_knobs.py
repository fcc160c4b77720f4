"""Earlier data for choices, steps and knobs, from people, other tools and exports."""

import io

import numpy as np
import optuna
import pandas as pd
import pytest

from cages_dist import CagesError, Choice, Knob, Optimizer, Parameter, Problem, Source
from cages_dist.storage.export import to_csv, to_json
from cages_dist.storage.warm_start import read_earlier

MESH = Source("mesh", None, knob=Knob("cells", cheapest=8, target=512, integer=True))
MESHED = Problem({"x": (0, 10)}, [MESH, Source("rule", None)])


@pytest.fixture
def meshed(tmp_path):
    def read(text, columns=None, problem=MESHED, name="earlier.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_earlier(tmp_path / name, problem, columns=columns)

    return read


@pytest.mark.parametrize(
    ("alternatives", "cells", "meant"),
    [
        (["steel", "cast iron"], ["Steel", " CAST IRON"], ["steel", "cast iron"]),
        ([1, 2.5, 1000], ["2,5", "1,0", "1.000,0"], [2.5, 1, 1000]),
        (["304", "316L", "1,5 mm"], ["304,0", "316l", "1,5 mm"], ["304", "316L", "1,5 mm"]),
        ([True, False], ["WAHR", "no", "1"], [True, False, True]),
        (["l2", None], ["", "None", "l2"], [None, None, "l2"]),
        (["linear", "mean", "best"], ["linear", "mean", "best"], ["linear", "mean", "best"]),
        (["plain", "#4", "--fast"], ["#4", "--fast", "plain"], ["#4", "--fast", "plain"]),
    ],
)
def test_alternatives_are_read_as_people_write_them(read, alternatives, cells, meant):
    rows = "".join(f"{cell};{n},5;{7 - n * n}\n" for n, cell in enumerate(cells))
    earlier = read("m;x;value\n" + rows, parameters={"m": Choice(alternatives), "x": (0, 9)})
    assert repr([each.parameters["m"] for each in earlier.evaluations]) == repr(meant)
    assert not earlier.warnings()


def test_a_row_that_has_no_alternative_is_left_out_or_refused(read):
    parameters = {"m": Choice(["steel", "brass"])}
    earlier = read("m,value\nsteel,1\nbras,2\nbrass,\nTotal,3\n", parameters=parameters)
    assert [(e.parameters["m"], e.value) for e in earlier.evaluations] == [
        ("steel", 1),
        ("brass", None),
    ]
    summary, slip = earlier.warnings()
    assert "row 5: left out, because 'Total' marks it as a summary" in summary
    assert "row 3: left out, because its 'm' is none of the alternatives" in slip
    assert "did you mean 'brass'" in slip
    with pytest.raises(CagesError, match=r"row 3: 'm': .* got an empty cell"):
        read("m,value\nsteel,1\n,2\n", parameters=parameters)


def test_an_ambiguous_number_is_not_taken_for_an_alternative(read):
    with pytest.raises(CagesError, match=r"'m': '1\.000' is ambiguous"):
        read("m;value\n1.000;2,5\n", parameters={"m": Choice([1, 1000])})


def test_a_choice_may_be_the_same_in_every_row(read, advice):
    options = {"parameters": {"m": Choice(["steel", "brass"]), "x": (0, 9)}}
    assert advice("x,value\n1,2\n", **options)[-1] == {"m": "=ALTERNATIVE"}
    [found] = read("x,value\n1,2\n", {"m": "=brass"}, **options).evaluations
    assert found.parameters == {"m": "brass", "x": 1}


@pytest.mark.parametrize("as_text", [False, True])
def test_optunas_categories_and_steps(read, as_text):
    choices = {"m": ["steel", "brass"], "depth": [None, 3, 5], "on": [True, False]}

    def objective(trial):
        for name, alternatives in choices.items():
            trial.suggest_categorical(name, alternatives)
        return trial.suggest_float("gap", 0, 0.7, step=0.1) ** 2

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, 20)
    parameters = {name: Choice(each) for name, each in choices.items()}
    frame = study.trials_dataframe()
    data = frame.to_csv() if as_text else frame
    earlier = read(data, parameters=parameters | {"gap": Parameter(0, 0.7, step=0.1)})
    clean = [each.params | {"gap": round(each.params["gap"], 1)} for each in study.trials]
    assert clean != [each.params for each in study.trials]
    assert repr([each.parameters for each in earlier.evaluations]) == repr(clean)
    assert all(each.feasible for each in earlier.evaluations)


def test_a_value_between_steps_informs_the_model_and_is_never_recommended(read):
    earlier = read("x,value\n0.3,1\n0.5,2\n", parameters={"x": Parameter(0, 1, step=0.25)})
    found = [(each.parameters["x"], each.feasible) for each in earlier.evaluations]
    assert found == [(0.3, False), (0.5, True)]
    [warning] = earlier.warnings()
    assert "row 2: used only to inform the model, because it lies between" in warning


def test_each_element_is_held_to_its_own_bounds(read):
    parameters = {"w": Parameter([0, 0, 7], [1, 100, 7])}
    earlier = read("w[0],w[1],value\n1,50,3\n50,1,4\n", parameters=parameters)
    found = [(each.parameters["w"].tolist(), each.feasible) for each in earlier.evaluations]
    assert found == [([1, 50, 7], True), ([50, 1, 7], False)]


def test_a_knobs_column_is_read_for_the_sources_that_have_it(meshed):
    rows = "mesh,1,512,4,ok\nmesh,2,16.0,3,ok\nrule,3,,2,ok\nrule,4,,,failed\nmesh,5,1024,1,ok\n"
    earlier = meshed("source,x,Cells,value,status\n" + rows)
    assert repr([each.parameters for each in earlier.evaluations]) == repr(
        [{"x": 1.0, "cells": 512}, {"x": 2.0, "cells": 16}, {"x": 3.0}, {"x": 4.0}]
    )
    assert "'Cells' as knob 'cells'" in earlier.summary()[1]
    assert "row 6: left out, because its 'cells' is outside" in earlier.warnings()[0]


def test_a_setting_is_never_guessed(meshed):
    with pytest.raises(CagesError, match=r"no column for 'cells'.*\"=NUMBER\""):
        meshed("source,x,value\nmesh,1,4\n")
    with pytest.raises(CagesError, match="row 2: 'cells': expected the setting"):
        meshed("source,x,cells,value\nmesh,1,,4\n")
    [found] = meshed("source,x,value\nmesh,1,4\n", {"cells": "=64"}).evaluations
    assert found.parameters["cells"] == 64
    assert len(meshed("source,x,value\nrule,1,4\n").evaluations) == 1


AWKWARD = ["=1+1", "-O2", "'quoted", 'a, "b"; c', "", None, "größe", True, -2.5, "#4"]
DESIGN = {"m": Choice(AWKWARD), "gap": Parameter(0, 1, step=0.1), "w": Parameter(0, [1, 100])}


@pytest.fixture(scope="module")
def result():
    problem, rows = Problem(DESIGN, MESHED.sources), []
    for n, alternative in enumerate(AWKWARD):
        point = {"m": alternative, "gap": n * 0.1, "w": np.array([0.5, 10 * n]), "value": n}
        rows.append(point | ({"source": "mesh", "cells": 2**n} if n > 2 else {"source": "rule"}))
    frame = pd.DataFrame(rows).assign(m=list(map(str, AWKWARD)))
    optimizer = Optimizer(problem)
    for each in read_earlier(frame, problem).evaluations:
        optimizer.record(each)
    return optimizer.result()


def test_an_export_has_clean_values_a_column_per_knob_and_no_formula(result):
    table = pd.read_csv(io.StringIO(to_csv(result)), dtype=str, keep_default_na=False)
    assert list(table)[:8] == ["id", "source", "m", "gap", "w[0]", "w[1]", "cells", "value"]
    assert list(table.m)[:6] == ["'=1+1", "'-O2", "''quoted", 'a, "b"; c', "", "None"]
    assert list(table.gap) == [f"0.{n}" for n in range(10)]
    assert list(table.cells)[2:5] == ["", "8", "16"]


@pytest.mark.parametrize("form", [to_csv, to_json])
def test_an_export_starts_another_run_with_the_same_points(result, meshed, form):
    earlier = meshed(form(result), problem=Problem(DESIGN, MESHED.sources))
    assert repr([each.parameters["m"] for each in earlier.evaluations]) == repr(AWKWARD)
    assert [e.parameters for e in earlier.evaluations] == [e.parameters for e in result.earlier]


@pytest.mark.parametrize("form", [to_csv, to_json])
@pytest.mark.parametrize(
    ("parameters", "sources", "lost"),
    [
        ({"gap": (0, 1), "w": DESIGN["w"]}, MESHED.sources, "m"),
        (DESIGN, [Source("mesh", None), Source("rule", None)], "cells"),
    ],
)
def test_results_that_depend_on_a_removed_choice_or_knob_are_refused(
    result, meshed, form, parameters, sources, lost
):
    with pytest.raises(CagesError, match=f"{lost}' holds a parameter that varies"):
        meshed(form(result), problem=Problem(parameters, sources))
