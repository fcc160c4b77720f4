import numpy as np
import pytest
from scipy.optimize import approx_fprime

from cages_dist.search.models.failure import failure_model
from cages_dist.search.models.local_gp import Points

X = np.random.default_rng(0).uniform(-1, 1, (60, 2))
POINTS = Points.on(0, X)


def test_an_oblique_wall_is_found():
    model = failure_model(POINTS, X @ [1, 2] > 0.5, sources=1)
    safe, failing = model.log_odds(Points.on(0, np.array([[0.0, -0.1], [0.3, 0.5]])))
    assert model.by_place
    assert safe < -2 < 2 < failing


def test_failures_at_random_are_put_down_to_chance():
    model = failure_model(POINTS, np.arange(60) % 5 == 0, sources=1)
    assert not model.by_place
    assert model.log_odds(POINTS) == pytest.approx(np.log(1 / 4), abs=0.1)


def test_the_slope_of_the_odds_agrees_with_differences():
    model, x = failure_model(POINTS, X @ [1, 2] > 0.5, sources=1), np.array([0.1, 0.2])
    expected = approx_fprime(x, lambda x: model.target_log_odds(x)[0], 1e-6)
    assert model.target_log_odds(x)[1] == pytest.approx(expected, rel=1e-3)
