"""How the time and memory to read earlier data grow, and how soon a swollen workbook is refused."""

import argparse
import resource
import tempfile
import time
import zipfile
from collections.abc import Callable
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import openpyxl  # noqa: F401 (so that importing it is not timed)
import pandas as pd
import psutil

from cages_dist import CagesError, Parameter, Problem, Source
from cages_dist.bench.tables import markdown
from cages_dist.storage.warm_start import load_earlier

PROBLEM = Problem({"x": Parameter(0, 1, size=6)}, [Source("fine", None)], objective="drag")
# What a reader may add to its address space while it refuses the swollen workbook.
CAP_BYTES = 50 * 10**6
WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    "table.csv": lambda frame, path: frame.to_csv(path),
    "table.dat": lambda frame, path: frame.to_csv(path, sep=" ", index=False),
    "table.jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "table.xlsx": lambda frame, path: frame.to_excel(path),
}


def table(rows: int, elements: int) -> pd.DataFrame:
    names = [*PROBLEM.space.columns, "drag", *(f"pressure[{at}]" for at in range(elements))]
    numbers = np.random.default_rng(0).random((rows, len(names)))
    return pd.DataFrame(numbers, columns=names).assign(status="ok", note="as planned")


def measure(path: Path, cap: int | None = None) -> tuple[float, float, str]:
    """CPU seconds, the megabytes that the peak lies above the start, and what came of it."""
    before, began = psutil.Process().memory_info(), time.process_time()
    if cap:
        resource.setrlimit(resource.RLIMIT_AS, (before.vms + cap,) * 2)
    try:
        found = f"{len(load_earlier(path, PROBLEM))} rows"
    except CagesError as error:
        found = str(error).removeprefix(f"{path}: ")
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - began, max(peak - before.rss, 1) / 1e6, found


def apart(*arguments: object) -> tuple[float, float, str]:
    """Measure in a process of its own, whose peak of memory owes nothing to the others."""
    with get_context("forkserver").Pool(1) as pool:
        return pool.apply(measure, arguments)


def growth(path: Path, shapes: list[tuple[int, int]]) -> list[str]:
    costs = []
    for rows, elements in shapes:
        WRITERS[path.name](table(rows, elements), path)
        *cost, found = apart(path)
        assert found == f"{rows} rows", found
        costs.append(cost)
    cells = [
        f"{small:.2f} to {large:.2f} ({large / small:.1f} times)"
        for small, large in zip(*costs, strict=True)
    ]
    return [path.suffix, " to ".join(f"{rows:,} × {9 + more:,}" for rows, more in shapes), *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lines = [growth(folder / each, [(rows, 0), (10 * rows, 0)]) for each in WRITERS]
        lines.append(growth(folder / "table.csv", [(rows // 20, 500), (rows // 20, 5000)]))
        print(markdown(["file", "rows × columns", "CPU seconds", "MB"], lines))
        with (
            zipfile.ZipFile(path := folder / "swollen.xlsx", "w", zipfile.ZIP_DEFLATED) as archive,
            archive.open("xl/sharedStrings.xml", "w") as part,
        ):
            for _ in range(500):
                part.write(b" " * 10**6)
        seconds, _, found = apart(path, CAP_BYTES)
        print(f"\nA workbook of 500 MB, with {CAP_BYTES / 1e6:g} MB to spare: {seconds:.3f} s")
        print(found)


if __name__ == "__main__":
    main()
