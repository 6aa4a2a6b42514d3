"""`branch_price` on problems with time, limits on routes, other ends and missing legs."""

import itertools
import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import rhvrp
from rhvrp import InputError, Instance, Nominal, Plan, Route, VehicleType
from rhvrp.bounds import timetable
from support.bound_problems import (
    BRANCHING_ALONE,
    assert_proves,
    assert_valid,
    changed,
    poor_plan,
    slow_except,
    timed_problem,
)
from support.mixed_problems import HUGE, mixed_problem
from support.random_problems import random_instance
from support.timed_problems import RULES, timed_optimum

NO_LEG = math.inf


def assert_proves_in_every_way(instance, uncertainty=None, seed=0):
    """Without a plan, from a poor one, and without cuts or enumeration. Returns the optimum."""
    uncertainty = uncertainty or Nominal(instance.demand)
    optimum = timed_optimum(instance, uncertainty)
    start = poor_plan(instance, uncertainty, np.random.default_rng(seed))
    from_plan = {"start": start, "params": {"mip_columns": 400 * (seed % 2)}}
    for options in ({}, from_plan, {"params": BRANCHING_ALONE}):
        assert_proves(rhvrp.bound(instance, uncertainty, time_limit=None, **options), optimum)
    return optimum


@pytest.mark.parametrize("batch", slow_except(range(4), 0))
def test_proves_the_optimum_with_any_features_and_any_set(batch):
    """RHVRP_PROBLEMS sets how many problems the four batches share."""
    for seed in range(batch, int(os.environ.get("RHVRP_PROBLEMS", 16)), 4):
        assert_proves_in_every_way(*timed_problem(seed), seed)


@pytest.mark.slow
def test_proves_the_optimum_with_any_distance_rule_and_any_scale():
    for seed in range(int(os.environ.get("RHVRP_PROBLEMS", 20))):
        assert_proves_in_every_way(*mixed_problem(seed, n=4), seed)


@pytest.mark.parametrize("latest", HUGE)
@pytest.mark.parametrize(("limit", "optimum"), [(7.71, 7.71), (7.7, math.inf)])
def test_a_huge_closing_time_blurs_no_duration(latest, limit, optimum):
    matrix = [[0, 1.37, 3.13], [1.37, 0, 3.21], [3.13, 3.21, 0]]
    van = VehicleType(2, count=1, max_duration=limit)
    instance = Instance([1, 1], [van], matrix=matrix, latest=latest)
    assert_proves(rhvrp.bound(instance, time_limit=None), optimum)
    assert (rhvrp.solve(instance, iterations=200).cost or math.inf) == pytest.approx(optimum)


@pytest.mark.parametrize(
    "feature", slow_except(sorted({*RULES} - {"late_legs", "vehicle_service"}), "loads")
)
def test_proves_the_optimum_with_one_feature(feature):
    for seed in (0, 4):
        assert_proves_in_every_way(*timed_problem(seed, features=[feature]), seed)


@pytest.mark.slow
def test_routes_that_labelling_lets_through_are_branched_away(monkeypatch):
    """A huge allowance for rounding makes the rare case common."""
    monkeypatch.setattr(timetable, "_ROUNDING", 0.02)
    for seed in (0, 3, 4, 9):
        features = ["time_windows", "max_duration", "max_distance", "late_legs"][seed % 3 :]
        assert_proves_in_every_way(*timed_problem(seed, features=features), seed)


def test_bound_is_valid_wherever_the_run_is_stopped():
    instance, uncertainty = timed_problem(4, features=RULES)
    optimum = timed_optimum(instance, uncertainty)
    for polls in (0, 1, 3, 5, 8, 13, 21, 34, 55):
        answers = itertools.chain([False] * polls, itertools.repeat(True))
        assert_valid(rhvrp.bound(instance, uncertainty, should_stop=answers.__next__), optimum)


def test_a_window_may_force_the_dearer_direction():
    matrix = [[0, 1, 2], [2, 0, 1], [1, 2, 0]]
    instance = Instance([1, 1], [VehicleType(2, 1)], matrix=matrix, latest=[9, 2], service=1)
    assert assert_proves_in_every_way(instance) == 6


def test_a_customer_may_be_in_time_only_by_a_detour():
    matrix = [[0, 1, 9], [1, 0, 1], [1, 9, 0]]
    assert (
        assert_proves_in_every_way(Instance([1, 1], [VehicleType(2)], matrix=matrix, latest=[9, 2]))
        == 3
    )


def test_a_stop_on_the_way_may_make_a_route_safe_from_a_late_leg():
    points = [(0, 0), (5, 0), (10, 0)]
    instance = Instance([1, 1], [VehicleType(2)], coordinates=points, latest=[99, 15])
    assert assert_proves_in_every_way(instance.with_late_legs(1, 1)) == 20
    assert assert_proves_in_every_way(instance.with_late_legs(1, 2)) == math.inf


@pytest.mark.parametrize(("end", "driving"), [(None, 20), ("none", 10)])
@pytest.mark.parametrize("short_by", [0, 0.01])
def test_a_type_with_a_long_service_does_not_replace_a_dearer_one(end, driving, short_by):
    """Each visit takes 1 + 3 on the cheaper type. The longest leg is half of the driving."""
    limits = {"end": end, "max_duration": driving + driving / 4 + 2 * (1 + 3) - short_by}
    fleet = [
        VehicleType(2, fixed_cost=100, service=3, **limits),
        VehicleType(2, None, 101, **limits),
    ]
    instance = Instance([1, 1], fleet, coordinates=[(0, 0), (5, 0), (10, 0)], service=1)
    in_traffic, optimum = instance.with_late_legs(0.5, 1), 100 + driving + bool(short_by)
    assert assert_proves_in_every_way(in_traffic) == optimum
    assert rhvrp.solve(in_traffic, iterations=500).cost == optimum


