"""The Ray that is started when no cluster is named."""

import itertools
import re
import socket
import sys
from pathlib import Path

import pytest
import ray
from packaging.version import Version

from cages_dist import Actor, CagesError, Source
from cages_dist.backends.ray import session

RUN = """
import sys
import ray  # Imported first, as by anyone who uses @ray.remote, it has read its settings already.
from cages_dist import CagesError, Problem, Source
from cages_dist.backends import open_backend
from cages_workers.messages import Task

sys.path.append(sys.argv[1])
import study

square = ray.remote(lambda x: study.square(x))

@ray.remote(runtime_env={"env_vars": {"PYTHONPATH": f"{sys.argv[1]}/pinned"}})
def pinned(p):
    import threadpoolctl
    return threadpoolctl.VERSION + ray.get(square.remote(p["x"]))

backend = open_backend("ray", Problem({"x": (0, 9)}, [Source("a", pinned)]), workers=1)
while not backend.room():
    backend.wait(1)
backend.submit(Task(0, "a", {"x": 3}))
while not (results := backend.wait(1)):
    pass
print("result:", results[0].traceback or results[0].value)
backend.close()

licensed = Source("b", lambda p: 0, resources={"licence": 1})
backend = open_backend("ray", Problem({"x": (0, 1)}, [licensed]), workers=1)
try:
    backend.wait(0)
except CagesError as error:
    print(error)
backend.close()
"""


def without_port_probes(log):
    """Ray before 2.54 looks for a free port by binding a socket on which it never listens."""
    calls = sorted(log.splitlines(), key=lambda line: line.split()[0])
    calls = [line for line in calls if "resumed>" not in line]
    pairs = itertools.pairwise([*calls, ""])
    return "\n".join(call for call, then in pairs if " bind(" not in call or " listen(" in then)


def test_it_keeps_to_loopback_and_out_of_the_home_folder(confined, needs, tmp_path):
    """Its source has a library of its own, and a task that needs a module of the driver's."""
    needs("strace")
    (tmp_path / "pinned").mkdir()
    (tmp_path / "pinned" / "threadpoolctl.py").write_text("VERSION = 100")
    (tmp_path / "study.py").write_text("def square(x): return x * x")
    calls = "trace=bind,listen,connect,sendto,sendmsg,sendmmsg"
    trace = ["strace", "-f", "--seccomp-bpf", "-e", calls]
    program = [sys.executable, "-c", RUN, tmp_path]
    output = confined(*trace, "-o", tmp_path / "log", *program, switches=False)
    assert "result: 109.0" in output
    log = (tmp_path / "log").read_text()
    if Version(ray.__version__) < Version("2.54"):
        log = without_port_probes(log)
    addresses = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', log))
    assert "127.0.0.1" in addresses
    assert addresses <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    assert not list(confined.home.iterdir())
    assert "no node has the resource 'licence'" in output


IMPATIENT = """
import os, signal, threading, time
import ray
from cages_dist import Problem, Source
from cages_dist.backends import open_backend

class Stubborn:
    driver = os.getpid()

    def evaluate(self, p):
        return 0

    def close(self):
        os.kill(self.driver, signal.SIGINT)
        time.sleep(3600)

signal.signal(signal.SIGINT, signal.default_int_handler)
backend = open_backend("ray", Problem({"x": (0, 1)}, [Source("a", Stubborn)]), workers=1)
while not backend.room():
    backend.wait(1)
ray.init = lambda: print("Ray was started again")
try:
    backend.close()
except KeyboardInterrupt:
    while "worker-1" in [each.name for each in threading.enumerate()]:
        time.sleep(0.05)
    print("cut short")
"""


def test_ctrl_c_while_it_closes_does_not_start_another_ray(confined):
    output = confined(sys.executable, "-c", IMPATIENT)
    assert "cut short" in output
    assert "started again" not in output


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (Source("a", Actor("rig")), "no cluster is named"),
        (Source("a", abs, cpus=4096), "needs 4096 CPU, but this machine has"),
    ],
)
def test_it_is_not_started_for_what_it_cannot_do(start, monkeypatch, source, message):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    with pytest.raises(CagesError, match=message):
        start("ray", source)


def test_it_is_not_started_on_a_ray_that_was_never_traced(start, monkeypatch):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    monkeypatch.setattr(ray, "__version__", "2.490.0")
    with pytest.raises(CagesError, match=r"this is 2\.490\.0\. Give the address of a cluster"):
        start("ray", abs)


def test_a_cluster_on_another_python_is_explained(start, monkeypatch):
    from ray._private.utils import check_version_info

    its_versions = {"ray_version": ray.__version__, "python_version": "3.9.1"}
    monkeypatch.setattr(ray, "init", lambda *_, **__: check_version_info(its_versions, "here"))
    with pytest.raises(CagesError, match=r"For the driver, use Python 3\.9\.1$"):
        start("ray", abs, address="auto")


def test_joining_imports_no_private_name_of_rays():
    folder = Path(session.__file__).parent
    private = re.compile(r"^(from|import) ray\b.*(\b_|experimental|autoscaler)", re.MULTILINE)
    users = [file.name for file in folder.glob("*.py") if private.search(file.read_text())]
    assert users == ["confinement.py"]


def test_an_address_where_nothing_listens_fails_at_once(start):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(CagesError, match=r"cannot join the Ray cluster at .*refused"):
            start("ray", abs, address=f"127.0.0.1:{reserved.getsockname()[1]}")
