"""Pricing, arc fixing and enumeration against a list of all routes."""

import math

import numpy as np
import pytest

from rhvrp import Instance, Nominal, VehicleType
from rhvrp.bounds.branch_price.pricing import pricer
from rhvrp.bounds.branch_price.pricing.pricer import NEGATIVE, Pricer, PricingProblem, ReducedCosts
from rhvrp.bounds.cuts.rank_one import RankOneDuals
from rhvrp.bounds.formulation import Columns
from support.bound_problems import (
    ALL_KINDS,
    EXACT_KINDS,
    assert_enumeration_keeps_the_cheapest,
    awkward_problem,
    feasible_routes,
    plain_coefficient,
    prepared_run,
    random_reduced_costs,
    slow_except,
    with_scenarios,
)


def plain_reduced_cost(reduced_costs, cuts, route):
    stops = [0, *route.customers, 0]
    cost = reduced_costs.arcs[route.vehicle_type - 1, stops[:-1], stops[1:]].sum()
    return cost + sum(dual * plain_coefficient(cut, route.customers) for cut, dual in cuts.items())


def priced_problems(kind):
    for variant in ("fsm", "asymmetric"):
        instance, uncertainty = awkward_problem(kind, variant, seed=5, n=7)
        run, routes = (
            prepared_run(instance, uncertainty),
            list(feasible_routes(instance, uncertainty)),
        )
        for seed in range(4):
            reduced_costs, cuts = random_reduced_costs(run, np.random.default_rng(seed))
            columns = Columns.from_routes(routes)
            costs = reduced_costs.of(columns)
            assert costs[-1] == pytest.approx(plain_reduced_cost(reduced_costs, cuts, routes[-1]))
            for k in set(columns.vehicle_types.tolist()):
                own = columns.vehicle_types == k
                yield (
                    run,
                    PricingProblem(k, reduced_costs, run.fleet.models[k]),
                    columns[own],
                    costs[own],
                )


@pytest.mark.parametrize("kind", slow_except(ALL_KINDS, "budget", "hedged_low_rank", "factor"))
def test_labelling_overlooks_no_route(kind):
    for run, problem, _, costs in priced_problems(kind):
        least = min(costs.min(), NEGATIVE)
        for ng_size, model in ((2, problem.model), (3, problem.model.knapsack_relaxation())):
            relaxed = Pricer(run, ng_size).exact(problem._replace(model=model), math.inf)
            assert relaxed.least <= least + 1e-7
        priced = Pricer(run, ng_size=8).exact(problem, math.inf)
        assert priced.least <= least + 1e-7
        assert problem.reduced_costs.of(priced.routes).min(initial=NEGATIVE) == pytest.approx(
            priced.least
        )
        if kind in EXACT_KINDS:
            assert priced.least == pytest.approx(least)


@pytest.mark.parametrize("kind", slow_except(ALL_KINDS, "discrete"))
def test_refining_the_bounds_at_every_step_overlooks_no_route(kind, monkeypatch):
    monkeypatch.setattr(pricer, "_Q_PATH_STEPS_PER_WORK", math.inf)
    monkeypatch.setattr(pricer, "_LEAST_TURN", 1)
    for run, plain, routes, costs in priced_problems(kind):
        problem = plain._replace(model=with_scenarios(plain.model, run.uncertainty))
        assert Pricer(run, 8).exact(problem, math.inf).least <= min(costs.min(), NEGATIVE) + 1e-7
        assert_enumeration_keeps_the_cheapest(run, Pricer(run, 3), problem, routes, costs)


