"""Stabilised column generation, which solves a node's LP over all its routes.

Routes come from heuristic pricing first and exact pricing last, or from the node's pool once its
routes are enumerated. A bound is never read from the LP's objective. It is the Lagrangian bound
of duals for which no route was overlooked, so any duals give a valid one.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from rhvrp.bounds.bound_run import Backoff, BoundRun
from rhvrp.bounds.branch_price.master import RouteMaster, RouteNode
from rhvrp.bounds.branch_price.pricing.pricer import NEGATIVE, Pricer, PricingProblem, ReducedCosts
from rhvrp.bounds.formulation import Columns
from rhvrp.model.arrays import FloatArray

WIDEST_GAP = 0.05
"""A gap to the cutoff counts as at most this share of the LP's value."""

_CHEAP_PRICING = 2_000_000  # Below this work, a heuristic before the exact pricing saves nothing.
_ROUTES_FROM_POOL = 200  # Keeps the LP small: looking through the pool again is cheap.
_LIKELY_ROUTES = 4000  # Pricing so many routes of the pool takes far less time than an LP.
_OVERSHOOT = 0.5  # To prune a node, duals aim this share of its gap above the cutoff.
_CLOSE_ENOUGH = 0.08  # A bound within this share of the gap is not worth more exact pricings.
# In these rounds, an exact pricing of so much work checks whether the heuristic misses far more.
_CHECKED_ROUNDS, _SHORT_PRICING, _FAR_MORE = (20, 60, 180), 10_000_000, 2.5

# The trust region's width, in typical legs. A narrower one needs many rounds to move the duals.
_FIRST_WIDTH, _LEAST_WIDTH = 0.3, 0.1
# The factors on that width. A region that holds the optimum back grows fastest.
_AFTER_GAIN, _AFTER_LOSS, _AT_EDGE = 1.2, 0.9, 2.0

_Heuristic = Callable[[PricingProblem], Columns]


class LagrangianBound(NamedTuple):
    """A lower bound on a node, with the reduced costs that prove it.

    Attributes:
        work: the work that pricing these reduced costs exactly took.
        converged: false if a labelling gave up. The bound is then valid, but may be weak.
    """

    value: float
    reduced_costs: ReducedCosts
    work: int
    converged: bool = True


