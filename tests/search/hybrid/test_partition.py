"""Set partitioning over the pool against linear and integer programs, and against enumeration."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from rhvrp import solve
from rhvrp.formats import generate
from rhvrp.search.hybrid.elite import Individual
from rhvrp.search.hybrid.episode import Cooling, Start
from rhvrp.search.hybrid.exact_cover import explore, new_cover
from rhvrp.search.hybrid.partition import Partitioning
from rhvrp.search.hybrid.pool import extract, new_columns, pool_routes, set_region
from rhvrp.search.hybrid.pricing import new_pricer, price_routes
from rhvrp.search.hybrid.regions import draw_region
from rhvrp.search.hybrid.relaxation import (
    ascend,
    cheapest_columns,
    dual_bound,
    gather,
    new_relaxation,
)
from support.random_problems import SET_KINDS, VARIANTS
from support.search_states import Constructed, episodes_of


def annealed(state):
    episodes = episodes_of(state.run)
    episodes.set_up(Start([], state.run.problem.count), varied=False)
    assert any(episodes.anneal(Cooling(2000, hot=1.0, cold=0.4, credit=0.0)) for _ in range(5))
    return episodes.annealer.pool


def whole_columns(pool):
    columns = new_columns(pool)
    set_region(columns, np.arange(1, pool.num_customers + 1))
    extract(pool, columns, np.inf)
    return columns


def trips_in(columns):
    rows = [columns.rows[c, : 1 + columns.size[c]] for c in range(columns.count)]
    return [(row[0] - columns.num_customers, columns.customers[row[1:]].tolist()) for row in rows]


def cheapest_cover(pool, customers, fleet, whole=True, exactly=False):
    stops = {e: set(pool.stops[e, : pool.size[e]]) for e in np.flatnonzero(pool.size)}
    entries = [entry for entry in stops if stops[entry] <= set(customers)]
    visits = [[customer in stops[entry] for entry in entries] for customer in customers]
    uses = np.eye(len(fleet))[pool.vehicle[entries]]
    rules = [LinearConstraint(visits, 1, 1), LinearConstraint(uses.T, exactly * fleet, fleet)]
    gap = {"mip_rel_gap": 0}
    return milp(pool.cost[entries], constraints=rules, integrality=int(whole), options=gap).fun


def relaxed(columns, fleet, exactly, route_cost):
    duals = np.zeros(columns.num_customers + len(fleet))
    relaxation = new_relaxation(columns, duals, fleet, exactly, route_cost)
    for smoothing in np.geomspace(0.1, 1e-4, 8):
        relaxation.smoothing = smoothing * route_cost
        gather(relaxation, np.inf)
        for _ in range(15):
            ascend(relaxation)
    return relaxation


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("n", [14, 30], ids=["whole", "region"])
def test_no_cover_by_pooled_routes_beats_the_one_found(variant, n):
    state = Constructed(variant, "budget", n)
    pool, run = annealed(state), state.run
    region = draw_region(run.problem, Individual.of(run.routes), 14, run.random)
    customers = sorted(customer for _, stops in region.start.trips for customer in stops)
    dearer = region._replace(cost=1.2 * region.cost)  # leaves something to gain
    partitioning = Partitioning(run, run.routes, pool, new_columns(pool), dearer)
    partitioning.try_mix(None)
    assert sorted(c for _, stops in partitioning.cheapest for c in stops) == customers
    cost = sum(route_report(state, *trip).cost for trip in partitioning.cheapest)
    assert cost <= cheapest_cover(pool, customers, region.start.fleet) * (1 + 1e-9)
    vehicles = [vehicle for vehicle, _ in partitioning.cheapest]
    assert (np.bincount(vehicles, minlength=run.problem.num_types) <= region.start.fleet).all()


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("exactly", [True, False], ids=["mix", "fleet"])
def test_the_smoothed_dual_nears_the_linear_program_from_below(variant, exactly):
    state = Constructed(variant, "budget", 30)
    pool, plan = annealed(state), Individual.of(state.run.routes)
    fleet = np.array(plan.mix) if exactly else state.run.problem.count
    relaxation = relaxed(whole_columns(pool), fleet, exactly, plan.costs.mean())
    optimum = cheapest_cover(pool, range(1, 31), fleet, whole=False, exactly=exactly)
    assert 0.99 * optimum < relaxation.value < optimum
    assert dual_bound(relaxation) == pytest.approx(optimum, rel=0.01)
    assert cheapest_columns(relaxation, 1)[1][0] > -relaxation.smoothing


def test_a_mix_that_cannot_cover_gets_a_value_far_above_any_plan():
    state = Constructed("fsm", "nominal", 30)
    pool, plan = annealed(state), Individual.of(state.run.routes)
    one_vehicle = np.bincount(plan.vehicles[:1], minlength=len(plan.mix))
    assert relaxed(whole_columns(pool), one_vehicle, True, plan.cost).value > 10 * plan.cost


def partitioned(state, spoil=lambda pool: None):
    """An annealed plan, and the checker's report on a cover in its mix that is about as cheap."""
    pool, run = annealed(state), state.run
    plan = Individual.of(run.routes)
    region = draw_region(run.problem, plan, math.inf, run.random)
    spoil(pool)
    dearer = region._replace(cost=region.cost + 10)
    partitioning = Partitioning(run, run.routes, pool, new_columns(pool), dearer)
    partitioning.try_mix(np.array(plan.mix))
    return pool, plan, state.report(partitioning.cheapest)


