"""Small problems that are awkward for a bound, and plans to hold it against."""

import itertools
import math
import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rhvrp import Ellipsoid, Factor, Instance, Plan, Route, check
from rhvrp.bounds.bound_run import BoundRun
from rhvrp.bounds.branch_price.pricing.pricer import ReducedCosts
from rhvrp.bounds.cuts.rank_one import RankOneCut, RankOneDuals
from rhvrp.bounds.flow import Flow
from rhvrp.bounds.formulation import Columns
from rhvrp.bounds.params import BranchCutParams, BranchPriceParams
from rhvrp.model.monitor import Monitor
from support.random_problems import SET_KINDS, random_instance, random_set
from support.timed_problems import (
    quickest_departure,
    random_timed_instance,
    route_cost,
    worst_times,
)

HEDGED_KINDS = ("hedged_factor", "hedged_low_rank", "hedged_dense")
ALL_KINDS = SET_KINDS + HEDGED_KINDS
# The sets whose load model is exact.
EXACT_KINDS = ("nominal", "box", "budget", "axis", "low_rank", "cardinality", "hedged_low_rank")
TIMED_SIZE = 5  # The customers of each problem of `timed_types`.
BOUND_PARAMS = {"branch_cut": BranchCutParams, "branch_price": BranchPriceParams}
SWITCHES = [name for name, value in vars(BranchPriceParams()).items() if value is True]
BRANCHING_ALONE = dict.fromkeys(SWITCHES, False) | {"enumeration_limit": 0, "ng_size": 1}


def slow_except(values, *fast):
    """Return the values as parameters of a test, all of them marked slow but the given ones."""
    assert set(fast) <= set(values)
    return [each if each in fast else pytest.param(each, marks=pytest.mark.slow) for each in values]


def any_set(kind, demand, rng):
    """A hedged set reaches negative demands, so that a customer can lower a route's load."""
    if kind not in HEDGED_KINDS:
        return random_set(kind, demand, rng, spread=rng.choice([0.3, 0.8]))
    loadings = rng.uniform(-7, 7, (len(demand), rng.integers(1, 3)))
    if kind == "hedged_factor":
        return Factor(demand, loadings, rng.choice([1, rng.random()]))
    if kind == "hedged_low_rank":
        return Ellipsoid(demand, std=rng.random(len(demand)), loadings=loadings)
    return Ellipsoid(demand, loadings @ loadings.T)


def with_fleet(instance, fleet):
    return Instance(
        instance.demand,
        fleet,
        coordinates=instance.coordinates,
        matrix=instance.matrix,
        allowed=instance.allowed,
    )


def awkward_problem(kind, variant, seed, n=6):
    """Half of them have capacities that some route fills exactly; a few have no plan."""
    rng = np.random.default_rng([seed, *kind.encode(), *variant.encode()])
    instance = random_instance(variant, n, rng)
    uncertainty = any_set(kind, instance.demand, rng)
    if rng.random() < 0.5:
        loads = [uncertainty.worst_case_load(rng.permutation(n)[:3] + 1) for _ in instance.fleet]
        fleet = [replace(v, capacity=load) for v, load in zip(instance.fleet, loads, strict=True)]
        instance = with_fleet(instance, fleet)
    return instance, uncertainty


def random_plan(instance, rng):
    """A plan that need not be feasible."""
    order = rng.permutation(instance.num_customers) + 1
    ends = np.flatnonzero(rng.random(len(order) - 1) < rng.uniform(0.2, 0.7)) + 1
    return Plan(Route(rng.integers(instance.num_types) + 1, part) for part in np.split(order, ends))


def poor_plan(instance, uncertainty, rng):
    """The first random plan that is feasible, if one turns up."""
    plans = (random_plan(instance, rng) for _ in range(200))
    return next((plan for plan in plans if check(instance, plan, uncertainty).feasible), None)


