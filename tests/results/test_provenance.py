"""Which code made a row, and noticing an edit to it without running it."""

import json

import pyarrow as pa
import pytest

from rhvrp.methods.user_code import load_plugin
from rhvrp.results.provenance import (
    checksums_of,
    code_hash,
    edit_notices,
    record_versions,
    recorded_versions,
    solver_hash,
)


@pytest.mark.parametrize("solver", ["search/hybrid/ruin.py", "bounds/cuts.py", "lp.py"])
@pytest.mark.parametrize("other", ["formats/vrplib.py", "uncertainty/fitting.py"])
def test_the_solver_hash_follows_solver_source_alone(tmp_path, solver, other):
    def hash_of(name, search, reader):
        for file, source in {solver: search, other: reader}.items():
            (tmp_path / name / file).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name / file).write_bytes(source)
        return solver_hash(tmp_path / name)

    original = hash_of("a", b"x = 1\n", b"y = 1\n")
    assert hash_of("b", b"x = 1\r\n", b"y = 2\n") == original
    assert hash_of("c", b"x = 2\n", b"y = 1\n") != original


def test_an_edit_is_noticed_after_the_project_has_moved_unless_the_file_is_gone(tmp_path):
    (tmp_path / "old/sweep").mkdir(parents=True)
    (tmp_path / "old/mine.py").write_text("def f(task): pass")
    sources = load_plugin(f"{tmp_path}/old/mine.py:f").sources
    record_versions(tmp_path / "old/sweep", {"v1": checksums_of(sources)})
    project = (tmp_path / "old").rename(tmp_path / "new")
    row = {"method": "f", "solver_hash": code_hash("v1"), "set": "box", "set_digest": None}
    rows = pa.Table.from_pylist([row, row, row | {"solver_hash": code_hash(None)}])

    assert edit_notices(project / "sweep", rows) == []
    (project / "mine.py").write_text("def f(task): return None")
    (notice,) = edit_notices(project / "sweep", rows)
    assert notice.startswith("The code of the method f has changed since it made 2 rows")
    (project / "mine.py").unlink()
    assert edit_notices(project / "sweep", rows) == []


def test_a_record_names_files_only_by_relative_paths(tmp_path):
    files = {"mine.py": "a", "/elsewhere/mine.py": "b"}
    (tmp_path / "checksums.json").write_text(json.dumps({"v1": files, "v2": None}))
    assert recorded_versions(tmp_path) == {"v1": {tmp_path.resolve() / "mine.py": "a"}, "v2": None}


@pytest.mark.parametrize("text", ["{", "[1]", '{"v1": ["mine.py"]}'])
def test_a_damaged_record_has_no_versions(tmp_path, text):
    (tmp_path / "checksums.json").write_text(text)
    assert recorded_versions(tmp_path) == {}
