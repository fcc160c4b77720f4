import numpy as np
import pytest

from cages_dist import Parameter, Problem, Source, optimize


@pytest.fixture
def bowl():
    """Makes a small problem. `fine` and `coarse` are called with x and the true value."""

    def make(fine=None, coarse=None, *, costs=(5, 1), size=2, start=0.8, **options):
        def simulator(wrapper, offset):
            def simulate(parameters):
                x = parameters["x"]
                value = float(np.sum((x - 0.3) ** 2 * np.arange(1, len(x) + 1))) + offset
                return wrapper(x, value) if wrapper else value

            return simulate

        sources = [
            Source("fine", simulator(fine, 0.0), cost=costs[0]),
            Source("coarse", simulator(coarse, 0.01), cost=costs[1]),
        ]
        return Problem({"x": Parameter(0, 1, size=size)}, sources, start={"x": start}, **options)

    return make


@pytest.fixture
def run():
    """`optimize`, silent and in this process unless told otherwise."""

    def run(problem, **options):
        return optimize(problem, **{"backend": "inline", "progress": False, **options})

    return run


@pytest.fixture
def trace():
    """What must be equal in two runs that are the same run."""

    def trace(result):
        return [
            (each.id, each.source, each.parameters, each.value, each.cost, each.role)
            for each in result.evaluations
        ]

    return trace
