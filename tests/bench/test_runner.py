from dataclasses import replace
from multiprocessing import active_children

import pytest

from cages_dist import CagesError, Optimizer
from cages_dist.bench import runner
from cages_dist.bench.runner import Job, missing_jobs, run_jobs
from cages_dist.bench.strategy_runs import strategy_curve
from cages_dist.bench.suite import CASES


def test_a_method_skips_what_it_does_not_suit_and_is_refused_if_that_is_all(tmp_path):
    jobs = missing_jobs(tmp_path, ["rod", "kowalik"], ["ars", "dfo-ls"], range(1))
    assert jobs == [Job("rod", "ars", 0), Job("kowalik", "dfo-ls", 0)]
    with pytest.raises(CagesError, match=r"'ars' suits none.*choose from cages, dfo-ls,"):
        missing_jobs(tmp_path, ["kowalik"], ["ars", "dfo-ls"], range(1))


def test_a_missing_peer_is_named_before_anything_runs(monkeypatch, tmp_path):
    monkeypatch.setattr(runner, "find_spec", lambda package: None)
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
