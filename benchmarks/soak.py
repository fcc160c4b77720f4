"""Kills drivers, workers and nodes at random moments, with `linger` on, and audits the runs.

Each call of a simulator logs itself, and returns its own number as an output. So the journal can be
checked against that log, call by call. Simulators sleep, and drivers are forks of this process.
The cluster that is joined has three nodes on this machine, which keep to 127.0.0.1.
"""

import argparse
import json
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from cages_dist import Problem, Source, load_run, optimize
from cages_dist.bench.tables import markdown
from cages_dist.driver.stop_requests import GENTLY, request_stop
from cages_dist.storage.journal import JOURNAL
from cages_workers.processes import MARK_PREFIX, adopt_orphans

STAGES = {
    "drivers": ("local", {"driver": 40}),
    "local": ("local", {"driver": 35, "worker": 60}),
    "joined": ("ray", {"driver": 20, "worker": 25, "node": 12}),
    "private": ("ray", {"driver": 5, "worker": 3}),
}
PATIENCE_SECONDS = 300
# This share of the kills does not wait for the run to get going again.
HASTY_SHARE = 0.25


def simulate(parameters, source, log):
    number, ray = random.SystemRandom().getrandbits(48), sys.modules.get("ray")
    node = ray.get_runtime_context().get_node_id() if ray else None
    point = [source, *parameters.values()]
    with log.open("a") as file:
        print(
            json.dumps({"call": number, "at": point, "pid": os.getpid(), "node": node}), file=file
        )
    child = subprocess.Popen(["sleep", "3600"], start_new_session=True)
    time.sleep(random.SystemRandom().uniform(0.1, 4 if source == "fine" else 1.5))
    child.kill()
    child.wait()
    a, b, c = parameters.values()
    return {"loss": (1 - a) ** 2 + 100 * (b - a * a) ** 2 + c * c + len(source), "call": number}


def until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (outcome := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("the run has stalled")
        time.sleep(0.1)
    return outcome


class Soak:
    """One run, and all that is done to it."""

    def __init__(self, folder: Path, backend: str, cluster, rng: random.Random) -> None:
        self.run_dir, self.log = folder / "run", folder / "calls"
        self.backend, self.cluster, self.rng = backend, cluster, rng
        self.victims: list[int | str] = []
        self.recorded: list = []
        self.forgotten = self.in_flight = 0
        self.log.touch()
        self.start_driver()

    def start_driver(self) -> None:
        self.driver = os.fork()
        if self.driver:
            return
        try:
            os.setsid()
            os.environ["SOAK"] = str(self.run_dir)
            costs = {"fine": 3, "coarse": 1}
            sources = [Source(n, simulate, cost=costs[n], args=[n, self.log]) for n in costs]
            problem = Problem(dict.fromkeys("abc", (-2, 2)), sources, objective="loss")
            where = {"backend": self.backend, "address": self.cluster and self.cluster.address}
            options = {"run_dir": self.run_dir, "resume": True, "progress": False}
            optimize(problem, budget=1e6, workers=2, linger="10m", **where, **options)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)

    def calls(self) -> list[dict]:
        return [json.loads(line) for line in self.log.read_text().split("\n")[:-1]]

    def await_call(self) -> None:
        size = self.log.stat().st_size
        until(lambda: self.check_driver() or self.log.stat().st_size > size)

    def check_driver(self) -> None:
        if os.waitpid(self.driver, os.WNOHANG)[0]:
            raise RuntimeError("a driver has ended by itself")

    def kill(self, kind: str) -> None:
        if self.rng.random() > HASTY_SHARE:
            self.await_call()
        time.sleep(self.rng.uniform(0, 1.5))
        getattr(self, f"kill_{kind}")()

    def kill_driver(self) -> None:
        self.check_driver()
        os.killpg(self.driver, signal.SIGKILL)
        os.waitpid(self.driver, 0)
        if (self.run_dir / JOURNAL).exists():
            self.in_flight += len(self.reread().running)
        time.sleep(self.rng.uniform(0, 1))
        self.start_driver()

    def kill_worker(self) -> None:
        def workers():
            pids = {call["pid"] for call in self.calls()[-4:]}
            return [each for each in self.processes() if each.pid in pids - {*self.victims}]

        while True:
            with suppress(psutil.NoSuchProcess):
                (worker := self.rng.choice(until(workers))).kill()
                self.victims.append(worker.pid)
                return

    def kill_node(self) -> None:
        node = self.rng.choice(sorted(self.cluster.worker_nodes, key=lambda each: each.node_id))
        self.victims.append(node.node_id)
        self.cluster.remove_node(node, allow_graceful=False)
        add_node(self.cluster)

    def reread(self):
        result = load_run(self.run_dir)
        self.forgotten += sum(
            a != b for a, b in zip(self.recorded, result.evaluations, strict=False)
        )
        self.forgotten += len(self.recorded[len(result.evaluations) :])
        self.recorded = result.evaluations
        return result

    def processes(self) -> list[psutil.Process]:
        """All that a driver has started, or a worker on the cluster."""
        found = []
        for each in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                marked = any(name.startswith(("SOAK", MARK_PREFIX)) for name in each.environ())
                # Ray writes an actor's title over its environment.
                named = re.search("CagesWorker|cages_workers", " ".join(each.cmdline()))
                ours = marked or named or each.pid == self.driver
                if ours and each.status() != psutil.STATUS_ZOMBIE:
                    found.append(each)
        return found

    def finish(self) -> None:
        self.await_call()
        request_stop(self.run_dir, GENTLY)
        if os.waitpid(self.driver, 0)[1]:
            raise RuntimeError("the last driver has failed")
        with suppress(TimeoutError):
            until(lambda: not self.processes())

    def end_everything(self) -> None:
        for each in self.processes():
            with suppress(psutil.Error):
                each.kill()

    def faults(self) -> dict[str, int]:
        result, calls = self.reread(), self.calls()
        numbers = [int(each.outputs["call"]) for each in result.evaluations if each.status == "ok"]
        asked = Counter((each.source, *each.parameters.values()) for each in result.evaluations)
        made = Counter(tuple(call["at"]) for call in calls)
        # Only the last call of a worker that was killed may be missing.
        last = {call["pid"]: call for call in calls}.values()
        excused = {c["call"] for c in last if c["pid"] in self.victims or c["node"] in self.victims}
        unrecorded = {call["call"] for call in calls} - {*numbers} - excused
        unexplained = len(result.evaluations) - len(numbers) - len(self.victims)
        return {
            "records lost": self.forgotten,
            "repeated": (made - asked).total() + len(numbers) - len({*numbers}),
            "lost in flight": max(len(unrecorded), unexplained),
            "processes left": len(self.processes()),
        }


