import math
from dataclasses import replace

import numpy as np
import pytest

from cages_dist import Parameter, Source
from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.bench.peers import PEERS
from cages_dist.bench.runs import Run

COSTS = {"target": 1, "cheap": 0.2}


def bowl(x, centre=0.7):
    return float(np.sum((x - centre) ** 2))


def run(peer, *, target=bowl, cheap=lambda x: bowl(x, 0.65), change=lambda case: case, budget=40):
    """The peer's curve, and each evaluation's source, point and value."""
    calls = []

    def source(name, function):
        def simulator(p):
            calls.append([name, p["x"], math.nan])
            calls[-1][2] = function(p["x"])
            return calls[-1][2]

        return Source(name, simulator, cost=COSTS[name])

    def problem(seed):
        sources = [source("target", target), source("cheap", cheap)]
        return seeded_problem(seed, {"x": Parameter(0, 1, size=3)}, sources)

    return PEERS["plain"][peer].run(change(Case("bowl", "", problem, budget=budget)), 0), calls


def test_two_stage_polishes_the_cheap_optimum_on_the_target():
    curve, calls = run("two-stage")
    assert [name for name, *_ in calls] == ["cheap"] * 80 + ["target"] * 24
    assert calls[80][1] == pytest.approx(0.65, abs=1e-3)
    assert np.abs(calls[81][1] - calls[80][1]).max() == pytest.approx(0.02)
    assert curve[0] == pytest.approx((17, calls[80][2]))
    assert curve[-1][1] < 1e-8


def test_cma_cheap_checks_its_best_points_in_order():
    curve, calls = run("cma-cheap")
    assert [name for name, *_ in calls] == ["cheap"] * 140 + ["target"] * 12
    ranked = sorted(calls[:140], key=lambda call: call[2])
    assert np.array_equal([x for _, x, _ in calls[140:]], [x for _, x, _ in ranked[:12]])
    assert curve[-1][1] == min(value for *_, value in calls[140:])


@pytest.mark.parametrize("peer", ["two-stage", "cma-cheap"])
def test_a_point_that_meets_the_goal_on_the_cheap_source_is_checked_at_once(peer):
    curve, calls = run(peer, cheap=bowl, change=lambda case: replace(case, goal=0.01))
    assert [name for name, *_ in calls].index("target") == len(calls) - 1 < 60
    assert curve == [pytest.approx((0.2 * (len(calls) - 1) + 1, calls[-1][2]))]


def test_a_slow_target_is_scored_only_where_the_tables_need_it():
    def scores(slow):
        # The checkpoint comes before COBYQA's first step, which may already solve a bowl.
        curve, calls = run(
            "cobyqa-cheap", change=lambda case: replace(case, checkpoints=(1.7,), slow=slow)
        )
        found = Run(case="bowl", method="", seed=0, curve=curve, cpu_seconds=0).value_at([1.7, 40])
        return found.tolist(), sum(name == "target" for name, *_ in calls)

    (sparse, few), (dense, many) = scores(True), scores(False)
    assert sparse == dense
    assert few == 2 < many


@pytest.mark.parametrize(
    ("peer", "plain"),
    [("cobyqa-cheap", "cobyqa"), ("two-stage", "cobyqa"), ("cma-cheap", "cma-es")],
)
def test_without_a_cheap_source_a_recipe_searches_the_target(peer, plain):
    assert run(peer, change=Case.target_only)[0] == run(plain, change=Case.target_only)[0]


@pytest.mark.parametrize("peer", PEERS["plain"])
@pytest.mark.parametrize("fault", [lambda: math.nan, lambda: 1 / 0], ids=["nan", "exception"])
def test_failures_are_charged_and_left_behind(peer, fault):
    def walled(x):
        # The start, at 0.53, is on the failing side.
        return fault() if x[0] < 0.55 else bowl(x)

    budget = 13 if peer == "optuna" else 40
    curve, calls = run(
        peer, target=walled, cheap=walled, budget=budget, change=lambda c: replace(c, slow=True)
    )
    assert math.isnan(calls[0][2])
    assert sum(COSTS[name] for name, *_ in calls) == pytest.approx(budget)
    assert curve[-1][1] < (0.1 if peer == "optuna" else 0.01)


def test_an_exception_is_logged(caplog):
    curve, _ = run("cobyqa", target=lambda x: 1 / 0, budget=2)
    assert curve == []
    assert "source target failed: ZeroDivisionError" in caplog.text
