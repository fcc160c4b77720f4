"""Grids, and vectors with bounds of their own for each element."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cages_dist import CagesError, Parameter
from cages_dist.core.space import Space


def reachable(parameter):
    return sorted(set(Space({"x": parameter}).numbers(np.linspace(0, 1, 2001)[:, None]).flat))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(-9999, 9999), st.integers(1, 999), st.integers(1, 40), st.integers(-30, 30))
def test_every_value_is_the_one_that_a_person_would_write(first, stride, steps, exponent):
    written = [float(Decimal(first + k * stride).scaleb(exponent)) for k in range(steps + 1)]
    parameter = Parameter(written[0], written[-1], step=float(Decimal(stride).scaleb(exponent)))
    assert reachable(parameter) == written
    space = Space({"x": parameter})
    for value in written:
        assert space.decode(space.encode({"x": value})) == space.check({"x": value}) == {"x": value}


@pytest.mark.parametrize(
    ("parameter", "values"),
    [
        (Parameter(0, 1, step=0.3), [0, 0.3, 0.6, 0.9]),
        (Parameter(0, 1, step=1 / 3), [0, 1 / 3, 2 / 3, 1]),
        (Parameter(0, np.pi, step=np.pi / 2), [0, np.pi / 2, np.pi]),
        (Parameter(0, 3 * 0.1, step=0.1), [0, 0.1, 0.2, 0.3]),
        (Parameter(0.1, 0.4, step=0.1, log=True), [0.1, 0.2, 0.3, 0.4]),
        (Parameter(3, 10, step=3, integer=True), [3, 6, 9]),
    ],
)
def test_a_grid_begins_at_low_and_stays_within_high(parameter, values):
    assert reachable(parameter) == values


def test_an_integer_is_a_grid_whose_values_are_ints():
    space = Space({"n": Parameter(1, 4, integer=True), "x": Parameter(-2, 2, step=1)})
    assert repr(space.decode(np.array([0.5, 0.49]))) == "{'n': 2, 'x': 0.0}"
    assert space.discrete.all()
    assert space.resolution(np.array([0, 0.5])) == pytest.approx([1 / 3, 1 / 4])


def test_a_value_is_cleaned_of_rounding_but_not_moved_onto_the_grid():
    space = Space({"x": Parameter(0, 0.3, step=0.1)})
    assert space.check({"x": 3 * 0.1})["x"] == 0.3
    with pytest.raises(CagesError, match=r"0\.17 is not on its grid.*the nearest value is 0\.2"):
        space.check({"x": 0.17})
    assert space.check({"x": 0.17}, bounded=False)["x"] == 0.17
    assert not space.contains(np.array([0.17]))


def test_each_element_has_its_own_bounds_and_step():
    space = Space({"w": Parameter([0, 5, 0], np.array([1, 5, 100]), step=[0.1, 1, 25])})
    assert (space.labels, space.parameter_of["w[2]"].high) == (["w[0]", "w[2]"], 100)
    assert space.decode(np.array([0.31, 0.7]))["w"].tolist() == [0.3, 5, 75]
    with pytest.raises(CagesError, match=r"'w\[0\]': 50.0 is outside its bounds \[0.0, 1.0\]"):
        space.check({"w": [50, 5, 50]})


def test_one_bound_serves_every_element():
    assert Parameter(0, [1, 2]) == Parameter(0.0, (1.0, 2.0), size=2)
    assert type(Parameter(0, 1, size=2).low) is float


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Parameter(0, 1, step=0), "step: expected a positive number"),
        (lambda: Parameter(0, 1, step="0.1"), "step: expected a finite number"),
        (lambda: Parameter(0, 1, step=2), "longer than the range"),
        (lambda: Parameter(0, 1, step=1e-17), "too fine"),
        (lambda: Parameter(0, 9, step=1.5, integer=True), "needs a whole step"),
        (lambda: Parameter([0, 0], [1, 1, 1]), "high: expected 2 numbers, got 3"),
        (lambda: Parameter([0, 0], 1, size=3), "low: expected 3 numbers, got 2"),
        (lambda: Parameter([], []), "low: expected some numbers"),
        (lambda: Parameter([0, 2], 1), "element 1: bounds are reversed"),
        (lambda: Parameter([1, 0], 2, log=True), "element 1: a log scale"),
        (lambda: Parameter([[0, 1]], 2), r"low\[0\]: expected a finite number"),
        (lambda: Parameter(0, 10**400), "high: expected a finite number"),
    ],
)
def test_a_bad_parameter_names_its_cause(build, message):
    with pytest.raises(CagesError, match=message):
        build()


@pytest.mark.parametrize(
    "value", [[0.5, True], [0.5, np.nan], [0.5, np.inf], [0.5, "1"], [0.5, None], np.eye(2), "ab"]
)
def test_a_vector_takes_only_finite_numbers(value):
    with pytest.raises(CagesError, match=r"parameter 'w.*expected a finite number"):
        Space({"w": Parameter(0, 1, size=2, step=0.5)}).check({"w": value}, bounded=False)
