"""`cages bench`."""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cages_dist.core.errors import CagesError, whole_number
from cages_dist.core.terminal import printable


def bench(
    cases: Annotated[
        list[str] | None,
        Argument(
            metavar="[CASE]...",
            help="Cases, or groups of them. builtin, the default: rosenbrock, cartpole, reactor, "
            "rod, antenna, valley, membrane, beam, servo and pendulum. The rest need the extra "
            "'bench'. tuning: swimmer, cheetah, lander, cell, airfoil, heatsink, bracket and svr. "
            "simulators: those, and hopper, charging, wing and ignition, which are set aside. "
            "constrained: weld, reducer, hs100, hs106, section, electrodes, and the set-aside "
            "hs83, hs113 and plate. fits: kowalik, osborne, pulses, slab, and the set-aside "
            "lanczos and kinetics. fronts: carside, osy, polar, and the set-aside crash. "
            "knobs: heatsink-mesh, bracket-mesh, svr-samples, cheetah-step, and the set-aside "
            "wing-panels and ignition-tolerance. choices: func3c, suzuki, spar, kernel, and the "
            "set-aside goldstein and family. "
            "bbob: bbob-f01 to bbob-f24. quick: five cases that take minutes. CASE-target-only "
            "leaves out the cheap sources.",
        ),
    ] = None,
    methods: Annotated[
        list[str] | None,
        Option(
            "--method",
            "-m",
            metavar="NAME",
            help="A strategy, or the peer optuna, cma-es, cobyqa, cobyqa-cheap, two-stage or "
            "cma-cheap. The peers for constrained are cobyqa, cobyqa-inside, nomad and optuna; for "
            "fits, dfo-ls; for fronts, optuna and nsga-ii; for choices, optuna and tpe. "
            "NAME-staged runs one of those on the cheap source first. A knob is compared with "
            "cages-target-only and cages-three-levels. Repeat it, or use commas, for several; each "
            "skips the cases that it does not suit. By default all, which takes hours; for quick, "
            "just cages, cobyqa, two-stage and cma-cheap.",
        ),
    ] = None,
    seeds: Annotated[int, Option(metavar="N", help="How many seeds.")] = 10,
    first_seed: Annotated[int, Option(metavar="N", help="Tune on 100 and up.")] = 0,
    jobs: Annotated[
        int | None, Option("--jobs", "-j", metavar="N", help="Runs at once; by default one a core.")
    ] = None,
    out: Annotated[
        Path, Option("--out", "-o", metavar="DIR", help="Where the runs, tables and plots go.")
    ] = Path("runs/bench"),
    redo: Annotated[bool, Option("--redo", help="Repeat runs that DIR already holds.")] = False,
) -> None:
    """Compare strategies and outside optimisers on the benchmark's cases.

    Runs that DIR already holds are kept, so the same command continues after an interruption.
    The tables show every method found there.
    """
    first = whole_number("--first-seed", first_seed, least=0)
    chosen_seeds = range(first, first + whole_number("--seeds", seeds))
    processes = whole_number("--jobs", (os.cpu_count() or 1) if jobs is None else jobs)

    from cages_dist.bench.methods import QUICK_METHODS, methods_for
    from cages_dist.bench.runner import missing_jobs, run_jobs
    from cages_dist.bench.suite import find_cases
    from cages_dist.bench.tables.summary import TABLES, summarise

    cases = cases or ["builtin"]
    found = find_cases(cases)
    suited = [method for case in found for method in methods_for(case)]
    usual = QUICK_METHODS if cases == ["quick"] else suited
    names = [name.strip() for given in methods or usual for name in given.split(",")]
    todo = missing_jobs(out, [case.name for case in found], names, chosen_seeds, redo=redo)
    try:
        out.mkdir(parents=True, exist_ok=True)
        for done, run in enumerate(run_jobs(todo, processes), start=1):
            run.save(out)
            what = f"{run.case}, {run.method}, seed {run.seed}: {run.value_at(float('inf')):.5g}"
            print(f"[{done}/{len(todo)}] {what} ({run.cpu_seconds:.1f} CPU s)", file=sys.stderr)
        print(summarise(out, cases, chosen_seeds), end="")
    except OSError as error:
        raise CagesError(f"cannot keep the results in {out}: {error}") from None
    print(f"Tables and plots: {printable(str(out / TABLES))}", file=sys.stderr)
