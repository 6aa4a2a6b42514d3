import numpy as np

from rhvrp import Instance, VehicleType, solve
from rhvrp.search.hybrid.elite import Individual
from rhvrp.search.hybrid.fleet_mix import MixProposer
from support.search_states import Constructed


def test_a_perfect_packing_into_the_cheapest_fleet_is_found():
    """The demands fill four small vehicles exactly. Any other fleet costs 500 more."""
    rng = np.random.default_rng(0)
    cuts = [np.sort(rng.choice(np.arange(1, 120), 9, replace=False)) for _ in range(4)]
    demand = rng.permutation(np.diff(cuts, prepend=0, append=120).ravel())
    fleet = [VehicleType(120, fixed_cost=1000), VehicleType(200, fixed_cost=1750)]
    instance = Instance(demand, fleet, coordinates=rng.uniform(0, 30, (41, 2)))
    result = solve(instance, algorithm="hybrid", iterations=100_000)
    assert [(route.vehicle_type, route.nominal_load) for route in result.routes] == [(1, 120)] * 4


def test_proposed_mixes_vary_and_respect_the_fleet_the_demand_and_access():
    state = Constructed("site", "nominal", 30, seed=1)
    parent, problem = Individual.of(state.run.routes), state.run.problem
    state.run.offer(parent.snapshot())
    proposer = MixProposer(state.run)
    mixes = np.array([proposer.propose(parent) for _ in range(60)])
    assert len(np.unique(mixes, axis=0)) > 2
    assert ((mixes >= 0) & (mixes <= problem.count)).all()
    assert (mixes @ problem.limit >= state.instance.demand.sum()).all()
    assert (mixes @ state.instance.allowed.T > 0).all()
