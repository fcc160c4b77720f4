"""`cages ask` and `cages tell`, as a lab uses them."""

import csv
import io
import json
import os
import sys
from pathlib import Path

import openpyxl
import pytest

from cages_dist import Optimizer, Problem, Source, load_run
from cages_dist.cli import main
from cages_dist.storage.journal import JOURNAL

RUN = Path("runs", "oven")
GERMAN = {"True": "WAHR", "False": "FALSCH"}
OVEN = """
budget = 60
[parameters]
"Température" = { low = 100, high = 300, unit = "°C" }
time = [0.5, 4]
[[sources]]
name = "oven"
cost = 4
[[sources]]
name = "=model"
cost = 1
"""
WING = """
objective = "drag"
constraints = ["lift >= 0.8"]
[parameters]
w = { low = 0, high = 1, size = 2 }
cost = [1, 2]
pi = 3.141592653589793
[[sources]]
name = "tunnel"
cost = 1
"""


def loss(temperature, time):
    return ((temperature - 180) / 100) ** 2 + ((time - 1.5) / 2) ** 2


@pytest.fixture
def cages(tmp_path, monkeypatch, capsys):
    """Runs a command beside the studies, checks its exit code, and gives what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("oven.toml").write_text(OVEN, "utf-8")
    Path("wing.toml").write_text(WING)

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        assert stop.value.code == code, out + err
        return json.loads(out) if "--json" in arguments else out + err

    return run


def rows_of(name):
    return list(csv.DictReader(io.StringIO(Path(name).read_text("utf-8-sig"))))


def save(name, rows, encoding="utf-8", delimiter=","):
    with Path(name).open("w", encoding=encoding, newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows)


def save_in_german_excel(name, rows):
    """With semicolons, decimal commas, ten digits and a code page."""

    def shown(cell):
        try:
            return f"{float(cell):.10g}".replace(".", ",")
        except ValueError:
            return cell

    save(name, [{key: shown(cell) for key, cell in row.items()} for row in rows], "cp1252", ";")


@pytest.fixture
def rows(cages):
    """The sheet of a new run's first four queries."""
    cages("ask", "oven.toml", "-n", 4, "--sheet", "sheet.csv")
    return rows_of("sheet.csv")


def test_a_campaign_through_sheets_with_semicolons_and_decimal_commas(cages):
    asked, place = {}, "oven.toml"
    for day in range(30):
        queries = cages("ask", place, "-n", 4, "--sheet", sheet := f"day {day}.csv", "--json")
        if not queries:
            break
        asked |= {query["id"]: query["parameters"] for query in queries}
        Path("oven.toml").unlink(missing_ok=True)
        place, rows = RUN, rows_of(sheet)
        # The sheet comes back at noon, half full, and again in the evening.
        for part in (rows[::2], rows[1::2]):
            for row in part:
                row["value"] = loss(float(row["Température (°C)"]), float(row["time"]))
                row["notes"] = "Blech 2; außen"
            save_in_german_excel(sheet, rows)
            receipt = cages("tell", RUN, sheet, "--json")
            assert [each["id"] for each in receipt["recorded"]] == [int(r["id"]) for r in part]
        assert (receipt["known"], receipt["open"]) == ([int(r["id"]) for r in rows[::2]], [])
    assert b";Blech" not in (saved := Path("day 0.csv").read_bytes())
    assert b"0;oven;200;2,25;0,180625;" in saved
    result = load_run(RUN)
    assert {each.id: each.parameters for each in result.evaluations} == asked
    for each in result.evaluations:
        assert each.value == pytest.approx(loss(*each.parameters.values()), rel=1e-9)
    assert 55 < result.total_cost <= 60
    assert result.best_value < 1e-3
    assert "--budget MORE" in cages("ask", RUN)
    assert cages("ask", RUN, "--budget", 80, "--json")
    assert cages("status", RUN, "--json")["state"] == "waiting"
    assert cages("export", RUN).count("\n") == len(asked) + 1
    cages("report", RUN)


