"""Functions to run inside the user's actor, which need not have this project."""

import os
import pickle
import time
from typing import Any

from ray import cloudpickle

from cages_workers import clock, messages, values

# CPU seconds, the time of day and the node.
Clocks = tuple[float, float, str]


class Visitors:
    """`read_clocks`, and `appraise`, which also looks at a result before it is sent anywhere.

    Each takes the actor first. They are local functions, as those travel by value.
    """

    def __init__(self) -> None:
        meter, judge = (
            _by_value(clock.tree_seconds),
            _by_value((values.interpret, messages.Outcome)),
        )

        def read_clocks(actor: object) -> Clocks:
            return pickle.loads(meter)(os.getpid()), time.time(), os.uname().nodename

        def appraise(actor: object, task_id: int, returned: Any) -> tuple[dict[str, Any], Clocks]:
            clocks = read_clocks(actor)
            interpret, outcome = pickle.loads(judge)
            # The actor's own `Outcome` is another class than the one that has just arrived.
            if (type(returned).__module__, type(returned).__name__) == (
                outcome.__module__,
                "Outcome",
            ):
                returned = outcome(returned.value, returned.cost)
            return vars(interpret(task_id, returned)), clocks

        self.read_clocks, self.appraise = read_clocks, appraise


def _by_value(thing: object) -> bytes:
    modules = (clock, messages, values)
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        pickled: bytes = cloudpickle.dumps(thing)
        return pickled
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
