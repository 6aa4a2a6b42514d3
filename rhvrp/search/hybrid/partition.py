"""Set partitioning: the cheapest plan that the pooled routes can form.

HiGHS solves the linear relaxation, taking in routes as their reduced costs call for it. Fixing the
fleet mix keeps that relaxation tight, and its duals then prune a plain depth-first search.
"""

import math

import highspy
import numpy as np

from rhvrp.model.arrays import FloatArray, IntArray
from rhvrp.search.hybrid.elite import Member, Mix
from rhvrp.search.hybrid.exact_cover import explore, new_cover
from rhvrp.search.hybrid.pool import LONGEST_ROUTE, RoutePool, reduced_costs, rows_of, trip_of
from rhvrp.search.routes import Trip
from rhvrp.search.run import Run

_MOST_CUSTOMERS = 300
_FIRST_COLUMNS, _MOST_COLUMNS = 512, 8192
_NODES_PER_SLICE, _MOST_NODES = 2000, 150_000
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4


def can_partition(best: Member) -> bool:
    """Larger relaxations take longer than they are worth, and the pool lacks very long routes."""
    sizes = [len(customers) for _, customers in best.trips]
    return sum(sizes) <= _MOST_CUSTOMERS and max(sizes) <= LONGEST_ROUTE


class Partitioning:
    """One visit to the pool. `cheapest` is the plan found below the run's best, if any."""

    def __init__(self, run: Run, pool: RoutePool) -> None:
        self._run, self._pool = run, pool
        self._entries = np.flatnonzero(pool.quality < math.inf)
        self._in_relaxation = np.zeros(len(self._entries), bool)
        self._unit = run.best.cost or 1.0
        self._cutoff = run.best.cost * (1 - 1e-9)
        self._highs = _empty_relaxation(run.problem.num_customers, run.problem.num_types)
        self.cheapest: list[Trip] = []
        promise = (
            self._reduced_costs(pool.duals) if pool.duals.any() else pool.quality[self._entries]
        )
        self._take_in(np.argsort(promise, kind="stable")[: 6 * run.problem.num_customers])

    def try_mix(self, mix: Mix | None) -> FloatArray | None:
        """Search the plans of this mix, or of any. Returns the duals, unless time ran out."""
        problem = self._run.problem
        low, high = (0 * problem.count, problem.count) if mix is None else (np.array(mix),) * 2
        types = problem.num_customers + np.arange(problem.num_types, dtype=np.int32)
        _checked(self._highs.changeRowsBounds(len(types), types, 1.0 * low, 1.0 * high))
        duals = self._relax()
        if duals is not None:
            bound = self._unit * self._highs.getObjectiveValue()
            self._enumerate(self._reduced_costs(duals), bound, high)
        return duals

    def _relax(self) -> FloatArray | None:
        highs, strategy = self._highs, _DUAL_SIMPLEX
        while not self._run.monitor.expired():
            _set(highs, simplex_strategy=strategy)
            _set(highs, time_limit=highs.getRunTime() + self._run.monitor.remaining)
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return None
            duals: FloatArray = self._unit * np.array(highs.getSolution().row_dual)
            reduced = self._reduced_costs(duals)
            wanted = np.flatnonzero((reduced < -1e-7 * self._unit) & ~self._in_relaxation)
            if not len(wanted):
                return duals
            best_first = wanted[np.argsort(reduced[wanted], kind="stable")]
            self._take_in(best_first[: 2 * self._run.problem.num_customers])
            strategy = _PRIMAL_SIMPLEX
        return None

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
        _add_columns(self._highs, costs, lengths, rows[rows >= 0], np.ones(lengths.sum()))


def _empty_relaxation(customers: int, types: int) -> highspy.Highs:
    """Its artificial columns, each as dear as the best plan, make every mix feasible."""
    highs = highspy.Highs()
    _set(highs, output_flag=False, threads=1, presolve="off", dual_feasibility_tolerance=1e-8)
    rows, nothing = customers + types, np.zeros(0, np.int32)
    _checked(highs.addRows(rows, np.ones(rows), np.ones(rows), 0, nothing, nothing, np.zeros(0)))
    touched = np.concatenate([np.arange(rows), np.arange(customers, rows)])
    signs = np.repeat([1.0, -1.0], [rows, types])
    _add_columns(highs, np.ones(len(signs)), np.ones_like(touched), touched, signs)
    return highs


def _add_columns(
    highs: highspy.Highs, costs: FloatArray, lengths: IntArray, rows: IntArray, values: FloatArray
) -> None:
    count, starts = len(costs), (np.cumsum(lengths) - lengths).astype(np.int32)
    bounds = np.zeros(count), np.full(count, math.inf)
    _checked(highs.addCols(count, costs, *bounds, len(rows), starts, rows.astype(np.int32), values))


def _set(highs: highspy.Highs, **options: object) -> None:
    for name, value in options.items():
        _checked(highs.setOptionValue(name, value))


def _checked(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused a change to the set partitioning model")
