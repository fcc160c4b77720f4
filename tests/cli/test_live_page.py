"""The page of `cages report --watch`, in a real browser beside a real run."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
import pytest

GATED = """
import time
from pathlib import Path
from cages_dist import Problem, Source

def gated(p, calls=[]):
    calls.append(p)
    while len(calls) > int(Path("allowed").read_text() or 0):
        time.sleep(0.1)
    return (p["x"] - 0.3) ** 2 + p["y"] ** 2

problem = Problem({"x": (0, 1), "y": (-1, 2)}, [Source("fine", gated, cost=1)])
"""
EVALUATIONS = "document.readyState == 'complete' && document.querySelectorAll('dd')[2].textContent"
# It has a network of its own, which is empty, and its protocol goes through two pipes.
CHROMIUM = """exec unshare --net chromium --headless --no-sandbox --disable-gpu --no-first-run \
    --disable-background-networking --disable-component-update --disable-sync --disable-extensions \
    --host-resolver-rules='MAP * ~NOTFOUND' --user-data-dir="$HOME/profile" \
    --remote-debugging-pipe 3<&0 4>&1 </dev/null >/dev/null"""


class Tab:
    """A client of the DevTools protocol, which notes every address that the page asks for."""

    def __init__(self, browser):
        self.browser, self.requests, self.sent, self.session = browser, [], 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        self.call("Network.enable")

    def call(self, method, **params):
        self.sent += 1
        request = {"id": self.sent, "method": method, "params": params, **self.session}
        self.browser.stdin.write(json.dumps(request).encode() + b"\0")
        self.browser.stdin.flush()
        while (message := self._receive()).get("id") != self.sent:
            if message.get("method") == "Network.requestWillBeSent":
                self.requests.append(message["params"]["request"]["url"])
        return message.get("result", {})

    def value(self, expression):
        """None while the page is being replaced."""
        return self.call("Runtime.evaluate", expression=expression).get("result", {}).get("value")

    def _receive(self):
        data = bytearray()
        while (byte := self.browser.stdout.read(1)) != b"\0":
            assert byte, "the browser has ended"
            data += byte
        return json.loads(data)


@contextmanager
def started(*command, **options):
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.3)


@pytest.mark.slow
def test_an_open_tab_follows_a_run_and_then_rests(needs, confined, tmp_path, monkeypatch):
    needs("chromium")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gated.py").write_text(GATED)
    allowed, page = tmp_path / "allowed", tmp_path / "run" / "report.html"
    allowed.write_text("3")
    cages = [sys.executable, "-m", "cages_dist"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        started(*cages, "report", "run", "--watch") as watcher,
        started(*cages, "run", "gated.py", "--budget=12", "--workers=1", "--out=run") as driver,
        started("sh", "-c", CHROMIUM, env=os.environ | {"HOME": confined.home}, **pipes) as browser,
    ):
        tab = Tab(browser)
        until(page.exists)
        tab.call("Page.navigate", url=page.as_uri())
        until(lambda: tab.value(EVALUATIONS) == "3")
        heading = "document.querySelectorAll('h2')[2]"
        place = f"Math.round({heading}.getBoundingClientRect().top)"
        unfold = "document.querySelector('details').open"
        until(lambda: tab.value(f"{unfold} = true; {heading}.scrollIntoView(); scrollY"))

        allowed.write_text("7")
        until(lambda: tab.value(EVALUATIONS) == "7")
        until(lambda: tab.value(f"{unfold} && Math.abs({place}) < 50"), seconds=10)
        assert not psutil.Process(watcher.pid).net_connections()

        allowed.write_text("99")
        assert (driver.wait(), watcher.wait()) == (0, 0)
        until(lambda: tab.value(EVALUATIONS) == "12" and tab.value("document.scripts.length") == 0)
        until(lambda: tab.value(f"Math.abs({place}) < 100"), seconds=10)
        tab.value("window.untouched = true")
        time.sleep(6)
        assert tab.value("window.untouched")
    assert {each for each in tab.requests if not each.startswith("data:")} == {page.as_uri()}
