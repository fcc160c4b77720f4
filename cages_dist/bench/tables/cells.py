"""Numbers as they are written in a Markdown table."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from cages_dist.core.space import Array

NOT_RUN = "not run"


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def standard_error(values: Array) -> Array:
    """Over the first axis; zero for a single run."""
    error: Array = values.std(axis=0, ddof=min(1, len(values) - 1)) / math.sqrt(len(values))
    return error


def mean_and_error(values: Array) -> str:
    """The mean, to the second digit of its standard error."""
    if not np.isfinite(values).all():
        return "–"
    mean, error = values.mean(), float(standard_error(values))
    if not (mean and error and np.ptp(values)):
        return f"{mean:.5g}"
    digits = math.floor(math.log10(abs(mean))) - math.floor(math.log10(error)) + 2
    return f"{float(f'{mean:.{min(max(digits, 2), 6)}g}'):g} ± {float(f'{error:.2g}'):g}"


def count_of(found: Sequence[bool]) -> str:
    return f"{sum(found)} of {len(found)}"


def spans(seeds: Iterable[int]) -> str:
    """0, 1, 2, 5 as "0–2, 5"."""
    groups = groupby(enumerate(seeds), key=lambda pair: pair[1] - pair[0])
    stretches = ([seed for _, seed in group] for _, group in groups)
    return ", ".join(f"{span[0]}–{span[-1]}" if span[1:] else str(span[0]) for span in stretches)


def on_seeds(seeds: Sequence[int]) -> str:
    return f"{'seeds' if seeds[1:] else 'seed'} {spans(seeds)}"