def test_results_are_told_in_words(cages):
    printed = cages("ask", "oven.toml", "-n", 5)
    assert "Query 0, on oven:\n  Température = 200 °C\n  time = 2.25\n" in printed
    assert "Query 0, on oven: -0.007" in cages("tell", RUN, 0, "-7e-3", "cost=2,5")
    assert "Already on record: 0" in cages("tell", RUN, 0, -0.007)
    cages("tell", RUN, 1, "failed")
    cages("tell", RUN, 2, "abandoned")
    assert "Added as 5" in cages("tell", RUN, "source=oven", "température=150", "time=1", "0.9")
    for words, answer in [
        ((0, 0.8), "already has its result, -0.007"),
        ((2, 0.8), "query 2 was abandoned"),
        ((9, 0.8), "no query has the id '9'"),
        ((3, 0.8, "cots=2"), "'cots' is no name"),
        ((3, 0.8, "--cost", 2), "no flag --cost"),
        ((3, "nan"), "write failed"),
        ((3, "0.8 mm"), "expected a number"),
        ((3,), "expected a value"),
        (("source=oven", "time=1", 0.9), "'Température': expected a number"),
        (("lost.csv",), "lost.csv: cannot read it"),
    ]:
        assert answer in cages("tell", RUN, *words, code=1)
    found = [(each.id, each.value, each.cost) for each in load_run(RUN).evaluations]
    assert found == [(0, -0.007, 2.5), (1, None, 1), (5, 0.9, 4)]
    assert [query["id"] for query in cages("ask", "oven.toml", "--open", "--json")] == [3, 4]


def test_a_script_hands_the_json_back_with_outputs(cages):
    queries = cages("ask", "wing.toml", "--out", "wing", "-n", 2, "--json")
    told = [query | {"outputs": {"drag": 0.1, "lift": 0.5, "cp": [1, 2]}} for query in queries]
    Path("told.json").write_text(json.dumps(told))
    receipt = cages("tell", "wing", "told.json", "--json")
    assert [(each["id"], each["feasible"]) for each in receipt["recorded"]] == [(0, 0), (1, 0)]
    assert load_run("wing").evaluations[1].outputs == told[1]["outputs"]
    cages("ask", "wing")
    assert "'lift' is missing" in cages("tell", "wing", 2, "drag=0.2", code=1)
    cages("tell", "wing", 2, "drag=0.2", "lift=0.9", "cost=7")
    assert (load_run("wing").best_value, load_run("wing").total_cost) == (0.2, 9)


def test_a_workbook_is_filled_in_one_output_at_a_time(cages):
    cages("ask", "wing.toml", "--out", "wing", "-n", 2, "--sheet", "wing.xlsx")
    book = openpyxl.load_workbook("wing.xlsx")
    sheet = book.active
    assert " ".join(cell.value for cell in sheet[1]) == (
        "id source w[0] w[1] parameters.cost pi drag lift status cost notes"
    )
    sheet["F2"], sheet["G2"], sheet["H2"], sheet["G3"] = 3.14159, 0.1, 0.9, 0.2
    book.save("wing.xlsx")
    assert "row 3: passed over, as output 'lift' is missing" in cages("tell", "wing", "wing.xlsx")
    sheet["H3"] = 1
    book.save("wing.xlsx")
    assert cages("tell", "wing", "wing.xlsx", "--json")["known"] == [0]
    assert [each.outputs["lift"] for each in load_run("wing").evaluations] == [0.9, 1]


def test_a_sheet_is_never_overwritten_and_can_be_had_again(cages, rows):
    Path("sheet.csv").write_text("mine")
    assert "will not be overwritten" in cages("ask", RUN, "--sheet", "sheet.csv", code=1)
    assert Path("sheet.csv").read_text() == "mine"
    cages("ask", RUN, "--open", "--sheet", "again.csv", "--decimal-comma")
    lines = Path("again.csv").read_text("utf-8-sig").splitlines()
    assert lines[1:3] == ["0;oven;200,0;2,25;;;;", "1;'=model;200,0;2,25;;;;"]
    assert len(lines) == len(rows) + 1


def test_text_is_no_formula_in_a_workbook(cages):
    cages("ask", "oven.toml", "-n", 2, "--sheet", "sheet.xlsx")
    cell = openpyxl.load_workbook("sheet.xlsx").active["B3"]
    assert (cell.value, cell.data_type) == ("=model", "s")


