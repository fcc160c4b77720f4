import pytest

from cages_workers.simulators import Simulator


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    """MuJoCo leaves a log in the working folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def values():
    """The values of some weights in turn, on one simulator of a problem's source."""

    def values(problem, *weights, source=0):
        source = problem.sources[source]
        with Simulator(source.simulator, source.args, source.kwargs) as simulator:
            return [simulator({"w": each}) for each in weights]

    return values
