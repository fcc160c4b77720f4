import numpy as np
import pytest
import torch

from cages_dist import CagesError, Optimizer, Parameter, Problem, Source
from cages_dist.problems import rosenbrock
from cages_dist.search.models.covariance import join
from cages_dist.search.strategies.surrogate import Surrogate

SLOPE = np.array([3.0, -1.0, 2.0, 0.5])


def plane(direction="minimize"):
    sources = [
        Source("fine", lambda p: SLOPE @ p["x"], cost=10),
        Source("coarse", lambda p: SLOPE @ p["x"] + 1, cost=1),
    ]
    return Problem({"x": Parameter(0, 1, size=4)}, sources, direction=direction)


def run(problem, queries, strategy="paper", **options):
    optimizer = Optimizer(problem, strategy=strategy, strategy_options=options)
    simulators = {source.name: source.simulator for source in problem.sources}
    for _ in range(queries):
        (query,) = optimizer.ask()
        optimizer.tell(query, simulators[query.source](query.parameters))
    return optimizer


def roles(optimizer):
    """The evaluations after the initial design: g for a gradient query, s for a step."""
    names = [each.role for each in optimizer.history.evaluations]
    return "".join(name[0] for name in names if name in {"gradient", "step"})


def test_follows_the_authors_protocol_on_rosenbrock():
    optimizer = run(rosenbrock(seed=100), 24)
    history = optimizer.history
    assert history.cost[:10].sum() == 55
    assert roles(optimizer) == "ggggggs" * 2
    start, first, second = history.x[[0, 16, 23]]
    assert np.linalg.norm([first - start, second - first], axis=1) == pytest.approx(0.05)
    assert abs(history.x[10:16] - start).max() <= 0.1 + 1e-12
    assert abs(history.x[17:23] - first).max() <= 0.1 + 1e-12
    assert history.loss[23] < history.loss[16] < history.loss[0]


def test_a_paired_design_is_a_latin_hypercube_on_every_source():
    history = run(plane(), 12, initial_points=5, initial_paired=True).history
    assert np.array_equal(history.x[:6], history.x[6:])
    assert history.source.tolist() == [0] * 6 + [1] * 6
    assert (np.arange(5) == np.sort((5 * history.x[1:6]).astype(int), axis=0).T).all()


@pytest.mark.parametrize("kernel", ["mixture", "latent"])
@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_learns_the_gradient_from_the_cheap_source(kernel, direction):
    optimizer = run(plane(direction), 19, kernel=kernel)
    insight = optimizer.result().insight
    assert insight.gradient == pytest.approx(SLOPE, abs=0.3)
    assert insight.correlation["coarse"] > 0.8
    assert list(insight.latent) == (["fine", "coarse"] if kernel == "latent" else [])
    queries = [each.source for each in optimizer.history.evaluations if each.role == "gradient"]
    assert queries.count("coarse") > queries.count("fine")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"batch": 3}, "gggsgggs"),
        ({"cost_allowance": 40}, "ggggsggg"),
        ({"entropy_threshold": 100}, "gsgsgsgs"),
        ({"entropy_threshold": -100}, "gggggggg"),
        ({"entropy_threshold": -100, "batch": 5, "refit_every_query": False}, "gggggsgg"),
    ],
)
def test_batch_rules(options, expected):
    assert roles(run(plane(), 13, "gibo", **options)) == expected


@pytest.mark.parametrize("rule", ["gradient", "adam", "lbfgs"])
def test_every_step_rule_descends(rule):
    history = run(plane(), 19, step_rule=rule).history
    steps = [each.value for each in history.evaluations if each.role in {"start", "step"}]
    assert len(steps) == 4
    assert (np.diff(steps) < -0.1).all()


def test_gibo_gain_is_the_fall_in_the_trace():
    optimizer = run(plane(), 6, "gibo")
    gibo, point = optimizer.strategy, torch.full((4,), 0.5, dtype=torch.float64)
    model = Surrogate(optimizer.history, gibo.state, point.numpy(), None, fit=False)
    candidate, before = join(point[None] + 0.07, 0), model.exact.gradient(point)
    after = model.exact.awaiting(candidate, model.noise).gradient(point)
    fall = before.covariance.trace() - after.covariance.trace()
    assert float(gibo.gain(model, before, candidate)) == pytest.approx(float(fall))


def test_turns_back_where_everything_fails():
    optimizer = Optimizer(plane(), strategy="gibo", strategy_options={"step": 0.4, "radius": 0.01})
    for _ in range(23):
        (query,) = optimizer.ask()
        x = query.parameters["x"]
        optimizer.tell(query, None if x[0] < 0.3 else SLOPE @ x)
    steps = [each.status for each in optimizer.history.evaluations if each.role == "step"]
    assert "ok" in steps[steps.index("failed") :]


def test_bad_options_are_named():
    with pytest.raises(CagesError, match="did you mean 'step_rule'"):
        run(plane(), 0, steprule="adam")
    with pytest.raises(CagesError, match=r"batch: .* got 0"):
        run(plane(), 0, batch=0)