class ColumnGeneration:
    """The column generation of one tree, which calls `on_round` after each LP with new routes.

    Attributes:
        column_limit: about how many columns an LP keeps when it is cleaned up.
    """

    def __init__(self, run: BoundRun, pricer: Pricer, on_round: Callable[[], None]) -> None:
        self._run, self.pricer, self._on_round = run, pricer, on_round
        self._last_work = 2 * _CHEAP_PRICING
        self._backoff, self._heuristic_is_blind = Backoff(), False
        self.column_limit = max(400, 6 * run.network.num_nodes)

    def solve(
        self, node: RouteNode, master: RouteMaster, on_bound: Callable[[float], None], work: float
    ) -> LagrangianBound:
        """Add routes until none has a negative reduced cost, or the node reaches the cutoff.

        Each bound on the way goes to `on_bound`, which should raise the node's own. The result has
        not converged if one labelling takes more than `work`, or more memory than there is.
        """
        if node.pool is not None:
            return self._solve_by_inspection(node, node.pool, master, on_bound)
        region, may_smooth = _TrustRegion(master, node.centre.customers), True
        self._heuristic_is_blind = False
        master.solve()
        while True:
            if not self._run.counters["exact_pricings"]:
                self._exhaust(self.pricer.quick_heuristic, node, master, region)
            if self._last_work > _CHEAP_PRICING and not self._heuristic_is_blind:
                self._exhaust(self.pricer.thorough_heuristic, node, master, region)
            smoothed = self._smoothed_duals(node, master) if may_smooth else None
            duals = master.duals if smoothed is None else smoothed
            routes, bound = self._price_exactly(node, master.reduced_costs(node.arcs, duals), work)
            on_bound(bound.value)
            if node.bound >= self._run.cutoff or not bound.converged:
                break
            if self._is_close_enough(master, bound):
                node.centre = master.duals_by_row(duals)
                break
            if self._heuristic_is_blind and smoothed is None and len(routes):
                region.update(self._estimated_bound(master, bound.reduced_costs, routes))
            if self._add_and_solve(master, routes):
                continue
            if smoothed is not None:  # A mispricing: the LP's own duals may still find routes.
                may_smooth = False
            elif master.is_feasible:
                node.centre = master.duals_by_row(duals)
                break
            else:
                region.widen_and_solve()
        master.release_duals()
        return bound

    def solve_heuristically(
        self, node: RouteNode, master: RouteMaster, rounds: int, *, thorough: bool = False
    ) -> bool:
        """Solve the LP with a few rounds of a pricing heuristic, which proves nothing.

        Return whether the last round still found routes.
        """
        heuristic = self.pricer.thorough_heuristic if thorough else self.pricer.quick_heuristic
        master.solve()
        for _ in range(rounds):
            problems = node.pricing_problems(master.reduced_costs(node.arcs, master.duals))
            routes = self._price_heuristically(heuristic, master, problems)
            if not self._add_and_solve(master, routes):
                return False
        return True

    def forbid_cycles(self, routes: Columns, master: RouteMaster) -> None:
        """Grow the ng-neighbourhoods against these routes' cycles, and drop what they forbid."""
        self.pricer.ng.forbid_cycles(routes)
        master.drop_columns(self.pricer.ng.forbids(master.columns))

    def _solve_by_inspection(
        self, node: RouteNode, pool: Columns, master: RouteMaster, on_bound: Callable[[float], None]
    ) -> LagrangianBound:
        """Do what `solve` does for an enumerated node, by computing the pool's reduced costs."""
        master.solve()
        likely = Columns.empty()  # The routes that were cheapest in the last look through the pool.
        while True:
            reduced_costs = master.reduced_costs(node.arcs, master.duals)
            if self._add_and_solve(master, _most_negative(likely, reduced_costs.of(likely, 0.0))):
                continue
            costs, least = reduced_costs.of(pool), np.zeros(len(self._run.fleet))
            np.minimum.at(least, pool.vehicle_types, costs)
            on_bound(bound := self._lagrangian_bound(reduced_costs, least))
            if node.bound >= self._run.cutoff:
                break
            if len(pool) > 2 * _LIKELY_ROUTES:
                likely = pool[np.argpartition(costs, _LIKELY_ROUTES)[:_LIKELY_ROUTES]]
            if self._add_and_solve(master, _most_negative(pool, costs)):
                continue
            if master.is_feasible:
                break
            master.raise_penalty()
            master.solve()
        return LagrangianBound(bound, reduced_costs, work=0)

    def _exhaust(
        self, heuristic: _Heuristic, node: RouteNode, master: RouteMaster, region: "_TrustRegion"
    ) -> None:
        """Add routes until the heuristic finds none, and the trust region no longer matters."""
        region.best_estimate = -math.inf  # The estimates of different heuristics do not compare.
        aim = self._run.cutoff + _OVERSHOOT * (self._run.cutoff - node.bound)
        for rounds in itertools.count(1):
            reduced_costs = master.reduced_costs(node.arcs, master.duals)
            problems = node.pricing_problems(reduced_costs)
            if len(routes := self._price_heuristically(heuristic, master, problems)):
                is_due = heuristic == self.pricer.thorough_heuristic and rounds in _CHECKED_ROUNDS
                if is_due and self._finds_far_more(node, reduced_costs, routes):
                    self._heuristic_is_blind, region.best_estimate = True, -math.inf
                    return
                region.update(self._estimated_bound(master, reduced_costs, routes))
                self._add_and_solve(master, routes)
            elif master.is_feasible or master.solution.objective > aim:
                return
            else:
                region.widen_and_solve()

    def _finds_far_more(self, node: RouteNode, reduced_costs: ReducedCosts, found: Columns) -> bool:
        """Return whether a short exact pricing finds routes far cheaper than the heuristic's.

        That happens on long routes with wide windows, where the heuristic would go on for ever.
        """
        if not self._run.network.timetables:
            return False
        routes, bound = self._price_exactly(node, reduced_costs, _SHORT_PRICING)
        exact, heuristic = (reduced_costs.of(each).min(initial=0.0) for each in (routes, found))
        return bound.converged and bool(exact < _FAR_MORE * heuristic)

    def _is_close_enough(self, master: RouteMaster, bound: LagrangianBound) -> bool:
        """Return whether pricing is slow, and further rounds could close only little of the gap."""
        objective = master.solution.objective
        gap = min(self._run.cutoff - objective, WIDEST_GAP * objective)
        is_close = bound.work > _CHEAP_PRICING and objective - bound.value < _CLOSE_ENOUGH * gap
        return is_close and master.is_feasible and not master.flow().is_integer

    def _price_heuristically(
        self, heuristic: _Heuristic, master: RouteMaster, problems: list[PricingProblem]
    ) -> Columns:
        """Return new routes. Types that lately gave none are priced only if the rest give none."""
        backoff = self._backoff
        backoff.next_round()
        due = [problem for problem in problems if backoff.is_due(problem.vehicle_type)]
        resting = [problem for problem in problems if not backoff.is_due(problem.vehicle_type)]
        for batch in (due, resting):
            found = self._run.pricing_threads.run(heuristic, batch)
            routes = Columns.concatenate(found).without(master.columns)
            for problem in batch:
                backoff.record(problem.vehicle_type, problem.vehicle_type in routes.vehicle_types)
            if len(routes):
                break
        return routes

    def _price_exactly(
        self, node: RouteNode, reduced_costs: ReducedCosts, work: float
    ) -> tuple[Columns, LagrangianBound]:
        problems, threads = node.pricing_problems(reduced_costs), self._run.pricing_threads
        results = threads.run(partial(self.pricer.exact, work=work), problems)
        for index, result in enumerate(results):
            if threads.size > 1 and not result.finished and result.work < work:
                # The labelling ran out of memory, and the calling thread has more.
                results[index] = self.pricer.exact(problems[index], work)
        self._run.counters["exact_pricings"] += 1
        self._last_work = sum(result.work for result in results)
        least = np.zeros(len(self._run.fleet))
        least[[problem.vehicle_type for problem in problems]] = [each.least for each in results]
        value = self._lagrangian_bound(reduced_costs, least)
        converged = all(result.finished for result in results)
        routes = Columns.concatenate([result.routes for result in results])
        return routes, LagrangianBound(value, reduced_costs, self._last_work, converged)

    def _add_and_solve(self, master: RouteMaster, routes: Columns) -> bool:
        """Solve the LP again with these routes, or return False if it has them all."""
        if not len(routes := routes.without(master.columns)):
            return False
        if len(master.columns) > 1.5 * self.column_limit:
            master.drop_dear_columns(self.column_limit)
        master.add_columns(routes)
        master.solve()
        self._run.counters["columns"] += len(routes)
        self._on_round()
        return True

    def _smoothed_duals(self, node: RouteNode, master: RouteMaster) -> FloatArray | None:
        """Return duals between the LP's and the node's centre, or None to price the LP's own.

        If the LP's value is far above the cutoff, these prune as well and are much easier to price.
        """
        centre, duals = master.dual_vector(node.centre), master.duals
        low, high = master.dual_objective(centre), master.dual_objective(duals)
        aim = self._run.cutoff + _OVERSHOOT * (self._run.cutoff - low)
        if self._run.plan is None or not low < aim < high:
            return None
        return centre + (aim - low) / (high - low) * (duals - centre)

    def _lagrangian_bound(self, reduced_costs: ReducedCosts, least: FloatArray) -> float:
        """Return the dual objective, plus each type's least reduced cost times its most routes.

        No entry of `least` may be positive. A plan below the cutoff affords only so many routes.
        """
        costs = self._run.network.costs
        cheapest_route = costs[:, 0].min(axis=1) + costs[:, :, 0].min(axis=1)
        affordable = np.floor(self._run.cutoff / np.maximum(cheapest_route, 1e-9))
        most_routes = np.minimum(self._run.fleet.counts, affordable)
        return reduced_costs.dual_objective + float(most_routes @ least)

    def _estimated_bound(
        self, master: RouteMaster, reduced_costs: ReducedCosts, routes: Columns
    ) -> float:
        """Guess the Lagrangian bound, as if all the LP's routes were copies of the best one."""
        copies = np.array([model.tightest.shares.sum() for model in self._run.fleet.models])
        totals = (
            reduced_costs.of(routes) * np.maximum(copies, master.values.sum())[routes.vehicle_types]
        )
        return reduced_costs.dual_objective + float(totals.min())


