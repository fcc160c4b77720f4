"""A source's knobs as rungs."""

from itertools import product

import pytest

from cages_dist import Knob, Source
from cages_dist.search.ladder import Ladder


def dialled(name, count, **ends):
    knobs = [Knob(f"k{index}", **{"cheapest": 1, "target": 64} | ends) for index in range(count)]
    return Source(name, None, knob=knobs, cost=lambda p: 1)


def settings(ladder):
    return [tuple(each.settings.values()) for each in ladder]


def test_two_knobs_give_every_combination_once_with_the_target_first():
    found = settings(Ladder([dialled("solver", 2)]))
    assert found[0] == (64, 64)
    assert sorted(found) == list(product([1, 4, 16, 64], repeat=2))


def test_whole_settings_that_coincide_are_one_rung():
    assert settings(Ladder([dialled("solver", 1, target=3, integer=True)])) == [(3,), (1,), (2,)]


@pytest.mark.parametrize("count", [3, 4, 10])
def test_many_knobs_give_no_more_rungs_than_three(count):
    found = settings(Ladder([dialled("solver", count)]))
    assert len(found) == 27
    assert all(set(column) == {1, 8, 64} for column in zip(*found, strict=True))


def test_a_rung_bears_the_errors_of_those_of_its_source_that_are_coarser_in_no_knob():
    ladder = Ladder([dialled("solver", 2), Source("formula", None, cost=1), dialled("other", 2)])
    found = settings(ladder)
    borne = ladder.lineage[found.index((16, 4))].nonzero()[0]
    assert {ladder[each].source.name for each in borne} == {"solver"}
    assert sorted(found[each] for each in borne) == list(product([16, 64], [4, 16, 64]))
    assert ladder.lineage[1].nonzero()[0].tolist() == [1]
