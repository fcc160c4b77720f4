"""Keeps the optimizer and the journal in step."""

import logging
import time

from cages_dist.core.records import Evaluation, Insight, Query
from cages_dist.driver.limits import Clock, StopCause
from cages_dist.driver.work_folders import WorkFolders
from cages_dist.search.optimizer import Optimizer
from cages_dist.storage.journal import Journal, entries
from cages_dist.storage.journal.changes import changes

logger = logging.getLogger(__name__)

SYNC_SECONDS = 1.0
# Checkpoints are this far apart, or further if they would take more than a share of the time.
CHECKPOINT_SECONDS = 10.0
CHECKPOINT_SHARE = 0.02
# They also wait for the evaluations to grow by this factor, or slices would fill the journal.
CHECKPOINT_GROWTH = 1.02


class Recorder:
    """The writer of a run's events, which first brings its optimizer up to the journal."""

    def __init__(self, optimizer: Optimizer, journal: Journal, clock: Clock) -> None:
        self.optimizer = optimizer
        self.journal = journal
        self.ledger = ledger = journal.ledger
        self.in_flight: dict[int, float] = {}
        self._clock = clock
        self._busy_seconds = ledger.checkpoint.busy_seconds
        self._worker_seconds = ledger.checkpoint.worker_seconds
        self._workers = 0
        self._counted_at = self._synced_at = clock()
        self._checkpoint_due = clock() + CHECKPOINT_SECONDS
        self._checkpoint_rows = 0
        optimizer.restore(
            [*ledger.earlier, *ledger.evaluations],
            list(ledger.running.values()),
            ledger.state or optimizer.state(),
            list(ledger.abandoned.values()),
        )
        optimizer.dropped = set(ledger.dropped)
        self._recommend()
        self._folders = WorkFolders(optimizer.problem, ledger, journal.run_dir)
        self._folders.prune(ledger.evaluations)

    def asked(self, query: Query) -> None:
        state = list(changes(self.ledger.state, self.optimizer.state()))
        self.journal.append(entries.Asked.of(query, state=state or None))

    def sent(self, query: Query) -> None:
        self.in_flight[query.id] = self._clock()

    def answered(self, evaluations: list[Evaluation]) -> None:
        """All are written down before any is used, as using one may go wrong."""
        for each in evaluations:
            self.journal.append(entries.Answered.of(each))
            held = self._clock() - self.in_flight.pop(each.id)
            self._busy_seconds += held if each.wall_seconds is None else each.wall_seconds
        for each in evaluations:
            self.optimizer.record(each)
        if any(each.source == self.ledger.target and each.status == "ok" for each in evaluations):
            self._recommend()
        self._folders.prune(evaluations)

    def dropped(self, source: str) -> None:
        self.journal.append(entries.Dropped(source=source))
        self.optimizer.dropped.add(source)

    def keep_up(self, workers: int, *, idle: bool) -> None:
        """Do the chores that can wait until no worker is waiting for a query."""
        # Workers are not idle before they could first be given work: they are starting.
        now = self._count_workers(workers if self._workers or self.in_flight else 0)
        news = len(self.ledger.evaluations) > CHECKPOINT_GROWTH * self._checkpoint_rows
        if news and now > self._checkpoint_due:
            self._checkpoint()
        if idle or now - self._synced_at > SYNC_SECONDS:
            self.journal.sync()
            self._synced_at = now

    def conclude(self, cause: StopCause) -> None:
        self._recommend()
        self._checkpoint()
        if self.ledger.target_works and not self.ledger.best and cause.reason != "target_failed":
            cause = cause._replace(message=f"{cause.message} No point was found to be feasible.")
        self.journal.append(entries.Stop(at=time.time(), **cause._asdict()))
        self.journal.sync()

    def _recommend(self) -> None:
        if (best := self.optimizer.best()) != self.ledger.best:
            self.journal.append(entries.Recommended(best=best))

    def _count_workers(self, workers: int) -> float:
        now = self._clock()
        self._worker_seconds += self._workers * (now - self._counted_at)
        self._workers, self._counted_at = workers, now
        return now

    def _expected_costs(self) -> dict[str, float]:
        history = self.optimizer.history
        row = history.best_row()
        x = history.start() if row is None else history.x[row]
        return {name: self.optimizer.costs.at(x, at) for name, at in history.source_index.items()}

    def _checkpoint(self) -> None:
        now = self._count_workers(self._workers)
        self.journal.append(
            entries.Checkpoint(
                busy_seconds=self._busy_seconds + sum(now - at for at in self.in_flight.values()),
                worker_seconds=self._worker_seconds,
                costs=self._expected_costs(),
                insight=self._insight(),
            )
        )
        self._checkpoint_rows = len(self.ledger.evaluations)
        taken = self._clock() - now
        self._checkpoint_due = now + max(CHECKPOINT_SECONDS, taken / CHECKPOINT_SHARE)

    def _insight(self) -> Insight | None:
        try:
            return self.optimizer.result().insight
        except Exception:
            # It is only for show, and not worth the evaluations that are in flight.
            logger.warning("could not sum up what the model has learnt", exc_info=True)
            return self.ledger.checkpoint.insight
