import numpy as np

from cages_dist.bench.tables.cells import mean_and_error, on_seeds


def test_a_mean_shows_the_digits_that_its_error_supports():
    assert mean_and_error(np.array([0.93967, 0.93975])) == "0.93971 ± 4e-05"
    assert mean_and_error(np.array([1203.4, 1611.1])) == "1410 ± 200"


def test_equal_values_have_no_error_though_their_mean_is_rounded():
    assert mean_and_error(np.full(3, 0.1)) == "0.1"


def test_seeds_are_written_as_stretches():
    assert [on_seeds([4]), on_seeds([0, 1, 2, 5])] == ["seed 4", "seeds 0–2, 5"]
