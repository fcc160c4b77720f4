import math

import pytest

from cages_dist.backends.ray.placement import share_out, shortfall

NODES = [{"CPU": 8, "GPU": 1, "memory": 2**33}, {"CPU": 4, "licence": 1}]


@pytest.mark.parametrize(
    ("requests", "limits", "expected"),
    [
        ([{"CPU": 1}], [math.inf], [12]),
        ([{"CPU": 1}], [5], [5]),
        ([{"CPU": 5}], [math.inf], [1]),
        ([{"CPU": 1}, {"CPU": 8}], [math.inf] * 2, [4, 1]),
        ([{"CPU": 1}, {"CPU": 1, "GPU": 0.1}], [2, math.inf], [2, 8]),
        ([{"CPU": 1}, {"TPU": 1}], [math.inf] * 2, [12, 0]),
    ],
)
def test_kinds_of_worker_share_the_nodes(requests, limits, expected):
    assert share_out(requests, limits, NODES) == expected


@pytest.mark.parametrize(
    ("needs", "expected"),
    [
        ({"CPU": 8, "GPU": 1}, None),
        ({"CPU": 9}, "no node has more than 8 CPU"),
        ({"memory": 2**34}, "no node has more than 8 GiB of memory"),
        ({"CPU": 1, "TPU": 1}, "no node has the resource 'TPU'"),
        ({"GPU": 1, "licence": 1}, "no single node has all of that"),
    ],
)
def test_a_shortfall_is_named(needs, expected):
    assert shortfall(needs, NODES) == expected
