"""What tightens a node between two column generations: cuts, refinements and reduced costs.

`Tightening` goes in rounds from what leaves pricing easy to what makes it hard. First come the cuts
over edges, then a branching on vehicles if that promises much, then stricter load models and larger
ng-neighbourhoods, and last the rank-1 cuts.

A *load model* is the test of capacity that pricing applies to one vehicle type. Pricing starts with
a *relaxed* model, which is one linear inequality. The type's *full* model is slower and gives a
better bound, so it is added like a cut: only when it removes a route of the solution. For some sets
even the full model admits overloaded routes, and it then gains their worst demands as *scenarios*.

A route whose reduced cost exceeds the gap between the node's bound and the cutoff is in no plan
below the cutoff. `ReducedCostFixing` removes the arcs that only such routes use. Once few enough
routes remain, they are enumerated into the node's pool, and labelling is no longer needed.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from rhvrp.bounds.bound_run import BoundRun, TimeBudget
from rhvrp.bounds.branch_price.column_generation import (
    WIDEST_GAP,
    ColumnGeneration,
    LagrangianBound,
)
from rhvrp.bounds.branch_price.look_ahead import look_ahead
from rhvrp.bounds.branch_price.master import RouteMaster, RouteNode
from rhvrp.bounds.branch_price.pricing.pricer import Pricer
from rhvrp.bounds.cuts.pool import CutPool
from rhvrp.bounds.cuts.rank_one import RankOneCut
from rhvrp.bounds.cuts.rank_one_separation import Memory, separate_rank_one
from rhvrp.bounds.fleet import Fleet, LoadModel
from rhvrp.bounds.flow import Flow
from rhvrp.bounds.formulation import BRANCH, Columns, EdgeRow
from rhvrp.bounds.params import BranchPriceParams
from rhvrp.bounds.tree import Branching, StrongBranching, customer_candidates, vehicle_candidates
from rhvrp.jit import Rng
from rhvrp.lp import NumericalError
from rhvrp.model.arrays import FloatArray

HARD_PRICING = 80_000_000
"""The work, in elementary steps of an exact pricing, beyond which a node is tightened no more."""

SLOW_PRICING = 4_000_000
"""The work from which an exact pricing takes much longer than an LP."""

NARROW_GAP = 1.5
"""The gap, in typical legs, below which a node's routes can usually be enumerated."""

_LONG_ROUTE = 10  # From this many stops per route, or with slow pricing, cuts get an edge memory.
_RANK_ONE_PER_ROUND = 100  # Few enough to take back, if they make pricing too hard.
_SCENARIOS_PER_ROUND = 4  # Each slows pricing, and may already remove the other overloaded routes.

# A round's gain is the rise of the LP's value, as a share of the gap from there to the cutoff.
_TAILING_OFF = 0.06  # If two rounds together gain less, branching is the faster way up.
_GOOD_ROUND = 0.15  # If a round gains more, the cuts that leave pricing easy have not run out.
# To go before further cuts, a branching on vehicles must gain this much in both children, or
# nearly prune one of them.
_GAIN_ON_BOTH_SIDES, _GAIN_ON_ONE_SIDE = 0.12, 0.9
# With slow pricing, so many candidates get their children's LPs solved. Between rounds of cuts,
# only a branching on vehicles does, if a few pivots show this gain.
_CANDIDATES_TO_LOOK_AHEAD, _GAIN_TO_LOOK_AHEAD = 6, 0.015

_RETRY_AT = 0.8  # Arcs are fixed again once a node's gap is this share of that at the last try.
# Fixing arcs labels both halves of each route, so it may take the work of several pricings.
# That is worth it only if the gap, in typical legs, is narrow enough for an enumeration to follow.
_LEAST_WORK, _WORK_PER_PRICING = 15_000_000, 6
_ROUTES_OF_WIDE_GAP = 20_000  # With a wider gap, only a small instance has few routes.
_FIXING_SHARE = 0.25  # Of the run's time. The budget starts afresh after each enumeration.
_GAP_MARGIN = 1e-7  # HiGHS's dual tolerance: a route that close to the gap stays.