def feasible_routes(instance, uncertainty):
    """Every route that a vehicle can drive, in every order."""
    customers, plain = range(1, instance.num_customers + 1), not instance.features
    for size in customers:
        for group in itertools.combinations(customers, size):
            load = uncertainty.worst_case_load(group)
            for k, vehicle in enumerate(instance.fleet):
                allowed = instance.allowed[np.array(group) - 1, k].all()
                if allowed and load <= vehicle.capacity * (1 + 1e-9):
                    routes = (Route(k + 1, order) for order in itertools.permutations(group))
                    yield from (r for r in routes if plain or route_cost(instance, r) < np.inf)


def prepared_run(instance, uncertainty):
    run = BoundRun(instance, uncertainty, Monitor(None), memory_mb=2048)
    next(run.networks())
    return run


def flow_of(instance, routes, values):
    columns = Columns.from_routes(routes)
    return Flow(columns, np.array(values, float), instance.num_types, instance.num_customers + 1)


def assert_proves(result, optimum):
    if optimum == math.inf:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert result.cost == pytest.approx(optimum, rel=1e-6)
    assert_valid(result, optimum)


def assert_valid(result, optimum):
    bounds = [result.lower_bound, *(point.lower_bound for point in result.curve)]
    assert all(bound <= optimum * (1 + 1e-9) for bound in bounds if bound is not None)


def with_scenarios(model, uncertainty):
    """The model with the worst cases of three sets of customers, as pricing would learn them."""
    for customers in ([1, 2], [3, 4], [2, 5]):
        model = model.with_scenario(uncertainty.worst_case_demand(customers))
    return model


