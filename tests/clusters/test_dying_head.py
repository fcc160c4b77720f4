import re
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("daemons", [["gcs_server"], ["gcs_server", "raylet"]], ids=["far", "near"])
def test_a_run_ends_with_a_message_before_ray_would_end_its_process(confined, daemons):
    script = Path(__file__).with_name("dying_head.py")
    # Ray's own exit handler makes the status 1 if the driver's node has gone.
    output = confined("sh", "-c", '"$@" || true', "sh", sys.executable, script, *daemons)
    [seconds] = re.findall(r"after (\d+) s: the cluster's head, at .* can be resumed", output)
    assert int(seconds) < 50
    assert "stop: error" in output
    assert "resumed: budget" in output
