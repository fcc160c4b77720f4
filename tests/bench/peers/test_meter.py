from dataclasses import replace

import numpy as np
import pytest

from cages_dist import Problem
from cages_dist.bench.peers import PEERS
from cages_dist.bench.suite import CASES


def logged(case, calls):
    """The case, with each evaluation's source and value appended to `calls`."""

    def watched(source):
        def simulator(p):
            calls.append((source.name, source.simulator(p)))
            return calls[-1][1]

        return replace(source, simulator=simulator)

    def problem(seed):
        plain = case.problem(seed)
        sources = map(watched, plain.sources)
        return Problem(plain.parameters, sources, direction=plain.direction, start=plain.start)

    return replace(case, problem=problem)


@pytest.mark.parametrize("peer", ["optuna", "cma-es", "cobyqa"])
def test_a_peer_begins_at_the_start_and_pays_for_every_evaluation(peer):
    calls, case = [], replace(CASES["rosenbrock"], budget=125)
    curve = PEERS["plain"][peer].run(logged(case, calls), 0)
    assert curve[0] == (10, pytest.approx(482.9888))
    assert [name for name, _ in calls] == ["target"] * 12
    lowest = np.argmin([value for _, value in calls])
    assert curve[-1] == (10 * (lowest + 1), calls[lowest][1])
    assert PEERS["plain"][peer].run(case, 0) == curve


def test_the_cheap_peer_pays_for_a_final_check_and_is_scored_on_the_target():
    calls = []
    curve = PEERS["plain"]["cobyqa-cheap"].run(logged(replace(CASES["rod"], budget=60), calls), 100)
    assert sum(name == "insulated" for name, _ in calls) == 50
    assert [value for _, value in curve] == [value for name, value in calls if name == "full"]
    assert curve[0][0] == 11


def test_a_peer_stops_at_the_goal():
    case = replace(CASES["rosenbrock"], goal=400)
    *before, last = (value for _, value in PEERS["plain"]["cobyqa"].run(case, 0))
    assert last <= 400 < min(before)


def test_on_a_noisy_target_cma_es_is_scored_at_its_mean_from_the_first_generation_on():
    calls, case = [], CASES["reactor"]
    curve = PEERS["plain"]["cma-es"].run(logged(case, calls), 0)
    assert curve[0] == (10, case.truth(case.problem(0).start))
    # The start, and then generations of ten.
    assert [cost for cost, _ in curve if cost > 100][-3:] == [110, 210, 310]
    assert not {score for _, score in curve} & {value for _, value in calls}
