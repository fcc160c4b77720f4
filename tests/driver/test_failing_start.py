"""When the driver gives up on a target that has yet to work, whatever the strategy."""

import math
from dataclasses import replace

import numpy as np
import pytest

from cages_dist import Parameter, Problem, Source
from cages_dist.backends.inline import InlineBackend
from cages_dist.driver.failing_start import FEWEST_FAILURES, MOST_EVALUATIONS
from cages_dist.driver.health import FIRST_STREAK, TRIALS
from cages_dist.search.history import TARGET
from cages_dist.search.strategies.base import Proposal, Strategy
from cages_dist.storage.journal import JOURNAL

STEPPED = Parameter(0, 1, size=4, step=0.04)


class Scatter(Strategy):
    """The start on the target, then random points: first on the cheapest source, if it is free."""

    handles_any_problem = True

    def propose(self, request):
        return [proposal] if (proposal := self.choose(request)) else []

    def choose(self, request):
        history = self.history
        if not len(history):
            return Proposal(history.start(), TARGET, "start")
        if history.ok[-1] and history.source[-1] != TARGET:
            return Proposal(history.x[-1], TARGET, "check") if TARGET in request.sources else None
        x = request.rng.uniform(size=history.space.dimensions)
        return Proposal(x, request.sources[0 if request.id % 10 == 0 else -1], "scatter")


@pytest.fixture(autouse=True)
def scatter(monkeypatch):
    monkeypatch.setattr("cages_dist.search.planner.strategy_class", lambda name: Scatter)


def sound(parameters):
    return float(parameters["x"].sum())


def infinite(parameters):
    return math.inf


def typo(parameters):
    return parameters["X"]


def if_ordered(otherwise):
    """Works in 1/24 of the box."""
    return lambda p: sound(p) if (np.diff(p["x"]) > 0).all() else otherwise(p)


def problem(fine, coarse=None):
    sources = [
        Source("fine", fine, cost=5),
        *([Source("coarse", coarse, cost=1)] if coarse else []),
    ]
    return Problem({"x": Parameter(0, 1, size=4)}, sources)


@pytest.mark.parametrize("failure", [infinite, typo])
@pytest.mark.parametrize("limit", [{"max_evaluations": 150}, {"budget": 750}])
def test_the_run_goes_on_until_it_finds_a_small_working_region(run, failure, limit):
    results = [run(problem(if_ordered(failure)), seed=seed, **limit) for seed in range(5)]
    assert {result.stop_reason for result in results} == limit.keys()
    assert all(result.best_value is not None for result in results)


def test_a_cheap_source_is_kept_while_it_fails_where_the_target_has_not_worked(run, caplog):
    both = problem(if_ordered(typo), if_ordered(typo))
    results = [run(both, budget=300, goal=4, seed=seed) for seed in range(5)]
    assert {result.stop_reason for result in results} == {"goal"}
    longest = max(results, key=lambda result: len(result.evaluations))
    assert sum(each.source == "coarse" for each in longest.evaluations) > 2 * (
        FIRST_STREAK + TRIALS
    )
    assert "dropping" not in caplog.text


def test_a_cheap_source_that_never_fails_leaves_the_target_its_chances(run):
    result = run(problem(if_ordered(typo), sound), budget=10_000, goal=4)
    assert result.stop_reason == "goal"


@pytest.mark.parametrize(
    ("coarse", "limit", "failures"),
    [
        (None, {"budget": 500}, 50),
        (None, {"budget": 60}, FEWEST_FAILURES),
        (None, {"max_evaluations": 60}, 30),
        (None, {"budget": 1e9}, MOST_EVALUATIONS),
        (typo, {"budget": 1e9}, MOST_EVALUATIONS),
        (sound, {"budget": 600}, FEWEST_FAILURES),
    ],
)
def test_a_broken_target_stops_the_run_early_and_suggests_a_start(run, coarse, limit, failures):
    result = run(problem(typo, coarse), **limit)
    assert result.stop_reason == "target_failed"
    assert sum(each.status != "ok" for each in result.evaluations) == failures
    assert "a `start` that works" in result.stop_message.splitlines()[0]
    assert "KeyError: 'X'" in result.stop_message


