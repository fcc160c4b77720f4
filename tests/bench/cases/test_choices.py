import pytest

from cages_dist import Choice
from cages_dist.bench.scoring import evaluate
from cages_dist.bench.suite import CASES, GROUPS


def numbered(*values):
    return {f"x{number}": value for number, value in enumerate(values, start=1)}


# The best that a search of every combination of alternatives found. Func-3C's is the published one.
BEST = {
    "func3c": (-0.72214, numbered("B", "B", "A", -0.0449, 0.3563)),
    "suzuki": (-113.709, numbered("D", 5, 15 / 42, 15 / 22, 2 / 3, -1 / 6)),
    "goldstein": (38.798, numbered("C", "C", 93.1, 53.4)),
    "spar": (
        21.702,
        {"root": "steel", "middle": "aluminium", "tip": "aluminium"}
        | {"flange": [2, 2, 2], "web": [1, 1.5, 2]},
    ),
    "kernel": (
        18.51,
        {"kernel": "poly", "scaler": "MinMaxScaler"}
        | {"components": 30, "alpha": 3.4e-4, "gamma": 0.39},
    ),
    "family": (
        95.33,
        {"family": "fx63137", "camber": 1.17, "thickness": 0.8, "nose": 1.07, "alpha": 4.34},
    ),
}


@pytest.mark.parametrize("name", GROUPS["choices"])
def test_no_start_holds_an_alternative_of_the_best_point_and_the_cheap_source_is_biased(name):
    case, (value, best) = CASES[name], BEST[name]
    problem = case.problem(0)
    target, cheap = (evaluate(problem, each, problem.space.check(best)) for each in problem.sources)
    assert target.feasible
    assert target.value == pytest.approx(value, rel=5e-4)
    assert (cheap.value, cheap.outputs) != (target.value, target.outputs)
    assert (target.cost, cheap.cost, cheap.status) == (10, 1, "ok")

    choices = [key for key, each in problem.parameters.items() if isinstance(each, Choice)]
    starts = [case.problem(seed).start for seed in range(10)]
    assert not any(start[key] == best[key] for start in starts for key in choices)
    assert len({tuple(start[key] for key in choices) for start in starts}) > 1
    numbers = len(problem.space.columns) - len(choices)
    assert f": {len(choices)} choice" in case.summary
    assert case.summary.endswith(f", {numbers} numbers")


def test_a_published_cheap_source_may_put_the_alternatives_in_the_wrong_order():
    points = [numbered("C", 5, 0.68, 0.12, 0.67, 0.07), BEST["suzuki"][1]]

    def prefers_the_best(seed, source):
        problem = CASES["suzuki"].problem(seed)
        second, best = (evaluate(problem, problem.sources[source], each) for each in points)
        return best.value < second.value

    assert prefers_the_best(0, source=0)
    assert {prefers_the_best(seed, source=1) for seed in range(10)} == {True, False}
