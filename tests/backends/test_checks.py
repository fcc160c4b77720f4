import threading

import pytest

from cages_dist import Actor, Command, Parameter, Problem, Source
from cages_dist.backends import check_simulators, open_backend
from cages_dist.core.errors import InputError

PARAMETERS = {"gain": (0, 1), "w": Parameter(0, 1, size=2)}


class Meshed:
    def __init__(self, cells):
        self.cells = cells

    def evaluate(self, p):
        return 0


@pytest.mark.parametrize(
    ("simulator", "message"),
    [
        ("sim.py", "expected a function, a class"),
        (dict, r"expected dict to have a method evaluate\(parameters\)"),
        (Meshed, "missing a required argument: 'cells'"),
        (lambda gain, w: 0, "with one mapping of parameters"),
        (Actor("rig"), "expected backend 'ray', got 'local'"),
        (Command(["sim", "--gain={gian}"]), "did you mean 'gain'"),
        (Command(["sim", "{gain}", "{w}", "{steps}"]), "unknown placeholder 'steps'"),
        (Command(["sim", "{w[2]}"]), r"\{w\[2\]\} does not fit"),
        (Command(["sim", "{gain:d}"]), "does not fit"),
        (lambda p, lock=threading.Lock(): 0, "cannot be sent to a worker"),  # noqa: B008
    ],
)
def test_a_bad_simulator_is_refused_before_any_process_starts(simulator, message, monkeypatch):
    monkeypatch.delattr("subprocess.Popen")
    with pytest.raises(InputError, match=f"source 'fine'.*{message}"):
        open_backend("local", Problem(PARAMETERS, [Source("fine", simulator)]))


def test_a_programs_own_braces_are_not_placeholders():
    command = Command(["awk", "BEGIN {print} END { print {gain} }", "${HOME}"])
    assert check_simulators(Problem(PARAMETERS, [Source("fine", command)]), "local") is None


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("rey", {}, "did you mean 'ray'"),
        ("local", {"workers": 0}, "workers: expected a whole number"),
        ("local", {"address": "auto"}, "expected backend 'ray'"),
    ],
)
def test_bad_options_are_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        open_backend(name, Problem(PARAMETERS, [Source("fine", len)]), **options)