def test_extra_and_edited_rows_count_once_however_often_the_sheet_comes_back(cages, rows):
    extra = dict.fromkeys(rows[0], "") | {"source": "oven", "Température (°C)": 150, "time": 1}
    rows[0] |= {"value": 0.5, "time": 2.2}
    rows[1] |= {"value": "#DIV/0!"}
    rows[2] |= {"value": 0, "status": "failed", "notes": "door open"}
    rows[3] |= {"status": "cancelled"}
    rows += [extra | {"value": 1 / 3}] * 2 + [extra | {"id": "mean", "source": "", "value": 0.4}]
    save("sheet.csv", rows)
    printed = cages("tell", RUN, "sheet.csv")
    assert "Query 0, at the edited values and so as 4, on oven: 0.5" in printed
    before = load_run(RUN)
    assert [(each.id, each.value, each.error) for each in before.evaluations] == [
        (4, 0.5, None),
        (2, None, "failed; door open"),
        (5, 1 / 3, None),
        (6, 1 / 3, None),
    ]
    assert before.evaluations[0].parameters == {"Température": 200, "time": 2.2}
    assert [query.id for query in before.running] == [1]
    save_in_german_excel("sheet.csv", rows[:-1][::-1])
    assert sorted(cages("tell", RUN, "sheet.csv", "--json")["known"]) == [2, 3, 4, 5, 6]
    assert load_run(RUN) == before


@pytest.mark.parametrize(
    ("change", "answer"),
    [
        ({"value": "high"}, "expected a number"),
        ({"id": 0}, "row 2 has the id 0 too"),
        ({"id": 44}, "no query has the id '44'"),
        ({"time": 0.6}, "'time' is far from that of query 1"),
        ({"source": "oven"}, "source is far from that of query 1"),
        ({"source": "kiln"}, "unknown source 'kiln'"),
        ({"status": "7"}, "cannot tell what '7' means"),
        ({"notes": "crashed after an hour"}, "also says 'crashed after an hour'"),
        ({"cost": -1}, "expected zero or a positive number"),
        ({"id": "", "time": 40}, "too far outside"),
    ],
)
def test_one_bad_row_keeps_the_whole_sheet_out(cages, rows, change, answer):
    rows = [row | {"value": 0.25} for row in rows]
    rows[1] |= change
    save("sheet.csv", rows)
    before = (RUN / JOURNAL).read_bytes()
    printed = cages("tell", RUN, "sheet.csv", code=1)
    assert all(each in printed for each in ("nothing was recorded: sheet.csv: row 3: ", answer))
    assert "warm_start" not in printed
    assert (RUN / JOURNAL).read_bytes() == before


def test_ids_and_values_are_enough(cages, rows):
    Path("short.txt").write_text("ID\tValue\n2\t1,5\n0\t2,5\n", "utf-16")
    cages("tell", RUN, "short.txt")
    assert [(each.id, each.value) for each in load_run(RUN).evaluations] == [(2, 1.5), (0, 2.5)]


def test_only_failures_do_without_a_column_of_values(cages, rows):
    Path("told.json").write_text('[{"id": 1, "status": "failed", "valeu": null}]')
    assert cages("tell", RUN, "told.json", "--json")["recorded"][0]["status"] == "failed"
    Path("told.json").write_text('[{"id": 2, "status": null, "valeu": 0.5}]')
    assert "no column for 'value' (is it 'valeu'?)" in cages("tell", RUN, "told.json", code=1)


def test_points_and_values_are_enough(cages, rows):
    save_in_german_excel("sheet.csv", [row | {"id": "", "value": 0.5} for row in rows])
    assert cages("tell", RUN, "sheet.csv", "--json")["open"] == []
    assert cages("tell", RUN, "sheet.csv", "--json")["known"] == [0, 1, 2, 3]


def test_without_declared_costs_the_sheet_asks_for_seconds(cages):
    Path("rig.toml").write_text('[parameters]\nx = [0, 1]\n[[sources]]\nname = "rig"')
    cages("ask", "rig.toml", "--sheet", "sheet.csv")
    [row] = rows_of("sheet.csv")
    save("sheet.csv", [row | {"value": 1, "cost (s)": "1:30:00"}])
    cages("tell", "runs/rig", "sheet.csv")
    assert (load_run("runs/rig").cost_unit, load_run("runs/rig").total_cost) == ("wall", 5400)


def test_a_function_in_the_problem_has_to_be_found_again(cages):
    Optimizer(Problem({"x": (0, 1)}, [Source("rig", None, cost=lambda p: 3)]), run_dir="lab")
    assert "--problem file.py:name" in cages("ask", "lab", code=1)
    Path("lab_problem.py").write_text(
        "from cages_dist import *\n"
        "problem = Problem({'x': (0, 1)}, [Source('rig', None, cost=lambda p: 3)])"
    )
    cages("ask", "lab_problem.py", "--out", "lab")
    cages("tell", "lab", 0, 1.5)
    assert load_run("lab").total_cost == 3


