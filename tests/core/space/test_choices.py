"""Alternatives: in the unit cube, in constraints, and as people write them."""

import enum
import itertools

import numpy as np
import pytest

from cages_dist import CagesError, Choice, Parameter, Problem, Source
from cages_dist.core.constraints import Comparison
from cages_dist.core.space import Space

METALS = Choice(["steel", "brass", None])
PARAMETERS = {
    "metal": METALS,
    "t": Parameter(0, 10),
    "lid": Choice(["brass", "glass"]),
    "only": Choice([True]),
    "bolt": Choice([4, -6, 2.5]),
}
SPACE = Space(PARAMETERS)
POINT = {"metal": "brass", "t": 2.0, "lid": "brass", "only": True, "bolt": -6}


def problem(*constraints, **more):
    return Problem(PARAMETERS, [Source("rig", None)], constraints=constraints, **more)


def test_a_choice_is_one_column_and_one_hot_in_the_cube():
    assert SPACE.flatten(POINT).tolist() == [1, 2, 0, 0, 1]
    assert SPACE.encode(POINT).tolist() == [0, 1, 0, 0.2, 1, 0, 0, 1, 0]
    assert SPACE.choices == [slice(0, 3), slice(4, 6), slice(6, 9)]
    assert SPACE.labels[2:5] == ["metal=None", "t", "lid=brass"]
    assert SPACE.resolution(SPACE.encode(POINT)).tolist() == [1, 1, 1, 0, 1, 1, 1, 1, 1]
    assert repr(SPACE.decode(SPACE.encode(POINT))) == repr(POINT)


def test_snapping_takes_the_largest_coordinate_or_the_first_of_those():
    x = np.array([1.2, 1.7, 0.3, -1, 0.5, 0.5, -3, -2, -1])
    assert SPACE.snap(x).tolist() == [0, 1, 0, 0, 1, 0, 0, 0, 1]
    batch = np.random.default_rng(0).normal(size=(2, 5, 9))
    assert (SPACE.numbers(SPACE.snap(batch)) == SPACE.numbers(batch)).all()


def test_choices_alone_make_a_problem():
    only = Problem({"metal": METALS}, [Source("rig", None)], constraints=["metal != 'steel'"])
    assert only.first_point == {"metal": "brass"} != {"metal": 1.0}


@pytest.mark.parametrize(
    ("alternatives", "message"),
    [
        ([], "at least one alternative"),
        ("abc", "expected a list"),
        ({"a", "b"}, "expected a list"),
        (["a", "b", "a"], "'a' is listed twice"),
        ([1, True], "True cannot be told from 1"),
        ([1, "1"], "'1' cannot be told from 1"),
        (["None", None], "None cannot be told from 'None'"),
        ([1, np.nan], "a finite number"),
        ([abs], "List a name for it"),
        ([(1, 2)], "List a name for it"),
        (enum.StrEnum("Metal", "steel brass"), "List a name for it"),
    ],
)
def test_a_bad_choice_names_its_cause(alternatives, message):
    with pytest.raises(CagesError, match=message):
        Choice(alternatives)


def test_a_start_has_to_be_an_alternative():
    assert repr(problem(start={"bolt": np.float32(4)}).start["bolt"]) == "4"
    with pytest.raises(CagesError, match=r"'metal': expected one of .*did you mean 'brass'"):
        problem(start={"metal": "bras"})
    with pytest.raises(CagesError, match="'metal': expected one of"):
        problem(start={"metal": ["brass"]})


@pytest.mark.parametrize(
    ("alternatives", "written", "meant"),
    [
        (["Cast iron", "x"], " castIRON ", "Cast iron"),
        (["a", "A"], "A ", "A"),
        (["304", "316L"], 304.0, "304"),
        (["1.1", "1.10"], "1.10", "1.10"),
        ([1 / 3, 1], "0.333333333333333", 1 / 3),
        ([8, 16], "16.0", 16),
        ([False, True], "TRUE", True),
        ([False, True], "0", False),
        (["l1", None], "", None),
        (["", None], "None", None),
        (["-O2", ""], None, ""),
    ],
)
def test_an_alternative_is_read_as_people_write_it(alternatives, written, meant):
    assert repr(Choice(alternatives).read(written)) == repr(meant)


def test_a_spelling_that_fits_two_alternatives_is_refused():
    with pytest.raises(CagesError, match="expected one of"):
        Choice(["mW", "MW"]).read("mw")


@pytest.mark.parametrize(
    ("text", "margin"),
    [
        ('metal != "brass"', -1),
        ("metal == brass", 1),
        ("metal ≠ None", 1),
        ("metal != lid", -1),
        ("bolt == -6", 1),
        ("only == true", 1),
        ("bolt == -5 +- 2", 1),
        ("2 * bolt + t >= -11", 1),
        ("t >= 1 + 3 * (metal == 'brass') + 9 * (metal == 'steel')", -2),
        ("(metal == 'brass') + (lid == 'brass') <= 1", -1),
        ("stress <= 100 + 50 * (metal != 'brass')", 20),
    ],
)
def test_a_text_can_compare_a_choice_or_use_its_number(text, margin):
    numbers = np.tile(SPACE.flatten(POINT), (2, 1))
    assert Comparison(text, SPACE).margins(numbers, {"stress": 80}).min() == margin


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("metal != 'bras'", "did you mean 'brass'"),
        ("metal >= 1", r"not all numbers.*\(metal == 'steel'\)"),
        ("t != 3", "a comparison such as"),
        ("metel == 'brass'", "only a choice can be compared"),
        ("metal == 'brass' and t <= 1", "a text of its own"),
    ],
)
def test_a_wrong_use_of_a_choice_is_explained(text, message):
    with pytest.raises(CagesError, match=message):
        problem(text)


def keeps_all(p):
    thick = p["t"] >= 1 + 8 * (p["metal"] == "brass")
    return thick and p["metal"] not in {"steel", p["lid"]} and p["bolt"] * p["t"] >= 5


@pytest.mark.parametrize(
    "constraints",
    [
        ["metal != 'steel'", "metal != lid", "t >= 1 + 8 * (metal == 'brass')", "bolt * t >= 5"],
        [keeps_all],
    ],
)
def test_the_domain_gives_only_allowed_alternatives(constraints):
    stated = problem(*constraints)
    points = np.random.default_rng(0).random((40, 9))
    admitted = stated.domain.admit(points, SPACE.encode(stated.first_point))
    assert (SPACE.snap(admitted) == admitted).all()
    assert all(map(keeps_all, [stated.first_point, *map(SPACE.decode, admitted)]))


def test_a_choice_is_kept_if_the_numbers_can_mend_the_point():
    domain = problem("t >= 1 + 8 * (metal == 'brass')").domain
    assert SPACE.decode(domain.nearest(SPACE.encode(POINT))) == POINT | {
        "t": pytest.approx(9, 1e-2)
    }


def test_one_allowed_combination_among_many_is_found():
    names = [f"c{n}" for n in range(12)]
    constraints = ["c0 == 'e'", *(f"{a} == {b}" for a, b in itertools.pairwise(names))]
    parameters = dict.fromkeys(names, Choice(list("abcde")))
    found = Problem(parameters, [Source("rig", None)], constraints=constraints).first_point
    assert set(found.values()) == {"e"}


def test_constraints_that_rule_out_every_alternative_are_refused():
    with pytest.raises(CagesError, match="found no point"):
        problem("lid != 'brass'", "lid != 'glass'")
