import re

import pytest

from cages_dist import CagesError, Problem, Source
from cages_dist.storage.warm_start import read_earlier


@pytest.fixture
def read(tmp_path):
    """Reads a table, given as text or as anything that a warm start takes, for a small problem."""

    def read(data, columns=None, *, parameters=None, sources=("fine",), unit=None, **criteria):
        if isinstance(data, str) and "\n" in data:
            (tmp_path / "earlier.csv").write_text(data, encoding="utf-8")
            data = tmp_path / "earlier.csv"
        sources = [Source(name, None) for name in sources]
        problem = Problem(parameters or {"x": (0, 10)}, sources, **criteria)
        return read_earlier(data, problem, columns=columns, cost_unit=unit)

    return read


@pytest.fixture
def values(read):
    return lambda *data, **options: [each.value for each in read(*data, **options).evaluations]


@pytest.fixture
def advice(read):
    """The entries for `warm_start_columns` that the error or the warnings advise, in order."""

    def advice(*data, **options):
        try:
            said = " ".join(read(*data, **options).warnings())
        except CagesError as error:
            said = str(error)
        entries = re.findall(r'map "(.*?)" to "(.*?)" in warm_start_columns', said)
        return [{heading: name} for heading, name in entries]

    return advice
