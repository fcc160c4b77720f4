import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cages_dist import CagesError, Command, Knob, Parameter, Problem, Source
from cages_dist.core.space import Space

SOURCES = [Source("fine", abs)]


def problem(parameters=None, sources=SOURCES, **options):
    return Problem({"x": (0, 1)} if parameters is None else parameters, sources, **options)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: problem({"x": (2, 1)}), "'x': bounds are reversed"),
        (lambda: problem({"x": (0, math.inf)}), "'x': high: expected a finite number"),
        (lambda: problem({"x": (1, 1)}), "every parameter is fixed"),
        (lambda: problem({}), "expected a mapping of names to bounds"),
        (lambda: problem({"x": ["adam", "sgd"]}), r"categorical.*Choice\(\['adam', 'sgd'\]\)"),
        (lambda: problem({"x": [1, 2, 4]}), "categorical"),
        (lambda: problem({"x": [(0, 1), (0, 2), (3, 4)]}), r"write Parameter\(\[lows"),
        (lambda: problem({"n": Knob("n", cheapest=1, target=2)}), "a knob goes on its source"),
        (lambda: problem({"x": None}), r"expected \(low, high\)"),
        (lambda: problem({"w": Parameter(0, 1, size=2), "w[1]": (0, 1)}), "duplicate parameter"),
        (lambda: problem({"w": Parameter(0, 1, size=10**12)}), "at most 2000 dimensions"),
        (lambda: Parameter(0, 1, log=True), "log scale needs positive bounds"),
        (lambda: Parameter(0, 1.5, integer=True), "whole bounds"),
        (lambda: Parameter(0, 1, size=0), "size: expected a whole number"),
        (lambda: problem(start={"x": 2}), "start: parameter 'x': 2.0 is outside its bounds"),
        (lambda: problem({"gain": (0, 1)}, start={"gian": 0}), "did you mean 'gain'"),
        (lambda: problem({"w": Parameter(0, 1, size=3)}, start={"w": [0, 1]}), "3 numbers"),
        (lambda: problem(direction="max"), "unknown direction 'max'"),
        (lambda: problem(sources=[]), "expected between 1 and 64, got 0"),
        (lambda: problem(sources=SOURCES * 2), "duplicate source name 'fine'"),
        (lambda: problem(sources=[abs]), "expected a Source"),
        (lambda: Source("fine", abs, cost=0), "'fine', cost: expected a positive number"),
        (lambda: Source("fine", abs, args="mesh.msh"), "'fine', args: expected a list"),
        (lambda: Source("fine", abs, args=5), "args: expected a list"),
        (lambda: Source("fine", abs, kwargs=None), "kwargs: expected a mapping"),
        (lambda: Source("fine", abs, resources=["big"]), "resources: expected a mapping"),
        (lambda: Parameter(1, 2, size=2, log=[True, False]), "log: expected True or False"),
        (lambda: Knob("n", cheapest=1, target=2, integer="no"), "integer: expected True or False"),
        (lambda: problem({"x": {"low": 0, "high": 1}}), r"\(low, high\) or a Parameter"),
        (lambda: Command(["true"], env=["A=1"]), "command env: expected a mapping"),
        (lambda: Command(["true"], output=["a"]), "command output: expected text"),
        (lambda: Command(["true"], templates={"a": None}), "command templates: expected text"),
        (lambda: Source("fine", abs, noise=-1), "noise: expected zero or a positive number"),
        (lambda: Source("fine", abs, cost=lambda p: -1).cost_at({}), "cost: expected a positive"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(ValueError, match=message) as caught:
        build()
    assert isinstance(caught.value, CagesError)


def test_the_middle_is_in_each_parameters_own_scale_and_type():
    point = problem(
        {
            "rate": Parameter(1e-4, 1, log=True),
            "cells": Parameter(2, 10, integer=True),
            "w": Parameter(-1, 3, size=2),
            "fixed": (0.5, 0.5),
            "count": 7,
        }
    ).first_point
    assert point["rate"] == pytest.approx(1e-2)
    assert [(point[name], type(point[name])) for name in ("cells", "fixed", "count")] == [
        (6, int),
        (0.5, float),
        (7, int),
    ]
    assert point["w"].tolist() == [1, 1]


def test_points_compare_like_dicts():
    start = problem({"w": Parameter(0, 1, size=2), "x": (0, 1)}, start={"w": 0.25}).start
    assert start == {"w": [0.25, 0.25], "x": 0.5}
    assert start != {"w": [0.25, 0.5], "x": 0.5}
    assert problem().first_point == pytest.approx({"x": 0.5001}, abs=1e-3)


SPACE = Space(
    {
        "a": Parameter(0.1, 0.7),
        "b": Parameter(1e-3, 30, log=True),
        "c": Parameter(-3, 4, integer=True),
        "d": Parameter(1, 1000, log=True, integer=True),
    }
)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 1), min_size=4, max_size=4).map(np.array))
def test_every_position_decodes_within_bounds_and_back_to_its_snapped_self(x):
    point = SPACE.decode(x)
    assert SPACE.check(point) == point
    assert SPACE.encode(point) == pytest.approx(SPACE.snap(x), abs=1e-12)


def test_the_corners_are_the_very_bounds():
    assert SPACE.decode(np.zeros(4)) == {"a": 0.1, "b": 1e-3, "c": -3, "d": 1}
    assert SPACE.decode(np.ones(4)) == {"a": 0.7, "b": 30, "c": 4, "d": 1000}
