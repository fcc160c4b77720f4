"""What a constraint's text means, and what is said about one that means nothing."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from cages_dist import CagesError, Parameter, Problem, Source
from cages_dist.core.constraints import Comparison
from cages_dist.core.space import Space

PARAMETERS = {"a": Parameter(0, 4), "b": Parameter(0, 4), "w": Parameter(-5, 5, size=3)}
SPACE = Space(PARAMETERS | {"wall thickness": Parameter(0, 1), "lambda": Parameter(0, 1)})
NUMBERS = np.array([2.0, 3.0, 1.0, -2.0, 4.0, 0.25, 0.5])


def problem(*constraints, parameters=PARAMETERS, **more):
    return Problem(parameters, [Source("rig", None)], constraints=constraints, **more)


@pytest.mark.parametrize(
    ("text", "margin"),
    [
        ("a + 2 * b <= 10", 2),
        ("10 >= a + 2*b", 2),
        ("a - b - 1 >= -3", 1),
        ("b / a / 2 <= 1", 0.25),
        ("-a^2 >= -5", 1),
        ("a ** b ** 2 <= 500", -12),
        ("a^-1 <= 1", 0.5),
        ("1.5 <= a <= 5", 0.5),
        ("5 ≥ b ≥ a", 1),
        ("a == 2.25 +- 0.5", 0.25),
        ("a = 1 ± 5e-1", -0.5),
        ("a × b − 1 ≤ 6", 1),
        ("w <= 5", 1),
        ("w[1] + w[-1] >= .5", 1.5),
        ("w[1:] >= w[:-1]", -3),
        ("sum(w) + mean(w) >= 0", 4),
        ("max(abs(w), a) <= 4.5", 0.5),
        ("abs(w[1]) <= 1", -1),
        ("abs(w[1]) >= 1", 1),
        ("min(w) >= -3", 1),
        ("min(w) <= -3", -1),
        ("norm(w) <= 5", 5 - math.sqrt(21)),
        ("sqrt(a) * exp(log(b)) >= cos(pi)", 3 * math.sqrt(2) + 1),
        ("`wall thickness` + lambda <= 1", 0.25),
        ("stress.peak / a <= 10", 6),
    ],
)
def test_a_margin_is_what_the_arithmetic_says(text, margin):
    comparison, outputs = Comparison(text, SPACE), {"stress.peak": 8.0}
    assert comparison.margins(NUMBERS, outputs).min() == pytest.approx(margin)
    batch = comparison.margins(np.tile(NUMBERS, (4, 1)), outputs)
    assert batch.min(axis=1) == pytest.approx([margin] * 4)


def test_a_strict_comparison_excludes_equality():
    assert Comparison("a < 2", SPACE).margins(NUMBERS).min() < 0
    assert Comparison("a <= 2", SPACE).margins(NUMBERS).min() == 0


@pytest.mark.parametrize(
    ("text", "cause", "at"),
    [
        ("a + b", "a comparison", 5),
        ("a == 1", "a tolerance", 6),
        ("a == 1 +- 0", "a positive tolerance", 10),
        ("a => 1", "a number, a name or a bracket", 3),
        ("a <= 1,5", "an operator or the end", 6),
        ("a <= 1 and b <= 2", "a text of its own", 7),
        ("2a <= 1", "an operator", 1),
        ("(a <= 1", r"expected '\)'", 3),
        ("sqr(a) <= 1", "did you mean 'sqrt'", 0),
        ("w[a] <= 1", "a whole number", 2),
        ("a <= 1e999", "a finite number", 5),
        ("__import__('os').system('x') >= 0", "unknown function", 0),
    ],
)
def test_an_error_points_at_its_cause(text, cause, at):
    with pytest.raises(CagesError, match=cause) as caught:
        problem(text)
    *_, line, pointer = str(caught.value).splitlines()
    assert (line, pointer) == (f"  {text}", f"  {' ' * at}^")


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        ("1 <= 2", "names no parameter"),
        ("aa <= 1", "did you mean 'a'"),
        ("w[3] <= 1", "beyond a vector of 3"),
        ("w[:2] <= w", "vectors of 2 and 3"),
        ("(" * 500 + "a" + ")" * 500 + " <= 1", "less nesting"),
        ("a + " * 9000 + "a <= 1", "20,000 characters"),
        ("a + b <= -1", "found no point.*'a \\+ b <= -1' by 5"),
        (3, "expected text or a function"),
        (lambda p: None, "expected a number"),
        (lambda p: p["c"], "raised KeyError"),
    ],
    ids=lambda given: str(given)[:12] if isinstance(given, str) else type(given).__name__,
)
def test_a_constraint_that_cannot_work_is_refused(constraint, cause):
    with pytest.raises(CagesError, match=cause):
        problem(constraint)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*"abw()[]+-*/^<=>,:. 1±`", "max", "abs", "<=", "9e9"])))
def test_any_text_is_understood_or_refused(pieces):
    try:
        comparison = Comparison("".join(pieces), SPACE)
        margins = comparison.margins(NUMBERS, dict.fromkeys(comparison.outputs, 1.0))
    except CagesError:
        return
    assert margins.ndim == 1


def test_a_start_outside_is_refused_unless_only_by_rounding():
    with pytest.raises(CagesError, match=r"start: it breaks 'a \+ b <= 3' by 1"):
        problem("a + b <= 3", start={"a": 2, "b": 2})
    start = problem("a + b <= 0.3", start={"a": 0.1, "b": 0.2}).start
    assert start["a"] + start["b"] <= 0.3
    assert (start["a"], start["b"]) == pytest.approx((0.1, 0.2))


@pytest.mark.parametrize(
    ("constraint", "holds"),
    [
        ("sum(w) == 7 +- 1e-6", lambda p: abs(p["w"].sum() - 7) <= 1e-6),
        ("(a - 3.9)^2 + b^2 <= 1e-4", lambda p: math.hypot(p["a"] - 3.9, p["b"]) <= 0.01),
        (lambda p: p["a"] > 3.9 and p["b"] < 1, lambda p: p["a"] > 3.9 and p["b"] < 1),
        ("log(a - 3) >= -1", lambda p: p["a"] >= 3 + math.exp(-1)),
    ],
)
def test_without_a_start_an_allowed_point_is_found(constraint, holds):
    assert holds(problem(constraint).first_point)


def test_a_projection_is_the_nearest_allowed_point():
    rng = np.random.default_rng(0)
    normals = rng.uniform(0.2, 1, (3, 4))
    given = problem(lambda p: 1 - normals @ p["x"], parameters={"x": Parameter(0, 1, size=4)})
    points = rng.random((10, 4))
    for point, admitted in zip(points, given.domain.admit(points, np.zeros(4)), strict=True):
        nearest = minimize(
            lambda x, point=point: (x - point) @ (x - point),
            np.zeros(4),
            bounds=[(0, 1)] * 4,
            constraints={"type": "ineq", "fun": lambda x: 1 - normals @ x},
            tol=1e-12,
        )
        assert (normals @ admitted <= 1).all()
        assert admitted == pytest.approx(nearest.x, abs=3e-3)
