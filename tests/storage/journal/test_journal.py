"""Whatever is written reads back, a torn end is tolerated, and other damage is named by line."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cages_dist import CagesError, Parameter, Problem, Source, load_run, optimize
from cages_dist.core.records import Slice
from cages_dist.problems import rosenbrock
from cages_dist.storage.journal import JOURNAL, Journal, entries
from cages_dist.storage.journal.changes import changed, changes

SAMPLE = Path(__file__).with_name("version-1")

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)

TEXT = st.text(st.characters(), max_size=8) | st.sampled_from(["\n", "\r", "\u2028", "\udcff"])
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
KEYS = st.sampled_from(["a", "b", "c", ""])
DATA = st.recursive(
    st.none() | st.sampled_from([0.1, 2, "a"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner),
    max_leaves=6,
)
STATES = st.dictionaries(KEYS, DATA)


@st.composite
def runs(draw):
    """A header, and queries and results interleaved as several workers would have them."""
    names = draw(st.lists(TEXT, min_size=1, max_size=3, unique=True))
    header = entries.Header(
        name=draw(TEXT),
        parameters={"x": Parameter(-1e300, 1e300), "n": Parameter(0, 9, integer=True, size=2)},
        sources=[entries.SourceFacts(name=name) for name in names],
        direction=draw(st.sampled_from(["minimize", "maximize"])),
        cost_unit="cpu",
        strategy="cages",
        strategy_options={},
        seed=0,
    )
    lines, running = [], []
    for index in range(draw(st.integers(1, 10))):
        if running and draw(st.booleans()):
            value = draw(st.none() | NUMBERS)
            lines.append(
                entries.Answered(
                    id=running.pop(draw(st.integers(0, len(running) - 1))),
                    status="failed" if value is None else "ok",
                    value=value,
                    cost=draw(st.floats(0, 1e300)),
                    error=draw(TEXT),
                )
            )
        else:
            running.append(index)
            point = {"x": draw(st.floats(-1e300, 1e300)), "n": [index % 10, 3]}
            source = draw(st.sampled_from(names))
            lines.append(
                entries.Asked(id=index, source=source, parameters=point, predicted_cost=1, role="")
            )
    return header, lines


@seeded
@given(runs(), st.floats(0, 1))
def test_a_journal_cut_anywhere_holds_every_whole_line_and_can_be_continued(run, share):
    header, lines = run
    with tempfile.TemporaryDirectory() as name:
        folder, path = Path(name), Path(name, JOURNAL)
        with Journal(folder) as journal:
            journal.create(header, [])
            stages = [(path.stat().st_size, journal.ledger.result(folder))]
            for line in lines:
                journal.append(line)
                stages.append((path.stat().st_size, journal.ledger.result(folder)))
        written, whole = path.read_bytes(), load_run(folder)
        assert whole == stages[-1][1]
        values = [e.value for e in whole.evaluations if e.source == whole.sources[0]]
        pick = min if header.direction == "minimize" else max
        assert whole.best_value == pick((v for v in values if v is not None), default=None)

        cut = round(stages[0][0] - 1 + share * (len(written) - stages[0][0] + 1))
        os.truncate(path, cut)
        # A line that lacks only its line break is whole.
        kept = sum(size - 1 <= cut for size, _ in stages) - 1
        assert load_run(folder) == stages[kept][1]
        with Journal(folder) as journal:
            journal.reopen(journal.found)
            for line in lines[kept:]:
                journal.append(line)
        assert path.read_bytes() == written


@settings(seeded, max_examples=100)
@given(st.lists(STATES, max_size=4))
def test_changes_rebuild_each_state_with_its_nulls_and_its_order(states):
    rebuilt = {}
    for state in states:
        before = json.dumps(rebuilt)
        edits = json.loads(json.dumps(list(changes(rebuilt, state))))
        previous, rebuilt = rebuilt, changed(rebuilt, edits)
        assert json.dumps(rebuilt) == json.dumps(state)
        assert json.dumps(previous) == before


def test_only_what_changed_is_written():
    old = {"searches": {"0": {"radius": 1, "fit": [1, 2]}, "1": {}}, "turn": 3}
    new = {"searches": {"0": {"radius": None, "fit": [1, 2]}}, "turn": 3}
    assert list(changes(old, new)) == [(["searches", "1"],), (["searches", "0", "radius"], None)]
    assert not list(changes(new, new))


@pytest.fixture
def sample(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "run")


def test_a_version_1_journal_still_reads(sample):
    result = load_run(sample)
    assert (result.name, result.sources, result.budget) == ("rosenbrock", ("target", "cheap"), 60)
    assert [(e.id, e.status) for e in result.evaluations] == [
        (1, "ok"),
        (0, "ok"),
        (2, "lost"),
        (3, "failed"),
    ]
    assert result.evaluations[3].retry_of == 2
    assert result.evaluations[3].error == "RuntimeError: diverged"
    assert (result.best_value, result.best_parameters["x"].tolist()) == (6.5, [0.5, 0.5])
    assert (result.total_cost, result.utilisation) == (13, 0.75)
    assert result.insight.correlation == {"target": 1.0, "cheap": 0.98}
    assert result.insight.slices == []
    assert ([q.id for q in result.running], result.stop_reason) == ([4], "interrupted")


def test_slices_are_read_back_as_written(sample):
    slices = [Slice("x[1]", positions=[0.25, 0.5], mean=[2.0, -1.0], sd=[0.5, 0.0])]
    insight = replace(load_run(sample).insight, slices=slices)
    with (sample / JOURNAL).open("ab") as file:
        file.write(entries.Checkpoint(insight=insight).encode())
    assert load_run(sample).insight.slices == slices


def test_a_version_1_journal_still_resumes(sample):
    before = load_run(sample)
    after = optimize(rosenbrock(2), run_dir=sample, resume=True, backend="inline", progress=False)
    assert after.evaluations[:4] == before.evaluations
    assert after.evaluations[4].parameters == before.running[0].parameters
    assert (after.stop_reason, after.running) == ("budget", [])


@pytest.mark.parametrize("end", [b'{"type":"res', b'{"type":"res\n', b"\0" * 50, b"\xff\xfe"])
def test_a_torn_last_line_is_ignored(sample, end):
    before = load_run(sample)
    with (sample / JOURNAL).open("ab") as file:
        file.write(end)
    assert load_run(sample) == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"result","id":0', b'"result,"id":0', "line 7: it is not JSON"),
        (b'"result","id":0', b'"\xff","id":0', "line 7: it is not JSON"),
        (b'"result","id":0', b'"reslut","id":0', "line 7: .*reslut"),
        (b'"result","id":0', b'"result","id":1', "line 7: .*query 1, which is not running"),
        (b'"query","id":2', b'"query","id":0', "line 8: query 0 was asked before"),
        (b'"id":2,"source":"cheap"', b'"id":2,"source":"chea"', "line 8: unknown source"),
        (b"[0.5,0.5]", b"[0.5,2.5]", "line 3: .*outside its bounds"),
        (b'"value":6.5,', b'"value":NaN,', "line 3: .*finite"),
        (b'"value":6.5,', b"", "line 3: .*does not go with"),
        (b'"header"', b'"query"', "line 1: expected the header"),
        (b'"low":0.0', b'"low":9.0', "line 1: .*reversed"),
        (b'"version":1', b'"version":4', "expected journal version 3 or less, got 4"),
    ],
)
def test_damage_is_named(sample, old, new, message):
    path = sample / JOURNAL
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    with pytest.raises(CagesError, match=message):
        load_run(sample)


def test_a_folder_without_a_run_is_named(tmp_path):
    with pytest.raises(CagesError, match="holds no journal"):
        load_run(tmp_path)


def test_the_disk_has_each_query_and_all_earlier_results_before_a_wait(tmp_path, monkeypatch):
    synced, unsynced_bytes, fsync = {}, [], os.fsync

    def watched(descriptor):
        fsync(descriptor)
        synced[os.fstat(descriptor).st_ino] = os.fstat(descriptor).st_size

    def check(parameters=None):
        facts = (tmp_path / JOURNAL).stat()
        unsynced_bytes.append(facts.st_size - synced[facts.st_ino])
        return 1.0

    monkeypatch.setattr(os, "fsync", watched)
    problem = Problem({"x": (0, 1)}, [Source("only", check, cost=1)])
    result = optimize(problem, budget=4, backend="inline", run_dir=tmp_path, progress=False)
    check()
    assert unsynced_bytes == [0] * (len(result.evaluations) + 1)


def test_reading_a_run_or_importing_optimize_loads_neither_torch_nor_ray():
    code = (
        "import sys; from cages_dist import load_run, optimize; load_run(sys.argv[1]);"
        "assert not {'torch', 'ray'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, SAMPLE], check=True)
