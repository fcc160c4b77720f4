"""How long `cages --help` takes, against importing torch: medians of alternating runs."""

import argparse
import subprocess
import sys
import time
from statistics import median

from cages_dist.bench.tables import markdown

COMMANDS = {"import torch": ["-c", "import torch"], "cages --help": ["-m", "cages_dist", "--help"]}


def seconds(arguments: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7)
    rounds = [list(map(seconds, COMMANDS.values())) for _ in range(parser.parse_args().repeats)]
    medians = [median(column) for column in zip(*rounds, strict=True)]
    rows = [
        [name, f"{taken:.2f}", f"{taken / medians[0]:.2f}"]
        for name, taken in zip(COMMANDS, medians, strict=True)
    ]
    print(markdown(["command", "seconds", "ratio"], rows))


if __name__ == "__main__":
    main()
