"""format_1/ is a sweep stored in version 1 of the format. Never change it: add a folder instead."""

import json
import shutil
from pathlib import Path

import pytest

from rhvrp import check
from rhvrp.results import Cell, Sweep, to_json
from rhvrp.results.rows import plan_of
from rhvrp.results.store import Store
from support.rows import make_row

FOLDER = Path(__file__).with_name("format_1")
EXPECTED = [json.loads(line) for line in (FOLDER / "rows.jsonl").read_text().splitlines()]


def rows_of(folder):
    rows = Sweep(folder).rows(list(EXPECTED[0])).to_pylist()
    return [json.loads(to_json(row)) for row in rows]


def test_every_row_opens_whole():
    assert rows_of(FOLDER) == EXPECTED


def test_the_plan_and_the_instance_open_whole():
    sweep, row = Sweep(FOLDER), EXPECTED[0]
    assert (len(sweep.planned), len(sweep.missing())) == (6, 1)
    assert sweep.absent_instances == ["sdvrp-1"]
    instance = sweep.instance(row["instance_digest"])
    assert instance.digest() == row["instance_digest"]
    assert check(instance, plan_of(row)).cost == pytest.approx(row["cost"])


def test_the_keys_are_still_computed_alike():
    assert [Cell.of(row).key for row in EXPECTED] == [row["key"] for row in EXPECTED]


def test_the_sweep_can_be_continued(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "sweep")
    with Store(folder) as store:
        store.append([make_row(Cell.of(row)) for row in Sweep(folder).missing().to_pylist()])
        store.tidy()
    assert rows_of(folder)[:-1] == EXPECTED
    assert not len(Sweep(folder).missing())
