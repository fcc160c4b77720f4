"""What every strategy must do, whatever it makes of the data."""

import json
import random

import numpy as np
import pytest

from cages_dist import Optimizer, Parameter, Problem, Source
from cages_dist.core.records import Evaluation
from cages_dist.search.strategies import STRATEGIES

pytestmark = pytest.mark.parametrize("strategy", STRATEGIES)

OPTIMUM = np.array([0.3, -0.2])
START = {"x": [0.7, 0.3]}


def bowl(p):
    return float(np.sum((p["x"] - OPTIMUM[: len(p["x"])]) ** 2))


def problem(function=bowl, *, parameters=None, start=START, direction="minimize", cheap=True):
    sources = [Source("fine", function, cost=3), Source("coarse", function, cost=2)]
    return Problem(
        parameters or {"x": Parameter(-1, 1, size=2)},
        sources[: 1 + cheap],
        direction=direction,
        start=start,
    )


def evaluate(optimizer, query):
    return optimizer.problem.target.simulator(query.parameters)


def run(optimizer, *, workers=1, answer=evaluate, between=lambda optimizer: optimizer, room=None):
    """Keep `workers` busy until nothing is left to ask; results arrive in a shuffled order."""
    order = random.Random(0)
    while True:
        free = dict.fromkeys(room or optimizer.history.source_index, workers)
        optimizer.propose_batch(
            workers - len(optimizer.history.running), workers=workers, room=free
        )
        if not optimizer.history.running:
            return optimizer.result()
        query = order.choice(list(optimizer.history.running.values()))
        optimizer.tell(query, answer(optimizer, query))
        optimizer = between(optimizer)


def asked(result):
    return [(each.id, each.source, each.parameters["x"].tolist()) for each in result.evaluations]


def resumed(old):
    new = Optimizer(old.problem, budget=old.budget, strategy=old.strategy_name, seed=old.seed)
    state = json.loads(json.dumps(old.state(), allow_nan=False))
    new.restore(old.history.evaluations, list(old.history.running.values()), state)
    return new


@pytest.mark.parametrize("workers", [1, 4])
def test_optimises_within_the_budget_and_resumes_exactly(strategy, workers):
    whole = run(Optimizer(problem(), budget=75, strategy=strategy), workers=workers)
    pieces = run(
        Optimizer(problem(), budget=75, strategy=strategy), workers=workers, between=resumed
    )
    assert asked(pieces) == asked(whole)
    assert 75 - 6 < whole.total_cost <= 75
    assert bowl(whole.best_parameters) < bowl({"x": np.array(START["x"])}) / 2


def test_fills_many_workers_before_any_result(strategy):
    queries = Optimizer(problem(), strategy=strategy).ask(16)
    assert len({(query.source, *query.parameters["x"]) for query in queries}) == 16


def test_goes_on_through_failures(strategy):
    def answer(optimizer, query):
        return None if query.id % 4 == 0 else evaluate(optimizer, query)

    result = run(Optimizer(problem(), budget=66, strategy=strategy), workers=2, answer=answer)
    assert result.total_cost > 60
    assert bowl(result.best_parameters) < bowl({"x": np.array(START["x"])})


def test_survives_when_everything_fails(strategy):
    result = run(Optimizer(problem(), budget=39, strategy=strategy), answer=lambda *_: None)
    assert result.best is None
    assert result.total_cost > 30


def test_moves_an_integer_whose_unit_is_wider_than_any_step(strategy):
    counted = problem(
        lambda p: (p["n"] - 2) ** 2 + 0.01 * np.log(p["rate"]) ** 2,
        parameters={"n": Parameter(0, 3, integer=True), "rate": Parameter(0.1, 10, log=True)},
        start={"n": 1, "rate": 2},
    )
    result = run(Optimizer(counted, budget=54, strategy=strategy))
    assert result.best_parameters["n"] == 2


@pytest.mark.parametrize("absent", ["dropped", "full"])
def test_does_without_a_cheap_source(strategy, absent):
    optimizer = Optimizer(problem(), budget=30, strategy=strategy)
    optimizer.dropped = {"coarse"} if absent == "dropped" else set()
    result = run(optimizer, room=["fine"] if absent == "full" else None)
    assert {each.source for each in result.evaluations} == {"fine"}
    assert result.total_cost >= 27


def test_waits_for_room_on_the_target(strategy):
    optimizer = Optimizer(problem(), budget=100, strategy=strategy)
    for _ in range(9):
        for query in optimizer.propose_batch(1, workers=2, room={"coarse": 1}):
            assert query.source == "coarse"
            optimizer.tell(query, evaluate(optimizer, query))
    assert optimizer.propose_batch(1, workers=2, room={"fine": 1})[0].source == "fine"


@pytest.mark.parametrize("scale", [0, 1e-12, -1e12])
def test_any_scale_in_one_dimension_with_one_source(strategy, scale):
    line = problem(
        lambda p: scale * bowl(p),
        parameters={"x": Parameter(-1, 1, size=1)},
        start={"x": 0.6},
        direction="maximize" if scale < 0 else "minimize",
        cheap=False,
    )
    result = run(Optimizer(line, budget=36, strategy=strategy))
    assert result.total_cost >= 33
    assert not scale or result.best_parameters["x"] == pytest.approx(OPTIMUM[0], abs=0.1)


def test_a_budget_of_one_evaluation_goes_to_the_target(strategy):
    result = run(Optimizer(problem(), budget=4, strategy=strategy))
    assert [each.source for each in result.evaluations] == ["fine"]


def test_builds_on_earlier_data(strategy):
    optimizer = Optimizer(problem(), budget=15, strategy=strategy)
    points = np.random.default_rng(0).uniform(-0.7, 0.7, (12, 2)) + OPTIMUM
    for index, x in enumerate(points, start=1):
        facts = {"id": -index, "source": ["fine", "coarse"][index % 2], "parameters": {"x": x}}
        optimizer.record(
            Evaluation(**facts, value=bowl({"x": x}), status="ok", cost=0, role="earlier")
        )
    before = optimizer.best().value
    result = run(optimizer)
    assert bowl(result.best_parameters) < before
