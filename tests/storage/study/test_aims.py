"""The keys `objective` and `constraints`."""

import numpy as np
import pytest
from openpyxl import Workbook

from cages_dist.core.errors import InputError
from cages_dist.storage.study import load_study

CODE = "LIMIT = 3\ndef fine(p): return {'drag': p['a']}\ndef fits(p): return 0.25 - p['a']\n"
REST = '[parameters]\na = [0, 1]\n[[sources]]\nname = "fine"\npython = "sim.py:fine"\n'
MEASURED = [1.5, -0.25, 1200.0]


@pytest.fixture
def load(folder):
    (folder / "sim.py").write_text(CODE)

    def load(top, rest=REST, data=""):
        (folder / "m.csv").write_bytes(data.encode() if isinstance(data, str) else data)
        (folder / "study.toml").write_text(f"{top}\n{rest}", encoding="utf-8")
        return load_study("my study/study.toml")

    return load


def fit(data):
    return f'objective = {{ least_squares = "p", data = {data} }}'


@pytest.mark.parametrize(
    ("top", "directions"),
    [
        ('objective = "lift"\ndirection = "maximize"', {"lift": "maximize"}),
        (
            '[objective]\nlift = "Maximize"\ncost = "minimize"',
            {"lift": "maximize", "cost": "minimize"},
        ),
        (
            'objective = { "forces.drag" = "minimize", "forces.lift" = "maximize" }',
            {"forces.drag": "minimize", "forces.lift": "maximize"},
        ),
    ],
)
def test_objectives_have_their_directions(load, top, directions):
    assert load(top).problem.criteria.directions == directions


def test_a_constraint_is_arithmetic_or_a_function(load):
    study = load('objective = "drag"\nconstraints = ["max(p[0:2]) <= 4", "sim.py:fits", "a > 0.1"]')
    criteria = study.problem.criteria
    assert [each.outputs for each in criteria.learnt] == [["p"]]
    assert [criteria.allows({"a": a}) for a in (0.05, 0.2, 0.3)] == [False, True, False]
    assert study.settings == {}


def test_a_fit_has_its_numbers_inline_or_in_a_file(load):
    inline = load('[objective]\nleast_squares = "p"\ndata = [1, 2.5]\nweights = 4').problem
    assert inline.objective.residuals(np.array([2, 2.5])).tolist() == [2, 0]
    top = '[objective]\nleast_squares = "p"\ndata = "m.csv"\n'
    top += 'weights = { file = "m.csv", column = "w" }'
    filed = load(top, data="t,p,w\n0,1,4\n1,2.5,9\n").problem
    assert filed.objective.residuals(np.array([2, 3.5])).tolist() == [2, 3]


FILES = {
    "a column": ('"m.csv"', "1.5\n-0.25\n1200\n"),
    "a row": ('"m.csv"', "1.5, -0.25, 1.2e3"),
    "any one heading": ('"m.csv"', "measured\r1.5\r-0.25\r1200\r\r"),
    "one heading and decimal commas": ('"m.csv"', "measured\n1,5\n-0,25\n1200\n"),
    "savetxt": ('{ file = "m.csv", column = 2 }', "# t p\n0 1.5\n1  -2.5D-01\n# 2 9\n3 1200\n"),
    "a heading in a remark": ('"m.csv"', "# t p\n0 1.5\n1  -0.25\n3 1200\n"),
    "the output's name": ('"m.csv"', "Run 7\n\nt,P,note\n0,1.5,a\n1,-0.25,\n#2,9,\n3,1200,b\n"),
    "a unit in the heading": ('"m.csv"', "t (s),p (Pa)\n0,1.5\n1,-0.25\n3,1200\n"),
    "a note of two lines": ('"m.csv"', 'n,p\n"a\n7",1.5\n\nb,-0.25\nc,1200\n'),
    "a German sheet": (
        '{ file = "m.csv", column = "Größe" }',
        "Zeit;Größe\r\n0;1,5\r\n1;-0,25\r\n2;1.200,0\r\n".encode("cp1252"),
    ),
    "utf-16": ('"m.csv"', "t\tp\r\n0\t1.5\r\n1\t-0.25\r\n2\t1200\r\n".encode("utf-16")),
}


@pytest.mark.parametrize("form", FILES)
def test_every_form_of_a_file_gives_the_same_data(load, form):
    key, data = FILES[form]
    assert load(fit(key), data=data).problem.objective.data.tolist() == MEASURED


def test_data_may_be_in_a_workbook(load, folder):
    book = Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Run 2")
    for row in [["Wind tunnel"], [], ["t", "p (Pa)"], *enumerate(MEASURED)]:
        sheet.append(row)
    book.save(folder / "m.xlsx")
    assert load(fit('"m.xlsx"')).problem.objective.data.tolist() == MEASURED
    sheet.append([None, "=SUM(B4:B6)"])
    book.save(folder / "m.xlsx")
    with pytest.raises(InputError, match=r"row 7: .*sums up its own column"):
        load(fit('{ file = "m.xlsx", sheet = "Run 2", column = 2 }'))


