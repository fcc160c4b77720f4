"""Ending a run from outside its budget: patience and the callback."""

import time
from dataclasses import replace

import numpy as np
import pytest

from cages_dist import CagesError, Problem, Source, load_run
from cages_dist.core.records import Best
from cages_dist.driver.patience import Patience
from cages_dist.driver.run import begin
from cages_dist.driver.settings import Settings
from cages_dist.storage.journal import JOURNAL, Journal, entries
from cages_dist.storage.journal.entries import Answered
from cages_workers.values import interpret


def floored(x, value):
    return max(value, 0.05)


def wait_for(path):
    while not path.exists():
        time.sleep(0.01)


def test_patience_ends_a_run_with_a_check_and_holds_across_a_resume(bowl, run, trace, tmp_path):
    problem = bowl(floored, floored)
    result = run(problem, budget=500, patience=22, run_dir=tmp_path)
    assert (result.stop_reason, result.best_value) == ("patience", 0.05)
    in_vain = sum(each.cost for each in result.evaluations[result.best.id + 1 :])
    assert 22 <= in_vain < 22 + 5
    assert f"last {in_vain:g} of cost" in result.stop_message
    assert result.evaluations[-1].source == "fine"

    lines = (tmp_path / JOURNAL).read_bytes().splitlines(keepends=True)
    (tmp_path / JOURNAL).write_bytes(b"".join(lines[:-7]))
    assert trace(run(problem, run_dir=tmp_path, resume=True)) == trace(result)
    more = run(problem, run_dir=tmp_path, resume=True, patience=35)
    assert more.stop_reason == "patience"
    assert more.total_cost > result.total_cost


def patience_after(values, **aims):
    """The journal, and what is left of 10 after each value of a target that costs 1."""
    problem = Problem({"x": (0, 1)}, [Source("only", abs, cost=1)], **aims)
    optimizer = begin(problem, Settings(budget=99), journal := Journal(None))
    patience, left = Patience(journal.ledger, 10), []
    [first] = optimizer.propose_batch(1, workers=1, room=dict.fromkeys(journal.ledger.tallies, 1))
    for number, value in enumerate(values):
        optimizer.history.begin(query := replace(first, id=number))
        journal.append(entries.Asked.of(query))
        journal.append(Answered.of(optimizer.appraise(interpret(number, value))))
        left.append(patience.left)
    return journal, left


def test_only_a_better_value_is_a_gain_and_the_count_begins_with_the_first():
    assert patience_after([None, 3, 3, None, 2, 4])[1] == [np.inf, 10, 9, 8, 10, 9]


def test_a_negligible_gain_counts_only_once_such_gains_add_up():
    values = [50, 40, 40 - 6e-5, 40 - 9e-5, 40 - 12e-5]
    assert patience_after(values)[1] == [10, 10, 9, 8, 10]


def test_a_gain_is_not_negligible_beside_a_dreadful_start_or_a_large_offset():
    for values in ([1e12, 1, 0.9], [1e12 + 2, 1e12 + 1, 1e12]):
        assert patience_after(values)[1] == [10, 10, 10]


def test_a_nearer_miss_is_a_gain_until_a_point_is_feasible():
    values = [{"f": f, "g": g} for f, g in [(1, -5), (0, -6), (9, -2), (9, 1), (0, -0.1), (8, 0)]]
    _, left = patience_after(values, objective="f", constraints=["g >= 0"])
    assert left == [10, 9, 10, 10, 9, 10]


def test_a_new_point_on_the_front_is_a_gain():
    values = [{"f": f, "g": g} for f, g in [(1, 5), (2, 6), (4, 2), (4, 2), (3, 3)]]
    _, left = patience_after(values, objective={"f": "minimize", "g": "minimize"})
    assert left == [10, 9, 10, 9, 10]


def test_a_lucky_value_does_not_hide_what_the_model_recommends():
    journal, left = patience_after([-9, 3, 2, 1, 2])
    journal.append(entries.Recommended(best=Best(3, 1.2, estimated=True)))
    assert (left[-1], Patience(journal.ledger, 10).left) == (6, 9)


def test_patience_is_in_the_unit_of_the_budget(bowl, run, tmp_path):
    run(bowl(), max_evaluations=1, cost="cpu", patience="2m", run_dir=tmp_path)
    assert '"patience":120.0' in (tmp_path / JOURNAL).read_text()
    with pytest.raises(CagesError, match=r"patience: .*a duration needs cost cpu or wall"):
        run(bowl(), budget=9, patience="2m")


@pytest.mark.parametrize("stop", [True, np.True_])
def test_the_callback_sees_each_recorded_result_and_only_true_stops(bowl, run, tmp_path, stop):
    seen = []

    def callback(evaluation):
        assert load_run(tmp_path).evaluations[-1] == evaluation
        seen.append(evaluation.id)
        evaluation.parameters["x"][:] = 7
        return stop if len(seen) == 4 else len(seen)

    result = run(bowl(), budget=99, callback=callback, run_dir=tmp_path)
    assert (result.stop_reason, seen) == ("callback", [0, 1, 2, 3])
    assert load_run(tmp_path) == result


@pytest.mark.parametrize("error", [ZeroDivisionError, SystemExit])
def test_an_exception_in_the_callback_loses_nothing(bowl, run, tmp_path, error):
    raised = tmp_path / "raised"

    def slow(x, value):
        wait_for(raised)
        return value

    def callback(evaluation):
        raised.touch(exist_ok=False)
        raise error

    with pytest.raises(error) as caught:
        run(bowl(slow), budget=99, callback=callback, backend="local", workers=2)
    result = caught.value.result
    assert (result.stop_reason, result.running) == ("error", [])
    assert [each.source for each in result.evaluations] == ["coarse", "fine"]


def test_an_exception_in_the_callback_is_raised_although_a_goal_ends_the_run(bowl, run, tmp_path):
    def fine(x, value):
        wait_for(tmp_path / "begun")
        return value

    def coarse(x, value):
        (tmp_path / "begun").touch()
        wait_for(tmp_path / "never")

    options = {"budget": 99, "goal": 9, "backend": "local", "workers": 2}
    with pytest.raises(ZeroDivisionError) as caught:
        run(bowl(fine, coarse), callback=lambda _: 1 / 0, **options)
    result = caught.value.result
    assert (result.stop_reason, len(result.running)) == ("error", 1)


def test_an_error_in_learning_a_result_waits_for_the_running_ones(run, tmp_path):
    raised = tmp_path / "raised"

    def slow(p):
        wait_for(raised)
        return p["x"]

    def noise(p):
        raised.touch()
        raise ZeroDivisionError

    sources = [Source("fine", slow, cost=5), Source("coarse", lambda p: 1, cost=1, noise=noise)]
    with pytest.raises(ZeroDivisionError) as caught:
        run(Problem({"x": (0, 1)}, sources), budget=99, backend="local", workers=2)
    result = caught.value.result
    assert [each.source for each in result.evaluations] == ["coarse", "fine"]
