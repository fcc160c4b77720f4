"""How the time and memory for a program's files, and for a study's, grow with their size."""

import json
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable
from pathlib import Path

from cages_dist import Command
from cages_dist.bench.tables import markdown
from cages_dist.storage.study import load_study

Job = Callable[[], object]


def reader(folder: Path, pattern: object = None) -> Job:
    """A link stands in for the solver, so that only the reading is measured."""
    command = Command(["ln", "-s", folder / "file", "out"], output="out", pattern=pattern)
    return lambda: command({})


def log(folder: Path, megabytes: int) -> Job:
    with (folder / "file").open("w") as file:
        file.write("drag = 1.5\n")
        file.writelines("residual 1.0000e-03\n" * 50_000 for _ in range(megabytes))
    return reader(folder, r"drag = (\S+)")


def matches(folder: Path, count: int) -> Job:
    (folder / "file").write_text("p = 1.5D-03\n" * count)
    return reader(folder, {"p": [r"p = (\S+)"]})


def document(folder: Path, count: int) -> Job:
    (folder / "file").write_text(json.dumps({"p": [n / 7 for n in range(count)]}, indent=1))
    return reader(folder)


def template(folder: Path, lines: int) -> Job:
    deck = "".join(f"node {n} {{gain}} {{R1*2}}\r\n" for n in range(lines))
    (folder / "file").write_bytes(deck.encode("utf-16"))
    return lambda: Command(["echo", "1"], templates=[folder / "file"])({"gain": 0.5})


def study(folder: Path, top: str) -> Job:
    rest = '[parameters]\nx = [0, 1]\n[sources.fine]\ncommand = ["echo", "{x}"]\n'
    (folder / "study.toml").write_text(f"{top}\n{rest}")
    return lambda: load_study(str(folder))


def measurements(folder: Path, rows: int) -> Job:
    (folder / "m.csv").write_text("t,p\n" + "".join(f"{n},{n / 7}\n" for n in range(rows)))
    return study(folder, 'objective = { least_squares = "p", data = "m.csv" }')


def constraints(folder: Path, count: int) -> Job:
    texts = [f"stress[{n}] + 2 * x <= {n}" for n in range(count)]
    return study(folder, f'objective = "mass"\nconstraints = {json.dumps(texts)}')


INPUTS = {
    "MB of log": (log, 200),
    "matches in a vector": (matches, 10_000),
    "numbers in JSON": (document, 10_000),
    "lines of a UTF-16 template": (template, 10_000),
    "rows of a fit's data": (measurements, 10_000),
    "constraints in a study": (constraints, 100),
}


def measure(prepare: Callable[[Path, int], Job], size: int) -> tuple[float, float]:
    """The least CPU milliseconds of three, and the peak of Python's own memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        job = prepare(Path(folder), size)
        tracemalloc.start()
        job()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        seconds = timeit.repeat(job, timer=time.process_time, number=1, repeat=3)
        return 1e3 * min(seconds), peak / 1e6


def main() -> None:
    rows = []
    for name, (prepare, size) in INPUTS.items():
        pairs = zip(measure(prepare, size), measure(prepare, 10 * size), strict=True)
        cells = [f"{small:,.1f} → {large:,.1f} (× {large / small:.1f})" for small, large in pairs]
        rows.append([f"{size:,} → {10 * size:,} {name}", *cells])
    print(markdown(["input", "CPU ms", "peak MB"], rows))


if __name__ == "__main__":
    main()
