import pytest

from cages_dist import Choice, Parameter
from cages_dist.core.alternatives import alternatives, duels
from cages_dist.core.records import Best, Insight, Slice
from cages_dist.report import (
    analysis,
    choices,
    failures,
    findings,
    plot_choices,
    plot_slices,
    verdicts,
)

METALS = Choice(["steel", "brass", "tin", "lead", "zinc", "gold"])
PARAMETERS = {"metal": METALS, "gap": Parameter(0, 1.1, step=0.25)}


def row(metal, gap, drag=None, lift=1, **more):
    outputs = {} if drag is None else {"outputs": {"drag": drag, "lift": lift}}
    return {"at": {"metal": metal, "gap": gap}} | outputs | more


@pytest.fixture
def run(make_result):
    rows = [row("steel", 0.5, 7), row("brass", 0.5, 5), row("brass", 1.0, 4), row("lead", 0.5)]
    rows += [row("zinc", 0.5, 1, lift=0)]
    rows += [row(m, 0.5, drag, source="coarse") for m, drag in [("tin", 0), ("brass", 2)]]
    usual = {"objective": "drag", "constraints": ["lift >= 1"]}
    return lambda **facts: make_result(rows, PARAMETERS, **usual | facts)


def standings(result):
    gaps = duels(result)
    return {
        each.name: choices.verdict(result, each, gaps["metal", each.value])
        for each in alternatives(result)["metal"]
    }


def test_each_alternative_is_judged_by_the_target_alone(run):
    found = standings(run())
    assert [(name, each.label) for name, each in found.items()] == [
        ("brass", "Best so far"),
        ("steel", "Behind"),
        ("tin", "Not checked"),
        ("zinc", "Not feasible"),
        ("lead", "No value"),
        ("gold", "Not tried"),
    ]
    assert "By 3, after 1 value of the target, too few" in found["steel"].reason


def test_pairs_share_their_source_and_the_other_parameters_and_are_feasible(run):
    assert duels(run()) == {("metal", "steel"): [2], ("metal", "tin"): [-2]}
    assert "lost to the leader in 0 of 1 pair" in standings(run())["tin"].reason


def test_a_noisy_target_puts_nothing_behind(run):
    assert standings(run(best=Best(1, 4.8, estimated=True)))["steel"].label == "Cannot tell"


def test_a_front_may_hold_several(run):
    found = standings(run(objective={"drag": "minimize", "lift": "maximize"}, constraints=[]))
    labels = [found[name].label for name in ("zinc", "brass", "steel")]
    assert labels == ["On the front", "On the front", "Off the front"]


def test_a_front_has_no_one_best_point_to_mark(run):
    def keys(result):
        return [each.get_text().strip() for each in plot_choices(result).legends[0].get_texts()]

    assert "best point" in keys(run())
    assert "best point" not in keys(run(objective={"drag": "minimize", "lift": "maximize"}))


def test_values_are_shown_by_source(run):
    brass = alternatives(result := run())["metal"][0]
    shown = [(e.group, e.evaluations, e.best.value) for e in choices.showings(result, brass)]
    assert shown == [("fine", 2, 4), ("coarse", 1, 2)]
    [axes] = plot_choices(result).axes
    assert [each.get_text() for each in axes.get_yticklabels()][:2] == ["brass", "steel"]
    assert axes.collections[0].get_offsets().tolist() == [[5, 0], [4, 0], [7, 1]]


def test_a_choice_has_no_slope_no_slice_and_no_bound(run):
    slices = [Slice(label, [0.5, 1], [1, 2], [1, 1]) for label in ("metal=tin", "gap")]
    result = run(
        insight=Insight(
            correlation={}, latent={}, gradient=[9] * 6 + [3], gradient_sd=[1] * 7, slices=slices
        )
    )
    assert analysis.slopes(result) == [("gap", 3, 1)]
    assert "between two of them" in findings.gradient(result)
    assert "On a bound: “gap”." in findings.bounds(result)
    [axes] = plot_slices(result).axes
    # The last step is 1, short of the bound.
    assert axes.lines[0].get_xdata().tolist() == [0.5, 1]


def test_choices_alone_have_no_slope_to_converge_by(make_result):
    rows = [{"value": value} for value in (9, 5, 6, 7, 6, 7, 6, 7)]
    insight = Insight(correlation={}, latent={}, gradient=[], gradient_sd=[], headroom=0.0)
    result = make_result(rows, {"metal": METALS}, insight=insight, stop_reason="exhausted")
    assert verdicts.convergence(result).label == "Nothing left to try"


def test_an_alternative_that_always_fails_is_named(make_result):
    rows = [{"at": {"metal": m}, "value": None if m == "tin" else 1} for m in METALS.alternatives]
    sentence = failures.finding(make_result(rows * 5, PARAMETERS))
    assert "5 failures had “metal” set to “tin”" in sentence