def add_node(cluster) -> None:
    cluster.add_node(num_cpus=1, object_store_memory=100 * 2**20)


def confined_cluster(home: Path, cleanup: ExitStack):
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    os.environ.update(
        HOME=str(home),
        RAY_TMPDIR=str(home),
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
        RAY_USAGE_STATS_ENABLED="0",
        RAY_USAGE_STATS_REPORT_URL="disabled",
    )
    from ray.cluster_utils import Cluster

    import cages_dist.backends.ray.provider  # noqa: F401  (Or each driver would import it.)

    head = {"num_cpus": 0, "include_dashboard": False, "object_store_memory": 100 * 2**20}
    head["_system_config"] = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 1000}
    cluster = Cluster(initialize_head=True, head_node_args=head, shutdown_at_exit=False)
    cleanup.callback(cluster.shutdown)
    for _ in range(2):
        add_node(cluster)
    return cluster


def soak(stage: str, seed: int) -> tuple[dict[str, int], dict[str, int]]:
    (backend, counts), rng = STAGES[stage], random.Random(seed)
    kills = list(Counter(counts).elements())
    rng.shuffle(kills)
    with ExitStack() as cleanup:
        # In /tmp, as the names of Ray's sockets must be short.
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        cluster = confined_cluster(folder, cleanup) if stage == "joined" else None
        run = Soak(folder, backend, cluster, rng)
        cleanup.callback(run.end_everything)
        for number, kind in enumerate(kills, start=1):
            run.kill(kind)
            print(f"{stage}: {number} of {len(kills)}, {kind}", file=sys.stderr, flush=True)
        run.finish()
        faults = run.faults()
    facts = {
        **{f"{kind}s killed": counts.get(kind, 0) for kind in ("driver", "worker", "node")},
        "evaluations": len(run.recorded),
        "unfinished as a driver died": run.in_flight,
        "lost with a worker": sum(each.status == "lost" for each in run.recorded),
    }
    return facts, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stages", nargs="+", choices=STAGES, default=list(STAGES))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    os.environ.pop("RAY_ADDRESS", None)
    adopt_orphans()  # So all that is ever started stays a descendant of this process.
    # This loads what the search imports as it goes, once for all drivers.
    warm_up = Problem({"x": (0, 1)}, [Source("only", lambda p: p["x"] ** 2, cost=1)])
    optimize(warm_up, budget=8, backend="inline", progress=False)
    rows, is_sound = [], True
    for stage in arguments.stages:
        facts, faults = soak(stage, arguments.seed)
        rows.append([stage, *map(str, (facts | faults).values())])
        is_sound &= not any(faults.values())
    print(markdown(["stage", *facts, *faults], rows))
    sys.exit(not is_sound)


if __name__ == "__main__":
    main()
