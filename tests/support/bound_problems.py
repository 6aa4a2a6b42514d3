"""Small problems that are awkward for a bound, and plans to hold it against."""

import itertools
from dataclasses import replace

import numpy as np

from rhvrp import Ellipsoid, Factor, Instance, Plan, Route, check
from rhvrp.bounds.flow import Flow
from rhvrp.bounds.run import BoundRun
from rhvrp.bounds.walks import Walks
from rhvrp.model.monitor import Monitor
from support.random_problems import SET_KINDS, random_instance, random_set

HEDGED_KINDS = ("hedged_factor", "hedged_low_rank", "hedged_dense")
ALL_KINDS = SET_KINDS + HEDGED_KINDS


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
    customers = range(1, instance.num_customers + 1)
    for size in customers:
        for group in itertools.combinations(customers, size):
            load = uncertainty.worst_case_load(group)
            for k, vehicle in enumerate(instance.fleet):
                allowed = instance.allowed[np.array(group) - 1, k].all()
                if allowed and load <= vehicle.capacity * (1 + 1e-9):
                    yield from (Route(k + 1, order) for order in itertools.permutations(group))


def prepared_run(instance, uncertainty):
    run = BoundRun(instance, uncertainty, Monitor(None), memory_mb=2048)
    next(run.networks())
    return run


def flow_of(instance, routes, values):
    walks = Walks.of_routes(routes)
    return Flow(walks, np.array(values, float), instance.num_types, instance.num_customers + 1)
