from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize

from cages_dist.bench.cases.published.bias import Formula
from cages_dist.bench.cases.simulators import calibrations
from cages_dist.bench.peers.meter import Meter
from cages_dist.bench.peers.stage import Stage
from cages_dist.bench.scoring import evaluate
from cages_dist.bench.suite import CASES, GROUPS

KINDS = ("constrained", "fits", "fronts")


def reader(name):
    meter = Meter(replace(CASES[name], budget=1e9), 0)
    return Stage(meter, meter.target)


@pytest.mark.parametrize("name", [name for kind in KINDS for name in GROUPS[kind]])
def test_each_source_gives_all_that_is_needed_and_the_cheap_one_is_biased(name):
    problem, other = CASES[name].problem(0), CASES[name].problem(1).start
    target, cheap = (evaluate(problem, source, problem.start) for source in problem.sources)
    assert target.status == cheap.status == "ok"
    assert cheap.outputs.keys() == target.outputs.keys()
    assert cheap.outputs != target.outputs != evaluate(problem, problem.target, other).outputs
    assert evaluate(problem, problem.target, problem.start).outputs == target.outputs
    assert CASES[name].summary.endswith(f"d = {problem.space.dimensions}")
    assert CASES[name].target_only().kind == CASES[name].kind


@pytest.mark.parametrize("kind", [*KINDS, "knobs", "choices"])
def test_a_third_is_set_aside(kind):
    assert sum(CASES[name].set_aside for name in GROUPS[kind]) == round(len(GROUPS[kind]) / 3)


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("weld", 2.3810),
        ("reducer", 2996.348),
        ("hs83", -30665.54),
        ("hs100", 680.6301),
        ("hs106", 7049.248),
        ("hs113", 24.30621),
    ],
)
def test_a_design_has_its_published_optimum(name, published):
    stage = reader(name)
    found = minimize(
        lambda x: stage.read(x).losses[0] / abs(published),
        stage.start,
        method="SLSQP",
        bounds=[(0, 1)] * len(stage.start),
        constraints={"type": "ineq", "fun": lambda x: -stage.read(x).excess},
        options={"ftol": 1e-9},
    )
    assert found.fun * abs(published) == pytest.approx(published, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "published"),
    [("kowalik", 3.0750560e-4), ("osborne", 4.01377e-2), ("lanczos", 1.6117194e-8)],
)
def test_a_fit_has_its_published_optimum(name, published):
    stage = reader(name)
    found = least_squares(lambda x: stage.read(x).losses, stage.start, bounds=(0, 1), gtol=1e-14)
    assert 2 * found.cost == pytest.approx(published, rel=1e-4)


@pytest.mark.parametrize("fit", [calibrations.PULSES, calibrations.SLAB, calibrations.KINETICS])
def test_the_true_factors_leave_only_the_noise(fit):
    problem = fit.problem(0)
    found = evaluate(problem, problem.target, {"factors": np.array(fit.true_factors)})
    assert np.std(found.outputs["misfit"]) == pytest.approx(1, abs=0.35)


def test_no_start_breaks_a_known_constraint():
    starts = [CASES["weld"].problem(seed).start for seed in range(10)]
    assert all(start["x1"] <= start["x4"] for start in starts)
    assert len({start["x1"] for start in starts}) == 10


def test_the_bias_is_in_position_scale_and_level():
    line = Formula(lambda x: {"f": x[0], "g": 1000 * x[0]}, [(0, 1)], normalised=["g"])
    spread = 0.15
    assert line.exact({"x1": 0.3}) == pytest.approx({"f": 0.3, "g": 0.3 / spread}, rel=0.1)
    lines = set()
    for seed in range(50):
        low, high = (line.biased({"x1": x}, seed)["f"] for x in (0, 1))
        lines.add((low, high - low))
    expected = [
        (scale * shift + level * spread, scale * 0.96)
        for shift in (0, 0.04)
        for scale in (0.9, 1.1)
        for level in (-0.1, 0.1)
    ]
    distances = np.abs(np.array([*lines])[:, None] - expected).max(axis=-1)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 0.002


def test_a_hypervolume_counts_the_feasible_target_in_each_direction():
    case = CASES["polar"]
    problem = case.problem(0)
    first = evaluate(problem, problem.target, problem.start)

    def point(drag, lift, source="xxxlarge", thickest=0.2):
        outputs = {"drag": drag, "lift": lift, "thickest": thickest, "moment": 0}
        return problem.criteria.judged(replace(first, outputs=outputs, source=source))

    ignored = [point(1, 9, source="medium"), point(1, 9, thickest=0.1), point(95, 9)]
    assert case.hypervolume(ignored) == case.hypervolume([]) == 0
    assert case.hypervolume([*ignored, point(80, 1.3), point(60, 1.2)]) == pytest.approx(2 + 2)
