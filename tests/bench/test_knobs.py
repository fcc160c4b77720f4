from dataclasses import replace

import pytest

from cages_dist.bench import runner
from cages_dist.bench.page import page
from cages_dist.bench.runner import Job
from cages_dist.bench.runs import Run
from cages_dist.bench.scoring import evaluate
from cages_dist.bench.suite import CASES, GROUPS
from cages_dist.bench.tables import Comparison


@pytest.mark.parametrize("name", GROUPS["knobs"])
def test_the_three_ways_to_state_a_case_share_one_simulator_and_its_costs(name):
    case = CASES[name]
    dialled, alone, listed = (
        each.problem(0) for each in (case, case.target_only(), case.three_levels())
    )
    start, source = dialled.start, dialled.target
    assert start == alone.start == listed.start == CASES[name.partition("-")[0]].problem(0).start
    assert {**start, **case.levels[0]} == source.with_settings(start)

    def outcome(problem, source, point):
        found = evaluate(problem, source, point)
        assert found.status == "ok"
        return found.value, found.cost

    outcomes = [outcome(listed, each, start) for each in listed.sources]
    assert outcomes == [outcome(dialled, source, {**start, **level}) for level in case.levels]
    assert outcomes[:1] == [outcome(alone, each, start) for each in alone.sources]
    values, costs = zip(*outcomes, strict=True)
    assert len(set(values)) == 3
    assert pytest.approx(1) == costs[0] > costs[1] > costs[2]
    assert case.summary.endswith(f"d = {dialled.space.dimensions}")


def test_the_cheetah_fails_at_its_longest_step_and_recovers():
    problem = CASES["cheetah-step"].problem(0)

    def at(timestep):
        point = {**problem.start, "timestep": timestep, "seconds": 2}
        return evaluate(problem, problem.target, point)

    before, unstable, after = at(0.02), at(0.1), at(0.02)
    assert unstable.status == "failed"
    assert before.value == after.value is not None


def test_a_knobs_peers_run_on_their_own_sources(monkeypatch):
    case, seen = replace(CASES["heatsink-mesh"], budget=4), []
    source = case.problem(0).target

    def watched(point):
        seen.append(point["cells"])
        return float(point["x"].sum() + 1 / point["cells"])

    def problem(seed):
        stated = case.problem(seed)
        return type(stated)(stated.parameters, [replace(source, simulator=watched)])

    monkeypatch.setattr(runner, "find_case", lambda name: replace(case, problem=problem))
    assert Job(case.name, "cages-target-only", 0).run().curve
    assert seen == [64] * 4
    assert Job(case.name, "cages-three-levels", 0).run().curve
    assert {64} < set(seen) <= {64, 28, 12}


def comparison(name, **curves):
    runs = {}
    for key, each in curves.items():
        method = key.replace("_", "-")
        facts = {"case": name, "method": method, "cpu_seconds": 0}
        runs[method] = [Run(**facts, seed=seed, curve=curve) for seed, curve in enumerate(each)]
    return Comparison(CASES[name], runs)


def test_the_standings_give_the_median_cost_of_the_median_target_only_result():
    text = page(
        [
            comparison(
                "heatsink-mesh",
                cages=[[(2, 9), (4, 6), (30, 1)], [(10, 5)], [(1, 7)]],
                cages_target_only=[[(20, 5)], [(36, 6)], [(40, 70)]],
                cages_three_levels=[[(12, 2)], [(5, 7)], [(16, 6)]],
            ),
            comparison(
                "cheetah-step",
                cages=[[(3, 10)], [(3, 20)]],
                cages_target_only=[[(30, 50)], [(60, 50)]],
                cages_three_levels=[[(6, 60)], [(6, 71)]],
            ),
            comparison("wing-panels", cages=[[(5, 1)]] * 2, cages_target_only=[[(50, 1)]] * 2),
        ]
    )
    assert "| heatsink-mesh | lower | 6 | 90% | 40% | 25% | 0–2 | 5 ± 1.5 | 4.3 ± 1.8 |" in text
    assert "| cheetah-step | higher | 50 | 75% | 10% | – | 0–1 |" in text
    assert "| -50.5 ± 0.5 | behind |" in text
    assert "| wing-panels † | lower | 1 | 100% | – | 10% | – | – | – | – | – |" in text
    assert "budget on 2 of 3 problems, and is level with three levels or better on 1 of 2" in text
    assert "Knobs: cells from 4 to 64, at a cost from 0.0476 to 1." in text
    assert "The three levels: cells 64 (1), cells 28 (0.188), cells 12 (0.0663)." in text
