import time

import numpy as np
import pytest
from scipy.optimize import rosen

from cages_dist.core.errors import InputError
from cages_dist.problems import cartpole, rosenbrock
from cages_workers.simulators import Simulator

CARTPOLE_CHECKS = [
    ([0.5] * 10, [135.87, 71.75, 130.0]),
    ([-0.5] * 10, [9.4, 10.85, 9.4]),
    ([0.3, -0.2, 0.7, 0.1, -0.4, 0.6, 0.2, 0.9, 0.8, 0.3], [330.13, 295.55, 350.0]),
    ([0.1, 0.4, 0.9, 0.8, 0.1, 0.4, 0.9, 0.8, 0.5, 0.5], [500, 500, 500]),
]


def values(problem, parameters):
    found = []
    for source in problem.sources:
        with Simulator(source.simulator, source.args, source.kwargs) as simulator:
            found.append(simulator(parameters))
    return found


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(("weights", "expected"), CARTPOLE_CHECKS)
def test_cartpole_gives_the_check_values(weights, expected, vectorized):
    assert values(cartpole(vectorized=vectorized), {"w": weights}) == pytest.approx(expected)


def test_cartpole_is_stated_as_in_the_paper():
    problem = cartpole()
    assert [source.cost for source in problem.sources] == [10, 2, 1]
    assert problem.start == {"w": [0.5] * 10}
    assert problem.direction == "maximize"


@pytest.mark.parametrize(("seed", "expected"), [(0, 482.9888), (1, 268.7021), (2, 230.8221)])
def test_rosenbrock_gives_the_check_values(seed, expected):
    problem = rosenbrock(seed=seed)
    assert values(problem, problem.start)[0] == pytest.approx(expected, abs=5e-5)


def test_rosenbrock_agrees_with_scipy_and_its_cheap_source_ripples():
    x = np.array([0.3, 1.7, 0.9])
    ripple = 0.1 * (np.sin(3 + 8.5) + np.sin(17 + 4.5))
    assert values(rosenbrock(3), {"x": x}) == pytest.approx([rosen(x), rosen(x) + ripple])


def test_synthetic_load_burns_real_cpu_and_says_so():
    problem = rosenbrock(burn=0.005)
    assert "synthetic load" in problem.name
    for source, least in zip(problem.sources, [0.05, 0.005], strict=True):
        before = time.thread_time()
        source.simulator(problem.start)
        assert time.thread_time() - before >= least


@pytest.mark.parametrize("arguments", [{"dimensions": 1}, {"burn": -1}, {"seed": -1}])
def test_rosenbrock_refuses_bad_arguments(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        rosenbrock(**arguments)
