"""A sweep's copy of an instance, and which releases may open its files."""

from dataclasses import fields

import numpy as np
import pyarrow.parquet as pq
import pytest

from rhvrp import Instance, VehicleType
from rhvrp.results import Sweep
from rhvrp.results.schema import VEHICLE_COLUMNS, VEHICLE_RULES, VERSION_FIELD
from rhvrp.results.store import Store
from support.late_sweeps import street
from support.rows import make_cell, make_problem, make_row
from support.small_sweeps import NORTH
from support.timed_problems import random_timed_instance


def copy_of(instance, folder):
    with Store(folder) as store:
        store.write_instance(instance, instance.digest(), "")
    return Sweep(folder).instance(instance.digest())


def versions(folder):
    paths = sorted(folder.rglob("*.parquet"))
    return [int(pq.read_schema(path).metadata[VERSION_FIELD]) for path in paths]


@pytest.mark.parametrize("seed", range(20))
def test_a_copy_has_every_attribute(tmp_path, seed):
    instance = random_timed_instance(5, np.random.default_rng(seed))
    instance.clock = seed % 2 == 1
    copy = copy_of(instance, tmp_path)
    np.testing.assert_equal(vars(copy), vars(instance))
    assert list(copy.loads or ()) == list(instance.loads or ())


def test_every_field_of_a_vehicle_type_has_a_column():
    stored = {*VEHICLE_COLUMNS, *VEHICLE_RULES, "service"}
    assert {field.name for field in fields(VehicleType)} == stored


def test_a_copy_with_a_vehicles_service_is_closed_to_releases_that_would_drop_it(tmp_path):
    fleet = [VehicleType(1), VehicleType(2, service=3)]
    copy = copy_of(Instance([1], fleet, coordinates=[(0, 0), (3, 4)]), tmp_path)
    assert (list(copy.fleet), versions(tmp_path)) == (fleet, [3])


@pytest.mark.parametrize(
    ("instance", "late", "version"),
    [(NORTH, {}, 1), (street(), {"travel_alpha": 0.2, "travel_gamma": 1}, 2)],
)
def test_only_files_that_an_earlier_release_would_damage_are_closed_to_it(
    tmp_path, instance, late, version
):
    cells = [make_cell(), make_cell(1, make_problem(**late))]
    copy_of(instance, tmp_path)
    with Store(tmp_path) as store:
        store.write_plan(cells)
        for cell in cells:
            store.append([make_row(cell)])
        store.tidy()
    assert versions(tmp_path) == [version] * 3
    assert Sweep(tmp_path).rows()["schema_version"].to_pylist() == [1, version]


def test_a_copy_keeps_the_labels_in_their_order(tmp_path):
    labels = {"name": ("Yard", "=Café"), "address": ("", "1 High St")}
    instance = Instance([1], [VehicleType(1)], coordinates=[(0, 0), (3, 4)], labels=labels)
    assert list(copy_of(instance, tmp_path).labels.items()) == list(labels.items())
