"""Finds plans for branch-and-price to compare with: by diving, and by short runs of `hybrid`.

Without a starting plan, `hybrid` searches first. A *dive* fixes the LP's routes one after another.
On a tight fleet it often ends with customers that fit nowhere, so `hybrid` repairs its plan. On a
small instance, or with `search_share=0`, plans come from dives and the tree alone, and a tight
fleet may then stay without one.

A node may also point to a fleet mix that the search has missed, since it is hard to pack. So if the
LP's mix is whole and not that of the best plan, `hybrid` searches within that mix instead.
"""

from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np

from rhvrp.bounds.bound_run import BoundRun, TimeBudget
from rhvrp.bounds.branch_price.column_generation import ColumnGeneration
from rhvrp.bounds.branch_price.master import RouteMaster, RouteNode
from rhvrp.bounds.branch_price.tightening import NARROW_GAP, drop_overloaded_routes, refined_models
from rhvrp.bounds.flow import Flow
from rhvrp.bounds.formulation import Columns
from rhvrp.lp import NumericalError
from rhvrp.methods import DEFAULT_SEARCH, solve
from rhvrp.model import Instance, Plan, Route
from rhvrp.model.arrays import BoolArray, FloatArray
from rhvrp.model.plan import vehicles_used

_DIVING_SHARE = 0.1  # A dive lifts no bound, so it gets a small share of the time.
_PATIENCE = 0.06  # Seconds for each customer. Most runs that end in a proof are over by then.
# A dive needs no exact LP, and gives up where the LP's routes keep failing the checker.
_PRICING_ROUNDS_PER_STEP, _MOST_FAILED_STEPS = 5, 10
_NEARLY_WHOLE = 0.8  # Routes of at least this value are fixed together, which saves steps.

_SEARCH_FROM_CUSTOMERS = 30  # With fewer, the tree has the optimum before a search would end.
# A search's seconds for each customer. It needs fewer from a dive's plan, or within one fleet mix.
_SECONDS_FROM_SCRATCH, _SECONDS_GUIDED = 0.04, 0.012


class PrimalHeuristics:
    """The schedule of one tree's dives and searches, which offer their plans to the run."""

    def __init__(self, run: BoundRun, generation: ColumnGeneration, search_share: float) -> None:
        self._run, self._generation, self._search_share = run, generation, search_share
        is_large = run.instance.num_customers >= _SEARCH_FROM_CUSTOMERS
        self._uses_search = is_large and search_share > 0
        self._diving_time = TimeBudget(run.monitor, _DIVING_SHARE)
        self._search_time = TimeBudget(run.monitor, search_share)

    def improve_if_gap_is_wide(self, node: RouteNode, master: RouteMaster, flow: Flow) -> None:
        """Look for a better plan if the run is taking long and the node's gap is wide."""
        run = self._run
        # With a narrow gap, an enumeration will soon find any better plan.
        is_wide = run.cutoff - node.bound > NARROW_GAP * run.network.typical_leg
        patience = min(_PATIENCE * run.instance.num_customers, _DIVING_SHARE * run.planned_seconds)
        if not is_wide or run.monitor.elapsed < patience:
            return
        vehicles = flow.vehicles[: run.instance.num_types]  # The carrier is not counted.
        mix = tuple(map(round, vehicles.tolist()))
        is_new = run.plan is not None and mix != vehicles_used(run.plan, len(mix))
        if is_new and np.allclose(vehicles, mix) and self._uses_search:
            self._search(_with_paid_fleet(run.instance, mix), None, _SECONDS_GUIDED)
        else:
            self.dive(node, master)

    def dive(self, node: RouteNode, master: RouteMaster) -> None:
        """Dive from the node and repair the result by a search, if diving has time left."""
        if not self._diving_time.has_time:
            return
        run = self._run
        run.counters["dives"] += 1
        master.save(node)
        with self._diving_time.spending(), suppress(NumericalError):
            if (plan := _dive(run, self._generation, node)) is not None:
                run.offer(plan)
                self._search(run.instance, run.fleet.without_carrier(plan), _SECONDS_GUIDED)

    def search_from_scratch(self) -> None:
        """Search for a first plan."""
        self._search(self._run.instance, None, _SECONDS_FROM_SCRATCH)

    def _search(self, instance: Instance, start: Plan | None, seconds_per_customer: float) -> None:
        """Run the default search briefly, if the instance is large and searching has time left."""
        run, customers = self._run, instance.num_customers
        seconds = min(self._search_share * run.planned_seconds, seconds_per_customer * customers)
        if not self._uses_search or seconds == 0 or not self._search_time.has_time:
            return
        run.counters["searches"] += 1
        with self._search_time.spending():
            found = solve(
                instance,
                run.uncertainty,
                algorithm=DEFAULT_SEARCH,
                seed=run.counters["searches"],
                time_limit=seconds,
                threads=run.threads.size,
                start=start,
                should_stop=run.monitor.expired,
            )
        if found.plan is not None:
            run.offer(found.plan)


