"""The default strategy in large batches, and in many dimensions."""

import tracemalloc

import numpy as np
import pytest

from cages_dist import LeastSquares, Optimizer, Parameter, Problem, Source
from cages_dist.problems import rosenbrock
from cages_dist.search.strategies.cages import fitting


def play(optimizer, count, rounds):
    simulators = {source.name: source.simulator for source in optimizer.problem.sources}
    for _ in range(rounds):
        queries = optimizer.ask(count)
        assert len({(each.source, each.parameters["x"].tobytes()) for each in queries}) == count
        for query in queries:
            optimizer.tell(query, simulators[query.source](query.parameters))
    return optimizer


def test_eight_large_batches_solve_rosenbrock_with_one_fit_each(monkeypatch):
    fits, new_fit = [], fitting.new_fit
    monkeypatch.setattr(fitting, "new_fit", lambda *a, **k: fits.append(a) or new_fit(*a, **k))
    optimizer = play(Optimizer(rosenbrock(seed=100)), 256, 8)
    assert 0 < len(fits) <= 8
    assert optimizer.best().value < 1


@pytest.mark.parametrize(("hurried", "queries", "searches"), [(False, 200, 5), (True, 40, 1)])
def test_a_hurried_search_leaves_workers_idle_and_has_no_rivals(hurried, queries, searches):
    optimizer, room = Optimizer(rosenbrock(4)), {"target": 200, "cheap": 200}
    batch = optimizer.propose_batch(200, workers=200, room=room, hurried=hurried)
    assert (len(batch), len({each.search for each in batch})) == (queries, searches)


def test_a_batch_keeps_to_the_room_on_each_source():
    optimizer = play(Optimizer(rosenbrock(4)), 20, 2)
    batch = optimizer.propose_batch(30, workers=30, room={"target": 2, "cheap": 9})
    assert sorted(each.source for each in batch) == ["cheap"] * 9 + ["target"] * 2


def bowl(dimensions, **options):
    """Its loss is 1 at the start, and its `mean` 0.5. At the optimum they are 0 and about 0.4."""
    optimum = np.random.default_rng(0).uniform(0.1, 0.7, dimensions)

    def simulate(p):
        misfit = (p["x"] - optimum) / np.linalg.norm(0.5 - optimum)
        return {"loss": misfit @ misfit, "misfit": misfit, "mean": p["x"].mean()}

    sources = [Source("bowl", simulate, cost=1)]
    return Problem({"x": Parameter(0, 1, size=dimensions)}, sources, **options)


def test_fewer_evaluations_than_dimensions_make_progress():
    # 100 exact slopes of 300 would remove a third of the loss.
    assert play(Optimizer(bowl(300, objective="loss")), 1, 100).best().value < 0.85


def test_a_crowd_of_probes_does_not_hide_the_steps_from_the_model():
    optimizer, running = Optimizer(bowl(60, objective="loss")), []
    for _ in range(16):
        running += optimizer.ask(600 - len(running))
        for query in running[:200]:
            optimizer.tell(query, optimizer.problem.target.simulator(query.parameters))
        del running[:200]
    assert optimizer.best().value < 0.01


def test_a_limit_and_a_fit_are_handled_in_a_subspace():
    problem = bowl(60, objective=LeastSquares("misfit"), constraints=["mean >= 0.48"])
    result = play(Optimizer(problem), 8, 25).result()
    assert result.best_outputs["mean"] >= 0.48
    assert result.best_value < 0.5


def test_no_matrix_of_the_size_of_the_dimensions_squared_is_formed():
    optimizer = Optimizer(bowl(2000, objective="loss", constraints=["mean >= 0.48"]))
    play(optimizer, 10, 2)
    tracemalloc.start()
    try:
        play(optimizer, 1, 3)
        assert tracemalloc.get_traced_memory()[1] < 8 * 2000**2
    finally:
        tracemalloc.stop()
