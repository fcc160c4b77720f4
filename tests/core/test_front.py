import numpy as np
import pytest

from cages_dist.core.front import Front


@pytest.mark.parametrize("objectives", [1, 2, 4])
def test_the_front_is_right_after_every_arrival(objectives):
    losses = (
        np.random.default_rng(0).integers(0, 6, (80, objectives)) - np.arange(80)[:, None] // 20
    )
    front = Front()
    for count, new in enumerate(map(tuple, losses), start=1):
        leads, seen = front.add(count - 1, new), losses[:count]
        # Of equals, only the earliest is on it.
        kept = [row for row, own in enumerate(seen) if _first_as_good(seen, own) == [row]]
        assert front.members == sorted(kept, key=lambda row: tuple(losses[row]))
        assert leads == (front.members[0] == count - 1)


def _first_as_good(seen, own):
    as_good = np.flatnonzero((seen <= own).all(axis=1))
    return [] if (seen[as_good] < own).any() else as_good[:1].tolist()
