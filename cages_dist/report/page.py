"""Assembles the report as one HTML file, with nothing to fetch."""

import base64
import hashlib
import io
import json
import os
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from cages_dist.core import levels, standing
from cages_dist.core.alternatives import alternatives, duels
from cages_dist.core.records import Evaluation
from cages_dist.core.result import Result
from cages_dist.core.space import Choice, Parameter, as_json_data
from cages_dist.report import (
    analysis,
    canvas,
    choices,
    constraints,
    failures,
    findings,
    fit,
    knobs,
    outputs,
    pareto,
    plots,
    progress,
    slices,
    verdicts,
    wording,
)
from cages_dist.storage.text import write_text

# Text stays text, so the browser finds glyphs for any language; the salt makes pages repeatable.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "cages", "font.family": "sans-serif"}


@dataclass(frozen=True)
class _Coordinate:
    """One column of the featured point. `position` is a free number's place, from 0 to 1."""

    name: str
    text: str
    parameter: Parameter | Choice
    position: float | None


def write_report(result: Result, path: str | os.PathLike[str]) -> Path:
    """Write the report on a `result` to the file `path`, and return that path.

    It is one HTML page that needs no network, with the best point, verdicts and every plot.

    >>> write_report(load_run("runs/demo"), "demo.html").name
    'demo.html'
    """
    write_text(Path(path), render(result))
    return Path(path)


def render(result: Result, *, state: str = "unknown", reloading: bool = False) -> str:
    """The page on a run in that `state`. Only one that is `reloading` has a script."""
    script = _templates().get_template("reload.js").render() if reloading else ""
    return fill(
        "page.html",
        result,
        state=state,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        now=time.strftime("%H:%M:%S %Z on %d %B"),
    )


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=wording.number, percent=wording.percent)
    return environment


def fill(template: str, result: Result, *, state: str = "unknown", **more: Any) -> str:
    ends = analysis.spans(result)[:, 1]
    point = standing.featured(result)
    return (
        _templates()
        .get_template(template)
        .render(
            **more,
            result=result,
            state=state,
            point=point,
            alternatives=alternatives,
            analysis=analysis,
            choices=choices,
            duels=duels,
            knobs=knobs,
            levels=levels,
            constraints=constraints,
            failures=failures,
            findings=findings,
            fit=fit,
            outputs=outputs,
            pareto=pareto,
            plots=plots,
            progress=progress,
            slices=slices,
            standing=standing,
            verdicts=verdicts,
            wording=wording,
            picture=lambda plot, *options: _picture(plot, result, *options),
            colours=canvas.colours(result),
            coordinates=list(_coordinates(result, point)) if point else [],
            point_as_json=json.dumps(
                as_json_data(result.space.design(point.parameters) if point else None),
                ensure_ascii=False,
            ),
            elapsed=None if np.isnan(ends).all() else np.nanmax(ends),
        )
    )


def _picture(plot: Callable[..., Figure], *arguments: Any) -> str | None:
    """A plot as a data address, or None if it has nothing to show."""
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure, image = plot(*arguments), io.BytesIO()
        if not figure.axes:
            return None
        figure.savefig(image, format="svg", dpi=170, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _coordinates(result: Result, point: Evaluation) -> Iterator[_Coordinate]:
    space, scales = result.space, analysis.scales(result.space)
    positions = dict(zip(space.labels, space.encode(point.parameters), strict=True))
    for name, text in wording.point(result.criteria, point).items():
        parameter = scales.get(name, space.parameter_of[name])
        yield _Coordinate(name, text, parameter, positions[name] if name in scales else None)