def test_a_late_departure_spares_the_wait():
    points, windows = [(0, 0), (3, 4), (6, 8)], {"earliest": [100, 120], "latest": [110, 130]}
    for limit, optimum in ((25, 20), (24.99, 30)):
        fleet = [VehicleType(2, max_duration=limit)]
        assert (
            assert_proves_in_every_way(Instance([1, 1], fleet, coordinates=points, **windows))
            == optimum
        )


@pytest.mark.parametrize("excess", [0, 0.9e-9, 1.000005e-9, 1.1e-9])
@pytest.mark.parametrize("limit", ["latest", "max_duration", "max_distance"])
def test_a_limit_holds_just_as_far_as_the_checker_says(limit, excess):
    matrix = np.array([[0, 2, 2, 2], [2, 0, 1, 9], [2, 9, 0, 1], [0, 9, 9, 0]], float)
    most = 4 / (1 + excess)
    vehicle = VehicleType(3) if limit == "latest" else VehicleType(3, end="none", **{limit: most})
    instance = Instance(
        [1] * 3, [vehicle], matrix=matrix, latest=most if limit == "latest" else None
    )
    assert (assert_proves_in_every_way(instance) == 4) == (excess < 1e-9)


def test_times_may_be_seconds_since_1970():
    instance, uncertainty = timed_problem(1, features=["time_windows", "max_duration", "late_legs"])
    later = changed(instance, earliest=instance.earliest + 1.8e9, latest=instance.latest + 1.8e9)
    assert assert_proves_in_every_way(later, uncertainty) < math.inf


def test_a_free_vehicle_cannot_take_a_missing_leg():
    matrix = [[0, 1, 1], [1, 0, NO_LEG], [1, NO_LEG, 0]]
    fleet = [VehicleType(2, fixed_cost=7, cost_per_distance=0)]
    assert assert_proves_in_every_way(Instance([1, 1], fleet, matrix=matrix)) == 14


def test_a_vehicle_with_no_room_for_a_load_serves_only_those_without_it():
    fleet = [VehicleType(9, max_loads={"cold": 0}), VehicleType(9, fixed_cost=100, max_stops=1)]
    points = [(0, 0), (3, 4), (3, 4), (3, 4)]
    instance = Instance([1] * 3, fleet, coordinates=points, loads={"cold": [0, 2, 0]})
    assert assert_proves_in_every_way(instance) == 120


def test_proves_that_windows_need_more_vehicles_than_there_are():
    points = [(0, 0), (5, 0), (0, 5), (-5, 0)]
    instance = Instance([1] * 3, [VehicleType(9, 2)], coordinates=points, latest=6)
    assert assert_proves_in_every_way(instance) == math.inf


@pytest.mark.parametrize(("rule", "steps"), [("one_decimal_down", 10), ("three_decimals", 1000)])
def test_a_bound_is_rounded_up_to_the_steps_of_the_distance_rule(rule, steps):
    plain = random_instance("cvrp", 5, np.random.default_rng(1))
    instance = Instance(
        plain.demand, plain.fleet, coordinates=plain.coordinates, distance_rule=rule
    )
    assert_proves_in_every_way(instance)
    bounds = steps * np.array([point.lower_bound for point in rhvrp.bound(instance).curve])
    assert bounds == pytest.approx(np.round(bounds), abs=1e-6)


def test_branch_cut_refuses_a_feature_by_name():
    instance = Instance([1], [VehicleType(1, end="none")], coordinates=[(0, 0), (3, 4)])
    with pytest.raises(InputError, match="open routes"):
        rhvrp.bound(instance, method="branch_cut", start=Plan([Route(1, [1])]))


@pytest.mark.parametrize("method", ["branch_cut", "branch_price"])
def test_times_without_a_limit_change_nothing(method):
    rng = np.random.default_rng(0)
    plain = random_instance("fsm", 5, rng)
    optimum = timed_optimum(plain, Nominal(plain.demand))
    slow = changed(plain, service=30, fleet=[replace(v, speed=0.1, service=5) for v in plain.fleet])
    for instance in (slow.with_late_legs(0.5, 2), changed(plain, times=rng.random((6, 6)))):
        assert_proves(rhvrp.bound(instance, method=method, time_limit=None), optimum)


SIGNATURES = """
import sys
import rhvrp
from numba.core.dispatcher import Dispatcher
from rhvrp.formats import generate

def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("rhvrp.bounds")]
    kernels = {k for module in modules for k in vars(module).values() if isinstance(k, Dispatcher)}
    return sorted(f"{k.py_func.__module__} {each}" for k in kernels for each in k.signatures)

def is_timed(name):
    return name.startswith("rhvrp.bounds.timetable") or "Labelling_on" in name

plain = generate(20, seed=1, route_size=5)
rhvrp.bound(plain, params={"node_limit": 1})
assert not any(map(is_timed, compiled()))
timed = rhvrp.Instance(plain.demand, plain.fleet, coordinates=plain.coordinates, latest=1e4)
seen = []
rhvrp.bound(timed, params={"node_limit": 3}, on_progress=lambda _: seen.append(compiled()))
assert seen[0] == compiled()
assert any("Labelling_on" in name for name in seen[0])
"""


@pytest.mark.slow
def test_timed_kernels_are_compiled_only_when_needed_and_before_the_clock_starts():
    command = [sys.executable, "-c", SIGNATURES]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
