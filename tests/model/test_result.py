import pytest

from rhvrp import Instance, Nominal, Plan, Route, VehicleType
from rhvrp.model.result import checked_result

INSTANCE = Instance([5, 5], [VehicleType(10)], coordinates=[(0, 0), (3, 4), (3, 4)])


def result(customers, bound=None):
    return checked_result("test", INSTANCE, Nominal([5, 5]), Plan([Route(1, customers)]), bound)


def test_a_bound_within_a_millionth_proves_a_plan_optimal():
    assert result([1, 2], 10 - 5e-6).status == "optimal"
    assert result([1, 2], 10 - 5e-5).status == "feasible"
    assert result([1, 2], 9).gap == pytest.approx(0.1)


def test_a_wrong_plan_or_bound_is_never_returned():
    with pytest.raises(RuntimeError, match="customer 2 is not visited"):
        result([1])
    with pytest.raises(RuntimeError, match="bound of 11"):
        result([1, 2], 11)
