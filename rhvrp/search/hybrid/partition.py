"""Set partitioning: the cheapest plan that the pooled routes, and routes like them, can form.

Fixing the fleet mix keeps the linear relaxation tight. Its duals prune a depth-first search. On a
small plan they also say which new routes to add for a second one. Where nothing is found, the
relaxation still says which routes to anneal from.
"""

import math

import numpy as np

from rhvrp.model.arrays import IntArray
from rhvrp.search.hybrid.exact_cover import explore, new_cover
from rhvrp.search.hybrid.pool import Columns, RoutePool, extract, set_region
from rhvrp.search.hybrid.pricing import new_pricer, price_routes
from rhvrp.search.hybrid.regions import Region
from rhvrp.search.hybrid.relaxation import (
    Relaxation,
    ascend,
    cheapest_columns,
    dual_bound,
    gather,
    new_relaxation,
)
from rhvrp.search.routes.storage import Routes, Trip
from rhvrp.search.run import SearchRun

_COLD_SMOOTHING, _WARM_SMOOTHING = 0.04, 0.006  # Of a route's cost, without and with earlier duals.
_LEAST_SMOOTHING = 2e-4  # Of its cost of driving, beside which a fixed cost may be huge.
_LEAST_GAIN = 1e-9  # Of the cost. Less may be rounding.
_MOST_STEPS = 15  # For each smoothing. About five are usual.
_FINAL_SMOOTHING = 0.06  # Of the gap per route. Flat from 0.04 to 0.12, and 0.3 did worse.
_SHARPENING = 3  # By so much it falls at a time.
_CORE = 20  # Times the smoothing. A column of higher reduced cost sits out until the next fall.
_HOPELESS = 0.05  # Routes. A relaxation that is dearer by more is not mended by new columns.

_PRICED_UP_TO = 120  # Customers. Pricing did a little better up to 100, and worse around 150.
# For each customer: the columns that pricing varies, and the most that it adds.
_PARENTS, _MOST_PRICED = 20, 10
_LEAST_GAP = 10  # Times the smoothing, so that a relaxation without a gap also gets new columns.
_PRICED_GAP = 0.5  # The share of the gap that a new column may take. Flat from 0.25 to 1.

# The searches to make while nodes are left: among so many columns, with such a head start.
_STAGES = ((2048, 0.05), (8192, 0.05), (8192, 0.25), (8192, 1.0))
# Limits in nodes, not seconds, so that a seed gives one plan.
_NODES_PER_SLICE, _NODES_BEFORE_PRICING, _MOST_NODES = 5000, 40_000, 100_000

# For `work`: what takes about as long as an iteration. A Newton step has an entry for each column,
# and for each pair of customers.
_ENTRIES_PER_ITERATION, _NODES_PER_ITERATION, _ITERATIONS_PER_PARENT = 80, 9, 2


