"""The driver on a cluster whose workers are scripted, and come and go."""

from collections import Counter

import pytest
import ray

from cages_dist import Problem, Source
from cages_dist.driver.health import FIRST_STREAK, LATER_STREAK, TRIAL, TRIALS
from cages_dist.driver.loop import Driver
from cages_dist.driver.run import begin
from cages_dist.driver.settings import Settings
from cages_dist.driver.triage import RETRIES
from cages_dist.storage.journal import JOURNAL, Journal
from cages_workers.messages import Measurement


class Cluster:
    """Every wait takes a second, and every task three. `places(now)` is the workers per source."""

    def __init__(self, problem, places, lose=()):
        self.simulators = {source.name: source.simulator for source in problem.sources}
        self.places, self.lose = places, lose
        self.now = 0
        self.tasks = []

    @property
    def capacity(self):
        return sum(self.places(self.now).values())

    def room(self):
        return Counter(self.places(self.now)) - Counter(task.source for _, task in self.tasks)

    def submit(self, task):
        assert task.source in self.room()
        self.tasks.append((self.now + 3, task))

    def wait(self, timeout):
        self.now += bool(timeout)
        assert self.now < 1000
        ended = [task for due, task in self.tasks if due <= self.now]
        self.tasks = [(due, task) for due, task in self.tasks if due > self.now]
        return [self.measure(task) for task in ended]

    def measure(self, task):
        if task.id in self.lose:
            return Measurement(id=task.id, status="lost", wall_seconds=3)
        value = self.simulators[task.source](task.parameters)
        return Measurement(id=task.id, status="ok", value=value, wall_seconds=3)


def drive(problem, cluster, journal=None, **settings):
    journal = journal or Journal(None)
    optimizer = begin(problem, Settings(**settings), journal)
    Driver(optimizer, cluster, journal, clock=lambda: cluster.now).run()
    return journal.ledger.result(None)


def test_the_run_waits_for_a_target_whose_workers_come_late(bowl):
    problem = bowl()
    cluster = Cluster(problem, lambda now: {"fine": int(now > 200), "coarse": 2 * (now > 5)})
    result = drive(problem, cluster, budget=25)
    assert result.stop_reason == "budget"
    assert result.best_value is not None
    assert result.total_cost <= 25


def test_losing_every_worker_at_once_condemns_no_source(bowl):
    problem = bowl(size=6)
    cluster = Cluster(problem, lambda now: {"fine": 1, "coarse": 11}, lose=range(12))
    result = drive(problem, cluster, budget=80)
    lost = {each.id for each in result.evaluations if each.status == "lost"}
    assert len(lost) > 4
    assert lost == {each.retry_of for each in result.evaluations if each.status == "ok"} - {None}
    assert result.stop_reason == "budget"


def test_a_storm_of_pre_emptions_puts_no_source_on_trial(bowl):
    class Spot(Cluster):
        """Once the target has worked, it loses whatever it has not lost before."""

        def measure(self, task):
            is_new = (task.source, task.parameters) not in seen
            seen.append((task.source, task.parameters))
            self.lose = [task.id] if task.id and is_new else []
            return super().measure(task)

    problem, seen = bowl(size=12, costs=(2, 1)), []
    cluster = Spot(problem, lambda now: {"fine": 1, "coarse": 24})
    result = drive(problem, cluster, max_evaluations=60)
    cheap = [each.status for each in result.evaluations if each.source == "coarse"]
    assert cheap[:LATER_STREAK] == ["lost"] * LATER_STREAK
    assert TRIAL not in {each.role for each in result.evaluations}


def test_a_source_that_loses_every_worker_is_still_dropped(bowl, caplog):
    class Crashing(Cluster):
        def measure(self, task):
            self.lose = [task.id] if task.source == "coarse" else []
            return super().measure(task)

    problem = bowl(costs=(2, 1))
    result = drive(problem, Crashing(problem, lambda now: {"fine": 1, "coarse": 1}), budget=150)
    assert "dropping source 'coarse'" in caplog.text
    assert sum(each.role == TRIAL for each in result.evaluations) == TRIALS * (1 + RETRIES)


def test_a_target_that_was_only_ever_pre_empted_is_not_called_broken(bowl):
    problem = Problem(bowl().parameters, [bowl().target])
    cluster = Cluster(problem, lambda now: {"fine": 1}, lose=range(RETRIES))
    result = drive(problem, cluster, max_evaluations=RETRIES)
    assert "may be the machine's fault" in result.stop_message


