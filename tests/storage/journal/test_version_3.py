"""A journal with a choice, a step, bounds per element and a knob."""

import shutil
from pathlib import Path

import pytest

from cages_dist import CagesError, Choice, Knob, Parameter, Problem, Source, load_run, optimize
from cages_dist.storage.journal import JOURNAL

SAMPLE = Path(__file__).with_name("version-3")
CELLS = Knob("cells", cheapest=4, target=64, integer=True)
PARAMETERS = {
    "metal": Choice(["steel", "größe", None]),
    "gap": Parameter(0, 1, step=0.1),
    "w": Parameter([0, 0], [1, 100]),
}


def solve(p):
    """A coarse mesh flatters."""
    price = {"steel": 1, "größe": 0, None: 2}[p["metal"]]
    return price + (p["gap"] - 0.3) ** 2 + p["w"][0] + p["w"][1] / 100 - 64 / p["cells"]


def problem(knob=CELLS, **changed):
    source = Source("mesh", solve, knob=knob, cost=lambda p: p.get("cells", 64) / 64)
    return Problem(PARAMETERS | changed, [source], constraints=["gap <= 0.8"])


@pytest.fixture
def sample(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "run")


def resume(stated, folder, **options):
    return optimize(
        stated, run_dir=folder, resume=True, backend="inline", progress=False, **options
    )


def test_it_reads_and_only_the_target_setting_is_best(sample):
    result = load_run(sample)
    assert (result.parameters, result.criteria.knobs) == (PARAMETERS, {"mesh": (CELLS,)})
    assert [each.value for each in result.evaluations] == [
        solve(each.parameters) for each in result.evaluations
    ]
    exact = [each.value for each in result.evaluations if each.parameters["cells"] == 64]
    assert min(each.value for each in result.evaluations) < result.best_value == min(exact)
    assert list(result.best_parameters) == list(PARAMETERS)


def test_it_resumes(sample):
    before = load_run(sample)
    after = resume(problem(), sample, max_evaluations=len(before.evaluations) + 3)
    assert after.evaluations[:-3] == before.evaluations
    assert load_run(sample).evaluations == after.evaluations


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"metal": Choice(["steel", "größe"])}, "'metal': alternatives was .* is now"),
        ({"metal": Parameter(0, 2, integer=True)}, "'metal': alternatives was .* is now None"),
        ({"gap": Parameter(0, 1, step=0.2)}, "'gap': step was 0.1 and is now 0.2"),
        ({"w": Parameter([0, 0], [1, 99])}, r"'w': high was \[1.0, 100.0\]"),
        ({"knob": None}, r"'mesh': the list of knobs was \['cells'\] and is now \[\]"),
        (
            {"knob": Knob("cells", cheapest=4, target=128, integer=True)},
            "knob 'cells': target was 64 and is now 128",
        ),
    ],
)
def test_a_resume_notices_a_change(sample, changed, message):
    with pytest.raises(CagesError, match=message):
        resume(problem(**changed), sample)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b',"cells":64', b"", "knob 'cells' of source 'mesh' has no setting"),
        (b'"cells":64', b'"cells":65', "65 is not between"),
        (b'"metal":"steel"', b'"metal":"stel"', "'metal': expected one of"),
        (b'"gap":0.5', b'"gap":0.55', "not on its grid"),
        (b'"alternatives":["steel"', b'"alternatives":[null', "line 1: .*listed twice"),
    ],
)
def test_damage_is_named(sample, old, new, message):
    path = sample / JOURNAL
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    with pytest.raises(CagesError, match=message):
        load_run(sample)
