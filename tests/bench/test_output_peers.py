import math
import signal

import numpy as np
import optuna
import pytest

from cages_dist import CagesError, Choice, LeastSquares, Parameter, Source
from cages_dist.bench import runner
from cages_dist.bench.case import Case, seeded_problem
from cages_dist.bench.output_peers import OUTPUT_PEERS, samplers
from cages_dist.bench.output_peers.stage import Stage
from cages_dist.bench.runner import Job, missing_jobs

CRITERIA = {
    # The optimum is 0.09, at (0.4, 0.7).
    "constrained": {"objective": "far", "constraints": ["first <= 0.4"]},
    "choices": {"objective": "far", "best": {"way": ["straight"]}},
    "fits": {"objective": LeastSquares("offsets")},
    "fronts": {
        "objective": {"far": "minimize", "first": "minimize"},
        "constraints": ["first >= 0.1"],
    },
}
WAYS = {"shrunk": 0.1, "straight": 1, "negated": -1}


def outputs(x, centre=0.7):
    return {"offsets": x - centre, "far": np.sum((x - centre) ** 2), "first": x[0]}


def toy(kind, budget, calls, target=outputs, **criteria):
    """Each evaluation's source and point is appended to `calls`."""

    def source(name, function, cost):
        def simulator(p):
            x = p["x"] * WAYS[p.get("way", "straight")]
            calls.append((name, x))
            return function(x)

        return Source(name, simulator, cost=cost)

    def problem(seed):
        sources = [source("target", target, 1), source("cheap", lambda x: outputs(x, 0.65), 0.4)]
        stated = CRITERIA[kind] | criteria
        parameters = {"x": Parameter(0, 1, size=2)}
        if kind == "choices":
            parameters["way"] = Choice(list(WAYS))
        return seeded_problem(seed, parameters, sources, **stated)

    return Case("toy", "", problem, budget=budget, reference=(1, 1))


@pytest.mark.parametrize(
    ("name", "kind"), [(name, kind) for name, peer in OUTPUT_PEERS.items() for kind in peer.kinds]
)
def test_a_peer_begins_at_the_start_spends_its_budget_and_does_well(name, kind):
    calls, peer = [], OUTPUT_PEERS[name]
    budget = 40 if "optuna" not in name else 20 if kind == "choices" else 15
    case = toy(kind, budget, calls)
    curve = peer.run(case, 0)
    cheap = budget if peer.staged else 0
    sources = ["cheap"] * cheap + ["target"] * round(budget - 0.4 * cheap)
    assert [source for source, _ in calls] == sources
    start = case.problem(0).start
    assert calls[0][1] == pytest.approx(start["x"] * WAYS[start.get("way", "straight")])
    assert curve[-1][0] <= budget + 1e-9
    tried = [outputs(x) for source, x in calls if source == "target"]
    if kind == "fronts":
        # The whole front has 0.828.
        assert 0.6 < curve[-1][1] < 0.828
    else:
        best = min(each["far"] for each in tried if kind != "constrained" or each["first"] <= 0.4)
        assert curve[-1][1] == pytest.approx(best)
        assert best < (1e-10 if kind == "fits" else 0.11)


@pytest.mark.parametrize(("name", "kind"), [("nomad", "constrained"), ("nsga-ii", "fronts")])
def test_a_seed_repeats_and_known_constraints_are_kept(name, kind):
    calls = []
    case = toy(kind, 20, calls, constraints=["x[0] + x[1] <= 1.2"])
    assert OUTPUT_PEERS[name].run(case, 0) == OUTPUT_PEERS[name].run(case, 0)
    assert max(x.sum() for _, x in calls) <= 1.2


@pytest.mark.parametrize("name", ["cobyqa", "nomad", "dfo-ls", "nsga-ii"])
def test_failures_are_charged_and_left_behind(name):
    def walled(x):
        # The start, at 0.53, is on the failing side.
        return outputs(x) if abs(x[0] - 0.55) > 0.05 else {"far": 1 / 0}

    calls, peer = [], OUTPUT_PEERS[name]
    *_, (cost, value) = peer.run(toy(peer.kinds[0], 30, calls, walled), 0)
    assert len(calls) == 30
    assert cost > 1
    assert math.isfinite(value)


def test_a_sampler_asks_what_it_would_if_optuna_were_used_directly():
    calls, asked = [], []
    problem = toy("choices", 20, calls, constraints=["first <= 0.4"]).problem(0)
    stage = Stage(problem, problem.target, 20)
    samplers.tpe(stage, stage.start[None], radius=0.1, seed=3)

    def objective(trial):
        x = np.array([trial.suggest_float(f"x[{index}]", 0, 1) for index in range(2)])
        asked.append(x * WAYS[trial.suggest_categorical("way", list(WAYS))])
        trial.set_constraint("first", asked[-1][0] - 0.4)
        return outputs(asked[-1])["far"]

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=3))
    first, second = problem.start["x"]
    study.enqueue_trial({"x[0]": first, "x[1]": second, "way": problem.start["way"]})
    study.optimize(objective, n_trials=20)
    assert np.array([x for _, x in calls]) == pytest.approx(np.array(asked))


def test_nomad_does_not_swallow_an_interrupt():
    calls = []

    def interrupted(x):
        if len(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        return outputs(x)

    with pytest.raises(KeyboardInterrupt):
        OUTPUT_PEERS["nomad"].run(toy("constrained", 20, calls, interrupted), 0)
    assert OUTPUT_PEERS["nomad"].run(toy("constrained", 20, []), 0)
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def test_a_run_without_a_feasible_point_has_no_value():
    case = toy("constrained", 8, [], constraints=["first >= 2"])
    assert OUTPUT_PEERS["cobyqa"].run(case, 0) == []


@pytest.mark.parametrize(
    ("kind", "expected"), [("constrained", [0.38, 0.3, 0.15]), ("fronts", [0.7, 0.15, 0.38])]
)
def test_the_cheap_stage_hands_over_its_best_points_or_a_spread_of_its_front(kind, expected):
    problem = toy(kind, 9, []).problem(0)
    stage = Stage(problem, problem.target, 9)
    for first in (0.05, 0.15, 0.3, 0.38, 0.45, 0.68, 0.7, 0.9):
        stage.read(np.array([first, 0.7]))
    assert stage.findings(3)[:, 0].tolist() == expected


@pytest.mark.parametrize("kind", ["constrained", "fronts"])
def test_what_a_strategy_recommends_is_evaluated_again(kind, monkeypatch):
    seen = set()

    def fickle(x):
        found = outputs(x) | ({"first": math.nan} if x.tobytes() in seen else {})
        seen.add(x.tobytes())
        return found

    runs = []
    for target in (outputs, fickle):
        case = toy(kind, 12, [], target)
        monkeypatch.setattr(runner, "find_case", lambda name, case=case: case)
        runs.append(Job("toy", "cages", 0).run())
    steady, changed = runs
    assert steady.broken == 0 < steady.rechecked
    assert changed.broken == changed.rechecked > 0
    assert (steady.rechecked > 1) == (kind == "fronts")


def test_a_method_skips_what_it_does_not_suit_and_is_refused_if_that_is_all(tmp_path):
    jobs = missing_jobs(tmp_path, ["rod", "kowalik"], ["ars", "dfo-ls"], range(1))
    assert jobs == [Job("rod", "ars", 0), Job("kowalik", "dfo-ls", 0)]
    with pytest.raises(CagesError, match=r"'ars' suits none.*choose from cages, dfo-ls,"):
        missing_jobs(tmp_path, ["kowalik"], ["ars", "dfo-ls"], range(1))
