"""The candidates for branching on vehicles."""

import itertools

import numpy as np
import pytest

from rhvrp import Instance, Nominal, Route, VehicleType
from rhvrp.bounds.fleet import Fleet
from rhvrp.bounds.tree import vehicle_candidates
from support.bound_problems import flow_of


def disjunctions(capacities, vehicles):
    """Return each candidate's weights, with the most of one side and the least of the other."""
    fleet = [VehicleType(capacity) for capacity in capacities]
    instance = Instance([1] * 999, fleet, coordinates=np.zeros((1000, 2)))
    routes = [Route(vehicle_type + 1, [1]) for vehicle_type in range(len(fleet))]
    flow = flow_of(instance, routes, vehicles)
    candidates = vehicle_candidates(flow, Fleet(instance, Nominal(instance.demand)))
    assert all((low.visits.types == -high.visits.types).all() for low, high in candidates)
    return [(high.visits.types, -low.lower, high.lower) for low, high in candidates]


@pytest.mark.parametrize("seed", range(5))
def test_each_candidate_cuts_off_the_flow_and_keeps_every_whole_fleet(seed):
    rng = np.random.default_rng(seed)
    vehicles, mixes = rng.uniform(0, 4, 3), np.array([*itertools.product(range(6), repeat=3)])
    found = disjunctions(rng.uniform(10, 200, 3), vehicles)
    assert len(found) > 6
    for weights, most, least in found:
        assert most < weights @ vehicles < least
        assert ((mixes @ weights <= most) | (mixes @ weights >= least)).all()


def test_one_branching_spans_the_gap_between_two_fleets_of_equal_capacity():
    """Half of each of two fleets, 8 + 7 and 15 + 4 vehicles, has the same capacity as either."""
    first, second = np.array([8, 7]), np.array([15, 4])
    found = disjunctions([60, 140], (first + second) / 2)
    assert any((weights @ first, weights @ second) == tuple(ends) for weights, *ends in found)
