"""A run's evaluations carry over to a problem that has changed."""

import numpy as np
import pytest

from cages_dist import CagesError, Parameter, Problem, Source, optimize
from cages_dist.storage.export import to_csv, to_json

BOUNDS = {"x": (0, 1), "y": (0, 1), "mass": 2.0}


def wing(p):
    x, y = p["x"], p.get("y", 0.5)
    return {"drag": (x - 0.3) ** 2 + y, "lift": x + y, "noise": x if x >= 0.5 else np.nan}


def problem(parameters=None, sources=("fine",), **criteria):
    sources = [Source(name, wing, cost=1) for name in sources]
    return Problem(BOUNDS | (parameters or {}), sources, **{"objective": "drag"} | criteria)


def run(problem, count=1, **options):
    return optimize(problem, max_evaluations=count, backend="inline", progress=False, **options)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return run(problem(), 12, run_dir=tmp_path_factory.mktemp("first"))


@pytest.fixture(params=["folder", "journal", "result", "dataframe", "csv", "json"])
def old(request, first, tmp_path):
    if write := {"csv": to_csv, "json": to_json}.get(request.param):
        (path := tmp_path / f"export.{request.param}").write_text(write(first))
        return path
    forms = {"folder": first.run_dir, "journal": first.run_dir / "journal.jsonl", "result": first}
    return forms.get(request.param) or first.to_dataframe()


def test_rows_outside_narrowed_bounds_are_kept_and_never_recommended(first, old):
    assert first.best_parameters["y"] < 0.4
    result = run(problem({"y": (0.4, 0.6)}), 3, warm_start=old)
    assert [each.value for each in result.earlier] == [each.value for each in first.evaluations]
    assert all(each.feasible == (0.4 <= each.parameters["y"] <= 0.6) for each in result.earlier)
    assert all(0.4 <= each.parameters["y"] <= 0.6 for each in result.evaluations)
    assert 0.4 <= result.best_parameters["y"] <= 0.6


def test_a_new_objective_and_new_constraints_judge_the_old_outputs(first, old):
    changed = problem(objective="lift", direction="maximize", constraints=["drag <= 0.3"])
    earlier = run(changed, warm_start=old).earlier
    outputs = [each.outputs for each in first.evaluations]
    assert [each.value for each in earlier] == [each["lift"] for each in outputs]
    assert [each.feasible for each in earlier] == [each["drag"] <= 0.3 for each in outputs]
    assert {each.feasible for each in earlier} == {True, False}
    with pytest.raises(CagesError, match="no column for 'moment'"):
        run(problem(objective="moment"), warm_start=old)


def test_wider_bounds_a_freed_parameter_and_a_new_source_keep_every_row(first, caplog):
    changed = problem({"x": (-1, 2), "mass": (1, 3)}, ["fine", "coarse"])
    result = run(changed, 3, warm_start=first.run_dir)
    assert [e.parameters for e in result.earlier] == [e.parameters for e in first.evaluations]
    assert result.best_value <= first.best_value
    assert not caplog.text


def test_under_a_new_target_the_old_one_is_a_cheap_source(first):
    result = run(problem(sources=["finer", "fine"]), warm_start=first.run_dir)
    assert (len(result.earlier), result.best.id) == (12, 0)


def test_fixing_a_parameter_keeps_the_rows_at_that_value(first, caplog):
    kept = [each.value for each in first.evaluations if each.parameters["y"] == 0.5]
    result = run(problem({"y": 0.5}), warm_start=first.run_dir)
    assert [each.value for each in result.earlier] == kept != []
    assert "left out, because its 'y' is not 0.5, at which that is fixed" in caplog.text


def test_a_parameter_that_varied_cannot_just_be_dropped(old, read, advice):
    options = {"parameters": {"x": (0, 1)}, "objective": "drag"}
    with pytest.raises(CagesError, match=r"y' holds a parameter that varies"):
        read(old, **options)
    [way] = advice(old, **options)
    assert len(read(old, way, **options).evaluations) == 12


def test_a_source_that_is_gone_is_left_out_or_renamed_as_advised(first, read, advice):
    options = {"parameters": BOUNDS, "objective": "drag", "sources": ["mesh"]}
    assert read(first, **options).left_out.rows() == 12
    assert advice(first, **options) == [{"fine": "NAME"}]
    renamed = read(first, {"fine": "mesh"}, **options)
    assert ([each.source for each in renamed.evaluations], renamed.warnings()) == (
        ["mesh"] * 12,
        [],
    )


def test_a_failure_that_only_a_dropped_constraint_made_is_a_success_again():
    failed = run(problem(constraints=["noise <= 1"], start={"x": 0.1}))
    assert failed.evaluations[0].status == "failed"
    [again] = run(problem(), warm_start=failed).earlier
    assert (again.status, again.value) == ("ok", wing(again.parameters)["drag"])


def test_a_row_that_lacks_a_newly_needed_output_is_no_failure(first, read):
    options = {"parameters": BOUNDS, "objective": "drag", "constraints": ["lift >= 0"]}
    frame = first.to_dataframe()
    frame.loc[:4, "lift"] = None
    earlier = read(frame, **options)
    assert (len(earlier.evaluations), earlier.failed.rows(), earlier.left_out.rows()) == (7, 0, 5)


def test_what_a_person_adds_to_an_export_is_heeded(first, read):
    frame = first.to_dataframe().astype(object).assign(exclude=["x"] + [None] * 11)
    frame.loc[1, "status"] = "failed"
    frame.loc["mean"] = frame[["x", "y", "drag"]].mean()
    earlier = read(frame, parameters=BOUNDS, objective="drag")
    assert [each.status for each in earlier.evaluations] == ["failed"] + ["ok"] * 10


def test_a_changed_unit_is_refused(read):
    metres = run(problem({"x": Parameter(0, 1, unit="m")}))
    with pytest.raises(CagesError, match="is in 'm', but the parameter is in 'mm'"):
        read(metres, parameters=BOUNDS | {"x": Parameter(0, 1000, unit="mm")}, objective="drag")


def test_rows_that_the_model_cannot_place_are_left_out(values):
    text = "x,value\n0,1\n-1,2\n20,3\n1e300,4"
    assert values(text) == [1, 2, 3]
    assert values(text, parameters={"x": Parameter(1, 1.5, log=True)}) == [3]
