import math

import numpy as np
import pytest

from rhvrp import Box, Factor, Instance, Nominal, VehicleType
from rhvrp.model.infeasibility import evident_infeasibility
from support.random_problems import SET_KINDS, enumerated_optimum, random_instance, random_set


def instance(demand, *fleet, **options):
    return Instance(demand, fleet, coordinates=np.zeros((len(demand) + 1, 2)), **options)


def test_a_customer_who_fits_no_vehicle_is_named_with_both_figures():
    reason = evident_infeasibility(instance([1, 10], VehicleType(10)), Box([1.1, 11]))
    assert reason.startswith("customer 2 may demand 11,")
    assert reason.endswith("carries 10")


def test_a_short_fleet_is_told_the_scale_that_it_needs():
    reason = evident_infeasibility(instance([8] * 3, VehicleType(10, count=2)), Nominal([8] * 3))
    assert "demand 24 in all, but their fleet carries 20" in reason
    assert reason.endswith("at least 1.2")


def test_customers_confined_to_a_short_part_of_the_fleet():
    fleet = VehicleType(10, count=1, name="van"), VehicleType(50)
    confined = instance([6, 6, 6], *fleet, allowed=[(1, 0), (1, 0), (1, 1)])
    assert "only vehicle types van may demand 12" in evident_infeasibility(confined, Box([6] * 3))


def test_a_customer_whose_only_type_has_no_vehicles():
    stranded = instance([1], VehicleType(5, count=0), VehicleType(5), allowed=[(1, 0)])
    assert "customer 1 allows only" in evident_infeasibility(stranded, Nominal([1]))


def test_a_customer_who_fits_only_beside_a_hedge_is_not_ruled_out():
    hedged = Factor([8, 1], [[4], [-4]])
    assert hedged.worst_case_load([1]) > 10 > hedged.worst_case_load([1, 2])
    assert evident_infeasibility(instance([8, 1], VehicleType(10)), hedged) is None


@pytest.mark.parametrize("kind", SET_KINDS)
def test_no_instance_with_a_plan_is_called_infeasible(kind):
    rng, refused = np.random.default_rng(0), 0
    for variant in ("hvrp", "site") * 15:
        tight = random_instance(variant, 4, rng).scaled(rng.uniform(0.2, 0.7))
        uncertainty = random_set(kind, tight.demand, rng, spread=1.5)
        if evident_infeasibility(tight, uncertainty):
            refused += 1
            assert enumerated_optimum(tight, uncertainty) == math.inf
    assert refused
