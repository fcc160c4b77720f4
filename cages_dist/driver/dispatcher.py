"""Sends chosen queries to free workers and journals their results, also while the search thinks."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from cages_dist.backends.base import Backend
from cages_dist.core.records import Evaluation, Query
from cages_dist.driver.interrupts import Interrupts
from cages_dist.driver.recorder import Recorder
from cages_workers.messages import Measurement, Task

T = TypeVar("T")
# Starts a job beside the caller, and sees to it that the backend's wait ends when the job does.
Background = Callable[[Callable[[], Any]], Future[Any]]

# The longest wait, and so the longest that a signal or the time limit goes unnoticed.
TICK_SECONDS = 0.2


@contextmanager
def second_thread(backend: Backend) -> Iterator[Background]:
    """The background of a real run."""
    thread = ThreadPoolExecutor(1, thread_name_prefix="cages-search")

    def start(job: Callable[[], T]) -> Future[T]:
        future = thread.submit(job)
        future.add_done_callback(lambda _: backend.wake())
        return future

    try:
        yield start
    finally:
        thread.shutdown(wait=False)


class Dispatcher:
    """The driver's side of the backend. Of the planner it needs only `appraise`, which reads.

    Nothing is sent while `is_ending` says so. `on_results` is called after every wait.
    `queued` and `busy` count the queries that are waiting and running, by source.
    """

    def __init__(
        self,
        backend: Backend,
        recorder: Recorder,
        interrupts: Interrupts,
        background: Background | None,
        *,
        is_ending: Callable[[], bool],
        on_results: Callable[[list[Evaluation]], None],
    ) -> None:
        self._backend, self._recorder, self._interrupts = backend, recorder, interrupts
        self._background, self._is_ending, self._on_results = background, is_ending, on_results
        self._queues: dict[str, deque[Query]] = {}
        # Whether a job may still have the planner, as the wait for it was cut short.
        self.is_thinking = False
        self.busy: Counter[str] = Counter()

    @property
    def queued(self) -> Counter[str]:
        return Counter({name: len(queue) for name, queue in self._queues.items()})

    def send(self, queries: Iterable[Query] = ()) -> None:
        """Queue the `queries`, and send the oldest for which there is room."""
        for query in queries:
            self._queues.setdefault(query.source, deque()).append(query)
        if not self._queues or self._is_ending():
            return
        while ready := self._queues.keys() & self._backend.room().keys():
            name = min(ready, key=lambda name: self._queues[name][0].id)
            query = self._queues[name].popleft()
            if not self._queues[name]:
                del self._queues[name]
            self._backend.submit(Task(query.id, name, query.parameters))
            self.await_result(query)

    def await_result(self, query: Query) -> None:
        self._recorder.sent(query)
        self.busy[query.source] += 1

    def collect(self, timeout: float = TICK_SECONDS) -> None:
        self._recorder.keep_up(self._backend.capacity)
        with self._interrupts.waiting():
            measurements = self._backend.wait(timeout)
        self._receive(measurements)

    def meanwhile(self, job: Callable[[], T]) -> T:
        """Do a job of the planner's, and keep sending and collecting until it is done."""
        # A lone worker waits for the search anyway, and inline it would be charged the job's time.
        if not (self._background and self._recorder.in_flight) or self._backend.capacity == 1:
            return job()
        self.is_thinking = True
        future: Future[T] = self._background(job)
        while not future.done():
            self.send()
            self.collect()
        self.is_thinking = False
        return future.result()

    def finish(self) -> None:
        """Take the results that are in."""
        if self._recorder.in_flight:
            self._receive(self._backend.wait(0))

    def _receive(self, measurements: list[Measurement]) -> None:
        evaluations = [self._recorder.planner.appraise(each) for each in measurements]
        self._recorder.received(evaluations)
        self.busy.subtract(each.source for each in evaluations)
        self._on_results(evaluations)
