"""Functions to run in the user's actor, or beside a worker, without this project."""

import os
import pickle
import time
from typing import Any

from cages_dist.backends.ray.bootstrap import by_value
from cages_workers import clock, messages, values

# CPU seconds, the time of day and the node.
Clocks = tuple[float, float, str]


class Visitors:
    """`read_clocks`, and `appraise`, which also looks at a result before it is sent anywhere.

    Each takes the actor first; `tree_seconds` takes a process id. They are local functions, as
    those travel by value.
    """

    def __init__(self) -> None:
        meter, judge = by_value(clock.tree_seconds), by_value((values.interpret, messages.Outcome))

        def tree_seconds(pid: int) -> float:
            return float(pickle.loads(meter)(pid))

        def read_clocks(actor: object) -> Clocks:
            return tree_seconds(os.getpid()), time.time(), os.uname().nodename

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

        self.tree_seconds, self.read_clocks, self.appraise = tree_seconds, read_clocks, appraise
