"""Takes a filled sheet into a run: all of it or none, and each row only once."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cages_dist.core.errors import InputError
from cages_dist.core.records import Evaluation, Query
from cages_dist.driver.ask_tell import checks
from cages_dist.driver.ask_tell.optimizer import Optimizer
from cages_dist.storage.journal import Ledger
from cages_dist.storage.sheets import Answer, is_same_point, read_answers, stands_for
from cages_dist.storage.warm_start.account import refusal
from cages_dist.storage.warm_start.sheet import Sheet
from cages_workers.messages import Measurement

# In the unit cube. A row that was edited by more than this may be in the wrong place altogether.
LARGEST_EDIT = 0.1


@dataclass
class Receipt:
    """What a sheet has brought: new `results`, and the ids that are `abandoned` or were `known`.

    The `remarks` are by the place of their row.
    """

    results: list[Evaluation] = field(default_factory=list)
    abandoned: list[int] = field(default_factory=list)
    known: list[int] = field(default_factory=list)
    remarks: dict[str, str] = field(default_factory=dict)
    still_open: list[int] = field(default_factory=list)


def take_sheet(optimizer: Optimizer, sheet: Sheet, *, strict: bool = False) -> Receipt:
    """A `strict` reading allows no column that means nothing, and no row that is passed over."""
    with optimizer.turn() as recorder:
        assert recorder
        comparison = _Comparison(optimizer, recorder.ledger)
        filled = read_answers(sheet, optimizer.problem, optimizer.cost_unit, comparison.asked)
        if strict and filled.unread:
            raise InputError(f"{filled.unread[0]!r} is no name that can be told")
        faults, receipt = filled.faults, comparison.receipt
        if strict:
            faults |= filled.passed_over
        receipt.remarks |= {at: f"passed over, as {why}" for at, why in filled.passed_over.items()}
        # Rows with an id come first, so that one without cannot pass for their result.
        for answer in sorted(filled.answers, key=lambda each: each.id is None):
            try:
                comparison.take(answer)
            except InputError as error:
                faults[answer.place] = str(error)
        if faults:
            raise refusal([f"{at}: {fault}" if at else fault for at, fault in faults.items()])
        for identity in receipt.abandoned:
            optimizer.abandon(identity)
        for evaluation in receipt.results:
            optimizer.enter(evaluation)
        receipt.still_open = list(recorder.ledger.running)
    return receipt


class _Comparison:
    """The comparison of a sheet's answers with the run. It fills in a `receipt`, and no more."""

    def __init__(self, optimizer: Optimizer, ledger: Ledger) -> None:
        self._optimizer, self._ledger, self._criteria = optimizer, ledger, ledger.criteria
        self.receipt = Receipt()
        self._told = checks.results_by_id(ledger.evaluations)
        self.asked: dict[int, Query | Evaluation] = {
            **ledger.running,
            **ledger.abandoned,
            **self._told,
        }
        self._unclaimed = {each.id: each for each in ledger.evaluations}
        self._places: dict[int, str] = {}
        self._next_id = optimizer.next_id

    def take(self, answer: Answer) -> None:
        identity, result = answer.id, answer.result
        if identity is None:
            assert result
            self._take_unasked(answer, result)
        elif (first := self._places.setdefault(identity, answer.place)) != answer.place:
            raise InputError(f"{first} has the id {identity} too; a further result needs none")
        elif told := self._told.get(identity):
            if not (result and self._is_at(result, told) and _agrees(result, told)):
                raise InputError(
                    f"query {identity} already has its result, {checks.in_brief(told)}, which "
                    "stands. This one differs; to add it as another, give it without the id"
                )
            self._recognise(answer, result, told)
        elif identity in self._ledger.abandoned:
            if result:
                raise InputError(
                    f"query {identity} was abandoned; to add this result, give it without the id"
                )
            self.receipt.known.append(identity)
        elif result is None:
            self.receipt.abandoned.append(identity)
        else:
            self._take_asked(answer, result, self._ledger.running[identity])

    def _take_asked(self, answer: Answer, result: Evaluation, query: Query) -> None:
        if not self._is_at(result, query):
            space = self._criteria.space
            moved = np.abs(space.encode(result.parameters) - space.encode(query.parameters))
            if result.source != query.source or moved.max() > LARGEST_EDIT:
                what = space.columns[space.column_of[moved.argmax()]]
                raise InputError(
                    f"its {'source' if result.source != query.source else repr(what)} is far from "
                    f"that of query {query.id}. If it was run so, give it without the id"
                )
            query = replace(self._unasked(result), retry_of=query.id)
        self._enter(answer, result, query)

    def _take_unasked(self, answer: Answer, result: Evaluation) -> None:
        """Without an id, its numbers have to say whether it is on record, or answers a query."""
        there = [each for each in self._unclaimed.values() if self._is_at(result, each)]
        if told := next((each for each in there if _agrees(result, each)), None):
            self._recognise(answer, result, told)
            return
        for query in self._ledger.running.values():
            if query.id not in self._places and self._is_at(result, query):
                self.take(replace(answer, id=query.id))
                return
        if there:
            self.receipt.remarks[answer.place] = (
                f"added as a repeat of evaluation {there[0].id}, whose result was "
                f"{checks.in_brief(there[0])} and stands"
            )
        self._enter(answer, result, self._unasked(result))

    def _unasked(self, result: Evaluation) -> Query:
        self._next_id += 1
        return checks.unasked(self._optimizer, self._next_id - 1, result.parameters, result.source)

    def _enter(self, answer: Answer, result: Evaluation, query: Query) -> None:
        measurement = Measurement(
            id=query.id,
            status=result.status,
            value=None if result.outputs else result.value,
            outputs=result.outputs,
            error=result.error,
            reported_cost=answer.cost,
        )
        self.receipt.results.append(self._optimizer.appraised(measurement, query))

    def _recognise(self, answer: Answer, result: Evaluation, told: Evaluation) -> None:
        self._unclaimed.pop(told.id, None)
        self.receipt.known.append(told.id)
        late = [repr(name) for name in result.outputs if name not in told.outputs]
        late += ["the cost"] * (answer.cost is not None and not stands_for(answer.cost, told.cost))
        if late:
            self.receipt.remarks[answer.place] = (
                f"it was told before, so {' and '.join(late)} came too late to be recorded"
            )

    def _is_at(self, result: Evaluation, record: Query | Evaluation) -> bool:
        return result.source == record.source and is_same_point(
            self._criteria, result.parameters, record.parameters
        )


def _agrees(result: Evaluation, told: Evaluation) -> bool:
    """Whether they are the same but for rounding, as far as both go."""
    if result.status != "ok" or told.status != "ok":
        return "ok" not in {result.status, told.status}
    shared = result.outputs.keys() & told.outputs.keys()
    pairs: list[tuple[Any, Any]] = [(result.outputs[name], told.outputs[name]) for name in shared]
    pairs = pairs or [(result.value, told.value)]
    return all(
        np.size(shown) == np.size(exact)
        and all(map(stands_for, np.ravel(shown).tolist(), np.ravel(exact).tolist()))
        for shown, exact in pairs
    )
