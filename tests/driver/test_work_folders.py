"""Which folders of a program a run keeps, and what a full disk does to a program."""

import errno
import sys

import pytest

from cages_dist import Command, Problem, Source, optimize
from cages_dist.core.errors import InputError

# It exits with an error in one strip, and leaves an output out in another.
SOLVER = """BEGIN {
    if (x > 0.8) exit 1
    print "a =", (x - 0.2) ^ 2
    if (x > 0.1) print "b =", (x - 0.7) ^ 2
}"""
PATTERNS = {"a": r"a = (\S+)", "b": r"b = (\S+)"}


def run(folder, keep, aims, evaluations=20, names=("fine", "coarse"), **options):
    solver = Command(["awk", "-v", "x={x}", SOLVER], pattern=PATTERNS, keep=keep)
    sources = [Source(name, solver, cost=2 if name == "fine" else 1) for name in names]
    problem = Problem({"x": (0, 1)}, sources, start={"x": 0.85}, **aims)
    options |= {"backend": "inline", "progress": False, "run_dir": folder}
    result = optimize(problem, max_evaluations=evaluations, **options)
    return result, {int(path.name[:6]) for path in folder.glob("work/*")}


def ids(evaluations):
    return {each.id for each in evaluations}


def failures(result):
    found = ids(each for each in result.evaluations if each.status != "ok")
    assert found
    return found


def test_the_best_point_and_the_failures_are_kept(tmp_path):
    result, kept = run(tmp_path, ["best", "failed"], {"objective": "a", "constraints": ["b <= 1"]})
    assert kept == {result.best.id} | failures(result)


def test_the_whole_front_is_kept(tmp_path):
    aims = {"objective": {"a": "minimize", "b": "minimize"}}
    result, kept = run(tmp_path, "best", aims, 30, ["fine"])
    assert kept == ids(result.pareto)
    assert len(kept) > 1


def test_the_nearest_miss_is_kept_if_nothing_is_feasible(tmp_path):
    result, kept = run(tmp_path, "best", {"objective": "a", "constraints": ["b <= -1"]})
    assert kept == {result.criteria.nearest_miss(result.evaluations).id}


def test_the_recommendation_of_a_noisy_target_keeps_its_folder(tmp_path):
    rough = "BEGIN { print (x - 0.3) ^ 2 + 0.05 * sin(x * 1e7) }"
    source = Source("fine", Command(["awk", "-v", "x={x}", rough], keep="best"), noise=1e-3, cost=1)
    options = {"backend": "inline", "progress": False, "run_dir": tmp_path}
    result = optimize(Problem({"x": (0, 1)}, [source]), max_evaluations=40, **options)
    kept = {int(path.name[:6]) for path in tmp_path.glob("work/*")}
    assert result.best.estimated
    assert result.best.id in kept
    assert len(kept) <= 21


def test_a_resumed_run_clears_what_it_no_longer_keeps(tmp_path):
    result, kept = run(tmp_path, "all", {"objective": "a"}, 10)
    assert kept == ids(result.evaluations)
    result, kept = run(tmp_path, "failed", {"objective": "a"}, 12, resume=True)
    assert kept == failures(result)


def test_a_worker_that_keeps_none_needs_no_driver(tmp_path):
    assert Command(["echo", "1"], keep="none").program({}, tmp_path / "task") == 1
    assert not any(tmp_path.iterdir())


def test_an_unknown_choice_is_refused():
    with pytest.raises(InputError, match=r"command keep: .*did you mean 'failed'"):
        Command(["sim"], keep=["best", "failures"])


FILLS_THE_DISK = """
import sys
from pathlib import Path
from cages_dist import Command

fill = "cat /dev/zero > field"
for number, (script, files) in enumerate([
    ("echo 1", [sys.argv[2]]),  # An input does not fit.
    (f"{fill} 2> /dev/null", []),  # It fails, and cannot say why.
    (f"said=$(exec 2>&1; {fill}); rm field; echo $said >&2; exit 1", []),  # It tidies up.
    (f"echo 1; {fill}; echo 2; true", []),  # It does not notice.
    ("exit 1", []),
]):
    try:
        command = Command(["sh", "-c", script], files=files, keep="none")
        print(command.program({}, Path(sys.argv[1], str(number))))
    except Exception as error:
        print(getattr(error, "errno", type(error).__name__))
"""


def test_a_full_disk_is_not_the_programs_failure(confined, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    (mesh := tmp_path / "mesh").write_bytes(bytes(300_000))
    mounted = ["sh", "-c", 'mount -t tmpfs -o size=200k tmpfs "$0" && "$@"', disk]
    said = confined(*mounted, sys.executable, "-c", FILLS_THE_DISK, disk, mesh)
    assert said.split() == [str(errno.ENOSPC)] * 4 + ["ProgramError"]


def test_a_quota_that_the_program_reports_is_not_its_failure():
    with pytest.raises(OSError, match="quota") as raised:
        Command(["sh", "-c", "echo 'forrtl: Disk quota exceeded' >&2; exit 38"])({})
    assert raised.value.errno == errno.EDQUOT
