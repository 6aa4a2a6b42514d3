"""Set partitioning: the cheapest plan that the pooled routes can form.

HiGHS solves the linear relaxation, taking in routes as their reduced costs call for it. Fixing the
fleet mix keeps that relaxation tight, and its duals then prune a plain depth-first search. Where
that finds nothing, the relaxation still says which routes to anneal from.
"""

import numpy as np

from rhvrp.model.arrays import FloatArray, IntArray
from rhvrp.model.highs import LinearProgram, NumericalError, Solution, Sparse
from rhvrp.model.monitor import LimitError
from rhvrp.search.hybrid.exact_cover import explore, new_cover
from rhvrp.search.hybrid.pool import Columns, RoutePool, extract, padded_rows, reduced_costs
from rhvrp.search.hybrid.regions import Region
from rhvrp.search.routes.storage import Trip
from rhvrp.search.run import SearchRun

# The routes of least reduced cost come first, and more while nodes are left.
_FIRST_COLUMNS, _MOST_COLUMNS = 512, 8192
# Limits in nodes, not seconds, so that a seed gives one plan.
_NODES_PER_SLICE, _MOST_NODES = 2000, 30_000
# For `work`: an iteration takes about as long as so much of a relaxation's rows squared, or nodes.
_SQUARES_PER_ITERATION, _NODES_PER_ITERATION = 6, 4


class Partitioning:
    """One visit to the pool, for one region.

    Attributes:
        cheapest: routes for it that cost less than its own, if there are any.
        likely: the routes that are more than half in the last relaxation that promised a gain.
        work: the work so far, in about as many iterations of the annealing.
    """

    def __init__(self, run: SearchRun, pool: RoutePool, columns: Columns, region: Region) -> None:
        self._run, self._pool, self._columns, self._fleet = run, pool, columns, region.start.fleet
        self._customers = np.array([c for _, customers in region.start.trips for c in customers])
        n = columns.num_customers = len(self._customers)
        columns.row_of[:], columns.row_of[self._customers] = -1, np.arange(n)
        # A route that alone is dearer than the region is of no use, and may be off any scale.
        extract(pool, columns, region.cost)
        self._unit, self._cutoff = region.cost or 1.0, region.cost * (1 - 1e-9)
        self._lp = _empty_relaxation(run, n)
        self._taken_in = np.zeros(0, np.int64)
        self._dual_places = np.append(
            self._customers - 1, pool.num_customers + np.arange(len(self._fleet))
        )
        self.cheapest: list[Trip] = []
        self.likely: list[Trip] | None = None
        self.work = 0.0
        duals = pool.duals[self._dual_places]
        promise = (
            self._reduced_costs(duals) if duals[:n].all() else columns.quality[: columns.count]
        )
        self._take_in(np.argsort(promise, kind="stable")[: 6 * n])

    def try_mix(self, mix: IntArray | None) -> None:
        """Search the plans with so many vehicles of each type, or with any that are available."""
        low, high = (0 * self._fleet, self._fleet) if mix is None else (mix, mix)
        self._lp.set_row_bounds(len(self._customers) + np.arange(len(high)), low, high)
        try:
            solution = self._relax()
        except LimitError:  # What an earlier mix has found is still taken.
            return
        except NumericalError:
            self._run.count("failed_relaxations")
            return
        duals = self._unit * solution.duals
        if self.likely is None:
            self._pool.duals[self._dual_places] = duals
        values = solution.values[len(solution.values) - len(self._taken_in) :]
        if self._unit * solution.objective < self._cutoff:
            self.likely = self._trips(self._taken_in[values > 0.5 + 1e-6])
        self._enumerate(self._reduced_costs(duals), self._unit * solution.objective, high)

    def _relax(self) -> Solution:
        solution = self._lp.solve()
        while True:
            self.work += len(self._customers) ** 2 / _SQUARES_PER_ITERATION
            reduced = self._reduced_costs(self._unit * solution.duals)
            reduced[self._taken_in] = 0.0
            wanted = np.flatnonzero(reduced < -1e-7 * self._unit)
            if not len(wanted):
                return solution
            best_first = wanted[np.argsort(reduced[wanted], kind="stable")]
            self._take_in(best_first[: 2 * len(self._customers)])
            solution = self._lp.solve(primal=True)

    def _enumerate(self, reduced: FloatArray, bound: float, fleet: IntArray) -> None:
        """Search among the most promising routes, and among twice as many while that is quick."""
        columns, expired = self._columns, self._run.monitor.expired
        usable = fleet[columns.rows[: columns.count, 0] - columns.num_customers] > 0
        order = np.flatnonzero(usable & (bound + reduced < self._cutoff))
        order = order[np.argsort(reduced[order], kind="stable")]
        count, nodes = _FIRST_COLUMNS, 0
        while len(order) and nodes <= _MOST_NODES / 4:
            chosen = order[:count]
            cover = new_cover(columns, chosen, reduced[chosen], fleet, bound, self._cutoff)
            while nodes < _MOST_NODES and not expired() and explore(cover, _NODES_PER_SLICE):
                nodes += _NODES_PER_SLICE
            if cover.best_size:
                self._cutoff = cover.cutoff * (1 - 1e-9)
                self.cheapest = self._trips(chosen[cover.best[: cover.best_size]])
                order = order[bound + reduced[order] < self._cutoff]
            if count >= min(len(order), _MOST_COLUMNS) or expired():
                break
            count *= 2
        self.work += nodes / _NODES_PER_ITERATION

    def _trips(self, chosen: IntArray) -> list[Trip]:
        n, rows = self._columns.num_customers, padded_rows(self._columns, chosen)
        return [(int(row[0]) - n, self._customers[row[row >= 0][1:]].tolist()) for row in rows]

    def _reduced_costs(self, duals: FloatArray) -> FloatArray:
        reduced = np.zeros(self._columns.count)
        reduced_costs(self._columns, duals, reduced)
        return reduced

    def _take_in(self, chosen: IntArray) -> None:
        self._taken_in = np.append(self._taken_in, chosen)
        rows, lengths = padded_rows(self._columns, chosen), self._columns.size[chosen] + 1
        costs = self._columns.cost[chosen] / self._unit
        entries = Sparse(np.cumsum(lengths) - lengths, rows[rows >= 0], np.ones(lengths.sum()))
        self._lp.add_columns(costs, np.full(len(costs), np.inf), entries)


def _empty_relaxation(run: SearchRun, customers: int) -> LinearProgram:
    """Its artificial columns, each as dear as the region, make every mix feasible."""
    lp = LinearProgram(run.monitor, dual_tolerance=1e-8)
    rows = np.eye(customers + run.problem.num_types)
    lp.add_rows(np.ones(len(rows)), np.ones(len(rows)), Sparse.of(rows[:, :0]))
    columns = np.vstack([rows, -rows[customers:]])
    lp.add_columns(np.ones(len(columns)), np.full(len(columns), np.inf), Sparse.of(columns))
    return lp
