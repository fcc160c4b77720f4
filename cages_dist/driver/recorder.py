"""Keeps the planner and the journal in step."""

import logging
import operator
import time
from collections.abc import Callable
from typing import Any

from cages_dist.core.records import Evaluation, Insight, Query
from cages_dist.driver.limits import Clock, StopCause
from cages_dist.driver.work_folders import WorkFolders
from cages_dist.search.planner import Planner
from cages_dist.storage.journal import Journal, entries
from cages_dist.storage.journal.changes import changes

logger = logging.getLogger(__name__)

# With several workers, syncs take at most this share of the time, but are never further apart.
SYNC_SHARE = 0.02
SYNC_SECONDS = 1.0
# Checkpoints are this far apart, or further if they would take more than a share of the time.
CHECKPOINT_SECONDS = 10.0
CHECKPOINT_SHARE = 0.02
# They also wait for the evaluations to grow by this factor, or slices would fill the journal.
CHECKPOINT_GROWTH = 1.02


class Recorder:
    """The writer of a run's events, which first brings its planner up to the journal.

    `unlearnt` are the results that are journalled, and that the planner has yet to be told.
    `compute` calls those of the planner's jobs that may be slow.
    """

    def __init__(self, planner: Planner, journal: Journal, clock: Clock) -> None:
        self.planner = planner
        self.journal = journal
        self.ledger = ledger = journal.ledger
        self.in_flight: dict[int, float] = {}
        self.unlearnt: list[Evaluation] = []
        self.compute: Callable[[Callable[[], Any]], Any] = operator.call
        self._clock = clock
        self._busy_seconds = ledger.checkpoint.busy_seconds
        self._worker_seconds = ledger.checkpoint.worker_seconds
        self._workers = 0
        self._counted_at = self._sync_due = clock()
        self._checkpoint_due = clock() + CHECKPOINT_SECONDS
        self._checkpoint_rows = 0
        planner.restore(
            [*ledger.earlier, *ledger.evaluations],
            list(ledger.running.values()),
            ledger.state or planner.state(),
            list(ledger.abandoned.values()),
        )
        planner.dropped = set(ledger.dropped)
        self._recommend()
        self._folders = WorkFolders(planner.problem, ledger, journal.run_dir)
        self._folders.prune(ledger.evaluations)

    def asked(self, queries: list[Query]) -> None:
        """The first of a batch carries the state, so that no query is on record without it."""
        first, *others = queries
        state = list(changes(self.ledger.state, self.planner.state()))
        lines = entries.Asked.of(first, state=state or None), *map(entries.Asked.of, others)
        self.journal.append(*lines)

    def sent(self, query: Query) -> None:
        self.in_flight[query.id] = self._clock()

    def received(self, evaluations: list[Evaluation]) -> None:
        """Write results down. None is used before that, as using one may go wrong."""
        self.journal.append(*map(entries.Answered.of, evaluations))
        self.unlearnt += evaluations
        now = self._clock()
        for each in evaluations:
            # An inherited evaluation began before this launch did.
            held = now - self.in_flight.pop(each.id)
            self._busy_seconds += min(held, each.wall_seconds or held)

    def learn(self) -> list[Evaluation]:
        """Tell the planner the results that it has yet to learn, and return them."""
        evaluations, self.unlearnt = self.unlearnt, []
        for each in evaluations:
            self.planner.record(each)
        news = any(e.status == "ok" and self.ledger.criteria.is_target(e) for e in evaluations)
        # Without noise, the ledger knows the best by itself.
        if news and self.planner.history.noisy:
            self._recommend()
        self._folders.prune(evaluations)
        return evaluations

    def dropped(self, source: str) -> None:
        self.journal.append(entries.Dropped(source=source))
        self.planner.dropped.add(source)

    def keep_up(self, workers: int) -> None:
        """Do the chores that come before a wait. They leave the planner alone."""
        # Workers are not idle before they could first be given work: they are starting.
        now = self._count_workers(workers if self._workers or self.in_flight else 0)
        # An inline evaluation makes the wait as long as itself.
        if workers == 1 or now >= self._sync_due:
            self.journal.sync()
            self._sync_due = now + min((self._clock() - now) / SYNC_SHARE, SYNC_SECONDS)

    def checkpoint_if_due(self) -> None:
        news = len(self.ledger.evaluations) > CHECKPOINT_GROWTH * self._checkpoint_rows
        if news and self._clock() > self._checkpoint_due:
            self._checkpoint()

    def conclude(self, cause: StopCause) -> None:
        self._recommend()
        self._checkpoint()
        if self.ledger.target_works and not self.ledger.best and cause.reason != "target_failed":
            cause = cause._replace(message=f"{cause.message} No point was found to be feasible.")
        self.journal.append(entries.Stop(at=time.time(), **cause._asdict()))
        self.journal.sync()

    def _recommend(self) -> None:
        # Results that arrive meanwhile move the ledger's best, and are no news from the model.
        plain = self.ledger.best
        if (best := self.compute(self.planner.best)) != plain:
            self.journal.append(entries.Recommended(best=best))

    def _count_workers(self, workers: int) -> float:
        now = self._clock()
        self._worker_seconds += self._workers * (now - self._counted_at)
        self._workers, self._counted_at = workers, now
        return now

    def _expected_costs(self) -> dict[str, float]:
        history = self.planner.history
        row = history.best_row()
        x = history.start() if row is None else history.x[row]
        return {name: self.planner.costs.at(x, at) for name, at in history.source_index.items()}

    def _checkpoint(self) -> None:
        began, self._checkpoint_rows = self._clock(), len(self.ledger.evaluations)
        costs, insight = self.compute(lambda: (self._expected_costs(), self._insight()))
        now = self._count_workers(self._workers)
        self.journal.append(
            entries.Checkpoint(
                busy_seconds=self._busy_seconds + sum(now - at for at in self.in_flight.values()),
                worker_seconds=self._worker_seconds,
                costs=costs,
                insight=insight,
            )
        )
        self._checkpoint_due = began + max(CHECKPOINT_SECONDS, (now - began) / CHECKPOINT_SHARE)

    def _insight(self) -> Insight | None:
        try:
            return self.planner.result().insight
        except Exception:
            # It is only for show, and not worth the evaluations that are in flight.
            logger.warning("could not sum up what the model has learnt", exc_info=True)
            return self.ledger.checkpoint.insight
