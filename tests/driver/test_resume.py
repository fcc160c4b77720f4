"""A run goes on after any kill, and is then the run that it would have been."""

import os
import random
import re
import resource
import signal
import subprocess
import sys
import time
import uuid
import zlib
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from cages_dist import CagesError, Outcome, Parameter, Problem, Source, load_run
from cages_dist.storage.journal import JOURNAL, is_live


def _until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def _marked(mark):
    found = set()
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get("RESUME_TEST") == mark and process.status() != "zombie":
                found.add(process.pid)
    return found


def test_a_driver_killed_twenty_times_makes_the_uninterrupted_run(tmp_path, trace):
    mark, rng = uuid.uuid4().hex, random.Random(0)
    whole, killed = tmp_path / "whole", tmp_path / "killed"
    with subprocess.Popen(
        [sys.executable, Path(__file__).with_name("mortal.py"), "130"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, "RESUME_TEST": mark},
        text=True,
    ) as parent:

        def start(folder):
            print(folder, file=parent.stdin, flush=True)
            return int(parent.stdout.readline())

        def size():
            return (killed / JOURNAL).stat().st_size if (killed / JOURNAL).exists() else 0

        recorded, unfinished = [], Counter()
        for _ in range(20):
            # Timed by the journal's growth, so that kills land in mid-run at any machine speed.
            enough = size() + rng.randint(1, 1500)
            driver = start(killed)
            _until(lambda enough=enough: size() >= enough)
            time.sleep(rng.uniform(0, 0.06))
            os.kill(driver, signal.SIGKILL)
            assert int(parent.stdout.readline()) == -signal.SIGKILL
            _until(lambda: _marked(mark) == {parent.pid})
            result = load_run(killed)
            assert not is_live(killed)
            assert result.stop_reason is None
            assert result.evaluations[: len(recorded)] == recorded
            recorded = result.evaluations
            unfinished.update(query.id for query in result.running)
        for folder in (killed, whole):
            start(folder)
            assert int(parent.stdout.readline()) == 0

    result = load_run(killed)
    assert len(recorded) >= 5
    assert result.evaluations[: len(recorded)] == recorded
    assert trace(result) == trace(load_run(whole))
    allowed = Counter()
    for each in result.evaluations:
        call = f"{int(each.source == 'coarse')} {each.parameters['x'].tolist()}"
        allowed[call] += 1 + unfinished[each.id]
    assert Counter((killed / "calls").read_text().splitlines()) <= allowed


def _flaky(x, value):
    """Fails, is noisy and reports its cost, all as a function of the point."""
    rng = random.Random(zlib.crc32(x.tobytes()))
    return Outcome(None if rng.random() < 0.15 else value + rng.gauss(0, 0.01), cost=1 + x[0])


@pytest.mark.parametrize(
    ("strategy", "wrappers"),
    [
        ("cages", (_flaky, _flaky)),
        ("cages", (None, lambda x, value: None)),
        ("paper", ()),
        ("ars", ()),
    ],
    ids=["flaky", "dropped", "paper", "ars"],
)
def test_a_journal_cut_at_any_byte_resumes_exactly(bowl, run, trace, tmp_path, strategy, wrappers):
    problem = bowl(*wrappers, costs=(2, 1))
    whole = run(problem, budget=32, strategy=strategy, seed=5, run_dir=tmp_path)
    data = (tmp_path / JOURNAL).read_bytes()
    begun = data.index(b'{"type":"query"')
    for cut in random.Random(1).sample(range(begun, len(data)), 3):
        (tmp_path / JOURNAL).write_bytes(data[:cut])
        resumed = run(problem, run_dir=tmp_path, resume=True)
        assert trace(resumed) == trace(whole)
        assert (resumed.best, resumed.stop_reason) == (whole.best, whole.stop_reason)
        assert load_run(tmp_path) == resumed


