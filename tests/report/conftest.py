import numpy as np
import pytest

from cages_dist import Parameter
from cages_dist.core.criteria import Criteria
from cages_dist.core.records import Best, Evaluation
from cages_dist.core.result import Result
from cages_dist.core.space import Point, Space
from cages_workers.values import as_outputs

STATED = {"objective", "direction", "constraints", "knobs"}


@pytest.fixture
def make_result():
    """Builds a result from a dict per evaluation, which says only what the test is about.

    A row's `outputs` are judged by the `objective` and the `constraints`. Its `at` changes some
    parameters, and sets knobs.
    """

    def make(rows, parameters=None, sources=("fine", "coarse"), **facts):
        parameters = parameters or {"gain": Parameter(0, 1), "rate": Parameter(0, 1)}
        space = Space(parameters)
        stated = {key: facts.pop(key) for key in facts.keys() & STATED}
        criteria, evaluations = Criteria(space, sources[0], **stated), []
        middle = space.decode(np.full(space.dimensions, 0.5))
        for number, row in enumerate(map(dict, rows)):
            value = row.get("value")
            usual = {
                "id": number,
                "source": sources[0],
                "parameters": Point(middle | row.pop("at", {})),
                "value": value,
                "status": "failed" if value is None and "outputs" not in row else "ok",
                "cost": 1.0,
                "predicted_cost": row.get("cost", 1.0),
                "role": "step",
                "started_at": 1e9 + number,
                "finished_at": 1e9 + number + 1,
                "wall_seconds": 1.0,
                "worker": "w0",
            }
            outputs = {"outputs": Point(as_outputs(row.get("outputs", {})))}
            evaluations.append(criteria.judged(Evaluation(**usual | row | outputs)))
        best = next(iter(criteria.front(evaluations)), None)
        usual = {
            "criteria": criteria,
            "cost_unit": "declared",
            "budget": 100,
            "strategy": "cages",
            "seed": 0,
            "best": best and Best(best.id, best.value),
            "earlier": [each for each in evaluations if each.id < 0],
            "evaluations": [each for each in evaluations if each.id >= 0],
        }
        return Result(parameters=parameters, sources=tuple(sources), **usual | facts)

    return make
