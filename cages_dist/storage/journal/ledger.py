"""What a journal's lines add up to. The driver and every reader share this one account."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, assert_never

from cages_dist.core.errors import unknown
from cages_dist.core.front import Front
from cages_dist.core.records import Best, Evaluation, Query
from cages_dist.core.result import Result
from cages_dist.storage.journal import entries
from cages_dist.storage.journal.changes import Change, changed


@dataclass
class Tally:
    """One source's share of the run."""

    evaluations: int = 0
    failures: int = 0
    cost: float = 0.0
    latest_seconds: float = 0.0


class Ledger:
    """The state of a run, built up from its journal one line at a time."""

    def __init__(self, header: entries.Header) -> None:
        self.header = header
        self.criteria = header.criteria()
        self.space = self.criteria.space
        self.tallies = {source.name: Tally() for source in header.sources}
        self.target = header.sources[0].name
        self.launch: entries.Launch | None = None
        self.stop: entries.Stop | None = None
        self.checkpoint = entries.Checkpoint()
        self.earlier: list[Evaluation] = []
        self.evaluations: list[Evaluation] = []
        self.running: dict[int, Query] = {}
        self.abandoned: dict[int, Query] = {}
        self.state: dict[str, Any] = {}
        self.front = Front[Evaluation]()
        self.best: Best | None = None
        # Whether the target has ever given a value, feasible or not.
        self.target_works = False
        self.spent = 0.0
        self.dropped: set[str] = set()
        # Failures before this position no longer count against a source.
        self.pardoned = 0
        self._answered: dict[int, Evaluation] = {}
        self._model_chooses = False

    @property
    def is_manual(self) -> bool:
        """Whether the run goes on by ask and tell, and so has no driver and no end."""
        return isinstance(self.launch, entries.Manual)

    def apply(self, entry: entries.Entry) -> None:
        """Take the next line into account. Raises ValueError if it contradicts the others."""
        match entry:
            case entries.Launch():
                self._launch(entry)
            case entries.Asked():
                self._ask(entry)
            case entries.Declined():
                self._change_state(entry.state)
            case entries.Added():
                self._add(entry)
            case entries.Earlier():
                self._finish(Evaluation(**self._checked(entry)), self.earlier)
            case entries.Answered():
                self._answer(entry)
            case entries.Abandoned():
                if entry.id not in self.running:
                    raise ValueError(f"query {entry.id} is abandoned, but is not running")
                self.abandoned[entry.id] = self.running.pop(entry.id)
            case entries.Recommended():
                if entry.best and entry.best.id not in self._answered:
                    raise ValueError(f"the best evaluation, {entry.best.id}, is not on record")
                self.best = entry.best
                self._model_chooses = entry.best is None or entry.best.estimated
            case entries.Dropped():
                self.dropped.add(entry.source)
            case entries.Checkpoint():
                self.checkpoint = entry
            case entries.Stop():
                self.stop = entry
            case _:
                assert_never(entry)

    def result(self, run_dir: Path | None) -> Result:
        header, usage = self.header, self.checkpoint
        busy = min(1.0, usage.busy_seconds / usage.worker_seconds) if usage.worker_seconds else None
        return Result(
            name=header.name,
            parameters=header.parameters,
            sources=tuple(self.tallies),
            criteria=self.criteria,
            cost_unit=header.cost_unit,
            budget=self.launch.budget if self.launch else None,
            strategy=header.strategy,
            seed=header.seed,
            evaluations=list(self.evaluations),
            earlier=list(self.earlier),
            running=list(self.running.values()),
            best=self.best,
            insight=self.checkpoint.insight,
            stop_reason=self.stop.reason if self.stop else None,
            stop_message=self.stop.message if self.stop else None,
            utilisation=busy,
            run_dir=run_dir,
            is_manual=self.is_manual,
        )

    def _launch(self, launch: entries.Launch) -> None:
        # Whoever resumes a run that had ended may have mended its simulators.
        if self.stop and self.stop.reason != "interrupted":
            self.dropped.clear()
            self.pardoned = len(self.evaluations)
        self.launch, self.stop = launch, None

    def _ask(self, entry: entries.Asked) -> None:
        self._check_new(entry.id)
        facts = self._checked(entry)
        self._change_state(facts.pop("state") or ())
        self.running[entry.id] = Query(**facts)

    def _add(self, entry: entries.Added) -> None:
        self._check_new(entry.id)
        self._charge(Evaluation(**self._checked(entry)))
        if entry.retry_of in self.running:
            self.abandoned[entry.retry_of] = self.running.pop(entry.retry_of)

    def _check_new(self, identity: int) -> None:
        if identity in self.running or identity in self.abandoned or identity in self._answered:
            raise ValueError(f"query {identity} was asked before")

    def _change_state(self, edits: Iterable[Change]) -> None:
        try:
            self.state = changed(self.state, edits)
        except (LookupError, TypeError):
            raise ValueError("its changes do not fit the search's state") from None

    def _answer(self, entry: entries.Answered) -> None:
        if entry.id not in self.running:
            raise ValueError(f"a result for query {entry.id}, which is not running")
        self._charge(Evaluation(**vars(self.running.pop(entry.id)) | entry.facts()))

    def _charge(self, evaluation: Evaluation) -> None:
        self._finish(evaluation, self.evaluations)
        self.spent += evaluation.cost
        tally = self.tallies[evaluation.source]
        tally.evaluations += 1
        tally.failures += evaluation.status != "ok"
        tally.cost += evaluation.cost
        # A coarse setting says little of how long the target takes.
        is_typical = evaluation.source != self.target or self.criteria.is_target(evaluation)
        if evaluation.status == "ok" and is_typical:
            tally.latest_seconds = evaluation.wall_seconds or 0.0

    def _finish(self, evaluation: Evaluation, among: list[Evaluation]) -> None:
        among.append(evaluation)
        self._answered[evaluation.id] = evaluation
        if evaluation.value is None or not self.criteria.is_target(evaluation):
            return
        self.target_works = True
        leads = evaluation.feasible and self.front.add(evaluation, self.criteria.losses(evaluation))
        if leads and not self._model_chooses:
            self.best = Best(evaluation.id, evaluation.value)

    def _checked(self, entry: entries.Asked | entries.Earlier) -> dict[str, Any]:
        if entry.source not in self.tallies:
            raise unknown("source", entry.source, self.tallies)
        facts = entry.facts()
        # Earlier data may lie outside the bounds, and is then not feasible.
        bounded = facts.get("feasible") is not False and facts.get("status", "ok") == "ok"
        point = self.criteria.checked_point(entry.source, entry.parameters, bounded=bounded)
        return facts | {"parameters": point}