def _most_negative(routes: Columns, costs: FloatArray) -> Columns:
    negative = np.flatnonzero(costs < NEGATIVE)
    return routes[negative[np.argsort(costs[negative])[:_ROUTES_FROM_POOL]]]


class _TrustRegion:
    """A box that keeps the customers' duals near the best ones so far, until they are released.

    A master over long routes is very degenerate. Left alone, its duals take extreme values that
    suggest useless routes. The box only steers the pricing, and has no bearing on validity.
    """

    def __init__(self, master: RouteMaster, centre: FloatArray) -> None:
        self._master, self._centre, self.best_estimate = master, centre, -math.inf
        self._width = _FIRST_WIDTH
        self._resize(1.0)

    def update(self, estimate: float) -> None:
        """Move to the master's duals if this estimate of their bound is the best so far."""
        gained = estimate > self.best_estimate
        if gained:
            self._move_to_master(estimate)
        self._resize(_AFTER_GAIN if gained else _AFTER_LOSS)

    def widen_and_solve(self) -> None:
        """Make the artificial columns that the LP still uses dearer, and solve it again."""
        if self._master.solution.values[0] > 0:  # This artificial column relaxes the rows.
            self._master.raise_penalty()
        # The best duals in the box lie on its edge, so go there and look further.
        self._move_to_master(self._master.solution.objective)
        self._resize(_AT_EDGE)
        self._master.solve()

    def _move_to_master(self, estimate: float) -> None:
        self._centre, self.best_estimate = self._master.duals[: len(self._centre)], estimate

    def _resize(self, factor: float) -> None:
        self._width = max(factor * self._width, _LEAST_WIDTH)
        radius = self._width * self._master.run.network.typical_leg
        self._master.confine_duals(self._centre - radius, self._centre + radius)
