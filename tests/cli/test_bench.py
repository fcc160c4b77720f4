import pytest

from cages_dist.bench.suite import GROUPS
from cages_dist.cli import main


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
    assert (tmp_path / "results.md").read_text(encoding="utf-8") in first.out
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
    assert all(case in shown for case in GROUPS["builtin"])
