"""Stored routes, their changes and their evaluation, against lists and the checker."""

import numpy as np
import pytest

from rhvrp import Instance, Nominal, VehicleType
from rhvrp.jit import kernel
from rhvrp.model.distance import RULES
from rhvrp.model.monitor import Monitor
from rhvrp.search.routes import changes, evaluation
from rhvrp.search.routes.evaluation import backwards, head, joined, tail
from rhvrp.search.routes.storage import route_slots, stored_stops, working_trips
from rhvrp.search.run import SearchRun
from support.random_problems import VARIANTS
from support.search_states import Constructed, customers_in


def empty_routes(n, rule="euclidean", spread=100):
    points = np.random.default_rng(n).uniform(0, spread, (n + 1, 2))
    instance = Instance(np.ones(n), [VehicleType(n)], coordinates=points, distance_rule=rule)
    return instance, SearchRun(
        instance, Nominal(instance.demand), 0, Monitor(None), None, None
    ).routes


def test_routes_of_any_lengths_keep_their_stops_within_the_reserved_memory():
    """Each round deals the customers anew, so that blocks of all sizes come and go."""
    (instance, routes), rng = empty_routes(400), np.random.default_rng(0)
    for longest in [*rng.integers(1, 400, 12), 1, 7, 23, 55, 119, 247, 400]:
        changes.close_all(routes)
        lists = np.array_split(rng.permutation(400) + 1, np.arange(longest, 400, longest))
        slots = [changes.open_route(routes, 0) for _ in lists]
        lists, dealt = [[] for _ in lists], [part.tolist() for part in lists]
        while any(dealt):
            for slot, stops, left in zip(slots, lists, dealt, strict=True):
                if left:
                    stops.insert(after := rng.integers(len(stops) + 1), left.pop())
                    changes.insert(routes, slot, after, stops[after])
        assert [stops for _, stops in working_trips(routes)] == lists
        lengths = [instance.path_length([0, *stops, 0], 1) for stops in lists]
        assert routes.length[slots] == pytest.approx(lengths)
        assert routes.top <= len(routes.stops)


def test_a_long_route_that_passes_through_every_slot_leaves_no_large_blocks_behind():
    _, routes = empty_routes(400)
    long, short = routes.trial, routes.trial + 1
    for trial, size in ((long, 300), (short, 1)):
        changes.copy_route(routes, changes.add_route(routes, 0, np.arange(1, size + 1)), trial)
    for slot in [changes.open_route(routes, 0) for _ in range(300)]:
        changes.copy_route(routes, long, slot)
        changes.copy_route(routes, short, slot)
        assert routes.top <= len(routes.stops)
    assert customers_in(routes, long) == list(range(1, 301))


def test_the_reserved_memory_grows_about_linearly():
    small, large = (stored_stops(n, route_slots(n, n)) for n in (5000, 50_000))
    assert large < 12 * small


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_detour_a_shortcut_and_another_vehicle_cost_what_the_checker_says(variant):
    state = Constructed(variant, "nominal", 20)
    routes, instance = state.run.routes, state.instance

    def length(vehicle, stops):
        depot = instance.fleet[vehicle].depot
        return instance.path_length([depot, *map(instance.node, stops), depot], vehicle + 1)

    for slot, (vehicle, stops) in state.trips().items():
        guest = min(set(range(1, 21)) - set(stops))
        options = [length(vehicle, [*stops[:k], guest, *stops[k:]]) for k in range(len(stops) + 1)]
        detour, after = evaluation.cheapest_insertion(routes, slot, guest)
        assert [routes.length[slot] + detour, options[after]] == pytest.approx([min(options)] * 2)
        if stops[1:]:
            shorter = routes.length[slot] - evaluation.shortcut_at(routes, slot, 1)
            assert shorter == pytest.approx(length(vehicle, stops[1:]))
        for other in range(instance.num_types):
            assert evaluation.length_with(routes, slot, other) == pytest.approx(
                length(other, stops)
            )


@pytest.mark.parametrize("rule", RULES)
def test_the_scan_of_the_flat_map_finds_the_cheapest_insertion(rule):
    (_, routes), rng = (
        empty_routes(60, rule, spread=1 if rule == "great_circle" else 100),
        np.random.default_rng(1),
    )
    assert routes.problem.distances.mapped
    for size in range(40):
        changes.close_all(routes)
        guest, *stops = rng.permutation(60)[: size + 1] + 1
        slot = changes.add_route(routes, 0, np.array(stops, np.int64))
        least, _ = evaluation.cheapest_insertion(routes, slot, guest)
        estimate, after = evaluation.estimate_insertion(routes, slot, guest)
        assert 0 <= after <= size
        assert evaluation.detour_at(routes, slot, after, guest) == pytest.approx(least, abs=0.02)
        assert estimate == pytest.approx(least, abs=0.05)


@kernel
def crossed(routes, a, i, b, j):
    straight = joined(routes.problem, 0, head(routes, a, i), tail(routes, b, j))
    turned = joined(routes.problem, 0, head(routes, a, i), backwards(head(routes, b, j)))
    return straight.length, straight.load, turned.length, turned.load


def test_joined_stretches_sum_up_the_route_that_they_would_make():
    instance, routes = empty_routes(9)
    one, other = [4, 2, 9, 1], [3, 8, 5, 7, 6]
    a, b = (changes.add_route(routes, 0, np.array(stops)) for stops in (one, other))
    for i, j in np.ndindex(5, 6):
        made = one[:i] + other[j:], one[:i] + other[:j][::-1]
        sums = [(instance.path_length([0, *stops, 0], 1), len(stops)) for stops in made]
        assert crossed(routes, a, i, b, j) == pytest.approx(np.ravel(sums))
