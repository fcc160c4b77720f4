"""A run's folder between calls of ask and tell, which any number of processes may make."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from cages_dist.core.errors import CagesError
from cages_dist.core.records import Evaluation, Query
from cages_dist.driver.opening import open_run
from cages_dist.driver.recorder import CHECKPOINT_GROWTH, Recorder
from cages_dist.driver.settings import Settings
from cages_dist.search.planner import Planner
from cages_dist.storage.journal import Journal, Ledger, entries
from cages_dist.storage.journal.changes import changes

logger = logging.getLogger(__name__)


class ManualRecorder(Recorder):
    """The writer of what is asked and told by hand. It has no workers to keep count of."""

    def __init__(self, planner: Planner, journal: Journal) -> None:
        super().__init__(planner, journal, time.monotonic)
        self._has_news = False
        self._has_warned = False

    def take_over(self, launch: entries.Manual | None = None) -> None:
        """Put on record that the run goes on by hand, with the planner's budget."""
        if launch or not self.ledger.is_manual:
            self.journal.append(launch or manual_launch(self.ledger, self.planner.budget))
            self.planner.dropped = set(self.ledger.dropped)

    def proposed(self, queries: list[Query]) -> None:
        if queries:
            self.asked(queries)
        elif state := list(changes(self.ledger.state, self.planner.state())):
            # The search has learnt something even so, and a later process has to know.
            self.journal.append(entries.Declined(state=state))
        self._recommend()

    def told(self, evaluation: Evaluation) -> None:
        self.take_over()
        is_asked = evaluation.id in self.ledger.running
        self.journal.append((entries.Answered if is_asked else entries.Added).of(evaluation))
        self.planner.record(evaluation)
        if not is_asked and evaluation.retry_of is not None:
            self.planner.history.release(evaluation.retry_of)
        self._has_news = True
        self._warn_of_a_guessed_cost(evaluation)

    def abandoned(self, query: Query) -> None:
        self.take_over()
        self.journal.append(entries.Abandoned(id=query.id))

    def sum_up(self) -> None:
        """Leave what `status` and the report need, as this call may be the last for days."""
        if self._has_news:
            self._has_news = False
            self._recommend()
            if len(self.ledger.evaluations) > CHECKPOINT_GROWTH * self._checkpoint_rows:
                self._checkpoint()

    def _warn_of_a_guessed_cost(self, evaluation: Evaluation) -> None:
        planner = self.planner
        guessed = planner.cost_unit != "declared" and evaluation.cost == evaluation.predicted_cost
        if guessed and not self._has_warned and (planner.budget or len(self.ledger.tallies) > 1):
            self._has_warned = True
            logger.warning(
                "evaluation %d has no cost, so it is charged a guess of %.3g s. The budget and the "
                "choice of sources rest on costs: tell the seconds that each result took",
                *(evaluation.id, evaluation.cost),
            )


class Logbook:
    """The folder of a `planner`, which is held for one turn at a time.

    If another process has written there since, `restart` empties the planner, and the journal
    fills it again. So it is the journal alone that decides what is asked next.
    """

    def __init__(
        self,
        planner: Planner,
        restart: Callable[[Settings], None],
        run_dir: Path,
        settings: Settings,
    ) -> None:
        self._planner, self._restart, self._settings = planner, restart, settings
        self._journal = Journal(run_dir, brief=True)
        self._recorder: ManualRecorder | None = None
        self._is_our_turn = False
        self._threads = threading.RLock()

    def open(self, **opening: Any) -> None:
        """Begin the run, or check the one that is there and give it any new budget or origin."""
        with self._journal as journal:
            found = journal.found
            try:
                launch = self._load(found, **opening)
            except CagesError:
                if journal.found is found:
                    raise
                # Another process has begun it in the meantime.
                launch = self._load(journal.found, **opening)
            last = journal.ledger.launch
            assert self._recorder
            if not last or (last.budget, last.origin) != (launch.budget, launch.origin):
                self._recorder.take_over(launch)
        # From now on the budget is the folder's, which another process may raise.
        self._settings = replace(self._settings, budget=None, origin=None)

    @contextmanager
    def turn(self) -> Iterator[ManualRecorder]:
        """A turn within a turn is the same one."""
        with self._threads, nullcontext() if self._is_our_turn else self._holding():
            assert self._recorder
            yield self._recorder

    @contextmanager
    def _holding(self) -> Iterator[None]:
        try:
            with self._journal as journal:
                if not journal.found:
                    raise CagesError(f"{journal.run_dir} no longer holds the run")
                if self._recorder and self._recorder.ledger is journal.found:
                    journal.reopen(journal.found)
                else:
                    self._load(journal.found)
                assert self._recorder
                self._is_our_turn = True
                yield
                self._recorder.sum_up()
        except BaseException:
            # Cut short, what is in memory may be out of step with the file.
            self._journal = Journal(self._journal.run_dir, brief=True)
            raise
        finally:
            self._is_our_turn = False

    def _load(self, found: Ledger | None, **opening: Any) -> entries.Manual:
        planner, settings = self._planner, self._settings.completed(found)
        self._restart(settings)
        launch = manual_launch(found, planner.budget, origin=settings.origin)
        open_run(planner, self._journal, launch, found, **opening)
        self._recorder = ManualRecorder(planner, self._journal)
        return launch


def manual_launch(before: Ledger | None, budget: float | None, **news: Any) -> entries.Manual:
    """It keeps what the last launch said, for a driver that may follow."""
    last = before.launch.facts() if before and before.launch else {"backend": "local"}
    return entries.Manual.model_validate(last | news | {"at": time.time(), "budget": budget})
