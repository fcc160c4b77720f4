"""Quick seeded checks that the default strategy still does what it is for."""

import numpy as np
import pandas as pd
import pytest

from cages_dist import Optimizer, Parameter, Problem, Source, optimize
from cages_dist.problems import rosenbrock
from cages_dist.search.strategies.cages.context import rows_of
from cages_dist.search.strategies.cages.fitting import kept_fit
from cages_dist.search.strategies.cages.model import model_of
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
    assert wasted <= 0.25 * result.total_cost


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
    optimizer = run(problem(cheap=valley), 900, workers=50)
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
    history, search = optimizer.history, optimizer.strategy.state.searches["0"]
    model = model_of(history, rows_of(history, 0), search, kept_fit)
    u = np.array([0.5, -0.2, 0.3, 0.4])

    def by_posterior(u):
        mean, sd = model.change((model.centre + model.region.axes @ u)[None])
        return mean[0] + 0.7 * sd[0]

    value, slope = change_bound(model, 0.7)(u)
    nudges = 1e-2 * np.eye(4)
    assert value == pytest.approx(by_posterior(u), rel=1e-4)
    expected = [(by_posterior(u + h) - by_posterior(u - h)) / 2e-2 for h in nudges]
    assert slope == pytest.approx(expected, rel=1e-2, abs=1e-6)


def test_reading_a_result_changes_nothing():
    def queries(read):
        rng = np.random.default_rng(0)
        optimizer = Optimizer(problem(cheap=valley, noise=1e-4), budget=70)
        while asked := optimizer.ask():
            optimizer.tell(asked[0], valley(asked[0].parameters["x"]) + rng.normal(0, 0.01))
            if read:
                optimizer.result()
        return optimizer.history.x.tolist(), optimizer.state()

    assert queries(read=True) == queries(read=False)


def ripples(x):
    """The valley under ripples that hold any local search. It is about 1.3 at the start."""
    return valley(x) + 0.1 * float(np.sum(1 - np.cos(40 * (x - OPTIMUM))))


@pytest.mark.parametrize("seed", range(3))
def test_the_broad_trend_is_followed_before_a_ripple_is_polished(seed):
    result = run(problem(ripples, ripples), 400, seed=seed).result()
    assert valley(result.best_parameters["x"]) < 0.1


def test_a_surveys_results_are_not_taken_for_those_of_many_workers():
    optimizer, crowds = Optimizer(problem(ripples, ripples), budget=400), set()
    while queries := optimizer.ask():
        optimizer.tell(queries[0], ripples(queries[0].parameters["x"]))
        crowds |= {each.crowd for each in optimizer.strategy.state.searches.values()}
    assert "survey" in {each.role for each in optimizer.history.evaluations}
    assert crowds == {0}


def test_a_smooth_landscape_gets_no_survey():
    result = run(rosenbrock(4, seed=100), 400).result()
    assert {each.role for each in result.evaluations} & {"line", "survey"} == {"line"}


def test_a_rough_source_that_misleads_does_not_get_the_surveys_whole_share():
    result = run(problem(cheap=lambda x: ripples(1.5 - 1.5 * x)), 600).result()
    assert result.best_value < 1e-3
    # A whole survey would give it half the budget.
    assert spent_on(result, "cheap") < 0.4 * result.total_cost


@pytest.mark.parametrize("seed", range(3))
def test_a_source_that_is_blind_at_the_start_comes_back_near_the_optimum(seed):
    result = run(problem(cheap=lambda x: min(valley(x), 0.05)), 400, seed=seed).result()
    late = result.evaluations[-40:]
    assert sum(each.source == "cheap" for each in late) > 10


def test_a_source_that_is_nearly_as_dear_and_wrong_soon_costs_nothing():
    sources = [
        Source("target", lambda p: valley(p["x"]), cost=10),
        Source("dear", lambda p: valley(p["x"]) + 0.3 * unrelated(p["x"]), cost=9),
    ]
    result = run(Problem({"x": Parameter(0, 1, size=4)}, sources, start={"x": 0.7}), 500).result()
    assert result.best_value < 1e-3
    assert spent_on(result, "dear") < 0.2 * result.total_cost


def test_a_narrow_ridge_across_the_axes_is_followed():
    def ridge(p):
        return 1e3 * (p["x"][0] - p["x"][1]) ** 2 + float(np.sum((p["x"] - 0.1) ** 2))

    narrow = Problem({"x": Parameter(0, 1, size=2)}, [Source("f", ridge, cost=1)], start={"x": 0.8})
    assert run(narrow, 60).result().best_value < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_bounds_that_stand_in_for_infinity(seed):
    bowl = Source("bowl", lambda p: float(np.sum((p["x"] - 3) ** 2)), cost=1)
    wide = Problem({"x": Parameter(-1e9, 1e9, size=2)}, [bowl], start={"x": 5.0})
    assert run(wide, 150, seed=seed).result().best_value < 1e-3


def test_jitter_that_repeats_is_not_taken_for_noise():
    result = run(problem(lambda x: valley(x) + 0.02 * np.sin(1e9 * x @ [1, 2, 3, 5])), 600).result()
    assert "repeat" in {each.role for each in result.evaluations}
    assert result.best_value == min(each.value for each in result.evaluations)


def integer_problem(simulator, **options):
    sources = [Source("target", simulator, cost=1, **options)]
    return Problem({"n": Parameter(0, 6, integer=True)}, sources)


def test_a_noisy_integer_is_sampled_again():
    rng = np.random.default_rng(0)
    noisy = integer_problem(lambda p: abs(p["n"] - 2) + rng.normal(), noise=1.0)
    result = run(noisy, 80).result()
    assert result.best_parameters == {"n": 2}
    assert len(result.evaluations) == 80


@pytest.mark.parametrize("best", [3, 5], ids=["at the start", "later"])
def test_one_passing_fault_bans_no_point(best):
    faults = [None]

    def flaky(p):
        return faults.pop() if p["n"] == best and faults else (p["n"] - best) ** 2

    assert run(integer_problem(flaky), 40).result().best_parameters == {"n": best}


@pytest.mark.parametrize("cheap_works", [False, True])
def test_a_working_point_is_found_from_a_failing_start(cheap_works):
    def picky(x):
        return valley(x) if x[0] < 0.4 else None

    assert run(problem(picky, valley if cheap_works else picky), 400).result().best_value < 0.01
