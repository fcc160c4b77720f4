"""A budget buys what it would buy in decimal arithmetic."""

import pytest

from cages_dist import Optimizer, Problem, Source

# Sums of the cost that round to above the budget, and to below it.
DECIMALS = [
    (0.1, 0.3, 3),
    (0.1, 0.7, 7),
    (0.1, 1.0, 10),
    (1.1e-9, 3.3e-9, 3),
    (1e9 + 0.1, 3e9 + 0.3, 3),
]


def parabola(parameters):
    return (parameters["x"] - 0.3) ** 2


def problem(cost, simulator=parabola):
    return Problem({"x": (0, 1)}, [Source("fine", simulator, cost=cost)])


@pytest.mark.parametrize(("cost", "budget", "count"), DECIMALS)
def test_a_run_spends_the_last_of_a_decimal_budget(run, cost, budget, count):
    result = run(problem(cost), budget=budget, strategy="ars")
    assert (len(result.evaluations), result.stop_reason) == (count, "budget")


def test_the_default_search_spends_it_too(run):
    assert len(run(problem(0.1), budget=0.3).evaluations) == 3


@pytest.mark.parametrize(("cost", "budget", "count"), DECIMALS)
def test_queries_in_flight_use_up_a_decimal_budget_exactly(cost, budget, count):
    optimizer = Optimizer(problem(cost), budget=budget, strategy="ars")
    queries = optimizer.ask(99)
    assert (len(queries), optimizer.remaining) == (count, 0)
    for query in reversed(queries):
        optimizer.tell(query, 1.0)
        assert optimizer.remaining == 0


def test_a_strategy_can_keep_back_exactly_the_cost_of_the_target():
    optimizer = Optimizer(problem(0.1), budget=0.3)
    assert optimizer.remaining - 0.2 >= 0.1


def test_a_budget_that_is_just_too_small_buys_one_less():
    assert len(Optimizer(problem(0.1), budget=0.29999999, strategy="ars").ask(99)) == 2


def test_the_unfinished_last_query_of_a_decimal_budget_is_resumed(run, tmp_path):
    values = [1.0, 2.0]

    def interrupted(parameters):
        if not values:
            raise KeyboardInterrupt
        return values.pop()

    first = run(problem(0.1, interrupted), budget=0.3, strategy="ars", run_dir=tmp_path)
    assert len(first.running) == 1
    result = run(problem(0.1), run_dir=tmp_path, resume=True)
    assert (len(result.evaluations), result.running) == (3, [])
