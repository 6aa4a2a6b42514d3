import math

import numpy as np
import pytest

from rhvrp import Box, InputError, Instance, Nominal, Plan, Route, VehicleType, check
from rhvrp.model.checker import route_holds
from support.timed_problems import RULES, on_a_line, random_timed_instance, route_cost

SQUARE = Instance(
    [2, 3, 4],
    [VehicleType(5, count=1, fixed_cost=10), VehicleType(9, cost_per_distance=2, name="truck")],
    coordinates=[(0, 0), (0, 3), (4, 3), (4, 0)],
    allowed=[(1, 1), (1, 1), (0, 1)],
)
TOUR = Plan([Route(1, [1, 2])])
GAP = [[0, 10, 30], [10, 0, math.inf], [30, 20, 0]]


def plan(*routes):
    return Plan(Route(vehicle_type, customers) for vehicle_type, *customers in routes)


def test_a_route_costs_its_fixed_cost_plus_rate_times_length():
    report = check(SQUARE, plan((1, 1, 2), (2, 3)))
    assert report.feasible
    assert [route.cost for route in report.routes] == [10 + 12, 2 * 8]
    assert report.cost == 38


@pytest.mark.parametrize(
    ("routes", "violation"),
    [
        ([(1, 1, 2)], "customer 3 is not visited"),
        ([(1, 1, 2), (2, 2, 3)], "customer 2 is visited 2 times"),
        ([(1, 1), (1, 2), (2, 3)], "2 vehicles of type 1 are used, but the fleet has 1"),
        ([(1, 3), (2, 1, 2)], "route 1 visits customer 3, who does not allow vehicle type 1"),
        ([(3, 1, 2, 3)], "route 1 uses vehicle type 3, but the types are 1 to 2"),
        ([(2, 0, 1, 2, 3)], "route 1 visits customer 0, but the customers are 1 to 3"),
    ],
)
def test_each_broken_rule_is_named(routes, violation):
    assert check(SQUARE, plan(*routes)).violations == (violation,)


def test_a_plan_must_hold_in_the_worst_case():
    report = check(SQUARE, plan((2, 1, 2, 3)), Box([2, 3, 4.5]))
    assert report.violations == ("route 1 may carry 9.5, above its capacity of 9",)
    assert (report.routes[0].nominal_load, report.routes[0].worst_case_load) == (9, 9.5)


def test_a_load_fits_within_a_billionth_and_no_more():
    assert check(SQUARE, plan((2, 1, 2, 3)), Box([2, 3, 4 + 8e-9])).feasible
    assert not check(SQUARE, plan((2, 1, 2, 3)), Box([2, 3, 4 + 10e-9])).feasible


def test_a_matrix_is_read_from_row_to_column_and_per_type():
    one_way = [[0, 1, 10], [10, 0, 1], [1, 10, 0]]
    instance = Instance([1, 1], [VehicleType(2)] * 2, matrix=[one_way, [[7] * 3] * 3])
    costs = [check(instance, plan(route)).cost for route in [(1, 1, 2), (1, 2, 1), (2, 1, 2)]]
    assert costs == [3, 30, 21]


def test_each_type_drives_from_its_own_depot():
    fleet = [VehicleType(1), VehicleType(1, depot=1)]
    instance = Instance([1], fleet, coordinates=[(0, 0), (10, 0), (9, 0)])
    assert [check(instance, plan((k, 1))).cost for k in (1, 2)] == [18, 2]


@pytest.mark.parametrize(
    ("point", "rule", "cost"),
    [
        ((1, 1), "euclidean", 2 * math.sqrt(2)),
        ((1, 1), "rounded", 2),
        ((2.5, 0), "rounded", 6),
        ((1, 1), "rounded_up", 4),
        ((0, 90), "great_circle", 20015.1),
    ],
)
def test_distance_rules(point, rule, cost):
    instance = Instance([1], [VehicleType(1)], coordinates=[(0, 0), point], distance_rule=rule)
    assert check(instance, plan((1, 1))).cost == pytest.approx(cost, rel=1e-5)
    assert instance.distance_matrices()[0, 0, 1] == pytest.approx(cost / 2, rel=1e-5)


def test_a_set_of_another_size_is_refused():
    with pytest.raises(InputError, match="has 4 customers, but the instance has 3"):
        check(SQUARE, plan((2, 1, 2, 3)), Box([0, 2, 3, 4]))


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
def test_each_broken_side_constraint_is_named(instance, violation):
    (found,) = check(instance, TOUR).violations
    assert violation in found


def random_route(instance, rng):
    customers = rng.permutation(instance.num_customers)[: rng.integers(1, 6)] + 1
    return Route(rng.integers(instance.num_types) + 1, customers)


def test_verdicts_agree_with_an_enumeration_of_the_late_legs():
    rng, verdicts, seen = np.random.default_rng(0), [], set()
    for _ in range(150):
        instance = random_timed_instance(7, rng)
        seen |= set(instance.features)
        for route in (random_route(instance, rng) for _ in range(8)):
            verdicts.append(route_holds(instance, route, Nominal(0 * instance.demand)))
            assert verdicts[-1] == (route_cost(instance, route) < math.inf)
    assert seen == set(RULES)
    assert 0.2 < np.mean(verdicts) < 0.8


def test_a_set_counts_even_if_python_takes_it_for_false():
    class WithoutLength(Box):
        def __len__(self):
            return 0

    assert not check(SQUARE, plan((2, 1, 2, 3)), WithoutLength([2, 3, 4.5])).feasible
