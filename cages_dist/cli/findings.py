"""What a run has found, for the terminal: a best point, a front, or the nearest miss."""

from rich import box
from rich.table import Table

from cages_dist.cli.points import print_outputs, print_parameters
from cages_dist.core import standing
from cages_dist.core.result import Result
from cages_dist.core.terminal import console, counted, printable

_MAX_POINTS, _MAX_CONSTRAINTS = 10, 20


def print_findings(result: Result) -> None:
    criteria, out = result.criteria, console()
    out.print(printable(_headline(result)), style="bold")
    if (point := standing.featured(result)) is None:
        return
    if result.best and standing.has_front(criteria):
        out.print(_front(result), soft_wrap=False)
        out.print("`cages export` marks the front, with the parameters and outputs of each point.")
        return
    print_parameters(criteria, point)
    print_outputs("Outputs:", criteria, point)
    if (chance := result.feasible_probability) is not None:
        out.print(
            f"By the model, the chance that it keeps its limits is {standing.chance(chance)}."
        )
    if loose := [name for name, known in standing.determined(result).items() if known is False]:
        out.print(printable(f"The data do not determine {', '.join(map(repr, loose))}."))
    if margins := standing.margins(result):
        out.print(_constraints(margins), soft_wrap=False)


def _headline(result: Result) -> str:
    criteria, best = result.criteria, result.best
    if miss := result.nearest_miss:
        why = standing.shortfall(criteria, miss)
        return f"No feasible point has been found. The nearest miss, evaluation {miss.id}, {why}:"
    if best is None:
        everything = (*result.earlier, *result.evaluations)
        if any(criteria.is_target(each) and each.status == "ok" for each in everything):
            return "No feasible point yet: each breaks the bounds, the steps or a known constraint."
        setting = " setting" * (criteria.target in criteria.knobs)
        return f"No evaluation of the target{setting} has succeeded."
    if standing.has_front(criteria):
        some = f"; here are {_MAX_POINTS}" * (len(result.pareto) > _MAX_POINTS)
        return f"The front has {counted(len(result.pareto), 'point')}{some}:"
    notes = [
        "the sum of squares" if criteria.fit else "".join(standing.objectives(criteria)),
        "the model's estimate, as the target is noisy" * best.estimated,
    ]
    note = "; ".join(filter(None, notes))
    return f"Best value: {best.value:.8g}" + f" ({note})" * bool(note)


def _front(result: Result) -> Table:
    table, names = Table(box=box.SIMPLE_HEAD), standing.objectives(result.criteria)
    table.add_column("id", justify="right")
    for name in names:
        way = result.criteria.directions[name][:3]
        table.add_column(printable(f"{name} ({way})"), justify="right", overflow="fold")
    for each in standing.front_in_brief(result, _MAX_POINTS):
        table.add_row(str(each.id), *(f"{each.outputs[name]:.6g}" for name in names))
    return table


def _constraints(margins: dict[str, standing.Margin]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column("constraint", overflow="fold")
    modelled = any(each.active is not None for each in margins.values())
    for heading in ["margin", *["active", "gain per unit relaxed"] * modelled]:
        table.add_column(heading, justify="right", no_wrap=True)
    for label, each in list(margins.items())[:_MAX_CONSTRAINTS]:
        table.add_row(printable(label), f"{each.room:.5g}", *_beliefs(each) * modelled)
    if len(margins) > _MAX_CONSTRAINTS:
        table.add_row(f"and {len(margins) - _MAX_CONSTRAINTS} more")
    return table


def _beliefs(margin: standing.Margin) -> tuple[str, str]:
    """Whether the constraint is active, and its gain."""
    if not margin.active:
        return "cannot tell" if margin.active is None else "no", "-"
    return "yes", "cannot tell" if margin.gain is None else f"{margin.gain:.3g}"
