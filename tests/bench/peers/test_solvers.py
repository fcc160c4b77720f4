import math
import signal

import numpy as np
import optuna
import pytest

from cages_dist import Choice, LeastSquares, Parameter, Source
from cages_dist.bench import runner
from cages_dist.bench.cases.case import Case, seeded_problem
from cages_dist.bench.peers import PEERS, STAGED, samplers
from cages_dist.bench.peers.meter import Meter
from cages_dist.bench.peers.stage import Stage
from cages_dist.bench.peers.staging import findings
from cages_dist.bench.runner import Job
from cages_dist.core.space import Space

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
    ("name", "kind"), [(name, kind) for kind in CRITERIA for name in PEERS[kind]]
)
def test_a_peer_begins_at_the_start_spends_its_budget_and_does_well(name, kind):
    calls, peer = [], PEERS[kind][name]
    budget = 40 if "optuna" not in name else 20 if kind == "choices" else 15
    case = toy(kind, budget, calls)
    curve = peer.run(case, 0)
    cheap = budget if name.endswith(STAGED) else 0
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
    assert PEERS[kind][name].run(case, 0) == PEERS[kind][name].run(case, 0)
    assert max(x.sum() for _, x in calls) <= 1.2


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("cobyqa", "constrained"),
        ("nomad", "constrained"),
        ("dfo-ls", "fits"),
        ("nsga-ii", "fronts"),
    ],
)
def test_failures_are_charged_and_left_behind(name, kind):
    def walled(x):
        # The start, at 0.53, is on the failing side.
        return outputs(x) if abs(x[0] - 0.55) > 0.05 else {"far": 1 / 0}

    calls, peer = [], PEERS[kind][name]
    *_, (cost, value) = peer.run(toy(kind, 30, calls, walled), 0)
    assert len(calls) == 30
    assert cost > 1
    assert math.isfinite(value)


def test_a_sampler_asks_what_it_would_if_optuna_were_used_directly():
    calls, asked = [], []
    meter = Meter(toy("choices", 20, calls, constraints=["first <= 0.4"]), 0)
    problem, stage = meter.problem, Stage(meter, meter.target)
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


def test_optuna_is_told_of_choices_and_grids():
    parameters = {
        "gap": Parameter(1, 2, step=0.25),
        "metal": Choice(["steel", "brass", "tin"]),
        "fixed": Parameter(1, 1),
        "angle": Parameter(0, 10),
    }
    space = Space(parameters)
    axes, x = (
        samplers.Axes(space),
        space.encode({"gap": 1.75, "metal": "tin", "fixed": 1, "angle": 4}),
    )
    assert axes.distributions == {
        "gap": optuna.distributions.IntDistribution(0, 4),
        "metal": optuna.distributions.CategoricalDistribution([0, 1, 2]),
        "angle": optuna.distributions.FloatDistribution(0, 1),
    }
    assert axes.params(x) == {"gap": 3, "metal": 2, "angle": 0.4}
    assert np.array_equal(axes.position(axes.params(x)), x)


def test_nomad_does_not_swallow_an_interrupt():
    calls = []

    def interrupted(x):
        if len(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        return outputs(x)

    with pytest.raises(KeyboardInterrupt):
        PEERS["constrained"]["nomad"].run(toy("constrained", 20, calls, interrupted), 0)
    assert PEERS["constrained"]["nomad"].run(toy("constrained", 20, []), 0)
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def test_a_run_without_a_feasible_point_has_no_value():
    case = toy("constrained", 8, [], constraints=["first >= 2"])
    assert PEERS["constrained"]["cobyqa"].run(case, 0) == []


@pytest.mark.parametrize(
    ("kind", "expected"), [("constrained", [0.38, 0.3, 0.15]), ("fronts", [0.7, 0.15, 0.38])]
)
def test_the_cheap_stage_hands_over_its_best_points_or_a_spread_of_its_front(kind, expected):
    meter = Meter(toy(kind, 9, []), 0)
    stage = Stage(meter, meter.target)
    for first in (0.05, 0.15, 0.3, 0.38, 0.45, 0.68, 0.7, 0.9):
        stage.read(np.array([first, 0.7]))
    assert findings(stage, 3)[:, 0].tolist() == expected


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
