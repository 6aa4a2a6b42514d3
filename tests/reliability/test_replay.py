import pytest
from scipy.stats import binomtest

from rhvrp import InputError, Instance, Plan, Route, VehicleType
from rhvrp.reliability.replay import Overflows, replay

INSTANCE = Instance([0.1, 0.2, 0.1], [VehicleType(0.3)], coordinates=[[0, 0]] * 4)
PLAN = Plan([Route(1, [1, 2]), Route(1, [3])])


def test_overflows_are_counted_per_route_and_for_the_plan_and_a_full_load_fits():
    result = replay(INSTANCE, PLAN, [[0.1, 0.2, 0.3], [0.2, 0.2, 0], [0.3, 0.3, 1], [0, 0, 0.4]])
    assert [route.days for route in result.routes] == [(1, 2), (2, 3)]
    assert result.plan.days == (1, 2, 3)
    assert (result.route_reliability, result.plan.reliability) == (0.5, 0.25)
    assert result.peak_loads == (0.6, 1)


@pytest.mark.parametrize("overflows", [0, 3, 40])
def test_the_interval_is_wilsons(overflows):
    expected = binomtest(40 - overflows, 40).proportion_ci(method="wilson")
    assert Overflows(tuple(range(overflows)), 40).interval == pytest.approx(tuple(expected))


def test_a_history_of_other_customers_is_refused():
    with pytest.raises(InputError, match="shape"):
        replay(INSTANCE, PLAN, [[1, 2]])


def test_a_plan_for_another_instance_is_refused_for_that_and_not_for_an_earlier_overload():
    plan = Plan([Route(1, [1, 2, 3]), Route(1, [4])])
    with pytest.raises(InputError, match="not one for this instance: route 2 visits customer 4"):
        replay(INSTANCE, plan, [[0, 0, 0]])


def test_outsourced_customers_never_overflow_even_if_they_are_all():
    instance = Instance([1, 1], [VehicleType(3)], coordinates=[[0, 0]] * 3, outsourcing_cost=5)
    days = [[1, 99], [4, 99]]
    assert replay(instance, Plan([Route(1, [1])], [2]), days).plan.days == (1,)
    nobody = replay(instance, Plan([], [1, 2]), days)
    assert (nobody.routes, nobody.route_reliability, nobody.plan.reliability) == ((), 1, 1)
    with pytest.raises(InputError, match="one route"):
        replay(INSTANCE, Plan([]), [[0, 0, 0]])
