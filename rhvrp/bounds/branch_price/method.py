"""The method `branch_price`: its tree search, and the loop that solves each node."""

import itertools
import math
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from rhvrp.bounds.bound_run import BoundRun
from rhvrp.bounds.branch_cut import call_edge_kernels
from rhvrp.bounds.branch_price.ascent import DualAscent
from rhvrp.bounds.branch_price.column_generation import ColumnGeneration, LagrangianBound
from rhvrp.bounds.branch_price.edge_fallback import EdgeFallback, ProvedByEdges
from rhvrp.bounds.branch_price.master import Duals, RouteMaster, RouteNode
from rhvrp.bounds.branch_price.pricing.pricer import Pricer, PricingProblem, ReducedCosts
from rhvrp.bounds.branch_price.primal_heuristics import PrimalHeuristics
from rhvrp.bounds.branch_price.tightening import (
    HARD_PRICING,
    SLOW_PRICING,
    ReducedCostFixing,
    Tightening,
)
from rhvrp.bounds.cuts.pool import CutPool
from rhvrp.bounds.cuts.rank_one import RankOneDuals
from rhvrp.bounds.cuts.rank_one_separation import separate_rank_one
from rhvrp.bounds.driver import compile_bound, run_bound
from rhvrp.bounds.fleet import UndominatedTypes
from rhvrp.bounds.flow import accept_or_cut
from rhvrp.bounds.formulation import Columns
from rhvrp.bounds.params import BranchPriceParams
from rhvrp.bounds.timetable import order_matters
from rhvrp.bounds.tree import Tree, open_arcs, vehicle_candidates
from rhvrp.jit import Rng
from rhvrp.lp import NumericalError
from rhvrp.methods import DEFAULT_SEARCH, Task, find_method, method
from rhvrp.model import Instance, Route
from rhvrp.model.arrays import BoolArray

# The features are listed by name, so that a new one is refused until this method heeds it.
_SERVES = (
    "time_windows",
    "max_duration",
    "max_distance",
    "max_stops",
    "open_routes",
    "end_depots",
    "missing_legs",
    "loads",
    "late_legs",
    "vehicle_service",
    "time_costs",
    "outsourcing",
)
_EDGE_CUTS_PER_FAMILY = 20  # Each is a dense row over the routes, so a round adds few.
# Below the root, cuts over edges get this share of the time. The rank-1 cuts gain more there.
_SEPARATION_SHARE = 0.06
_MIP_SECONDS = 3.0  # A MIP that takes longer is left to our own branching.
_ASCENT_FROM_CUSTOMERS = 90  # With fewer, column generation is as fast without the ascent.
_TIMED_ASCENT_FROM_CUSTOMERS = 150  # With time, it serves only as a bound while the root is slow.
_ASCENT_SHARE = 0.8  # The ascent may last this share of the time. If it does, no LP would converge.
# A node is queued again once its bound exceeds the lowest open one by this share of that one's gap.
_POSTPONE_AT = 0.2
_KEPT_SHARE = 0.05  # Of the memory, for the reduced costs of such nodes.


