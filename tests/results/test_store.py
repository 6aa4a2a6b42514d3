"""Writing a sweep's folder and reading it back, also across crashes and damage."""

import json
import os
import threading
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from rhvrp import InputError, Instance, VehicleType
from rhvrp.results import SCHEMA, SCHEMA_VERSION, Sweep, error_row, to_json
from rhvrp.results.schema import VERSION_FIELD
from rhvrp.results.store import MAX_SMALL_FILES, Store
from support.rows import make_cell, make_problem, make_row


def raw_rows(folder):
    return pq.read_table(folder / "runs").to_pylist()


def store_rows(folder, *rows):
    with Store(folder) as store:
        for row in rows:
            store.append([row])


def test_a_row_reads_back_whole(tmp_path):
    row = make_row(make_cell())
    store_rows(tmp_path, row)
    assert list(row) == SCHEMA.names
    assert raw_rows(tmp_path) == Sweep(tmp_path).rows(SCHEMA.names).to_pylist() == [row]
    assert set(row) - set(Sweep(tmp_path).rows().column_names) == {"series", "log"}
    assert json.loads(to_json(row))["started_at"] == row["started_at"].isoformat()


def test_small_files_are_merged_as_rows_arrive(tmp_path):
    store_rows(tmp_path, *(make_row(make_cell(seed)) for seed in range(100)))
    assert len(list((tmp_path / "runs").iterdir())) < MAX_SMALL_FILES
    assert sorted(row["seed"] for row in raw_rows(tmp_path)) == list(range(100))


class Crash(BaseException):
    pass


@pytest.mark.parametrize("step", range(7))
def test_a_crash_at_any_step_of_compaction_loses_and_doubles_nothing(tmp_path, monkeypatch, step):
    store_rows(tmp_path, *(make_row(make_cell(seed)) for seed in range(3)))
    steps = iter(range(step))

    def until_the_crash(action):
        def act(*args, **kwargs):
            if next(steps, None) is None:
                raise Crash
            return action(*args, **kwargs)

        return act

    with Store(tmp_path) as store, monkeypatch.context() as patch:
        for owner, name in [(os, "fsync"), (Path, "replace"), (Path, "unlink")]:
            patch.setattr(owner, name, until_the_crash(getattr(owner, name)))
        with pytest.raises(Crash):
            store.tidy()

    assert sorted(Sweep(tmp_path).rows()["seed"].to_pylist()) == [0, 1, 2]
    store_rows(tmp_path)
    assert sorted(row["seed"] for row in raw_rows(tmp_path)) == [0, 1, 2]
    assert not list(tmp_path.glob("runs/.*"))
    assert not (tmp_path / "archive").exists()


def test_a_reader_misses_no_row_while_files_are_merged(tmp_path):
    stored = []

    def write(store):
        for seed in range(4 * MAX_SMALL_FILES):
            store.append([make_row(make_cell(seed))])
            stored.append(seed)

    with Store(tmp_path) as store:
        writer = threading.Thread(target=write, args=[store])
        writer.start()
        while writer.is_alive():
            count = len(stored)
            seeds = sorted(Sweep(tmp_path).rows(["seed"])["seed"].to_pylist())
            assert seeds[:count] == list(range(count))
    assert len(stored) == 4 * MAX_SMALL_FILES


def test_a_retried_error_is_dropped_and_a_repeated_result_is_archived(tmp_path):
    failed, repeated = make_cell(0), make_cell(1)
    with Store(tmp_path) as store:
        store.append([error_row(failed, "boom"), make_row(repeated, cost=12.0)])
        store.append([make_row(failed), make_row(repeated), error_row(repeated, "boom")])
        assert Sweep(tmp_path).rows()["cost"].to_pylist() == [10.0, 10.0]
        store.tidy()
    assert [row["cost"] for row in raw_rows(tmp_path)] == [10.0, 10.0]
    assert pq.read_table(tmp_path / "archive")["cost"].to_pylist() == [12.0]


def flip_a_cost(path):
    column = pq.read_metadata(path).row_group(0).column(SCHEMA.names.index("cost"))
    content = bytearray(path.read_bytes())
    content[column.data_page_offset - 1] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    "damage",
    [lambda path: os.truncate(path, 0), lambda path: os.truncate(path, 3000), flip_a_cost],
)
def test_a_damaged_file_is_set_aside_and_the_others_are_read(tmp_path, damage):
    store_rows(tmp_path, make_row(make_cell(0)), make_row(make_cell(1)))
    victim = min((tmp_path / "runs").iterdir())
    damage(victim)
    sweep = Sweep(tmp_path)
    assert sweep.rows()["seed"].to_pylist() == [1]
    assert sweep.damaged == [victim]
    with Store(tmp_path) as store:
        assert store.set_aside == [tmp_path / "damaged" / victim.name]
    assert len(raw_rows(tmp_path)) == 1


