"""An export warm-starts another run without loss, whatever the names and numbers are."""

import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cages_dist import Parameter, Problem, Source
from cages_dist.core.records import Best, Evaluation
from cages_dist.core.result import Result
from cages_dist.core.space import Point
from cages_dist.storage.export import to_csv, to_json
from cages_dist.storage.warm_start import load_earlier

AWKWARD = ["value", "Value", "cost", "source", "id", "error", "cost_unit", "parameters"]
AWKWARD += ["parameters.value", "=1+1", "'=1+1", "-x", "@a", " a", "a", "A", "a,b;c", 'say "a"']
AWKWARD += ["#a", "größe", "質量", "two\nlines", "1", "nan"]
NAMES = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=6).filter(str.strip)
AMOUNTS = st.floats(0, 1e300) | st.just(1.234)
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
    problem = Problem({"fixed one": 0.1, **parameters}, [Source(name, abs) for name in sources])

    def evaluation(identity):
        point = Point()
        for name, each in problem.parameters.items():
            number = st.floats(each.low, each.high)
            numbers = [draw(number.map(round) if each.integer else number) for _ in range(2)]
            point[name] = np.array(numbers[: each.size]) if each.size else numbers[0]
        status = draw(st.sampled_from(["ok", "ok", "failed", "timeout", "lost"]))
        ok = status == "ok"
        return Evaluation(
            id=identity,
            source=draw(st.sampled_from(sources)),
            parameters=point,
            value=draw(st.floats(allow_nan=False, allow_infinity=False)) if ok else None,
            status=status,
            error=None if ok else draw(NAMES),
            cost=draw(AMOUNTS),
            cpu_seconds=draw(st.none() | AMOUNTS),
            wall_seconds=draw(st.none() | AMOUNTS),
            role="step",
        )

    earlier = [evaluation(-1 - number) for number in range(draw(st.integers(0, 1)))]
    evaluations = [evaluation(number) for number in range(draw(st.integers(0, 3)))]
    return problem, result_of(problem, evaluations, earlier)


def exported(result, form, folder):
    if form == "dataframe":
        return result.to_dataframe()
    path = folder / f"export.{form}"
    path.write_bytes({"csv": to_csv, "json": to_json}[form](result).encode())
    return path


KEPT = "source parameters value status error cost cpu_seconds wall_seconds".split()  # noqa: SIM905


@pytest.mark.parametrize("form", ["csv", "json", "dataframe"])
@settings(derandomize=True, deadline=None, database=None, max_examples=120)
@given(runs())
def test_round_trip(tmp_path_factory, form, run):
    problem, result = run
    data = exported(result, form, tmp_path_factory.getbasetemp())
    loaded = load_earlier(data, problem, cost_unit="cpu")
    originals = [*result.earlier, *result.evaluations]
    assert [each.id for each in loaded] == list(range(-1, -1 - len(originals), -1))
    for copy, original in zip(loaded, originals, strict=True):
        assert [getattr(copy, key) for key in KEPT] == [getattr(original, key) for key in KEPT]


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
