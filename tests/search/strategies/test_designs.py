"""The default strategy on constraints, fits and fronts, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime, least_squares, minimize

from cages_dist import LeastSquares, Optimizer, Parameter, Problem, Source
from cages_dist.search.strategies.cages.context import rows_of
from cages_dist.search.strategies.cages.expansion import expansion
from cages_dist.search.strategies.cages.fitting import kept_fit
from cages_dist.search.strategies.cages.model import model_of

TIMES = np.linspace(0, 4, 40)
LIMITS = ["size <= 0.9", "lean <= 0.7", "slack <= 3"]
BOTH = {"near": "minimize", "far": "minimize"}


def design(x):
    cost = (x - 0.8) ** 2 @ np.arange(1, len(x) + 1)
    return {"cost": cost, "size": x @ x, "lean": x[0] + np.sin(x[-1]), "slack": x[1]}


def decay(x):
    return {"level": x[0] * np.exp(-3 * x[1] * TIMES) + x[2] * TIMES / 4}


def distances(x):
    """The front is the segment between two points, on which the two distances sum to 1."""
    return {"near": np.sum((x - 0.2) ** 2), "far": np.sum((x - 0.2 - len(x) ** -0.5) ** 2)}


def biased(outputs, lacking=()):
    def cheap(x):
        shifted = outputs(x + 0.02 * np.cos(2 * np.arange(len(x))))
        return {name: 0.9 * shifted[name] - 0.05 for name in shifted if name not in lacking}

    return cheap


def problem(target, cheap=None, size=3, start=0.7, **aims):
    sources = [Source("target", lambda p: target(p["x"]), cost=10)]
    if cheap:
        sources.append(Source("cheap", lambda p: cheap(p["x"]), cost=1))
    return Problem({"x": Parameter(0, 1, size=size)}, sources, start={"x": start}, **aims)


def run(problem, budget, workers=1):
    optimizer, running = Optimizer(problem, budget=budget), []
    simulators = {source.name: source.simulator for source in problem.sources}
    while running := running + optimizer.ask(workers - len(running)):
        query = running.pop(0)
        optimizer.tell(query, simulators[query.source](query.parameters))
    return optimizer


def solved(size=0.0, lean=0.0):
    """SciPy's optimum of the design, with its limits relaxed by so much."""
    margins = {
        "type": "ineq",
        "fun": lambda x: [0.9 + size - x @ x, 0.7 + lean - design(x)["lean"]],
    }
    return minimize(lambda x: design(x)["cost"], [0.3] * 3, constraints=margins, tol=1e-12)


@pytest.mark.parametrize(
    ("cheap", "workers"),
    [
        (biased(design), 1),
        (biased(design), 6),
        (biased(design, lacking=["lean"]), 1),
        (biased(design, lacking=["cost"]), 1),
        (None, 1),
    ],
    ids=["biased", "parallel", "no limit", "no objective", "alone"],
)
def test_an_infeasible_start_leads_to_the_targets_own_limits(cheap, workers):
    given = problem(design, cheap, objective="cost", constraints=LIMITS)
    result = run(given, 250, workers).result()
    assert not result.evaluations[0].feasible
    outputs = design(result.best_parameters["x"])
    assert outputs["size"] <= 0.9
    assert outputs["lean"] <= 0.7
    assert result.best_value == pytest.approx(solved().fun, rel=0.01)


@pytest.mark.parametrize("limits", [LIMITS, ["sum(x^2) <= 0.9", "x[0] + sin(x[2]) <= 0.7"]])
def test_what_relaxing_a_limit_gains_is_its_multiplier(limits):
    given = problem(design, biased(design), start=0.2, objective="cost", constraints=limits)
    found = list(run(given, 200).result().insight.limits.values())
    assert [each.active for each in found] == [True, True, False][: len(limits)]
    relaxed = [(solved().fun - solved(*1e-4 * each).fun) / 1e-4 for each in np.eye(2)]
    assert [each.gain for each in found[:2]] == pytest.approx(relaxed, rel=0.1)


