"""A cluster that was not built for this project, on the oldest Ray and on the pinned one."""

import os
import re
import sysconfig
import venv
from importlib.metadata import distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from cages_dist import load_run

CHECKOUT = Path(__file__).parents[3]
LIBRARIES = sysconfig.get_path("purelib")
RAYS = {"oldest": str(CHECKOUT / ".venv-oldest-ray" / "site-packages"), "pinned": LIBRARIES}

SIMULATORS = """
import os
from pathlib import Path

from cages_dist import Outcome

def bowl(p):
    centre = float(Path(__file__).with_name("centre.txt").read_text())
    return Outcome((p["x"] - centre) ** 2, cost=2)

def licensed(p):
    return p["x"] * int(os.environ["LICENCE"])
"""
STUDY = """
budget = 16
parameters = { x = [0.0, 1.0] }
sources = [
    { name = "bowl", python = "plant.py:bowl", cost = 2 },
    { name = "licensed", python = "plant.py:licensed", cost = 1 },
]
"""


def installed(name, folder):
    return next(iter(distributions(name=name, path=[folder, LIBRARIES])))


def link(name, folder, target):
    """Put a library and what it requires into another environment."""
    library = installed(name, folder)
    for top in {file.parts[0] for file in library.files} - {"..", "__pycache__"}:
        if not (target / top).is_symlink():
            (target / top).symlink_to(library.locate_file(top))
    for each in map(Requirement, library.requires or []):
        if not each.marker or each.marker.evaluate({"extra": ""}):
            link(each.name, folder, target)


@pytest.mark.slow
@pytest.mark.parametrize(("ours", "other"), [("oldest", "pinned"), ("pinned", "oldest")])
def test_nodes_need_only_ray_and_the_simulators_libraries(confined, needs, ours, other):
    needs(f"{RAYS['oldest']}/bin/ray")  # `make test-clusters` installs it.
    home = confined.home
    venv.create(home / "nodes", symlinks=True)
    for name in ("ray", "gymnasium"):
        link(name, RAYS[ours], next(home.glob("nodes/lib/*/site-packages")))
    (home / "study").mkdir()
    for name, text in {"plant.py": SIMULATORS, "centre.txt": "0.3", "study.toml": STUDY}.items():
        (home / "study" / name).write_text(text)

    path = os.pathsep.join(filter(None, [RAYS[ours], os.environ.get("PYTHONPATH")]))
    script = Path(__file__).with_name("session.sh")
    confined("env", f"PYTHONPATH={path}", "bash", script, CHECKOUT, RAYS[other])
    logs = {file.stem: " ".join(file.read_text().split()) for file in home.glob("*.log")}

    assert logs["cartpole"].endswith("status 0"), logs["cartpole"]
    cartpole = load_run(home / "runs" / "cartpole")
    assert cartpole.best_value == 500
    assert len({each.node for each in cartpole.evaluations}) == 2

    assert logs["own"].endswith("status 0"), logs["own"]
    bowls = [each for each in load_run(home / "runs" / "own").evaluations if each.source == "bowl"]
    assert len(bowls) > 2
    assert all(each.value == pytest.approx((each.parameters["x"] - 0.3) ** 2) for each in bowls)

    # Only one of the nodes has the licence.
    assert re.findall(r"bowl 0.04 ", logs["check"]) == ["bowl 0.04 "] * 2, logs["check"]
    assert "licensed 0.5 " in logs["check"]
    assert re.search(r"source 'licensed' on \S+: KeyError: 'LICENCE'.* status 1$", logs["check"])
    assert not list(home.glob("cages-*")), "the workers' guards did not clear up"

    if ours == "oldest":
        version = installed("ray", RAYS[ours]).version
        assert f"pip install 'ray[default]=={version}'" in logs["other_ray"]
    else:  # The oldest has no tokens, and so does not even learn this cluster's version.
        assert "Check that the cluster has the same version" in logs["other_ray"]
        assert "Set RAY_AUTH_MODE=token" in logs["no_token"]
        assert "Set RAY_AUTH_MODE=token" in logs["wrong_token"]