@pytest.mark.parametrize("kind", slow_except(ALL_KINDS, "budget"))
def test_passes_over_relaxations_overlook_no_route(kind, monkeypatch):
    for name, value in (("_LONG_ROUTE", 0), ("_QUICK_WORK", 1), ("_LEAST_TURN", 1)):
        monkeypatch.setattr(pricer, name, value)
    monkeypatch.setattr(pricer, "_PASSES", ((1, False), (3, True), (8, True)))
    for run, problem, routes, costs in priced_problems(kind):
        least, priced = min(costs.min(), NEGATIVE), Pricer(run, 8).exact(problem, math.inf)
        assert priced.least <= least + 1e-7
        assert kind not in EXACT_KINDS or priced.least == pytest.approx(least)
        for work in (30, 300, 1000):  # An unfinished pricing still bounds every route.
            assert Pricer(run, 8).exact(problem, work).least <= least + 1e-7
        assert_enumeration_keeps_the_cheapest(run, Pricer(run, 4), problem, routes, costs)


def test_bounds_of_a_first_try_that_found_routes_do_not_cut_off_dearer_ones(monkeypatch):
    """The first try lowers its threshold and uses up all the work, so its bounds would remain."""
    for name, value in (("_LONG_ROUTE", 0), ("_LEAST_TURN", 1)):
        monkeypatch.setattr(pricer, name, value)
    rng, size = np.random.default_rng(0), 6
    instance = Instance(np.ones(size - 1), [VehicleType(5)], matrix=rng.uniform(1, 9, (size, size)))
    run = prepared_run(instance, Nominal(instance.demand))
    search, no_cuts = Pricer(run, ng_size=8), RankOneDuals.of([], np.zeros(0), size)
    paths = [[0, *route.customers, 0] for route in feasible_routes(instance, run.uncertainty)]
    for work in range(50, 350, 10):
        arcs = rng.integers(-3, 5, (size, size)) + np.diag(np.full(size, math.inf))
        problem = PricingProblem(0, ReducedCosts(0.0, arcs[None], no_cuts), run.fleet.models[0])
        last, _, _ = search._label_in_passes(search.bounded_graphs(problem), NEGATIVE, 1, work)
        for path in paths:
            rests = np.cumsum(arcs[path[:-1], path[1:]][::-1])  # By the customers still to come.
            bounds = last.graph.completions[path[-2:0:-1], np.arange(len(path) - 2)]
            assert rests[-1] >= last.threshold or (bounds <= rests[:-1]).all()


@pytest.mark.parametrize("heuristic", ["quick_heuristic", "thorough_heuristic"])
@pytest.mark.parametrize("kind", slow_except(EXACT_KINDS, "budget", "axis"))
def test_heuristic_finds_most_of_the_gain_with_routes_that_fit(kind, heuristic):
    found = possible = 0.0
    for run, problem, routes, costs in priced_problems(kind):
        proposed = getattr(Pricer(run, ng_size=8), heuristic)(problem)
        reduced = problem.reduced_costs.of(proposed)
        assert proposed.is_in(routes).all()
        assert (reduced < NEGATIVE).all()
        found, possible = found + reduced.min(initial=0), possible + costs.min(initial=0)
    assert possible <= found <= 0.8 * possible < 0


@pytest.mark.parametrize("kind", slow_except(ALL_KINDS, "budget", "hedged_low_rank", "factor"))
def test_fixing_arcs_and_enumerating_keep_the_cheapest_routes_within_the_gap(kind):
    for run, problem, routes, costs in priced_problems(kind):
        assert_enumeration_keeps_the_cheapest(run, Pricer(run, ng_size=3), problem, routes, costs)


@pytest.mark.parametrize("kind", slow_except(EXACT_KINDS, "axis"))
def test_joins_leave_exactly_the_arcs_of_the_routes_within_the_gap(kind):
    """With an ng-memory of all customers, a join misses no load, cut or repeated customer."""
    for run, problem, routes, costs in priced_problems(kind):
        gap = np.quantile(costs, 0.1) + 1e-6
        arcs, _ = Pricer(run, ng_size=8).reduce(problem, gap, math.inf, limit=0, keep_ties=False)
        stops, used = routes[costs < gap].stops, np.zeros_like(arcs)
        used[stops[:, :-1], stops[:, 1:]] = True
        assert (arcs == used)[:, 1:].all()
