"""Set partitioning: the cheapest plan that the pooled routes can form.

HiGHS solves the linear relaxation, taking in routes as their reduced costs call for it. Fixing the
fleet mix keeps that relaxation tight, and its duals then prune a plain depth-first search.
"""

import numpy as np

from rhvrp.model.arrays import FloatArray, IntArray
from rhvrp.model.highs import LinearProgram, NumericalError, Solution, Sparse
from rhvrp.model.monitor import LimitError
from rhvrp.search.hybrid.elite import Individual, Mix
from rhvrp.search.hybrid.exact_cover import explore, new_cover
from rhvrp.search.hybrid.pool import LONGEST_ROUTE, RoutePool, reduced_costs, rows_of, trip_of
from rhvrp.search.routes import Trip
from rhvrp.search.run import SearchRun

_MOST_CUSTOMERS = 300  # Beyond it, the search for an exact cover seldom ends within its nodes.
# The routes of least reduced cost come first, and more while nodes are left.
_FIRST_COLUMNS, _MOST_COLUMNS = 512, 8192
# Limits in nodes, not seconds, so that a seed gives one plan.
_NODES_PER_SLICE, _MOST_NODES = 2000, 150_000


def can_partition(best: Individual) -> bool:
    """Larger relaxations take longer than they are worth, and the pool lacks very long routes."""
    sizes = [len(customers) for _, customers in best.trips]
    return sum(sizes) <= _MOST_CUSTOMERS and max(sizes) <= LONGEST_ROUTE


class Partitioning:
    """One visit to the pool. `cheapest` is the plan found below the run's best, if any."""

    def __init__(self, run: SearchRun, pool: RoutePool) -> None:
        self._run, self._pool = run, pool
        # A route that alone is dearer than the best plan is of no use, and may be off any scale.
        self._entries = np.flatnonzero((pool.quality < np.inf) & (pool.cost <= run.best.cost))
        self._in_relaxation = np.zeros(len(self._entries), bool)
        self._unit = run.best.cost or 1.0
        self._cutoff = run.best.cost * (1 - 1e-9)
        self._lp = _empty_relaxation(run)
        self.cheapest: list[Trip] = []
        promise = (
            self._reduced_costs(pool.duals) if pool.duals.any() else pool.quality[self._entries]
        )
        self._take_in(np.argsort(promise, kind="stable")[: 6 * run.problem.num_customers])

    def try_mix(self, mix: Mix | None) -> FloatArray | None:
        """Search the plans of this mix, or of any. Returns the duals, if the LP was solved."""
        problem = self._run.problem
        low, high = (0 * problem.count, problem.count) if mix is None else (np.array(mix),) * 2
        self._lp.set_row_bounds(problem.num_customers + np.arange(problem.num_types), low, high)
        try:
            solution = self._relax()
        except LimitError:
            return None
        except NumericalError:
            self._run.counters["failed_relaxations"] += 1
            return None
        duals = self._unit * solution.duals
        self._enumerate(self._reduced_costs(duals), self._unit * solution.objective, high)
        return duals

    def _relax(self) -> Solution:
        solution = self._lp.solve()
        while True:
            reduced = self._reduced_costs(self._unit * solution.duals)
            wanted = np.flatnonzero((reduced < -1e-7 * self._unit) & ~self._in_relaxation)
            if not len(wanted):
                return solution
            best_first = wanted[np.argsort(reduced[wanted], kind="stable")]
            self._take_in(best_first[: 2 * self._run.problem.num_customers])
            solution = self._lp.solve(primal=True)

    def _enumerate(self, reduced: FloatArray, bound: float, fleet: IntArray) -> None:
        """Search among the most promising routes, and among twice as many while that is quick."""
        pool, usable = self._pool, fleet[self._pool.vehicle[self._entries]] > 0
        expired = self._run.monitor.expired
        order = np.flatnonzero(usable & (bound + reduced < self._cutoff))
        order = order[np.argsort(reduced[order], kind="stable")]
        columns, nodes = _FIRST_COLUMNS, 0
        while len(order) and nodes <= _MOST_NODES / 4:
            entries = self._entries[order[:columns]]
            cover = new_cover(pool, entries, reduced[order[:columns]], fleet, bound, self._cutoff)
            while nodes < _MOST_NODES and not expired() and explore(cover, _NODES_PER_SLICE):
                nodes += _NODES_PER_SLICE
            if cover.best_size:
                self._cutoff = cover.cutoff * (1 - 1e-9)
                self.cheapest = [trip_of(pool, e) for e in entries[cover.best[: cover.best_size]]]
                order = order[bound + reduced[order] < self._cutoff]
            if columns >= min(len(order), _MOST_COLUMNS) or expired():
                return
            columns *= 2

    def _reduced_costs(self, duals: FloatArray) -> FloatArray:
        reduced = np.zeros(len(self._entries))
        reduced_costs(self._pool, self._entries, duals, reduced)
        return reduced

    def _take_in(self, places: IntArray) -> None:
        self._in_relaxation[places] = True
        entries = self._entries[places]
        rows = rows_of(self._pool, entries)
        lengths = self._pool.size[entries] + 1
        costs = self._pool.cost[entries] / self._unit
        columns = Sparse(np.cumsum(lengths) - lengths, rows[rows >= 0], np.ones(lengths.sum()))
        self._lp.add_columns(costs, np.full(len(costs), np.inf), columns)


def _empty_relaxation(run: SearchRun) -> LinearProgram:
    """Its artificial columns, each as dear as the best plan, make every mix feasible."""
    lp, customers = LinearProgram(run.monitor, dual_tolerance=1e-8), run.problem.num_customers
    rows = np.eye(customers + run.problem.num_types)
    lp.add_rows(np.ones(len(rows)), np.ones(len(rows)), Sparse.of(rows[:, :0]))
    columns = np.vstack([rows, -rows[customers:]])
    lp.add_columns(np.ones(len(columns)), np.full(len(columns), np.inf), Sparse.of(columns))
    return lp
