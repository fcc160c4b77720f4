"""`@ray.remote` classes and functions as simulators, and simulators that start Ray tasks."""

import asyncio
import os
import types
from functools import partial

import pytest
import ray
from ray._common import ray_option_utils

from cages_dist import CagesError, Problem, Source
from cages_dist.backends import check_simulators, remote_options
from cages_dist.backends.ray.nesting import starts_tasks
from cages_dist.core.errors import InputError


class Plain:
    def evaluate(self, p):
        return 0


def plain(p):
    return 0


def problem(simulator):
    return Problem({"x": (0, 1)}, [Source("fine", simulator)])


def test_options_and_variables_hold_on_every_backend(start, backend):
    @ray.remote(runtime_env={"env_vars": {"MESH": "1"}})
    class Solver:
        def evaluate(self, p):
            return os.environ.get("MESH") == f"2:{os.environ['PATH']}"

    finer = Solver.options(runtime_env={"env_vars": {"MESH": "2:${PATH}"}})
    run = start(backend, finer, lambda p: "MESH" in os.environ)
    assert [run.evaluate(name).value for name in "ab"] == [1, 0]


def test_max_calls_ends_the_worker_of_that_source_alone(start, pooled):
    limited = ray.remote(max_calls=2)(lambda p: os.getpid()).options(name="leaky")
    run = start(pooled, limited, lambda p: os.getpid())
    other, first, second, third, other_again = (run.evaluate(name).value for name in "baaab")
    assert first == second != third
    assert other == other_again


def test_an_async_class_is_built_in_its_loop_and_shut_down(start, tmp_path):
    @ray.remote(max_concurrency=4, max_restarts=-1)
    class Service:
        def __init__(self):
            self.warm_up = asyncio.create_task(asyncio.sleep(0, 7))

        async def evaluate(self, p):
            return await self.warm_up

        def __ray_shutdown__(self):
            (tmp_path / "closed").touch()

    run = start("local", Service)
    assert run.evaluate().value == 7
    run.close()
    assert (tmp_path / "closed").exists()


class Retrying:
    @ray.method(retry_exceptions=True)
    def evaluate(self, p):
        return 0


@pytest.mark.parametrize(
    ("simulator", "option"),
    [
        (ray.remote(Plain).options(name="solver"), "name='solver'"),
        (ray.remote(Plain).options(namespace="lab"), "namespace='lab'"),
        (ray.remote(lifetime="detached")(Plain), "lifetime='detached'"),
        (ray.remote(Retrying), "retry_exceptions=True"),
        (ray.remote(num_returns=2)(plain), "num_returns=2"),
        (ray.remote(plain).options(retry_exceptions=[OSError]), "retry_exceptions="),
    ],
)
def test_an_option_that_cannot_hold_is_refused_by_name(simulator, option):
    with pytest.raises(InputError, match=f"source 'fine': Ray's option {option}"):
        check_simulators(problem(simulator), "ray")


def test_no_option_of_rays_is_refused_at_its_default():
    for thing, options in (
        (Plain, ray_option_utils.actor_options),
        (plain, ray_option_utils.task_options),
    ):
        defaults = {key: option.default_value for key, option in options.items()}
        defaults.pop("object_store_memory")  # Ray warns of any value.
        assert check_simulators(problem(ray.remote(**defaults)(thing)), "ray") is None
    later = {"fallback_strategy"} if ray.__version__.startswith("2.49.") else set()
    assert remote_options.PASSED_ON - ray_option_utils.valid_options.keys() == later


def test_what_is_ignored_without_ray_is_named(start, caplog):
    start("inline", ray.remote(max_calls=1, runtime_env={"pip": ["numpy"]})(plain))
    assert "on the backend 'inline', which ignores runtime_env's pip, max_calls" in caplog.text


task = ray.remote(plain)
library = types.ModuleType("library")
library.helper = lambda x: ray.get(task.remote(x))


class Indirect(Plain):
    @staticmethod
    def part(x):
        return library.helper(x)


def test_a_simulator_that_starts_tasks_is_recognised():
    def importing(p):
        import ray

        return ray.get(ray.remote(abs).remote(1))

    nesting = [
        lambda p: task.remote(1),
        importing,
        Indirect,
        Indirect().evaluate,
        partial(importing),
    ]
    others = [plain, ray.remote(Plain), lambda p: ray.is_initialized(), lambda p: p.remote, abs]
    assert all(starts_tasks(Source("a", each)) for each in nesting)
    assert starts_tasks(Source("a", lambda p, f: f.remote(p), args=[task.options(num_cpus=2)]))
    assert not any(starts_tasks(Source("a", each)) for each in others)


@pytest.mark.usefixtures("running_ray")
class TestOnACluster:
    def test_options_and_references_reach_the_worker(self, start):
        @ray.remote(num_cpus=1)
        def cpus(p, offset):
            return ray.get_runtime_context().get_assigned_resources()["CPU"] + offset

        run = start("ray", Source("a", cpus.options(num_cpus=2), args=[ray.put(10)]))
        assert run.evaluate().value == 12

    def test_a_label_that_no_node_has_is_named(self, start, monkeypatch):
        monkeypatch.setenv("CAGES_PLACEMENT_TIMEOUT", "1")
        picky = ray.remote(label_selector={"zone": "in(a,b)"})(Plain)
        with pytest.raises(CagesError, match=r"no node has the resource 'label zone=in\(a,b\)'"):
            start("ray", picky).evaluate()

    def test_a_simulators_own_tasks_find_room_in_a_full_cluster(self, start):
        whole_cluster = ray.remote(num_cpus=3)(lambda x: 2 * x)
        run = start("ray", lambda p: ray.get(whole_cluster.remote(p["x"])), plain, workers=2)
        assert run.evaluate(x=4).value == 8

    def test_tasks_that_wait_for_what_workers_hold_are_named(self, start, monkeypatch, caplog):
        monkeypatch.setattr("cages_dist.backends.ray.nesting._LOOK_SECONDS", 0.5)
        doubled = ray.remote(lambda x: 2 * x)
        run = start("ray", Source("a", lambda p: ray.get(doubled.remote(1)), cpus=3))
        run.submit()
        run.until(lambda: "waiting for 1 CPU" in caplog.text)
        assert "`cpus=0`" in caplog.text
