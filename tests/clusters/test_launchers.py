import runpy
import subprocess
from functools import partial
from pathlib import Path

import pytest
import ray
import yaml

from cages_dist import load_run

CHECKOUT = Path(__file__).parents[2]
CONFIGS = CHECKOUT / "cluster_configs"

on_the_pinned_ray = pytest.mark.skipif(
    f"ray=={ray.__version__}" not in (CHECKOUT / "constraints.txt").read_text().split(),
    reason="the launcher files are for the pinned Ray, which they install",
)

SIMULATOR = """
from pathlib import Path

import ray

def bowl(p):
    import shape

    assert ray.get_runtime_context().get_actor_id()
    return shape.square(p["x"] - float(Path(__file__).with_name("centre.txt").read_text()))
"""
STUDY = """
budget = 8
parameters = { x = [0.0, 1.0] }
sources = [{ name = "bowl", python = "never_seen.py:bowl", cost = 1 }]
"""


@on_the_pinned_ray
@pytest.mark.parametrize("name", ["machines", "aws", "gcp"])
def test_launcher_files_pass_rays_validation(name):
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = yaml.safe_load((CONFIGS / f"{name}.yaml").read_text())
    validate_config(prepare_config(config))
    assert config["auth_mode"] == "token"
    assert all((CHECKOUT / path).exists() for path in config["file_mounts"].values())


@on_the_pinned_ray
@pytest.mark.parametrize(("gibibytes", "kind"), [(4, "small"), (64, "big")])
def test_gcp_starts_a_node_for_a_source_that_asks_for_memory(gibibytes, kind):
    from ray.autoscaler._private import resource_demand_scheduler as scheduler

    kinds = yaml.safe_load((CONFIGS / "gcp.yaml").read_text())["available_node_types"]
    del kinds["head"]
    score = partial(scheduler._default_utilization_scorer, node_availability_summary=None)
    demand = [{"CPU": 1, "memory": gibibytes * 2**30}]
    assert scheduler.get_nodes_for(kinds, {}, "head", 8, demand, score) == ({kind: 1}, [])


def test_the_ray_job_has_a_token_the_pinned_ray_and_a_volume_that_outlasts_it():
    job = yaml.safe_load((CONFIGS / "kuberay.yaml").read_text())
    claim = yaml.safe_load((CONFIGS / "kuberay-volume.yaml").read_text())
    cluster = job["spec"]["rayClusterSpec"]
    (volume,) = cluster["headGroupSpec"]["template"]["spec"]["volumes"]
    assert volume["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]
    assert cluster["authOptions"] == {"mode": "token"}
    assert f"ray=={cluster['rayVersion']}" in (CHECKOUT / "constraints.txt").read_text().split()


@pytest.mark.parametrize("name", ["install.sh", "slurm.sh"])
def test_scripts_parse(name):
    assert subprocess.call(["bash", "-n", CONFIGS / name]) == 0


def test_the_entry_script_adds_only_what_each_command_takes(monkeypatch):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    complete = runpy.run_path(str(CONFIGS / "submit.py"))["on_this_cluster"]
    cluster = ["--backend", "ray", "--address", "auto"]
    assert complete(["status", "runs/a"]) == ["status", "runs/a"]
    assert complete(["resume", "runs/a"]) == ["resume", "runs/a", *cluster]
    out = ["--out", str(Path.home() / "a")]
    assert complete(["run", "--out=a", "s.toml"]) == ["run", "s.toml", *cluster, *out]


@on_the_pinned_ray
@pytest.mark.slow
def test_ray_up_then_ray_submit_and_ray_job_submit(confined, needs):
    needs("sshd", "ssh", "ssh-keygen", "rsync")
    home, study = confined.home, confined.home / "laptop" / "study"
    study.mkdir(parents=True)
    (study / "never_seen.py").write_text(SIMULATOR)
    (study / "shape.py").write_text("def square(x): return x * x")
    (study / "centre.txt").write_text("0.3")
    (study / "study.toml").write_text(STUDY)
    config = yaml.safe_load((CONFIGS / "machines.yaml").read_text())
    config["provider"] |= {"head_ip": "127.0.0.1", "worker_ips": []}
    config["auth"] = {"ssh_user": "root", "ssh_private_key": str(home / "user_key")}
    config["file_mounts"]["~/study"] = str(study)
    # No index can be reached from here, and `ray stop` is not for a machine that others use.
    config["setup_commands"] = config["worker_start_ray_commands"] = []
    config["head_start_ray_commands"] = ["ray start --head --num-cpus=1"]
    (home / "cluster.yaml").write_text(yaml.safe_dump(config))

    output = confined("bash", Path(__file__).with_name("over_ssh.sh"), CHECKOUT)

    assert "without a token: 401" in output
    for folder in (home / "laptop" / "runs" / "submitted", home / "runs" / "job"):
        run = load_run(folder)
        assert run.stop_reason == "budget"
        assert len(run.evaluations) > 4
        for evaluation in run.evaluations:
            assert evaluation.value == pytest.approx((evaluation.parameters["x"] - 0.3) ** 2)
