"""What the report says and draws of limits, fits and fronts."""

import numpy as np
import pytest

from cages_dist import LeastSquares, Parameter, report
from cages_dist.core import standing
from cages_dist.core.records import Determination, Insight, Limit
from cages_dist.report import analysis, constraints, findings, fit, outputs, verdicts
from cages_dist.report.hypervolume import hypervolumes

WING = {"objective": "drag", "constraints": ["lift >= 1", "gain <= 0.75"]}
FRONT = {"objective": {"drag": "minimize", "lift": "maximize"}}


def wing(drag, lift, **more):
    return {"outputs": {"drag": drag, "lift": lift}, **more}


def insight(gradient=(), **facts):
    sd = [1] * len(gradient)
    return Insight(correlation={}, latent={}, gradient=list(gradient), gradient_sd=sd, **facts)


def drawn(axes):
    """The points of the dots, and of the rings."""
    found = {True: [], False: []}
    for each in axes.collections:
        found[bool(len(each.get_facecolors()))] += np.ma.compress_rows(each.get_offsets()).tolist()
    return found[True], found[False]


def test_progress_counts_feasible_points_only_and_rings_the_others(make_result):
    lacking = {"outputs": {"lift": 2}, "source": "coarse"}
    result = make_result([wing(1, 0), wing(9, 1), lacking, wing(2, 0.9), wing(5, 2)], **WING)
    [axes] = report.plot_progress(result).axes
    assert axes.lines[0].get_xydata().tolist() == [[2, 9], [5, 5], [5, 5]]
    assert drawn(axes) == ([[2, 9], [5, 5]], [[1, 1], [4, 2]])
    sentence = findings.progress(result)
    assert "Finding a feasible point took 40% of the spending" in sentence
    assert "first feasible value, 9, the target improved to 5" in sentence
    assert "leaves out 2 of the target's 4 values" in sentence
    assert outputs.lacking(result, "coarse") == "It lacks “drag”."


def test_earlier_data_outside_the_bounds_is_no_best_value(make_result):
    outside = {"id": -1, "value": 0, "parameters": {"gain": 7.0, "rate": 0.5}}
    result = make_result([outside, {"value": 4}, {"value": 3}])
    assert analysis.TargetTrace.of(result).best.tolist() == [4, 3]
    assert "From the first value, 4," in findings.progress(result)
    assert "all break the bounds" in verdicts.convergence(make_result([outside])).reason


def test_an_infeasible_step_keeps_the_credit_of_the_source_that_led_to_it(make_result):
    cheap = wing(0, 2, source="coarse", cost=6.0)
    result = make_result([wing(9, 1), cheap, wing(4, 0.9), wing(5, 1)], **WING)
    assert [each.credit for each in analysis.accounts(result)] == [0.25, 0.75]


def test_reaching_the_feasible_region_earns_credit(make_result):
    cheap = wing(0, 2, source="coarse", cost=8.0)
    result = make_result([wing(1, 0), cheap, wing(9, 1), wing(5, 1)], **WING)
    assert [each.credit for each in analysis.accounts(result)] == pytest.approx([0.6, 0.4])


def test_no_source_is_judged_while_nothing_is_feasible(make_result):
    rows = [wing(1, 0, cost=9.0), *[wing(1, 0, source="coarse")] * 6]
    result = make_result(rows, insight=insight(evidence={"coarse": [0, 0, 0]}), **WING)
    assert verdicts.worth_of_sources(result)["coarse"].label == "Cannot tell"


@pytest.mark.parametrize(
    ("rows", "facts", "words"),
    [
        ([wing(1, 0), wing(1, 0.5)], {}, "by 0.5. More budget may find"),
        ([wing(1, 0.5), wing(1, 0)], {}, "The last 50% of the spending came no nearer"),
        ([wing(1, 1.1)], {"best": None}, "keeps every limit as measured, but the target is too"),
    ],
)
def test_the_verdict_without_a_feasible_point(make_result, rows, facts, words):
    verdict = verdicts.convergence(make_result(rows, **WING, **facts))
    assert verdict.label == "No feasible point"
    assert words in verdict.reason


