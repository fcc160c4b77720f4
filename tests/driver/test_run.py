"""`optimize` from end to end: limits, measured cost, asynchrony and bad input."""

import random
import threading
import time

import numpy as np
import pandas as pd
import pytest
import torch

from cages_dist import CagesError, Choice, Knob, Outcome, Parameter, Problem, Source, load_run


def test_a_run_spends_its_budget_and_the_journal_tells_the_same_story(bowl, run, tmp_path, capsys):
    result = run(bowl(), budget=40, run_dir=tmp_path)
    assert result.stop_reason == "budget"
    assert 30 < result.total_cost <= 40
    assert result.best_value < 0.01
    assert result.best_value == min(e.value for e in result.evaluations if e.source == "fine")
    assert result.evaluations[-1].source == "fine"
    assert load_run(tmp_path) == result
    assert capsys.readouterr() == ("", "")


def test_a_seed_gives_one_run_and_leaves_global_state_alone(
    bowl, run, trace, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    legacy = np.random.mtrand._rand
    before = random.getstate(), legacy.get_state()[1].tolist(), torch.get_rng_state().tolist()
    first, again, other = (trace(run(bowl(), budget=25, seed=seed)) for seed in (3, 3, 4))
    assert first == again != other
    after = random.getstate(), legacy.get_state()[1].tolist(), torch.get_rng_state().tolist()
    assert before == after
    assert not list(tmp_path.iterdir())


def test_work_in_flight_counts_against_the_budget(bowl, run):
    slow = bowl(lambda x, value: time.sleep(0.2) or value, costs=(5.3, 0.7))
    result = run(slow, budget=27.1, backend="local", workers=4)
    assert (result.stop_reason, result.running) == ("budget", [])
    assert 20 < result.total_cost <= 27.1


def test_a_measured_budget_may_be_a_duration(bowl, run):
    assert run(bowl(), budget="1m 30s", cost="cpu", max_evaluations=2).budget == 90


def test_a_budget_too_small_for_the_target_says_so(bowl, run):
    result = run(bowl(), budget=3)
    assert (result.stop_reason, result.best_value) == ("budget", None)
    assert result.total_cost <= 3
    assert "too small to evaluate the target" in result.stop_message


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_run_stops_at_its_goal(bowl, run, direction, sign):
    problem = bowl(*[lambda x, value: sign * value] * 2, direction=direction)
    result = run(problem, budget=200, goal=sign * 0.05)
    assert result.stop_reason == "goal"
    good = [e for e in result.evaluations if e.source == "fine" and sign * e.value <= 0.05]
    assert good == result.evaluations[-1:]


def test_the_last_evaluation_allowed_checks_the_target(bowl, run):
    result = run(bowl(costs=(1000, 1)), max_evaluations=12)
    assert (result.stop_reason, len(result.evaluations)) == ("max_evaluations", 12)
    assert result.best.id == result.evaluations[-1].id


def test_a_time_limit_does_not_wait_for_what_is_running(bowl, run):
    stuck = bowl(lambda x, value: time.sleep(3600))
    result = run(stuck, time_limit="3s", backend="local", workers=1)
    assert (result.stop_reason, result.evaluations) == ("time_limit", [])


def test_one_very_slow_evaluation_does_not_hold_up_the_others(bowl, run, tmp_path):
    """The straggler returns only after 20 others have, so waiting for it would never end."""
    done, claimed = tmp_path / "done", tmp_path / "claimed"
    done.touch()

    def coarse(x, value):
        if done.stat().st_size >= 3:
            try:
                claimed.mkdir()
            except FileExistsError:
                pass
            else:
                enough = done.stat().st_size + 20
                while done.stat().st_size < enough:
                    time.sleep(0.02)
                return Outcome(value, cost=1.001)
        with done.open("a") as file:
            file.write(".")
        return value

    result = run(bowl(coarse=coarse, size=6), budget=90, time_limit=120, backend="local", workers=3)
    (slow,) = [each for each in result.evaluations if each.cost == 1.001]
    meanwhile = [
        e for e in result.evaluations if slow.started_at < e.finished_at < slow.finished_at
    ]
    assert len(meanwhile) >= 19
    assert "step" in {each.role for each in meanwhile}


@pytest.mark.parametrize(("hungry", "frugal"), [("a", "b"), ("b", "a")])
def test_measured_cpu_steers_to_the_source_that_burns_less(run, hungry, frugal):
    def burning(seconds, nap=0.0):
        def simulate(p):
            until = time.process_time() + seconds
            while time.process_time() < until:
                pass
            time.sleep(nap)
            return (p["x"] - 0.3) ** 2 + 3 * (p["y"] - p["x"] ** 2) ** 2 + p["z"] ** 4

        return simulate

    # The frugal one takes longer by the clock.
    simulators = {hungry: burning(0.02), frugal: burning(0.002, nap=0.03)}
    sources = [Source("target", burning(0.05)), *(Source(n, simulators[n]) for n in "ab")]
    problem = Problem(dict.fromkeys("xyz", (-1, 2)), sources)
    result = run(problem, max_evaluations=40)
    asked = [each.source for each in result.evaluations]
    assert result.cost_unit == "cpu"
    assert asked.count(frugal) > len(asked) / 2
    assert asked.count(frugal) > 2 * asked.count(hungry)


def test_earlier_data_is_on_record_and_free(bowl, run, tmp_path):
    earlier = pd.DataFrame({"x[0]": [0.3], "x[1]": 0.3, "source": "fine", "value": 0.0, "cost": 5})
    result = run(bowl(), budget=12, warm_start=earlier, run_dir=tmp_path)
    assert result.total_cost == sum(each.cost for each in result.evaluations) <= 12
    assert (result.best.id, len(result.earlier)) == (-1, 1)
    assert load_run(tmp_path) == result


def test_a_run_needs_no_main_thread(bowl, run):
    results = []
    thread = threading.Thread(target=lambda: results.append(run(bowl(), budget=8)))
    thread.start()
    thread.join()
    assert results[0].stop_reason == "budget"


def _square(p):
    return (p["x"] - 0.3) ** 2 + (p.get("y", 0) - 0.6) ** 2 * ("y" in p)


@pytest.mark.parametrize(
    ("parameters", "function", "scale", "reached"),
    [
        pytest.param({"x": (0, 1), "y": (0, 1)}, lambda p: 7.0, 1, 7.0, id="constant"),
        pytest.param({"x": (0, 1)}, _square, 1, 1e-3, id="one dimension"),
        pytest.param({"x": (0, 1), "y": (0.6, 0.6)}, _square, 1, 1e-3, id="fixed"),
        pytest.param({"x": (0, 1), "y": (0, 1)}, lambda p: p["x"] - p["y"], 1, -0.999, id="corner"),
        pytest.param({"x": (0, 1), "y": (0, 1)}, _square, 1e12, 1e-3, id="huge"),
        pytest.param({"x": (0, 1), "y": (0, 1)}, _square, 1e-12, 1e-3, id="tiny"),
    ],
)
def test_awkward_objectives_on_a_single_source(run, parameters, function, scale, reached):
    problem = Problem(parameters, [Source("only", lambda p: scale * function(p), cost=1)])
    result = run(problem, budget=25)
    assert result.stop_reason == "budget"
    assert result.best_value / scale <= reached


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 0}, "budget: expected a positive number"),
        ({"budget": float("nan")}, "budget: expected a finite number"),
        ({"budget": "2h"}, "a duration needs cost cpu or wall"),
        ({"budget": None}, "expected a budget"),
        ({"workers": 0}, "workers: expected a whole number"),
        ({"backend": "rey"}, "did you mean 'ray'"),
        ({"address": "auto"}, "expected backend 'ray'"),
        ({"cost": "gpu"}, "unknown cost 'gpu'"),
        ({"strategy": "cage"}, "did you mean 'cages'"),
        ({"strategy_options": {"speed": 1}}, "unknown strategy option 'speed'"),
        ({"strategy_options": "fast"}, "expected a mapping"),
        ({"seed": -1}, "seed: expected a whole number"),
        ({"goal": "low"}, "goal: expected a finite number"),
        ({"time_limit": "soon"}, "time_limit: expected a duration"),
        ({"patience": "long", "cost": "cpu"}, "patience: expected a duration"),
        ({"backend": ["ray"]}, "unknown backend"),
        ({"max_evaluations": 1.5}, "max_evaluations: expected a whole number"),
        ({"warm_start": "missing.csv"}, "missing.csv"),
        ({"warm_start": "a.csv", "warm_start_columns": ["x"]}, "expected a mapping of headings"),
        ({"resume": True, "budget": None}, "holds no run to resume"),
        ({"resume": True, "run_dir": None}, "run_dir: expected the path"),
    ],
)
def test_bad_input_is_one_clear_error_and_leaves_nothing(bowl, run, tmp_path, options, message):
    with pytest.raises(CagesError, match=message):
        run(bowl(pytest.fail, pytest.fail), **{"budget": 9, "run_dir": tmp_path / "run", **options})
    assert not list(tmp_path.iterdir())


def test_whatever_a_problem_accepts_can_be_read_back(run, tmp_path):
    parameters = {"x": Parameter(0, 1, log=None, integer=0, unit=1), "c": Choice([8, 10], unit=2)}
    source = Source("rig", len, knob=Knob("n", cheapest=1, target=2, integer=None))
    result = run(Problem(parameters, [source]), max_evaluations=1, run_dir=tmp_path)
    assert load_run(tmp_path).parameters == result.parameters
