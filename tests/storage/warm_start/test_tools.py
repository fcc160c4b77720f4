"""Tables that other tools wrote. samples/README.md says how."""

from pathlib import Path

import numpy as np
import optuna
import pytest

from cages_dist import CagesError, Parameter

SAMPLES = Path(__file__).with_name("samples")
WING = {"angle": (0, 8), "flaps": Parameter(1, 4, integer=True)}
BY_PLACE = {f"column {n}": name for n, name in enumerate(["flaps", "angle", "drag", "lift"], 1)}


@pytest.mark.parametrize(
    ("name", "columns", "worked", "failed", "left_out"),
    [
        ("optuna.csv", None, 3, 1, 3),
        ("optuna.json", None, 3, 1, 3),
        ("optuna-named.csv", None, 3, 0, 0),
        ("optuna-two.csv", {"values_0": "drag", "values_1": "lift"}, 3, 0, 0),
        ("ax.csv", None, 2, 1, 3),
        ("tune-result.json", None, 1, 0, 2),
        ("dakota.dat", None, 3, 0, 0),
        ("dakota-custom.dat", None, 3, 0, 0),
        ("dakota-freeform.dat", BY_PLACE, 3, 0, 0),
    ],
)
def test_only_finished_trials_count(read, name, columns, worked, failed, left_out):
    earlier = read(SAMPLES / name, columns, parameters=WING, objective="drag")
    good = [each for each in earlier.evaluations if each.status == "ok"]
    assert (len(good), earlier.failed.rows(), earlier.left_out.rows()) == (worked, failed, left_out)
    for each in good:
        angle, flaps = each.parameters.values()
        true = {"drag": (angle - 2) ** 2 + flaps, "lift": angle / 4}
        assert dict(each.outputs) == pytest.approx(true)


def test_ray_tune_is_read_with_a_warning_of_what_it_does_not_record(read, caplog):
    mapping = {"drag": "value", "time_total_s": "cost"}
    first, _, last = read(SAMPLES / "tune.csv", mapping, parameters=WING, unit="wall").evaluations
    assert (first.parameters, first.value, last.value) == ({"angle": 1, "flaps": 2}, 3, 4.25)
    assert first.cost == pytest.approx(0.001094, abs=1e-6)
    assert "does not mark a trial that failed after its last report" in caplog.text


def test_the_advice_keeps_trials_of_any_length(values, advice):
    options = {"parameters": WING, "objective": "drag"}
    [way] = advice(SAMPLES / "tune-result.json", **options)
    assert values(SAMPLES / "tune-result.json", way, **options) == [5, 4, 3]


@pytest.mark.parametrize("levels", [False, True])
def test_a_parameter_of_optuna_is_not_confused_with_its_own_columns(read, levels):
    study = optuna.create_study()
    study.optimize(lambda trial: trial.suggest_float("number", 5, 6) + 1, 2)
    frame = study.trials_dataframe(multi_index=levels)
    found = read(frame, {"duration": "cost"}, parameters={"number": (0, 9)}).evaluations
    assert [(each.parameters, each.value) for each in found] == [
        (trial.params, trial.value) for trial in study.trials
    ]
    assert [each.cost for each in found] == [t.duration.total_seconds() for t in study.trials]


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.parametrize("header", ["x value", "x, value", "Sweep of x and value\nx\tvalue"])
def test_savetxt(read, tmp_path, header, delimiter):
    path, table = tmp_path / "sweep.txt", [[0.5, 12.7], [1 / 3, -1e-9], [2, np.nan]]
    np.savetxt(path, table, header=header, footer="the end", delimiter=delimiter)
    found = [(each.parameters["x"], each.value) for each in read(path).evaluations]
    assert found == [(0.5, 12.7), (1 / 3, -1e-9), (2, None)]


def test_columns_without_headings_are_never_guessed(read, values, tmp_path):
    np.savetxt(path := tmp_path / "sweep.txt", [[0.5, 12.7], [1, 3]])
    with pytest.raises(CagesError, match="the header has 'column 1', 'column 2'"):
        read(path)
    assert values(path, {"column 1": "x", "column 2": "value"}) == [12.7, 3]
