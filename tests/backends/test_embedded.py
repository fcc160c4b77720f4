"""The Ray that is started when no cluster is named."""

import re
import socket
import sys

import pytest

from cages_dist import Actor, CagesError, Source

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


def test_it_keeps_to_loopback_and_out_of_the_home_folder(confined, needs, tmp_path):
    """Its source has a library of its own, and a task that needs a module of the driver's."""
    needs("strace")
    (tmp_path / "pinned").mkdir()
    (tmp_path / "pinned" / "threadpoolctl.py").write_text("VERSION = 100")
    (tmp_path / "study.py").write_text("def square(x): return x * x")
    trace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=bind,connect,sendto,sendmsg,sendmmsg"]
    program = [sys.executable, "-c", RUN, tmp_path]
    output = confined(*trace, "-o", tmp_path / "log", *program, switches=False)
    assert "result: 109.0" in output
    log = (tmp_path / "log").read_text()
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


def test_an_address_where_nothing_listens_fails_at_once(start):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(CagesError, match=r"cannot join the Ray cluster at .*refused"):
            start("ray", abs, address=f"127.0.0.1:{reserved.getsockname()[1]}")
