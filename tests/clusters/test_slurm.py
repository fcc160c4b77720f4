"""The shipped script, and solvers that start steps, on a real Slurm with two nodes."""

import json
import re
import shlex
import sys
from pathlib import Path

import pytest

from cages_dist import load_run

HERE = Path(__file__).parent
CHECKOUT = HERE.parents[1]

pytestmark = pytest.mark.slow

STUDY = """
max_evaluations = 16
cost = "declared"
parameters = { x = [0.0, 1.0], y = [0.0, 1.0] }
sources = [{ name = "solver", command = ["srun", "bash", "solver.sh", "{x}"], cpus = 2, cost = 1 }]
"""
# In each start of the job, a node answers once, and then holds its evaluation until released.
SOLVER = """
place=${SLURM_RESTART_COUNT:-0}.$SLURMD_NODENAME
if ! mkdir ~/answered.$place 2>/dev/null && [ ! -e ~/released.$SLURMD_NODENAME ]; then
  echo "$1" >~/held.$place
  until [ -e ~/released.$SLURMD_NODENAME ]; do sleep 0.2; done
fi
echo "$1" | tee -a ~/solved
"""
# A Ray that is confined to 127.0.0.1 takes further nodes only as `ray.cluster_utils` adds them.
RAY = f"""#!{sys.executable}
import signal, sys

options = dict(each.split("=", 1) for each in sys.argv if "=" in each)
if "--address" in options:
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    cpus = int(options["--num-cpus"])
    Node(RayParams(gcs_address=options["--address"], num_cpus=cpus, node_manager_port=0))
    signal.pause()
else:
    from ray.scripts.scripts import main

    main()
"""
# These only hold the script's processes in place. As with Ray, every node ends with the head.
IDLE_RAY = """#!/bin/bash
if [[ $* =~ --temp-dir=([^ ]+) ]]; then
  echo here >"${BASH_REMATCH[1]}/ray_current_cluster"
else
  touch ~/joined.$SLURM_JOB_ID
fi
until [ -e ~/power-cut.$SLURM_JOB_ID ]; do sleep 0.2; done
"""
IDLE_DRIVER = """#!/bin/bash
cut -d " " -f 4 /proc/$PPID/stat >~/script.$SLURM_JOB_ID
exec sleep 600
"""


@pytest.fixture
def slurm(confined, needs):
    """Runs a command beside a private Slurm."""
    needs("munged", "slurmctld", "slurmd", "sbatch")
    return lambda *command: confined("bash", HERE / "private_slurm.sh", *command)


def write_program(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)


def test_a_job_outlives_a_requeue_its_time_limit_and_a_node(confined, slurm):
    home = confined.home
    (home / "study.toml").write_text(STUDY)
    (home / "solver.sh").write_text(SOLVER)
    write_program(home / "cages-venv/bin/ray", RAY)
    write_program(home / "cages-venv/bin/cages", '#!/bin/sh\nexec python -m cages_dist "$@"')

    output = slurm("bash", HERE / "slurm_mishaps.sh")

    run = load_run(home / "run")
    assert (run.stop_reason, len(run.evaluations), run.running) == ("max_evaluations", 16, [])
    assert {each.status for each in run.evaluations} == {"ok", "lost"}, run.evaluations
    recorded = sorted(each.value for each in run.evaluations if each.status == "ok")
    assert recorded == sorted(map(float, (home / "solved").read_text().split()))
    cut_short = [float(path.read_text()) for path in home.glob("held.*")]
    assert len(cut_short) == 6
    assert set(cut_short) <= set(recorded)
    assert "TRES=cpu=4,mem=8000M" in output
    assert output.count("It is requeued") == 1


def test_a_job_is_requeued_without_its_first_node_but_not_in_vain(confined, slurm):
    write_program(confined.home / "cages-venv/bin/ray", IDLE_RAY)
    write_program(confined.home / "cages-venv/bin/cages", IDLE_DRIVER)

    output = slurm("bash", HERE / "slurm_dead_ends.sh")

    assert "Restarts=1" in output
    assert "No evaluation ended within the job's time, so it is not requeued" in output


def test_steps_are_charged_placed_and_ended(confined, slurm, needs):
    needs("mpirun.mpich", "mpirun.openmpi")
    home = confined.home
    write_program(home / "epilog", f"#!/bin/sh\ntouch {home}/epilog-ran")
    script = shlex.join([sys.executable, str(HERE / "slurm_solvers.py")])
    on_node = f"source cluster_configs/slurm/node.sh && SLURM_TASK_EPILOG=~/epilog {script}"
    allocation = ["salloc", "--nodes=2", "--exclusive", "--mem=0", "--no-kill"]
    step = ["srun", "--nodes=1", "--ntasks=1", "--nodelist=b", "--overlap", f"--chdir={CHECKOUT}"]

    slurm(*allocation, *step, "bash", "-c", on_node)

    charged = json.loads((home / "charged.json").read_text())
    assert len(charged) == 8
    assert all(0.8 <= seconds <= 1.5 for seconds in charged.values()), str(charged)
    for source, nodes in {"srun": "b", "two_tasks": "bb", "two_nodes": "ab"}.items():
        [printed] = home.glob(f"work/*-{source}/stdout.txt")
        assert sorted(re.findall(r"on (\w)", printed.read_text())) == list(nodes)
    assert (home / "epilog-ran").exists()
    assert not list(home.glob("work/.*"))
