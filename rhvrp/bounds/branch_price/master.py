"""A node of branch-and-price, and its restricted master: the set-partitioning LP over routes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rhvrp.bounds.bound_run import BoundRun
from rhvrp.bounds.branch_price.pricing.pricer import PricingProblem, ReducedCosts
from rhvrp.bounds.cuts.rank_one import RankOneDuals, subtract_coefficients
from rhvrp.bounds.fleet import LoadModel
from rhvrp.bounds.flow import ZERO
from rhvrp.bounds.formulation import (
    FLEET,
    Columns,
    EdgeRow,
    Inequality,
    RowBlock,
    unit,
    vehicle_count,
)
from rhvrp.bounds.master import Master, Node
from rhvrp.lp import Sparse
from rhvrp.model.arrays import BoolArray, FloatArray

# Without a limit on the surplus, a box that holds no feasible duals would leave the LP unbounded.
_MOST_SURPLUS = 2.0
_ROOMY_FLEET = 1.1  # If a plan's vehicles hold this many times the load, it seldom limits a route.
_GUESS_DISCOUNT = 0.95  # The duals add up to the bound, which lies a little below the plan's cost.


class Duals(NamedTuple):
    """A dual solution that is keyed by row, and so stays meaningful as rows come and go."""

    customers: FloatArray
    rows: dict[Inequality, float]


class RouteMaster(Master):
    """The LP in which a column is a route with a vehicle type, and each customer is served once.

    Further artificial columns serve one customer too often. With those that serve one too seldom,
    they can keep the customers' duals in a box.
    """

    def __init__(self, run: BoundRun) -> None:
        super().__init__(run)
        self._rank_one: RankOneDuals | None = None  # The rank-1 cuts among `rows`, once needed.
        customers = np.arange(self.num_nodes - 1)
        surplus = Sparse(customers, customers, np.full(len(customers), -1.0))
        costs = np.full(len(customers), self._penalty)
        self.lp.add_columns(costs, np.full(len(customers), _MOST_SURPLUS), surplus)
        self.first_column += len(customers)
        self.num_artificial = self.first_column

    def confine_duals(self, lowest: FloatArray, highest: FloatArray) -> None:
        """Price the artificial columns so that the customers' duals stay within these limits."""
        while max(highest.max(), -lowest.min()) >= self._penalty:
            self.raise_penalty()
        self.lp.set_first_costs(np.concatenate([[self._penalty], highest, -lowest]))

    def release_duals(self) -> None:
        """Solve the LP without limits on its duals. A feasible solution stays optimal."""
        self.lp.set_first_costs(np.full(self.num_artificial, self._penalty))
        self.solve()

    @property
    def duals(self) -> FloatArray:
        """The solution's vector of duals: those of the customers, then those of `rows`."""
        return np.concatenate([self.solution.duals[: self.first_row], self.row_duals])

    def duals_by_row(self, vector: FloatArray) -> Duals:
        """Turn a vector of duals into a form that outlasts changes to the rows."""
        rows = zip(self.rows, vector[self.first_row :].tolist(), strict=True)
        return Duals(vector[: self.first_row], {row: dual for row, dual in rows if dual})

    def dual_vector(self, duals: Duals) -> FloatArray:
        """Return the duals as a vector over the current rows, with zero for any new row."""
        return np.append(duals.customers, [duals.rows.get(row, 0.0) for row in self.rows])

    def dual_objective(self, duals: FloatArray) -> float:
        """Return the dual objective of a vector of duals."""
        return float(duals[: self.first_row].sum() + duals[self.first_row :] @ self.block.lower)

    def reduced_costs(self, arcs: BoolArray, duals: FloatArray) -> ReducedCosts:
        """Return the reduced costs on these arcs. A visit's dual is split between its two arcs."""
        serving, row_duals = np.append(0.0, duals[: self.first_row]), duals[self.first_row :]
        halves = (serving + self.block.visit_duals(row_duals)) / 2
        costs = np.where(arcs, self.run.network.costs, np.inf)
        for vehicle_type in np.flatnonzero(arcs[:, 0].any(axis=1)).tolist():
            costs[vehicle_type] -= np.add.outer(halves[vehicle_type], halves[vehicle_type])
            costs[vehicle_type] -= self.block.edge_duals(row_duals, vehicle_type)
        rank_one = RankOneDuals.of(self.rows, row_duals, self.num_nodes)
        objective = self.dual_objective(duals) - self.rounding_error(duals)
        return ReducedCosts(objective, costs, rank_one)

    def support(self) -> tuple[Columns, FloatArray]:
        """Return the routes that the solution uses, and their values."""
        used = self.values > ZERO
        return self.columns[used], self.values[used]

    def solve_integer(self, seconds: float) -> float:
        """Offer the run the best plan of these columns, and return a bound on all such plans."""
        self.lp.delete_columns(np.arange(self.first_column))
        bound, values = self.lp.solve_integer(self.run.cutoff, seconds)
        if values is not None:
            self.run.offer(self.columns[values > 0.5].plan())
        return bound

    def _set_rows(self, rows: list[Inequality]) -> None:
        super()._set_rows(rows)
        self._rank_one = None

    def _row_coefficients(self, rows: Sequence[Inequality]) -> FloatArray:
        rank_one = RankOneDuals.of_all(rows, self.num_nodes)
        visits = self.columns.visits(self.num_nodes)
        return _coefficients(self._block(rows), rank_one, self.columns, visits)

    def _column_coefficients(self, columns: Columns) -> FloatArray:
        if self._rank_one is None:
            self._rank_one = RankOneDuals.of_all(self.rows, self.num_nodes)
        visits = columns.visits(self.num_nodes)
        table = _coefficients(self.block, self._rank_one, columns, visits)
        return np.hstack([visits[:, 1:], table.T])


