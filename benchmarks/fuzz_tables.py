"""Feeds damaged tables to a reader of earlier data. Only a `CagesError` may come out, and soon."""

import argparse
import io
import logging
import random
import re
import shutil
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from cages_dist import CagesError, Parameter, Problem, Source
from cages_dist.storage.journal.entries import Earlier
from cages_dist.storage.warm_start import read_earlier

SAMPLES = Path(__file__).parents[1] / "tests" / "storage" / "warm_start" / "samples"
# A reading is slow if it takes longer than this, and as long again for each 50 kB.
SLOW_SECONDS, SLOW_BYTES = 2.0, 50_000
PARAMETERS = {
    "angle": Parameter(0.1, 8, log=True, unit="°"),
    "flaps": Parameter(1, 4, integer=True),
}
SOURCES = [Source("fine", None), Source("coarse", None)]
# Each a problem, a mapping of columns and a unit of cost.
READINGS = [
    (Problem(PARAMETERS, SOURCES[:1]), None, "cpu"),
    (
        Problem(PARAMETERS, SOURCES),
        {"drag": "value", "column 1": "", "source": "=fine"},
        "declared",
    ),
    (Problem(PARAMETERS, SOURCES[:1], objective="drag", constraints=["lift >= 0.5"]), None, "wall"),
    (Problem(PARAMETERS | {"w": Parameter(0, 1, size=2)}, SOURCES, objective="drag"), None, "cpu"),
]
EXPORT = (
    "id,source,angle,flaps,w[0],w[1],value,drag,p[0],p[1],cost,cost_unit,status,error,predicted_cost\n"
    "0,fine,1.5,2,0,1,3,3,1,nan,2,cpu,ok,,1\n1,coarse,2,2,0,1,,inf,,,2,cpu,failed,output,1\n"
)
NOTES = (
    "Sweep\n\nrun;angle;flaps;value;cost (min);status;note\n;°;-;N;;;\n1;1,5;2;1.234,5;2;ok;best\n"
    "#2;2;2;0;1;ok;\n3;3;1;0;1;FAIL;no mesh\n4;2,5;4;7;1;ok;\n\nmean;2;3;620,75;;;\n"
)
PIECES = [
    *(bytes([each]) for each in b",;\t|\"'\r\n #%=()[]{}:.-\\/\0\xff"),
    *b"nan 1e999 -1e308 1e-320 null true [] {} [[1],[2,3]] [1,2] 99999999999999999999".split(),
    *b'value source status error cost_unit outputs parameters outputs." w p[0] [9999999]'.split(),
    *b'data columns evaluations total failed exit_code \\ud800 1:00:00 <f>A1:A9</f> t="b"'.split(),
    *(each.encode() for each in ("\ufeff", "²", "٣", "\u2028", "\x85")),
]


def originals(kind: str) -> list[bytes]:
    tables = [EXPORT.encode(), *(path.read_bytes() for path in sorted(SAMPLES.glob("*.csv")))]
    frames = [pd.read_csv(io.BytesIO(each)) for each in tables]
    if kind == "delimited":
        return [*tables, NOTES.encode(), NOTES.encode("cp1252"), NOTES.encode("utf-16")]
    if kind == "spaced":
        spaced = [each.to_csv(sep=" ", na_rep="nan").encode() for each in frames]
        return [*spaced, *(path.read_bytes() for path in sorted(SAMPLES.glob("*.dat")))]
    if kind == "json":
        shapes = [each.to_json(orient=way) for each in frames for way in ("records", "split")]
        shapes += [each.to_json(orient="records", lines=True) for each in frames]
        return [*map(str.encode, shapes), *(path.read_bytes() for path in SAMPLES.glob("*.json"))]
    books = [io.BytesIO() for _ in frames]
    for frame, book in zip(frames, books, strict=True):
        frame.to_excel(book)
    return [book.getvalue() for book in books]


def damaged(data: bytes, rng: random.Random) -> bytes:
    if data.startswith(b"PK") and rng.random() < 0.9:
        with (
            zipfile.ZipFile(io.BytesIO(data)) as old,
            zipfile.ZipFile(out := io.BytesIO(), "w") as new,
        ):
            victim = rng.choice([*old.namelist(), *["xl/worksheets/sheet1.xml"] * 20])
            for name in old.namelist():
                new.writestr(
                    name, damaged(old.read(name), rng) if name == victim else old.read(name)
                )
        return out.getvalue()
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 0, 1, 3, 20, 10**6])
        # Half of the time a whole word or number goes, which leaves the syntax sound.
        if words := list(re.finditer(rb"[\w.]+", data[:5000])) * rng.randrange(2):
            start, end = rng.choice(words).span()
        piece = rng.choice([b"", data[rng.randrange(len(data) + 1) :][:30], *rng.sample(PIECES, 4)])
        data = data[:start] + piece * rng.choice([1] * 30 + [5000]) + data[end:]
    return data


def outcome(path: Path, problem: Problem, columns: Any, unit: Any) -> str:
    began = time.process_time()
    try:
        earlier = read_earlier(path, problem, cost_unit=unit, columns=columns)
        earlier.summary()
        for each in earlier.evaluations:
            Earlier.of(each).encode()
        found = "read"
    except CagesError:
        found = "refused"
    except Exception:
        found = traceback.format_exc(limit=-2)
    allowed = SLOW_SECONDS * (1 + path.stat().st_size / SLOW_BYTES)
    return "slow" if time.process_time() - began > allowed else found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["delimited", "spaced", "json", "workbook"])
    parser.add_argument("--seconds", type=float, default=120, help="of CPU time")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    logging.disable()
    rng, seeds, seen = random.Random(arguments.seed), originals(arguments.kind), Counter[str]()
    warnings.simplefilter("error", RuntimeWarning)
    folder, began = Path(tempfile.mkdtemp(prefix="cages-fuzz-")), time.process_time()
    path = folder / "table"
    while time.process_time() - began < arguments.seconds:
        path.write_bytes(damaged(rng.choice(seeds), rng))
        for reading in READINGS:
            seen[found := outcome(path, *reading)] += 1
            if found not in {"read", "refused"} and seen[found] == 1:
                print(shutil.copy(path, folder / f"fault-{len(seen)}"), found, flush=True)
    faults = seen.total() - seen["read"] - seen["refused"]
    print(f"{arguments.kind}: {seen['read']} read, {seen['refused']} refused, {faults} faults")
    if not faults:
        shutil.rmtree(folder)
    raise SystemExit(bool(faults))


if __name__ == "__main__":
    main()
