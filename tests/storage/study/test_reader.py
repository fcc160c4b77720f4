import pytest

from cages_dist import Parameter
from cages_dist.core.errors import InputError
from cages_dist.core.simulators import Actor, Command
from cages_dist.storage.study import load_study

SIMULATOR = """
def fine(p): return p["größe"] ** 2
def price(p): return 2 * p["größe"]
class Mesh: ...
"""
SETTINGS = 'budget = 50 # für später\ntime_limit = "2h"\n'
PARAMETERS = '[parameters]\n"größe" = [0, 2]\n'
SOURCE = '[[sources]]\nname = "fine"\npython = "sim.py:fine"\n'
STUDY = SETTINGS + PARAMETERS + SOURCE


@pytest.fixture
def load(folder):
    (folder / "sim.py").write_text(SIMULATOR, encoding="utf-8")

    def load(content):
        data = content.encode() if isinstance(content, str) else content
        (folder / "study.toml").write_bytes(data)
        return load_study("my study/study.toml")

    return load


def test_every_key_arrives(load, folder):
    (folder / "deck.in").write_text("{rate}")
    study = load("""
        direction = "maximize"
        budget = "1h30m"
        cost = "wall"
        backend = "ray"
        address = "auto"
        workers = 3
        seed = 0
        goal = 0
        max_evaluations = 9
        strategy = "paper"
        strategy_options = { kernel = "mixture" }
        warm_start = 'data\\old.csv'
        warm_start_columns = { "Größe (mm)" = "größe" }
        out = "runs/one"
        start = { rate = 0.01, w = [0, 1] }
        [parameters]
        "größe" = [0, 2]
        rate = { low = 1e-4, high = 1, log = true, unit = "Hz" }
        w = { low = 0, high = 9, size = 2, integer = true }
        mass = 1.5
        [[sources]]
        name = "mesh"
        python = "sim.py:Mesh"
        args = [1]
        kwargs = { cells = 8 }
        cost = "sim.py:price"
        noise = 0.5
        timeout = "90s"
        setup_timeout = "5m"
        replicas = 2
        cpus = 4
        gpus = 0.5
        memory = "2GiB"
        resources = { licence = 1 }
        [[sources]]
        name = "solver"
        command = ["cat", "deck"]
        templates = { deck = "deck.in" }
        pattern = { rate = '(.+)', all = ['(.+)'] }
        keep = ["best", "failed"]
        cost = "2m"
        [[sources]]
        name = "rig"
        actor = "rig-1"
        namespace = "lab"
        method = "measure"
    """)
    assert study.settings == {
        "budget": 5400,
        "cost": "wall",
        "backend": "ray",
        "address": "auto",
        "workers": 3,
        "seed": 0,
        "goal": 0,
        "max_evaluations": 9,
        "strategy": "paper",
        "strategy_options": {"kernel": "mixture"},
        "warm_start": folder / "data" / "old.csv",
        "warm_start_columns": {"Größe (mm)": "größe"},
        "run_dir": folder / "runs" / "one",
    }
    problem = study.problem
    assert (problem.name, problem.direction) == ("my study", "maximize")
    assert problem.parameters["rate"] == Parameter(1e-4, 1, log=True, unit="Hz")
    assert problem.start == {"größe": 1, "rate": 0.01, "w": [0, 1], "mass": 1.5}
    mesh, solver, rig = problem.sources
    assert (mesh.simulator.__name__, mesh.args, mesh.kwargs) == ("Mesh", [1], {"cells": 8})
    assert (mesh.cost_at({"größe": 2}), mesh.noise, mesh.timeout, mesh.replicas) == (4, 0.5, 90, 2)
    assert mesh.setup_timeout == 300
    assert (mesh.cpus, mesh.gpus, mesh.memory, mesh.resources) == (4, 0.5, 2**31, {"licence": 1})
    assert (type(solver.simulator), solver.cost) == (Command, 120)
    assert solver.simulator({"rate": 0.5}) == {"rate": 0.5, "all": [0.5]}
    assert solver.simulator.keep == {"best", "failed"}
    assert rig.simulator == Actor("rig-1", namespace="lab", method="measure")