def _with_paid_fleet(instance: Instance, mix: tuple[int, ...]) -> Instance:
    """Return the instance with only these vehicles. They are free, since the mix is settled."""
    restricted = copy(instance)
    restricted.fleet = tuple(
        replace(vehicle, count=count, fixed_cost=0.0)
        for vehicle, count in zip(instance.fleet, mix, strict=True)
    )
    return restricted


def _dive(run: BoundRun, generation: ColumnGeneration, origin: RouteNode) -> Plan | None:
    """Fix the LP's routes one after another, and return the plan at which that ends.

    After a dead end, the result is the last LP solution rounded, and may be infeasible.
    """
    node, master, plan = replace(origin, pool=None), RouteMaster(run), None
    master.load(node)
    unserved, failed_steps = np.arange(master.num_nodes) > 0, 0
    while unserved.any() and failed_steps <= _MOST_FAILED_STEPS:
        generation.solve_heuristically(node, master, _PRICING_ROUNDS_PER_STEP)
        if master.solution.objective >= run.cutoff:
            break
        routes, values = master.support()
        plan = _rounded_plan(run, routes, values) or plan
        fixed = _routes_to_fix(run, routes, values, unserved)
        if not len(fixed):
            failed_steps += 1
        node.models = refined_models(run.fleet, node.models, routes, values)
        generation.forbid_cycles(routes, master)
        drop_overloaded_routes(master, node.models)
        node.restrict_to(_arcs_with_fixed(node.arcs, fixed), master)
    return plan


def _routes_to_fix(
    run: BoundRun, routes: Columns, values: FloatArray, unserved: BoolArray
) -> Columns:
    """Return the best feasible route and the nearly whole ones, and mark their customers served."""
    chosen: list[int] = []
    elementary = routes.is_elementary()
    for index in np.argsort(-values, kind="stable").tolist():
        if chosen and values[index] < _NEARLY_WHOLE:
            break
        customers = routes.customers(index)
        if elementary[index] and unserved[customers].all() and run.is_feasible(routes.route(index)):
            chosen.append(index)
            unserved[customers] = False
    return routes[np.array(chosen, np.int64)]


def _arcs_with_fixed(arcs: BoolArray, routes: Columns) -> BoolArray:
    """Close every arc at these routes' customers, except the routes' own in either direction."""
    served = np.unique(routes.stops[routes.stops > 0])
    kept, vehicle_types = arcs.copy(), routes.vehicle_types[:, None]
    kept[:, served] = kept[:, :, served] = False
    tails, heads = routes.stops[:, :-1], routes.stops[:, 1:]
    for cells in ((vehicle_types, tails, heads), (vehicle_types, heads, tails)):
        kept[cells] = arcs[cells]
    return kept


def _rounded_plan(run: BoundRun, routes: Columns, values: FloatArray) -> Plan | None:
    """Take the routes of the highest values while vehicles last, and serve each customer once.

    A customer who is left over and cannot be outsourced joins the last route that may serve them,
    whatever its load.
    """
    left, counts, taken = set(range(1, run.network.num_nodes)), run.fleet.counts.copy(), []
    for index in np.argsort(-values, kind="stable").tolist():
        vehicle_type, visited = int(routes.vehicle_types[index]), routes.customers(index)
        new = [customer for customer in dict.fromkeys(visited) if customer in left]
        if counts[vehicle_type] and 2 * len(new) >= len(visited):
            counts[vehicle_type] -= 1
            left.difference_update(new)
            taken.append((vehicle_type, new))
    required = run.instance.required
    for customer in sorted(each for each in left if required[each - 1]):
        hosts = [stops for vehicle_type, stops in taken if run.fleet.access[vehicle_type, customer]]
        if not hosts:
            return None
        hosts[-1].append(customer)
    return Plan(Route(vehicle_type + 1, stops) for vehicle_type, stops in taken)
