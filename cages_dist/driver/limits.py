"""When a run ends, and why."""

import math
from collections.abc import Callable
from typing import NamedTuple

from cages_dist.history import TARGET
from cages_dist.journal import Ledger
from cages_dist.optimizer import Optimizer
from cages_dist.result import StopReason
from cages_dist.terminal import UNITS, amount

Clock = Callable[[], float]

# Time kept for the last check on the target, in multiples of its latest duration.
CLOSING_TIME = 2.5


class Ending(NamedTuple):
    reason: StopReason
    message: str


class Limits:
    """The limits of the latest launch. Its time limit counts from now."""

    def __init__(self, optimizer: Optimizer, ledger: Ledger, clock: Clock) -> None:
        assert ledger.launch
        self.optimizer = optimizer
        self.ledger = ledger
        self.launch = ledger.launch
        self._clock = clock
        self._began = clock()

    @property
    def seconds_left(self) -> float:
        return (self.launch.time_limit or math.inf) - (self._clock() - self._began)

    @property
    def evaluations_left(self) -> float:
        begun = len(self.ledger.evaluations) + len(self.ledger.running)
        return (self.launch.max_evaluations or math.inf) - begun

    def reached(self) -> Ending | None:
        """The limits that end a run at once, without waiting for the queries in flight."""
        goal, best, sign = self.launch.goal, self.ledger.best, self.ledger.sign
        if goal is not None and best and sign * best.value <= sign * goal:
            return Ending("goal", f"Reached the goal of {goal:g}.")
        return self._out_of_time() if self.seconds_left <= 0 else None

    def used_up(self) -> bool:
        return self.evaluations_left <= 0 or self.optimizer.remaining <= 0

    def affords_running(self) -> bool:
        """False if the run was resumed with less budget than its unfinished queries need."""
        rounding = 1e-9 * self.ledger.spent
        return self.optimizer.remaining >= -rounding

    def allowance(self) -> float:
        """What the strategy may still spend, as far as limits other than the budget go.

        Near such a limit it gets just enough for one evaluation of the target, so that it closes
        as it would at the end of a budget.
        """
        if not self._closing():
            return math.inf
        history = self.optimizer.history
        return 1.001 * self.optimizer.costs.at(history.x[-1], TARGET)

    def nothing_to_ask(self) -> Ending:
        """Why no query is running and none can be asked."""
        if self.evaluations_left <= 0:
            return Ending("max_evaluations", f"Made {len(self.ledger.evaluations)} evaluations.")
        budget, unit = self.launch.budget, UNITS[self.optimizer.cost_unit]
        if budget and self.optimizer.remaining < 2 * self._dearest():
            spent = f"Spent {amount(self.ledger.spent)} of the budget of {amount(budget)}{unit}"
            if self.ledger.best:
                return Ending("budget", f"{spent}.")
            return Ending("budget", f"{spent}, which is too small to evaluate the target.")
        if self._closing():
            if self.evaluations_left <= 1:
                return Ending("max_evaluations", "The last evaluation allowed was of no use.")
            return self._out_of_time()
        return Ending("exhausted", "The strategy has nothing left to try.")

    def _closing(self) -> bool:
        duration = self.ledger.tallies[self.ledger.target].latest_seconds
        near = self.evaluations_left <= 1 or self.seconds_left < CLOSING_TIME * duration
        return near and self.ledger.best is not None

    def _out_of_time(self) -> Ending:
        return Ending("time_limit", f"Reached the time limit of {self.launch.time_limit:g} s.")

    def _dearest(self) -> float:
        history = self.optimizer.history
        x = history.x[-1] if len(history) else history.start()
        expected = (self.optimizer.costs.at(x, source) for source in history.source_index.values())
        return max(*expected, history.cost.max(initial=0))
