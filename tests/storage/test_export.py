"""An export warm-starts another run without loss, whatever the names and numbers are."""

import csv
import io
import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from cages_dist import CagesError, LeastSquares, Parameter, Problem, Source
from cages_dist.core.records import Best, Evaluation
from cages_dist.core.result import Result
from cages_dist.core.space import Point
from cages_dist.storage.export import to_csv, to_json
from cages_dist.storage.text import write_text
from cages_dist.storage.warm_start import load_earlier

AWKWARD = ["value", "Value", "cost", "source", "id", "error", "cost_unit", "parameters"]
AWKWARD += ["parameters.value", "=1+1", "'=1+1", "-x", "@a", " a", "a", "A", "a,b;c", 'say "a"']
AWKWARD += ["#a", "größe", "質量", "two\nlines", "1", "nan"]
AWKWARD += ["feasible", "pareto", "outputs.a", "a[0]", '"a"', "a (mm)", "params_a", "state", "a_0"]
NAMES = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=6).filter(str.strip)
AMOUNTS = st.floats(0, 1e300) | st.just(1.234)
OUTPUTS = st.floats() | st.lists(st.floats(), min_size=2, max_size=3).map(np.array)
PARAMETERS = [
    Parameter(-1e300, 1e300),
    Parameter(1e-9, 10, log=True),
    Parameter(-2000, 2000, integer=True),
    Parameter(0, 2, size=2),
    Parameter(1, 5, size=1, integer=True),
]


def result_of(problem, evaluations, earlier=(), cost_unit="cpu"):
    return Result(
        parameters=problem.parameters,
        sources=tuple(source.name for source in problem.sources),
        criteria=problem.criteria,
        cost_unit=cost_unit,
        budget=None,
        strategy="cages",
        seed=0,
        evaluations=list(evaluations),
        earlier=list(earlier),
    )


@st.composite
def runs(draw):
    parameters = draw(st.dictionaries(NAMES, st.sampled_from(PARAMETERS), min_size=1, max_size=5))
    sources = draw(st.lists(NAMES, min_size=1, max_size=3, unique=True))
    assume(not {"a", "a[0]"} <= parameters.keys())
    names = draw(st.just([]) | st.lists(NAMES, min_size=1, max_size=4, unique=True))
    problem = Problem(
        {"fixed one": 0.1, **parameters},
        [Source(name, abs) for name in sources],
        objective=dict.fromkeys(names[: draw(st.integers(1, 2))], "minimize") or None,
    )

    def evaluation(identity):
        point = Point()
        for name, each in problem.parameters.items():
            number = st.floats(each.low, each.high)
            numbers = [draw(number.map(round) if each.integer else number) for _ in range(2)]
            point[name] = np.array(numbers[: each.size]) if each.size else numbers[0]
        status = draw(st.sampled_from(["ok", "ok", "failed", "timeout", "lost"]))
        ok = status == "ok"
        outputs = st.dictionaries(st.sampled_from(names), OUTPUTS, min_size=1) if names else None
        made = Evaluation(
            id=identity,
            source=draw(st.sampled_from(sources)),
            parameters=point,
            value=draw(st.floats(allow_nan=False, allow_infinity=False))
            if ok and not names
            else None,
            outputs=Point(draw(outputs) if ok and names else {}),
            status=status,
            error=None if ok else draw(NAMES),
            cost=draw(AMOUNTS),
            cpu_seconds=draw(st.none() | AMOUNTS),
            wall_seconds=draw(st.none() | AMOUNTS),
            role="step",
        )
        return problem.criteria.judged(made)

    earlier = [evaluation(-1 - number) for number in range(draw(st.integers(0, 1)))]
    evaluations = [evaluation(number) for number in range(draw(st.integers(0, 3)))]
    return problem, result_of(problem, evaluations, earlier)


def exported(result, form, folder):
    if form == "dataframe":
        return result.to_dataframe()
    path = folder / f"export.{form}"
    path.write_bytes({"csv": to_csv, "json": to_json}[form](result).encode())
    return path


KEPT = "source parameters value status cost cpu_seconds wall_seconds".split()  # noqa: SIM905


@pytest.mark.parametrize("form", ["csv", "json", "dataframe"])
@settings(derandomize=True, deadline=None, database=None, max_examples=80)
@given(runs())
def test_round_trip(tmp_path_factory, form, run):
    problem, result = run
    data = exported(result, form, tmp_path_factory.getbasetemp())
    loaded = load_earlier(data, problem, cost_unit="cpu")
    originals = [*result.earlier, *result.evaluations]
    assert [each.id for each in loaded] == list(range(-1, -1 - len(originals), -1))
    for copy, original in zip(loaded, originals, strict=True):
        # To pandas, NaN is an empty cell.
        if form == "dataframe" and any(np.isnan(each).any() for each in original.outputs.values()):
            assert copy.value == original.value
            continue
        assert [getattr(copy, key) for key in KEPT] == [getattr(original, key) for key in KEPT]
        assert copy.error == original.error or original.outputs
        assert (copy.outputs, copy.feasible) == (original.outputs, original.feasible)


@settings(derandomize=True, deadline=None, database=None, max_examples=50)
@given(runs())
def test_no_text_is_a_formula_to_a_spreadsheet(run):
    text = to_csv(run[1]).removeprefix("\ufeff")
    for row in csv.reader(io.StringIO(text, newline=""), quoting=csv.QUOTE_NONNUMERIC):
        for cell in row:
            assert isinstance(cell, float) or not cell.strip().startswith(("=", "+", "-", "@"))


