"""Quick seeded checks that the default strategy still does what it is for."""

import numpy as np
import pandas as pd
import pytest
import torch

from cages_dist import Optimizer, Parameter, Problem, Source, optimize
from cages_dist.problems import rosenbrock
from cages_dist.search.strategies.cages.step import change_bound

OPTIMUM = np.array([0.3, 0.65, 0.2, 0.55])


def valley(x):
    """Lopsided and coupled, with a least value of 0. It is about 1.3 at the start."""
    z = np.cumsum(x - OPTIMUM)
    return float(np.sum(np.expm1(z) - z) + np.sum((x - OPTIMUM) ** 2)) / 2


def unrelated(x):
    return float(np.sin(5 * x @ [1, -2, 0.5, 1]) + np.cos(7 * x[0] - 3 * x[3]))


def problem(target=valley, cheap=None, **options):
    sources = [Source("target", lambda p: target(p["x"]), cost=10, **options)]
    if cheap:
        sources.append(Source("cheap", lambda p: cheap(p["x"]), cost=1))
    return Problem({"x": Parameter(0, 1, size=4)}, sources, start={"x": 0.7})


def run(problem, budget, *, workers=1, seed=0):
    optimizer = Optimizer(problem, budget=budget, seed=seed)
    simulators = {source.name: source.simulator for source in problem.sources}
    running = []
    while running := running + optimizer.ask(workers - len(running)):
        query = running.pop(0)
        optimizer.tell(query, simulators[query.source](query.parameters))
    return optimizer


def spent_on(result, source):
    return sum(each.cost for each in result.evaluations if each.source == source)


def test_rosenbrock_is_nearly_solved_at_half_the_papers_budget():
    assert run(rosenbrock(seed=100), 200).result().best_value < 3


@pytest.mark.parametrize(
    ("cheap", "sign"),
    [
        pytest.param(lambda x: valley(x) + 1e6, 1, id="offset"),
        pytest.param(lambda x: 1e3 * valley(x), 1, id="scaled"),
        pytest.param(lambda x: -valley(x), -1, id="anti-correlated"),
        pytest.param(lambda x: valley(x) + 2e-4 * unrelated(40 * x), 1, id="rough"),
    ],
)
def test_a_related_source_does_what_the_target_alone_cannot(cheap, sign):
    result = run(problem(cheap=cheap), 130).result()
    assert result.best_value < run(problem(), 130).result().best_value / 10
    assert sign * result.insight.correlation["cheap"] > 0.7


def test_a_useless_source_is_left_alone():
    result = run(problem(cheap=unrelated), 400).result()
    assert result.best_value < 1e-3
    assert spent_on(result, "cheap") < 0.2 * result.total_cost
    assert abs(result.insight.correlation["cheap"]) < 0.3


def test_a_constant_source_is_left_alone():
    assert run(problem(cheap=lambda x: 1.0), 300).result().best_value < 1e-3


def test_a_source_that_costs_next_to_nothing_is_not_asked_for_ever():
    sources = [Source(name, lambda p: valley(p["x"]), cost=c) for name, c in (("a", 1e4), ("b", 1))]
    result = run(Problem({"x": Parameter(0, 1, size=4)}, sources), 3.9e4).result()
    assert result.best_value < 1e-3
    assert len(result.evaluations) < 400


def test_a_budget_of_two_target_values_goes_to_the_cheap_source_first():
    assert run(problem(cheap=valley), 20).result().best_value < 0.5


def test_many_workers_do_not_spend_a_small_budget_blindly():
    assert run(problem(cheap=valley), 80, workers=40).result().best_value < 0.1


def test_huge_first_values_do_not_make_later_progress_look_like_a_stall():
    sources = [Source("target", lambda p: (p["a"] - 3) ** 2 + (p["b"] + 2) ** 2, cost=1)]
    wide = Problem({"a": (-1e6, 1e6), "b": (-1e6, 1e6)}, sources, start={"a": 10, "b": 10})
    assert run(wide, 60).result().best_value < 0.01


def test_many_earlier_rows_are_built_on_and_not_taken_for_a_stall():
    points = np.random.default_rng(0).random((200, 4))
    earlier = pd.DataFrame(points, columns=[f"x[{index}]" for index in range(4)])
    earlier = earlier.assign(source="target", value=list(map(valley, points)))
    result = optimize(problem(), budget=60, warm_start=earlier, backend="inline", progress=False)
    assert result.best_value < earlier.value.min() / 10


def test_the_search_ends_far_below_a_cheap_sources_bias():
    result = run(problem(cheap=lambda x: valley(x - 0.05)), 250).result()
    assert result.best_value < valley(OPTIMUM + 0.05) / 100


