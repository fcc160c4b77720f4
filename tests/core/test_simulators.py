import json
import sys

import numpy as np
import pytest

from cages_dist import Actor, Command
from cages_dist.core.errors import InputError
from cages_workers.program import ProgramError

POINT = {"gain": 0.1 + 0.2, "fins": 3, "w": np.array([1.5, -2.0])}


def sh(script, **options):
    return Command(["sh", "-c", script], **options)


def test_placeholders_keep_every_digit_and_reach_no_shell(tmp_path):
    words = ["{gain}", "n={fins}", "{w}", "[{w}]", "{w[1]:.1e}", "{{gain}}", "${gain}", "a; b *"]
    show = "import json, sys; json.dump(sys.argv[1:], open('seen', 'w')); print(0)"
    Command([sys.executable, "-c", show, *words]).program(POINT, tmp_path / "here")
    assert json.loads((tmp_path / "here" / "seen").read_text()) == [
        *["0.30000000000000004", "n=3", "1.5", "-2.0", "[1.5 -2.0]", "-2.0e+00"],
        *["{gain}", "${gain}", "a; b *"],
    ]
    assert json.loads((tmp_path / "here" / "parameters.json").read_text())["w"] == [1.5, -2.0]


def test_a_template_keeps_its_own_braces_and_bytes(tmp_path):
    (tmp_path / "deck.in").write_bytes(b'\xb5F {R1*2} {"a": {"n": {fins}}}\r\n')
    command = sh("echo $N", templates={"in/deck": "deck.in"}, env={"N": "{fins}"}, base=tmp_path)
    assert command.program(POINT, tmp_path / "here") == 3
    assert (tmp_path / "here/in/deck").read_bytes() == b'\xb5F {R1*2} {"a": {"n": 3}}\r\n'


@pytest.mark.parametrize(
    ("script", "options", "expected"),
    [
        ("echo step 1; echo ' 2.5 '; echo", {}, 2.5),
        ("seq 100000", {}, 100000),
        ("echo 1.5D-03", {}, 0.0015),
        ("echo 1; echo 7 > out", {"output": "out"}, 7),
        ("echo drag = 1; echo drag = 2 N; echo done in 9", {"pattern": r"^drag = (\S+)"}, 2),
    ],
)
def test_the_value_is_read(script, options, expected):
    assert sh(script, **options)(POINT) == expected


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (sh("true"), "got no value"),
        (sh("echo done in 3 s"), "got 'done in 3 s'"),
        (sh("echo 1", output="out"), "without writing out"),
        (sh("echo 1; echo no mesh >&2; exit 4"), "sh exited with status 4: no mesh"),
        (sh("echo 1; kill -SEGV $$"), "Segmentation fault"),
        (Command(["no-such-solver"]), "cannot run 'no-such-solver'"),
    ],
)
def test_no_value_is_a_failure(command, message):
    with pytest.raises(ProgramError, match=message):
        command(POINT)


def test_a_failure_tells_how_the_program_ended():
    with pytest.raises(ProgramError) as raised:
        sh("kill -TERM $$")(POINT)
    assert raised.value.returncode == -15


def test_an_old_result_never_passes_for_a_new_one(tmp_path):
    (tmp_path / "out").write_text("1")
    assert sh("echo 2 > out", output="out").program(POINT, tmp_path / "task") == 2
    idle = Command(["true", "out"], files=["out"], output="out", base=tmp_path)
    with pytest.raises(ProgramError, match="without writing out"):
        idle.program(POINT, tmp_path / "task")
    assert (tmp_path / "task" / "out").read_text() == "2\n"


def test_named_files_are_found_here_and_copied_where_they_are_missing(tmp_path):
    base = tmp_path / "my study"
    (base / "mesh").mkdir(parents=True)
    for name, text in {
        "solve": '#!/bin/sh\necho $(( $(cat "$1") + $(cat mesh/cells) )); echo 0 > "$1"',
        "load.txt": "40",
        "mesh/cells": "2",
        "model.py": "import sibling",
        "sibling.py": "print(5)",
    }.items():
        (base / name).write_text(text)
    (base / "solve").chmod(0o755)
    command = Command(["./solve", "load.txt"], files=["mesh"], base=base)
    assert command(POINT) == 42
    assert (base / "load.txt").read_text() == "40"
    assert Command([sys.executable, "model.py"], base=base)(POINT) == 5
    base.rename(tmp_path / "moved")
    assert command(POINT) == 42


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Command("sim --fast"), "expected a list, as no shell splits it"),
        (lambda: Command([]), "got an empty list"),
        (lambda: Command(["sim"], templates=["missing.in"]), "cannot read .*missing.in"),
        (lambda: Command(["sim"], templates={"../deck": __file__}), "inside its own folder"),
        (lambda: Command(["sim"], output="/shared/out"), "inside its own folder"),
        (lambda: Command(["sim"], pattern="drag"), r"expected one \(group\)"),
        (lambda: Command(["sim"], pattern="("), "unterminated"),
        (lambda: Actor(len), "handle or name"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
