import math
import random

import numpy as np
import pytest
import torch

from cages_dist import Optimizer, Outcome, Parameter, Problem, Source


def bowl(p):
    return float(np.sum((p["x"] - 0.3) ** 2))


def problem(costs=(10, 1), **options):
    sources = [Source("fine", bowl, cost=costs[0]), Source("coarse", bowl, cost=costs[1])]
    return Problem({"x": Parameter(0, 1, size=3)}, sources, **options)


def test_results_may_come_in_any_order():
    optimizer, running, shuffler = Optimizer(problem(), budget=150), [], random.Random(0)
    while running := running + optimizer.ask(5 - len(running)):
        query = running.pop(shuffler.randrange(len(running)))
        optimizer.tell(query, bowl(query.parameters))
    result = optimizer.result()
    ids = [each.id for each in result.evaluations]
    assert ids != sorted(ids)
    assert result.best_value < 1e-4
    assert 140 < result.total_cost <= 150


def test_a_large_batch_is_complete_and_has_no_repeats():
    optimizer = Optimizer(problem())
    for _ in range(2):
        batch = optimizer.ask(30)
        assert len({(query.source, query.parameters["x"].tobytes()) for query in batch}) == 30
        for query in batch:
            optimizer.tell(query, bowl(query.parameters))


def test_queries_in_flight_count_against_the_budget():
    assert 10 < sum(each.predicted_cost for each in Optimizer(problem(), budget=25).ask(99)) <= 25


def test_the_start_is_asked_digit_for_digit():
    parameters = {"gain": Parameter(0.1, 300, log=True), "x": (-0.7, 0.1)}
    start = {"gain": 5.0, "x": -0.3}
    (query,) = Optimizer(Problem(parameters, [Source("fine", bowl)], start=start)).ask()
    assert query.parameters == start


def test_the_best_point_never_comes_from_a_cheap_source():
    optimizer = Optimizer(problem())
    fine, coarse = optimizer.ask(2)
    optimizer.tell(coarse, -100.0)
    assert optimizer.result().best_value is None
    optimizer.tell(fine, 3.0)
    assert optimizer.result().best_value == 3.0


@pytest.mark.parametrize("value", [None, math.nan, -math.inf, "1.5", [1, 2], Outcome(None)])
def test_what_is_not_a_finite_number_is_a_charged_failure(value):
    optimizer = Optimizer(problem())
    evaluation = optimizer.tell(optimizer.ask()[0], value)
    assert (evaluation.status, evaluation.value, evaluation.cost) == ("failed", None, 10)


def test_told_costs_are_charged_and_learnt():
    optimizer = Optimizer(problem(costs=(None, None)))
    fine, coarse = optimizer.ask(2)
    optimizer.tell(fine, 1.0, cost=40)
    optimizer.tell(coarse, Outcome(1.0, cost=2))
    (query,) = optimizer.ask()
    assert optimizer.result().total_cost == 42
    assert (query.source, query.predicted_cost) == ("coarse", pytest.approx(2, rel=0.2))


def test_changing_a_query_does_not_change_the_record():
    optimizer = Optimizer(problem())
    (query,) = optimizer.ask()
    query.parameters["x"] *= 100
    assert optimizer.tell(query, 1.0).parameters == {"x": [0.5] * 3}


def test_a_mistaken_tell_is_refused_and_loses_nothing():
    optimizer = Optimizer(problem())
    (query,) = optimizer.ask()
    with pytest.raises(ValueError, match="cost: expected zero or a positive number"):
        optimizer.tell(query, 1.0, cost=-1)
    optimizer.tell(query, 1.0)
    with pytest.raises(ValueError, match="asked and not yet told"):
        optimizer.tell(query, 2.0)
    assert [each.value for each in optimizer.result().evaluations] == [1.0]


def test_the_callers_torch_settings_neither_matter_nor_change():
    def third_query():
        optimizer = Optimizer(problem())
        for query in optimizer.ask(2):
            optimizer.tell(query, 1.0)
        return optimizer.ask()[0]

    expected, stream, threads = third_query(), torch.get_rng_state(), torch.get_num_threads()
    with torch.no_grad():
        assert third_query() == expected
        assert not torch.is_grad_enabled()
    assert torch.equal(stream, torch.get_rng_state())
    assert (torch.get_num_threads(), torch.get_default_dtype()) == (threads, torch.float32)