FORMS = {
    "clean": STUDY,
    "utf-8 with a mark": STUDY.encode("utf-8-sig"),
    "utf-16": STUDY.encode("utf-16"),
    "utf-16 without a mark": STUDY.encode("utf-16-be"),
    "windows-1252": STUDY.encode("cp1252"),
    "declared code page": f"# coding: cp850\n{STUDY}".encode("cp850"),
    "a comment in another code page": STUDY.encode("cp1252") + "# 粗い、 грубо".encode("cp932"),
    "crlf": STUDY.replace("\n", "\r\n"),
    "cr": STUDY.replace("\n", "\r"),
    "pasted indentation": STUDY.replace("\n", "\n\u00a0\u00a0"),
    "named source table": STUDY.replace('[[sources]]\nname = "fine"', "[sources.fine]"),
    "module for a file": STUDY.replace("sim.py:", "sim:"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(load, form):
    study = load(FORMS[form])
    assert study.settings == {"budget": 50, "time_limit": 7200}
    assert study.problem.parameters == {"größe": Parameter(0, 2)}
    assert (study.problem.target.name, study.problem.target.simulator({"größe": 3})) == ("fine", 9)


@pytest.mark.parametrize(
    ("code_page", "name"), [("cp1252", "größe"), ("cp1251", "жёсткость"), ("cp932", "表示モデル")]
)
def test_a_code_page_is_guessed_and_reported(load, caplog, code_page, name):
    study = load(f'[parameters]\n"{name}" = [0, 1]\n{SOURCE}'.encode(code_page))
    assert list(study.problem.parameters) == [name]
    assert f"was read as {code_page}" in caplog.text


def test_a_setting_that_became_a_parameter_is_reported(load, caplog):
    load(PARAMETERS + "budget = 5\n" + SOURCE)
    assert "'budget' is under [parameters]" in caplog.text


def with_parameter(line):
    return f"{PARAMETERS}{line}\n{SOURCE}"


MISTAKES = {
    "budgte = 1\n" + STUDY: r"unknown key 'budgte' \(did you mean 'budget'\?\)",
    STUDY + "timout = 1": r"sources\[1\]: unknown key 'timout' \(did you mean 'timeout'\?\)",
    STUDY + "workers = 2": r"sources\[1\]: 'workers' belongs at the top",
    STUDY + 'timeout = "soon"': r"sources\[1\].timeout: expected a duration",
    STUDY + "cost = 0": "source 'fine', cost: expected a positive number",
    STUDY + 'memory = "lots"': r"sources\[1\].memory: ",
    STUDY + 'command = ["a"]': "got 'python' and 'command'",
    STUDY + 'output = "a"': "'output' goes with 'command', not with 'python'",
    STUDY + SOURCE: "duplicate source name 'fine'",
    STUDY + "[start]\ngrösse = 1": "line 9.*needs quotation marks",
    STUDY + '[start]\n"größe" = 3': "start: parameter 'größe': 3.0 is outside",
    STUDY.replace("sim.py:fine", "sim.py:fien"): "unknown name 'fien' .did you mean 'fine'",
    STUDY.replace("sim.py:fine", "sin.py:fine"): "unknown file 'sin.py' .did you mean 'sim.py'",
    STUDY.replace("sim.py:fine", "sim.py"): r"sources\[1\].python: expected 'file.py:name'",
    STUDY.replace('python = "sim.py:fine"', 'command = "a b"'): "expected a list of arguments",
    STUDY.replace("[[sources]]", "[sources]"): "double brackets",
    STUDY.replace("50", "-5"): "budget: .*expected a positive number",
    STUDY.replace("50", '"2h"') + "cost = 10": "budget: '2h' is a duration, but",
    STUDY.replace("50", "0,5"): "line 1.*decimal point",
    STUDY.replace('"2h"', "2h"): "line 2.*needs quotation marks",
    STUDY.replace('"2h"', "“2h”"): "line 2.*straight quotation marks",
    'out = "C:\\Users"\n' + STUDY: "line 1.*single quotes",
    'direction = "maximise"\n' + STUDY: "direction: .*did you mean 'maximize'",
    'workers = "four"\n' + STUDY: "workers: expected a whole number, got 'four'",
    "workers = 0\n" + STUDY: "workers: expected .*1, got 0",
    "goal = nan\n" + STUDY: "goal: expected a finite number",
    SETTINGS + SOURCE: "the key 'parameters' is missing",
    with_parameter("a = { low = 0, hihg = 1 }"): "parameters.a: .*did you mean 'high'",
    with_parameter("a = { low = 0 }"): "parameters.a: the key 'high' is missing",
    with_parameter("a = { low = 0, high = 1, log = true }"): "parameters.a: a log scale",
    with_parameter("a = { low = 0, high = 1, size = 5000 }"): "at most 2000 dimensions",
    with_parameter("a = { low = 0, high = 1, start = 1 }"): r"parameters.a: .*\[start\]",
    with_parameter("a = [2, 1]"): "parameter 'a': bounds are reversed",
    with_parameter('a = ["steel", "brass"]'): r'categorical.*{ choices = \["steel", "brass"\] }',
    with_parameter("a = { values = [1, 2] }"): r"parameters.a: .*{ choices = \[1, 2\] }",
    with_parameter('backend = "ray"'): "'backend' belongs at the top",
    "a = " + "[" * 5000: "nested too deeply",
    "budget." + "a." * 60 + "a = 1": "budget: it is nested too deeply",
    "a." * 10**5 + "a = 1": "line 1: a key is nested too deeply",
    with_parameter("a = " + "9" * 400): "parameters.a: the number is too large",
    'out = "a\\u0000"\n' + STUDY: "out: expected no null character",
    STUDY.replace("sim.py", "s" * 300 + ".py"): "File name too long",
    "#" * 10**6 + "\n": "at most 1 MB",
}


@pytest.mark.parametrize(("text", "message"), MISTAKES.items(), ids=list(MISTAKES.values()))
def test_a_mistake_names_the_file_and_the_key(load, text, message):
    with pytest.raises(InputError, match=f"^my study/study.toml: .*{message}"):
        load(text)
