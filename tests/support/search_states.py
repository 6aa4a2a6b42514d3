"""A search's working plan and pool of routes, built at random and judged by the checker."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from rhvrp import Nominal, VehicleType
from rhvrp.methods import solve
from rhvrp.model import Instance, Plan, Route, check
from rhvrp.model.monitor import Monitor
from rhvrp.search.hybrid.episode import Cooling, EpisodeRunner, EpisodeStart
from rhvrp.search.hybrid.initial_plan import Approximation
from rhvrp.search.hybrid.params import HybridParams
from rhvrp.search.hybrid.pool import extract_columns, new_columns, new_pool, set_region
from rhvrp.search.hybrid.prices import set_prices
from rhvrp.search.hybrid.relaxation import new_relaxation, newton_step, select_core
from rhvrp.search.paper.construction import construct, new_construction
from rhvrp.search.paper.tabu import TabuParams, begin_search, new_tabu
from rhvrp.search.routes.cost import route_cost
from rhvrp.search.search_run import SearchRun
from support.random_problems import random_instance, random_set


def slow_except(fast, values):
    """The values as parameters of a test, with all but those in `fast` marked slow."""
    return [v if v in fast else pytest.param(v, marks=pytest.mark.slow) for v in values]


def customers_in(routes, slot):
    return routes.stops[routes.start[slot] + 1 :][: routes.size[slot]].tolist()


class Constructed:
    """A random problem, and a run whose working plan is the paper's construction."""

    def __init__(self, variant, kind, n, seed=0):
        rng = np.random.default_rng(seed)
        self.instance = random_instance(variant, n, rng)
        self.uncertainty = random_set(kind, self.instance.demand, rng)
        self.run = SearchRun(self.instance, self.uncertainty, seed, Monitor(None), None, None)
        assert construct(self.run, new_construction(self.run, 3))

    def open_slots(self):
        return self.run.routes.order[: self.run.routes.count].tolist()

    def trips(self):
        """Each open slot's vehicle type, from 0, and customers."""
        routes = self.run.routes
        return {
            slot: (int(routes.vehicle_type[slot]), customers_in(routes, slot))
            for slot in self.open_slots()
        }

    def report(self, trips):
        plan = Plan(Route(vehicle_type + 1, customers) for vehicle_type, customers in trips)
        return check(self.instance, plan, self.uncertainty)

    def verified_report(self):
        """The checker's report, once every array of the working plan is seen to agree with it."""
        routes, trips = self.run.routes, self.trips()
        report = self.report(trips.values())
        assert all("may carry" in v or "does not allow" in v for v in report.violations)
        for (slot, (_, customers)), route in zip(trips.items(), report.routes, strict=True):
            cost = route_cost(routes, slot)
            assert (cost, routes.load[slot]) == pytest.approx((route.cost, route.worst_case_load))
            assert routes.leg[routes.start[slot] :][: len(customers) + 1].sum() == pytest.approx(
                routes.length[slot]
            )
            assert (routes.route_of[customers] == slot).all()
        return report


def runner_of(run, **params):
    """A thread of `hybrid`, whose working plan is the run's."""
    pool = new_pool(run.problem, run.random)
    return EpisodeRunner(
        run, run.routes, HybridParams(**params), Approximation(run.problem, lambda: None), pool
    )


def empty_routes(n, rule="euclidean", spread=100):
    points = np.random.default_rng(n).uniform(0, spread, (n + 1, 2))
    instance = Instance(np.ones(n), [VehicleType(n)], coordinates=points, distance_rule=rule)
    return instance, SearchRun(
        instance, Nominal(instance.demand), 0, Monitor(None), None, None
    ).routes


def run_on_a_line(*places):
    instance = Instance(
        [1] * len(places), [VehicleType(2)], coordinates=[(x, 0) for x in (0, *places)]
    )
    return SearchRun(instance, Nominal(instance.demand), 0, Monitor(None), None, None)


def begun_tabu_search(state, **params):
    tabu = new_tabu(state.run, TabuParams(**{"load_penalty": 5} | params))
    begin_search(tabu)
    return tabu


def hot_annealer(state):
    runner = runner_of(state.run)
    runner.set_up(
        EpisodeStart(list(state.trips().values()), state.run.problem.num_vehicles), varied=False
    )
    annealer = runner.annealer
    annealer.schedule.temperature, annealer.schedule.pool_below = 30.0, math.inf
    set_prices(annealer.prices, slack_reward=0.5, overload_weight=1.0, fleet_is_paid=False)
    return annealer


def annealed_pool(state):
    runner = runner_of(state.run)
    runner.set_up(EpisodeStart([], state.run.problem.num_vehicles), varied=False)
    assert any(runner.anneal(Cooling(2000, hot=1.0, cold=0.4, slack_reward=0.0)) for _ in range(5))
    return runner.annealer.pool


def whole_columns(pool):
    columns = new_columns(pool)
    set_region(columns, np.arange(1, pool.num_customers + 1))
    extract_columns(pool, columns, np.inf)
    return columns


def cheapest_cover(pool, customers, fleet, whole=True, exactly=False):
    stops = {e: set(pool.stops[e, : pool.size[e]]) for e in np.flatnonzero(pool.size)}
    entries = [entry for entry in stops if stops[entry] <= set(customers)]
    visits = [[customer in stops[entry] for entry in entries] for customer in customers]
    uses = np.eye(len(fleet))[pool.vehicle_type[entries]]
    rules = [LinearConstraint(visits, 1, 1), LinearConstraint(uses.T, exactly * fleet, fleet)]
    gap = {"mip_rel_gap": 0}
    return milp(pool.cost[entries], constraints=rules, integrality=int(whole), options=gap).fun


def solved_relaxation(columns, fleet, exactly, route_cost):
    duals = np.zeros(columns.num_customers + len(fleet))
    relaxation = new_relaxation(columns, duals, fleet, exactly, route_cost)
    for smoothing in np.geomspace(0.1, 1e-4, 8):
        relaxation.smoothing = smoothing * route_cost
        select_core(relaxation, np.inf)
        for _ in range(15):
            newton_step(relaxation)
    return relaxation


def route_report(state, vehicle_type, customers):
    """The checker's word on this one route, or None if it breaks a rule."""
    report = state.report([(vehicle_type, customers)])
    broken = any("may carry" in v or "does not allow" in v for v in report.violations)
    return None if broken else report.routes[0]


def assert_reaches(optimum, instance, uncertainty=None, rel=1e-6, **options):
    """Require a search to find the optimum within its limit. It is stopped as soon as it has."""
    costs = [math.inf]
    result = solve(
        instance,
        uncertainty,
        on_progress=lambda point: costs.append(point.cost),
        should_stop=lambda: costs[-1] == pytest.approx(optimum, rel=rel / 10) != math.inf,
        **options,
    )
    assert (math.inf if result.cost is None else result.cost) == pytest.approx(optimum, rel=rel)
