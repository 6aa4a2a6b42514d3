"""A sweep's copies of its instances and sets."""

from dataclasses import fields

import numpy as np
import pytest

from rhvrp import Instance, VehicleType
from rhvrp.formats import generate
from rhvrp.results import Sweep
from rhvrp.results.copies import StoredSet
from rhvrp.results.schema import FLEET_FIELDS, FLEET_NUMBERS, FLEET_RULE_FIELDS
from rhvrp.results.store import Store
from support.random_problems import SET_KINDS, random_set
from support.timed_problems import random_timed_instance, with_costs


def copy_of(instance, folder):
    with Store(folder) as store:
        store.write_instance(instance, instance.digest(), "")
    return Sweep(folder).instance(instance.digest())


@pytest.mark.parametrize("seed", range(20))
def test_a_copy_has_every_attribute(tmp_path, seed):
    instance = random_timed_instance(5, np.random.default_rng(seed))
    if seed % 3:
        instance = with_costs(instance, np.random.default_rng(seed))
    instance.clock = seed % 2 == 1
    copy = copy_of(instance, tmp_path)
    np.testing.assert_equal(vars(copy), vars(instance))
    assert list(copy.loads or ()) == list(instance.loads or ())


def test_every_field_of_a_vehicle_type_has_a_column():
    stored = {*FLEET_FIELDS, *FLEET_RULE_FIELDS, *FLEET_NUMBERS}
    assert {field.name for field in fields(VehicleType)} == stored


def test_a_copy_keeps_the_service_times_of_vehicle_types(tmp_path):
    fleet = [VehicleType(1), VehicleType(2, service=3)]
    copy = copy_of(Instance([1], fleet, coordinates=[(0, 0), (3, 4)]), tmp_path)
    assert list(copy.fleet) == fleet


def test_a_copy_keeps_the_labels_in_their_order(tmp_path):
    labels = {"name": ("Yard", "=Café"), "address": ("", "1 High St")}
    instance = Instance([1], [VehicleType(1)], coordinates=[(0, 0), (3, 4)], labels=labels)
    assert list(copy_of(instance, tmp_path).labels.items()) == list(labels.items())


@pytest.mark.parametrize(
    "places",
    [
        {"coordinates": np.arange(8).reshape(4, 2), "distance_rule": "rounded"},
        {"matrix": np.arange(32).reshape(2, 4, 4), "ids": ["d", "e", "007", "ü"]},
    ],
)
def test_an_instance_reads_back_with_its_digest(tmp_path, places):
    fleet = [VehicleType(5, name="van"), VehicleType(9, count=2, fixed_cost=3, depot=1)]
    instance = Instance([1, 2.5], fleet, allowed=[[1, 0], [1, 1]], name="north", **places)
    with Store(tmp_path) as store:
        store.write_instance(instance, instance.digest(), "north.csv")
    copy = Sweep(tmp_path).instance(instance.digest())
    assert (copy.digest(), copy.fleet, copy.ids) == (instance.digest(), tuple(fleet), instance.ids)


@pytest.mark.parametrize("kind", [kind for kind in SET_KINDS if kind != "nominal"])
def test_every_family_of_sets_is_kept_exactly(tmp_path, kind):
    demands = random_set(kind, generate(8).demand, np.random.default_rng(0))
    with Store(tmp_path) as store:
        store.write_set("instance", demands.digest(), StoredSet(demands, ["a doubt"]))
    stored = Sweep(tmp_path).stored_set("instance", demands.digest())
    assert stored.uncertainty.worst_case_load([1, 4, 5]) == demands.worst_case_load([1, 4, 5])
    assert stored.warnings == ["a doubt"]
