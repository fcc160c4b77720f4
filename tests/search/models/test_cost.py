"""The cost model learns what it is shown, and is not fooled by what it should ignore."""

import numpy as np
import pytest
import torch

from cages_dist import Knob, Parameter, Problem, Source
from cages_dist.core.records import Evaluation, Query
from cages_dist.search.history import History
from cages_dist.search.models.cost import DISPATCH_SECONDS, CostModel

MIDDLE = np.full(3, 0.5)


class Bench:
    """A history that is filled by hand, and the model of it."""

    def __init__(self, unit="cpu", declared=(None, None)):
        sources = [Source(name, sum, cost=cost) for name, cost in zip("ab", declared, strict=True)]
        self.history = History(Problem({"x": Parameter(0, 1, size=3)}, sources))
        self.model = CostModel(self.history, unit)
        self.rng = np.random.default_rng(0)

    def add(self, source, cost, *, count=1, status="ok", earlier=False, node=None, noise=0.0):
        for _ in range(count):
            x = self.rng.random(3)
            charged = (cost(x) if callable(cost) else cost) * np.exp(noise * self.rng.normal())
            self.history.finish(
                Evaluation(
                    id=-1 - len(self.history) if earlier else len(self.history),
                    source="ab"[source],
                    parameters=self.history.space.decode(x),
                    value=1.0 if status == "ok" else None,
                    status=status,
                    cost=charged,
                    role="gradient",
                    node=node,
                )
            )

    def at(self, source, x=MIDDLE):
        return self.model.at(np.asarray(x, dtype=float), source)


def pattern(x):
    return 35 ** x[0]


def test_before_any_measurement_every_source_is_affordable_and_in_the_declared_order():
    assert DISPATCH_SECONDS <= Bench().at(1) < Bench().at(0) <= 0.011
    inverted = Bench(declared=(1, 1e6))
    assert DISPATCH_SECONDS <= inverted.at(0) < inverted.at(1) <= 0.011


def test_an_unmeasured_setting_costs_no_less_than_a_coarser_one():
    source = Source("mesh", sum, knob=Knob("cells", cheapest=1, target=32, integer=True))
    history = History(Problem({"x": Parameter(0, 1, size=3)}, [source]))
    for rung, cost in [(1, 0.1), (3, 2.0)]:
        point = history.ladder[rung].parameters(history.space.decode(MIDDLE))
        facts = {"value": 1.0, "status": "ok", "role": "start", "cpu_seconds": cost}
        history.finish(Evaluation(id=rung, source="mesh", parameters=point, cost=cost, **facts))
    guesses = [CostModel(history, "cpu").at(MIDDLE, rung) for rung in (2, 4, 5, 0)]
    assert guesses == pytest.approx([0.1, 2, 2, 2])


def test_an_unmeasured_source_is_not_priced_out_until_it_is_being_measured():
    bench = Bench(declared=(1000, 1))
    bench.add(1, 2.0)
    assert bench.at(0) == pytest.approx(2.0)
    point = bench.history.space.decode(MIDDLE)
    bench.history.begin(Query(id=1, source="a", parameters=point, predicted_cost=2, role="start"))
    assert bench.at(0) == pytest.approx(20.0)


def test_one_measurement_each_overrules_wrongly_declared_costs():
    bench = Bench(declared=(1, 10))
    bench.add(0, 5.0)
    bench.add(1, 0.5)
    assert [bench.at(0), bench.at(1)] == pytest.approx([5.0, 0.5])


def test_a_rarely_used_source_borrows_the_pattern_of_another():
    bench = Bench()
    bench.add(0, lambda x: 10 * pattern(x), count=2, noise=0.03)
    bench.add(1, pattern, count=100, noise=0.03)
    for x in ([0.1, 0.5, 0.5], [0.9, 0.5, 0.5]):
        assert bench.at(1, x) == pytest.approx(pattern(x), rel=0.15)
        assert bench.at(0, x) == pytest.approx(10 * pattern(x), rel=0.25)


