"""A run whose cluster loses its head, and its resume. Only for the `confined` fixture."""

import sys
import time

import psutil
from ray.cluster_utils import Cluster

from cages_dist import CagesError, Problem, Source, load_run, optimize

head = {"num_cpus": 2, "include_dashboard": False, "object_store_memory": 100 * 2**20}
cluster = Cluster(initialize_head=True, head_node_args=head, shutdown_at_exit=False)
daemons = [each for each in psutil.Process().children() if each.name() in sys.argv[1:]]
killed_at = []


def problem(seconds):
    sources = [
        Source("slow", lambda p: time.sleep(seconds) or p["x"], cost=2),
        Source("quick", lambda p: p["x"], cost=1),
    ]
    return Problem({"x": (0, 1)}, sources)


def kill_head(evaluation):
    while daemons:
        daemons.pop().kill()
        killed_at.append(time.monotonic())


options = {"budget": 12, "workers": 2, "run_dir": "run", "progress": False}
try:
    optimize(problem(600), address=cluster.address, callback=kill_head, **options)
except CagesError as error:
    print(f"after {time.monotonic() - killed_at[0]:.0f} s: {error}")
print("stop:", load_run("run").stop_reason)
print("resumed:", optimize(problem(0), backend="inline", resume=True, **options).stop_reason)
sys.stdout.flush()
