from dataclasses import replace
from multiprocessing import active_children

import numpy as np
import pytest

from cages_dist import CagesError, Optimizer, Problem
from cages_dist.bench import peers
from cages_dist.bench.peers import PEERS
from cages_dist.bench.runner import Job, missing_jobs, run_jobs, strategy_curve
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
    curve = PEERS[peer].run(logged(case, calls), 0)
    assert curve[0] == (10, pytest.approx(482.9888))
    assert [name for name, _ in calls] == ["target"] * 12
    lowest = np.argmin([value for _, value in calls])
    assert curve[-1] == (10 * (lowest + 1), calls[lowest][1])
    assert PEERS[peer].run(case, 0) == curve


def test_the_cheap_peer_pays_for_a_final_check_and_is_scored_on_the_target():
    calls = []
    curve = PEERS["cobyqa-cheap"].run(logged(replace(CASES["rod"], budget=60), calls), 100)
    assert sum(name == "insulated" for name, _ in calls) == 50
    assert [value for _, value in curve] == [value for name, value in calls if name == "full"]
    assert curve[0][0] == 11


def test_a_peer_stops_at_the_goal():
    case = replace(CASES["rosenbrock"], goal=400)
    *before, last = (value for _, value in PEERS["cobyqa"].run(case, 0))
    assert last <= 400 < min(before)


def test_a_missing_peer_is_named_before_anything_runs(monkeypatch, tmp_path):
    monkeypatch.setattr(peers, "find_spec", lambda package: None)
    with pytest.raises(CagesError, match=r"needs the package 'cma'.*\[peers\]"):
        missing_jobs(tmp_path, ["rod"], ["ars", "cma-es"], range(1))


def test_a_strategy_is_scored_at_the_point_that_it_recommends():
    case = replace(CASES["reactor"], budget=120)
    problem = case.problem(100)
    optimizer = Optimizer(problem, budget=case.budget, seed=100)
    simulators = {source.name: source.simulator for source in problem.sources}
    while queries := optimizer.ask():
        optimizer.tell(queries[0], simulators[queries[0].source](queries[0].parameters))
    result = optimizer.result()
    cost, score = strategy_curve(case, "cages", 100)[-1]
    assert score == case.truth(result.best_parameters) != result.best_value
    assert cost <= case.budget


def test_processes_give_the_same_runs():
    jobs = [Job("rod", "ars", seed) for seed in (100, 101)]
    here, there = ({run.seed: run.curve for run in run_jobs(jobs, count)} for count in (1, 2))
    assert here == there
    assert here[100] != here[101]


def test_a_killed_process_ends_the_benchmark_instead_of_hanging_it():
    others = set(active_children())
    runs = run_jobs([Job("rod", "ars", seed) for seed in range(100, 400)], 2)
    next(runs)
    (set(active_children()) - others).pop().kill()
    with pytest.raises(CagesError, match="was killed"):
        list(runs)
    assert set(active_children()) <= others
