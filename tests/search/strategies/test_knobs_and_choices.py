"""The default strategy with a fidelity knob, and with unordered alternatives."""

import numpy as np
import pandas as pd
import pytest

from cages_dist import CagesError, Choice, Knob, Optimizer, Parameter, Problem, Source


def run(problem, budget, *, workers=1, **options):
    optimizer = Optimizer(problem, budget=budget, **options)
    simulators = {source.name: source.simulator for source in problem.sources}
    while queries := optimizer.ask(workers):
        for query in queries:
            optimizer.tell(query, simulators[query.source](query.parameters))
    return optimizer.result()


def mesh(p):
    """A coarse mesh moves the optimum, which is 0 at the target's 64 cells."""
    z = np.cumsum(p["x"] - 0.3 - 3 * (p["cells"] ** -2 - 64**-2))
    return float(np.sum(np.expm1(z) - z))


def meshed(simulator=mesh, *, knob=True, start=0.8):
    cells = Knob("cells", cheapest=4, target=64, integer=True)
    source = Source("mesh", simulator, knob=cells, cost=lambda p: (p["cells"] / 64) ** 2)
    if not knob:
        source = Source("mesh", lambda p: simulator(p | {"cells": 64}), cost=1)
    return Problem({"x": Parameter(0, 1, size=4)}, [source], start={"x": start})


def test_a_knob_is_turned_up_as_the_search_closes_in():
    result = run(meshed(), 12)
    assert result.best_value < run(meshed(knob=False), 24).best_value
    assert result.best_value == mesh(result.best_parameters | {"cells": 64})
    cells = [each.parameters["cells"] for each in result.evaluations if each.role == "gradient"]
    assert np.median(cells[:15]) < np.median(cells[-15:]) < 64


def test_settings_too_coarse_to_run_are_tried_once():
    result = run(meshed(lambda p: mesh(p) if p["cells"] > 10 else None), 10)
    assert [each.parameters["cells"] for each in result.evaluations if each.error] == [4, 7]
    assert result.best_value < 0.01


def test_a_knob_that_hardly_matters_stays_low_while_another_is_turned_up():
    def averaged(p):
        return mesh(p) + 1e-6 * (1 / p["runs"] - 1 / 20) * p["x"][0]

    knobs = [*meshed().target.knobs, Knob("runs", cheapest=1, target=20, integer=True)]
    source = Source("mesh", averaged, knob=knobs, cost=lambda p: p["cells"] * p["runs"] / 1280)
    result = run(Problem({"x": Parameter(0, 1, size=4)}, [source], start={"x": 0.8}), 15)
    probes = [each.parameters for each in result.evaluations if each.role == "gradient"]
    assert np.median([each["cells"] for each in probes[-30:]]) >= 25
    assert np.median([each["runs"] for each in probes[-30:]]) <= 3
    assert result.best_value < run(meshed(knob=False), 30).best_value


def ripple(p):
    return float(np.sin(300 * np.prod(1 + p["x"])))


def test_roughness_that_only_coarse_settings_have_starts_no_survey():
    def rough_far_off(p):
        far = np.abs(p["x"] - 0.35).max() > 0.3
        return mesh(p | {"cells": 64}) + 10 * ripple(p) * (far and p["cells"] < 15)

    result = run(meshed(rough_far_off, start=0.4), 30)
    lines = [each.parameters["cells"] for each in result.evaluations if each.role == "line"]
    assert lines[0] < 15 < lines[-1]
    assert "survey" not in {each.role for each in result.evaluations}


def test_roughness_that_every_setting_has_is_surveyed_on_a_finer_one():
    result = run(meshed(lambda p: mesh(p) + ripple(p)), 30)
    assert {each.parameters["cells"] for each in result.evaluations if each.role == "survey"} == {
        21
    }


@pytest.mark.parametrize("deviation", [0, 0.01])
def test_a_cheap_repeat_tells_whether_the_target_needs_one(deviation):
    rng = np.random.default_rng(0)
    result = run(meshed(lambda p: mesh(p) + deviation * rng.normal() * 8 / p["cells"]), 12)
    repeats = [each.parameters["cells"] for each in result.evaluations if each.role == "repeat"]
    assert repeats == ([4, 64] if deviation else [4])
    assert result.best.estimated == bool(deviation)


def test_a_small_budget_is_not_spent_on_trying_every_setting():
    def tried(budget):
        queries = Optimizer(meshed(), budget=budget).ask(6)
        return [each.parameters["cells"] for each in queries if each.role == "start"]

    assert tried(5) == [64, 4, 7]
    assert tried(100) == [64, 4, 7, 12, 21]