class BranchPrice:
    """One branch-cut-and-price tree on the run's current network."""

    def __init__(self, run: BoundRun, params: BranchPriceParams) -> None:
        self._run, self._params = run, params
        self._tree = Tree[RouteNode](run, params.node_limit)
        self._cuts = CutPool(run, params, _EDGE_CUTS_PER_FAMILY, _SEPARATION_SHARE)
        self._edges = EdgeFallback(run, params)
        pricer = Pricer(run, params.ng_size)
        self._generation = ColumnGeneration(run, pricer, self._edges.try_if_root_is_slow)
        self._fixing = ReducedCostFixing(run, pricer, params.enumeration_limit)
        self._heuristics = PrimalHeuristics(run, self._generation, params.search_share)
        self._postponed: dict[int, tuple[RouteNode, LagrangianBound]] = {}  # By the node's id.
        self._mip_columns = params.mip_columns
        run.counters["subset_row_cuts"] += 0  # The counter is listed even if it stays at zero.

    def solve(self) -> None:
        """Explore the tree, and report its bounds and plans to the run."""
        run = self._run
        if run.plan is None:  # Arc fixing and the first duals both need a plan.
            self._heuristics.search_from_scratch()
        root = RouteNode.root(run)
        fewest = _TIMED_ASCENT_FROM_CUSTOMERS if run.network.timetables else _ASCENT_FROM_CUSTOMERS
        if run.instance.num_customers >= fewest and DualAscent.is_affordable(run):
            ascent = DualAscent(run, root.arcs, root.centre.customers)
            ascent.climb(partial(self._tree.raise_bound, root), _ASCENT_SHARE * run.planned_seconds)
            # The ascent ignores time and distance, so with limits on them its duals are no guide.
            if not run.network.timetables:
                root.centre = Duals(ascent.best_duals, {})
        with suppress(ProvedByEdges):
            self._tree.explore(root, self._solve_node)
            self._edges.finish_abandoned_nodes()

    def _solve_node(self, node: RouteNode) -> list[RouteNode]:
        """Price, cut and fix until the node is pruned or branched, and return its successors."""
        master = RouteMaster(self._run)
        master.load(node)
        node.restrict_to(open_arcs(node), master)
        tightening = Tightening(node, master, self._cuts, self._generation, self._params)
        while True:
            bound = self._resume(node, master) or self._generate_columns(node, master, tightening)
            if self._run.plan is None:
                self._heuristics.dive(node, master)
            if node.bound >= self._run.cutoff:
                return []
            if self._is_far_ahead(node):
                master.save(node)
                self._keep_bound(node, bound)
                return [node]

            flow = master.flow()
            if flow.is_integer:
                if not (cuts := accept_or_cut(self._run, flow)):
                    return self._branch_on_arcs(node, master)
                tightening.cut_off_integer_flow(cuts, flow)
                continue
            branching = tightening.tighten_or_choose_branching(flow, bound)

            was_enumerated = node.is_enumerated
            # Before a branching on vehicles, fixing arcs is left to the children.
            on_vehicles = branching is not None and branching.is_on_vehicles
            if bound.converged and (was_enumerated or not on_vehicles):
                self._fixing.apply(node, master, bound)
            if self._solve_as_mip(node, master):
                return []
            if node.is_enumerated and not was_enumerated:
                tightening.restart()
            elif branching is not None:
                self._heuristics.improve_if_gap_is_wide(node, master, flow)
                master.save(node)
                return branching.children(node)

    def _keep_bound(self, node: RouteNode, bound: LagrangianBound) -> None:
        """Spare a postponed node a second slow pricing, while that takes little memory."""
        size = (len(self._postponed) + 1) * bound.reduced_costs.arcs.nbytes
        if bound.converged and bound.work > SLOW_PRICING and size < _KEPT_SHARE * self._run.memory:
            self._postponed[id(node)] = node, bound

    def _resume(self, node: RouteNode, master: RouteMaster) -> LagrangianBound | None:
        """Solve the LP of a node that was postponed after a slow pricing, and return its bound."""
        if id(node) not in self._postponed:
            return None
        _, bound = self._postponed.pop(id(node))
        master.solve()
        return bound if master.is_feasible and not master.flow().is_integer else None

    def _generate_columns(
        self, node: RouteNode, master: RouteMaster, tightening: Tightening
    ) -> LagrangianBound:
        """Solve the node's LP, and step back from the tightening if pricing has become too hard.

        The result has not converged only if a branching on vehicles may make pricing easier.
        """
        on_bound, work = partial(self._tree.raise_bound, node), 3.0 * HARD_PRICING
        while not (bound := self._generation.solve(node, master, on_bound, work)).converged:
            if tightening.undo_last_round():
                continue
            if master.is_feasible and vehicle_candidates(master.flow(), self._run.fleet):
                break
            if work == math.inf and not tightening.undo_all():
                raise NumericalError  # Even the easiest pricing does not fit the memory.
            work = math.inf
        return bound

    def _is_far_ahead(self, node: RouteNode) -> bool:
        """Return whether other open nodes have much lower bounds, and should be solved first."""
        lowest = self._tree.next_bound
        lead = node.bound - lowest
        return lead > 0 and lead > _POSTPONE_AT * (self._run.cutoff - lowest)

    def _solve_as_mip(self, node: RouteNode, master: RouteMaster) -> bool:
        """Give a node with few enumerated routes to HiGHS, and return whether that pruned it."""
        if node.pool is None or len(node.pool) > self._mip_columns:
            return False
        bound = self._run.cutoff
        if len(node.pool):
            mip = RouteMaster(self._run)
            mip.add_rows(master.rows)
            mip.add_columns(node.pool)
            bound = mip.solve_integer(_MIP_SECONDS)
            self._run.counters["mips"] += 1
        self._tree.raise_bound(node, bound)
        if node.bound < self._run.cutoff:
            self._mip_columns = len(node.pool) // 2
        return node.bound >= self._run.cutoff

    def _branch_on_arcs(self, node: RouteNode, master: RouteMaster) -> list[RouteNode]:
        """Return the children of a node whose flow is integer and needs no cut: usually none.

        Rows see only edges. Where the order of a route matters, the LP may mix the two directions
        of an edge through routes with cycles, or hold a route that breaks a limit by a rounding
        error. The children then keep all the node's plans, but not this solution.
        """
        run = self._run
        if not run.network.timetables or node.bound >= run.cutoff:
            return []
        master.save(node)
        routes, _ = master.support()
        parts = _split_two_way_edge(node.arcs, routes)
        if not parts:
            broken = next((r for r in routes.plan().routes if not run.is_feasible(r)), None)
            parts = [] if broken is None else _exclude_route(node.arcs, broken)
        return [replace(node, arcs=arcs, depth=node.depth + 1) for arcs in parts]


