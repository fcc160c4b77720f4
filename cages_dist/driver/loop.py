"""The asynchronous loop: whenever workers are free, they get the next queries."""

import logging
import operator
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager

from cages_dist.backends.base import Backend
from cages_dist.core.records import Evaluation, Query
from cages_dist.driver.chooser import Chooser
from cages_dist.driver.dispatcher import TICK_SECONDS, Background, Dispatcher
from cages_dist.driver.halt import Callback, Halt
from cages_dist.driver.interrupts import Interrupts
from cages_dist.driver.limits import Clock, Limits, StopCause
from cages_dist.driver.recorder import Recorder
from cages_dist.driver.stop_requests import GENTLY, NOW, StopRequests
from cages_dist.driver.triage import Triage
from cages_dist.driver.unseen_work import UnseenWork
from cages_dist.search.planner import Planner
from cages_dist.storage.journal import Journal

logger = logging.getLogger(__name__)


class Driver:
    """The loop that feeds a backend from a planner until a limit is reached.

    With one worker, all that it decides follows from the journal, so a resumed run goes on as the
    first would have. While evaluations run, the search thinks in the `background`, if there is
    one. `inherited` are the unfinished queries that the backend has already. `show` is called after
    every wait.
    """

    def __init__(
        self,
        planner: Planner,
        backend: Backend,
        journal: Journal,
        *,
        inherited: Collection[int] = (),
        clock: Clock = time.monotonic,
        interrupts: Interrupts | None = None,
        background: Background | None = None,
        show: Callable[[], None] = lambda: None,
        callback: Callback | None = None,
    ) -> None:
        self._backend, self._show = backend, show
        self._ledger = ledger = journal.ledger
        self._interrupts = interrupts or Interrupts()
        self._recorder = recorder = Recorder(planner, journal, clock)
        self._dispatcher = Dispatcher(
            backend,
            recorder,
            self._interrupts,
            background,
            is_ending=self._is_ending,
            on_results=self._on_results,
        )
        recorder.compute = self._dispatcher.meanwhile
        for each in inherited:
            self._dispatcher.await_result(ledger.running[each])
        self._requests = StopRequests(journal, clock)
        self._limits = Limits(planner, ledger, clock)
        self._triage = Triage(recorder)
        self._chooser = Chooser(recorder, self._dispatcher, self._triage, self._limits, clock)
        self._halt = Halt(recorder.in_flight, callback)
        self._unseen_work = UnseenWork(planner.cost_unit, ledger.evaluations)
        self._warned_of: set[str] = set()

    def run(self) -> StopCause:
        try:
            if self._limits.affords_running():
                running, in_flight = self._ledger.running, self._recorder.in_flight
                self._dispatcher.send(running[each] for each in running if each not in in_flight)
            while not (cause := self._turn()):
                pass
            self._dispatcher.finish()
        except KeyboardInterrupt:
            if self._dispatcher.is_thinking:
                raise
            cause = self._interrupted()
        self._recorder.compute = operator.call
        self._learn()
        self._halt.raise_any_fault()
        self._recorder.conclude(cause)
        return cause

    def _turn(self) -> StopCause | None:
        """Learn from the results that are in, send queries to the free workers, and wait."""
        recorder, dispatcher = self._recorder, self._dispatcher
        self._learn()
        if cause := self._halt.outcome() or self._abrupt_end():
            return cause
        dispatcher.send()
        room = self._backend.room()
        if queries := self._choose(room):
            recorder.asked(queries)
        dispatcher.send(queries)
        is_still = not (queries or recorder.in_flight or recorder.unlearnt or self._is_ending())
        if is_still and self._all_were_offered(room):
            return self._triage.target_failed(unproven=True) or self._limits.nothing_to_ask()
        with self._halting_on_error():
            recorder.checkpoint_if_due()
        has_more = recorder.unlearnt or (queries and self._backend.room())
        dispatcher.collect(0 if has_more else TICK_SECONDS)
        return None

    def _learn(self) -> None:
        with self._halting_on_error():
            for evaluation in self._recorder.learn():
                self._triage.judge(evaluation)

    def _abrupt_end(self) -> StopCause | None:
        if self._interrupts.received:
            return self._interrupted()
        if NOW in self._requests.pending:
            return StopCause("stopped", "Stopped on request, without waiting for evaluations.")
        return self._triage.target_failed() or self._limits.reached()

    def _is_ending(self) -> bool:
        return bool(self._halt or self._abrupt_end())

    def _all_were_offered(self, room: Mapping[str, int]) -> bool:
        ended = self._limits.used_up() or self._triage.has_given_up
        nothing_to_offer = ended and not self._dispatcher.queued
        return nothing_to_offer or self._ledger.tallies.keys() <= {*room, *self._ledger.dropped}

    def _choose(self, room: Mapping[str, int]) -> list[Query]:
        with self._halting_on_error():
            return [] if self._halt else self._chooser.choose(room, self._backend.capacity)
        return []

    @contextmanager
    def _halting_on_error(self) -> Iterator[None]:
        """An error in the search, or in a function of the user's, costs no running evaluation."""
        try:
            yield
        except Exception as error:
            if self._dispatcher.is_thinking:
                raise  # It is the backend's or the journal's, so there is no waiting for results.
            self._halt.fail(error)

    def _on_results(self, evaluations: list[Evaluation]) -> None:
        for evaluation in evaluations:
            self._warn_of_unseen_work(evaluation)
            self._halt.consult(evaluation)
        self._requests.look()
        if GENTLY in self._requests.pending or self._interrupts.wants_gentle_stop:
            self._halt.request(StopCause("stopped", "Stopped on request."))
        self._show()

    def _warn_of_unseen_work(self, evaluation: Evaluation) -> None:
        self._unseen_work.observe(evaluation)
        name = evaluation.source
        if name not in self._warned_of and (warning := self._unseen_work.warning(name)):
            self._warned_of.add(name)
            logger.warning("%s", warning)

    def _interrupted(self) -> StopCause:
        return StopCause("interrupted", f"Interrupted by {self._interrupts.received or 'SIGINT'}.")
