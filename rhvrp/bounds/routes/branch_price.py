"""Branch-cut-and-price."""

import math
from functools import partial

from rhvrp.bounds import branching
from rhvrp.bounds.allowance import Allowance
from rhvrp.bounds.cuts.pool import CutPool
from rhvrp.bounds.integral import accept_or_cut
from rhvrp.bounds.params import BranchPriceParams
from rhvrp.bounds.routes.column_generation import ColumnGeneration, Converged
from rhvrp.bounds.routes.diving import dive
from rhvrp.bounds.routes.pricer import Pricer
from rhvrp.bounds.routes.reduction import Reduction
from rhvrp.bounds.routes.route_master import RouteMaster
from rhvrp.bounds.routes.route_node import RouteNode, root_node
from rhvrp.bounds.routes.tightening import HARD_PRICING, Tightening
from rhvrp.bounds.run import Run
from rhvrp.bounds.tree import Tree
from rhvrp.model.highs import NumericalError

_EDGE_CUTS_PER_FAMILY = 20
_MIP_SECONDS = 3.0
_DIVING_SHARE, _DIVING_GAP = 0.1, 0.03
_PAUSE_AT = 0.2
"""A node waits once it is ahead of the lowest by this share of that one's gap."""


class BranchPrice:
    """One search tree over the route formulation."""

    def __init__(self, run: Run, params: BranchPriceParams) -> None:
        self._run, self._params = run, params
        self._tree = Tree[RouteNode](run, params.node_limit)
        self._cuts = CutPool(run, params, _EDGE_CUTS_PER_FAMILY)
        pricer = Pricer(run, params.ng_size)
        self._columns = ColumnGeneration(run, pricer)
        self._reduction = Reduction(run, pricer, params.enumeration_limit)
        self._diving = Allowance(run.monitor, _DIVING_SHARE)
        self._mip_columns = params.mip_columns
        run.counters["subset_row_cuts"] += 0

    def solve(self) -> None:
        self._tree.explore(root_node(self._run), self._solve_node)

    def _solve_node(self, node: RouteNode) -> list[RouteNode]:
        master = RouteMaster(self._run)
        master.load(node)
        node.close_arcs(branching.open_arcs(node), master)
        tightening = Tightening(node, master, self._cuts, self._columns, self._params)
        while True:
            last = self._converge(node, master, tightening)
            self._dive_if_needed(node, master)
            if node.bound >= self._run.cutoff:
                return []
            if self._far_ahead(node):
                master.save(node)
                return [node]
            flow = master.flow()
            if flow.integral:
                if not (cuts := accept_or_cut(self._run, flow)):
                    return []
                tightening.cut_off(cuts, flow)
                continue
            split = tightening.tighten_or_split(flow, last)
            had_pool = node.pool is not None
            if last.proved and (had_pool or split is None or not split.on_vehicles):
                self._reduction.apply(node, master, last)
            if self._settled_by_mip(node, master):
                return []
            if node.pool is not None and not had_pool:
                tightening.restart()
            elif split is not None:
                master.save(node)
                return branching.children(node, split)

    def _converge(self, node: RouteNode, master: RouteMaster, tightening: Tightening) -> Converged:
        """Price exactly, unless that is hard and a branching on the fleet may make it easier."""
        on_bound, work = partial(self._tree.raise_bound, node), 3.0 * HARD_PRICING
        while not (last := self._columns.converge(node, master, on_bound, work)).proved:
            if tightening.undo():
                continue
            if master.feasible and branching.vehicle_splits(master.flow(), self._run.fleet):
                break
            if work == math.inf and not tightening.loosen():
                raise NumericalError
            work = math.inf
        return last

    def _far_ahead(self, node: RouteNode) -> bool:
        lowest = self._tree.next_bound
        return lowest < node.bound and node.bound - lowest > _PAUSE_AT * (self._run.cutoff - lowest)

    def _dive_if_needed(self, node: RouteNode, master: RouteMaster) -> None:
        """Only a plan that is far above the bound, or none, is worth a dive."""
        far = master.solution.objective < (1 - _DIVING_GAP) * self._run.cutoff
        if far and self._diving.left and (self._run.plan is None or node.depth > 0):
            with self._diving.spending():
                dive(self._run, self._columns, node, master)

    def _settled_by_mip(self, node: RouteNode, master: RouteMaster) -> bool:
        if node.pool is None or len(node.pool) > self._mip_columns:
            return False
        bound = self._run.cutoff
        if len(node.pool):
            whole = RouteMaster(self._run)
            whole.add_rows(master.rows)
            whole.add_columns(node.pool)
            bound = whole.solve_integer(_MIP_SECONDS)
            self._run.counters["mips"] += 1
        self._tree.raise_bound(node, bound)
        if node.bound < self._run.cutoff:
            self._mip_columns = len(node.pool) // 2
        return node.bound >= self._run.cutoff