@pytest.mark.parametrize("declared", [None, 0.02**2])
def test_a_noisy_target_is_judged_by_the_model_and_not_by_its_luckiest_draw(declared):
    rng = np.random.default_rng(0)
    result = run(problem(lambda x: valley(x) + rng.normal(0, 0.02), noise=declared), 800).result()
    truth = valley(result.best_parameters["x"])
    luckiest = min(each.value for each in result.evaluations)
    assert truth < 0.02
    assert abs(result.best_value - truth) < abs(luckiest - truth)


@pytest.mark.parametrize("seed", [0, 1])
def test_under_noise_the_probes_stay_far_enough_apart_to_show_a_slope(seed):
    rng = np.random.default_rng(seed)

    def noisy(x):
        return valley(x) + rng.normal(0, 0.02)

    result = run(problem(noisy, noisy, noise=0.02**2), 250, seed=seed).result()
    probes = [each.parameters["x"] for each in result.evaluations if each.role == "gradient"]
    spreads = [np.std(probes[i : i + 10], axis=0).mean() for i in range(20, len(probes) - 10, 5)]
    assert min(spreads) > 0.03


def test_a_rough_target_without_noise_reports_its_lowest_value():
    result = run(problem(lambda x: round(valley(x) + 0.01 * unrelated(99 * x), 3)), 400).result()
    assert result.best_value == min(each.value for each in result.evaluations)


def test_a_converged_search_restarts_and_finds_the_deeper_well():
    def wells(p):
        return min((p["x"] - 0.2) ** 2, (p["x"] - 0.8) ** 2 - 0.05)

    sources = [Source("target", wells, cost=1)]
    result = run(Problem({"x": (0, 1)}, sources, start={"x": 0.1}), 80).result()
    assert result.best_parameters["x"] == pytest.approx(0.8, abs=1e-3)
    assert result.insight.searches > 1


def test_a_plateau_is_left():
    result = run(problem(lambda x: min(valley(x), 0.5), lambda x: min(valley(x), 0.5)), 150)
    assert result.result().best_value < 0.1


@pytest.mark.parametrize("penalty", [None, 1e9, 1e308])
def test_the_search_slides_along_a_wall_and_mostly_stays_off_it(penalty):
    def walled(x):
        return penalty if x[0] < 0.45 else valley(x)

    result = run(problem(walled, walled), 250).result()
    wasted = sum(each.cost for each in result.evaluations if each.value == penalty)
    # The least value on the wall is 0.0198.
    assert result.best_value < 0.03
    # Over eight seeds, 17 to 42% is wasted, and 48 to 78% without the model of failures.
    assert wasted < 0.45 * result.total_cost


def test_an_integer_reaches_its_optimum_while_its_neighbour_is_refined():
    def loss(p):
        return (p["n"] - 7) ** 2 / 20 + (p["x"] - 0.1 * p["n"]) ** 2

    parameters = {"n": Parameter(0, 9, integer=True), "x": (0, 1)}
    sources = [Source("target", loss, cost=1)]
    best = run(Problem(parameters, sources, start={"n": 1, "x": 0.1}), 50).result().best_parameters
    assert best == {"n": 7, "x": pytest.approx(0.7, abs=0.01)}


def test_a_small_grid_is_not_evaluated_over_and_over():
    sources = [Source("target", lambda p: float(np.sum((p["n"] - [2, 0]) ** 2)), cost=1)]
    result = run(Problem({"n": Parameter(0, 2, integer=True, size=2)}, sources), 99).result()
    assert result.best_value == 0
    assert len(result.evaluations) <= 10


def test_spare_workers_try_several_steps_and_several_searches():
    optimizer = run(problem(cheap=valley), 600, workers=20)
    steps = [each for each in optimizer.result().evaluations if each.role == "step"]
    assert {each.search for each in steps} >= {0, 1}
    assert optimizer.result().best_value < 1e-3


def test_the_reported_gradient_is_the_targets():
    slope = np.array([3.0, -1.0, 0.0, 0.5])
    sources = [Source("target", lambda p: slope @ p["x"], cost=1)]
    linear = Problem({"x": Parameter(0, 2, size=4)}, sources, direction="maximize")
    assert run(linear, 16).result().insight.gradient == pytest.approx(2 * slope, abs=0.1)


def test_the_steps_closed_form_agrees_with_the_posterior():
    optimizer = run(problem(cheap=lambda x: valley(x - 0.05)), 40)
    centre, move = np.full(4, 0.5), np.array([0.05, -0.02, 0.03, 0.04])
    with torch.inference_mode():
        model = optimizer.strategy.model_near(0, centre)

    def by_posterior(move):
        mean, sd = model.change(centre, (centre + move)[None])
        return mean[0] + 0.7 * sd[0]

    value, slope = change_bound(model, centre, 0.7)(move)
    nudges = 1e-4 * np.eye(4)
    assert value == pytest.approx(by_posterior(move), rel=1e-4)
    expected = [(by_posterior(move + h) - by_posterior(move - h)) / 2e-4 for h in nudges]
    assert slope == pytest.approx(expected, rel=1e-2, abs=1e-4)
