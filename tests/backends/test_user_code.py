import importlib
import sys

from cages_dist.backends.user_code import user_files


def test_code_and_its_data_travel_but_secrets_runs_and_environments_stay(tmp_path, monkeypatch):
    travelling = ["my_rig.py", "lazy.py", "table.csv", "kit/__init__.py", "kit/mesh/wing.dat"]
    staying = [".env", ".git/config", "runs/a/journal.jsonl", "venv/pyvenv.cfg", "venv/__init__.py"]
    for name in travelling + staying:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("")
    (tmp_path / "huge.bin").write_bytes(bytes(2000))
    monkeypatch.setattr("cages_dist.backends.user_code.MAX_FOLDER_BYTES", 1000)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "my_rig", importlib.import_module("my_rig"))
    assert sorted(user_files()[str(tmp_path)]) == sorted(travelling)

    monkeypatch.setenv("HOME", str(tmp_path))
    assert "table.csv" not in user_files()[str(tmp_path)]
    assert not any("site-packages" in folder for folder in user_files())
