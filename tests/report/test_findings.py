import numpy as np
import pytest

from cages_dist.core.records import Best, Insight
from cages_dist.report import analysis, failures, findings, verdicts
from cages_dist.report.analysis import Account

TARGET = Account("fine", 10, 0, 100, 1)


def insight(gradient=(0, 0), **facts):
    return Insight(correlation={}, latent={}, gradient=gradient, gradient_sd=[1, 1], **facts)


@pytest.mark.parametrize(
    ("values", "facts", "label"),
    [
        ([], {}, "No result yet"),
        ([None, None], {}, "No result"),
        ([3], {}, "Too early to tell"),
        ([3], {"stop_reason": "goal"}, "Goal reached"),
        ([9, 8, 7, 6, 5, 4, 3, 2], {}, "Still improving"),
        ([900, 90, 9, 1, 0.1, 0.08, 0.04, 0.02], {}, "Still improving"),
        ([2, 3, 4, 5, 6, 7, 8, 9], {"direction": "maximize"}, "Still improving"),
        ([9, 6, 5.1, 5.01, 5.01, 5.002, 5.001, 5], {}, "Cannot tell"),
        ([9, 6, 5, 6, 5, 6, 5, 4.5], {"best": Best(6, 5.4, estimated=True)}, "Cannot tell"),
        ([9, 5, 6, 7, 6, 7, 6, 7], {}, "Cannot tell"),
        ([9, 5, 6, 7, 6, 7, 6, 7], {"insight": insight(headroom=0.01)}, "Converged"),
        # The model doubts, the search has merely ended, or the target has not confirmed it.
        ([9, 5, 6, 7, 6, 7, 6, 7], {"insight": insight(headroom=0.1)}, "Cannot tell"),
        ([9, 5, 6, 7, 6, 7, 6, 7], {"insight": insight(converged=True)}, "Cannot tell"),
        ([9, 8, 7, 6, 5, 6, 7, 7], {"insight": insight(headroom=0.0)}, "Cannot tell"),
        ([5, 6, 7, 6, 7, 6, 7, 7], {"insight": insight(headroom=0.0)}, "Cannot tell"),
    ],
)
def test_convergence(make_result, values, facts, label):
    result = make_result([{"value": value} for value in values], **facts)
    assert verdicts.convergence(result).label == label


def test_progress_counts_every_sources_cost_and_only_the_targets_values(make_result):
    rows = [
        {"id": -1, "value": 8},
        {"value": 9},
        {"value": 0, "source": "coarse"},
        {},
        {"value": 2},
    ]
    progress = analysis.TargetTrace.of(make_result(rows))
    assert progress.best.tolist() == [8, 8, 2]
    assert progress.cost.tolist() == progress.time.tolist() == [0, 1, 4]


def test_the_pause_before_a_resume_is_not_wall_time(make_result):
    times = [(0, 500), (400, 410), (9000, 9010), (None, None)]
    result = make_result([{"started_at": start, "finished_at": end} for start, end in times])
    expected = [(0, 500), (400, 410), (500, 510), (np.nan, np.nan)]
    np.testing.assert_array_equal(analysis.spans(result), expected)


@pytest.mark.parametrize(
    ("evaluations", "failures", "cost", "credit", "evidence", "label"),
    [
        (50, 0, 50, 0.0, [2, 1, 0.1], "Worth it"),
        (50, 0, 50, 0.6, [0.3, 0, 0], "Worth it"),
        (50, 0, 50, 0.0, [0.1, -0.3, 0], "Not worth it"),
        (50, 0, 50, 0.2, [0.1, -0.3, 0], "Cannot tell"),
        (50, 0, 50, 0.0, [3, 0, 0], "Cannot tell"),
        (50, 0, 50, 0.0, [0], "Cannot tell"),
        (50, 0, 50, 0.0, [], "Cannot tell"),
        (50, 0, 600, 0.9, [3, 3, 3], "Cannot tell"),
        (50, 40, 50, 0.9, [3, 3, 3], "Unreliable"),
        (2, 0, 2, 0.9, [3, 3, 3], "Cannot tell"),
        (0, 0, 0, 0.0, [], "Not used"),
    ],
)
def test_worth_of_a_cheap_source(evaluations, failures, cost, credit, evidence, label):
    # The correlation is that near the best point, which says little of the way there.
    source = Account("coarse", evaluations, failures, cost, 0.1, credit, evidence)
    assert verdicts.worth(source, TARGET).label == label