PROBLEM = Problem({"cost": (0, 1), "w": Parameter(0, 1, size=2)}, [Source("fine", abs)])


def one(**facts):
    point = Point({"cost": 0.5, "w": np.array([0.1, 0.2])})
    usual = {"value": -1.5, "status": "ok", "cost": 10.0, "cpu_seconds": 2.0}
    return Evaluation(id=0, source="fine", parameters=point, role="start", **usual | facts)


def test_csv_and_dataframe_have_the_same_columns():
    result = result_of(PROBLEM, [one()])
    [row] = csv.DictReader(io.StringIO(to_csv(result)))
    frame = result.to_dataframe()
    assert list(row) == list(frame.columns)
    assert list(row)[:7] == ["id", "source", "parameters.cost", "w[0]", "w[1]", "value", "cost"]
    assert (row["value"], frame["value"][0], frame["wall_seconds"].dtype) == ("-1.5", -1.5, float)


def test_json_names_the_best_point():
    result = result_of(PROBLEM, [one()])
    document = json.loads(to_json(Result(**vars(result) | {"best": Best(0, -1.5)})))
    assert document["best_parameters"] == {"cost": 0.5, "w": [0.1, 0.2]}
    assert document["best_value"] == -1.5


@pytest.mark.parametrize(("unit", "cost"), [("declared", 10), ("cpu", 2), ("wall", 0)])
def test_costs_are_never_taken_in_another_unit(tmp_path, unit, cost):
    path = exported(result_of(PROBLEM, [one()], cost_unit="declared"), "csv", tmp_path)
    assert load_earlier(path, PROBLEM, cost_unit=unit)[0].cost == cost


def test_a_very_long_message_survives(tmp_path):
    failure = one(value=None, status="failed", error="a,b\n" * 100_000)
    path = exported(result_of(PROBLEM, [failure]), "csv", tmp_path)
    assert load_earlier(path, PROBLEM)[0].error == failure.error


def test_a_plain_problem_keeps_its_columns():
    problem = Problem({"feasible": (0, 1)}, [Source("fine", abs)])
    assert ",".join(result_of(problem, []).to_dataframe().columns) == (
        "id,source,feasible,value,cost,cost_unit,status,error,predicted_cost,cpu_seconds,"
        "wall_seconds,started_at,finished_at,worker,node,role,search,retry_of"
    )


def judged_run(outputs, **criteria):
    problem = Problem({"x": (0, 1)}, [Source("fine", abs), Source("coarse", abs)], **criteria)
    facts = {"parameters": Point(x=0.5), "value": None, "status": "ok", "cost": 1, "role": "step"}
    made = [
        Evaluation(id=number, source=source, outputs=Point(each), **facts)
        for number, (source, each) in enumerate(outputs)
    ]
    return result_of(problem, map(problem.criteria.judged, made))


def test_exports_show_outputs_feasibility_and_the_front():
    result = judged_run(
        [
            ("fine", {"cost": 1.0, "lift": 1.0, "p": np.array([1.0, np.nan])}),
            ("fine", {"cost": 2.0, "lift": 0.9}),
            ("fine", {"cost": 0.0, "lift": 0.1}),
            ("coarse", {"cost": 0.0}),
        ],
        objective={"cost": "minimize", "lift": "maximize"},
        constraints=["lift >= 0.5"],
    )
    assert [row[3:10] for row in csv.reader(io.StringIO(to_csv(result)))] == [
        ["value", "outputs.cost", "lift", "p[0]", "p[1]", "feasible", "pareto"],
        ["1.0", "1.0", "1.0", "1.0", "nan", "True", "True"],
        ["2.0", "2.0", "0.9", "", "", "True", "False"],
        ["0.0", "0.0", "0.1", "", "", "False", "False"],
        ["0.0", "0.0", "", "", "", "", "False"],
    ]
    assert result.to_dataframe().query("pareto")["id"].tolist() == [0]
    document = json.loads(to_json(result, ["constraint 2 (fits)"]))
    assert document["objective"] == {"cost": "minimize", "lift": "maximize"}
    assert document["constraints"] == ["lift >= 0.5", "constraint 2 (fits)"]
    marks = [(each["feasible"], each["pareto"]) for each in document["evaluations"]]
    assert marks == [(True, True), (True, False), (False, False), (None, False)]


def test_json_states_a_fit():
    document = json.loads(to_json(judged_run([], objective=LeastSquares("p", data=[1, 2]))))
    fit = {"output": "p", "data": [1, 2], "weights": None}
    assert document["objective"] == {"least_squares": fit}


def test_a_file_is_written_whole_or_not_at_all(tmp_path):
    path, link = tmp_path / "export.csv", tmp_path / "link.csv"
    write_text(path, "old")
    path.chmod(0o640)
    link.symlink_to(path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        for each in (path, tmp_path / "new.csv"):
            with pytest.raises(CagesError, match="File too large"):
                write_text(each, "x" * 2000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (path.read_text(), sorted(tmp_path.iterdir())) == ("old", [path, link])
    write_text(link, "new")
    assert (path.read_text(), path.stat().st_mode & 0o777, link.is_symlink()) == (
        "new",
        0o640,
        True,
    )


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_text(pipe, "text")
        assert (reader.read(), pipe.is_fifo()) == ("text", True)


def test_a_full_standard_output_is_one_line(tmp_path):
    run = Path(__file__).parent / "journal" / "version-1"
    with (tmp_path / "out.csv").open("w") as out:
        done = subprocess.run(
            [sys.executable, "-B", "-m", "cages_dist", "export", run],
            stdout=out,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
        )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "cut short: File too large" in done.stderr
