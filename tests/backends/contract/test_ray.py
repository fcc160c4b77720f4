"""What only Ray has: resources, attached actors, and a network."""

import asyncio
import os
import runpy
import time
from pathlib import Path

import pytest
import ray

from cages_dist import Actor, CagesError, Outcome, Problem, Source, optimize
from cages_dist.core.errors import InputError


@ray.remote(num_cpus=2, memory=2**20)
class Big:
    def __init__(self, resource):
        self.resource = resource

    def evaluate(self, p):
        if not ray.is_initialized():
            return -1
        return ray.get_runtime_context().get_assigned_resources()[self.resource]


@ray.remote(max_restarts=1, max_task_retries=5)
class Rig:
    def __init__(self, log):
        self.log = log

    def measure(self, p):
        with self.log.open("a") as file:
            print(p["x"], file=file)
        done = time.thread_time() + p.get("burn", 0)
        while time.thread_time() < done:
            pass
        time.sleep(p.get("sleep", 0))
        if p.get("crash"):
            os._exit(1)
        return 1 / p["x"]


@pytest.mark.usefixtures("running_ray")
class TestOnACluster:
    def test_each_source_gets_its_own_resources_and_none_starves(self, start):
        small = Source("small", Big, args=["CPU"], cpus=1)
        run = start("ray", small, Source("big", Big, args=["CPU"]), workers=3)
        assert [run.evaluate(name).value for name in ("small", "big")] == [1, 2]
        assert run.backend.capacity == 2
        run.close()
        assert ray.is_initialized()

    def test_a_source_wins_back_the_room_that_another_took(self, start, monkeypatch):
        monkeypatch.setattr("cages_dist.backends.pooled._CROWDED_SECONDS", 3)
        greedy = Source("greedy", lambda p: 0, replicas=3)
        fragile = Source("a", lambda p: p["x"] or os._exit(1), replicas=1)
        run = start("ray", greedy, fragile, workers=3)
        run.until(lambda: run.backend.capacity == 3)
        # The third greedy worker is waiting for a CPU, and gets the one that the crash frees.
        assert run.evaluate(x=0).status == "lost"
        assert run.evaluate(x=1).value == 1

    def test_without_a_number_of_workers_the_cluster_is_filled(self, start):
        run = start("ray", Source("a", lambda p: 0, cpus=1), workers=None)
        run.until(lambda: run.backend.capacity == 3)

    def test_what_cannot_be_placed_is_named(self, start, monkeypatch, caplog):
        monkeypatch.setenv("CAGES_PLACEMENT_TIMEOUT", "1")
        with pytest.raises(CagesError, match="1 licence, but no node has the resource 'licence'"):
            start("ray", Source("a", lambda p: 0, resources={"licence": 1})).evaluate()
        assert "waiting for a node" in caplog.text

    def test_sources_that_do_not_fit_together_are_named(self, start, caplog):
        run = start("ray", *(Source(name, lambda p: 0, cpus=2) for name in "ab"))
        run.until(lambda: "too little for that and the other sources at once" in caplog.text)

    def test_an_attached_actor_is_measured_but_never_killed_or_retried(self, start, tmp_path):
        rig = Rig.options(name="rig", namespace="lab").remote(tmp_path / "log")
        with pytest.raises(InputError, match="did you mean 'lab/rig'"):
            start("ray", Actor("rig", namespace="lob"))
        with pytest.raises(InputError, match="method 'evaluate'; expected one of 'measure'"):
            start("ray", rig)
        by_name = Actor("rig", namespace="lab", method="measure")
        run = start("ray", by_name, Source("b", Actor(rig, method="measure"), timeout=1))

        busy, asleep = run.evaluate(x=2, burn=0.2), run.evaluate(x=4, sleep=0.5)
        assert (busy.value, asleep.value) == (0.5, 0.25)
        assert 0.19 < busy.cpu_seconds < 0.32
        assert asleep.cpu_seconds < 0.1
        raised = run.evaluate(x=0)
        assert raised.error == "ZeroDivisionError: division by zero"
        assert "in measure" in raised.traceback
        assert run.evaluate("b", x=5, sleep=3).status == "timeout"
        assert run.evaluate("b", x=8).value == 0.125
        assert run.evaluate(x=9, crash=True).status == "failed"
        run.close()

        assert ray.get(rig.measure.remote({"x": 10})) == 0.1
        assert (tmp_path / "log").read_text().split() == ["2", "4", "0", "5", "8", "9", "10"]
        ray.kill(rig)

    def test_an_async_actor_is_attached_by_its_bare_handle(self, start):
        @ray.remote
        class Service:
            async def evaluate(self, p):
                await asyncio.sleep(0)
                return Outcome(p["x"], cost=3)

        result = start("ray", Service.remote()).evaluate(x=7)
        assert (result.value, result.reported_cost) == (7, 3)

    def test_an_attached_actor_with_a_full_disk_stops_the_run(self, start):
        rig = Rig.remote(Path("/dev/full"))
        with pytest.raises(CagesError, match=r"disk is full.*No space left"):
            start("ray", Actor(rig, method="measure")).evaluate()

    def test_the_example_attaches_its_actor(self, capsys):
        example = Path(__file__).parents[3] / "examples" / "attach_actor.py"
        result = runpy.run_path(str(example), run_name="__main__")["result"]
        trials = [each.value for each in result.evaluations if each.source == "plant"]
        assert min(trials) < trials[0]
        assert f"still running, after {len(trials)} trials" in capsys.readouterr().out


def test_a_remote_class_also_runs_without_ray(start):
    assert start("local", Source("a", Big, args=["CPU"])).evaluate().value == -1


def test_linger_is_refused_on_the_callers_own_connection(running_ray, tmp_path):
    problem = Problem({"x": (0, 1)}, [Source("a", len, cost=1)])
    with pytest.raises(CagesError, match=r"Leave ray\.init out"):
        optimize(problem, budget=1, backend="ray", linger="1h", run_dir=tmp_path)
