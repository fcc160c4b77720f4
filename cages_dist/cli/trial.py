"""The work of `cages check`: set up as a run would, and evaluate each source at the start."""

import itertools
import logging
import shutil
import tempfile
from contextlib import closing
from pathlib import Path

from rich import box
from rich.table import Table

from cages_dist.backends import Backend, check_simulators, open_backend
from cages_dist.backends.checks import attached
from cages_dist.cli.origins import Origin
from cages_dist.cli.points import source_and_settings
from cages_dist.cli.trial_costs import print_outlook, review_knobs
from cages_dist.cli.trial_outputs import review_outputs
from cages_dist.core import standing
from cages_dist.core.problem import Source
from cages_dist.core.records import Evaluation, Query
from cages_dist.core.terminal import amount, console, counted, printable
from cages_dist.search.planner import Planner
from cages_dist.storage.study.code import reporting_user_errors
from cages_dist.storage.warm_start import read_earlier
from cages_workers.messages import Measurement, Task

logger = logging.getLogger(__name__)

_SEARCH_KEYS = {"budget", "cost", "seed", "strategy", "strategy_options"}


def run_trial(origin: Origin, backend: str | None, address: str | None) -> bool:
    """Print what each source gives at the start, and say whether they all work."""
    problem, settings, out = origin.problem, origin.settings, console()
    planner = Planner(problem, **{key: settings[key] for key in _SEARCH_KEYS & settings.keys()})
    # No cluster is needed to find most mistakes, so none is used unless asked for.
    backend = backend or ("ray" if address or any(map(attached, problem.sources)) else "local")
    if backend == "ray":
        address = address or settings.get("address")
    by_hand = all(source.simulator is None for source in problem.sources)
    if not by_hand:
        check_simulators(problem, settings.get("backend", backend))
    out.print(_description(planner))
    if path := settings.get("warm_start"):
        columns = settings.get("warm_start_columns")
        earlier = read_earlier(path, problem, cost_unit=planner.cost_unit, columns=columns)
        for line in earlier.summary():
            out.print(printable(line))
    if by_hand:
        out.print("No source has a simulator, so none was tried. `cages ask` gives the queries.")
        return True

    work_dir = Path(tempfile.mkdtemp(prefix="cages-check-"))
    works = False
    try:
        with console(stderr=True).status("Evaluating each source"):
            evaluations, coarse, elsewhere = _evaluate_each(planner, backend, work_dir, address)
        _print_results(planner, evaluations + coarse + elsewhere)
        spelt_well = review_outputs(problem.criteria, evaluations + coarse)
        review_knobs(planner, evaluations, coarse)
        works = _all_succeeded(evaluations + elsewhere) and spelt_well
    finally:
        if works or not any(work_dir.iterdir()):
            shutil.rmtree(work_dir)
        else:
            out.print(printable(f"The commands' files and output are kept in {work_dir}"))
    if works:
        print_outlook(origin, planner, evaluations)
    elif (usual := settings.get("backend", backend)) != backend:
        out.print(
            f"This was on the backend {backend!r}. To try the study's, add --backend {usual}."
        )
    return works


def _description(planner: Planner) -> str:
    problem, space = planner.problem, planner.problem.space
    start = zip(space.columns[:12], space.cells(problem.first_point), strict=False)
    numbers = ", ".join(
        f"{name} = {value if name in space.choice_of else format(value, '.6g')}"
        for name, value in start
    )
    aim = standing.aim(problem.criteria)
    more = ", ..." if space.columns[12:] else "."
    size = counted(len(set(space.column_of)), "dimension")
    return printable(f"{aim} over {size}, from {numbers}{more}")


def _evaluate_each(
    planner: Planner, backend: str, work_dir: Path, address: str | None
) -> tuple[list[Evaluation], list[Evaluation], list[Evaluation]]:
    """One evaluation of each source, those at the cheapest settings, and those on other nodes."""
    problem, ids = planner.problem, itertools.count()
    workers = open_backend(backend, problem, workers=1, work_dir=work_dir, address=address)
    with closing(workers):
        first = [_evaluate(planner, workers, source, next(ids)) for source in problem.sources]
        turned = [source for source in problem.sources if source.knobs]
        coarse = [_evaluate(planner, workers, each, next(ids), position=0) for each in turned]
    if backend != "ray":
        return first, coarse, []
    from cages_dist.backends.ray.tour import untried_nodes

    tried = {each.source: each.node for each in first}
    with closing(untried_nodes(problem, tried, work_dir, address)) as tour:
        others = [_evaluate(planner, there, source, next(ids)) for source, there in tour]
    return first, coarse, others


def _evaluate(
    planner: Planner, backend: Backend, source: Source, number: int, position: float = 1
) -> Evaluation:
    """At the start, with every knob at the `position`."""
    point = source.with_settings(planner.problem.first_point, [position] * len(source.knobs))
    settings = "".join(f", {knob.name} = {point[knob.name]}" for knob in source.knobs)
    with reporting_user_errors(f"{source.name!r} at the start{settings}"):
        declared = source.cost_at(point) or 0.0
        source.noise_at(point)
    query = Query(
        id=number, source=source.name, parameters=point, predicted_cost=declared, role="start"
    )
    planner.history.begin(query)
    while source.name not in backend.room():
        backend.wait(0.5)
    backend.submit(Task(number, source.name, point))
    measurements: list[Measurement] = []
    while not measurements:
        measurements = backend.wait(0.5)
    return planner.appraise(measurements[0])


def _print_results(planner: Planner, evaluations: list[Evaluation]) -> None:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column("source", overflow="fold")
    for heading in ("value", f"cost ({planner.cost_unit})", "CPU s", "wall s"):
        table.add_column(heading, justify="right")
    if with_nodes := _spans_nodes(evaluations):
        table.add_column("node", overflow="fold")
    for each in evaluations:
        value = "-" if each.value is None else f"{each.value:.8g}"
        costs = (each.cost, each.cpu_seconds, each.wall_seconds)
        table.add_row(
            printable(source_and_settings(planner.problem.criteria, each)),
            value if each.status == "ok" else each.status,
            *("-" if cost is None else amount(cost) for cost in costs),
            *([printable(each.node or "-")] if with_nodes else []),
        )
    console().print(table, soft_wrap=False)


def _all_succeeded(evaluations: list[Evaluation]) -> bool:
    """Each one that did not is logged."""
    failures = [each for each in evaluations if each.status != "ok"]
    for each in failures:
        where = f" on {each.node}" if each.node and _spans_nodes(evaluations) else ""
        logger.error("source %r%s: %s\n%s", each.source, where, each.error, each.traceback or "")
    return not failures


def _spans_nodes(evaluations: list[Evaluation]) -> bool:
    return len({each.node for each in evaluations if each.node}) > 1