def _coefficients(
    block: RowBlock, rank_one: RankOneDuals, routes: Columns, visits: FloatArray
) -> FloatArray:
    """Return rows x routes, from the rows' edge terms, rank-1 cuts and visit terms."""
    table = block.edge_coefficients(routes)
    subtract_coefficients(rank_one, routes.stops, table)
    has_visits = block.visit_types.any(axis=1)
    types, nodes = block.visit_types[has_visits], block.visit_nodes[has_visits]
    table[has_visits] += types[:, routes.vehicle_types] * (nodes @ visits.T)
    return table


@dataclass(kw_only=True)
class RouteNode(Node):
    """A node whose routes are priced by labelling, or by inspection once they are enumerated.

    Attributes:
        models: the load model with which each vehicle type is priced here.
        centre: the stability centre, near which column generation keeps the duals. It is the last
            dual solution that left no route of negative reduced cost, or at first a guess.
        pool: after an enumeration, all the routes that the node's plans can use.
        gap_at_last_fixing: the gap at which fixing arcs by reduced cost was last tried.
    """

    models: tuple[LoadModel, ...]
    centre: Duals
    pool: Columns | None = None
    gap_at_last_fixing: float = math.inf

    @classmethod
    def root(cls, run: BoundRun) -> "RouteNode":
        """Return the root, whose columns are the routes to one customer and those of the plan."""
        network, arcs = run.network, np.isfinite(run.network.costs)
        fleet_limits = []
        for vehicle_type, count in enumerate(run.fleet.counts):
            if count < run.instance.num_customers:
                used = vehicle_count(unit(len(run.fleet), vehicle_type), network.num_nodes)
                fleet_limits.append(EdgeRow(FLEET, 0.0, visits=used).at_most(count))
        planned = Columns.from_routes(run.plan.routes if run.plan else [])
        planned = planned[planned.uses_only(arcs)]
        return cls(
            bound=run.lower_bound * network.scale,
            arcs=arcs,
            columns=Columns.concatenate([_routes_to_one_customer(run, arcs), planned]),
            rows=tuple(fleet_limits),
            models=_first_models(run, planned),
            centre=Duals(_GUESS_DISCOUNT * _cost_shares(run, planned), {}),
        )

    @property
    def is_enumerated(self) -> bool:
        """Whether the node has a pool of all its routes."""
        return self.pool is not None

    def pricing_problems(self, reduced_costs: ReducedCosts) -> list[PricingProblem]:
        """Return a pricing problem for each vehicle type that still has arcs."""
        return [
            PricingProblem(vehicle_type, reduced_costs, model)
            for vehicle_type, model in enumerate(self.models)
            if self.arcs[vehicle_type, 0].any()
        ]

    def restrict_to(self, arcs: BoolArray, master: RouteMaster) -> None:
        """Keep only these arcs, and only the routes along them in the master and the pool."""
        self.arcs = arcs
        master.drop_columns(~master.columns.uses_only(arcs))
        if self.pool is not None:
            self.pool = self.pool[self.pool.uses_only(arcs)]


def _first_models(run: BoundRun, planned: Columns) -> tuple[LoadModel, ...]:
    """Return the load model with which each type is priced at first: usually its knapsacks.

    Load is left out if the plan's vehicles have room to spare, and time ends every path.
    """
    models = [model.knapsack_relaxation() for model in run.fleet.models]
    needed = np.array([model.tightest.shares.sum() for model in models])
    if (1 / np.maximum(needed[planned.vehicle_types], 1e-9)).sum() > _ROOMY_FLEET:
        for vehicle_type, timetable in enumerate(run.network.timetables):
            if timetable.time_ends_paths:
                models[vehicle_type] = models[vehicle_type].left_out()
    return tuple(models)


def _routes_to_one_customer(run: BoundRun, arcs: BoolArray) -> Columns:
    vehicle_types, customers = np.nonzero(arcs[:, 0] & arcs[:, :, 0])
    depot = np.zeros_like(customers)
    routes = Columns(vehicle_types.copy(), np.column_stack([depot, customers, depot]))
    for vehicle_type, timetable in enumerate(run.network.timetables):
        routes = routes[(routes.vehicle_types != vehicle_type) | timetable.forward.accepts(routes)]
    return routes


def _cost_shares(run: BoundRun, routes: Columns) -> FloatArray:
    """Share each route's cost among its customers, by load and by distance from the depot.

    A customer whom the run's plan outsources gets its price.
    """
    shares = np.zeros(run.network.num_nodes)
    outsourced = list(run.plan.outsourced if run.plan else ())
    shares[outsourced] = np.minimum(2 * run.network.costs[-1, 0, outsourced], run.cutoff)
    for index, cost in enumerate(routes.costs(run.network.costs)):
        vehicle_type, customers = routes.vehicle_types[index], routes.customers(index)
        loads = run.fleet.models[vehicle_type].tightest.shares[customers] + 0.2 / len(customers)
        weights = loads * (np.minimum(run.network.costs[vehicle_type, 0, customers], cost) + 1e-9)
        shares[customers] = cost * weights / weights.sum()
    return shares[1:]
