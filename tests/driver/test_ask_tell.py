"""An `Optimizer` with a folder: reopened, shared, added to, and handed to a driver and back."""

import json
import math
import pickle
import random
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from cages_dist import (
    CagesError,
    Choice,
    Knob,
    LeastSquares,
    Optimizer,
    Parameter,
    Problem,
    Source,
    load_run,
    optimize,
)
from cages_dist.storage.journal import JOURNAL, Journal, read_ledger


def bowl(p):
    return (p["x"] - 0.3) ** 2 + 2 * (p["y"] - 0.6) ** 2


def bowls(simulator=None, *, costs=(5, 1), **aims):
    sources = [Source("rig", simulator, cost=costs[0]), Source("model", simulator, cost=costs[1])]
    return Problem({"x": (0, 1), "y": Parameter(0.1, 3, log=True)}, sources, **aims)


def lines(folder):
    return [json.loads(line) for line in (folder / JOURNAL).read_text().splitlines()]


def mixed(p):
    return {"mass": bowl(p) + (p["metal"] == "steel") + p["gap"], "heat": p["x"] + p["y"]}


CAMPAIGNS = {
    "two sources": (bowls(), bowl, {}),
    "told costs": (bowls(costs=(None, None)), bowl, {"cost": "wall"}),
    "noise": (
        Problem({"x": (0, 1), "y": (0, 1)}, [Source("rig", None, cost=2, noise=1e-3)]),
        lambda p: bowl(p) + 0.03 * math.sin(1e4 * p["x"]),
        {"seed": 3},
    ),
    "a choice, a step and a limit": (
        Problem(
            {
                "x": (0, 1),
                "y": (0, 1),
                "metal": Choice(["steel", "brass"]),
                "gap": Parameter(0, 1, step=0.1),
            },
            [Source("rig", None, cost=2)],
            objective="mass",
            constraints=["heat <= 0.8"],
        ),
        mixed,
        {},
    ),
    "a knob": (
        Problem(
            {"x": (0, 1), "y": (0, 1)},
            [Source("rig", None, knob=Knob("n", cheapest=1, target=64), cost=lambda p: p["n"] / 8)],
        ),
        lambda p: bowl(p) + 0.1 * p["x"] / p["n"],
        {},
    ),
    "a fit": (
        bowls(objective=LeastSquares("curve", data=[0.3, 0.6, 0.9])),
        lambda p: {"curve": [p["x"], p["y"], p["x"] + p["y"]]},
        {},
    ),
    "another strategy": (bowls(costs=(3, 1)), bowl, {"strategy": "ars"}),
}


def campaign(optimizer, simulate):
    """Batches, results out of order, failures, additions and queries that are given up."""
    chance, waiting, asked = random.Random(1), [], []
    for step in range(100):
        asked += (new := optimizer().ask(chance.choice([1, 1, 3])))
        if not (waiting := waiting + new):
            return asked
        query = waiting.pop(chance.randrange(len(waiting)))
        value = None if step == 5 else simulate(query.parameters)
        cost = None if optimizer.declares else (4.0 if query.source == "rig" else 1.5) + step / 50
        if step in {3, 9}:
            optimizer().abandon(query.id)
        else:
            optimizer().tell(query.id, value, cost=cost)
        if step == 6:
            point = {**query.parameters, "x": 1.05}
            optimizer().add(point, "rig", simulate(point), cost=cost)
    raise AssertionError("the budget was never used up")


@pytest.mark.parametrize("name", CAMPAIGNS)
def test_reopened_before_every_call_it_asks_what_one_that_stayed_open_does(name, tmp_path):
    problem, simulate, options = CAMPAIGNS[name]
    in_memory = Optimizer(problem, budget=45, **options)
    Optimizer(problem, budget=45, run_dir=tmp_path, **options)

    def stayed_open():
        return in_memory

    def reopened():
        return Optimizer(problem, run_dir=tmp_path)

    stayed_open.declares = reopened.declares = "cost" not in options
    expected = campaign(stayed_open, simulate)
    assert len(expected) > 12
    assert campaign(reopened, simulate) == expected
    ours, theirs = load_run(tmp_path), in_memory.result()
    assert (ours.evaluations, ours.best, ours.running) == (theirs.evaluations, theirs.best, [])
    assert reopened().state() == in_memory.state()


def test_an_ask_that_gives_nothing_keeps_what_the_search_learnt(tmp_path):
    optimizer = Optimizer(bowls(), budget=30, run_dir=tmp_path)
    while queries := optimizer.ask(3):
        for query in queries:
            optimizer.tell(query, bowl(query.parameters))
    optimizer.add({"x": 0.3, "y": 0.6}, "rig", 0.0)
    Optimizer(bowls(), budget=optimizer.spent + 0.5, run_dir=tmp_path)
    before = optimizer.state()
    assert optimizer.ask() == []
    assert Optimizer(bowls(), run_dir=tmp_path).state() == optimizer.state() != before


