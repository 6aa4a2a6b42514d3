"""What the VRPLIB writer writes is read back as the same problem, and the rest is refused."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rhvrp import InputError, Instance, Plan, Route, VehicleType, check, read
from rhvrp.formats import read_plan, write_plan, write_vrplib
from rhvrp.formats.benchmarks.vrplib_writer import types_in_file, why_not_vrplib
from rhvrp.model.distance import RULES
from support.random_problems import VARIANTS
from support.timed_problems import on_a_line, random_timed_instance, route_cost

FEATURES = ("time_windows", "max_duration", "max_distance", "open_routes", "loads")
NAMES = ("", "R101", "C1_2_1", "CMT7", "PR11A", "two\nlines: 3 // é")


def writable_instance(seed):
    """Return an instance of any variant, features and rule, with some types equal or absent."""
    rng = np.random.default_rng(seed)
    features = [feature for feature in FEATURES if rng.random() < 0.4]
    variants = [variant for variant in VARIANTS if variant != "per_type"]
    base = random_timed_instance(4, rng, features, variants[seed % len(variants)])
    end = "none" if "open_routes" in features else None
    fleet = [replace(vehicle, speed=1, service=0, end=end) for vehicle in base.fleet]
    allowed = base.allowed
    if rng.random() < 0.3:
        fleet = [replace(fleet[0], count=int(rng.integers(3))), *fleet]
        allowed = np.column_stack([allowed[:, 0], allowed])
    prices = rng.choice([0.5, 30, np.inf], 4) if seed % 3 == 0 else None
    kept = ("matrix", "earliest", "latest", "service", "loads")
    return Instance(
        base.demand,
        fleet,
        coordinates=base.coordinates,
        distance_rule=rng.choice(list(RULES)),
        allowed=allowed,
        name=rng.choice(NAMES),
        outsourcing_cost=prices,
        **{name: getattr(base, name) for name in kept},
    )


@pytest.mark.parametrize("first", range(0, 84, 42))
def test_every_vehicle_has_the_same_routes_at_the_same_costs_after_a_round_trip(save, first):
    routes = [*itertools.permutations(range(1, 5), 2), (3,), (2, 4, 1), (1, 2, 3, 4)]
    for seed in range(first, first + 42):
        instance = writable_instance(seed)
        write_vrplib("a.vrp", instance)
        again = read("a.vrp")
        assert again.demand.tolist() == instance.demand.tolist()
        assert again.features == instance.features
        for number, types in enumerate(types_in_file(instance), 1):
            vehicle = again.fleet[number - 1]
            count = len(types) if instance.num_types > 1 else instance.fleet[0].count
            assert (vehicle.count or 4) == (count or 4), seed
            for own in set(types):
                assert vehicle.capacity == instance.fleet[own - 1].capacity
                costs = [route_cost(instance, Route(own, stops)) for stops in routes]
                assert [route_cost(again, Route(number, stops)) for stops in routes] == costs, seed
        assert number == again.num_types

        plan = Plan([Route(again.num_types, [2, 4, 1, 3])])
        write_plan("a.sol", again, plan)
        assert check(instance, read_plan("a.sol", instance)).cost == check(again, plan).cost


@pytest.mark.parametrize("name", ["demo-tiny", "demo-mix"])
def test_pyvrp_reads_the_same_fleet_and_distances(save, name):
    import pyvrp

    instance = read(name)
    write_vrplib("a.vrp", instance)
    data = pyvrp.read("a.vrp", round_func="exact")
    assert np.allclose(data.distance_matrix(0) / 1000, instance.distance_matrices()[0], atol=1e-3)
    found = [(each.capacity[0] / 1000, each.num_available) for each in data.vehicle_types()]
    assert found == [(v.capacity, v.count or instance.num_customers) for v in instance.fleet]


def test_pyvrp_reads_the_same_prizes_and_required_customers(save):
    import pyvrp

    write_vrplib("a.vrp", two_types(outsourcing_cost=[np.inf, 7]))
    clients = pyvrp.read("a.vrp").clients()
    assert [(each.prize, each.required) for each in clients] == [(0, True), (7, False)]
    assert read("a.vrp").outsourcing_cost.tolist() == [np.inf, 7]
    with pytest.raises(InputError, match="node 1 is a depot, but has a prize"):
        read(
            save(
                "b.vrp",
                Path("a.vrp").read_text().replace("PRIZE_SECTION\n1 0", "PRIZE_SECTION\n1 5"),
            )
        )


def test_a_plain_instance_has_the_layout_of_the_usual_benchmarks(save):
    places = [(0, 0), (3, 4), (6, 8)]
    instance = Instance([1, 2], [VehicleType(9)], coordinates=places, distance_rule="rounded")
    write_vrplib("a.vrp", instance)
    assert Path("a.vrp").read_text().replace("\n", "|") == (
        "NAME : instance|COMMENT : distance rule rounded|TYPE : CVRP|DIMENSION : 3|"
        "EDGE_WEIGHT_TYPE : EUC_2D|CAPACITY : 9|NODE_COORD_SECTION|1 0 0|2 3 4|3 6 8|"
        "DEMAND_SECTION|1 0|2 1|3 2|DEPOT_SECTION|1|-1|EOF|"
    )
    assert read("a.vrp").digest() == instance.digest()


def two_types(second=None, **data):
    fleet = [VehicleType(9), VehicleType(5, **second or {})]
    return Instance([1, 1], fleet, coordinates=[(0, 0), (10, 0), (30, 0)], **data)


@pytest.mark.parametrize(
    ("instance", "cause"),
    [
        (on_a_line({"max_stops": 1}), "limits on a route's stops"),
        (on_a_line(latest=[50, 50]).with_late_legs(0.1, 1), "uncertain travel times"),
        (on_a_line({"service": 2}, latest=[50, 50]), "service times of vehicle types"),
        (on_a_line({"speed": 2, "max_duration": 99}), "travel times that differ"),
        (on_a_line(times=np.ones((3, 3)), latest=[50, 50]), "travel times that differ"),
        (on_a_line(matrix=np.where(np.eye(3, k=1), np.inf, 1)), "legs that do not exist"),
        (on_a_line({"cost_per_time": 2}), "costs per unit of time"),
        (on_a_line(outsourcing_cost=0), "an outsourcing cost of 0"),
        (on_a_line({"count": 0}), "a customer that no vehicle may serve"),
        (two_types({"end": "none"}), "open routes beside closed ones"),
        (two_types({"count": 10**9}), "over 200,000 vehicles"),
        (two_types(matrix=[np.ones((3, 3)), np.full((3, 3), 2)]), "distances that differ by"),
    ],
)
def test_what_the_format_cannot_hold_is_refused_by_name(save, instance, cause):
    with pytest.raises(InputError, match=f"a.vrp: a VRPLIB file cannot hold {cause}"):
        write_vrplib("a.vrp", instance)
    assert not Path("a.vrp").exists()


def test_a_speed_is_no_obstacle_where_time_limits_nothing():
    assert why_not_vrplib(on_a_line({"speed": 2}, service=5)) is None