class Tightening:
    """The rounds of cuts and refinements of one node, the last of which can be rolled back."""

    def __init__(
        self,
        node: RouteNode,
        master: RouteMaster,
        cuts: CutPool,
        generation: ColumnGeneration,
        params: BranchPriceParams,
    ) -> None:
        self._node, self._master, self._run = node, master, master.run
        self._cuts, self._generation, self._params = cuts, generation, params
        self.restart()

    def restart(self) -> None:
        """Forget the earlier rounds, as after an enumeration, which makes pricing easy again."""
        self._objectives = [-math.inf, -math.inf]  # The first rounds then count as worthwhile.
        self._pricing_is_hard = False
        # The load models before the last round, and the rank-1 cuts that it added.
        self._last_round: tuple[tuple[LoadModel, ...], list[RankOneCut]] | None = None

    def tighten_or_choose_branching(self, flow: Flow, bound: LagrangianBound) -> Branching | None:
        """Tighten the master and return None, or leave it as it is and return how to branch."""
        run, is_root = self._run, self._node.depth == 0
        self._pricing_is_hard |= bound.work > HARD_PRICING
        objective = self._master.solution.objective
        gap = max(min(run.cutoff - objective, WIDEST_GAP * objective), 1e-9)
        gain_of_two_rounds, gain = (objective - np.array(self._objectives[-2:])) / gap
        self._objectives.append(objective)

        separate = self._cuts.separate if is_root else self._cuts.separate_within_budget
        edge_cuts = separate(flow)
        if edge_cuts and gain > _GOOD_ROUND and is_root and self._is_untightened():
            self._master.add_rows(edge_cuts)
            return None

        strong = StrongBranching(self._master, self._params.strong_branching)
        # An LP over long routes is so degenerate that it overstates every gain for many rounds.
        is_slow = bound.converged and bound.work > SLOW_PRICING
        looks_ahead = is_slow and not self._has_long_routes(self._master.values)
        is_worthwhile = gain_of_two_rounds >= _TAILING_OFF and not self._pricing_is_hard
        tighten = partial(self._tighten, edge_cuts, gain, bound.work)
        # Over a pool, a round of cuts takes little longer than a trial of the branchings.
        if is_worthwhile and self._node.is_enumerated and tighten():
            return None

        on_vehicles = strong.best(vehicle_candidates(flow, run.fleet))
        if on_vehicles and looks_ahead and on_vehicles.gains.min() > _GAIN_TO_LOOK_AHEAD * gap:
            on_vehicles = self._look_ahead([on_vehicles], _GAIN_ON_BOTH_SIDES * gap)
        if on_vehicles:
            weaker, stronger = np.sort(on_vehicles.gains / gap)
            # Pricing has not converged if it is too hard, and this branching may make it easier.
            if not bound.converged or weaker > _GAIN_ON_BOTH_SIDES or stronger > _GAIN_ON_ONE_SIDE:
                return on_vehicles

        if is_worthwhile and not self._node.is_enumerated and tighten():
            return None
        candidates = customer_candidates(flow, run.network, self._params.strong_branching)
        if not looks_ahead or not candidates:
            return strong.best(candidates, rival=on_vehicles)
        finalists = strong.finalists(candidates)[:_CANDIDATES_TO_LOOK_AHEAD]
        return self._look_ahead([*finalists, *filter(None, [on_vehicles])])

    def cut_off_integer_flow(self, cuts: list[EdgeRow], flow: Flow) -> None:
        """Add the cuts against an integer flow that is no plan, and refine the load models."""
        if not self._node.is_enumerated and not self._pricing_is_hard:
            self._use(refined_models(self._run.fleet, self._node.models, *self._master.support()))
        self._master.add_rows([*cuts, *self._cuts.separate(flow)])

    def undo_last_round(self) -> bool:
        """Take back the last round's load models and rank-1 cuts, which made pricing too hard.

        Its edge cuts and larger ng-neighbourhoods stay. Return False if there is no such round.
        """
        if self._last_round is None:
            return False
        self._node.models, added = self._last_round
        self._master.drop_rows(np.array([row in added for row in self._master.rows], bool))
        self._pricing_is_hard, self._last_round = True, None
        return True

    def undo_all(self) -> bool:
        """Relax all load models and drop all rank-1 cuts. Return False if that changes nothing."""
        rank_one = np.array([isinstance(row, RankOneCut) for row in self._master.rows], bool)
        if self._is_untightened() and not rank_one.any():
            return False
        self._node.models = tuple(model.knapsack_relaxation() for model in self._run.fleet.models)
        self._master.drop_rows(rank_one)
        self._pricing_is_hard, self._last_round = True, None
        return True

    def _look_ahead(self, branchings: list[Branching], least_gain: float = 0.0) -> Branching:
        candidates = [each.sides for each in branchings]
        try:
            return look_ahead(self._node, self._master, self._generation, candidates, least_gain)
        except NumericalError:
            return branchings[0]

    def _is_untightened(self) -> bool:
        return self._last_round is None and all(model.is_relaxed for model in self._node.models)

    def _tighten(self, edge_cuts: list[EdgeRow], gain: float, work: int) -> bool:
        """Make one round of cuts and refinements, and return whether it found anything."""
        master, generation = self._master, self._generation
        routes, values = master.support()
        models = before = self._node.models
        if not self._node.is_enumerated:
            models = refined_models(self._run.fleet, before, routes, values)
        rank_one: list[RankOneCut] = []
        if self._params.subset_row_cuts and (models == before or gain < _GOOD_ROUND):
            rank_one = self._rank_one_cuts(routes, values, self._memory(values, work))
        found_any = edge_cuts or rank_one or models != before
        if not found_any and not generation.pricer.ng.can_forbid_a_cycle(routes):
            return False
        if gain > 1e-9:  # Dropping rows only after a gain rules out cycling.
            self._cuts.retire(master.clean_up(generation.column_limit, patience=1))
        master.add_rows([*edge_cuts, *rank_one])
        generation.forbid_cycles(routes, master)
        self._use(models)
        self._last_round = before, rank_one
        return True

    def _rank_one_cuts(
        self, routes: Columns, values: FloatArray, memory: Memory
    ) -> list[RankOneCut]:
        """Return new cuts. Each also gets the memory of any cut of its shape, which stays too."""
        size, rng = self._master.num_nodes, Rng(state=self._run.counters["lp_solves"])
        cuts = separate_rank_one(routes, values, size, _RANK_ONE_PER_ROUND, memory, rng)
        self._run.counters["subset_row_cuts"] += len(cuts)
        known = {_shape_of(row): row for row in self._master.rows if isinstance(row, RankOneCut)}
        merged = []
        for cut in cuts:
            old = known.get(_shape_of(cut), cut)
            merged.append(replace(cut, nodes=cut.nodes | old.nodes, edges=cut.edges | old.edges))
        return merged

    def _memory(self, values: FloatArray, work: int) -> Memory:
        """Choose the cuts' memory. Edges need more rounds than nodes, but keep pricing faster."""
        if self._node.is_enumerated:
            return "all"
        return "edges" if self._has_long_routes(values) or work > SLOW_PRICING else "nodes"

    def _has_long_routes(self, values: FloatArray) -> bool:
        return bool(self._run.instance.num_customers >= _LONG_ROUTE * values.sum())

    def _use(self, models: tuple[LoadModel, ...]) -> None:
        if models != self._node.models:
            self._node.models = models
            drop_overloaded_routes(self._master, models)


