"""Windows, limits, ends and late legs, in the model and the checker."""

import math

import numpy as np
import pytest

import rhvrp
from rhvrp import InputError, Instance, Nominal, Plan, Route, VehicleType, check
from rhvrp.formats.plans.schedules import calls_of
from rhvrp.model import FEATURES
from rhvrp.model.checker import route_holds
from rhvrp.model.infeasibility import evident_infeasibility
from support.timed_problems import (
    random_timed_instance,
    route_cost,
    timed_optimum,
)

TOUR = Plan([Route(1, [1, 2])])
GAP = [[0, 10, 30], [10, 0, math.inf], [30, 20, 0]]


def on_a_line(vehicle=None, **data):
    """The depot at 0, and customers at 10 and 30."""
    fleet = [VehicleType(9, **vehicle or {})]
    return Instance([1, 1], fleet, coordinates=[(0, 0), (10, 0), (30, 0)], **data)


def random_route(instance, rng):
    customers = rng.permutation(instance.num_customers)[: rng.integers(1, 6)] + 1
    return Route(rng.integers(instance.num_types) + 1, customers)


def test_a_route_may_end_elsewhere_or_nowhere():
    places = [(0, 0), (35, 0), (10, 0), (30, 0)]
    fleets = [[VehicleType(9, end=end)] for end in (None, 1, "none")]
    costs = [check(Instance([1, 1], each, coordinates=places), TOUR).cost for each in fleets]
    assert costs == [60, 35, 30]


def test_an_open_route_may_end_after_the_depot_closes():
    assert check(on_a_line({"end": "none"}, latest=[5, 99, 99]), TOUR).feasible


@pytest.mark.parametrize(
    ("instance", "violation"),
    [
        (on_a_line(latest=[99, 29]), "reaches customer 2 at 30, after it closes at 29"),
        (on_a_line(latest=[59, 99, 99]), "reaches the depot at 60, after it closes at 59"),
        (
            on_a_line({"speed": 0.5}, latest=[99, 59], clock=True),
            "at 01:00, after it closes at 00:59",
        ),
        (on_a_line(latest=[99, 35]).with_late_legs(0.5, 1), "may reach customer 2 at 40"),
        (on_a_line({"max_duration": 61}, service=1), "takes 62, above its max_duration of 61"),
        (on_a_line({"max_distance": 59}), "is 60 long, above its max_distance of 59"),
        (on_a_line({"max_stops": 1}), "has 2 stops, above its max_stops of 1"),
        (on_a_line({"max_loads": {"m3": 4}}, loads={"m3": [2, 3]}), "carries 5 of m3, above"),
        (on_a_line(matrix=GAP), "goes from customer 1 to customer 2, but there is no such leg"),
        (on_a_line(times=GAP), "goes from customer 1 to customer 2, but there is no such leg"),
    ],
)
def test_a_broken_rule_is_named(instance, violation):
    (found,) = check(instance, TOUR).violations
    assert violation in found


@pytest.mark.parametrize(
    ("vehicle", "data", "message"),
    [
        ({}, {"earliest": [0, 9], "latest": [5, 8]}, "customer 2 opens at 9, after it closes at 8"),
        ({}, {"latest": [1]}, "latest has 1 entries"),
        ({}, {"earliest": [0, math.inf]}, r"earliest\[1\] is inf"),
        ({}, {"service": [1, 1, 1]}, "the depot has a service time"),
        ({}, {"times": np.ones((2, 2))}, "times has shape"),
        ({}, {"loads": [1, 2]}, "loads must map names"),
        ({"speed": 2}, {"times": GAP}, "has a speed, but the travel times"),
        ({"speed": 0}, {}, "speed is 0"),
        ({"service": -1}, {}, "service is -1"),
        ({"end": 1}, {}, "ends at depot 1"),
        ({"end": "home"}, {}, "end is 'home'"),
        ({"max_stops": 0}, {}, "max_stops is 0"),
        ({"max_loads": {"m3": 1}}, {}, "limits 'm3', but"),
    ],
)
def test_wrong_data_is_refused(vehicle, data, message):
    with pytest.raises(InputError, match=message):
        on_a_line(vehicle, **data)


def test_data_that_changes_nothing_keeps_the_digest():
    neutral = on_a_line({"end": 0}, earliest=0, latest=math.inf, service=0, loads={}, clock=True)
    assert neutral.with_late_legs(0.5, 0).digest() == on_a_line().digest()
    assert neutral.with_late_legs(0.5, 1).digest() != on_a_line().digest()
    assert neutral.features == ()


