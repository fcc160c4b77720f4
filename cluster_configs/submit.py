"""The `cages` command, for `ray submit` and `ray job submit`.

    ray submit cluster_configs/machines.yaml cluster_configs/submit.py -- run study/study.toml

It uses the cluster that it is started on, and keeps runs in ~/runs on the head node, because a
job's own working directory is deleted when the job ends.
"""

import argparse
import os
import sys
import time
from pathlib import Path

from cages_dist.cli import main


def on_this_cluster(arguments: list[str]) -> list[str]:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--backend", default="ray")
    parser.add_argument("--address", default=os.environ.get("RAY_ADDRESS") or "auto")
    parser.add_argument("--out", default=time.strftime("runs/%Y%m%d-%H%M%S"))
    options, others = parser.parse_known_args(arguments)
    if not others or others[0] not in {"run", "resume", "check"}:
        return arguments
    others += ["--backend", options.backend]
    if options.backend == "ray":
        others += ["--address", options.address]
    if others[0] == "run":
        others += ["--out", str(Path.home() / Path(options.out).expanduser())]
    return others


if __name__ == "__main__":
    main(on_this_cluster(sys.argv[1:]))