def test_choices_steps_and_knobs_go_through_a_sheet(cages):
    Path("beam.toml").write_text("""
        [parameters]
        metal = { choices = ["0,5 mm steel", "brass"] }
        bore = { choices = [1.5, 2.25] }
        ribbed = { choices = [true, false] }
        gap = { low = 0, high = 2, step = 0.125 }
        [[sources]]
        name = "mesh"
        knob = { name = "cells", cheapest = 8, target = 512, integer = true }
        cost = "cells / 8"
        [[sources]]
        name = "formula"
        cost = 0.1
    """)
    queries = cages("ask", "beam.toml", "--out", "beam", "-n", 6, "--sheet", "sheet.csv", "--json")
    rows = [row | {"value": 1 + at / 8} for at, row in enumerate(rows_of("sheet.csv"))]
    save_in_german_excel("sheet.csv", [row | {"ribbed": GERMAN[row["ribbed"]]} for row in rows])
    cages("tell", "beam", "sheet.csv")
    design = ["metal=Brass", "bore=2,25", "ribbed=no", "gap=0.25"]
    cages("tell", "beam", "source=mesh", "cells=64", *design, -5)
    *told, added = load_run("beam").evaluations
    assert [each.parameters for each in told] == [query["parameters"] for query in queries]
    assert (list(added.parameters.values()), added.cost) == (["brass", 2.25, False, 0.25, 64], 8)
    assert load_run("beam").best_value > 0


def test_check_validates_a_study_that_has_no_simulator(cages):
    printed = cages("check", "oven.toml")
    assert "from Température = 200, time = 2.25." in printed
    assert "none was tried" in printed
    Path("wing.toml").write_text(WING + '[[sources]]\nname = "sum"\npython = "math:fsum"')
    assert "source 'tunnel': it has no simulator" in cages("check", "wing.toml", code=1)


def test_a_study_that_undoes_a_new_budget_says_so(cages):
    cages("ask", "oven.toml")
    assert "warning" not in cages("ask", "oven.toml") + cages("ask", "oven.toml", "--budget", 90)
    assert "the budget was 90, and is now the study's, 60" in cages("ask", "oven.toml")
    assert load_run(RUN).budget == 60


def test_every_output_that_counts_is_read_back_and_a_failure_keeps_its_note(cages):
    cages("ask", "wing.toml", "-n", 2)
    printed = cages("tell", "runs/wing", 0, "lift=0.5", "drag=0.1")
    assert "Query 0, on tunnel: drag = 0.1, lift = 0.5, not feasible" in printed
    cages("tell", "runs/wing", 1, "failed", "notes=power cut")
    assert "power cut" in load_run("runs/wing").evaluations[1].error


def test_results_can_come_through_a_pipe(cages):
    [query] = cages("ask", "oven.toml", "--json")
    (reading, writing), usual = os.pipe(), os.dup(0)
    with os.fdopen(writing, "w") as pipe:
        json.dump([query | {"value": 0.25}], pipe)
    os.dup2(reading, 0)
    try:
        cages("tell", RUN, "-")
    finally:
        os.dup2(usual, 0)
        os.close(usual)
        os.close(reading)
    assert load_run(RUN).best_value == 0.25


def test_a_fit_is_asked_for_a_vector_in_the_form_that_tell_takes(cages):
    fit = 'objective = { least_squares = "y", data = [1, 2] }'
    Path("fit.toml").write_text(f"{fit}\nparameters.k = [0, 1]\nsources.rig.cost = 1")
    assert "cages tell runs/fit 0 y=[VALUE,...]" in cages("ask", "fit.toml")
    cages("tell", "runs/fit", 0, "y=[1,5]")
    assert load_run("runs/fit").best_value == 9


@pytest.mark.parametrize("source", ["stove", "stove; old"])
def test_no_advice_on_warm_starts_is_given_for_a_sheet(cages, source):
    cages("ask", "oven.toml")
    printed = cages("tell", RUN, 0, 0.5, f"source={source}", code=1)
    assert printed.endswith("expected one of 'oven', '=model'\n")