def test_earlier_results_at_a_setting_of_the_users_own_are_built_on():
    points = np.random.default_rng(0).random((40, 4))
    earlier = pd.DataFrame(points, columns=[f"x[{index}]" for index in range(4)])
    earlier = earlier.assign(
        source="mesh", cells=16, value=[mesh({"x": x, "cells": 16}) for x in points]
    )
    optimizer = Optimizer(meshed(), warm_start=earlier)
    assert optimizer.history.objectives[0].present.all()
    assert 16 in {each.parameters["cells"] for each in optimizer.ask(6)}


def test_another_strategy_refuses_a_knob_by_name():
    with pytest.raises(CagesError, match=r"'logei'.* has a knob"):
        Optimizer(meshed(), strategy="logei")


# Each one's least loss, and where. At the start, x = 0.5, "brass" is worst and "steel" best.
METALS = {"steel": (0.3, 0.5), "tin": (0.2, 0.25), "brass": (0.0, 0.9), "lead": (0.4, 0.5)}


def metal(p, shift=0.0):
    least, place = METALS[p["metal"]]
    return least + 2 * float(np.sum((p["x"] - place + shift) ** 2))


def metals(target=metal, cheap=lambda p: metal(p, 0.03), **options):
    sources = [Source("fine", target, cost=10), Source("coarse", cheap, cost=1)]
    return Problem(
        {"metal": Choice(list(METALS)), "x": Parameter(0, 1, size=2)}, sources, **options
    )


@pytest.mark.parametrize(("seed", "workers"), [(0, 1), (1, 1), (2, 6)])
def test_an_alternative_that_is_only_best_elsewhere_is_found_on_the_cheap_source(seed, workers):
    result = run(metals(), 200, seed=seed, workers=workers)
    assert result.best_parameters["metal"] == "brass"
    assert result.best_value < 0.01
    screens = [each.source for each in result.evaluations if each.role == "screen"]
    assert screens.count("coarse") > 5 * screens.count("fine")


def test_an_alternative_that_never_works_is_left_even_from_the_start():
    def brittle(p):
        return None if p["metal"] == "steel" else metal(p)

    result = run(metals(brittle, brittle), 200)
    assert sum(each.parameters["metal"] == "steel" for each in result.evaluations) <= 4
    assert result.best_value < 0.01


def test_an_alternative_that_a_constraint_rules_out_is_never_asked():
    result = run(metals(constraints=['metal != "brass"']), 150)
    assert {each.parameters["metal"] for each in result.evaluations} == {"steel", "tin", "lead"}
    assert result.best_value == pytest.approx(0.2, abs=0.01)


def test_a_new_alternative_is_first_checked_at_its_best_guess_even_under_a_limit():
    def limited(p, shift=0.0):
        return {"loss": metal(p, shift), "size": float(np.sum(p["x"]))}

    given = metals(
        limited, lambda p: limited(p, 0.01), objective="loss", constraints=["size <= 1.7"]
    )
    for seed in range(3):
        checks = [e for e in run(given, 150, seed=seed).evaluations if e.role == "check"]
        # The optimum on the limit is 0.01.
        assert next(e.value for e in checks if e.parameters["metal"] == "brass") < 0.05


def test_choices_alone_are_searched_without_repeats():
    def loss(p):
        return "dacb".index(p["a"]) + 2 * abs(p["b"] - 8) + (p["c"] is not None)

    parameters = {"a": Choice(list("abcd")), "b": Choice([4, 6, 8]), "c": Choice([True, None])}
    result = run(Problem(parameters, [Source("table", loss, cost=1)]), 99)
    assert result.best_parameters == {"a": "d", "b": 8, "c": None}
    assert len(result.evaluations) <= 24


def test_a_front_takes_each_part_from_the_alternative_that_is_best_there():
    def trade(p):
        lean = {"light": 0.0, "stiff": 1.0, "poor": 0.5}[p["kind"]]
        loss = (p["x"] - lean) ** 2 + (p["kind"] == "poor")
        return {"mass": p["x"] + loss, "sag": 1 - p["x"] + loss}

    sources = [Source("fine", trade, cost=10), Source("coarse", trade, cost=1)]
    parameters = {"kind": Choice(["poor", "light", "stiff"]), "x": (0, 1)}
    result = run(
        Problem(parameters, sources, objective={"mass": "minimize", "sag": "minimize"}), 150
    )
    assert {each.parameters["kind"] for each in result.pareto} == {"light", "stiff"}
