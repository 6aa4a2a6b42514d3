"""The construction's shortlist against pricing every candidate anew."""

import itertools

import numpy as np
import pytest

from rhvrp.search.paper import construction
from rhvrp.search.routes.changes import close_all, insert, open_route
from rhvrp.search.routes.evaluation import cheapest_insertion
from support.search_states import Constructed

ETA = 3


def detour(matrix, stops, customer):
    legs = itertools.pairwise([0, *stops, 0])
    return min(matrix[a, customer] + matrix[customer, b] - matrix[a, b] for a, b in legs)


@pytest.mark.parametrize("variant", ["fsm", "asymmetric"])
@pytest.mark.parametrize("seed", range(3))
def test_the_shortlist_holds_the_cheapest_insertions(variant, seed):
    state, n = Constructed(variant, "nominal", 40, seed), 40
    routes, matrix = state.run.routes, state.instance.distance_matrices()[0]
    routes.problem.limit[0] = 1e9  # so that the route grows long
    close_all(routes)
    builder, route = construction.new_builder(state.run, ETA), open_route(routes, 0)
    builder.candidates[:n], builder.num_candidates = np.arange(1, n + 1), n
    for customer in range(1, n + 1):
        construction._price(builder, route, customer)
    while listed := construction._shortlist(builder, route):
        stops = state.trips()[route][1]
        detours = {c: detour(matrix, stops, c) for c in range(1, n + 1) if c not in stops}
        shortlist = builder.shortlist[:listed].tolist()
        assert [detours[c] for c in shortlist] == pytest.approx(sorted(detours.values())[:ETA])
        _, after = cheapest_insertion(routes, route, shortlist[-1])
        insert(routes, route, after, shortlist[-1])
        construction._reprice(builder, route, after)
    assert routes.size[route] == n