def random_cut(num_nodes, rng):
    """In halves or thirds, with a memory of customers or of edges."""
    order, denominator = (rng.permutation(num_nodes - 1) + 1).tolist(), int(rng.integers(2, 4))
    inside = order[: rng.choice([1, 3, 3, 4, 5])]
    members = tuple(sorted(np.repeat(inside, rng.integers(1, denominator, len(inside))).tolist()))
    cut = RankOneCut("", -(len(members) // denominator), members, denominator)
    if rng.random() < 0.5:
        return replace(cut, nodes=frozenset(order[: rng.integers(len(inside), num_nodes)]))
    pairs = itertools.combinations(range(1, num_nodes), 2)
    return replace(cut, edges=frozenset(pair for pair in pairs if rng.random() < 0.6))


def plain_coefficient(cut, customers):
    wholes = fraction = 0
    for tail, head in itertools.pairwise([0, *customers]):
        kept = head in cut.nodes or (min(tail, head), max(tail, head)) in cut.edges
        more, fraction = divmod(fraction * kept + cut.members.count(head), cut.denominator)
        wholes += more
    return wholes


def random_reduced_costs(run, rng):
    size, costs = run.network.num_nodes, run.network.costs
    halves = rng.uniform(0, 0.8, size) * np.median(costs[np.isfinite(costs)])
    rows = [random_cut(size, rng) for _ in range(rng.choice([0, 5, 70]))]
    duals = rng.random(len(rows)) * 5 * halves.mean() / max(len(rows), 1)
    reduced_costs = ReducedCosts(
        0.0, costs - np.add.outer(halves, halves), RankOneDuals.of(rows, duals, size)
    )
    return reduced_costs, dict(zip(rows, duals, strict=True))


def assert_enumeration_keeps_the_cheapest(run, pricer, problem, routes, costs):
    """`routes` are all that the type can drive, and `costs` their reduced costs."""
    gap = np.quantile(costs, 0.3) + 1e-6
    arcs, pool = pricer.reduce(problem, gap, math.inf, limit=10_000, keep_ties=False)
    assert routes[costs < gap].uses_only(np.stack([arcs] * len(run.fleet))).all()
    assert pool.is_in(routes).all()
    listed = {frozenset(pool.customers(i)): c for i, c in enumerate(pool.costs(run.network.costs))}
    true_costs, seen = routes.costs(run.network.costs), set()
    for index in np.argsort(true_costs):
        group = frozenset(routes.customers(index))
        if group not in seen and costs[index] < gap:
            assert listed[group] == pytest.approx(true_costs[index])
        seen.add(group)


def timed_problem(seed, n=5, features=None):
    """A third are in whole numbers, with limits that the routes of some plan meet exactly."""
    rng = np.random.default_rng([seed, n])
    instance = random_timed_instance(n, rng, features)
    if seed % 3 == 0:
        instance = met_exactly(_in_whole_numbers(instance, rng), rng)
    kind = ALL_KINDS[(seed + seed // len(ALL_KINDS)) % len(ALL_KINDS)]
    return instance, any_set(kind, instance.demand, rng)


def changed(instance, **changes):
    names = ("demand", "fleet", "coordinates", "matrix", "allowed", "times", "loads")
    given = {name: getattr(instance, name) for name in (*names, "earliest", "latest", "service")}
    given["outsourcing_cost"] = instance.outsourcing_cost
    if instance.matrix is None:
        given["distance_rule"] = instance.distance_rule
    other = Instance(**given | changes)
    return other.with_late_legs(*instance.late_legs) if instance.late_legs else other


def _in_whole_numbers(instance, rng):
    """Coarse steps make ties, legs of no length, and detours that are shorter."""
    step, parts = rng.choice([1, 20]), {"matrix": instance.distance_matrices()}
    parts["matrix"] = parts["matrix"].squeeze(0) if len(parts["matrix"]) == 1 else parts["matrix"]
    parts |= {name: getattr(instance, name) for name in ("times", "earliest", "latest", "service")}
    whole = {name: np.round(part / step) * step for name, part in parts.items() if part is not None}
    fleet = [
        replace(
            v,
            fixed_cost=round(v.fixed_cost),
            cost_per_distance=rng.integers(3),
            service=round(v.service / step) * step,
        )
        for v in instance.fleet
    ]
    return changed(instance, fleet=fleet, **whole)


def met_exactly(instance, rng):
    """Return the instance with limits that the routes of a random plan just keep."""
    (earliest, latest, _), fleet = instance.windows(), list(instance.fleet)
    routes = [
        route for route in random_plan(instance, rng).routes if _length(instance, route) < np.inf
    ]
    for route in routes if instance.latest is not None else ():
        nodes = instance.nodes_of(route)
        arrivals, _ = worst_times(instance, route, earliest[nodes[0]])
        for node, arrival in zip(map(instance.node, route.customers), arrivals, strict=False):
            if rng.random() < 0.7:
                latest[node] = max(arrival, earliest[node])
    instance = changed(instance, latest=latest)
    for route in routes:
        vehicle, served = fleet[route.vehicle_type - 1], np.array(route.customers) - 1
        fleet[route.vehicle_type - 1] = replace(
            vehicle,
            max_duration=vehicle.max_duration and (_duration(instance, route) or 1),
            max_distance=vehicle.max_distance and (_length(instance, route) or 1),
            max_loads={name: instance.loads[name][served].sum() for name in vehicle.max_loads},
        )
    return changed(instance, fleet=fleet)


def _duration(instance, route):
    departure = quickest_departure(instance, route)
    return worst_times(instance, route, departure)[1] - departure


def _length(instance, route):
    return instance.path_length(instance.nodes_of(route), route.vehicle_type)


@cache
def timed_types():
    """Return the run, the type and all its routes, for each vehicle type of some timed problems."""
    cases = []
    for seed in range(int(os.environ.get("RHVRP_PROBLEMS", 36))):
        instance, uncertainty = timed_problem(seed, TIMED_SIZE)
        run = BoundRun(instance, uncertainty, Monitor(None), memory_mb=64)
        if (network := next(run.networks(), None)) and network.timetables:
            routes = Columns.from_routes(list(feasible_routes(instance, uncertainty)))
            cases += [
                (run, k, routes[routes.vehicle_types == k])
                for k in set(routes.vehicle_types.tolist())
            ]
    return cases