def test_a_small_file_that_is_damaged_during_a_run_is_mended_by_the_merge(tmp_path):
    with Store(tmp_path) as store:
        store.append([make_row(make_cell(0))])
        os.truncate(min((tmp_path / "runs").iterdir()), 100)
        store.tidy()
        store.append([make_row(make_cell(1))])
        store.tidy()
    assert [row["seed"] for row in raw_rows(tmp_path)] == [0, 1]


def test_every_file_and_row_has_the_current_version(tmp_path):
    instance = Instance([1], [VehicleType(1)], coordinates=[(0, 0), (3, 4)])
    with Store(tmp_path) as store:
        store.write_instance(instance, instance.digest(), "")
        store.write_plan([make_cell()])
        store.append([make_row(make_cell())])
    versions = [int(pq.read_schema(p).metadata[VERSION_FIELD]) for p in tmp_path.rglob("*.parquet")]
    assert versions == [SCHEMA_VERSION] * 3
    assert raw_rows(tmp_path)[0]["schema_version"] == SCHEMA_VERSION


@pytest.mark.parametrize("ending", [".tmp", ".0a1b2c3d.tmp"], ids=["released", "current"])
def test_the_next_writer_removes_the_drafts_of_a_crashed_one_and_no_others(tmp_path, ending):
    names = ["runs/.part-1.parquet", "archive/.part-1.parquet", "instances/.a.parquet"]
    names += ["sets/.a-b.parquet", "tuning/.ils.json", ".planned.parquet", ".notes"]
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}{ending}").write_bytes(b"PAR1")
    store_rows(tmp_path)
    assert [path.name for path in tmp_path.rglob("*.tmp")] == [f".notes{ending}"]


def test_a_later_format_is_refused_and_left_alone(tmp_path):
    store_rows(tmp_path, make_row(make_cell()))
    (path,) = (tmp_path / "runs").iterdir()
    pq.write_table(pq.read_table(path).replace_schema_metadata({VERSION_FIELD: "99"}), path)
    with pytest.raises(InputError, match="format version 99"):
        store_rows(tmp_path)
    assert path.exists()


def test_a_column_that_a_file_lacks_reads_as_null(tmp_path):
    store_rows(tmp_path, make_row(make_cell()))
    (path,) = (tmp_path / "runs").iterdir()
    pq.write_table(pq.read_table(path).drop_columns(["attempts"]), path)
    assert Sweep(tmp_path).rows(["cost", "attempts"]).to_pylist() == [
        {"cost": 10.0, "attempts": None}
    ]


def test_a_second_writer_is_refused(tmp_path):
    with Store(tmp_path), pytest.raises(InputError, match="in use by another"):
        store_rows(tmp_path)


@pytest.mark.parametrize("edited", ["digest", "set_digest"])
def test_rows_of_an_edited_file_are_kept_apart(tmp_path, edited):
    old, new = (make_cell(problem=make_problem(**{edited: version})) for version in "xy")
    other = make_cell(problem=make_problem("south", "z"))
    with Store(tmp_path) as store:
        store.append([make_row(old), make_row(other)])
        store.write_plan([new], ["sdvrp-1"])
    sweep = Sweep(tmp_path)
    assert sweep.rows()["key"].to_pylist() == [other.key]
    assert sweep.outdated()["key"].to_pylist() == [old.key]
    assert sweep.missing()["key"].to_pylist() == [new.key]
    assert sweep.absent_instances == ["sdvrp-1"]


def test_an_empty_sweep_reads_as_empty(tmp_path):
    store_rows(tmp_path)
    sweep = Sweep(tmp_path)
    assert len(sweep.rows()) == len(sweep.missing()) == len(sweep.outdated()) == 0
    assert sweep.instance("a") is None


@pytest.mark.parametrize(
    "name", ["runs", "instances", "sets", "archive", "damaged", "tuning", "configs", "configs/a"]
)
def test_a_folder_is_refused_if_a_link_would_lead_the_writer_out_of_it(tmp_path, name):
    (mine := tmp_path / "mine").mkdir()
    files = {mine / "orders.parquet", mine / ".notes.tmp"}
    for file in files:
        file.write_text("mine")
    (link := tmp_path / "theirs" / name).parent.mkdir(parents=True)
    link.symlink_to(mine)

    with pytest.raises(InputError, match="is a symbolic link"):
        store_rows(tmp_path / "theirs", make_row(make_cell()))
    assert set(mine.iterdir()) == files


def test_the_sweeps_folder_itself_may_be_a_link(tmp_path):
    (tmp_path / "scratch").mkdir()
    (tmp_path / "out").symlink_to(tmp_path / "scratch")
    store_rows(tmp_path / "out", make_row(make_cell()))
    assert len(raw_rows(tmp_path / "scratch")) == 1
