"""A file as people really save it gives the same evaluations as a clean one."""

import codecs
import json

import numpy as np
import pandas as pd
import pytest

from cages_dist import Parameter, Problem, Source
from cages_dist.core.errors import InputError
from cages_dist.storage import warm_start
from cages_dist.storage.warm_start import load_earlier, sheet


def problem_of(parameters, sources=("fine", "grün")):
    return Problem(parameters, [Source(name, abs) for name in sources])


PROBLEM = problem_of(
    {"größe": Parameter(0, 5000, unit="mm"), "w": Parameter(-1, 1, size=2), "mass": 1.5}
)
ROWS = [
    ["größe", "w[0]", "w[1]", "source", "value", "cost"],
    ["1234.5", "0.25", "-1", "fine", "1.125", "10"],
    ["2", "1e-3", "0.5", "grün", "-7.5", "0.5"],
    ["3", "0", "0", "fine", "", ""],
]
EXPECTED = [
    (-1, "fine", [1234.5, 0.25, -1, 1.5], 1.125, "ok", 10),
    (-2, "grün", [2, 0.001, 0.5, 1.5], -7.5, "ok", 0.5),
    (-3, "fine", [3, 0, 0, 1.5], None, "failed", 0),
]


def table(rows=ROWS, delimiter=",", end="\n", cell=str):
    return "".join(delimiter.join(map(cell, row)) + end for row in rows)


def facts(evaluations, problem=PROBLEM):
    return [
        (e.id, e.source, problem.space.flatten(e.parameters).tolist(), e.value, e.status, e.cost)
        for e in evaluations
    ]


