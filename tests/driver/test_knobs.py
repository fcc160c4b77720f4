"""The driver tells the target from its coarser settings, in blame and in checks."""

from dataclasses import replace

import pytest

from cages_dist import Knob, Parameter, Problem, Source
from cages_dist.core.records import Evaluation
from cages_dist.driver.health import FIRST_STREAK, LATER_STREAK, TRIAL, TRIALS
from cages_dist.driver.recorder import Recorder
from cages_dist.driver.run import begin
from cages_dist.driver.settings import Settings
from cages_dist.driver.triage import Triage
from cages_dist.storage.journal import Journal


def meshed(name, least):
    def simulate(p):
        assert p["cells"] >= least
        return (p["x"] - 0.3) ** 2 + 1 / p["cells"]

    knob = Knob("cells", cheapest=4, target=64, integer=True)
    return Source(name, simulate, knob=knob, cost=lambda p: p["cells"] / 64)


def triage_after(results):
    """Each result is a source's name, its setting, and whether it worked."""
    problem = Problem({"x": (0, 1)}, [meshed("a", 0), meshed("b", 0)])
    optimizer = begin(problem, Settings(budget=99), journal := Journal(None))
    triage = Triage(Recorder(optimizer, journal, float))
    for number, (source, cells, worked) in enumerate(results):
        facts = {"status": "ok", "value": 1.0} if worked else {"status": "failed", "value": None}
        point = {"x": number / 100, "cells": cells}
        triage.judge(
            Evaluation(id=number, source=source, parameters=point, cost=0, role="", **facts)
        )
    return triage


@pytest.mark.parametrize(("source", "streak"), [("a", LATER_STREAK), ("b", FIRST_STREAK)])
def test_a_trial_is_at_the_finest_setting(source, streak):
    triage = triage_after([("a", 64, True), ("a", 8, True), *[(source, 4, False)] * streak])
    [trial] = triage.second_tries({"a": 1, "b": 1})
    assert (trial.source, trial.role, trial.parameters) == (source, TRIAL, {"x": 0, "cells": 64})


def test_only_the_target_setting_can_fail_as_the_target():
    coarse = [("a", 4, False)] * (LATER_STREAK + TRIALS)
    assert triage_after(coarse).target_failed(unproven=True) is None
    assert triage_after([("a", 64, False), *coarse]).target_failed(unproven=True)


def test_a_run_in_which_only_the_finest_settings_work_ends_as_any_other(run, caplog):
    result = run(Problem({"x": (0, 1)}, [meshed("a", 64), meshed("b", 64)]), budget=20)
    assert any(each.status == "failed" for each in result.evaluations)
    assert result.stop_reason == "budget"
    assert result.best_value == pytest.approx(1 / 64, abs=0.01)
    assert "dropping" not in caplog.text


def test_coarse_successes_do_not_hide_a_target_that_has_broken():
    alternating = [("a", 64, False), ("a", 4, True)] * LATER_STREAK
    [trial] = triage_after([("a", 64, True), *alternating]).second_tries({"a": 1})
    assert (trial.role, trial.parameters["cells"]) == (TRIAL, 64)


def test_the_failures_of_the_target_are_counted_at_its_own_setting():
    results = [("a", 64, False), ("a", 64, False), ("a", 4, True), ("a", 4, False)]
    message = triage_after(results).target_failed(unproven=True).message
    assert "'a' at cells = 64, failed its last 2 evaluations" in message


def test_a_failing_start_ends_with_the_target_alone(run):
    broken = replace(meshed("a", 0), simulator=lambda p: p["x"] if p["cells"] < 64 else None)
    result = run(Problem({"x": (0, 1)}, [broken]), budget=40)
    assert result.stop_reason == "target_failed"
    assert {each.parameters["cells"] for each in result.evaluations[-5:]} == {64}
    assert result.total_cost < 40 / 2


@pytest.mark.parametrize("limit", [{"max_evaluations": 20}, {"budget": 99, "patience": 3}])
def test_the_closing_check_is_at_the_target_setting(run, limit):
    def floored(p):
        return max((p["x"] - 0.3) ** 2, 0.01) + (64 - p["cells"]) / 1000

    result = run(Problem({"x": (0, 1)}, [replace(meshed("a", 0), simulator=floored)]), **limit)
    assert result.stop_reason == list(limit)[-1]
    assert (result.evaluations[-1].parameters["cells"], result.best_value) == (64, 0.01)


def test_functions_of_the_parameters_cannot_change_the_record(run):
    def taking(p):
        p["x"] += 5
        return p.pop("cells") / 64

    source = replace(meshed("a", 0), simulator=lambda p: p["x"][0], cost=taking, noise=taking)
    result = run(Problem({"x": Parameter(0, 1, size=2)}, [source]), max_evaluations=1)
    assert result.evaluations[0].parameters == {"x": [0.5, 0.5], "cells": 64}