def test_two_that_stay_open_each_catch_up_with_the_other(tmp_path):
    alone = Optimizer(bowls(), budget=20)
    asker, teller = (Optimizer(bowls(), budget=20, run_dir=tmp_path) for _ in range(2))
    while queries := asker.ask(2):
        assert queries == alone.ask(2)
        for query in queries:
            value = bowl(query.parameters)
            assert teller.tell(query.id, value) == alone.tell(query, value)
    Optimizer(bowls(), budget=40, run_dir=tmp_path)
    assert asker.ask()
    assert (teller.result().budget, teller.result().run_dir) == (40, tmp_path)


def test_callers_at_once_take_turns_and_one_result_stands(tmp_path):
    folder, together = tmp_path / "new", threading.Barrier(3)

    def work(value):
        together.wait()
        optimizer = Optimizer(bowls(), run_dir=folder)
        [query] = optimizer.ask()
        try:
            return query.id, optimizer.tell(0, value).value
        except CagesError as error:
            return query.id, str(error)

    with ThreadPoolExecutor(3) as pool:
        ids, answers = zip(*pool.map(work, [1.5, 2.5, 3.5]), strict=True)
    [told] = load_run(folder).evaluations
    assert sorted(ids) == [0, 1, 2]
    assert answers.count(told.value) == 1
    assert sum(f"already has its result, {told.value}" in str(each) for each in answers) == 2


@pytest.mark.parametrize("kept", [False, True])
def test_a_mistaken_id_is_told_what_became_of_it(kept, tmp_path):
    optimizer = Optimizer(bowls(), run_dir=tmp_path if kept else None)
    optimizer.ask(3)
    optimizer.tell(np.int64(0), 0.7)
    optimizer.abandon(1)
    before = optimizer.result()
    for given, answer in [
        (0, "0 already has its result, 0.7"),
        (1, "1 was abandoned"),
        (7, r"7 was never asked; the open ones are \[2\]"),
        (-1, "never asked"),
        (True, "expected a query or its id"),
        ("2", "expected a query or its id"),
    ]:
        with pytest.raises(CagesError, match=answer):
            optimizer.tell(given, 0.7)
        with pytest.raises(CagesError, match=answer):
            optimizer.abandon(given)
    assert optimizer.result() == before
    assert (before.total_cost, [query.id for query in before.running]) == (5, [2])


def test_an_abandoned_query_gives_its_budget_back():
    optimizer = Optimizer(Problem({"x": (0, 1)}, [Source("rig", None, cost=1)]), budget=3)
    queries = optimizer.ask(9)
    assert optimizer.ask() == []
    optimizer.abandon(queries[-1])
    assert [query.id for query in optimizer.ask(9)] == [len(queries)]


def test_a_folder_refuses_a_slip_but_takes_a_failure(tmp_path):
    optimizer = Optimizer(bowls(objective="drag"), run_dir=tmp_path)
    optimizer.ask(3)
    for slip in ["0.7", [1, 2], {"darg": 0.7}, {"drag": "low"}]:
        with pytest.raises(CagesError, match="Nothing was recorded"):
            optimizer.tell(0, slip)
    for identity, failure in enumerate([None, math.nan, {"drag": math.inf}]):
        assert optimizer.tell(identity, failure).status == "failed"


def test_the_search_goes_on_from_an_added_result():
    optimizer = Optimizer(Problem({"x": (0, 1)}, [Source("rig", None, cost=1)]), budget=12)

    def two_wells(x):
        return min((x - 0.5) ** 2, 20 * (x - 0.95) ** 2 - 1 if x > 0.85 else 1)

    for query in optimizer.ask(3):
        optimizer.tell(query, two_wells(query.parameters["x"]))
    added = optimizer.add({"x": 0.92}, "rig", two_wells(0.92))
    while queries := optimizer.ask():
        optimizer.tell(queries[0], two_wells(queries[0].parameters["x"]))
    assert (added.id, added.cost, added.role) == (3, 1, "added")
    assert optimizer.result().best_value < added.value


def test_a_run_may_begin_with_a_known_result_that_is_free():
    optimizer = Optimizer(bowls())
    optimizer.add({"x": 0.25, "y": 0.7}, "rig", 0.1, cost=0)
    queries = optimizer.ask(4)
    assert optimizer.result().total_cost == 0
    assert all(abs(query.parameters["x"] - 0.25) < 0.15 for query in queries)
    assert optimizer.add({"x": 0.3, "y": 0.6}, "rig", 0.0).predicted_cost == 5


def test_a_result_added_beyond_the_limits_is_kept_but_never_recommended(tmp_path, caplog):
    optimizer = Optimizer(bowls(constraints=["x + y <= 2"]), run_dir=tmp_path)
    for point in [{"x": 1.01, "y": 0.5}, {"x": 0.9, "y": 2}]:
        assert optimizer.add(point, "rig", -9.0).feasible is False
    assert caplog.text.count("only informs the model") == 2
    for point, source, fault in [
        ({"x": 10, "y": 1}, "rig", "'x' is too far outside"),
        ({"x": 0.5, "y": -1}, "rig", "outside its bounds"),
        ({"x": 0.5}, "rig", "'y' has no value"),
        ({"x": 0.5, "y": 1}, "rigg", "did you mean 'rig'"),
    ]:
        with pytest.raises(CagesError, match=fault):
            optimizer.add(point, source, 1.0)
    assert load_run(tmp_path).best is None
    assert [query.id for query in optimizer.ask()] == [2]


