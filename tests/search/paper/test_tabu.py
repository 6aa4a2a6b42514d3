"""The compiled moves against the checker, and against trying every move the slow way."""

import itertools
import math

import pytest

from rhvrp.search.paper import tabu as search
from rhvrp.search.paper.moves import make_move
from rhvrp.search.paper.neighbourhoods import exchange, relocate, two_opt
from rhvrp.search.paper.params import TabuParams
from rhvrp.search.paper.state import new_tabu
from support.random_problems import SET_KINDS, VARIANTS
from support.search_states import Constructed

NEIGHBOURHOODS = (lambda tabu, customer: relocate(tabu, customer, -1), exchange, two_opt)


def started(state, **params):
    tabu = new_tabu(state.run, TabuParams(load_penalty=5, oscillate=False, **params))
    search._begin(tabu)
    return tabu


def penalised(state, tabu, trips):
    report, step = state.report(trips), state.run.problem.overload_step
    excesses = [route.worst_case_load - route.capacity * (1 + 1e-9) for route in report.routes]
    overload = sum(excess + step for excess in excesses if excess > 0)
    barred = sum("does not allow" in violation for violation in report.violations)
    return report.cost + tabu.weight * overload + tabu.site_penalty * barred


def scan(tabu, neighbourhood, customers):
    total = search._price_routes(tabu)
    tabu.move.delta, tabu.aspiration = math.inf, -math.inf
    for customer in customers:
        neighbourhood(tabu, customer)
    return total


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_move_costs_what_was_predicted(variant):
    for seed, kind in enumerate(SET_KINDS):
        state = Constructed(variant, kind, 15, seed)
        tabu = started(state, tabu_tenure=0)
        for customer, neighbourhood in itertools.product(range(1, 16, 2), NEIGHBOURHOODS):
            before = scan(tabu, neighbourhood, [customer])
            assert before == pytest.approx(penalised(state, tabu, state.trips().values()))
            if tabu.move.delta < math.inf:
                make_move(tabu)
                state.verified_report()
                change = penalised(state, tabu, state.trips().values()) - before
                # Afterwards a route may gain by a change of direction, depot or vehicle.
                assert change <= tabu.move.delta + 1e-6
                assert variant != "cvrp" or change == pytest.approx(tabu.move.delta, abs=1e-6)


@pytest.mark.parametrize("kind", SET_KINDS)
def test_the_screens_never_hide_the_best_exchange(kind):
    state = Constructed("fsm", kind, 9)
    tabu, trips = started(state), list(state.trips().values())
    before = scan(tabu, exchange, range(1, 10))

    def price(customers):
        return min(penalised(state, tabu, [(vehicle, customers)]) for vehicle in range(3))

    deltas = []
    for a, b in itertools.combinations(range(1, 10), 2):
        touched = [trip for trip in trips if {a, b} & set(trip[1])]
        traded = [(k, [{a: b, b: a}.get(c, c) for c in customers]) for k, customers in touched]
        if len(touched) == 2 and len(touched[0][1] + touched[1][1]) > 2:
            deltas.append(sum(price(c) for _, c in traded) - penalised(state, tabu, touched))
        elif len(touched) == 1 and abs(touched[0][1].index(a) - touched[0][1].index(b)) > 1:
            deltas.append(penalised(state, tabu, traded) - penalised(state, tabu, touched))
    assert before == pytest.approx(penalised(state, tabu, trips))
    assert tabu.move.delta == pytest.approx(min(deltas))


def test_the_tabu_list_keeps_the_search_from_cycling():
    def plans_seen(tenure):
        state = Constructed("cvrp", "nominal", 12)
        tabu, seen = started(state, tabu_tenure=tenure, tabu_patience=10_000), set()
        for _ in range(300):
            search._iterate(tabu, 1)
            seen.add(round(state.verified_report().cost, 6))
        return len(seen)

    assert plans_seen(30) > 3 * plans_seen(0)