def test_a_finished_run_goes_on_only_with_more_budget(bowl, run, tmp_path):
    first = run(bowl(), budget=15, run_dir=tmp_path, resume=True)
    assert run(bowl(), run_dir=tmp_path, resume=True).evaluations == first.evaluations
    more = run(bowl(), budget=30, backend="local", workers=2, run_dir=tmp_path, resume=True)
    assert more.evaluations[: len(first.evaluations)] == first.evaluations
    assert 20 < more.total_cost <= more.budget == 30


def test_a_smaller_budget_is_not_exceeded_by_unfinished_queries(bowl, run, tmp_path):
    def stop(x, value):
        raise KeyboardInterrupt

    assert len(run(bowl(stop, stop), budget=30, run_dir=tmp_path).running) == 1
    result = run(bowl(), budget=0.5, run_dir=tmp_path, resume=True)
    assert (result.stop_reason, result.total_cost) == ("budget", 0)


def test_a_new_run_never_overwrites_an_old_one(bowl, run, tmp_path):
    run(bowl(), budget=6, run_dir=tmp_path)
    before = (tmp_path / JOURNAL).read_bytes()
    with pytest.raises(CagesError, match="already holds a run"):
        run(bowl(), budget=6, run_dir=tmp_path)
    assert (tmp_path / JOURNAL).read_bytes() == before


def test_a_second_driver_is_refused(bowl, run, tmp_path):
    seen = []

    def fine(x, value):
        with pytest.raises(CagesError, match="another driver is running"):
            run(bowl(), run_dir=tmp_path, resume=True)
        seen.append((is_live(tmp_path), len(load_run(tmp_path).running)))
        return value

    run(bowl(fine), budget=5, run_dir=tmp_path)
    assert seen == [(True, 1)]


def _problem(*, high=1, names="ab", cost=1, function=lambda p: p["x"], **options):
    sources = [Source(name, function, cost=cost) for name in names]
    return Problem({"x": Parameter(0, high)}, sources, **options)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (_problem(high=2), {}, "parameter 'x': high was 1.0 and is now 2.0"),
        (_problem(names="ba"), {}, r"sources was \['a', 'b'\] and is now \['b', 'a'\]"),
        (_problem(cost=3), {}, "source 'a': cost was 1.0 and is now 3.0"),
        (_problem(direction="maximize"), {}, "direction was 'minimize' and is now 'maximize'"),
        (_problem(start={"x": 1}), {}, "the start of 'x' was None and is now 1.0"),
        (_problem(), {"seed": 1}, "seed was 0 and is now 1"),
        (_problem(), {"cost": "cpu"}, "cost was 'declared' and is now 'cpu'"),
        (_problem(), {"strategy": "ars"}, "strategy was 'cages' and is now 'ars'"),
    ],
)
def test_a_changed_run_is_refused_with_a_way_out(run, tmp_path, problem, options, message):
    run(_problem(), budget=1, run_dir=tmp_path)
    before = (tmp_path / JOURNAL).read_bytes()
    with pytest.raises(CagesError, match=message) as refusal:
        run(problem, run_dir=tmp_path, resume=True, **options)
    assert (tmp_path / JOURNAL).read_bytes() == before
    [advised] = re.findall(r"warm_start='(.*)' and a new run_dir", str(refusal.value))
    new = run(problem, warm_start=advised, run_dir=tmp_path / "new", max_evaluations=1, **options)
    assert [each.value for each in new.earlier] == [load_run(tmp_path).evaluations[0].value]


def test_another_simulator_is_accepted_with_a_warning(run, tmp_path, caplog):
    run(_problem(), budget=1, run_dir=tmp_path)
    run(_problem(function=len), run_dir=tmp_path, resume=True)
    assert "source 'a' now runs 'len' in place of '<lambda>'" in caplog.text


def test_a_full_disk_stops_the_run_and_it_can_go_on(bowl, run, trace, tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
    try:
        with pytest.raises(CagesError, match=r"cannot write the journal.*File too large"):
            run(bowl(), budget=25, run_dir=tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (tmp_path / JOURNAL).read_bytes().endswith(b"}\n")
    assert load_run(tmp_path).evaluations
    assert trace(run(bowl(), run_dir=tmp_path, resume=True)) == trace(run(bowl(), budget=25))
