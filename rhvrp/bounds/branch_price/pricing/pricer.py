"""The pricing algorithms as column generation and reduced-cost fixing call them.

The pricer builds the graph of one vehicle type, computes its completion bounds, and runs a kernel
on it in slices, between which the run can be stopped. Effort is counted as *work*, a number of
elementary steps, so that a limit on it does not depend on the machine.
"""

import math
import threading
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rhvrp.bounds.bound_run import BoundRun
from rhvrp.bounds.branch_price.pricing.enumeration import Enumeration, advance_enumeration
from rhvrp.bounds.branch_price.pricing.graph import Graph, least_route_cost
from rhvrp.bounds.branch_price.pricing.labelling import Labelling, advance_labelling
from rhvrp.bounds.branch_price.pricing.labels import FINISHED, RUNNING, Arena
from rhvrp.bounds.branch_price.pricing.quick_labelling import quick_routes
from rhvrp.bounds.branch_price.pricing.resources import NgNeighbourhoods, Resources
from rhvrp.bounds.cuts.rank_one import RankOneDuals, add_penalties
from rhvrp.bounds.fleet import LoadModel
from rhvrp.bounds.formulation import Columns
from rhvrp.model import Route
from rhvrp.model.arrays import FloatArray, row_blocks

NEGATIVE = -1e-6
"""A route must be below this reduced cost to enter the LP."""

# More levels of weight give tighter completion bounds, at a cost that grows with them.
_LEVELS, _HEURISTIC_LEVELS = 256, 128
# Good routes use few long arcs, so the heuristics go only to this many nearest customers. The
# thorough one is the last try before an exact pricing, and so looks further and keeps more labels.
_QUICK_NEIGHBOURS, _THOROUGH_NEIGHBOURS, _THOROUGH_LABELS = 12, 20, 4
_ROUTES_PER_TYPE = 100  # More would be near copies of each other, and slow the LP.
# A kernel cannot read the clock, so it returns after this much work, or labels of an enumeration.
_WORK_BETWEEN_CHECKPOINTS, _LABELS_BETWEEN_CHECKPOINTS = 3_000_000, 20_000
_Q_PATH_STEPS_PER_WORK = 20  # This many steps of a q-path take the time of one step of labelling.
_LARGEST_ARENA = 2**31  # Bytes. A pricing that needs more would not end in useful time.
_TIE = 1e-7  # An enumeration that keeps ties takes costs this close for equal.


class ReducedCosts(NamedTuple):
    """The reduced costs under one dual solution.

    Any plan of the node costs at least `dual_objective` plus the reduced costs of its routes.

    Attributes:
        arcs: types x nodes x nodes, the arc costs less the duals of all rows but the rank-1 cuts.
    """

    dual_objective: float
    arcs: FloatArray
    rank_one: RankOneDuals

    def of(self, routes: Columns, enough: float = math.inf) -> FloatArray:
        """Return each route's reduced cost: exact below `enough`, and else at least `enough`."""
        costs = routes.costs(self.arcs)
        add_penalties(self.rank_one, routes.stops, costs, enough)
        return costs


class PricingProblem(NamedTuple):
    """The search for cheap routes of one vehicle type, under one model of their loads."""

    vehicle_type: int
    reduced_costs: ReducedCosts
    model: LoadModel


class PricingResult(NamedTuple):
    """The outcome of an exact pricing.

    Attributes:
        routes: routes of negative reduced cost.
        least: no feasible route has a lower reduced cost, even if the labelling did not finish.
    """

    routes: Columns
    least: float
    work: int
    finished: bool = True


class _Workspace(threading.local):
    """Each thread's memory for labels, and the work that the thread has done."""

    def __init__(self, size_in_bytes: int) -> None:
        self.arena, self.work = Arena(min(size_in_bytes, _LARGEST_ARENA)), 0


