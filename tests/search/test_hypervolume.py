import numpy as np
import pytest
from pymoo.indicators.hv import HV

from cages_dist.search.hypervolume import OpenVolume


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_gains_and_their_slopes_agree_with_pymoo(objectives):
    rng, reference = np.random.default_rng(0), np.full(objectives, 0.9)
    front, points = rng.dirichlet(np.ones(objectives), 12), rng.uniform(-0.1, 1, (30, objectives))
    volume, measure = OpenVolume(front, np.zeros(objectives), reference), HV(reference)

    def gain(point):
        return measure(np.vstack([front, point])) - measure(front)

    assert volume.gain(points) == pytest.approx(list(map(gain, points)), abs=1e-12)
    best = max(points, key=gain)
    slopes = [(gain(best - nudge) - gain(best)) / 1e-7 for nudge in 1e-7 * np.eye(objectives)]
    assert gain(best) / volume.widths(best) == pytest.approx(slopes, rel=1e-4)


def test_without_a_front_the_whole_box_is_gained():
    volume = OpenVolume(np.empty((0, 2)), np.zeros(2), np.array([3.0, 4.0]))
    assert volume.gain(np.array([[1.0, 1.0], [5.0, 0.0]])).tolist() == [6, 0]
