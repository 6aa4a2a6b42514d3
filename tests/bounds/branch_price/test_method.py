"""`branch_price` without a starting plan, and on several threads."""

import itertools
import threading

import numpy as np
import pytest

import rhvrp
from rhvrp import InputError, Instance, Plan, Route, VehicleType
from rhvrp.bounds.branch_price import column_generation, method, primal_heuristics, tightening
from rhvrp.bounds.branch_price.master import RouteNode
from rhvrp.formats import generate
from support.bound_problems import (
    ALL_KINDS,
    assert_proves,
    assert_valid,
    awkward_problem,
    flow_of,
    prepared_run,
)
from support.random_problems import VARIANTS, enumerated_optimum


def full_fleet(seed):
    """32 customers, whom eight vehicles of two types hold only if each is exactly full."""
    rng, fleet = np.random.default_rng(seed), [VehicleType(40, 4, 50), VehicleType(60, 4, 90)]
    demand = np.concatenate([1 + rng.multinomial(q - 4, [0.25] * 4) for q in [40, 60] * 4])
    return Instance(demand, fleet, coordinates=rng.uniform(0, 100, (33, 2)))


@pytest.mark.parametrize("search_share", [0, 0.15])
def test_the_root_alone_gives_a_plan_for_a_fleet_without_slack(search_share):
    params = {"node_limit": 1, "search_share": search_share, "enumeration_limit": 0}
    result = rhvrp.bound(full_fleet(0), params=params, time_limit=None)
    assert result.gap < 0.05
    assert ("searches" in result.counters) == (search_share > 0)


@pytest.mark.parametrize("outsourcing_cost", [None, 1e4])
def test_the_search_follows_a_nodes_whole_fleet_mix(monkeypatch, outsourcing_cost):
    monkeypatch.setattr(primal_heuristics, "_PATIENCE", 0)
    points = np.random.default_rng(0).uniform(0, 100, (33, 2))
    fleet = [VehicleType(8, fixed_cost=500), VehicleType(16, fixed_cost=50), VehicleType(32)]
    instance = Instance([1] * 32, fleet, coordinates=points, outsourcing_cost=outsourcing_cost)
    run = prepared_run(instance, rhvrp.Nominal(instance.demand))
    run.offer(Plan(Route(1, [customer]) for customer in range(1, 33)))
    heuristics = primal_heuristics.PrimalHeuristics(run, generation=None, search_share=0.001)
    flow = flow_of(instance, [Route(1, [1]), Route(2, [2])], [2, 1])
    heuristics.improve_if_gap_is_wide(RouteNode.root(run), None, flow)
    assert sorted(route.vehicle_type for route in run.plan.routes) == [1, 1, 2]
    assert run.cost == rhvrp.check(instance, run.plan).cost


def test_the_shortcuts_for_slow_pricing_prove_the_same_optimum(monkeypatch):
    """Pricing stops early, branching looks ahead, and postponed nodes keep their bounds."""
    params = {"enumeration_limit": 0, "subset_row_cuts": False, "search_share": 0}
    problems = [generate(18, seed, route_size=5) for seed in range(3)]
    optima = [rhvrp.bound(instance, time_limit=None).cost for instance in problems]
    for module in (method, tightening):
        monkeypatch.setattr(module, "SLOW_PRICING", -1)
    monkeypatch.setattr(column_generation, "_CHEAP_PRICING", -1)
    monkeypatch.setattr(column_generation, "_CLOSE_ENOUGH", 0.5)
    results = [rhvrp.bound(instance, params=params, time_limit=None) for instance in problems]
    for result, optimum in zip(results, optima, strict=True):
        assert_proves(result, optimum)
    assert max(result.iterations for result in results) > 3


def test_two_threads_prove_the_optimum_and_end_with_the_run():
    for seed, (kind, variant) in enumerate(zip(ALL_KINDS, itertools.cycle(VARIANTS))):
        instance, uncertainty = awkward_problem(kind, variant, seed)
        result = rhvrp.bound(instance, uncertainty, threads=2, time_limit=None)
        assert_proves(result, enumerated_optimum(instance, uncertainty))
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("bound")]


def test_a_stop_that_another_thread_hears_leaves_a_valid_bound():
    instance, uncertainty = awkward_problem("budget", "fsm", seed=3, n=7)
    main = threading.current_thread()
    result = rhvrp.bound(
        instance, uncertainty, threads=2, should_stop=lambda: threading.current_thread() is not main
    )
    assert result.interrupted
    assert_valid(result, enumerated_optimum(instance, uncertainty))


def test_branch_cut_has_one_thread():
    with pytest.raises(InputError, match="branch_cut runs on one thread"):
        rhvrp.bound(full_fleet(0), method="branch_cut", threads=2)
