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
    tabu = new_tabu(state.run, TabuParams(**{"load_penalty": 5} | params))
    search.begin_search(tabu)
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


def relocations(trips, customer, others):
    """Each move as the new customers of the slots that it changes."""
    home = slot_of(trips, customer)
    rest = [c for c in trips[home][1] if c != customer]
    for other, side in itertools.product(others, (0, 1)):
        slot = slot_of(trips, other)
        stops = list(rest if slot == home else trips[slot][1])
        stops.insert(stops.index(other) + side, customer)
        yield {home: rest} | {slot: stops}


def exchanges(trips, customer, others):
    for other in others:
        slots, trade = (
            {slot_of(trips, c) for c in (customer, other)},
            {customer: other, other: customer},
        )
        if len(slots) == 1 or sum(len(trips[slot][1]) for slot in slots) > 2:
            yield {slot: [trade.get(c, c) for c in trips[slot][1]] for slot in slots}


def two_opts(trips, customer, others):
    """The moves that make `other` follow the customer, or precede it by a reversal."""
    home = slot_of(trips, customer)
    own = trips[home][1]
    for other in others:
        slot = slot_of(trips, other)
        stops, i, j = trips[slot][1], own.index(customer), trips[slot][1].index(other)
        if slot != home:
            yield {home: own[: i + 1] + stops[j:], slot: stops[:j] + own[i + 1 :]}
        else:
            start, stop = (i + 1, j + 1) if i < j else (j, i)
            yield {home: own[:start] + own[start:stop][::-1] + own[stop:]}


def slot_of(trips, customer):
    return next(slot for slot, (_, customers) in trips.items() if customer in customers)


def change_of_price(state, tabu, trips, move):
    """The fleet is unlimited, so a move between routes gives each its best vehicle."""
    change = 0.0
    for slot, customers in move.items():
        vehicles = range(state.instance.num_types) if len(move) == 2 else [trips[slot][0]]
        change += min(penalised(state, tabu, [(k, customers)]) for k in vehicles)
        change -= penalised(state, tabu, [trips[slot]])
    return change


@pytest.mark.parametrize("neighbours", [None, 2])
@pytest.mark.parametrize("variant", ["fsm", "asymmetric"])
@pytest.mark.parametrize(
    ("neighbourhood", "moves"),
    list(zip(NEIGHBOURHOODS, (relocations, exchanges, two_opts), strict=True)),
)
def test_each_neighbourhood_finds_its_best_move(neighbourhood, moves, variant, neighbours):
    within_a_route = set()
    for seed, kind in enumerate(SET_KINDS):
        state = Constructed(variant, kind, 10, seed)
        tabu, trips = started(state, neighbours=neighbours), state.trips()
        for customer in range(1, 11):
            others = tabu.neighbours[customer].tolist()
            assert len({customer, *others}) == 1 + (neighbours or 9)
            real = [
                m for m in moves(trips, customer, others) if any(m[s] != trips[s][1] for s in m)
            ]
            changes = [change_of_price(state, tabu, trips, move) for move in real]
            scan(tabu, neighbourhood, [customer])
            assert tabu.move.delta == pytest.approx(min(changes, default=math.inf), abs=1e-9)
            within_a_route.add(tabu.move.route_a == tabu.move.route_b)
    assert within_a_route == {True, False}


def test_relocate_can_give_a_customer_a_route_of_its_own():
    state = Constructed("asymmetric", "budget", 10)
    state.run.set_routes([(0, list(range(1, 11)))])
    tabu, trips = started(state, load_penalty=20), state.trips()
    empty, alone = search._open_largest(tabu), 0
    for customer in range(1, 11):
        moves = [*relocations(trips, customer, set(range(1, 11)) - {customer})]
        moves = [m for m in moves if any(m[s] != trips[s][1] for s in m)]
        home = slot_of(trips, customer)
        if rest := [c for c in trips[home][1] if c != customer]:
            moves.append({home: rest, empty: [customer]})
        best = min(change_of_price(state, tabu, trips | {empty: (0, [])}, m) for m in moves)
        scan(tabu, lambda tabu, customer: relocate(tabu, customer, empty), [customer])
        assert tabu.move.delta == pytest.approx(best)
        alone += tabu.move.route_b == empty
    assert alone


def test_full_neighbourhoods_hold_every_other_customer():
    tabu = started(Constructed("fsm", "nominal", 160), neighbours=None)
    assert all({c, *tabu.neighbours[c]} == set(range(1, 161)) for c in range(1, 161))


def test_the_papers_penalties_are_fixed_and_a_feasible_search_stays_so():
    state = Constructed("fsm", "low_rank", 15)
    tabu = started(state, oscillate=False, load_penalty=1000, tabu_patience=10_000)
    dearest = state.instance.distance_matrices()[0, 1:, 1:].max()
    largest = max(vehicle.capacity for vehicle in state.instance.fleet)
    assert tabu.load_penalty == pytest.approx(1000 * dearest / largest)
    assert (tabu.site_penalty, state.run.problem.overload_step) == (pytest.approx(100 * dearest), 0)
    costs = set()
    for _ in range(300):
        search.iterate(tabu, 1)
        report = state.verified_report()
        assert report.feasible
        costs.add(report.cost)
    assert len(costs) > 30


def test_the_tabu_list_keeps_the_search_from_cycling():
    def plans_seen(tenure):
        state = Constructed("cvrp", "nominal", 12)
        tabu, seen = started(state, tabu_tenure=tenure, tabu_patience=10_000), set()
        for _ in range(300):
            search.iterate(tabu, 1)
            seen.add(round(state.verified_report().cost, 6))
        return len(seen)

    assert plans_seen(30) > 3 * plans_seen(0)
