"""Many workers: queries are chosen together, and a slow choice holds nothing up."""

import heapq
import itertools
import json
import random
import threading
from concurrent.futures import Future

import pytest

from cages_dist import Problem, Source, load_run
from cages_dist.core.records import Query
from cages_dist.core.space import Point
from cages_dist.driver.loop import Driver
from cages_dist.driver.pace import Pace
from cages_dist.driver.run import begin
from cages_dist.driver.settings import Settings
from cages_dist.search.planner import Planner
from cages_dist.storage.journal import JOURNAL, Journal
from cages_workers.messages import Measurement


class Crowd:
    """Shared workers on a simulated clock, and a search of random points that takes its time."""

    def __init__(self, workers, choice_seconds, licences=None):
        self.capacity, self.choice_seconds = workers, choice_seconds
        self.licences = licences or workers
        self.now, self.events, self.running = 0.0, [], {"fine": 0, "coarse": 0}
        self.counts, self.sent, self.rng, self.ids = [], [], random.Random(0), itertools.count()

    def room(self):
        free = self.capacity - sum(self.running.values())
        room = {"fine": min(free, self.licences - self.running["fine"]), "coarse": free}
        return {name: count for name, count in room.items() if count}

    def submit(self, task):
        assert task.source in self.room()
        self.running[task.source] += 1
        self.sent.append((self.now, task.source))
        self.later(self.rng.uniform(5, 15), task)

    def later(self, seconds, thing):
        heapq.heappush(self.events, (self.now + seconds, self.rng.random(), seconds, thing))

    def background(self, job):
        self.later(self.choice_seconds, (future := Future(), job()))
        return future

    def wait(self, timeout):
        if not self.events or self.events[0][0] > self.now + timeout:
            self.now += timeout
            return []
        self.now, _, seconds, thing = heapq.heappop(self.events)
        if isinstance(thing, tuple):
            thing[0].set_result(thing[1])
            return []
        self.running[thing.source] -= 1
        return [Measurement(id=thing.id, status="ok", value=0.0, wall_seconds=seconds)]

    def propose_batch(self, count, *, workers, room, **_):
        self.counts.append(count)
        sources = ["fine"] * min(room.get("fine", 0), 1) + ["coarse"] * room.get("coarse", 0)
        return [self.begin(name) for name in sources[:count]]

    def begin(self, source):
        facts = {"parameters": Point(x=self.rng.random()), "predicted_cost": 1, "role": "probe"}
        self.planner.history.begin(query := Query(id=next(self.ids), source=source, **facts))
        return query

    def drive(self, evaluations):
        sources = [Source(name, abs, cost=1) for name in self.running]
        settings, journal = Settings(max_evaluations=evaluations), Journal(None)
        self.planner = begin(Problem({"x": (0, 1)}, sources), settings, journal)
        self.planner.propose_batch = self.propose_batch
        clock = lambda: self.now  # noqa: E731
        Driver(self.planner, self, journal, clock=clock, background=self.background).run()
        assert len(journal.ledger.evaluations) == evaluations

    def busy_share(self, since, until):
        return (
            10 * sum(since <= at < until for at, _ in self.sent) / (until - since) / self.capacity
        )


def test_a_quick_search_is_asked_seldom_and_for_many():
    crowd = Crowd(500, choice_seconds=0.01)
    crowd.drive(2500)
    assert crowd.counts[0] == 500
    assert len(crowd.counts) < 2500 / 8
    assert crowd.busy_share(20, 40) > 0.95


def test_a_stock_keeps_workers_busy_during_slow_choices_and_shuts_no_source_out():
    """Without one, a worker would wait 3 s for each evaluation of 10 s."""
    crowd = Crowd(200, choice_seconds=2, licences=2)
    crowd.drive(1500)
    assert crowd.busy_share(25, 60) > 0.95
    assert sum(25 < at < 60 and source == "fine" for at, source in crowd.sent) >= 5


def test_the_search_is_hurried_while_choosing_takes_much_of_the_time():
    now = [100.0]
    pace = Pace(lambda: now[0])
    assert pace.is_hurried
    now[0] += 60
    assert not pace.is_hurried
    assert pace.is_due(1, None, 0, 0)
    now[0] += 0.5
    pace.chose(1, missed=0)
    hurried = []
    for _ in range(3):
        now[0] += 2
        hurried.append(pace.is_hurried)
    assert hurried == [True, True, False]


def test_a_few_workers_get_no_query_before_they_are_free():
    crowd = Crowd(4, choice_seconds=20)
    crowd.drive(30)
    assert max(crowd.counts) <= 4


def test_a_result_is_journalled_while_the_search_thinks(bowl, run, tmp_path, monkeypatch):
    """The target ends only once a second choice has begun, and that only once it is on record."""
    choosing, propose, recorded = tmp_path / "choosing", Planner.propose_batch, threading.Event()

    def slow(x, value):
        while not choosing.exists():
            threading.Event().wait(0.01)
        return value

    def propose_slowly(planner, count, **options):
        if len(planner.history):
            choosing.touch()
            assert recorded.wait(60)
        return propose(planner, count, **options)

    def callback(evaluation):
        if evaluation.source == "fine":
            assert load_run(tmp_path / "run").best_value == evaluation.value
            recorded.set()

    monkeypatch.setattr(Planner, "propose_batch", propose_slowly)
    options = {"backend": "local", "workers": 2, "run_dir": tmp_path / "run"}
    assert run(bowl(slow), budget=20, callback=callback, **options).stop_reason == "budget"


def test_a_journal_cut_within_a_batch_resumes(bowl, run, tmp_path):
    with Journal(tmp_path) as journal:
        planner = begin(bowl(size=6), Settings(max_evaluations=9), journal)
        crowd = Crowd(8, choice_seconds=0)
        Driver(planner, crowd, journal, clock=lambda: crowd.now).run()
    lines = (tmp_path / JOURNAL).read_text().splitlines(keepends=True)
    assert ["state" in json.loads(line) for line in lines[2:6]] == [True, False, False, False]
    (tmp_path / JOURNAL).write_text("".join(lines[:5]))
    result = run(bowl(size=6), run_dir=tmp_path, resume=True, max_evaluations=40)
    assert result.best_value == pytest.approx(0, abs=1)