@pytest.mark.parametrize(
    ("seconds", "limit", "failures"),
    [
        (3600, {"budget": 1e9}, FEWEST_FAILURES),
        (60, {"budget": 1e9}, 60),
        (9, {"time_limit": 360}, 20),
    ],
)
def test_slow_failures_are_given_up_on_sooner(run, monkeypatch, seconds, limit, failures):
    wait = InlineBackend.wait

    def slow(backend, timeout):
        return [replace(each, wall_seconds=seconds) for each in wait(backend, timeout)]

    monkeypatch.setattr(InlineBackend, "wait", slow)
    result = run(problem(typo), **limit)
    assert (result.stop_reason, len(result.evaluations)) == ("target_failed", failures)


def test_a_resumed_run_gives_up_when_the_uninterrupted_one_would(run, trace, tmp_path):
    whole = run(problem(typo, typo), budget=100, run_dir=tmp_path)
    data = (tmp_path / JOURNAL).read_bytes()
    (tmp_path / JOURNAL).write_bytes(data[: len(data) // 2])
    assert trace(run(problem(typo, typo), run_dir=tmp_path, resume=True)) == trace(whole)


def test_a_run_that_gave_up_goes_on_once_its_simulator_is_mended(run, tmp_path):
    assert run(problem(typo), budget=200, run_dir=tmp_path).total_cost == 100
    mended = run(problem(sound), run_dir=tmp_path, resume=True)
    assert (mended.stop_reason, mended.total_cost) == ("budget", 200)


def test_a_target_is_tried_where_earlier_data_says_that_it_works(run):
    earlier = run(problem(sound), max_evaluations=2).to_dataframe()
    result = run(problem(typo), budget=1000, warm_start=earlier)
    assert (result.stop_reason, len(result.evaluations)) == ("target_failed", FIRST_STREAK + TRIALS)
    assert "`start`" not in result.stop_message


@pytest.mark.parametrize(
    ("simulator", "reason"), [(if_ordered(typo), "goal"), (typo, "target_failed")]
)
@pytest.mark.parametrize(
    "change", [{"constraints": [lambda p: p["x"][0] != 0.5]}, {"parameters": {"x": STEPPED}}]
)
def test_earlier_points_that_may_not_be_asked_prove_nothing(run, simulator, reason, change):
    earlier, changed = run(problem(sound), max_evaluations=1), problem(simulator)
    changed = Problem(**{"parameters": changed.parameters, "sources": changed.sources, **change})
    result = run(changed, budget=2000, goal=4, warm_start=earlier)
    assert result.stop_reason == reason


def test_a_cheap_source_is_not_dropped_for_one_point_where_only_the_target_works(run, caplog):
    def at_the_start(parameters):
        return 1.0 if (parameters["x"] == 0.5).all() else None

    result = run(problem(at_the_start, typo), budget=100)
    trials = [
        each for each in result.evaluations if (each.source, each.role) == ("coarse", "trial")
    ]
    assert len(trials) == 1
    assert "dropping" not in caplog.text


def test_the_last_evaluation_goes_to_a_target_that_has_yet_to_work(run, monkeypatch):
    def cheapest(strategy, request):
        source = request.sources[-1] if len(strategy.history) else TARGET
        return Proposal(request.rng.uniform(size=4), source, "scatter")

    monkeypatch.setattr(Scatter, "choose", cheapest)
    values = iter([None, 1.0])
    result = run(problem(lambda parameters: next(values), sound), max_evaluations=5)
    assert (result.stop_reason, result.best_value) == ("max_evaluations", 1.0)


def test_a_point_that_failed_once_may_be_asked_again(run, monkeypatch):
    def start(strategy, request):
        return Proposal(strategy.history.start(), TARGET, "start")

    monkeypatch.setattr(Scatter, "choose", start)
    values = iter([None, 1.0])
    result = run(problem(lambda parameters: next(values)), max_evaluations=2)
    assert [each.status for each in result.evaluations] == ["failed", "ok"]
