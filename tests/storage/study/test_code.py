import signal
import sys

import pytest

from cages_dist.core.errors import InputError
from cages_dist.storage.study import load_study

PROBLEM = """
from cages_dist import Problem, Source
from helper import OFFSET

def make():
    return Problem({"x": (0, 1)}, [Source("fine", lambda p: p["x"] + OFFSET)])

problem = make()
"""


@pytest.fixture
def write(folder):
    (folder / "helper.py").write_text("OFFSET = 7")
    return lambda name, code=PROBLEM: (folder / name).write_text(code)


@pytest.mark.parametrize("name", ["workers.py", "my model.py", "model.v2.py", "signal.py"])
@pytest.mark.parametrize("suffix", [":problem", ":make", ""])
def test_a_problem_in_a_file_of_any_name(write, folder, name, suffix):
    write(name)
    study = load_study(f"my study/{name}{suffix}")
    assert study.problem.target.simulator({"x": 1}) == 8
    assert study.spec == f"{folder / name}{suffix or ':problem'}"
    assert sys.modules["signal"] is signal


def test_a_file_inside_a_package_may_import_relatively(write, folder):
    (folder / "plant").mkdir()
    write("plant/__init__.py", "OFFSET = 2")
    write("plant/model.py", PROBLEM.replace("from helper", "from ."))
    assert load_study("my study/plant/model.py").problem.target.simulator({"x": 1}) == 3


def test_two_folders_may_use_one_file_name(write, folder):
    (folder / "other").mkdir()
    write("model.py")
    write("other/model.py", PROBLEM.replace("+ OFFSET", "- OFFSET"))
    studies = [load_study(f"my study/{file}") for file in ("model.py", "other/model.py")]
    assert [each.problem.target.simulator({"x": 0}) for each in studies] == [7, -7]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("\nimport absent", "model.py, line 2: ModuleNotFoundError: No module named 'absent'"),
        ("def f(:", "SyntaxError: .*model.py, line 1"),
        ("raise SystemExit(2)", "model.py, line 1: SystemExit"),
        (PROBLEM.replace("(0, 1)", "(1, 0)"), "model.py, line 6: parameter 'x': bounds are rev"),
        ("problem = 3", "expected a Problem, or a function that returns one"),
        ("problme = 3", "unknown name 'problem' .did you mean 'problme'"),
    ],
)
def test_a_fault_in_the_users_code_names_its_line(write, code, message):
    write("model.py", code)
    with pytest.raises(InputError, match=message):
        load_study("my study/model.py:problem")
