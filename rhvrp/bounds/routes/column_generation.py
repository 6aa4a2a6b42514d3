"""Solves a node's LP over all its routes, by labelling or by looking through its pool."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rhvrp.bounds.allowance import Allowance
from rhvrp.bounds.routes.neighbourhoods import forbidden, forgetful_stops, remember
from rhvrp.bounds.routes.pricer import NEGATIVE, Effort, Pricer
from rhvrp.bounds.routes.route_master import Prices, RouteMaster
from rhvrp.bounds.routes.route_node import RouteNode
from rhvrp.bounds.run import Run
from rhvrp.bounds.walks import Walks
from rhvrp.model.arrays import FloatArray

_QUICK = Effort(arcs=12, levels=128, breadth=1)
_THOROUGH = Effort(arcs=20, levels=128, breadth=4)
_CHEAP_PRICING = 3_000_000
_ROUTES_FROM_POOL = 200
_SMOOTHING, _SMOOTHING_STEP = 0.7, 0.4
_OVERSHOOT = 0.5
_EARLY_BOUND_SHARE = 0.1


class Converged(NamedTuple):
    """The last prices, their Lagrangian bound, and the work that pricing them exactly took."""

    prices: Prices
    bound: float
    work: int
    proved: bool = True


class ColumnGeneration:
    """Bounds come only from prices for which no route was overlooked."""

    def __init__(self, run: Run, pricer: Pricer) -> None:
        self._run, self._pricer = run, pricer
        self._last_work = 2 * _CHEAP_PRICING
        self._early_bounds = Allowance(run.monitor, _EARLY_BOUND_SHARE)
        self.column_limit = max(600, 10 * run.network.num_nodes)

    def converge(
        self, node: RouteNode, master: RouteMaster, on_bound: Callable[[float], None], work: float
    ) -> Converged:
        """Ends unproved if one labelling takes more than `work`, or more memory than there is."""
        master.solve()
        centre: FloatArray | None = master.vector(node.centre)
        while True:
            if node.pool is None:
                self._improve(node, master, _QUICK, centre)
                if self._last_work > _CHEAP_PRICING:
                    self._improve(node, master, _THOROUGH, centre)
            duals = self._target(master, centre)
            prices, before = master.prices(node.arcs, duals), self._pricer.work
            routes, least, finished = self._price_exactly(node, prices, work)
            self._last_work = self._pricer.work - before
            bound = prices.base + float(self._most_routes() @ least)
            on_bound(bound)
            if node.bound >= self._run.cutoff:
                return Converged(prices, bound, self._last_work)
            added = self._add(master, routes)
            if not finished:
                return Converged(prices, bound, self._last_work, proved=False)
            if added:
                continue
            if not np.array_equal(duals, master.duals):
                centre = None
            elif not master.feasible:
                master.raise_penalty()
                master.solve()
            else:
                node.centre = master.named(duals)
                return Converged(prices, bound, self._last_work)

    def improve(self, node: RouteNode, master: RouteMaster, rounds: int) -> None:
        """Solve the LP with a few rounds of the quick heuristic. That proves nothing."""
        master.solve()
        for _ in range(rounds):
            if not self._add(master, self._heuristic(node, master, master.duals, _QUICK)):
                return

    def has_cycles(self, routes: Walks) -> bool:
        """Whether the neighbourhoods have room to forbid a cycle of these routes."""
        return next(forgetful_stops(self._pricer.hoods, routes), None) is not None

    def forbid_cycles(self, routes: Walks, master: RouteMaster) -> None:
        hoods = self._pricer.hoods
        for stops, customer in forgetful_stops(hoods, routes):
            remember(hoods, stops, customer)
        master.drop_columns(forbidden(hoods, master.columns))

    def _target(self, master: RouteMaster, centre: FloatArray | None) -> FloatArray:
        """The LP's duals, drawn towards the centre if they aim far above the cutoff.

        Such duals are hard to price, and milder ones close the node just as well.
        """
        duals = master.duals
        if centre is None or self._run.plan is None:
            return duals
        low, high = master.dual_objective(centre), master.dual_objective(duals)
        aim = self._run.cutoff + _OVERSHOOT * (self._run.cutoff - low)
        return centre + (aim - low) / (high - low) * (duals - centre) if low < aim < high else duals

    def _improve(
        self, node: RouteNode, master: RouteMaster, effort: Effort, centre: FloatArray | None
    ) -> None:
        """Add routes until the heuristic finds none. Smoothed duals steer it while they can."""
        guide, smoothing = (master.duals, 0.0) if centre is None else (centre, _SMOOTHING)
        while True:
            guide = smoothing * guide + (1 - smoothing) * self._target(master, centre)
            if not self._run.counters["exact_pricings"] and self._early_bounds.left:
                with self._early_bounds.spending():
                    self._report_early_bound(node, master.prices(node.arcs, guide))
            if self._add(master, self._heuristic(node, master, guide, effort)):
                smoothing = _SMOOTHING if smoothing else 0.0
            elif smoothing:
                smoothing = max(smoothing - _SMOOTHING_STEP, 0.0)
            else:
                return

    def _report_early_bound(self, root: RouteNode, prices: Prices) -> None:
        """On a large instance, the time may be up before the first exact pricing."""
        rebates = [self._pricer.rebates(problem)[1:] for problem in root.subproblems(prices)]
        self._run.report(prices.base - float(np.max(rebates, axis=0, initial=0.0).sum()))

    def _heuristic(
        self, node: RouteNode, master: RouteMaster, duals: FloatArray, effort: Effort
    ) -> Walks:
        problems = node.subproblems(master.prices(node.arcs, duals))
        return Walks.joined([self._pricer.heuristic(problem, effort) for problem in problems])

    def _price_exactly(
        self, node: RouteNode, prices: Prices, work: float
    ) -> tuple[Walks, FloatArray, bool]:
        least = np.zeros(len(self._run.fleet))
        if node.pool is not None:
            costs = prices.reduced_costs(node.pool)
            negative = np.flatnonzero(costs < 0)
            np.minimum.at(least, node.pool.kinds[negative], costs[negative])
            best = negative[np.argsort(costs[negative])[:_ROUTES_FROM_POOL]]
            return node.pool[best[costs[best] < NEGATIVE]], least, True
        priced = {each.kind: self._pricer.exact(each, work) for each in node.subproblems(prices)}
        least[list(priced)] = [each.least for each in priced.values()]
        self._run.counters["exact_pricings"] += 1
        routes = Walks.joined([each.routes for each in priced.values()])
        return routes, least, all(each.finished for each in priced.values())

    def _add(self, master: RouteMaster, routes: Walks) -> bool:
        """Solve the LP again with these routes, unless none of them would improve it."""
        routes = routes.without(master.columns)
        if not len(routes) or master.reduced_costs(routes).min() >= NEGATIVE / 2:
            return False
        if len(master.columns) > 1.5 * self.column_limit:
            master.drop_dear_columns(self.column_limit)
        master.add_columns(routes)
        master.solve()
        self._run.counters["columns"] += len(routes)
        return True

    def _most_routes(self) -> FloatArray:
        """For each type, a limit on its routes in a plan below the cutoff."""
        costs = self._run.network.costs
        cheapest = costs[:, 0].min(axis=1) + costs[:, :, 0].min(axis=1)
        affordable = np.floor(self._run.cutoff / np.maximum(cheapest, 1e-9))
        return np.asarray(np.minimum(self._run.fleet.counts, affordable))