@pytest.fixture
def load(tmp_path):
    def load(content, problem=PROBLEM, name="earlier.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_earlier(path, problem)

    return load


def with_commas(cell):
    return cell.replace(".", ",")


CLEAN = table()
FORMS = {
    "clean": CLEAN,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "utf-8 with a stray byte": b"caf\xe9\n" + CLEAN.encode(),
    "mac roman": CLEAN.encode("mac_roman"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "semicolons": table(delimiter=";"),
    "tabs": table(delimiter="\t"),
    "decimal commas and semicolons": table(delimiter=";", cell=with_commas),
    "decimal commas and tabs": table(delimiter="\t", cell=with_commas),
    "decimal commas in quotes": table(cell=lambda cell: f'"{with_commas(cell)}"'),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "german thousands": table(delimiter=";", cell=with_commas).replace("1234", "1.234"),
    "french thousands": table(delimiter=";", cell=with_commas).replace("1234", "1\u202f234"),
    "full-width signs": CLEAN.replace("-7.5", "－７．５").replace("größe", "größe（mm）"),
    "typeset minus": CLEAN.replace("-", "−"),
    "fortran exponent": CLEAN.replace("1e-3", "1.0D-03"),
    "upper case": CLEAN.upper(),
    "stray spaces": table(cell=lambda cell: f" {cell}\u00a0 "),
    "spaces around quotes": table(cell=lambda cell: f' "{cell}" '),
    "column order": table([row[::-1] for row in ROWS]),
    "extra columns": table([["note", *row, "status", ""] for row in ROWS]),
    "wrapped heading": table([[*ROWS[0][:2], '"my\nnote"', *ROWS[0][2:]]])
    + table([[*row[:2], "x", *row[2:]] for row in ROWS[1:]]),
    "unit in a heading": CLEAN.replace("größe", "größe (mm)"),
    "title": 'Sweep of 3 May; "source", value\n\n' + CLEAN,
    "excel's delimiter line": "sep=;\n" + table(delimiter=";"),
    "empty rows": "\n" + table(end="\n,,,,,\n\n  \n"),
    "comment": table(end="\n# checked\n"),
    "repeated header": table([*ROWS[:2], ROWS[0], *ROWS[2:]]),
    "title in words": "größe and w[0] against w[1] by source with value and cost\n" + CLEAN,
    "header as a comment": "# " + CLEAN,
    "units under the header": table([ROWS[0], ["[mm]", "-", "-", "", "", ""], *ROWS[1:]]),
    "blanks": table(delimiter="   ", cell=lambda cell: cell or "nan"),
    "blanks and comments": "% "
    + table(delimiter=" ", cell=lambda c: c or "nan").replace("0.5\n", "0.5 # ok\n"),
    "elements by underscore": CLEAN.replace("[0]", "_0").replace("[1]", "_1"),
    "crlf": table(end="\r\n"),
    "cr": table(end="\r"),
    "doubled cr": table(end="\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "short last row": CLEAN.rstrip(",\n"),
    "excel's unicode text": table(delimiter="\t", end="\r\n", cell=with_commas).encode("utf-16"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(load, form):
    assert facts(load(FORMS[form])) == EXPECTED


@pytest.mark.parametrize(
    ("code_page", "name", "source"),
    [("cp1250", "šířka", "hrubý"), ("cp1251", "масса", "грубый"), ("cp932", "ソース幅", "粗い")],
)
def test_the_problems_names_decide_the_code_page(load, code_page, name, source):
    text = f"{name};source;value\n0,5;{source};2\n"
    [read] = load(text.encode(code_page), problem_of({name: (0, 1)}, ["fine", source]))
    assert (read.parameters, read.source, read.value) == ({name: 0.5}, source, 2)


SIMPLE = problem_of({"x": (0, 5000)})


@pytest.mark.parametrize("value", ["", " ", "NaN", "nan", "N/A", "#N/A", "#DIV/0!", "-inf", "null"])
def test_no_value_is_a_failed_evaluation(load, value):
    [read] = load(f"x,source,value,cost\n1,fine,{value},3\n", SIMPLE)
    assert (read.value, read.status, read.cost, read.role) == (None, "failed", 3, "earlier")


@pytest.mark.parametrize(
    ("rows", "x"),
    [
        ("x,source,value\n1.234,fine,1", 1.234),
        ("x;source;value\n1,234;fine;1", 1.234),
        ("x;source;value\n1.234;fine;0.5", 1.234),
        ("x\tsource\tvalue\n1,234\tfine\t0,5", 1.234),
        ("x;source;value\n1.234;fine;2.000,5", 1234),
        ('x,source,value\n"1,234",fine,"2,000,000"', 1234),
    ],
)
def test_other_numbers_settle_what_a_separator_means(load, rows, x):
    assert load(rows, SIMPLE)[0].parameters == {"x": x}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('x,source,value\n"1,234",fine,1', "row 2: 'x': '1,234' is ambiguous"),
        ("x;source;value\n1.234;fine;0,5", "row 2: 'x': '1.234' is ambiguous"),
        ("x,source,value\n1,5,fine,2,5", "row 2: expected 3 cells.*decimal comma"),
        ("title\n\nx,source,value\n\n1,fnie,1", "row 5: unknown source 'fnie'.*mean 'fine'"),
        ("1,fine,1\nx,source,value\n2,fine,1", "row 1: .*above the header"),
        ("x,source,value\n1,,1", "row 2: unknown source ''"),
        ("x,source,value\n,fine,1", "row 2: 'x': expected a number, got an empty cell"),
        ("x,source,value\n1,fine,high", "row 2: 'value': expected a number, got 'high'"),
        ("x,source,value\n1,fine,1.2.3", "row 2: 'value': expected a number"),
        ("x,source,value\n1,fine,5%", "row 2: 'value': expected a number"),
        ("x,source,value,cost\n1,fine,1,-2", "row 2: 'cost': expected zero or a positive"),
        ("x source value\n1 fine", "row 2: expected 3 cells.*write nan"),
        ('x,source,value,note\n1,fine,1,"\n2,fine,2,"\n', "row 2: a quotation mark"),
        ('x,source,value,note\n1,fine,1,"oops\n2,fine,2,\n', "row 2: a quotation mark"),
        ("x,source,value,Value\n1,fine,1,2", r"columns 3 \('value'\) and 4 \('Value'\)"),
        ("x,source,valeu\n1,fine,1", r"no column for 'value' \(is it 'valeu'\?\)"),
        ("x,value\n1,1", "no column for 'source'"),
        ("1;fine;1\n", "no column for 'source'.*the header has 'column 1', 'column 2'"),
        ("x,source,value\n1.2.3,fine,1\n1,fine,1\n1,no,1", "2 rows .*\n  row 2: .*\n  row 4: "),
        (" \n", "empty file"),
        (b"PK\x03\x04\x14\x00", "workbook"),
        (codecs.BOM_UTF16_LE + b"x\x00,", "not valid UTF-16"),
    ],
)
def test_a_fault_is_named_with_its_row(load, text, message):
    with pytest.raises(InputError, match=f"earlier.csv: .*{message}"):
        load(text, SIMPLE)


def test_integers_and_fixed_parameters_are_checked(load):
    problem = problem_of({"n": Parameter(1, 9, integer=True), "mass": 1.5}, ["fine"])
    [read] = load("n,value\n3.0,1", problem)
    assert repr(read.parameters) == "{'n': 3, 'mass': 1.5}"
    with pytest.raises(InputError, match="row 2: 'n': expected a whole number"):
        load("n,value\n3.5,1", problem)
    assert [each.value for each in load("n,mass,value\n3,2,1\n3,1.5,7", problem)] == [7]


def test_a_bound_rounded_by_a_spreadsheet_is_still_inside(load):
    [read] = load("x,value\n0.666666666666667,1", problem_of({"x": (0, 2 / 3)}, ["fine"]))
    assert read.parameters == {"x": 2 / 3}


def test_names_that_differ_only_in_case(load):
    problem = problem_of({"K": (0, 9), "k": (0, 9)}, ["Mesh", "mesh"])
    [read] = load("k,K,source,value\n1,2,mesh,3", problem)
    assert (read.parameters, read.source) == ({"K": 2, "k": 1}, "mesh")
    with pytest.raises(InputError, match="row 2: source 'MESH' is ambiguous"):
        load("k,K,source,value\n1,2,MESH,3", problem)


def test_parameters_named_like_the_other_columns(load):
    problem = problem_of({"value": (0, 9), "cost": (0, 9)}, ["fine"])
    [read] = load("parameters.value,cost,value\n1,2,3", problem)
    assert (read.parameters, read.value, read.cost) == ({"value": 1, "cost": 2}, 3, 0)
    for header in ("value,cost,value", "value,cost,note"):
        with pytest.raises(InputError, match=r"ambiguous.*parameters\.value"):
            load(f"{header}\n1,2,3", problem)


RECORDS = [
    {"größe": 1234.5, "w": [0.25, -1], "source": "fine", "value": 1.125, "cost": 10},
    {"größe": 2, "w": np.array([1e-3, 0.5]), "source": "grün", "value": -7.5, "cost": 0.5},
    {"größe": 3, "w": [0, 0], "source": "fine", "value": None},
]


def test_a_dataframe_and_what_pandas_makes_of_it(load):
    frame = pd.DataFrame(RECORDS)
    assert facts(load_earlier(frame, PROBLEM)) == EXPECTED
    assert facts(load_earlier(frame.convert_dtypes().set_index("source"), PROBLEM)) == EXPECTED
    assert facts(load(frame.to_csv())) == EXPECTED
    for orient in ("records", "columns", "index", "split"):
        assert facts(load(frame.to_json(orient=orient), name="earlier.json")) == EXPECTED
    assert facts(load(frame.to_json(orient="records", lines=True), name="earlier.txt")) == EXPECTED


def test_json_as_columns_as_one_line_and_in_a_code_page_with_backslashes(load):
    for content in (
        '{"x": [1], "source": ["fine"], "value": [2]}',
        '{"x": 1, "source": "fine", "value": 2}',
        '# {"x": 5, "source": "fine", "value": 0}\n{"x": 1, "source": "fine", "value": 2}\n',
        '[{"x": 1, "source": "fine", "value": 2, "note": "性能"}]'.encode("cp932"),
    ):
        assert [(e.parameters["x"], e.value) for e in load(content, SIMPLE, "a.json")] == [(1, 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"x": 1, "value": 2}\n{"x": 1, "val', "not valid JSON.*line 2"),
        ('[{"x": 1, "source": "fine", "value": 2, "value": 3}]', "two values for 'value'"),
        (json.dumps([{f"key {n}": 1} for n in range(5000)]), "5,000 columns that most rows lack"),
    ],
    ids=["torn", "twice", "sparse"],
)
def test_a_fault_in_json_is_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text, SIMPLE, "earlier.jsonl")


def test_a_fault_in_a_dataframe_names_the_index():
    frame = pd.DataFrame({"x": [1, "one"], "source": "fine", "value": 0}, index=["a", "b"])
    with pytest.raises(InputError, match=r"warm_start: row 2 \(index 'b'\): 'x'"):
        load_earlier(frame, SIMPLE)


@pytest.mark.parametrize("text", ["{", "[1]", json.dumps({"rows": []}), "[" * 10**5])
def test_other_json_is_refused(load, text):
    with pytest.raises(InputError, match=r"not valid JSON|expected a list of objects"):
        load(text, name="earlier.json")


def test_what_is_not_a_file_is_refused(tmp_path):
    for data, message in [
        (tmp_path / "no.csv", "No such file"),
        (tmp_path, "no journal"),
        (3, "int"),
    ]:
        with pytest.raises(InputError, match=message):
            load_earlier(data, SIMPLE)


def test_limits(load, tmp_path):
    with pytest.raises(InputError, match="at most 100,000 evaluations"):
        load("x,source,value\n" + "1,fine,1\n" * (sheet.MAX_ROWS + 1), SIMPLE)
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(warm_start.MAX_BYTES + 1)
    with pytest.raises(InputError, match="at most 200 MB"):
        load_earlier(tmp_path / "huge.csv", SIMPLE)
