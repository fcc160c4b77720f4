"""`cages status` on a knob and a choice, in a folder that goes on by ask and tell."""

import json

import pytest

from cages_dist.cli import breakdowns, main
from cages_dist.driver.progress import counts
from cages_dist.storage.journal import JOURNAL, read_ledger

ODD = "[/b]\x1b[2J"
HEADER = {
    "type": "header",
    "version": 3,
    "parameters": {"metal": {"alternatives": ["tin", ODD, None]}},
    "sources": [
        {"name": "mesh", "knobs": [{"name": "cells", "cheapest": 2, "target": 32, "integer": True}]}
    ],
    "direction": "minimize",
    "cost_unit": "wall",
    "strategy": "cages",
    "strategy_options": {},
    "seed": 0,
}
RESULTS = [("tin", 32, 5), ("tin", 2, 4.5), (ODD, 2, 1)]


@pytest.fixture
def status(tmp_path, capsys):
    lines = [HEADER, {"type": "manual", "at": 0, "backend": "local"}]
    for number, (metal, cells, _) in enumerate([*RESULTS, *RESULTS[:2]]):
        query = {"source": "mesh", "parameters": {"metal": metal, "cells": cells}, "role": "step"}
        lines.append({"type": "query", "id": number, "predicted_cost": 1, **query})
    for number, (_, cells, value) in enumerate(RESULTS):
        lines.append(
            {"type": "result", "id": number, "status": "ok", "value": value, "cost": cells}
        )
    lines.append({"type": "abandoned", "id": 3})
    (tmp_path / JOURNAL).write_text("".join(json.dumps(line) + "\n" for line in lines))

    def status(*flags):
        with pytest.raises(SystemExit, match="0"):
            main(["status", str(tmp_path), *flags])
        return capsys.readouterr().out

    return status


def test_the_json_has_each_alternative_and_each_setting(status):
    run = json.loads(status("--json"))
    assert (run["state"], run["unfinished"], run["abandoned"]) == ("waiting", 1, 1)
    assert (run["best_value"], run["best_parameters"]) == (5, {"metal": "tin"})
    assert [list(each.values()) for each in run["choices"]["metal"]] == [
        ["tin", 2, 1, 0, 34, 5],
        [ODD, 1, 0, 0, 2, None],
        [None, 0, 0, 0, 0, None],
    ]
    assert [list(each.values()) for each in run["knobs"]["mesh"]] == [
        [{"cells": 32}, True, 1, 0, 32, None, 0],
        [{"cells": 2}, False, 2, 0, 4, 0.5, 1],
    ]


def test_so_has_the_text(status, tmp_path):
    lines = [" ".join(line.split()) for line in status().splitlines()]
    assert lines[0].startswith("Waiting for 1 result:")
    assert {r"[/b]\x1b[2J 1 0 0 -", "2 2 0 4 11% 0.5 1"} <= set(lines)
    assert lines[-1] == "Cost 36 s, 3 evaluations, 1 open, 1 abandoned."
    assert counts(read_ledger(tmp_path)) == "mesh 3 (1 at target)"


def test_of_many_settings_those_that_took_the_budget_are_shown():
    def level(cells, cost):
        facts = {"evaluations": int(cost > 0), "failures": 0, "typical_error": None, "compared": 0}
        return {"settings": {"cells": cells}, "cost": cost, "is_target": False, **facts}

    costs = [9, 0, 1, 1, *[2] * 8, 50]
    tried = [level(20 - at, cost) for at, cost in enumerate(costs)]
    run = {"knobs": {"mesh": tried}, "total_cost": sum(costs), "objectives": {"mass": "minimize"}}
    [table] = breakdowns.knob_tables(run)
    assert table.columns[-2].header == "typical error\nin mass"
    assert list(table.columns[0].cells) == ["20", *map(str, range(16, 7, -1)), "and 2 more"]