def states(result):
    rows = standing.margins(result).items()
    found = {label: constraints.state(result, each) for label, each in rows}
    return [(label, each.room, found[label].label, found[label].reason) for label, each in rows]


def test_without_a_model_only_the_margins_are_known(make_result):
    assert states(make_result([wing(1, 3)], **WING)) == [
        ("lift >= 1", 2, "Cannot tell", "cannot tell"),
        ("gain <= 0.75", 0.25, "Cannot tell", "cannot tell"),
    ]


def test_the_model_adds_gains_and_the_constraints_that_are_functions(make_result):
    limits = {
        "lift >= 1": Limit(margin=2, active=False),
        "gain <= 0.75": Limit(margin=0.25, active=True),
        "constraint 3 (fits)": Limit(margin=0.01, active=True, gain=4.5),
    }
    assert states(make_result([wing(1, 3)], insight=insight(limits=limits), **WING)) == [
        ("gain <= 0.75", 0.25, "Active", "cannot tell"),
        ("constraint 3 (fits)", 0.01, "Active", "4.5 per unit"),
        ("lift >= 1", 2, "Not active", "nothing"),
    ]


def test_a_model_of_an_earlier_best_point_is_not_believed(make_result):
    limits = {
        "lift >= 1": Limit(margin=0.5, active=True),
        "a function": Limit(margin=1, active=False),
    }
    result = make_result([wing(1, 3)], insight=insight(limits=limits), **WING)
    assert states(result) == states(make_result([wing(1, 3)], **WING))


def test_a_source_that_is_wrong_about_the_objective_may_still_teach_the_limits(make_result):
    rows = [wing(9, 1, cost=9.0), wing(1, 1, cost=9.0), *[wing(1, 0, source="coarse")] * 6]
    labels = [
        verdicts.worth_of_sources(make_result(rows, **facts))["coarse"].label
        for problem in (WING, {"objective": "drag"})
        for facts in [problem | {"insight": insight(evidence={"coarse": [0, 0, 0]})}]
    ]
    assert labels == ["Cannot tell", "Not worth it"]


def test_each_evaluations_margin_is_drawn(make_result):
    lacking = {"outputs": {"drag": 2}, "source": "coarse"}
    rows = [wing(1, 0.5), lacking, {}, wing(1, 4, source="coarse")]
    [axes] = report.plot_constraints(make_result(rows, **WING)).axes
    assert drawn(axes) == ([[1, -0.5], [4, 3]], [])


@pytest.mark.parametrize("active", [True, False])
def test_a_slope_against_an_active_limit_is_no_sign_of_a_gain(make_result, active):
    limits = {
        "lift >= 1": Limit(margin=0, active=active),
        "gain <= 0.75": Limit(margin=0.25, active=False),
    }
    rows = [wing(drag, 1) for drag in (9, 5, 6, 7, 6, 7, 6, 7)]
    result = make_result(rows, insight=insight([50, 0], headroom=0.01, limits=limits), **WING)
    assert verdicts.convergence(result).label == "Converged"
    assert ("no sign of a gain" in findings.gradient(result)) == active


def test_a_fit_is_drawn_against_its_data_without_those_of_weight_zero(make_result):
    objective = LeastSquares("level", data=[1, -999, 3], weights=[4, 0, 1])
    result = make_result([{"outputs": {"level": [2.5, 2, -1]}}], objective=objective)
    below, above = report.plot_fit(result).axes
    model, data = (line.get_ydata() for line in above.lines)
    np.testing.assert_array_equal([data, model], [[1, np.nan, 3], [2.5, 2, -1]])
    np.testing.assert_array_equal(below.lines[0].get_ydata(), [3, np.nan, -4])
    assert "2 weighted residuals is 3.54. The largest is -4, at element 2" in fit.quality(result)