@pytest.mark.parametrize(("end", "duration", "worst"), [(None, 71, 86), ("none", 41, 51)])
def test_a_vehicles_service_adds_to_each_customers_and_is_never_late(end, duration, worst):
    instance = on_a_line({"service": 4, "end": end}, service=[1, 2]).with_late_legs(0.5, 1)
    (route,) = check(instance, TOUR).routes
    schedule = route.schedule
    assert [(v.arrival, v.latest_arrival) for v in schedule.visits] == [(10, 15), (35, 45)]
    assert (schedule.duration, schedule.worst_case_duration) == (duration, worst)
    departures = [call.departure for call in calls_of(instance, route)]
    assert departures == ([0, 15, 41] if end else [0, 15, 41, 71])


def test_a_vehicles_service_alone_gives_schedules_and_limits_nothing():
    instance = on_a_line({"service": 4})
    assert instance.features == ()
    assert check(instance, TOUR).routes[0].schedule.duration == 68
    assert instance.digest() != on_a_line().digest()


def test_verdicts_agree_with_an_enumeration_of_the_late_legs():
    rng, verdicts, seen = np.random.default_rng(0), [], set()
    for _ in range(150):
        instance = random_timed_instance(7, rng)
        seen |= set(instance.features)
        for route in (random_route(instance, rng) for _ in range(8)):
            verdicts.append(route_holds(instance, route, Nominal(0 * instance.demand)))
            assert verdicts[-1] == (route_cost(instance, route) < math.inf)
    assert seen == set(FEATURES)
    assert 0.2 < np.mean(verdicts) < 0.8


@pytest.mark.parametrize(
    ("instance", "reason"),
    [
        (on_a_line(latest=[99, 29]), "customer 2 closes at 29, but cannot be reached before 30"),
        (on_a_line(latest=[59, 99, 99]), "customer 2 cannot be served in time to reach the depot"),
        (on_a_line(latest=[14, 99]).with_late_legs(0.5, 1), "before 15 if legs are late"),
        (on_a_line({"max_duration": 60}, service=1), "customer 2 needs a route of 61 or longer"),
        (on_a_line({"max_duration": 62, "service": 2}, service=1), "a route of 63 or longer"),
        (on_a_line({"service": 2}, latest=[61, 99, 99]), "customer 2 cannot be served in time"),
        (on_a_line({"max_distance": 59}), "of 60 or longer, but max_distance is 59"),
        (on_a_line({"max_stops": 1, "count": 1}), "max_stops lets the fleet serve 1"),
        (on_a_line({"max_loads": {"m3": 2}}, loads={"m3": [2, 3]}), "customer 2 needs 3 of m3"),
        (on_a_line({"max_loads": {"m3": 4}, "count": 1}, loads={"m3": [2, 3]}), "need 5 of m3"),
        (on_a_line(matrix=[[0, 1, math.inf]] * 3), "customer 2 cannot be reached"),
    ],
)
def test_an_evident_infeasibility_names_the_customer_and_the_rule(instance, reason):
    assert reason in evident_infeasibility(instance, Nominal(instance.demand))


def test_a_customer_that_only_a_detour_reaches_in_time_is_not_called_infeasible():
    instance = on_a_line(latest=[99, 40]).with_late_legs(0.5, 1)
    assert not route_holds(instance, Route(1, [2]))
    assert check(instance, TOUR).feasible
    assert evident_infeasibility(instance, Nominal(instance.demand)) is None


def test_no_instance_with_a_plan_is_called_infeasible():
    rng, proofs = np.random.default_rng(1), 0
    for _ in range(300):
        instance = random_timed_instance(3, rng).with_late_legs(rng.uniform(0, 8), rng.integers(5))
        if evident_infeasibility(instance, demands := Nominal(instance.demand)):
            assert timed_optimum(instance, demands) == math.inf
            proofs += 1
    assert proofs > 30


def test_a_method_is_refused_a_feature_that_it_does_not_declare():
    instance = on_a_line({"end": "none"}, latest=[99, 99])
    with pytest.raises(InputError, match=r"ils .* does not serve time windows and open routes"):
        rhvrp.solve(instance, algorithm="ils")
    with pytest.raises(InputError, match=r"serves=\['open_routes'\]"):
        rhvrp.solve(instance, algorithm=heeds_windows)
    with pytest.raises(InputError, match="does not serve service times of vehicle types"):
        rhvrp.solve(on_a_line({"service": 1}, latest=[99, 99]), algorithm=heeds_windows)
    assert rhvrp.solve(on_a_line(latest=[99, 99]), algorithm=heeds_windows).cost == 60


@rhvrp.method(serves=["time_windows"])
def heeds_windows(task):
    return TOUR
