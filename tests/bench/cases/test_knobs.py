from dataclasses import replace

import pytest

from cages_dist.bench import runner
from cages_dist.bench.runner import Job
from cages_dist.bench.scoring import evaluate
from cages_dist.bench.suite import CASES, GROUPS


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
