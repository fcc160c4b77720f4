import sys

import pytest


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A user's folder, away from the working directory, whose modules are forgotten afterwards."""
    folder = tmp_path / "my study"
    folder.mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield folder
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]
