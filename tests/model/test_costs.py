import itertools
import math

import numpy as np
import pytest

from rhvrp import InputError, Instance, Nominal, Plan, Route, VehicleType, check
from rhvrp.model.checker import with_outsourced
from rhvrp.model.infeasibility import evident_infeasibility
from support.random_problems import SET_KINDS, random_set
from support.timed_problems import (
    on_a_line,
    random_timed_instance,
    route_cost,
    timed_optimum,
    with_costs,
)

BOTH = Plan([Route(1, [1, 2])])


def test_a_route_pays_for_driving_service_and_waiting_that_no_departure_avoids():
    vehicle = {"fixed_cost": 7, "cost_per_time": 2, "speed": 2}
    instance = on_a_line(vehicle, earliest=[0, 100], latest=[40, 500], service=3)
    report = check(instance, BOTH)
    assert report.routes[0].schedule.departure == 35
    assert report.cost_parts == (7, 60, 2 * (100 + 3 + 15 - 35), 0)
    assert report.cost == report.routes[0].cost == sum(report.cost_parts)
    assert check(instance, Plan([Route(1, [1, 2], departure=25)])).cost == report.cost + 20


def test_among_the_shortest_durations_the_largest_margin_is_taken():
    instance = on_a_line({"cost_per_time": 1}, earliest=[0, 100], latest=[200, 500])
    assert check(instance, BOTH).routes[0].schedule.departure == 70


def test_a_departure_that_a_file_has_rounded_costs_no_more():
    instance = on_a_line({"cost_per_time": 1}, earliest=[0, 100.004], clock=True)
    assert check(instance, Plan([Route(1, [1, 2], departure=70)])).cost == pytest.approx(120, 1e-12)


@pytest.mark.parametrize("seed", range(25))
def test_the_cost_of_time_is_that_of_the_slow_judge(seed):
    rng = np.random.default_rng(seed)
    instance = with_costs(random_timed_instance(4, rng), rng, ["time_costs"])
    for order in itertools.permutations(range(1, 5), 1 + seed % 3):
        route = Route(rng.integers(instance.num_types) + 1, order)
        if (expected := route_cost(instance, route)) < math.inf:
            report = check(instance, Plan([route]), Nominal(np.zeros(4)))
            assert all(each.endswith("not visited") for each in report.violations)
            assert report.cost == pytest.approx(expected)


def test_a_customer_on_no_route_is_outsourced_if_it_has_a_price():
    instance, second = on_a_line(outsourcing_cost=[30, math.inf]), [Route(1, [2])]
    for plan in (Plan(second), Plan(second, [1])):
        report = check(instance, plan)
        assert (report.feasible, report.cost, report.outsourced) == (True, 90, (1,))
        assert report.cost_parts.outsourcing == 30
    assert with_outsourced(instance, Plan(second)) == Plan(second, [1])
    assert check(on_a_line(outsourcing_cost=4), Plan([])).cost == 8


@pytest.mark.parametrize(
    ("customers", "outsourced", "violation"),
    [
        ([1], [], "customer 2 is not visited"),
        ([1], [2], "customer 2 cannot be outsourced"),
        ([1, 2], [1], "customer 1 is both visited and outsourced"),
        ([2], [1, 1], "customer 1 is outsourced 2 times"),
        ([2], [0], "customer 0 is outsourced, but the customers are 1 to 2"),
    ],
)
def test_a_wrong_outsourcing_is_named(customers, outsourced, violation):
    instance = on_a_line(outsourcing_cost=[30, math.inf])
    assert violation in check(instance, Plan([Route(1, customers)], outsourced)).violations


@pytest.mark.parametrize("given", [[1], [1, -1], [1, math.nan], "much"])
def test_wrong_outsourcing_costs_are_refused(given):
    with pytest.raises(InputError, match="outsourcing_cost"):
        on_a_line(outsourcing_cost=given)


def test_only_costs_that_have_an_effect_change_the_digest():
    plain = on_a_line()
    assert on_a_line({"cost_per_time": 0}, outsourcing_cost=math.inf).digest() == plain.digest()
    changed = on_a_line({"cost_per_time": 1}), on_a_line(outsourcing_cost=0)
    assert len({each.digest() for each in (plain, *changed)}) == 3
    assert [each.features for each in changed] == [("time_costs",), ("outsourcing",)]


def test_only_customers_who_must_be_visited_can_make_a_problem_infeasible():
    def reason(prices):
        fleet, places = [VehicleType(10, 1, max_stops=2)], np.eye(4, 2)
        instance = Instance([6, 6, 20], fleet, coordinates=places, outsourcing_cost=prices)
        return evident_infeasibility(instance, Nominal(instance.demand))

    assert reason([1, math.inf, 1]) is None
    assert "who must be visited may demand 12 in all" in reason([math.inf, math.inf, 1])
    assert "customer 3 may demand 20" in reason([1, 1, math.inf])


@pytest.mark.parametrize("seed", range(20))
def test_no_problem_with_a_plan_is_called_infeasible(seed):
    rng = np.random.default_rng(seed)
    instance = with_costs(random_timed_instance(4, rng), rng, ["outsourcing"]).scaled(0.3)
    demands = random_set(rng.choice(SET_KINDS), instance.demand, rng, spread=2)
    has_plan = timed_optimum(instance, demands) < math.inf
    assert not (has_plan and evident_infeasibility(instance, demands))