@pytest.mark.parametrize(
    ("misfits", "label"),
    [
        ([100, *[1] * 6], "Converged"),
        ([100, 1, 0.8, 0.6, 0.4, 0.2, 0.1], "Still improving"),
        ([100, 1e-7], "Exact fit"),
    ],
)
def test_a_fit_is_judged_by_what_is_left_of_its_sum_of_squares(make_result, misfits, label):
    rows = [{"outputs": {"level": [1 + each, 2]}} for each in misfits]
    facts = {"objective": LeastSquares("level", [1, 2]), "insight": insight(headroom=0.005)}
    assert verdicts.convergence(make_result(rows, **facts)).label == label


def test_a_pattern_in_the_residuals_is_pointed_out_and_noise_is_not(make_result):
    def sentence(residuals):
        return fit.quality(
            make_result([{"outputs": {"r": residuals}}], objective=LeastSquares("r"))
        )

    assert "are alike" in sentence(np.sin(np.linspace(0, 9, 50)))
    assert "are alike" not in sentence(np.random.default_rng(0).normal(size=50))


def test_which_parameters_the_data_determine(make_result):
    parameters = {
        "a": Parameter(0, 50, unit="mm"),
        "b": Parameter(1, 1e10, log=True),
        "c": Parameter(0, 1),
    }
    determination = {
        "a": Determination(error=0.02, worst_error=0.09),
        "b": Determination(error=0.05, worst_error=0.3),
        "c": Determination(error=np.inf, worst_error=np.inf, tied_to="b"),
    }
    facts = {"objective": LeastSquares("r"), "insight": insight(determination=determination)}
    result = make_result([{"outputs": {"r": [1, 2]}}], parameters, **facts)
    assert [(each.label, each.error, each.verdict.label) for each in fit.estimates(result)] == [
        ("c", "at least the whole range", "Not determined"),
        ("b", "×/÷ 3.16 (5% of the range)", "Cannot tell"),
        ("a", "± 1 mm (2% of the range)", "Determined"),
    ]
    assert "do not determine “c”" in fit.determination(result)


def test_the_front_is_drawn_apart_from_dominated_and_infeasible_points(make_result):
    rows = [wing(1, 1), wing(3, 3), wing(4, 2), wing(0, 0), wing(0, 9, source="coarse")]
    [axes] = report.plot_pareto(make_result(rows, constraints=["lift >= 1"], **FRONT)).axes
    points = [each.get_offsets().tolist() for each in axes.collections]
    assert points == [[[0, 0]], [[4, 2]], [[1, 1], [3, 3]]]
    assert axes.get_ylabel() == "lift (higher is better)"


def test_the_margins_along_a_front(make_result):
    result = make_result([wing(1, 1.5), wing(3, 3), wing(4, 1)], constraints=["lift >= 1"], **FRONT)
    assert constraints.along_front(result) == [("lift >= 1", 0.5, 2)]


def test_a_front_gains_in_every_objective_and_never_converges(make_result):
    rows = [wing(1, 1), *[wing(3, 3, source="coarse")] * 3, *[wing(2, 2)] * 9]
    result = make_result(rows, insight=insight(headroom=0.0), **FRONT)
    assert analysis.accounts(result)[1].credit == pytest.approx(0.75)
    assert verdicts.convergence(result).label == "Cannot tell"


@pytest.mark.parametrize("size", [2, 3, 4])
def test_hypervolumes_are_those_of_the_boxes(size):
    # The corners span the unit cube, whose middle dominates a cube of side 0.6 in the measured box.
    corners, middle = 1 - np.eye(size), np.full((1, size), 0.5)
    front = np.r_[middle, corners]
    whole = 0.6**size + size * 0.5 * 0.1 ** (size - 1)
    shares = hypervolumes(np.r_[2 + middle, front], front)
    assert shares[[0, 1, -1]] == pytest.approx([0, 0.6**size / whole, 1], abs=0.01)


def test_a_long_front_is_shown_by_its_ends_and_points_far_apart(make_result):
    crowded = [*np.linspace(0, 0.01, 30), 0.5, 0.99, 1]
    result = make_result([wing(each, each) for each in crowded], **FRONT)
    assert [each.value for each in standing.front_in_brief(result, 3)] == [0, 0.5, 1]