def _shape_of(cut: RankOneCut) -> tuple[tuple[int, ...], int, bool]:
    """Return a key that is equal for cuts with the same multipliers and the same form of memory."""
    has_node_memory = bool(cut.nodes)
    return cut.members, cut.denominator, has_node_memory  # The first two give the multipliers.


def refined_models(
    fleet: Fleet, models: tuple[LoadModel, ...], routes: Columns, values: FloatArray
) -> tuple[LoadModel, ...]:
    """Return each type's load model, made stricter if it lets one of these routes be overloaded."""
    routes = routes[np.argsort(-values)]
    return tuple(
        _refined_model(fleet, vehicle_type, model, routes[routes.vehicle_types == vehicle_type])
        for vehicle_type, model in enumerate(models)
    )


def _refined_model(fleet: Fleet, vehicle_type: int, model: LoadModel, routes: Columns) -> LoadModel:
    """Return one type's load model, made strict enough to rule out some overloaded routes.

    The full model is tried first. A route that it admits adds its worst demands as a scenario.
    A route that repeats a customer is passed over, since the set gives no worst case for it.
    """
    visits, full = routes.visits(fleet.access.shape[1])[:, 1:], fleet.models[vehicle_type]
    if model.is_relaxed and full.overloads(visits).any():
        model = full
    scenarios_left = _SCENARIOS_PER_ROUND
    for index in np.flatnonzero(routes.is_elementary()).tolist():
        demand = fleet.uncertainty.worst_case_demand(routes.customers(index))
        is_overloaded = visits[index] @ demand > model.limit
        if scenarios_left and is_overloaded and not model.overloads(visits[[index]])[0]:
            model = (full if model.is_relaxed else model).with_scenario(demand)
            scenarios_left -= 1
    return model


