"""When a run ends, and why."""

import math
from collections.abc import Callable
from typing import NamedTuple

from cages_dist.core.result import StopReason
from cages_dist.core.terminal import UNITS, amount, counted
from cages_dist.driver.patience import Patience
from cages_dist.search.history import TARGET
from cages_dist.search.planner import Planner
from cages_dist.storage.journal import Ledger

Clock = Callable[[], float]

# What is kept for a last check on the target, in multiples of its usual duration and cost.
CLOSING_TIME = 2.0
CLOSING_COST = 1.5


class StopCause(NamedTuple):
    """The reason that a run ends, with its message for the user."""

    reason: StopReason
    message: str


class Limits:
    """The limits of the latest launch. Its time limit counts from now."""

    def __init__(self, planner: Planner, ledger: Ledger, clock: Clock) -> None:
        assert ledger.launch
        self.planner = planner
        self.ledger = ledger
        self.launch = ledger.launch
        self._patience = Patience(ledger, self.launch.patience)
        self._clock = clock
        self._began = clock()

    @property
    def seconds_left(self) -> float:
        return (self.launch.time_limit or math.inf) - (self._clock() - self._began)

    @property
    def evaluations_left(self) -> float:
        begun = len(self.ledger.evaluations) + len(self.ledger.running)
        return (self.launch.max_evaluations or math.inf) - begun

    def reached(self) -> StopCause | None:
        """The limits that end a run at once, without waiting for the queries in flight."""
        goal, best, sign = self.launch.goal, self.ledger.best, self.ledger.criteria.sign
        if goal is not None and best and sign * best.value <= sign * goal:
            return StopCause("goal", f"Reached the goal of {goal:g}.")
        if self.seconds_left <= 0:
            return StopCause(
                "time_limit", f"Reached the time limit of {self.launch.time_limit:g} s."
            )
        return None

    def used_up(self) -> bool:
        """The limits that let nothing more be asked. A result may yet renew the patience."""
        return min(self.evaluations_left, self._patience.left, self.planner.remaining) <= 0

    def affords_running(self) -> bool:
        """False if the run was resumed with less budget than its unfinished queries need."""
        return self.planner.remaining >= 0

    def closing_allowance(self) -> float | None:
        """Near a limit that the strategy cannot see, enough for one evaluation of the target.

        Told that no more remains, the strategy closes as it would at the end of a budget.
        """
        if not len(self.planner.history):
            return None
        duration = self.ledger.tallies[self.ledger.target].latest_seconds
        near = self.evaluations_left <= 1 or self.seconds_left < CLOSING_TIME * duration
        if near or (self.launch.patience and self._patience.left <= self._target_cost()):
            return CLOSING_COST * self._target_cost()
        return None

    def nothing_to_ask(self) -> StopCause:
        """Why no query is running and none can be asked."""
        if self.evaluations_left <= 0:
            made = counted(len(self.ledger.evaluations), "evaluation")
            return StopCause("max_evaluations", f"Made {made}, as many as allowed.")
        budget, unit = self.launch.budget, UNITS[self.planner.cost_unit]
        if (patience := self.launch.patience) and self._patience.left <= 0:
            in_vain = amount(patience - self._patience.left)
            message = f"Gained nothing of note for the last {in_vain}{unit} of cost."
            return StopCause("patience", message)
        if budget and self.planner.remaining < 2 * self._dearest():
            spent = f"Spent {amount(self.ledger.spent)} of the budget of {amount(budget)}{unit}"
            if self.ledger.target_works:
                return StopCause("budget", f"{spent}.")
            return StopCause("budget", f"{spent}, which is too small to evaluate the target.")
        return StopCause("exhausted", "The strategy has nothing left to try.")

    def _target_cost(self) -> float:
        return self.planner.costs.at(self.planner.history.x[-1], TARGET)

    def _dearest(self) -> float:
        history = self.planner.history
        x = history.x[-1] if len(history) else history.start()
        expected = (self.planner.costs.at(x, source) for source in history.source_index.values())
        return max(*expected, history.cost.max(initial=0))
