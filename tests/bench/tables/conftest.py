import pytest

from cages_dist.bench.runs import Run
from cages_dist.bench.suite import find_case
from cages_dist.bench.tables.comparison import Comparison


@pytest.fixture
def compare():
    """A comparison from each method's runs, by seed. Underscores in its name stand for hyphens.

    A run is a curve, a final value, a pair with that at half the cost first, or None for no answer.
    """

    def build(name, *, broken=0, **methods):
        case, runs = find_case(name), {}

        def curve(given):
            if given is None or isinstance(given, list):
                return given or []
            half, full = given if isinstance(given, tuple) else (given, given)
            return [(case.budget / 2, half), (case.budget, full)]

        for key, values in methods.items():
            method = key.replace("_", "-")
            runs[method] = [
                Run(case=name, method=method, seed=seed, curve=curve(given), cpu_seconds=0)
                for seed, given in enumerate(values)
            ]
        for run in runs.get("cages", []):
            run.rechecked, run.broken = int(bool(run.curve)), broken * (run.seed == 0)
        return Comparison(case, runs, range(max(map(len, runs.values()))))

    return build