def test_a_source_is_not_blamed_for_points_where_the_target_fails_too():
    source, target = Account("coarse", 50, 30, 50, 0.95, 0.5), Account("fine", 10, 5, 100, 1)
    assert verdicts.worth(source, target).label == "Worth it"


def test_a_gain_is_credited_to_what_was_spent_on_the_way_to_it(make_result):
    rows = [
        {"id": -1, "value": 10},
        {"source": "coarse", "value": 0, "cost": 3.0},
        {"value": 2},
        {"value": 0},
        {"source": "coarse", "value": 0, "cost": 50.0},
        {"value": 5},
    ]
    credits = [each.credit for each in analysis.accounts(make_result(rows))]
    assert credits == pytest.approx([0.4, 0.6])


def test_a_source_without_a_value_has_no_learnt_correlation(make_result):
    prior = Insight(correlation={"fine": 1, "coarse": 0.98}, latent={}, gradient=[], gradient_sd=[])
    result = make_result([{"value": 1}, {"source": "coarse"}], insight=prior)
    assert [each.correlation for each in analysis.accounts(result)] == [1, None]


def test_wrongly_declared_costs_are_pointed_out(make_result):
    rows = [{"value": 1, "cost": 10}, {"value": 1, "source": "coarse"}]
    assert "10 times as long on “coarse” as on “fine”" in findings.costs(make_result(rows))


def test_one_stalled_evaluation_does_not_switch_the_clock(make_result):
    rows = [{"value": 1, "cpu_seconds": 0.5, "wall_seconds": wall} for wall in (1, 1, 60)]
    assert analysis.measured_seconds(make_result(rows).evaluations) == [0.5] * 3
    rows.append({"value": 1, "source": "coarse", "cpu_seconds": 0.001, "wall_seconds": 9})
    assert analysis.measured_seconds(make_result(rows).evaluations) == [1, 1, 60, 9]


def test_the_cost_model_is_set_against_a_running_mean(make_result):
    rows = [{"value": 1, "cost": 2.0, "predicted_cost": 2.2}] * 8
    sentence = findings.costs(make_result(rows, cost_unit="cpu"))
    assert "off by 10%, where a running mean per source would have been off by 0%" in sentence


@pytest.mark.parametrize(("direction", "move"), [("minimize", "raising"), ("maximize", "lowering")])
def test_the_gradient_says_which_way_to_go(make_result, direction, move):
    result = make_result([{"value": 1}] * 2, direction=direction, insight=insight([1.5, -7]))
    assert "1 can be told from zero: “rate”" in findings.gradient(result)
    assert f"{move} “rate”" in findings.gradient(result)


def test_failures_are_grouped_whatever_their_numbers(make_result):
    errors = ["diverged at t=0.31", "no licence", "diverged at t=1e-05", "mesh2 bad", "mesh3 bad"]
    groups = failures.by_message(make_result([{"error": error} for error in errors]))
    assert [[each.id for each in group] for group in groups] == [[0, 2], [1], [3], [4]]


def test_a_failing_region_is_named_and_chance_is_not(make_result):
    points = np.random.default_rng(0).random((80, 3))

    def sentence(column):
        rows = [
            {"parameters": {"gain": x[0], "rate": x[1]}, "value": None if x[column] > 0.7 else 1}
            for x in points
        ]
        return failures.finding(make_result(rows))

    assert "had “rate” above 0.6" in sentence(1)
    assert "No single parameter" in sentence(2)


def test_a_best_point_on_a_bound_is_pointed_out(make_result):
    result = make_result([{"value": 1, "parameters": {"gain": 0.5, "rate": 1.0}}])
    assert "On a bound: “rate”." in findings.bounds(result)
