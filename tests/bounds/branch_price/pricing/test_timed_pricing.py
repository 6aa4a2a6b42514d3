"""Pricing with limits on time and distance, against a list of all routes.

RHVRP_PROBLEMS sets how many problems each test tries.
"""

import math
import os

import numpy as np
import pytest

from rhvrp import Instance, Nominal, VehicleType
from rhvrp.bounds.branch_price.pricing import pricer
from rhvrp.bounds.branch_price.pricing.pricer import NEGATIVE, Pricer, PricingProblem
from rhvrp.bounds.formulation import Columns
from support.bound_problems import (
    TIMED_SIZE,
    assert_enumeration_keeps_the_cheapest,
    feasible_routes,
    prepared_run,
    random_reduced_costs,
    timed_types,
    with_scenarios,
)


def priced_types():
    for seed, (run, vehicle_type, routes) in enumerate(timed_types()):
        if not (routes.costs(run.network.costs) == math.inf).any():
            reduced_costs, _ = random_reduced_costs(run, np.random.default_rng(seed))
            problem = PricingProblem(vehicle_type, reduced_costs, run.fleet.models[vehicle_type])
            yield run, problem, routes, reduced_costs.of(routes)


def test_labelling_overlooks_no_route():
    for run, problem, routes, costs in priced_types():
        least = min(costs.min(), NEGATIVE)
        relaxed = Pricer(run, 2).exact(
            problem._replace(model=problem.model.knapsack_relaxation()), math.inf
        )
        priced = Pricer(run, TIMED_SIZE).exact(problem, math.inf)
        assert max(relaxed.least, priced.least) <= least + 1e-7
        assert run.network.timetables[problem.vehicle_type].forward.accepts(priced.routes).all()
        if priced.routes.is_in(routes).all():
            assert priced.least == pytest.approx(least)


@pytest.mark.slow
def test_refining_the_bounds_at_every_step_overlooks_no_route(monkeypatch):
    monkeypatch.setattr(pricer, "_Q_PATH_STEPS_PER_WORK", math.inf)
    monkeypatch.setattr(pricer, "_LEAST_TURN", 1)
    for run, plain, routes, costs in priced_types():
        problem = plain._replace(model=with_scenarios(plain.model, run.uncertainty))
        least = Pricer(run, TIMED_SIZE).exact(problem, math.inf).least
        assert least <= min(costs.min(), NEGATIVE) + 1e-7
        assert_enumeration_keeps_the_cheapest(run, Pricer(run, 3), problem, routes, costs)


@pytest.mark.parametrize("turn", [1, 10**6])
def test_labelling_by_time_alone_overlooks_no_route(turn, monkeypatch):
    """The neighbourhoods are small, so that many extensions remember nothing and become rivals."""
    monkeypatch.setattr(pricer, "_Q_PATH_STEPS_PER_WORK", math.inf)
    monkeypatch.setattr(pricer, "_LEAST_TURN", turn)
    for seed in range(int(os.environ.get("RHVRP_PROBLEMS", 36)) // 12):
        rng, size = np.random.default_rng(seed), 6
        opens = rng.uniform(0, 60, size) * (rng.random(size) < 0.5)
        instance = Instance(
            np.ones(size),
            [VehicleType(size)],
            coordinates=rng.uniform(0, 20, (size + 1, 2)),
            earliest=np.append(0, opens),
            latest=np.append(120, opens + rng.uniform(30, 90, size)),
            service=np.append(0, rng.uniform(2, 15, size)),
        )
        run = prepared_run(instance, Nominal(instance.demand))
        assert run.network.timetables[0].time_ends_paths
        routes = Columns.from_routes(list(feasible_routes(instance, run.uncertainty)))
        reduced_costs, _ = random_reduced_costs(run, rng)
        problem = PricingProblem(0, reduced_costs, run.fleet.models[0].left_out())
        costs = reduced_costs.of(routes)
        least = min(costs.min(), NEGATIVE)
        assert Pricer(run, size).exact(problem, math.inf).least == pytest.approx(least)
        assert Pricer(run, 2).exact(problem, math.inf).least <= least + 1e-7
        assert_enumeration_keeps_the_cheapest(run, Pricer(run, 2), problem, routes, costs)


@pytest.mark.parametrize("heuristic", ["quick_heuristic", "thorough_heuristic"])
def test_heuristic_finds_most_of_the_gain_with_routes_that_are_on_time(heuristic):
    found = possible = 0.0
    for run, problem, _, costs in priced_types():
        proposed = getattr(Pricer(run, TIMED_SIZE), heuristic)(problem)
        reduced = problem.reduced_costs.of(proposed)
        assert run.network.timetables[problem.vehicle_type].forward.accepts(proposed).all()
        assert (reduced < NEGATIVE).all()
        found, possible = found + reduced.min(initial=0), possible + costs.min(initial=0)
    assert found <= 0.8 * possible < 0


def test_fixing_arcs_and_enumerating_keep_the_cheapest_routes_within_the_gap():
    for run, problem, routes, costs in priced_types():
        assert_enumeration_keeps_the_cheapest(run, Pricer(run, 3), problem, routes, costs)