def test_sources_may_have_patterns_of_their_own():
    bench = Bench()
    for _ in range(30):
        bench.add(0, pattern, noise=0.03)
        bench.add(1, 0.5, noise=0.03)
    assert bench.at(1, [0.9, 0.5, 0.5]) == pytest.approx(0.5, rel=0.2)
    assert bench.at(0, [0.9, 0.5, 0.5]) == pytest.approx(35**0.9, rel=0.2)


@pytest.mark.parametrize("factor", [1e4, 50, 1e-3])
@pytest.mark.parametrize("before", [0, 3, 30])
def test_an_outlier_changes_little_even_where_it_happened(factor, before):
    bench = Bench()
    bench.add(1, 2.0, count=before, noise=0.05)
    bench.add(1, 2.0 * factor)
    where = bench.history.x[-1].copy()
    bench.add(1, 2.0, count=0 if before else 3, noise=0.05)
    assert bench.at(1, where) == pytest.approx(2.0, rel=0.3)


def test_a_tenth_of_the_measurements_may_be_outliers():
    bench = Bench()
    for _ in range(8):
        bench.add(1, 2.0, count=9, noise=0.05)
        bench.add(1, 200.0)
    assert [bench.at(1, x) for x in bench.history.x[-20:]] == pytest.approx([2.0] * 20, rel=0.3)


def test_a_lasting_change_is_not_taken_for_outliers():
    bench = Bench()
    bench.add(1, 1.0, count=60, noise=0.05)
    bench.add(1, 8.0, count=10, noise=0.05)
    assert bench.at(1) == pytest.approx(8.0, rel=0.3)


def test_a_slow_node_is_not_mistaken_for_a_costly_place():
    bench = Bench()
    for _ in range(30):
        bench.add(1, pattern, node="quick", noise=0.02)
        bench.add(1, lambda x: 4 * pattern(x), node="slow", noise=0.02)
    ratios = [bench.at(1, x) / pattern(x) for x in bench.history.x[-20:]]
    assert ratios == pytest.approx([2.0] * 20, rel=0.2)


def test_a_free_source_costs_a_dispatch():
    bench = Bench()
    bench.add(1, 0.0, count=5)
    assert bench.at(1) == pytest.approx(DISPATCH_SECONDS)


def test_failures_count_only_as_lower_bounds():
    bench = Bench("wall")
    bench.add(0, 60.0, status="timeout")
    bench.add(1, 3.0, count=2)
    bench.add(1, 0.002, count=20, status="failed")
    assert [bench.at(0), bench.at(1)] == pytest.approx([60.0, 3.0])


def test_earlier_costs_inform_unless_they_are_unknown():
    bench = Bench()
    bench.add(0, 7.0, count=2, earlier=True)
    bench.add(0, 0.0, count=9, earlier=True)
    assert bench.at(0) == pytest.approx(7.0)


def test_a_declared_cost_is_exact_until_its_source_reports_another():
    bench = Bench("declared", (lambda p: 1 + p["x"][0], 0.1))
    bench.add(0, 40.0, count=3, earlier=True)
    bench.add(0, lambda x: 1 + x[0], count=3)
    bench.add(1, 0.1, count=3)
    assert [bench.at(0), bench.at(1)] == [1.5, 0.1]
    bench.add(1, 0.7, count=3)
    assert bench.at(0) == 1.5
    assert bench.at(1) == pytest.approx(0.7, rel=0.02)


def test_it_does_not_matter_when_the_model_was_asked():
    bench = Bench()
    for step in range(90):
        bench.add(int(step % 7 > 0), pattern, noise=0.2)
        fresh = CostModel(bench.history, "cpu")
        assert fresh.at(MIDDLE, 0) == bench.at(0)


def test_the_gradient_agrees_with_finite_differences_also_at_a_measured_point():
    bench = Bench()
    bench.add(1, pattern, count=20, noise=0.05)
    x = torch.tensor(np.vstack([MIDDLE, bench.history.x[3]]), requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: bench.model(x, 1), x, atol=1e-3)
