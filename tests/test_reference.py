"""The reference names the whole interface."""

import dataclasses
import importlib
import inspect
import re
from pathlib import Path
from typing import get_args

import pytest
from typer.main import get_command

from cages_dist import Optimizer, load_run
from cages_dist.cli import app
from cages_dist.cli.summary import facts
from cages_dist.core.records import Evaluation, Query
from cages_dist.core.result import StopReason
from cages_dist.search.strategies import STRATEGIES, strategy_class
from cages_dist.storage.journal import read_ledger

ROOT = Path(__file__).parents[1]
SAMPLE_RUN = ROOT / "tests" / "storage" / "journal" / "version-1"
REFERENCE = (ROOT / "docs" / "reference.md").read_text("utf-8")
COMMANDS = get_command(app).commands


def code_words(text):
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`]+)`", text))))


def section(heading):
    return REFERENCE.partition(f"# {heading}\n")[2].partition("\n#")[0]


def row(start):
    [line] = [line for line in REFERENCE.splitlines() if line.startswith(f"| `{start}")]
    return line


@pytest.mark.parametrize("module", ["cages_dist", "cages_dist.problems", "cages_dist.report"])
def test_the_reference_has_every_public_name_with_its_arguments(module):
    package, listing = importlib.import_module(module), section(f"`{module}`")
    assert set(package.__all__) <= code_words(listing)
    for name in set(package.__all__) - {"CagesError"}:
        entry = section(f"`{name}`") or " ".join(re.findall(rf"`{name}\(.*?`", listing))
        assert set(inspect.signature(getattr(package, name)).parameters) <= code_words(entry), name


def test_the_reference_has_ask_and_tell():
    for name in ("ask", "tell", "result"):
        arguments = set(inspect.signature(getattr(Optimizer, name)).parameters) - {"self"}
        assert arguments <= code_words(row(f"{name}("))


def test_the_reference_has_the_fields_of_a_result():
    result = load_run(SAMPLE_RUN)
    internal = {"best", "criteria", "insight", "space"}
    names = {name for name in dir(result) if not name.startswith("_")} - internal
    names |= {field.name for kind in (Query, Evaluation) for field in dataclasses.fields(kind)}
    assert names | set(get_args(StopReason)) <= code_words(section("Results"))


@pytest.mark.parametrize("name", STRATEGIES)
def test_the_reference_has_exactly_the_options_of_each_strategy(name):
    listed = code_words(row(f'"{name}"').split("|")[3])
    for other in listed & STRATEGIES.keys():
        listed ^= {other, *strategy_class(other).Options.model_fields}
    assert listed == set(strategy_class(name).Options.model_fields)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_reference_has_exactly_the_flags_of_each_command(name):
    flags = {flag for each in COMMANDS[name].params for flag in each.opts if flag.startswith("-")}
    assert code_words(row(f"cages {name} ").split("|")[3]) == flags


def test_the_reference_has_the_keys_of_a_status():
    status = facts(read_ledger(SAMPLE_RUN), live=False)
    keys = {*status, *(key for source in status["sources"].values() for key in source)}
    assert keys <= code_words(REFERENCE.partition("key of `cages status --json`")[2])