class Pricer:
    """The pricing algorithms of one tree, with their memory and their ng-neighbourhoods.

    The run's `pricing_threads` may work on different vehicle types at once.
    """

    def __init__(self, run: BoundRun, ng_size: int) -> None:
        self._run, self._network = run, run.network
        # The pricing threads share a third of the memory. The calling thread has a third to itself.
        self._workspace = _Workspace(run.memory // (3 * run.pricing_threads.size))
        self._workspace.arena = Arena(min(run.memory // 3, _LARGEST_ARENA))
        self._loads = run.uncertainty.loads(1)
        self.ng = NgNeighbourhoods.nearest(run.network.edge_costs, ng_size, run.checkpoint)
        # Entry i, j is the rank of node j by its distance from node i.
        ranks = np.empty(run.network.edge_costs.shape, np.int64)
        for rows in row_blocks(len(ranks), run.checkpoint):
            ranks[rows] = run.network.edge_costs[rows].argsort(axis=1).argsort(axis=1)
        self._ranks = np.minimum(ranks, ranks.T)
        self._ranks[0] = self._ranks[:, 0] = 0
        self._resources = lru_cache(maxsize=8 * len(run.fleet))(Resources.of)

    def quick_heuristic(self, problem: PricingProblem) -> Columns:
        """Return routes of negative reduced cost, from one label per customer and level."""
        self._run.checkpoint()
        graph = self._sparse_graph(problem, _QUICK_NEIGHBOURS)
        if graph.is_timed:
            return self._heuristic_labelling(graph, labels_per_bucket=1)
        routes = quick_routes(self._workspace.arena, graph, NEGATIVE, _ROUTES_PER_TYPE)
        return self._canonical(routes)

    def thorough_heuristic(self, problem: PricingProblem) -> Columns:
        """Return routes of negative reduced cost, from a few labels per customer and level."""
        graph = self._sparse_graph(problem, _THOROUGH_NEIGHBOURS)
        if self._network.symmetric:
            graph.bound_arrivals()
        elif not graph.is_timed:
            graph.link_backward_graph()
        return self._heuristic_labelling(graph, _THOROUGH_LABELS)

    def exact(self, problem: PricingProblem, work: float) -> PricingResult:
        """Find the ng-routes of least reduced cost. Each labelling gives up after so much work."""
        self._workspace.work = 0
        graph = self._bounded_graph(problem, NEGATIVE, work, all_levels=False)
        if (least := least_route_cost(graph)) >= NEGATIVE:
            return PricingResult(Columns.empty(), NEGATIVE, self._workspace.work)
        search = Labelling.start(self._workspace.arena, graph, NEGATIVE, _ROUTES_PER_TYPE)
        if finished := self._run_labelling(search, work):
            least = max(least, float(search.found_cost.min()))
        routes = self._canonical(search.routes())
        return PricingResult(routes, least, self._workspace.work, finished)

    def fix_arcs(self, problem: PricingProblem, gap: float, work: float) -> Graph | None:
        """Return the graph of only those arcs that a route of reduced cost below `gap` may use.

        The result is None if finding them takes too much work or memory.
        """
        graph = self._bounded_graph(problem, gap, work, all_levels=True)
        search = Labelling.start(self._workspace.arena, graph, gap, wanted=0)
        if not self._run_labelling(search, work):
            return None
        usable = search.usable_arcs()
        return graph.restricted_to(usable & usable.T if self._network.symmetric else usable)

    def enumerate(self, graph: Graph, gap: float, limit: int, keep_ties: bool) -> Columns | None:
        """Return the feasible routes of reduced cost below `gap`, or None if more than `limit`.

        The graph comes from `fix_arcs`. Of each set of customers only the cheapest order is kept,
        or with `keep_ties` all the cheapest.
        """
        run, vehicle_type = self._run, graph.vehicle_type
        arena, true_costs = self._workspace.arena, self._network.costs[vehicle_type]
        search = Enumeration.start(arena, graph, self._loads, true_costs, gap, limit)
        search.tie = _TIE if keep_ties else 0.0
        while (status := advance_enumeration(search, _LABELS_BETWEEN_CHECKPOINTS)) == RUNNING:
            run.checkpoint()
        if status != FINISHED:
            return None
        routes = search.routes()
        if self._network.symmetric:
            routes = routes.lowest_end_first()
        for knapsack in run.fleet.models[vehicle_type].side_knapsacks:
            routes = routes[knapsack.shares[routes.stops].sum(axis=1) <= 1]
        if not run.uncertainty.has_kernel:  # The enumeration could not compute the true loads.
            carried = (run.fleet.carries(vehicle_type, r.customers) for r in self._each(routes))
            routes = routes[np.fromiter(carried, bool)]
        if keep_ties:
            routes = routes.distinct()
        if graph.is_timed:
            # A route that the checker refuses may have displaced a feasible order of its customers.
            doubtful = routes[~self._network.timetables[vehicle_type].strict.accepts(routes)]
            if not all(map(run.is_feasible, self._each(doubtful))):
                return None
        return routes

    def _each(self, routes: Columns) -> Iterator[Route]:
        """Yield the routes for a slow test, with a checkpoint before each."""
        for index in range(len(routes)):
            self._run.checkpoint()
            yield routes.route(index)

    def _graph(self, problem: PricingProblem, costs: FloatArray, levels: int) -> Graph:
        resources = self._resources(problem.model, self._run.fleet.load_drop, levels)
        rank_one = problem.reduced_costs.rank_one
        timing = self._network.timing(problem.vehicle_type)
        return Graph.of(problem.vehicle_type, costs, resources, self.ng, rank_one, timing)

    def _sparse_graph(self, problem: PricingProblem, neighbours: int) -> Graph:
        costs = problem.reduced_costs.arcs[problem.vehicle_type]
        near = self._ranks < neighbours
        return self._graph(problem, np.where(near, costs, np.inf), _HEURISTIC_LEVELS)

    def _bounded_graph(
        self, problem: PricingProblem, threshold: float, work: float, *, all_levels: bool
    ) -> Graph:
        """Return the whole graph, with completion bounds for routes below the threshold.

        A symmetric graph is its own reverse, so its labelling tightens its own bounds as it goes.
        Any other graph gets them from a backward labelling, over half the levels or all of them.
        """
        graph = self._graph(problem, problem.reduced_costs.arcs[problem.vehicle_type], _LEVELS)
        self._run.checkpoint()
        graph.bound_arrivals()
        if self._network.symmetric:
            return graph
        timing = self._network.timing(problem.vehicle_type, backward=True)
        backward = graph.link_backward_graph(timing)
        if graph.is_timed and all_levels:
            # The q-paths ignore time, so half a forward labelling has to prune the backward one.
            self._tighten_arrivals(graph, threshold, work, all_levels=False)
        self._tighten_arrivals(backward, threshold, work, all_levels=all_levels)
        return graph

    def _tighten_arrivals(
        self, graph: Graph, threshold: float, work: float, *, all_levels: bool
    ) -> None:
        search = Labelling.start(self._workspace.arena, graph, threshold, wanted=0)
        if not all_levels:
            search.last_level //= 2
        self._run_labelling(search, work)

    def _heuristic_labelling(self, graph: Graph, labels_per_bucket: int) -> Columns:
        arena = self._workspace.arena
        search = Labelling.start(arena, graph, NEGATIVE, _ROUTES_PER_TYPE, labels_per_bucket)
        self._run_labelling(search, math.inf)
        return self._canonical(search.routes())

    def _run_labelling(self, search: Labelling, work: float) -> bool:
        """Run the labelling, and return whether it finished within the work and the memory.

        Once it has used as much work as finer completion bounds would cost, those are computed.
        """
        refinement = search.graph.refinement_steps() / _Q_PATH_STEPS_PER_WORK
        status = self._advance(search, min(work, refinement))
        if status == RUNNING and search.work < work:
            search.graph.refine_completion_bounds(self._run.checkpoint)
            status = self._advance(search, work)
        self._workspace.work += search.work
        return status == FINISHED

    def _advance(self, search: Labelling, work: float) -> int:
        status = RUNNING
        while status == RUNNING and search.work < work:
            self._run.checkpoint()
            pause_at = math.ceil(min(search.work + _WORK_BETWEEN_CHECKPOINTS, work))
            status = advance_labelling(search, pause_at)
        return status

    def _canonical(self, routes: Columns) -> Columns:
        """Return the routes without repeats, and in a fixed direction if both cost the same."""
        return (routes.lowest_end_first() if self._network.symmetric else routes).distinct()
