"""The asynchronous loop: whenever a worker is free, it gets the next query."""

import logging
import time
from collections.abc import Callable

from cages_dist.backends.base import Backend
from cages_dist.backends.remote_options import allowed_retries
from cages_dist.core.records import Evaluation, Query
from cages_dist.core.terminal import counted
from cages_dist.driver.failing_start import FailingStart
from cages_dist.driver.halt import Callback, Halt
from cages_dist.driver.health import TRIAL, Health
from cages_dist.driver.interrupts import Interrupts
from cages_dist.driver.limits import Clock, Limits, StopCause
from cages_dist.driver.recorder import Recorder
from cages_dist.driver.unseen_work import UnseenWork
from cages_dist.search.history import LOSSES_TO_BLAME
from cages_dist.search.optimizer import Optimizer
from cages_dist.search.strategies.base import Proposal
from cages_dist.storage.journal import Journal
from cages_workers.messages import Measurement, Task

logger = logging.getLogger(__name__)

RETRIES = LOSSES_TO_BLAME - 1
# The longest wait, and so the longest that a signal or the time limit goes unnoticed.
TICK_SECONDS = 0.2
# Trials belong to none of the local searches.
NO_SEARCH = -1
NEVER_WORKED = (
    "It has never worked: mend it or, if it fails only in places, "
    "begin a new run with a `start` that works."
)