@pytest.mark.parametrize(
    ("key", "data", "message"),
    [
        ('"gone.csv"', "", "cannot read"),
        ('"m.csv"', "# nothing\n", "numbers, got 0"),
        ('"m.csv"', "1,5\n2,5\n", "2 columns, so say which"),
        ('"m.csv"', "t,y\n1,5\n", "2 columns, so say which"),
        ('"m.csv"', "1\n#N/A\n3\n", "row 2: expected a finite number"),
        ('"m.csv"', "t,p\n1,2\n2,\n", "row 3: expected a finite number.*weight 0"),
        ('"m.csv"', "t,p\n1,2\n2,3,5\n", "row 3: expected 2 cells, got 3"),
        ('"m.csv"', "t p q\n1 2 3\n2   4\n", "row 3: expected 3 cells, got 2"),
        ('"m.csv"', "t;p\n1;2,5\n2;1.234\n", "row 3: '1.234' is ambiguous"),
        ('"m.csv"', "1\n\n3\n", "row 3: the line above it is blank"),
        ('"m.csv"', "NaN\n2\n3\n", "row 1: expected a finite number"),
        ('"m.csv"', "p\nabout 1\n2\n", "row 2: expected a number"),
        ('"m.csv"', "y\nbroken\n2\n", "row 2: expected a number"),
        ('"m.csv"', 'p,note\n1,"\n2,b\n', "row 2: a quotation mark is not closed"),
        ('{ file = "m.csv", column = 1 }', "1,2\n3,4,5\n", "row 1: it has numbers, but not"),
        ('{ file = "m.csv", column = 2 }', "0 1,5\n1 2,5\n", "unclear what divides its cells"),
        ('"m.csv"', "p,p\n1,2\n", "two columns"),
        ('{ file = "m.csv", column = "presure" }', "t,pressure\n1,2\n", "did you mean 'pressure'"),
        ('{ file = "m.csv", column = 3 }', "1 2\n3 4\n", "a column from 1 to 2"),
        ('"m.csv"', "1\n" * 100_001, "1 to 100,000 numbers"),
    ],
    ids=lambda given: given[:20],
)
def test_a_doubtful_file_is_refused(load, key, data, message):
    with pytest.raises(InputError, match=rf"objective.data: \w+.csv: .*{message}"):
        load(fit(key), data=data)


MISTAKES = {
    "objective = 3": 'objective: expected "drag"',
    'objective = ["a", "b"]': 'objective: expected "drag", { drag = "minimize"',
    'objective = { a.b = "maximize" }': "objective: .*a dot needs quotation marks",
    'objective = { a = "maximise" }': "objective.a: .*did you mean 'maximize'",
    'objective = { output = "p", data = [1] }': "objective: .*least_squares",
    'objective = { least_squares = "p", dat = [1] }': "objective: .*did you mean 'data'",
    'direction = "maximize"\n' + fit("[1]"): "contradicts the objective",
    fit('[1, "2"]'): "objective.data: expected numbers, .* got '2'",
    fit("[1, 2], weights = [1, 2, 3]"): "objective: .*weights: expected 2, got 3",
    fit("{ column = 1 }"): "objective.data: the key 'file' is missing",
    'constraints = "a < 1"': "constraints: expected a list",
    "constraints = [1]": r"constraints\[1\]: expected text",
    'constraints = ["a < 1", "a <= 2 +* 3"]': r"constraints\[2\]: expected .*\n.*\n {10}\^",
    'constraints = ["b < 1"]': "unknown parameter 'b'.*which output is the objective",
    'constraints = ["a > 2"]': "found no point",
    'constraints = ["sim.py"]': r"constraints\[1\]: expected 'file.py:name'",
    'constraints = ["sim.py:fit"]': r"constraints\[1\]: .*did you mean 'fits'",
    'constraints = ["sim.py:LIMIT"]': r"constraints\[1\]: expected a function",
}


@pytest.mark.parametrize(("top", "message"), MISTAKES.items(), ids=list(MISTAKES))
def test_a_mistake_names_the_key(load, top, message):
    with pytest.raises(InputError, match=f"^my study/study.toml: .*{message}"):
        load(top)


@pytest.mark.parametrize(
    "table",
    ["[parameters]\na = [0, 1]", "[start]", '[objective]\ndrag = "minimize"', "[sources.b]"],
)
@pytest.mark.parametrize(
    "line",
    ['constraints = ["a < 1"]', 'direction = "maximize"', 'warm_start_columns = { A = "a" }'],
)
def test_a_top_level_key_under_a_table_is_refused(load, table, line):
    rest = '[sources.fine]\npython = "sim.py:fine"\n'
    rest += "" if "parameters" in table else "[parameters]\na = [0, 1]"
    with pytest.raises(InputError, match=f"'{line.split()[0]}' belongs at the top"):
        load(f"{table}\n\n{line}", rest)


def test_a_table_of_the_users_own_keys_does_not_swallow_a_top_level_key(load, caplog):
    with pytest.raises(InputError, match="'constraints' belongs at the top"):
        load('[warm_start_columns]\nA = "a"\nconstraints = ["a < 1"]')
    load("", REST + 'kwargs = { goal = 1 }\n[warm_start_columns]\n"objective" = "value"')
    assert not caplog.text
    load("", REST + '[sources.kwargs]\ncells = 8\nconstraints = ["a < 1"]')
    assert "'constraints' is under a [table]" in caplog.text
