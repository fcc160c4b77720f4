import pytest

from cages_dist import Knob
from cages_dist.core.levels import knob_levels
from cages_dist.report import (
    analysis,
    failures,
    findings,
    groups,
    knobs,
    plot_knobs,
    plot_progress,
    verdicts,
)

CELLS = Knob("cells", cheapest=2, target=32, integer=True)


def row(cells, gain, value=None, **more):
    return {"at": {"cells": cells, "gain": gain}, "value": value, "cost": float(cells)} | more


@pytest.fixture
def mesh(make_result):
    return lambda rows, **facts: make_result(rows, knobs={"fine": [CELLS]}, **facts)


@pytest.fixture
def run(mesh):
    rows = [row(32, 0.9, 30, id=-1), row(32, 0.1, 10), row(32, 0.2, 8), row(2, 0.1), row(2, 0.2)]
    rows += [row(8, 0.1, 9), row(8, 0.2, 11), row(8, 0.9, 20), row(8, 0.3, -50), row(16, 0.4, 7)]
    return mesh([*rows, {"source": "coarse", "value": 0}])


def test_an_error_is_measured_against_the_target_at_the_same_point_only(run):
    found = [
        (each.settings["cells"], each.errors, each.typical_error, each.cost, each.failures)
        for each in knob_levels(run)["fine"]
    ]
    assert found == [
        (32, [], None, 64, 0),
        (16, [], None, 16, 0),
        (8, [-1, 3, -10], 3, 32, 0),
        (2, [], None, 4, 2),
    ]
    sentence = knobs.finding(run, knob_levels(run)["fine"])
    assert "the 2 at cells = 32 took the largest share of what it cost, 55%" in sentence
    assert "by 3 at cells = 8 (3 points)." in sentence
    assert "never worked at cells = 2 (2 evaluations)" in sentence


def test_the_plot_has_the_errors_the_costs_and_the_course_of_the_run(run):
    errors, costs, course = plot_knobs(run).axes
    assert errors.collections[0].get_offsets().round(9).tolist() == [[0.5, 1], [0.5, 3], [0.5, 10]]
    assert costs.lines[0].get_ydata().tolist() == [8, 16, 32]
    assert [each.get_text() for each in costs.get_xticklabels()] == ["32", "16", "8", "2"]
    assert course.collections[2].get_offsets().tolist() == [[66, 0], [68, 0]]


def test_knobs_that_turn_independently_each_have_their_own_panels(make_result):
    def at(cells, steps, value):
        return {"at": {"cells": cells, "steps": steps}, "value": value, "cost": cells * steps}

    steps = Knob("steps", cheapest=1, target=100, integer=True)
    rows = [at(32, 100, 0), at(2, 100, 8), at(32, 1, 0.5), at(8, 10, 3), at(2, 1, 6)]
    result = make_result(rows, knobs={"fine": [CELLS, steps]})

    def medians(axes):
        ticks = zip(axes.get_xticks(), axes.get_xticklabels(), strict=True)
        label = {place: each.get_text() for place, each in ticks}
        return axes.get_xlabel(), {label[x]: y for x, y in axes.lines[0].get_xydata()}

    by_cells, by_steps = map(medians, plot_knobs(result).axes[::3])
    assert by_cells == ("cells", {"2": 7, "8": 3, "32": 0.5})
    assert by_steps == ("steps", {"1": 3.25, "10": 3, "100": 8})
    span = "by 0.5 at cells = 32, steps = 1 (1 point) up to 8 at cells = 2, steps = 100 (1 point)."
    assert span in knobs.finding(result, knob_levels(result)["fine"])


def test_only_the_target_setting_counts_as_the_target(run):
    assert run.best_parameters == {"gain": 0.2, "rate": 0.5}
    assert [each.value for each in analysis.target_values(run)] == [30, 10, 8]
    assert plot_progress(run).axes[0].lines[0].get_ydata().tolist() == [30, 10, 8, 8]
    assert [(e.name, e.evaluations, e.failures) for e in analysis.accounts(run)] == [
        ("fine (target)", 2, 0),
        ("fine (coarser)", 7, 2),
        ("coarse", 1, 0),
    ]
    assert "The target took 55% of the spending." in findings.spending(run)


def test_coarse_values_and_failures_say_nothing_of_the_target(mesh):
    result = mesh([row(8, 0.1, 1), row(2, 0.1)])
    assert verdicts.convergence(result).label == "No result yet"
    assert "its error is unknown" in knobs.finding(result, knob_levels(result)["fine"])
    result = mesh([row(8, 0.1, 1), row(32, 0.1)])
    assert "of “fine” at its target setting failed" in verdicts.convergence(result).reason
    assert "No value ever came from “fine (target)”" in failures.finding(result)


def test_a_setting_that_always_fails_is_not_blamed_on_the_point(mesh):
    rows = [row(2, 0.9)] * 6 + [row(8, n / 20, 1) for n in range(8)]
    assert "“gain”" not in failures.finding(mesh(rows))


def test_a_cheap_sources_knob_is_measured_against_the_target(make_result):
    rows = [{"value": 5}, row(32, 0.5, 6, source="coarse"), row(4, 0.5, 9, source="coarse")]
    result = make_result(rows, knobs={"coarse": [CELLS]})
    assert groups.names(result) == ["fine", "coarse"]
    assert [(e.is_target, e.errors) for e in knob_levels(result)["coarse"]] == [
        (False, [1]),
        (False, [4]),
    ]


def test_no_source_is_mistaken_for_a_part_of_the_target(mesh):
    assert len(set(groups.names(mesh([], sources=["fine", "fine (coarser)"])))) == 3