class Driver:
    """The loop that feeds a backend from an optimizer until a limit is reached.

    All that it decides follows from the journal, so a resumed run goes on as the first would have.
    `show` is called on every turn.
    """

    def __init__(
        self,
        optimizer: Optimizer,
        backend: Backend,
        journal: Journal,
        *,
        clock: Clock = time.monotonic,
        interrupts: Interrupts | None = None,
        show: Callable[[], None] = lambda: None,
        callback: Callback | None = None,
    ) -> None:
        self.optimizer = optimizer
        self.backend = backend
        self.ledger = ledger = journal.ledger
        self.recorder = Recorder(optimizer, journal, clock)
        self.limits = Limits(optimizer, ledger, clock)
        self.interrupts = interrupts or Interrupts()
        self.show = show
        target = Health()
        self.health = {
            name: target if name == ledger.target else Health(target) for name in ledger.tallies
        }
        self.failing_start = FailingStart(ledger)
        self._unseen_work = UnseenWork(optimizer.cost_unit, ledger.evaluations)
        self._warned_of: set[str] = set()
        self._unsent = dict(ledger.running) if self.limits.affords_running() else {}
        self._retries = {
            source.name: allowed_retries(source, RETRIES) for source in optimizer.problem.sources
        }
        self._lost: dict[int, Query] = {}
        self._attempts: dict[int, int] = {}
        self._declined: object = None
        self.halt = Halt(self.recorder.in_flight, callback)
        for evaluation in (*ledger.earlier, *ledger.evaluations[: ledger.pardoned]):
            self.health[evaluation.source].recall(evaluation)
        for evaluation in ledger.evaluations[ledger.pardoned :]:
            self._judge(evaluation)
        for query in ledger.running.values():
            self._count_attempt(query)

    def run(self) -> StopCause:
        try:
            while not (cause := self._turn()):
                self.show()
        except KeyboardInterrupt:
            cause = self._interrupted()
        self.recorder.conclude(cause)
        return cause

    def _turn(self) -> StopCause | None:
        """Send at most one query, then collect results, so that no choice is made on stale data."""
        if cause := self._due():
            if self.recorder.in_flight:
                self._receive(self.backend.wait(0))
            return cause
        room = self.backend.room()
        sent = self._send(room)
        if not sent and not self.recorder.in_flight and self._all_were_offered(room):
            return self._target_failed(unproven=True) or self.limits.nothing_to_ask()
        more = sent and bool(self.backend.room())
        self.recorder.keep_up(self.backend.capacity, idle=not more)
        with self.interrupts.waiting():
            measurements = self.backend.wait(0 if more else TICK_SECONDS)
        self._receive(measurements)
        return None

    def _due(self) -> StopCause | None:
        if cause := self.halt.outcome():
            return cause
        if self.interrupts.received:
            return self._interrupted()
        return self._target_failed() or self.limits.reached()

    def _all_were_offered(self, room: list[str]) -> bool:
        ended = self.limits.used_up() or (self.failing_start.hopeless and not self._lost)
        nothing_to_offer = ended and not self._unsent
        return nothing_to_offer or self.health.keys() <= {*room, *self.ledger.dropped}

    def _send(self, room: list[str]) -> bool:
        if self.halt:
            return False
        query = next((each for each in self._unsent.values() if each.source in room), None)
        if query:
            del self._unsent[query.id]
        elif query := self._choose([name for name in room if name not in self.ledger.dropped]):
            self.recorder.asked(query)
            self._count_attempt(query)
        else:
            return False
        self.backend.submit(Task(query.id, query.source, query.parameters))
        self.recorder.sent(query)
        return True

    def _choose(self, room: list[str]) -> Query | None:
        # Asking again is pointless until a result or a worker arrives.
        situation = (room, self.backend.capacity, len(self.ledger.evaluations))
        if not room or situation == self._declined or self.limits.used_up():
            return None
        trusted = [name for name in room if not self.health[name].suspect]
        suspects = [name for name in room if name not in trusted]
        try:
            query = self._trial(suspects) or self._retry(trusted) or self._propose(trusted)
        except Exception as error:
            if not self.recorder.in_flight:
                raise
            self.halt.fail(error)
            query = None
        self._declined = None if query else situation
        return query

    def _propose(self, trusted: list[str]) -> Query | None:
        workers, room = self.backend.capacity, self.failing_start.allowed(trusted)
        if allowance := self.limits.closing_allowance():
            target = [name for name in room if name == self.ledger.target]
            check = self.optimizer.propose(workers=workers, room=target, allowance=allowance)
            if check or self.recorder.in_flight:
                return check
        return self.optimizer.propose(workers=workers, room=room)

    def _trial(self, suspects: list[str]) -> Query | None:
        for name in suspects:
            # Failures come back sooner than successes, so those still running are heard first.
            busy = any(query.source == name for query in self.ledger.running.values())
            if busy or not (point := self.health[name].trial_point()):
                continue
            if query := self._retry([name], trials=True):
                return query
            source = self.optimizer.history.source_index[name]
            trial = Proposal(self.ledger.space.encode(point), source, TRIAL, NO_SEARCH)
            if query := self.optimizer.issue(trial):
                return query
        return None

    def _retry(self, room: list[str], *, trials: bool = False) -> Query | None:
        lost = (q for q in self._lost.values() if q.source in room and (q.role == TRIAL) == trials)
        return next(filter(None, map(self.optimizer.retry, lost)), None)

    def _count_attempt(self, query: Query | Evaluation) -> None:
        if query.retry_of is not None:
            self._lost.pop(query.retry_of, None)
            self._attempts[query.id] = self._attempts.get(query.retry_of, 0) + 1

    def _receive(self, measurements: list[Measurement]) -> None:
        evaluations = [self.optimizer.appraise(each) for each in measurements]
        self.recorder.answered(evaluations)
        for evaluation in evaluations:
            self._judge(evaluation)
            self._warn_of_unseen_work(evaluation)
            self.halt.consult(evaluation)

    def _warn_of_unseen_work(self, evaluation: Evaluation) -> None:
        self._unseen_work.observe(evaluation)
        name = evaluation.source
        if name not in self._warned_of and (warning := self._unseen_work.warning(name)):
            self._warned_of.add(name)
            logger.warning("%s", warning)

    def _judge(self, evaluation: Evaluation) -> None:
        name, health = evaluation.source, self.health[evaluation.source]
        self._count_attempt(evaluation)
        lost, attempt = evaluation.status == "lost", self._attempts.get(evaluation.id, 0)
        retries = self._retries[name]
        # A lost worker is the machine's fault, unless the same query keeps losing them.
        excused = lost and attempt < min(retries, RETRIES)
        health.observe(evaluation, excused=excused)
        self.failing_start.observe(evaluation, excused=excused)
        if lost and attempt < retries:
            self._lost[evaluation.id] = Query(
                **{field: getattr(evaluation, field) for field in Query.__dataclass_fields__}
            )
        if health.broken and name != self.ledger.target and name not in self.ledger.dropped:
            self.recorder.dropped(name)
            logger.warning(
                "dropping source %r: it failed %d times in a row, last with %r",
                *(name, health.streak, evaluation.error),
            )

    def _target_failed(self, *, unproven: bool = False) -> StopCause | None:
        """If the target is broken or, with `unproven`, has merely never done anything but fail."""
        health = self.health[self.ledger.target]
        if not (health.broken or (unproven and not self.ledger.target_works)):
            return None
        if not (failure := health.last_failure):
            if not (loss := health.last_loss):
                return None
            return StopCause(
                "target_failed",
                f"The target, {loss.source!r}, has no value, as its workers were lost. That may "
                f"be the machine's fault; if so, resume the run.\n{loss.error}",
            )
        attempts = counted(health.streak, "evaluation")
        advice = "" if self.ledger.target_works else f" {NEVER_WORKED}"
        return StopCause(
            "target_failed",
            f"The target, {failure.source!r}, failed its last {attempts}.{advice}\n"
            f"{(failure.traceback or failure.error or failure.status).rstrip()}",
        )

    def _interrupted(self) -> StopCause:
        return StopCause("interrupted", f"Interrupted by {self.interrupts.received or 'SIGINT'}.")
