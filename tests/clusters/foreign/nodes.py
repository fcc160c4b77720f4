"""Two nodes of different kinds. Once they are up, the file `address` says where."""

import importlib.util
import os
import signal
from pathlib import Path

from ray.cluster_utils import Cluster

for name in ("cages_dist", "cages_workers", "torch"):
    assert not importlib.util.find_spec(name), f"the nodes can import {name}"

small = {"num_cpus": 1, "object_store_memory": 100 * 2**20}
cluster = Cluster(initialize_head=True, head_node_args={"include_dashboard": False, **small})
os.environ["LICENCE"] = "1"
cluster.add_node(resources={"big": 1}, **small)
Path("address.new").write_text(cluster.address)
Path("address.new").rename("address")
signal.pause()
