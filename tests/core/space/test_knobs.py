"""Settings and positions, and which results are the target's."""

import numpy as np
import pytest

from cages_dist import CagesError, Knob, Parameter, Problem, Source
from cages_dist.core.records import Evaluation

CELLS = Knob("cells", cheapest=8, target=512, integer=True)
TOLERANCE = Knob("tolerance", cheapest=0.1, target=1.2345e-7)
SOURCES = [Source("mesh", None, knob=[CELLS, TOLERANCE]), Source("rule", None, knob=CELLS)]
PROBLEM = Problem({"x": (0, 1)}, SOURCES, objective="drag", constraints=["lift >= 1"])


@pytest.mark.parametrize(
    ("knob", "middle"),
    [
        (CELLS, 64),
        (TOLERANCE, 0.000111),
        (Knob("level", cheapest=0, target=6, integer=True), 3),
        (Knob("shift", cheapest=1.0, target=-1 / 3), 0.33),
        (Knob("share", cheapest=0.999, target=0.9999), 0.99945),
    ],
)
def test_settings_are_short_and_run_from_the_cheapest_to_the_very_target(knob, middle):
    found = [knob.setting(position) for position in (0, 0.5, 1)]
    assert repr(found) == repr([knob.cheapest, middle, knob.target])
    assert [knob.position(knob.cheapest), knob.position(knob.target)] == [0, 1]
    settings = [knob.setting(position) for position in np.linspace(0, 1, 1001)]
    positions = [knob.position(knob.check(each)) for each in settings]
    assert positions == sorted(positions)
    assert [knob.setting(each) for each in positions] == settings


def problem(knob, **more):
    parameters = {"x": (0, 1), "w": Parameter(0, 1, size=2)}
    return Problem(parameters, [Source("mesh", None, knob=knob)], **more)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Knob("", cheapest=1, target=2), "knob name: expected some text"),
        (lambda: Knob("n", cheapest=2, target=2), "nothing to turn"),
        (lambda: Knob("n", cheapest=0.5, target=2, integer=True), "cheapest: expected a whole"),
        (lambda: Knob("n", cheapest=1, target=np.inf), "target: expected a finite number"),
        (lambda: problem("cells"), "expected a Knob or a list"),
        (lambda: problem([CELLS, CELLS]), "'cells' is there twice"),
        (lambda: problem(Knob("X", cheapest=1, target=2)), "'X' has the name of a parameter"),
        (lambda: problem(Knob("w[1]", cheapest=1, target=2)), "has the name of a parameter"),
        (lambda: problem(CELLS, objective="cells"), "has the name of an output"),
        (lambda: problem(CELLS, constraints=["cells <= 9 * x"]), "A knob is no part of"),
        (lambda: problem(CELLS, start={"cells": 8}), "unknown parameter 'cells'"),
        (lambda: Source("mesh", None, knob=CELLS, cost=3), "Give a function of the setting"),
        (lambda: PROBLEM.criteria.checked_point("rule", {"x": 0}), "'cells' .* has no setting"),
        (lambda: PROBLEM.criteria.checked_point("rule", {"x": 0, "cells": 4}), "not between"),
    ],
)
def test_a_bad_knob_names_its_cause(build, message):
    with pytest.raises(CagesError, match=message):
        build()


def judged(source, positions, **outputs):
    point = SOURCES[source].with_settings({"x": 0.5}, positions)
    facts = {"id": 0, "value": None, "status": "ok", "cost": 1, "role": "step"}
    raw = Evaluation(source=SOURCES[source].name, parameters=point, outputs=outputs, **facts)
    return PROBLEM.criteria.judged(raw)


def test_only_the_first_source_with_every_knob_at_its_target_is_recommended():
    others = [(0, [1, 0.99]), (0, [0.99, 1]), (1, [1])]
    good = [judged(*each, drag=1, lift=2) for each in others]
    misses = [judged(*each, drag=1, lift=0.9) for each in others]
    best, miss = judged(0, None, drag=5, lift=2), judged(0, None, drag=5, lift=0)
    assert best.parameters == {"x": 0.5, "cells": 512, "tolerance": 1.2345e-7}
    assert PROBLEM.criteria.front([*good, best]) == [best]
    assert PROBLEM.criteria.nearest_miss([*misses, miss]) == miss


def test_a_coarse_setting_may_lack_an_output_as_a_cheap_source_may():
    assert [judged(0, [at, 1], drag=1).status for at in (0, 1)] == ["ok", "failed"]
