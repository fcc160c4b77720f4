"""`help()` on a public name is enough to use it."""

import doctest
import inspect
import re
import shutil
from pathlib import Path

import pytest

import cages_dist
from cages_dist import CagesError, Optimizer, problems, report
from cages_dist.core.records import Evaluation, Query
from cages_dist.core.result import Result

SAMPLE_RUN = Path(__file__).parent / "storage" / "journal" / "version-1"
PACKAGES = {package.__name__: package for package in (cages_dist, problems, report)}
EXPORTED = {name: getattr(each, name) for each in PACKAGES.values() for name in each.__all__}
OTHERS = (Optimizer.ask, Optimizer.tell, Optimizer.result, Result, Query, Evaluation)
PUBLIC = EXPORTED | {each.__qualname__: each for each in OTHERS}


def explained(docstring):
    """The names that head an entry, as in `low, high: ...`, or are quoted in the prose."""
    prose = docstring.partition(">>>")[0]
    headings = re.findall(r"^    (\w[\w, ]*):", prose, re.MULTILINE)
    return {*re.findall(r"`(\w+)`", prose), *", ".join(headings).split(", ")}


@pytest.mark.parametrize("name", [name for name in PUBLIC if PUBLIC[name] is not CagesError])
def test_every_argument_is_explained(name):
    arguments = set(inspect.signature(PUBLIC[name]).parameters) - {"self"}
    assert arguments <= explained(inspect.getdoc(PUBLIC[name]))


@pytest.mark.parametrize("name", [*PACKAGES, *PUBLIC])
def test_there_is_an_example_and_it_runs(name, tmp_path, monkeypatch):
    shutil.copytree(SAMPLE_RUN, tmp_path / "runs" / "demo")
    monkeypatch.chdir(tmp_path)
    # A package's example shows the imports, which the others leave out.
    subject, names = (PACKAGES[name], {}) if name in PACKAGES else (PUBLIC[name], EXPORTED)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(subject), names, name, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted
    assert not outcome.failed
