import pandas as pd
import pytest

from cages_dist import Problem, Source, optimize


def bowl(p):
    return (p["x"] - 0.9) ** 2 + (p["y"] - 0.1) ** 2


def test_earlier_data_informs_the_start_and_the_costs_and_is_free():
    points = [{"x": x, "y": y} for x in (0.2, 0.85) for y in (0.15, 0.7)]
    earlier = pd.DataFrame({**point, "value": bowl(point), "cost": 50.0} for point in points)
    problem = Problem({"x": (0, 1), "y": (0, 1)}, [Source("bowl", bowl)])
    result = optimize(
        problem, warm_start=earlier, max_evaluations=1, backend="inline", progress=False
    )
    [first] = result.evaluations
    assert dict(first.parameters) == pytest.approx({"x": 0.85, "y": 0.15}, abs=0.2)
    assert first.predicted_cost == pytest.approx(50, rel=0.5)
    assert result.total_cost == first.cost < 1
    assert result.best_value <= earlier["value"].min()