def test_a_limit_on_a_field_holds_though_the_meshes_differ():
    def on_mesh(cells):
        along = np.linspace(0, 1, cells)
        return lambda x: design(x) | {"stress": x[0] * along + x[1] * (1 - along) ** 2 / 2}

    given = problem(on_mesh(50), on_mesh(7), objective="cost", constraints=["max(stress) <= 0.5"])
    assert run(given, 150).result().best_parameters["x"] == pytest.approx([0.5, 0.8, 0.8], abs=0.03)


@pytest.mark.parametrize(
    ("constraint", "holds", "least"),
    [
        ("sum(x) == 1.2 +- 1e-4", lambda x: abs(x.sum() - 1.2) <= 1e-4, 1.44 * 6 / 11),
        (lambda p: 0.16 - p["x"][0] ** 2, lambda x: x[0] ** 2 <= 0.16, 0.16),
        (lambda p: p["x"][2] <= 0.5, lambda x: x[2] <= 0.5, 0.27),
    ],
    ids=["equality", "function", "true or false"],
)
@pytest.mark.parametrize("workers", [1, 30])
def test_no_query_breaks_a_known_constraint(constraint, holds, least, workers):
    given = problem(design, biased(design), start=0.4, objective="cost", constraints=[constraint])
    result = run(given, 150 if workers == 1 else 500, workers).result()
    assert all(holds(each.parameters["x"]) for each in result.evaluations)
    assert result.best_value < least + 0.05


def test_integers_keep_both_kinds_of_limit():
    def plates(p):
        assert p["n"] + p["m"] <= 12
        return {"mass": p["n"] * p["t"] + 0.3 * p["m"], "strength": p["n"] * p["m"] * p["t"] ** 0.5}

    whole = Parameter(1, 10, integer=True)
    given = Problem(
        {"n": whole, "m": whole, "t": (0.1, 1)},
        [Source("target", plates, cost=1)],
        objective="mass",
        constraints=["n + m <= 12", "strength >= 20"],
    )
    masses = [
        n * max(0.1, (20 / n / m) ** 2) + 0.3 * m
        for n in range(1, 11)
        for m in range(1, min(11, 13 - n))
        if n * m >= 20
    ]
    assert run(given, 60).result().best_value < 1.05 * min(masses)


def test_if_nothing_is_feasible_the_least_violation_is_found():
    given = problem(design, biased(design), objective="cost", constraints=["size <= -1"])
    result = run(given, 100).result()
    assert result.best_parameters is None
    assert result.nearest_miss.outputs["size"] < 0.01


def test_a_noisy_limit_is_kept_with_the_stated_probability():
    rng = np.random.default_rng(0)

    def noisy(x):
        return design(x) | {"size": x @ x + 0.02 * rng.standard_normal()}

    given = problem(noisy, biased(noisy), objective="cost", constraints=LIMITS[:1])
    result = run(given, 400).result()
    assert result.feasible_probability >= 0.95
    assert 0.8 < design(result.best_parameters["x"])["size"] <= 0.9


@pytest.mark.parametrize("cheap", [biased(decay), None])
def test_a_fit_reaches_scipys_optimum_and_its_errors(cheap):
    data = decay([0.7, 0.4, 0.3])["level"] + 0.01 * np.sin(50 * TIMES)
    exact = least_squares(lambda x: decay(x)["level"] - data, [0.5] * 3)
    errors = np.sqrt(np.linalg.inv(exact.jac.T @ exact.jac).diagonal() * 2 * exact.cost / 37)
    result = run(problem(decay, cheap, objective=LeastSquares("level", data)), 200).result()
    assert result.best_value == pytest.approx(2 * exact.cost, rel=1e-3)
    found = [each.error for each in result.insight.determination.values()]
    assert found == pytest.approx(errors, rel=0.2)


@pytest.mark.parametrize("budget", [10, 30, 50])
def test_a_few_values_do_not_pass_for_data_that_determine_nothing(budget):
    fit = LeastSquares("level", decay([0.7, 0.4, 0.3])["level"])
    result = run(problem(decay, None, objective=fit), budget).result()
    assert 0 < len(result.evaluations) <= 5
    assert not result.insight.determination


