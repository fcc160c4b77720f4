"""A run on three nodes, of which one is removed and replaced. Only for the `confined` fixture."""

import json
import shutil
import sys
import threading
import time
from pathlib import Path

import ray
from ray.autoscaler.v2.sdk import get_cluster_status
from ray.cluster_utils import Cluster

from cages_dist import Problem, Source, optimize

SIMULATOR = """
import subprocess, time
from pathlib import Path

import ray

class Valley:
    def __init__(self, hangs_on):
        self.hangs_on = hangs_on
        self.node = ray.get_runtime_context().get_node_id()

    def evaluate(self, p):
        role = (Path.home() / self.node).read_text()
        if role == self.hangs_on and not (hung := Path.home() / f"{role}-hung").exists():
            # A grandchild, which Ray itself would not end.
            subprocess.Popen(["sh", "-c", f"sleep 600 & printf $! >{hung}; wait"])
            done = time.thread_time() + 0.2
            while time.thread_time() < done:
                pass
            time.sleep(600)
        time.sleep(0.5)
        # The goal is out of reach until the new node has been through its timeout.
        if role == self.hangs_on == "new":
            return float(Path(__file__).with_name("goal.txt").read_text())
        return (p["x"] - 0.3) ** 2 + (p["y"] - p["x"] ** 2) ** 2
"""


def until(condition):
    while not (outcome := condition()):
        time.sleep(0.1)
    return outcome


def add_node(role):
    node = cluster.add_node(num_cpus=1, object_store_memory=100 * 2**20)
    Path(node.node_id).write_text(role)
    return node


def demand():
    return get_cluster_status(cluster.gcs_address).resource_demands.ray_task_actor_demand


def change_nodes():
    until(Path("doomed-hung").exists)
    shutil.rmtree(code)  # From now on, the simulator can only come from the driver.
    cluster.remove_node(doomed, allow_graceful=False)
    facts["demand"] = dict(until(demand)[0].bundles_by_count[0].bundle)
    facts["new"] = add_node("new").node_id
    threading.Event().wait()  # A node dies with the thread that started it.


code = Path("code").absolute()
(code / "plant").mkdir(parents=True)
(code / "plant" / "__init__.py").write_text(SIMULATOR)
(code / "plant" / "goal.txt").write_text("-1")
sys.path.append(str(code))
valley = __import__("plant").Valley

head = {"num_cpus": 0, "include_dashboard": False, "object_store_memory": 100 * 2**20}
head["_system_config"] = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}
cluster = Cluster(initialize_head=True, head_node_args=head, shutdown_at_exit=False)
add_node("steady")
doomed = add_node("doomed")
facts = {"doomed": doomed.node_id}
threading.Thread(target=change_nodes, daemon=True).start()

sources = [
    Source("target", valley, args=["new"], cost=2, timeout=6),
    Source("cheap", valley, args=["doomed"], cost=1),
]
problem = Problem({"x": (-1, 1), "y": (-1, 1)}, sources)
where = {"backend": "ray", "address": cluster.address, "workers": 2}
optimize(problem, goal=-1, time_limit=240, run_dir="run", progress=False, **where)
assert not ray.is_initialized()
children = [Path("/proc", path.read_text()) for path in Path().glob("*-hung")]
until(lambda: not any(child.exists() for child in children))
Path("facts.json").write_text(json.dumps(facts))
