import math

import pytest

from rhvrp import Box, InputError, Instance, Plan, Route, VehicleType, check

SQUARE = Instance(
    [2, 3, 4],
    [VehicleType(5, count=1, fixed_cost=10), VehicleType(9, cost_per_distance=2, name="truck")],
    coordinates=[(0, 0), (0, 3), (4, 3), (4, 0)],
    allowed=[(1, 1), (1, 1), (0, 1)],
)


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