def test_duals_from_a_plan_of_another_scale_are_forgotten():
    def spoil(pool):
        pool.duals[:] = np.resize([1e11, -1e11], len(pool.duals))

    pool, plan, report = partitioned(Constructed("fsm", "nominal", 30), spoil)
    assert report.feasible
    assert np.abs(pool.duals).max() < plan.cost


def test_huge_fixed_costs_do_not_blur_the_distances():
    state = Constructed("cvrp", "nominal", 40)
    state.run.problem.fixed_cost[:] = 1e8
    _, plan, report = partitioned(state)
    assert report.feasible
    assert report.cost <= plan.cost - 1e8 * len(plan.trips) + 1e-3


def test_a_search_partitions_unless_told_not_to():
    instance = generate(12, route_size=4)
    assert solve(instance, iterations=30_000).counters["partitionings"]
    alone = solve(instance, iterations=30_000, params={"partition": False})
    assert "partitionings" not in alone.counters


@pytest.mark.parametrize("seed", range(6))
def test_a_full_head_start_misses_no_cover_and_a_small_one_saves_nodes(seed):
    state = Constructed("hvrp", "nominal", 24, seed)
    pool, plan, fleet = annealed(state), Individual.of(state.run.routes), state.run.problem.count
    columns = whole_columns(pool)
    relaxation = relaxed(columns, fleet, False, plan.costs.mean())
    costs, slices = [], []
    for head_start in (1.0, 0.0):
        cover = new_cover(columns, *cheapest_columns(relaxation, 10**6), fleet, pool.salt[1:])
        cover.bound, cover.cutoff = dual_bound(relaxation), 1.1 * plan.cost
        cover.head_start = head_start
        slices.append(sum(1 for _ in iter(lambda cover=cover: explore(cover, 1), False)))
        costs.append(cover.cutoff)
    assert costs[0] == pytest.approx(cheapest_cover(pool, range(1, 25), fleet))
    assert costs[1] >= costs[0] - 1e-9
    assert slices[1] <= slices[0]


def priced(state, ceiling, most=5000):
    """The columns after pricing from the working plan's routes, and the duals."""
    run, pool = state.run, episodes_of(state.run).annealer.pool
    pool_routes(pool, run.routes, 0.0)
    columns, fleet = whole_columns(pool), run.problem.count
    share = columns.cost.sum() / run.problem.num_customers
    duals = share * run.random.uniform(0.5, 1.5, run.problem.num_customers + len(fleet))
    relaxation, parents = new_relaxation(columns, duals, fleet, True, 1.0), columns.count
    price_routes(new_pricer(run.routes, pool, relaxation, np.arange(parents), most, ceiling))
    return columns, parents, duals


def route_report(state, vehicle, customers):
    """The checker's word on this one route, or None if it breaks a rule."""
    report = state.report([(vehicle, customers)])
    broken = any("may carry" in v or "does not allow" in v for v in report.violations)
    return None if broken else report.routes[0]


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kind", SET_KINDS)
def test_priced_routes_are_feasible_and_as_cheap_as_they_say(variant, kind):
    state = Constructed(variant, kind, 20)
    columns, parents, duals = priced(state, ceiling=0.0, most=40)
    assert parents < columns.count <= parents + 40
    for column, (vehicle, customers) in list(enumerate(trips_in(columns)))[parents:]:
        cost = route_report(state, vehicle, customers).cost
        assert columns.cost[column] == pytest.approx(cost)
        assert cost - duals[np.array(customers) - 1].sum() - duals[20 + vehicle] < 1e-9 * cost
    state.verified_report()


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kind", ["nominal", "dense", "cardinality"])
def test_pricing_without_a_ceiling_finds_each_feasible_route_one_move_away(variant, kind):
    state = Constructed(variant, kind, 7)
    columns, parents, _ = priced(state, ceiling=1e30)
    trips = trips_in(columns)
    found = {(vehicle, frozenset(customers)) for vehicle, customers in trips}
    for (own, parent), leaving, joining in product(trips[:parents], range(8), range(8)):
        child = [c for c in parent if c != leaving] + [joining] * (joining not in (0, *parent))
        swapped = leaving in parent and joining not in (0, *parent)
        for vehicle in [own] if swapped else range(state.instance.num_types):
            if child and route_report(state, vehicle, child):
                assert (vehicle, frozenset(child)) in found


def test_an_entry_that_another_thread_has_half_written_is_left_out():
    pool = annealed(Constructed("fsm", "nominal", 14))
    columns = whole_columns(pool)
    whole, torn = columns.count, pool.size.argmax()
    pool.stops[torn, 0] = pool.stops[torn, 1]
    extract(pool, columns, np.inf)
    assert columns.count == whole - 1 == np.count_nonzero(pool.size) - 1
