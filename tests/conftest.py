import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

# A shell's background job ignores Ctrl-C, and would pass that on to the drivers under test.
signal.signal(signal.SIGINT, signal.default_int_handler)


def lacking(what):
    """Skip the test, except in CI, where nothing may be skipped."""
    verdict = pytest.fail if os.environ.get("CAGES_TEST_EVERYTHING") else pytest.skip
    verdict(f"needs {what}")


@pytest.fixture
def needs(monkeypatch):
    """Call it with the programs that a test runs."""
    monkeypatch.setenv("PATH", os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/sbin"]))

    def needs(*programs):
        for program in programs:
            if not shutil.which(program):
                lacking(program)

    return needs


@pytest.fixture
def confined(needs):
    """Runs a command where 127.0.0.1 is the only address, and where its daemons end with it.

    It starts in a new home, `confined.home`, and Ray's outside contacts are switched off.
    """
    needs("unshare", "ip")
    unshare = ["unshare", "--net", "--pid", "--fork", "--mount-proc", "--kill-child"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        lacking("the right to make network and process namespaces")

    def confined(*command, switches=True):
        env = {key: text for key, text in os.environ.items() if not key.startswith("RAY_")}
        env |= {"HOME": str(home), "PATH": f"{Path(sys.executable).parent}:{env['PATH']}"}
        if switches:
            (home / "ray_bootstrap_config.yaml").write_text("{}")
            env |= {
                "RAY_TMPDIR": str(home),
                "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
                "RAY_USAGE_STATS_ENABLED": "0",
                "RAY_USAGE_STATS_REPORT_URL": "disabled",
            }
        # The shell stays as process 1, to clear away orphans.
        shell = ["bash", "-c", 'ip link set lo up && "$@"; exit $?', "bash"]
        done = subprocess.run(
            [*unshare, *shell, *command],
            cwd=home,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=560,
        )
        assert done.returncode == 0, done.stdout[-8000:]
        return done.stdout

    # Not under tmp_path, which is too long for the names of Ray's sockets.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        confined.home = home = Path(folder)
        yield confined