@pytest.mark.parametrize(("stated", "attempts"), [(0, 1), (4, 5), (-1, 7)])
def test_rays_own_limit_on_retries_holds(stated, attempts):
    source = Source("fine", ray.remote(max_retries=stated)(lambda p: 0), cost=1)
    problem = Problem({"x": (0, 1)}, [source])
    cluster = Cluster(problem, lambda now: {"fine": 1}, lose=range(7))
    result = drive(problem, cluster, max_evaluations=7, backend="ray")
    retried = [each.retry_of is not None for each in result.evaluations]
    assert [*retried, False].index(False, 1) == attempts


def test_quick_failures_do_not_condemn_a_target_that_is_still_at_work(bowl):
    class Lopsided(Cluster):
        """Only the first task is on a sound worker, until that has finished."""

        def submit(self, task):
            self.tasks.append((self.now + (1 if task.id else 50), task))

        def measure(self, task):
            failed = Measurement(id=task.id, status="failed", error="no licence")
            return failed if self.now < 50 else super().measure(task)

    both = bowl()
    problem = Problem(both.parameters, [both.target])
    result = drive(problem, Lopsided(problem, lambda now: {"fine": 2}), budget=60)
    assert result.stop_reason == "budget"
    assert sum(each.status == "failed" for each in result.evaluations) == FIRST_STREAK


def test_running_evaluations_are_seen_out_when_the_search_raises(bowl):
    problem = bowl(costs=(5, lambda p: 1 if p["x"][0] == 0.8 else 1 / 0))
    cluster, journal = Cluster(problem, lambda now: {"fine": 1, "coarse": 2 * now}), Journal(None)
    with pytest.raises(ZeroDivisionError):
        drive(problem, cluster, journal, budget=100)
    assert journal.ledger.best.value == pytest.approx(0.75)
    assert not journal.ledger.running


def test_results_that_are_in_when_the_run_ends_are_kept(bowl):
    class Slow(Cluster):
        def wait(self, timeout):
            ended = super().wait(0)
            self.now += 100 * bool(timeout)
            return ended

    problem = bowl()
    result = drive(problem, Slow(problem, lambda now: {"fine": 1, "coarse": 1}), time_limit=10)
    assert (result.stop_reason, len(result.evaluations)) == ("time_limit", 2)


def test_the_target_is_checked_before_the_time_is_up(bowl):
    problem = bowl(costs=(1000, 1))
    result = drive(problem, Cluster(problem, lambda now: {"fine": 1, "coarse": 1}), time_limit=40)
    assert result.stop_reason == "time_limit"
    assert "fine" in [each.source for each in result.evaluations[-2:]]
    assert result.best_value < 0.1


def test_utilisation_is_the_busy_share_of_the_workers_that_were_there(bowl):
    problem = bowl()
    cluster = Cluster(problem, lambda now: {"fine": int(now >= 10), "coarse": int(now >= 10)})
    result = drive(problem, cluster, budget=20)
    assert result.utilisation == 3 * len(result.evaluations) / (2 * (cluster.now - 10))


def test_a_broken_cheap_source_waits_for_the_targets_first_value(bowl):
    class Lopsided(Cluster):
        def submit(self, task):
            self.tasks.append((self.now + (200 if task.id == 0 else 1), task))

        def measure(self, task):
            failed = Measurement(id=task.id, status="failed", error="no licence")
            return failed if task.source == "coarse" else super().measure(task)

    problem = bowl()
    result = drive(problem, Lopsided(problem, lambda now: {"fine": 1, "coarse": 1}), budget=60)
    assert [each.source for each in result.evaluations].index("fine") <= FIRST_STREAK
    assert result.stop_reason == "budget"


def test_lost_queries_are_asked_again_before_the_run_gives_up(bowl):
    both = bowl(size=6)
    problem = Problem(both.parameters, [both.target])
    cluster = Cluster(problem, lambda now: {"fine": 12}, lose=range(12))
    result = drive(problem, cluster, budget=100, strategy="ars")
    assert sum(each.cost for each in result.evaluations if each.status == "lost") > 50
    assert result.best_value is not None


def test_checkpoints_thin_out_in_a_long_run(bowl, monkeypatch, tmp_path):
    monkeypatch.setattr("cages_dist.driver.recorder.CHECKPOINT_SECONDS", 0)
    problem = bowl()
    cluster = Cluster(problem, lambda now: {"fine": 1, "coarse": 1})
    with Journal(tmp_path) as journal:
        drive(problem, cluster, journal, max_evaluations=300, strategy="ars")
    assert 50 < (tmp_path / JOURNAL).read_text().count('"checkpoint"') < 150