class Partitioning:
    """One visit to the pool, for one region. It tries new routes in the trial slots of `routes`.

    Attributes:
        cheapest: routes for it that cost less than its own, if there are any.
        likely: the routes with a share above 0.6 in the last relaxation that promised a gain.
        work: the work so far, in about as many iterations of the annealing.
    """

    def __init__(
        self, run: SearchRun, routes: Routes, pool: RoutePool, columns: Columns, region: Region
    ) -> None:
        self._run, self._routes, self._pool, self._columns = run, routes, pool, columns
        self._fleet, self._num_routes = region.start.fleet, len(region.start.trips)
        self._route_cost = region.cost / self._num_routes
        self._cutoff = region.cost * (1 - _LEAST_GAIN)
        fixed = run.problem.fixed_cost[[vehicle for vehicle, _ in region.start.trips]].mean()
        driving = self._route_cost - float(fixed)
        self._least_smoothing = max(_LEAST_SMOOTHING * driving, _LEAST_GAIN * self._route_cost)
        customers = np.concatenate([stops for _, stops in region.start.trips])
        set_region(columns, customers)
        # A route that alone is dearer than the region is of no use, and may be off any scale.
        extract(pool, columns, region.cost)
        self._pooled = columns.count
        self._places = np.append(customers - 1, pool.num_customers + np.arange(len(self._fleet)))
        self._duals = pool.duals[self._places]
        if np.abs(self._duals).max() > region.cost:  # They stem from a plan of another scale.
            self._duals[:] = 0.0
        unknown = np.flatnonzero(self._duals[: len(customers)] == 0)
        self._duals[unknown] = region.cost / len(customers)
        self._smoothing = _COLD_SMOOTHING if len(unknown) else _WARM_SMOOTHING
        self.cheapest: list[Trip] = []
        self.likely: list[Trip] | None = None
        self.work = 0.0
        self._first = True

    def try_mix(self, mix: IntArray | None) -> None:
        """Search the plans with so many vehicles of each type, or with any that are available."""
        fleet, smoothing = self._fleet if mix is None else mix, self._smoothing * self._route_cost
        relaxation = new_relaxation(self._columns, self._duals, fleet, mix is not None, smoothing)
        self._columns.count = self._pooled
        if not (self._cutoff > 0 and self._sharpen(relaxation, math.inf)):
            return
        if self._first:
            self._pool.duals[self._places] = self._duals = relaxation.duals.copy()
            self._first, self._smoothing = False, _WARM_SMOOTHING
        if self._columns.num_customers <= _PRICED_UP_TO:
            self._enumerate(relaxation, fleet, _NODES_BEFORE_PRICING)
            self._price(relaxation)
            if not self._sharpen(relaxation, _CORE):
                return
        self._enumerate(relaxation, fleet, _MOST_NODES)

    def _sharpen(self, relaxation: Relaxation, core: float) -> bool:
        """Solve it with ever less smoothing. False if it promises nothing, or the time is up."""
        while self._solve(relaxation, core):
            gap = (self._cutoff - dual_bound(relaxation)) / self._num_routes
            goal = max(self._least_smoothing, _FINAL_SMOOTHING * gap)
            if relaxation.smoothing <= 1.3 * goal:  # The goal shrinks with it, so aim a bit lower.
                return True
            smoothing = max(relaxation.smoothing / _SHARPENING, 0.7 * goal)
            core, relaxation.smoothing = _CORE * relaxation.smoothing / smoothing, smoothing
        return False

    def _solve(self, relaxation: Relaxation, core: float) -> bool:
        """At its smoothing, over the columns whose reduced cost is below so many times that."""
        gather(relaxation, core * relaxation.smoothing)
        entries = self._columns.num_customers**2 + relaxation.count
        for _ in range(_MOST_STEPS):
            if not ascend(relaxation):
                break
            self.work += entries / _ENTRIES_PER_ITERATION
            hopeless = relaxation.value > self._cutoff + _HOPELESS * self._route_cost
            if hopeless or self._run.monitor.expired():
                return False
        return True

    def _price(self, relaxation: Relaxation) -> None:
        if self._run.monitor.expired():
            return
        n = self._columns.num_customers
        parents, reduced = cheapest_columns(relaxation, _PARENTS * n)
        gap = max(self._cutoff - dual_bound(relaxation), _LEAST_GAP * relaxation.smoothing)
        ceiling = min(_PRICED_GAP * gap, float(reduced.max(initial=0.0)))
        pricer = new_pricer(
            self._routes, self._pool, relaxation, parents, _MOST_PRICED * n, ceiling
        )
        price_routes(pricer)
        self.work += _ITERATIONS_PER_PARENT * pricer.done

    def _enumerate(self, relaxation: Relaxation, fleet: IntArray, most_nodes: int) -> None:
        """Search among the most promising routes, and more widely while that is quick."""
        if (bound := dual_bound(relaxation)) >= self._cutoff:
            return
        chosen, reduced = cheapest_columns(relaxation, _STAGES[-1][0])
        self.likely = _disjoint(self._trips(chosen[reduced < relaxation.smoothing / 2]))
        nodes, expired, salt = 0, self._run.monitor.expired, self._pool.salt[1:]
        for most, head_start in _STAGES:
            count = min(most, int(np.searchsorted(reduced, self._cutoff - bound)))
            if not count or nodes > most_nodes / 4 or expired():
                break
            cover = new_cover(self._columns, chosen[:count], reduced[:count], fleet, salt)
            cover.bound, cover.cutoff, cover.head_start = bound, self._cutoff, head_start
            while nodes < most_nodes and not expired() and explore(cover, _NODES_PER_SLICE):
                nodes += _NODES_PER_SLICE
            if cover.best_size:
                self._cutoff = cover.cutoff * (1 - _LEAST_GAIN)
                self.cheapest = self._trips(chosen[cover.best[: cover.best_size]])
        self.work += nodes / _NODES_PER_ITERATION

    def _trips(self, chosen: IntArray) -> list[Trip]:
        columns, n = self._columns, self._columns.num_customers
        rows = [columns.rows[column, : 1 + columns.size[column]] for column in chosen]
        return [(int(row[0]) - n, columns.customers[row[1:]].tolist()) for row in rows]


def _disjoint(trips: list[Trip]) -> list[Trip]:
    """Without those that meet an earlier one: a relaxation's rows hold only roughly."""
    served: set[int] = set()
    kept = []
    for trip in trips:
        if served.isdisjoint(trip[1]):
            served.update(trip[1])
            kept.append(trip)
    return kept
