"""The example, progress, results and interrupts, in a real Jupyter kernel."""

import os
import re
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import KernelManager
from nbclient import NotebookClient

EXAMPLE = Path(__file__).parents[2] / "examples" / "notebook.ipynb"
# Cells of one notebook, in which a simulator leans on a class, a function and a global of others.
DEFINITIONS = [
    """
import dataclasses, functools, os, signal, time
from cages_dist import Problem, Source, optimize

KERNEL = os.getpid()

@dataclasses.dataclass
class Well:
    centre: float

@functools.cache
def depth(x, centre):
    return (x - centre) ** 2
""",
    """
class Simulator:
    def __init__(self, interrupt_at=None):
        self.well, self.calls, self.interrupt_at = Well(0.3), 0, interrupt_at

    def __call__(self, p):
        self.calls += 1
        if self.calls == self.interrupt_at:
            # As Jupyter's stop button does.
            os.killpg(os.getpgid(KERNEL), signal.SIGINT)
            time.sleep(60)
        return {"depth": depth(p["x"], self.well.centre), "process": os.getpid()}

def run(backend, **options):
    source = Source("<i>$a$", Simulator, kwargs=options, cost=1)
    problem = Problem({"x": (0, 1)}, [source], objective="depth")
    return optimize(problem, budget=12, backend=backend, workers=1)
""",
]
# Interrupted first, since the kernel must be fit for another run afterwards.
CHECKS = """
stopped = run(BACKEND, interrupt_at=4)
assert (stopped.stop_reason, len(stopped.evaluations)) == ("interrupted", 3), stopped
result = run(BACKEND)
assert result.best_value < 0.01, result
assert (result.best_outputs["process"] == KERNEL) == (BACKEND == "inline")
"""


def notebook_of(*cells):
    return nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))


@pytest.fixture(scope="module")
def execute(tmp_path_factory):
    """Runs a notebook in the one kernel, and gives the outputs of each cell of code."""
    folder = tmp_path_factory.mktemp("kernel")
    manager = KernelManager(transport="ipc", connection_file=str(folder / "k.json"))
    manager.start_kernel(cwd=folder, env=os.environ | {"IPYTHONDIR": str(folder)})

    def execute(notebook):
        client = NotebookClient(notebook, km=manager, timeout=300)
        try:
            cells = client.execute().cells
        finally:
            client.kc.stop_channels()
        return [cell.outputs for cell in cells if cell.cell_type == "code"]

    yield execute
    manager.shutdown_kernel()


def test_the_example_shows_one_bar_a_summary_and_a_plot(execute):
    notebook = nbformat.read(EXAMPLE, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    _, (bar, *lines, summary), [plot], _ = execute(notebook)
    assert float(re.search('<progress value="(.*?)"', bar.data["text/html"])[1]) > 0.8
    [ending] = "".join(each.text for each in lines).splitlines()
    assert "budget" in ending
    assert {each.name for each in lines} == {"stdout"}
    assert all(each in summary.data["text/html"] for each in ("best value", "rev/s", "<img"))
    assert "image/png" in plot.data


@pytest.mark.parametrize("backend", ["inline", "local"])
def test_a_cells_simulator_runs_and_an_interrupt_keeps_the_result(execute, backend):
    cells = [*DEFINITIONS, f"BACKEND = {backend!r}", CHECKS, "stopped"]
    *_, shown, [summary] = execute(notebook_of(*cells))
    bars = [each.data["text/html"] for each in shown if "data" in each]
    assert len(bars) == 2
    assert "Interrupted" in summary.data["text/html"]
    for markup in (*bars, summary.data["text/html"]):
        assert "&lt;i&gt;$a$" in markup
        assert "mathjax_ignore" in markup


@pytest.mark.slow
def test_and_so_on_ray(confined):
    notebook = notebook_of(*DEFINITIONS, "BACKEND = 'ray'", CHECKS)
    nbformat.write(notebook, confined.home / "ray.ipynb")
    confined(sys.executable, "-m", "jupyter", "execute", "--inplace", "ray.ipynb")
    shown = nbformat.read(confined.home / "ray.ipynb", as_version=4).cells[-1].outputs
    assert sum("data" in each for each in shown) == 2
    assert len("".join(each.get("text", "") for each in shown).splitlines()) == 2
