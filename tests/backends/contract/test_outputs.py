"""Mappings of outputs, from every kind of simulator."""

import os
import pickle
import sys
from functools import partial

import numpy as np
import pytest
import ray

from cages_dist import Outcome
from cages_workers.values import MAX_NUMBERS


class Tracked(np.ndarray):
    """An array that leaves the id of each process that receives it in `folder`."""

    def __reduce_ex__(self, protocol):
        return partial(Tracked.arrive, self.folder), (len(self),)

    @staticmethod
    def arrive(folder, size):
        (folder / str(os.getpid())).touch()
        return np.zeros(size)


def solve(p):
    outputs = {"drag": np.float32(p["x"]), "cp": np.arange(3) * p["x"], "span": [1, 2]}
    if "size" in p:
        outputs["field"] = np.zeros(p["size"])
    if "folder" in p:
        outputs["field"] = outputs["field"].view(Tracked)
        outputs["field"].folder = p["folder"]
    return Outcome(outputs, cost=4) if p.get("priced") else outputs


class Solver:
    def evaluate(self, p):
        return solve(p)


def check(run, source, folder):
    for priced, cost in ((False, None), (True, 4)):
        result = run.evaluate(source, x=2.0, priced=priced)
        assert (result.status, result.value, result.reported_cost) == ("ok", None, cost)
        outputs = {name: np.asarray(each).tolist() for name, each in result.outputs.items()}
        assert outputs == {"drag": 2, "cp": [0, 2, 4], "span": [1, 2]}
        assert isinstance(result.outputs["span"], np.ndarray)

        # A gigabyte, of which no page is ever touched.
        refused = run.evaluate(source, x=2.0, priced=priced, size=2**27, folder=folder)
        assert (refused.status, refused.reported_cost) == ("failed", cost)
        assert f"'field' takes the outputs past their limit of {MAX_NUMBERS:,}" in refused.error
        assert len(pickle.dumps(refused)) < 1000
    assert not (folder / str(os.getpid())).exists()
    largest = run.evaluate(source, x=2.0, size=MAX_NUMBERS - 6)
    assert len(largest.outputs["field"]) == MAX_NUMBERS - 6


def test_outputs_travel_from_a_function_and_a_class_up_to_the_limit(start, backend, tmp_path):
    run = start(backend, solve, Solver)
    for source in "ab":
        check(run, source, tmp_path)


@pytest.mark.usefixtures("running_ray")
def test_outputs_travel_from_an_attached_actor_up_to_the_limit(start, tmp_path):
    ray.cloudpickle.register_pickle_by_value(module := sys.modules[__name__])
    try:
        check(start("ray", ray.remote(Solver).remote()), "a", tmp_path)
    finally:
        ray.cloudpickle.unregister_pickle_by_value(module)