def _split_two_way_edge(arcs: BoolArray, routes: Columns) -> list[BoolArray]:
    """If the routes drive both ways between two customers, return the arcs without each way."""
    driven = np.zeros(arcs.shape[1:], bool)
    driven[routes.stops[:, :-1], routes.stops[:, 1:]] = True
    two_way = np.argwhere((driven & driven.T)[1:, 1:]) + 1
    if not len(two_way):
        return []
    (first, second), parts = two_way[0], [arcs.copy(), arcs.copy()]
    parts[0][:, first, second] = parts[1][:, second, first] = False
    return parts


def _exclude_route(arcs: BoolArray, route: Route) -> list[BoolArray]:
    """Return a mask for each arc of the route: that arc closed, the earlier ones forced."""
    vehicle_type, arcs, parts = route.vehicle_type - 1, arcs.copy(), []
    for tail, head in itertools.pairwise([0, *route.customers, 0]):
        parts.append(arcs.copy())
        parts[-1][vehicle_type, tail, head] = False
        # In all later parts, this arc is the only way out of its tail and into its head.
        if tail:
            arcs[:, tail] = False
        if head:
            arcs[:, :, head] = False
        arcs[vehicle_type, tail, head] = True
    return parts


def _warm_up() -> None:
    compile_bound("branch_price", _call_every_kernel)
    find_method(DEFAULT_SEARCH, "search").warm_up()


def _prepare(instance: Instance) -> None:
    find_method(DEFAULT_SEARCH, "search").prepare(instance)
    if order_matters(instance):
        _compile_timed()


@cache
def _compile_timed() -> None:
    compile_bound("branch_price for time and distance", _call_every_kernel, timed=True)


def _call_every_kernel(run: BoundRun) -> None:
    """Solve the tiny run, after calling each kernel that its tree might not reach."""
    size, (model,), pricer = run.network.num_nodes, run.fleet.models, Pricer(run, ng_size=2)
    routes = Columns.from_routes([Route(1, pair) for pair in ((1, 2), (1, 3), (2, 3))])
    cuts = separate_rank_one(routes, np.full(len(routes), 0.5), size, 1, "nodes", Rng(state=0))
    duals = RankOneDuals.of(cuts, np.ones(1), size)
    problem = PricingProblem(0, ReducedCosts(0.0, run.network.costs - run.cutoff, duals), model)
    problem.reduced_costs.of(routes)
    pricer.quick_heuristic(problem)
    pricer.exact(problem, math.inf)
    pricer.ng.forbids(routes)
    pricer.reduce(problem, 1.0, math.inf, limit=10, keep_ties=False)
    pricer.bounded_graphs(problem)[0].extrapolate_arrivals(known=1, end=2)
    DualAscent(run, np.isfinite(run.network.costs), np.zeros(size - 1)).climb(lambda _: None, 0.0)
    BranchPrice(run, BranchPriceParams()).solve()
    if not run.network.timetables:
        call_edge_kernels(run)


@method(parameters=BranchPriceParams, warm_up=_warm_up, serves=_SERVES, prepare=_prepare)
def branch_price(task: Task, params: BranchPriceParams) -> None:
    """Prove a lower bound by branch-cut-and-price over routes."""
    types = UndominatedTypes(task.instance)
    run_bound(task, params, lambda run: BranchPrice(run, params).solve(), types, params.threads)
