import pytest

from cages_dist.bench import runner
from cages_dist.bench.methods import METHODS
from cages_dist.bench.peers import PEERS, STAGED
from cages_dist.bench.suite import GROUPS, OUTSIDE
from cages_dist.cli import main
from cages_dist.search.strategies import STRATEGIES


@pytest.fixture
def bench(tmp_path, capsys):
    def call(*arguments, code=0):
        with pytest.raises(SystemExit) as exit:
            main(["bench", "--out", str(tmp_path), "--jobs", "1", "--seeds", "2", *arguments])
        assert exit.value.code == code
        return capsys.readouterr()

    return call


def test_writes_tables_and_plots_and_continues_where_it_was(bench, tmp_path):
    first = bench("rod", "-m", "ars,cobyqa")
    assert "[4/4]" in first.err
    assert (tmp_path / "results.md").read_text(encoding="utf-8") == first.out
    assert (tmp_path / "rod.png").read_bytes().startswith(b"\x89PNG")

    (tmp_path / "rod/ars/1.json").unlink()
    second = bench("rod", "-m", "ars", "-m", "cobyqa")
    assert second.err.startswith("[1/1] rod, ars, seed 1")
    assert second.out == first.out

    alone = bench("rod", "-m", "ars", "--redo")
    assert "[2/2]" in alone.err
    assert alone.out == first.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rood"], "did you mean 'rod'"),
        (["simulator"], "did you mean 'simulators'"),
        (["-m", "cmaes"], "did you mean 'cma-es'"),
        (["--seeds", "0"], "--seeds: expected a whole number of at least 1"),
        (["rod", "-m", "ars", "--out", __file__], "cannot keep the results in"),
    ],
)
def test_bad_input(bench, arguments, message):
    assert message in bench(*arguments, code=1).err


def test_a_damaged_result_is_named(bench, tmp_path):
    (tmp_path / "rod/ars").mkdir(parents=True)
    (tmp_path / "rod/ars/0.json").write_text("{")
    assert "0.json is not a benchmark result" in bench("rod", "-m", "ars", code=1).err


def test_the_help_lists_every_case(bench):
    shown = bench("--help").out
    names = [*GROUPS, *GROUPS["builtin"], *(each.name for each in OUTSIDE)]
    names += [name.removesuffix(STAGED) for name in METHODS if name not in STRATEGIES]
    assert [name for name in names if name not in shown] == []


@pytest.fixture
def planned(monkeypatch):
    """The jobs that a command would have run."""
    jobs = []
    monkeypatch.setattr(runner, "run_jobs", lambda todo, processes: jobs.extend(todo) or [])
    return jobs


def test_without_the_extra_only_the_cases_that_need_it_are_refused(bench, planned, monkeypatch):
    monkeypatch.setattr(runner, "find_spec", lambda package: None if package == "pybamm" else True)
    refusal = bench("rod", "cell", code=1).err
    assert "needs the package 'pybamm'" in refusal
    assert "'.[bench]'" in refusal
    assert planned == []
    bench()
    assert {job.case for job in planned} == set(GROUPS["builtin"])
    assert {job.method for job in planned} == {*STRATEGIES, *PEERS["plain"]}


def test_quick_leaves_out_the_slow_methods(bench, planned):
    bench("quick")
    assert {job.case for job in planned} == set(GROUPS["quick"])
    assert {job.method for job in planned} == {"cages", "cobyqa", "two-stage", "cma-cheap"}


def test_bbob_has_one_summary_and_no_plots(bench, tmp_path):
    shown = bench("bbob-f01", "bbob-f02", "-m", "cma-es").out
    assert "| cma-es | 0–1 | 4 |" in shown
    assert "bbob-f01 |" not in shown
    assert not list(tmp_path.glob("*.png"))
