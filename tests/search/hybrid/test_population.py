"""Fleet mixes, and regions of the elite's plans."""

import numpy as np
import pytest

from rhvrp import Cardinality, VehicleType
from rhvrp.methods import solve
from rhvrp.model import Instance
from rhvrp.model.monitor import Monitor
from rhvrp.search.hybrid.episode import Cooling
from rhvrp.search.hybrid.population import Elite, Individual, MixProposer, draw_region
from rhvrp.search.routes.changes import add_route
from rhvrp.search.search_run import SearchRun
from support.search_states import (
    Constructed,
    runner_of,
)


def test_a_perfect_packing_into_the_cheapest_fleet_is_found():
    """The demands fill four small vehicles exactly. Any other fleet costs 500 more."""
    rng = np.random.default_rng(0)
    cuts = [np.sort(rng.choice(np.arange(1, 120), 9, replace=False)) for _ in range(4)]
    demand = rng.permutation(np.diff(cuts, prepend=0, append=120).ravel())
    fleet = [VehicleType(120, fixed_cost=1000), VehicleType(200, fixed_cost=1750)]
    instance = Instance(demand, fleet, coordinates=rng.uniform(0, 30, (41, 2)))
    result = solve(instance, algorithm="hybrid", iterations=100_000)
    assert [(route.vehicle_type, route.nominal_load) for route in result.routes] == [(1, 120)] * 4


def test_a_fleet_is_proposed_that_holds_far_less_than_the_parents_worst_cases():
    """Each of four routes has two customers who may rise by 20. On one route, only two would."""
    demands = Cardinality([10] * 32, np.tile([20, 0, 0, 0], 8), gamma=2)
    points = np.random.default_rng(0).uniform(0, 30, (33, 2))
    instance = Instance([10] * 32, [VehicleType(130, fixed_cost=1000)], coordinates=points)
    run = SearchRun(instance, demands, 0, Monitor(None), None, None)
    for customers in np.arange(1, 33).reshape(4, 8):
        add_route(run.routes, 0, customers)
    parent, proposer = Individual.from_routes(run.routes), MixProposer(run)
    run.offer(parent.snapshot())
    assert (3,) in {proposer.propose(parent) for _ in range(30)}


def test_proposed_mixes_vary_and_respect_the_fleet_the_demand_and_access():
    state = Constructed("site", "nominal", 30, seed=1)
    parent, problem = Individual.from_routes(state.run.routes), state.run.problem
    state.run.offer(parent.snapshot())
    proposer = MixProposer(state.run)
    mixes = np.array([proposer.propose(parent) for _ in range(60)])
    assert len(np.unique(mixes, axis=0)) > 2
    assert ((mixes >= 0) & (mixes <= problem.num_vehicles)).all()
    assert (mixes @ problem.capacity >= state.instance.demand.sum()).all()
    assert (mixes @ state.instance.allowed.T > 0).all()


def test_gains_in_two_regions_of_one_plan_add_up():
    state = Constructed("fsm", "budget", 80)
    run, plan = state.run, Individual.from_routes(state.run.routes)
    elite, runner, regions = Elite(run), runner_of(run), []
    elite.admit(plan)
    while len(regions) < 2:
        region = draw_region(run.problem, plan, 15, run.random)
        if not any(np.isin(region.start.customers, r.start.customers).any() for r in regions):
            regions.append(region)
    gains = []
    for region in regions:
        assert region.cost + region.start.cost_elsewhere == pytest.approx(plan.cost)
        runner.set_up(region.start, varied=False)
        assert runner.anneal(Cooling(iterations=2000, hot=0.5, cold=0.05, slack_reward=0.5))
        gains.append(region.cost - runner.annealer.best.plan.cost)
        elite.replace_region(region.start.trips, run.routes)
    (best,) = elite.members
    report = state.report(best.trips)
    assert report.feasible
    assert min(gains) > 0
    assert [best.cost, report.cost, run.best.cost] == pytest.approx([plan.cost - sum(gains)] * 3)
