"""Pricing, arc fixing and enumeration against a list of all routes."""

import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from rhvrp import Cardinality, Instance, Nominal, VehicleType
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
    search = Pricer(run, ng_size=8)
    paths = [[0, *route.customers, 0] for route in feasible_routes(instance, run.uncertainty)]
    for work in range(50, 350, 10):
        arcs = rng.integers(-3, 5, (size, size)) + np.diag(np.full(size, math.inf))
        problem = problem_of(arcs, run)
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


def problem_of(arcs, run):
    no_cuts = RankOneDuals.of([], np.zeros(0), len(arcs))
    return PricingProblem(0, ReducedCosts(0.0, arcs[None], no_cuts), run.fleet.models[0])


def test_a_path_with_a_cycle_keeps_the_arcs_of_the_path_that_it_dominates():
    """The path 1, 2, 1, 3, 4 dominates 6, 4, but no route within the gap goes from 3 to 4."""
    arcs = np.full((7, 7), math.inf)
    arcs[[0, 1, 1, 0, 6, 4, 5], [1, 0, 3, 6, 4, 5, 0]] = 0
    arcs[1, 2], arcs[2, 1], arcs[3, 4] = -5, -5, 5
    matrix = np.random.default_rng(0).uniform(1, 9, arcs.shape)
    instance = Instance([1, 1, 1, 1, 1, 4], [VehicleType(6)], matrix=matrix)
    run = prepared_run(instance, Nominal(instance.demand))
    _, routes = Pricer(run, 1).reduce(problem_of(arcs, run), 1.0, math.inf, 10, keep_ties=False)
    assert sorted(map(routes.customers, range(len(routes)))) == [[1], [6, 4, 5]]


@pytest.mark.parametrize("symmetric", [False, True])
def test_reduction_keeps_every_route_of_sparse_graphs_with_cheap_cycles(symmetric):
    """RHVRP_PROBLEMS sets the number of graphs."""
    rng, size = np.random.default_rng(0), 8
    lengths = rng.uniform(1, 9, (size, size))
    matrix = lengths + lengths.T if symmetric else lengths
    instance = Instance([1, 1, 1, 1, 2, 3, 4], [VehicleType(7)], matrix=matrix)
    run = prepared_run(instance, Nominal(instance.demand))
    routes = Columns.from_routes(list(feasible_routes(instance, run.uncertainty)))
    pricers = [Pricer(run, ng_size) for ng_size in (1, 2, 3)]
    for _ in range(int(os.environ.get("RHVRP_PROBLEMS", 150))):
        arcs = rng.choice([-5, 0, 5, math.inf], (size, size), p=[0.1, 0.25, 0.2, 0.45])
        arcs = np.where(np.tri(size, dtype=bool), arcs, arcs.T) if symmetric else arcs
        np.fill_diagonal(arcs, math.inf)
        arcs[0, 1] = arcs[1, 0] = 0
        problem = problem_of(arcs, run)
        costs = problem.reduced_costs.of(routes)
        gap = max(costs.min(), 0) + 1.0
        for each in pricers:
            kept, _ = each.reduce(problem, gap, math.inf, limit=0, keep_ties=False)
            assert routes[costs < gap].uses_only(kept[None]).all()
            assert each.exact(problem, math.inf).least <= costs.min()


def test_two_threads_enumerate_the_same_routes_as_one():
    rng = np.random.default_rng(0)
    instance = Instance(rng.uniform(1, 2, 22), [VehicleType(8)], coordinates=rng.random((23, 2)))
    run = prepared_run(instance, Cardinality(instance.demand, instance.demand / 9, gamma=2))
    search, problem = Pricer(run, 8), problem_of(run.network.costs[0], run)

    def count(_):
        return len(search.reduce(problem, 1e9, math.inf, 100_000, keep_ties=False).routes)

    with ThreadPoolExecutor(2) as threads:
        assert set(threads.map(count, range(4))) == {count(None)}