def drop_overloaded_routes(master: RouteMaster, models: tuple[LoadModel, ...]) -> None:
    """Remove the master's routes that their vehicle type's load model rules out."""
    routes = master.columns
    visits, overloaded = routes.visits(master.num_nodes)[:, 1:], np.zeros(len(routes), bool)
    for vehicle_type, model in enumerate(models):
        own = routes.vehicle_types == vehicle_type
        overloaded[own] = model.overloads(visits[own])
    master.drop_columns(overloaded)


class ReducedCostFixing:
    """The arc fixing and route enumeration of one tree, within their share of the time."""

    def __init__(self, run: BoundRun, pricer: Pricer, enumeration_limit: int) -> None:
        self._run, self._pricer, self._enumeration_limit = run, pricer, enumeration_limit
        self._fixing_time = TimeBudget(run.monitor, _FIXING_SHARE)

    def apply(self, node: RouteNode, master: RouteMaster, bound: LagrangianBound) -> None:
        """Shrink the node's pool if it has one. Otherwise fix its arcs, and try to enumerate."""
        gap = self._run.cutoff - bound.value + _GAP_MARGIN
        if node.pool is not None:
            node.pool = node.pool[bound.reduced_costs.of(node.pool, gap) < gap]
            master.drop_columns(bound.reduced_costs.of(master.columns) >= gap)
            return
        has_narrowed = gap < _RETRY_AT * node.gap_at_last_fixing
        if self._run.plan is None or not has_narrowed or not self._fixing_time.has_time:
            return
        node.gap_at_last_fixing = gap
        with self._fixing_time.spending():
            node.pool = self._reduce(node, master, bound, gap)
        if node.pool is not None:
            master.drop_columns(~master.columns.is_in(node.pool))
            self._run.counters["enumerations"] += 1
            self._fixing_time.reset()

    def _reduce(
        self, node: RouteNode, master: RouteMaster, bound: LagrangianBound, gap: float
    ) -> Columns | None:
        """Remove arcs, and return the pool of all types' routes, or None if there are too many."""
        is_narrow = gap < NARROW_GAP * self._run.network.typical_leg
        work = _LEAST_WORK + (_WORK_PER_PRICING * bound.work if is_narrow else 0)
        # After a branching on edges, two orders of the same customers may lie in different nodes.
        # An optimal plan has only cheapest orders, so it stays in its node if all ties are kept.
        keep_ties = any(
            row.family == BRANCH and isinstance(row, EdgeRow) and row.edges for row in master.rows
        )
        reduce = partial(self._pricer.reduce, gap=gap, work=work, keep_ties=keep_ties)
        # The largest vehicles are the likeliest to fail, and the first failure ends the attempt.
        problems = sorted(node.pricing_problems(bound.reduced_costs), key=lambda p: -p.model.limit)
        arcs, threads = node.arcs.copy(), self._run.pricing_threads
        parts, left = list[Columns](), self._enumeration_limit
        if not is_narrow:
            left = min(left, _ROUTES_OF_WIDE_GAP)
        for first in range(0, len(problems), threads.size):
            batch = problems[first : first + threads.size]
            found = threads.run(partial(reduce, limit=left), batch)
            for problem, each in zip(batch, found, strict=True):
                if each is not None:
                    arcs[problem.vehicle_type] = each.arcs
                if each is None or each.routes is None or len(each.routes) > left:
                    left = 0
                else:
                    parts.append(each.routes)
                    left -= len(each.routes)
            if None in found:
                break
        node.restrict_to(arcs, master)
        if node.depth == 0:
            leaves_depot = arcs[~self._run.fleet.is_carrier, 0].any(axis=1)
            self._run.counters["removed_types"] = int((~leaves_depot).sum())
        return Columns.concatenate(parts) if len(parts) == len(problems) else None
