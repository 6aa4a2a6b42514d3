"""Set partitioning over the pool against an integer program."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from rhvrp.search.hybrid.episode import Episodes
from rhvrp.search.hybrid.params import HybridParams
from rhvrp.search.hybrid.partition import Partitioning
from support.random_problems import VARIANTS
from support.search_states import Constructed


def cheapest_cover(state, pool):
    n, entries = state.instance.num_customers, np.flatnonzero(pool.size)
    visits = [np.isin(np.arange(1, n + 1), pool.stops[e, : pool.size[e]]) for e in entries]
    uses = np.eye(state.instance.num_types)[pool.vehicle[entries]]
    rules = [
        LinearConstraint(np.transpose(visits), 1, 1),
        LinearConstraint(uses.T, 0, state.run.problem.count),
    ]
    return milp(
        pool.cost[entries], constraints=rules, integrality=1, options={"mip_rel_gap": 0}
    ).fun


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_cheapest_plan_in_the_pool_is_found(variant):
    state = Constructed(variant, "budget", 16)
    episodes = Episodes(state.run, HybridParams(end_temperature=0.4))
    episodes.anneal(iterations=600, hot=1.0)
    pool = episodes.annealer.pool
    assert state.run.best.cost < math.inf
    state.run.best.cost *= 1.2  # leaves something to gain
    partitioning = Partitioning(state.run, pool)
    partitioning.try_mix(None)
    report = state.report(partitioning.cheapest)
    assert report.feasible
    assert report.cost == pytest.approx(cheapest_cover(state, pool))
