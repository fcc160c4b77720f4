"""Deals with failures: which queries are asked again, and which sources are tried or dropped."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from cages_dist.backends.remote_options import allowed_retries
from cages_dist.core.levels import in_words, settings_of
from cages_dist.core.records import NO_SEARCH, Evaluation, Query
from cages_dist.core.terminal import counted
from cages_dist.driver.failing_start import FailingStart
from cages_dist.driver.health import TRIAL, Health
from cages_dist.driver.limits import StopCause
from cages_dist.driver.recorder import Recorder
from cages_dist.search.history import LOSSES_TO_BLAME
from cages_dist.search.strategies.base import Proposal

logger = logging.getLogger(__name__)

RETRIES = LOSSES_TO_BLAME - 1
NEVER_WORKED = (
    "It has never worked: mend it or, if it fails only in places, "
    "begin a new run with a `start` that works."
)


class Triage:
    """The judge of a run's sources and lost queries, which first catches up with the journal."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._planner = recorder, recorder.planner
        self._ledger = ledger = recorder.ledger
        criteria = self._planner.problem.criteria
        target = Health(criteria)
        self._health = {
            name: target if name == ledger.target else Health(criteria, target)
            for name in ledger.tallies
        }
        self._failing_start = FailingStart(ledger, target)
        self._retries = {
            each.name: allowed_retries(each, RETRIES) for each in self._planner.problem.sources
        }
        self._lost: dict[int, Query] = {}
        self._attempts: dict[int, int] = {}
        for evaluation in (*ledger.earlier, *ledger.evaluations[: ledger.pardoned]):
            self._health[evaluation.source].recall(evaluation)
        for evaluation in ledger.evaluations[ledger.pardoned :]:
            self.judge(evaluation)
        for query in ledger.running.values():
            self._count_attempt(query)

    @property
    def has_given_up(self) -> bool:
        return self._failing_start.hopeless and not self._lost

    @property
    def needs_target(self) -> bool:
        return self._failing_start.needs_target

    def allowed(self, sources: Iterable[str]) -> list[str]:
        """Those of the `sources` that the search may ask."""
        trusted = [name for name in sources if not self._health[name].suspect]
        return [] if self._failing_start.forbids_asking else trusted

    def second_tries(self, room: Mapping[str, int]) -> Iterator[Query]:
        """The trials and the retries for which there is room. Each is begun as it is taken."""
        for name in room:
            if self._health[name].suspect and (trial := self._trial(name)):
                yield trial
        free = Counter({name: room[name] for name in room if not self._health[name].suspect})
        for lost in list(self._lost.values()):
            if free[lost.source] and lost.role != TRIAL and (query := self._retry(lost)):
                free[lost.source] -= 1
                yield query

    def judge(self, evaluation: Evaluation) -> None:
        name, health, ledger = evaluation.source, self._health[evaluation.source], self._ledger
        self._count_attempt(evaluation)
        lost, attempt = evaluation.status == "lost", self._attempts.get(evaluation.id, 0)
        retries = self._retries[name]
        # A lost worker is the machine's fault, unless the same query keeps losing them.
        excused = lost and attempt < min(retries, RETRIES)
        health.observe(evaluation, excused=excused)
        self._failing_start.observe(evaluation, excused=excused)
        if lost and attempt < retries:
            self._lost[evaluation.id] = Query(
                **{field: getattr(evaluation, field) for field in Query.__dataclass_fields__}
            )
        if health.broken and name != ledger.target and name not in ledger.dropped:
            self._recorder.dropped(name)
            logger.warning(
                "dropping source %r: it failed %d times in a row, last with %r",
                *(name, health.streak, evaluation.error),
            )

    def target_failed(self, *, unproven: bool = False) -> StopCause | None:
        """If the target is broken or, with `unproven`, has merely never done anything but fail."""
        health = self._health[self._ledger.target]
        if not (health.broken or (unproven and not health.has_worked)):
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
        advice = "" if health.has_worked else f" {NEVER_WORKED}"
        settings = in_words(settings_of(self._ledger.criteria, failure))
        target = repr(failure.source) + (settings and f" at {settings}")
        return StopCause(
            "target_failed",
            f"The target, {target}, failed its last {attempts}.{advice}\n"
            f"{(failure.traceback or failure.error or failure.status).rstrip()}",
        )

    def _trial(self, name: str) -> Query | None:
        history = self._planner.history
        # Failures come back sooner than successes, so those still running are heard first.
        busy = any(query.source == name for query in history.running.values())
        if busy or not (point := self._health[name].trial_point()):
            return None
        lost = [each for each in self._lost.values() if (each.source, each.role) == (name, TRIAL)]
        trial = Proposal(history.space.encode(point), history.source_index[name], TRIAL, NO_SEARCH)
        return next(filter(None, map(self._retry, lost)), None) or self._planner.issue(trial)

    def _retry(self, lost: Query) -> Query | None:
        if query := self._planner.retry(lost):
            self._count_attempt(query)
        return query

    def _count_attempt(self, query: Query | Evaluation) -> None:
        if query.retry_of is not None:
            self._lost.pop(query.retry_of, None)
            self._attempts[query.id] = self._attempts.get(query.retry_of, 0) + 1
