"""A search's working plan, built at random and judged by the checker."""

import numpy as np
import pytest

from rhvrp import Plan, Route, check
from rhvrp.model.monitor import Monitor
from rhvrp.search.hybrid.approximation import Approximation
from rhvrp.search.hybrid.episode import Episodes
from rhvrp.search.hybrid.params import HybridParams
from rhvrp.search.hybrid.pool import new_pool
from rhvrp.search.paper.construction import construct, new_builder
from rhvrp.search.run import SearchRun
from support.random_problems import random_instance, random_set


def customers_in(routes, slot):
    return routes.stops[routes.start[slot] + 1 :][: routes.size[slot]].tolist()


class Constructed:
    """A random problem, and a run whose working plan is the paper's construction."""

    def __init__(self, variant, kind, n, seed=0):
        rng = np.random.default_rng(seed)
        self.instance = random_instance(variant, n, rng)
        self.uncertainty = random_set(kind, self.instance.demand, rng)
        self.run = SearchRun(self.instance, self.uncertainty, seed, Monitor(None), None, None)
        assert construct(self.run, new_builder(self.run, 3))

    def open_slots(self):
        return self.run.routes.order[: self.run.routes.count].tolist()

    def trips(self):
        """Each open slot's vehicle type, from 0, and customers."""
        routes = self.run.routes
        return {
            slot: (int(routes.vehicle[slot]), customers_in(routes, slot))
            for slot in self.open_slots()
        }

    def report(self, trips):
        plan = Plan(Route(vehicle + 1, customers) for vehicle, customers in trips)
        return check(self.instance, plan, self.uncertainty)

    def verified_report(self):
        """The checker's report, once every array of the working plan is seen to agree with it."""
        routes, problem, trips = self.run.routes, self.run.problem, self.trips()
        report = self.report(trips.values())
        assert all("may carry" in v or "does not allow" in v for v in report.violations)
        for (slot, (vehicle, customers)), route in zip(trips.items(), report.routes, strict=True):
            cost = problem.fixed_cost[vehicle] + problem.rate[vehicle] * routes.length[slot]
            assert (cost, routes.load[slot]) == pytest.approx((route.cost, route.worst_case_load))
            assert routes.leg[routes.start[slot] :][: len(customers) + 1].sum() == pytest.approx(
                routes.length[slot]
            )
            assert (routes.route_of[customers] == slot).all()
        return report


def episodes_of(run, **params):
    """A thread of `hybrid`, whose working plan is the run's."""
    pool = new_pool(run.problem, run.random)
    return Episodes(
        run, run.routes, HybridParams(**params), Approximation(run.problem, lambda: None), pool
    )
