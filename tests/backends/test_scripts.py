"""Backends under a user's own script, in a process of its own."""

import os
import signal

import psutil
import pytest

HANGS = """
    import subprocess, time
    from pathlib import Path

    def hang(p):
        child = subprocess.Popen(["sleep", "600"], start_new_session=True)
        Path("ready").write_text(str(child.pid))
        sum(range(10**14))  # This holds the interpreter's lock, as compiled solvers do.
"""


def finish(process):
    output, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
    return output.splitlines()[-1], errors


@pytest.mark.parametrize("name", ["local", "ray"])
def test_an_unguarded_script_with_its_own_modules_just_works(script, name):
    files = {
        "workers.py": "def double(p):\n    import sibling\n    return sibling.TWO * p['x']",
        "sibling.py": "from pathlib import Path\nTWO = int(Path('two.txt').read_text())",
        "two.txt": "2",
        "elsewhere/by_path.py": "def triple(p): return 3 * p['x']",
    }
    (script.folder / "elsewhere").mkdir()
    for file, text in files.items():
        (script.folder / file).write_text(text)
    body = f"""
        import importlib.util, multiprocessing, os, signal, sys
        import workers

        spec = importlib.util.spec_from_file_location("by_path", "elsewhere/by_path.py")
        by_path = sys.modules["by_path"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(by_path)

        def square(x):
            return x * x

        def pooled(p):
            with multiprocessing.get_context("fork").Pool(1) as pool:
                return pool.apply(square, [p["x"]])

        {"import ray" if name == "ray" else ""}
        before = dict(os.environ), signal.getsignal(signal.SIGTERM)
        at_home = lambda p: os.environ["HOME"] == before[0]["HOME"]
        print(evaluate({name!r}, workers.double, by_path.triple, pooled, at_home))
        assert (dict(os.environ), signal.getsignal(signal.SIGTERM)) == before
        assert "torch" not in sys.modules
        import psutil
        assert not psutil.Process().children()
    """
    assert finish(script(body)) == ("[6.0, 9.0, 9.0, 1.0]", "")


def test_a_module_that_runs_as_it_is_imported_is_not_imported_again(script):
    (script.folder / "experiment.py").write_text(
        "from __main__ import evaluate\ndef f(p): return 4\nprint(evaluate('local', f))"
    )
    assert finish(script("import experiment")) == ("[4.0]", "")


@pytest.mark.parametrize("name", ["inline", "local", "ray"])
def test_nothing_outlives_a_killed_driver(script, name, eventually, is_running):
    driver = script(HANGS + f"\n    evaluate({name!r}, hang)")
    eventually((script.folder / "ready").exists)
    family = psutil.Process(driver.pid).children(recursive=True)
    assert "sleep" in {process.name() for process in family}
    driver.kill()
    eventually(lambda: not any(is_running(process.pid) for process in family))


@pytest.mark.parametrize("name", ["local", "ray"])
def test_ctrl_c_reaches_the_driver_alone(script, name, eventually, is_running):
    ending = f"""
    try:
        evaluate({name!r}, hang)
    except KeyboardInterrupt:
        print("stopped")
    """
    driver = script(HANGS + ending)
    eventually((script.folder / "ready").exists)
    family = psutil.Process(driver.pid).children(recursive=True)
    assert driver.pid not in {os.getpgid(each.pid) for each in family if is_running(each.pid)}
    os.killpg(driver.pid, signal.SIGINT)
    assert finish(driver) == ("stopped", "")
    assert not any(is_running(process.pid) for process in family)
