"""Runs one of our strategies on a case."""

from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

from cages_dist.bench.cases.case import Case
from cages_dist.bench.runs import Curve
from cages_dist.bench.scoring import curve_of
from cages_dist.core.result import Result
from cages_dist.driver import optimize
from cages_dist.storage.journal import JOURNAL, Ledger
from cages_dist.storage.journal.entries import ENTRY, Header


def strategy_curve(case: Case, strategy: str, seed: int) -> Curve:
    return run_strategy(case, strategy, seed)[0]


def run_strategy(case: Case, strategy: str, seed: int) -> tuple[Curve, Result]:
    """Run the real driver, and score its front, or each recommendation that its journal holds."""
    with TemporaryDirectory() as folder:
        result = optimize(
            case.problem(seed),
            budget=case.budget,
            goal=case.goal,
            backend="inline",
            workers=1,
            cost="declared",
            strategy=strategy,
            strategy_options=case.options.get(strategy),
            seed=seed,
            run_dir=folder,
            progress=False,
        )
        if result.stop_reason == "interrupted":
            # The driver took the signal, but half a run is not a result.
            raise SystemExit(130)
        header, *lines = Path(folder, JOURNAL).read_bytes().splitlines()
    if case.kind == "fronts":
        return curve_of(case, result.evaluations), result
    ledger, recommended = Ledger(Header.model_validate_json(header)), {}
    for line in lines:
        ledger.apply(ENTRY.validate_json(line))
        if ledger.best:
            recommended[ledger.spent] = ledger.best.id
    evaluations = {each.id: each for each in result.evaluations}
    curve = []
    for best, costs in groupby(recommended, key=recommended.__getitem__):
        chosen = evaluations[best]
        assert chosen.value is not None
        curve.append((next(costs), case.score(chosen.parameters, chosen.value)))
    return curve, result
