"""Finds queries for the free workers: second tries first, and then a batch from the search."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from itertools import islice
from typing import Any

from cages_dist.core.records import Query
from cages_dist.driver.dispatcher import Dispatcher
from cages_dist.driver.limits import Clock, Limits
from cages_dist.driver.pace import Pace
from cages_dist.driver.recorder import Recorder
from cages_dist.driver.triage import Triage


class Chooser:
    """The driver's side of the search. It asks at its own `Pace`, and within the `limits`."""

    def __init__(
        self,
        recorder: Recorder,
        dispatcher: Dispatcher,
        triage: Triage,
        limits: Limits,
        clock: Clock,
    ) -> None:
        self._recorder, self._dispatcher = recorder, dispatcher
        self._planner, self._ledger = recorder.planner, recorder.ledger
        self._triage, self._limits, self._pace = triage, limits, Pace(clock)

    def choose(self, free: Mapping[str, int], workers: int) -> list[Query]:
        """Queries that the planner counts as running, and that have yet to be journalled."""
        dispatcher, recorder, pace = self._dispatcher, self._recorder, self._pace
        sources = [name for name in self._ledger.tallies if name not in self._ledger.dropped]
        count, room = pace.order(sources, free, workers, dispatcher.busy, dispatcher.queued)
        results, offer = len(self._planner.history), (set(room), workers, pace.is_hurried)
        if not pace.is_due(count, offer, len(recorder.in_flight), results):
            return []
        queries: list[Query] = []
        if not self._limits.used_up():
            # The last evaluation that is allowed is chosen by itself, as it may be a check.
            count = int(min(count, max(self._limits.evaluations_left - 1, 1)))
            queries = list(islice(self._triage.second_tries(room), count))
            queries = queries or self._propose(count, room, workers)
        pace.chose(len(queries), missed=len(recorder.unlearnt))
        return queries

    def _propose(self, count: int, offered: Counter[str], workers: int) -> list[Query]:
        room = {name: offered[name] for name in self._triage.allowed(offered)}
        if not room:
            return []
        ask = partial(self._ask, workers=workers, room=room)
        if allowance := self._limits.closing_allowance():
            check = ask(1, allowance=allowance, target_only=True)
            if check or self._recorder.in_flight or self._recorder.unlearnt:
                return check
        return ask(count, target_only=self._triage.needs_target)

    def _ask(self, count: int, **terms: Any) -> list[Query]:
        job = partial(self._planner.propose_batch, count, hurried=self._pace.is_hurried, **terms)
        return self._dispatcher.meanwhile(job)