@pytest.mark.parametrize("kept", [False, True])
def test_a_warm_start_is_taken_once(kept, tmp_path):
    (table := tmp_path / "old.csv").write_text("x,y,source,loss\n0.25,0.5,rig,0.1\n0.9,2,rig,4")
    options = {"warm_start": table, "warm_start_columns": {"loss": "value"}}
    for _ in range(2):
        optimizer = Optimizer(bowls(), run_dir=tmp_path / "run" if kept else None, **options)
    result = optimizer.result()
    assert (len(result.earlier), result.best_value, result.total_cost) == (2, 0.1, 0)
    assert optimizer.ask()[0].parameters["x"] < 0.5


def test_a_changed_problem_is_refused_and_looking_changes_nothing(tmp_path):
    optimize(bowls(bowl), budget=12, backend="inline", run_dir=tmp_path, progress=False)
    before = lines(tmp_path)
    assert Optimizer(bowls(), run_dir=tmp_path).result().stop_reason == "budget"
    with pytest.raises(CagesError, match=r"'rig': cost was 5\.0 and is now 6\.0.*warm_start="):
        Optimizer(bowls(costs=(6, 1)), run_dir=tmp_path)
    with pytest.raises(CagesError, match="seed was 0 and is now 1"):
        Optimizer(bowls(), seed=1, budget=99, run_dir=tmp_path)
    assert lines(tmp_path) == before


def test_a_driver_and_a_person_hand_a_run_to_each_other(tmp_path):
    options = {"run_dir": tmp_path, "progress": False}
    optimize(bowls(bowl), budget=12, backend="inline", **options)
    optimizer = Optimizer(bowls(), budget=30, run_dir=tmp_path)
    first, second = optimizer.ask(2)
    optimizer.tell(first, bowl(first.parameters))
    assert read_ledger(tmp_path).is_manual
    assert optimizer.result().stop_reason is None
    result = optimize(bowls(bowl), resume=True, **options)
    assert (result.budget, result.stop_reason, result.running) == (30, "budget", [])
    assert read_ledger(tmp_path).launch.backend == "inline"
    with pytest.raises(CagesError, match="already has its result"):
        optimizer.tell(second, 1.0)


def test_a_live_driver_keeps_it_out_until_it_ends(tmp_path):
    optimizer = Optimizer(bowls(), run_dir=tmp_path)
    optimizer.ask()
    with Journal(tmp_path), pytest.raises(CagesError, match="another driver is running"):
        optimizer.tell(0, 1.0)
    assert optimizer.tell(0, 1.0).status == "ok"


def test_an_ask_that_is_cut_short_leaves_no_trace(tmp_path, monkeypatch):
    optimizer = Optimizer(bowls(), run_dir=tmp_path)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(Journal, "append", interrupt)
        optimizer.ask(3)
    assert optimizer.ask(3) == Optimizer(bowls()).ask(3)


def test_a_point_at_which_the_declared_noise_fails_is_not_recorded(tmp_path):
    problem = Problem({"x": (0, 1)}, [Source("rig", None, cost=1, noise=lambda p: p["x"])])
    with pytest.raises(CagesError, match="noise: expected zero or a positive"):
        Optimizer(problem, run_dir=tmp_path).add({"x": -0.1}, "rig", 1.0)
    assert Optimizer(problem, run_dir=tmp_path).result().evaluations == []


def test_a_folder_that_has_gone_is_not_begun_again(tmp_path):
    optimizer = Optimizer(bowls(), run_dir=tmp_path / "run")
    shutil.rmtree(tmp_path / "run")
    with pytest.raises(CagesError, match="no longer holds the run"):
        optimizer.ask()


def test_a_cost_that_is_only_guessed_is_warned_of_once(tmp_path, caplog):
    optimizer = Optimizer(bowls(costs=(None, None)), run_dir=tmp_path)
    for query in optimizer.ask(2):
        optimizer.tell(query, 1.0)
    assert caplog.text.count("charged a guess") == 1


def test_without_a_folder_it_can_still_be_pickled():
    optimizer = Optimizer(bowls())
    optimizer.tell(optimizer.ask()[0], 1.0)
    assert pickle.loads(pickle.dumps(optimizer)).ask() == optimizer.ask()


def test_changing_what_was_returned_does_not_change_the_run():
    optimizer = Optimizer(Problem({"x": Parameter(0, 1, size=2)}, [Source("rig", None, cost=1)]))
    optimizer.tell(optimizer.ask()[0], 1.0).parameters["x"] += 5
    optimizer.result().best_parameters["x"] += 5
    assert optimizer.result().best_parameters == {"x": [0.5, 0.5]}
