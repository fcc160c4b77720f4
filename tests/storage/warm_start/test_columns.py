"""Headings: their units, the user's mapping, and named outputs."""

import numpy as np
import pandas as pd
import pytest

from cages_dist import CagesError, LeastSquares, Parameter

MILLIWATTS = {"x": Parameter(0, 10, unit="mW")}


@pytest.mark.parametrize("header", ["x (mW),value", "X [mw],value", "x_mW,value", "x,value\nmW,"])
def test_a_heading_may_carry_the_parameters_unit(values, caplog, header):
    assert (values(f"{header}\n1,2", parameters=MILLIWATTS), caplog.text) == ([2], "")


@pytest.mark.parametrize(
    "header", ["x (W),value", "x [MW],value", "x,value\n(kW),-", "power (W),value"]
)
def test_another_unit_is_refused(read, header):
    with pytest.raises(CagesError, match=r"is in '.?W', but the parameter is in 'mW'"):
        read(f"{header}\n1,2", {"power": "x"}, parameters=MILLIWATTS)


def test_a_unit_that_cannot_be_checked_gets_a_warning(values, caplog):
    assert values("x (cm),value [N]\n1,2") == [2]
    assert "'x (cm)' is in 'cm', 'value [N]' is in 'N'; the problem states no unit" in caplog.text


@pytest.mark.parametrize("heading", ["value (x1000)", "value (log10)", "value (predicted)"])
def test_another_quantity_is_not_taken_for_the_value_until_it_is_mapped(read, advice, heading):
    text = f"x,{heading}\n1,2"
    with pytest.raises(CagesError, match="no column for 'value'"):
        read(text)
    [way] = advice(text)
    assert read(text, {heading: way.popitem()[1]}).evaluations[0].value == 2


@pytest.mark.parametrize(
    ("heading", "cell", "unit", "cost"),
    [
        ("cost (s)", 10, "cpu", 10),
        ("Cost [min]", 10, "wall", 600),
        ("cost (h)", 0.5, "cpu", 1800),
        ("cost", "1 days 00:01:02.5", "wall", 86462.5),
        ("cost (EUR)", 10, "cpu", 0),
        ("cost (s)", 10, "declared", 0),
    ],
)
def test_a_cost_is_converted_or_else_unknown(read, caplog, heading, cell, unit, cost):
    assert read(f"x,value,{heading}\n1,2,{cell}", unit=unit).evaluations[0].cost == cost
    assert ("the costs are unknown" in caplog.text) == (cost == 0)


def test_the_advice_makes_a_unit_that_of_the_declared_costs(read, advice):
    text = "x,value,cost (EUR)\n1,2,10"
    [way] = advice(text, unit="declared")
    assert read(text, way, unit="declared").evaluations[0].cost == 10


def test_a_mapping_outranks_the_headings(read):
    earlier = read("x,Gain,value,loss\n9,1,9,2", {"gain": "x", "column 4": "value"})
    assert [(each.parameters["x"], each.value) for each in earlier.evaluations] == [(1, 2)]
    assert earlier.summary()[1:] == [
        "  Read 'Gain' as parameter 'x', 'loss' as the value.",
        "  Ignored 'x', 'value'.",
    ]


def test_slips_in_a_mapping_are_named(read, caplog):
    with pytest.raises(CagesError, match=r"unknown name 'valeu' \(did you mean 'value'"):
        read("x,loss\n1,2", {"loss": "valeu"})
    with pytest.raises(CagesError, match="'a' is ambiguous; write 'column 2' or 'column 3'"):
        read("x,a,a\n1,2,3", {"a": "value"})
    read("x,value,seconds\n1,2,3", {"secnds": "cost"})
    assert "'secnds', which is not in the table (did you mean 'seconds'?)" in caplog.text


@pytest.mark.parametrize(
    ("text", "options", "blank"),
    [
        ("x,valeu\n1,2", {}, ""),
        ("x,loss\n1,2", {}, "loss"),
        ("x,value,Value\n1,2,3", {}, ""),
        ("x,value (N),value (kN)\n1,2,3", {}, ""),
        ("x,drag,drag\n1,2,3", {"objective": "drag"}, ""),
        ("x,value\n1,2", {"sources": ["fine", "coarse"]}, ""),
        ("x,value,source\n1,2,HF", {}, "fine"),
        ("value,params_x,params_y\n2,1,1\n2,1,2", {}, ""),
        ("x,value\n1,2", {"parameters": {"x": (0, 9), "y": (0, 9)}}, "3"),
    ],
)
def test_following_the_advice_reads_the_table(read, advice, text, options, blank):
    with pytest.raises(CagesError):
        read(text, **options)
    [(heading, name)] = advice(text, **options)[-1].items()
    way = {heading.replace("HEADING", blank): name.replace("NAME", blank).replace("NUMBER", blank)}
    first, *_ = read(text, way, **options).evaluations
    assert (first.source, first.parameters["x"], first.value) == ("fine", 1, 2)
    assert first.parameters.get("y", 3) == 3


WING = {"objective": "drag", "constraints": ["lift >= 1"], "sources": ["fine", "coarse"]}


def test_outputs_are_read_by_their_plain_headings_and_judged(read):
    text = (
        "run,x,source,Drag (N),lift,p[0],p[1],moment,who\n1,1,fine,5,1.5,1,2,nan,me\n"
        "2,2,fine,4,0.5,1,,7,me\n3,3,coarse,3,,,,,me\n4,4,fine,2,,,,,me\n5,5,fine,,,,,,me"
    )
    found = read(text, **WING).evaluations
    assert [(each.value, each.feasible) for each in found[:3]] == [(5, True), (4, False), (3, None)]
    assert found[0].outputs == {"drag": 5, "lift": 1.5, "p": [1, 2], "moment": np.nan}
    assert found[1].outputs == {"drag": 4, "lift": 0.5, "p": [1, np.nan], "moment": 7}
    assert found[2].outputs == {"drag": 3}
    assert [each.status for each in found[3:]] == ["failed", "failed"]
    assert "'lift' is missing" in found[3].error


def test_an_output_that_was_never_recorded_is_no_failure_of_the_target(read, values):
    with pytest.raises(CagesError, match="no column for 'lift'"):
        read("x,source,drag\n1,fine,5", **WING)
    assert values("x,source,drag\n1,coarse,5", **WING) == [5]
    assert values("x,source,value,lift\n1,fine,5,2", **WING) == [5]


@pytest.mark.parametrize("name", ["cost", "error", "value", "status", "c(d)"])
def test_an_output_may_have_the_name_of_another_column(read, caplog, name):
    [found] = read(f"x,{name}\n1,5", objective=name).evaluations
    assert (found.outputs, found.value, found.cost, caplog.text) == ({name: 5}, 5, 0, "")


def test_a_vector_is_in_one_cell_or_in_columns_from_zero(read, values):
    fit = {"objective": LeastSquares("p", data=[1, 2])}
    assert values(pd.DataFrame({"x": [1], "p": [np.array([2.0, 4])]}), **fit) == [5]
    assert values('x,p\n1,"[2, 4]"', **fit) == values("x,p[1],p[0]\n1,4,2", **fit) == [5]
    with pytest.raises(CagesError, match=r"no column for 'p\[0\]'; elements are counted from 0"):
        read("x,p[1],p[2]\n1,2,4", **fit)


@pytest.mark.parametrize("cell", ["(7.5)", "(7,5)"])
def test_a_number_in_round_brackets_is_not_a_list(read, cell):
    with pytest.raises(CagesError, match="row 2: 'drag': expected a number"):
        read(f"x;drag\n1;{cell}", objective="drag")
