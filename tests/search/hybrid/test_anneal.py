"""The annealer's running totals, copies and pool against the checker."""

import math

import numpy as np
import pytest

from rhvrp.model import fits
from rhvrp.search.hybrid.anneal import anneal, begin_episode
from rhvrp.search.hybrid.params import HybridParams
from rhvrp.search.hybrid.state import Penalty, new_annealer, observe
from rhvrp.search.routes import cheapest_insertion, cut
from rhvrp.search.snapshot import trips
from support.random_problems import SET_KINDS, VARIANTS
from support.search_states import Constructed


def hot_annealer(state):
    annealer = new_annealer(state.run, HybridParams())
    annealer.temperature, annealer.pool_below = 30.0, math.inf
    annealer.penalty.price, annealer.penalty.ceiling = 20.0, 1e6
    begin_episode(annealer)
    return annealer


@pytest.mark.parametrize("variant", VARIANTS)
def test_accepted_and_undone_iterations_keep_every_total_right(variant):
    for seed, kind in enumerate(SET_KINDS):
        state = Constructed(variant, kind, 80 if seed == 0 else 20, seed)
        annealer, costs = hot_annealer(state), set()
        for _ in range(12):
            anneal(annealer, 50)
            report = state.verified_report()
            rooms = [route.capacity - route.worst_case_load for route in report.routes]
            overloaded = sum(not fits(r.worst_case_load, r.capacity) for r in report.routes)
            assert not any("does not allow" in violation for violation in report.violations)
            assert (annealer.cost, annealer.overloaded) == (pytest.approx(report.cost), overloaded)
            assert annealer.slack == pytest.approx(sum(rooms), abs=1e-5)
            costs.add(annealer.cost)
        assert len(costs) > 1
        best = state.report(trips(annealer.best))
        assert best.feasible
        assert annealer.best.cost == pytest.approx(best.cost)


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_pool_holds_distinct_feasible_routes_at_their_cost(variant):
    state = Constructed(variant, "factor", 20)
    annealer = hot_annealer(state)
    anneal(annealer, 500)
    pool, entries = annealer.pool, np.flatnonzero(annealer.pool.size)
    pooled = [(pool.vehicle[entry], pool.stops[entry, : pool.size[entry]]) for entry in entries]
    routes = state.report(pooled).routes
    assert len({(r.vehicle_type, frozenset(r.customers)) for r in routes}) == len(routes) > 20
    assert all(fits(route.worst_case_load, route.capacity) for route in routes)
    assert pool.cost[entries] == pytest.approx([route.cost for route in routes])


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_cheapest_insertion_is_the_cheapest(variant):
    state = Constructed(variant, "nominal", 20)
    routes, slot = state.run.routes, state.open_slots()[0]
    customer = int(routes.stops[slot, 1])
    cut(routes, slot, 1, 2)
    for slot, (vehicle, stops) in state.trips().items():
        options = [[*stops[:at], customer, *stops[at:]] for at in range(len(stops) + 1)]
        costs = [state.report([(vehicle, option)]).cost for option in options]
        assert costs[cheapest_insertion(routes, slot, customer)[1]] == pytest.approx(min(costs))


def test_the_penalty_rises_while_overloaded_and_falls_back_at_its_ceiling():
    penalty, prices = Penalty(period=1, target=0.5, price=1.0, base=1.0, ceiling=2.5), []
    for feasible in (False, True, False, False):
        observe(penalty, feasible)
        prices.append(penalty.price)
    assert prices == pytest.approx([3**0.5, 1, 3**0.5, 1])
    assert penalty.ceiling > 2.5
