"""Finds plans for branch-and-price to compare with: by diving, and by short runs of `hybrid`.

Without a starting plan, `hybrid` searches first. A *dive* fixes the LP's routes one after another.
On a tight fleet it often ends with customers that fit nowhere, so `hybrid` repairs its plan. On a
small instance, or with `search_share=0`, plans come from dives and the tree alone, and a tight
fleet may then stay without one.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from rhvrp.bounds.bound_run import BoundRun, TimeBudget
from rhvrp.bounds.branch_price.column_generation import ColumnGeneration
from rhvrp.bounds.branch_price.master import RouteMaster, RouteNode
from rhvrp.bounds.branch_price.tightening import drop_overloaded_routes, refined_models
from rhvrp.bounds.formulation import Columns
from rhvrp.lp import NumericalError
from rhvrp.methods import DEFAULT_SEARCH, solve
from rhvrp.model import Plan, Route
from rhvrp.model.arrays import BoolArray, FloatArray

# A dive lifts no bound. It gets a small share of the time, and is not tried below this gap.
_DIVING_SHARE, _DIVING_GAP = 0.1, 0.008
# A dive needs no exact LP, and gives up where the LP's routes keep failing the checker.
_PRICING_ROUNDS_PER_STEP, _MOST_FAILED_STEPS = 5, 10
_NEARLY_WHOLE = 0.8  # Routes of at least this value are fixed together, which saves steps.

_SEARCH_FROM_CUSTOMERS = 30  # With fewer, the tree has the optimum before a search would end.
# A search's seconds for each customer. A dive's plan needs only its last few routes repacked.
_SECONDS_FROM_SCRATCH, _SECONDS_TO_REPAIR = 0.04, 0.008


class PrimalHeuristics:
    """The schedule of one tree's dives and searches, which offer their plans to the run."""

    def __init__(self, run: BoundRun, generation: ColumnGeneration, search_share: float) -> None:
        self._run, self._generation, self._search_share = run, generation, search_share
        self._diving_time = TimeBudget(run.monitor, _DIVING_SHARE)
        self._search_time = TimeBudget(run.monitor, search_share)

    def dive_if_gap_is_wide(self, node: RouteNode, master: RouteMaster) -> None:
        """Dive from the node if the run is taking long and its gap is wide."""
        run = self._run
        is_taking_long = run.monitor.elapsed > _DIVING_SHARE * run.planned_seconds
        if is_taking_long and node.bound < (1 - _DIVING_GAP) * run.cutoff:
            self.dive(node, master)

    def dive(self, node: RouteNode, master: RouteMaster) -> None:
        """Dive from the node and repair the result by a search, if diving has time left."""
        if not self._diving_time.has_time:
            return
        self._run.counters["dives"] += 1
        master.save(node)
        with self._diving_time.spending(), suppress(NumericalError):
            if (plan := _dive(self._run, self._generation, node)) is not None:
                self._run.offer(plan)
                self.search(self._run.fleet.without_carrier(plan))

    def search(self, start: Plan | None) -> None:
        """Run the default search briefly, if the instance is large and searching has time left."""
        seconds_per_customer = _SECONDS_FROM_SCRATCH if start is None else _SECONDS_TO_REPAIR
        run, customers = self._run, self._run.instance.num_customers
        seconds = min(self._search_share * run.planned_seconds, seconds_per_customer * customers)
        if customers < _SEARCH_FROM_CUSTOMERS or seconds == 0 or not self._search_time.has_time:
            return
        run.counters["searches"] += 1
        with self._search_time.spending():
            found = solve(
                run.instance,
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