def test_parameters_that_only_matter_as_a_product_are_not_determined():
    def redundant(x):
        return decay([x[0] * x[3], x[1], x[2]])

    fit = LeastSquares("level", decay([0.3, 0.4, 0.3])["level"])
    result = run(problem(redundant, biased(redundant), size=4, objective=fit), 200).result()
    first, second, third, fourth = result.insight.determination.values()
    assert result.best_value < 1e-6
    assert min(first.worst_error, fourth.worst_error) > 0.1 > max(second.error, third.error)


@pytest.mark.parametrize(("workers", "limits"), [(1, []), (8, []), (1, ["near <= 0.36"])])
def test_the_searches_reach_the_front_and_spread_along_it(workers, limits):
    given = problem(distances, biased(distances), objective=BOTH, constraints=limits)
    front = run(given, 300, workers).result().pareto
    near, far = np.sqrt([[each.outputs[name] for each in front] for name in BOTH])
    assert {each.source for each in front} == {"target"}
    assert np.median(near + far) < 1.01
    assert np.diff([0, *near, 0.6 if limits else 1]).max() < 0.15


def test_a_front_is_explored_from_a_start_that_is_already_on_it():
    given = problem(distances, size=1, start=0.7, objective=BOTH)
    assert len(run(given, 120).result().pareto) >= 8


def test_a_front_far_smaller_than_the_bounds_is_found():
    def tiny(x):
        return distances(100 * (x - 0.4))

    given = problem(tiny, lambda x: tiny(x + 1e-4), size=2, objective=BOTH)
    assert len(run(given, 250).result().pareto) >= 10


@pytest.mark.parametrize("noise", [None, 1e-8])
def test_a_count_of_errors_that_is_always_zero_holds_nothing_back(noise):
    target = Source("target", lambda p: design(p["x"]) | {"errors": 0}, cost=1, noise=noise)
    aims = {"objective": "cost", "constraints": ["errors <= 0"]}
    result = run(Problem({"x": Parameter(0, 1, size=3)}, [target], **aims), 25).result()
    assert result.best_value < 1e-3


def test_an_exact_fit_is_given_up_to_keep_a_limit():
    fit = LeastSquares("shown", [0.7, 0.7])
    aims = {"objective": fit, "constraints": ["total <= 1"]}
    given = problem(lambda x: {"shown": x, "total": x.sum()}, size=2, **aims)
    assert run(given, 200).result().best_parameters["x"] == pytest.approx([0.5, 0.5], abs=0.01)


@pytest.mark.parametrize("workers", [1, 2])
def test_cheap_residuals_of_another_number_are_left_out_with_a_warning(workers, caplog):
    def residuals(x):
        return {"level": decay(x)["level"] - decay([0.7, 0.4, 0.3])["level"]}

    def fewer(x):
        return {"level": residuals(x)["level"][::2]}

    given = problem(residuals, fewer, objective=LeastSquares("level"))
    assert run(given, 200, workers).result().best_value < 1e-9
    assert caplog.text.count("differ in number") == 1


def test_a_limits_closed_form_agrees_with_the_posterior():
    optimizer = run(problem(design, biased(design), objective="cost", constraints=LIMITS), 60)
    history, search = optimizer.history, optimizer.strategy.state.searches["0"]
    limit = model_of(history, rows_of(history, 0), search.but(radius=0.2), kept_fit).limits[0]
    u, alpha = np.array([0.5, -0.2, 0.3]), limit.gp.weights()[:, 0]

    def by_posterior(u):
        change = limit.change((limit.centre + limit.region.axes @ u)[None])
        return change.mean[0, 0] + 2 * np.sqrt(change.value_variance[0] + limit.roughness)

    move = expansion(limit, absolute=True)(u)
    assert alpha @ move.covariance + 2 * move.deviation == pytest.approx(by_posterior(u), rel=1e-4)
    assert move.slope(alpha, 2) == pytest.approx(approx_fprime(u, by_posterior, 1e-3), rel=1e-2)
