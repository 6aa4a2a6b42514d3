"""Set partitioning over the pool against an integer program."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from rhvrp.search.hybrid.elite import Individual
from rhvrp.search.hybrid.episode import Cooling, Start
from rhvrp.search.hybrid.partition import Partitioning
from rhvrp.search.hybrid.pool import extract, new_columns
from rhvrp.search.hybrid.regions import draw_region
from support.random_problems import VARIANTS
from support.search_states import Constructed, episodes_of


def annealed(state):
    episodes = episodes_of(state.run)
    episodes.set_up(Start([], state.run.problem.count), varied=False)
    assert episodes.anneal(Cooling(iterations=800, hot=1.0, cold=0.4, credit=0.0))
    return episodes.annealer.pool


def cheapest_cover(pool, customers, fleet):
    stops = {e: set(pool.stops[e, : pool.size[e]]) for e in np.flatnonzero(pool.size)}
    entries = [entry for entry in stops if stops[entry] <= set(customers)]
    visits = [[customer in stops[entry] for entry in entries] for customer in customers]
    uses = np.eye(len(fleet))[pool.vehicle[entries]]
    rules = [LinearConstraint(visits, 1, 1), LinearConstraint(uses.T, 0, fleet)]
    exactly = {"mip_rel_gap": 0}
    return milp(pool.cost[entries], constraints=rules, integrality=1, options=exactly).fun


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("n", [14, 30], ids=["whole", "region"])
def test_the_cheapest_routes_in_the_pool_are_found(variant, n):
    state = Constructed(variant, "budget", n)
    pool, run = annealed(state), state.run
    region = draw_region(run.problem, Individual.of(run.routes), 14, run.random)
    customers = sorted(customer for _, stops in region.start.trips for customer in stops)
    dearer = region._replace(cost=1.2 * region.cost)  # leaves something to gain
    partitioning = Partitioning(run, pool, new_columns(pool), dearer)
    partitioning.try_mix(None)
    assert sorted(c for _, stops in partitioning.cheapest for c in stops) == customers
    cost = state.report(partitioning.cheapest).cost
    assert cost == pytest.approx(cheapest_cover(pool, customers, region.start.fleet))


def test_an_entry_that_another_thread_has_half_written_is_left_out():
    pool = annealed(Constructed("fsm", "nominal", 14))
    columns = new_columns(pool)
    extract(pool, columns, np.inf)
    whole, torn = columns.count, pool.size.argmax()
    pool.stops[torn, 0] = pool.stops[torn, 1]
    extract(pool, columns, np.inf)
    assert columns.count == whole - 1 == np.count_nonzero(pool.size) - 1
