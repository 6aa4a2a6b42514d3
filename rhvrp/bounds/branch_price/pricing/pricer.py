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
from rhvrp.model.arrays import BoolArray, FloatArray, row_blocks
from rhvrp.uncertainty.loads import with_new_slots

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
# Between two extrapolations of its bounds, a labelling works this many times as long as one takes.
_TURN, _LEAST_TURN = 5, 100_000
# A labelling that takes more work starts again with relaxations. For each of those passes, this has
# the size of the ng-neighbourhoods and whether rank-1 cuts count. The last only leaves out sums.
_QUICK_WORK, _PASSES = 300_000, ((4, False), (6, True), (62, True))
_LONG_ROUTE = 16  # With room for fewer average customers, the passes cost more than they save.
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


class Reduction(NamedTuple):
    """The arcs of one type that a better plan may use, and its routes if they were few enough."""

    arcs: BoolArray
    routes: Columns | None


class _Workspace(threading.local):
    """Each thread's memory for labels, with an arena for each direction of labelling."""

    def __init__(self, size_in_bytes: int, directions: int) -> None:
        self.allocate(size_in_bytes, directions)

    def allocate(self, size_in_bytes: int, directions: int) -> None:
        self.size = min(size_in_bytes, _LARGEST_ARENA)
        self.arenas = [Arena(self.size // directions) for _ in range(directions)]


class Pricer:
    """The pricing algorithms of one tree, with their memory and their ng-neighbourhoods.

    The run's `pricing_threads` may work on different vehicle types at once.
    """

    def __init__(self, run: BoundRun, ng_size: int) -> None:
        self._run, self._network = run, run.network
        # The pricing threads share a third of the memory. The calling thread has a third to itself.
        directions = 1 if run.network.symmetric else 2
        self._workspace = _Workspace(run.memory // (3 * run.pricing_threads.size), directions)
        self._workspace.allocate(run.memory // 3, directions)
        self._loads = run.uncertainty.loads(1)
        self._set_lock = threading.Lock()  # A user's set need not be safe for threads.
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
            return self._heuristic_labelling([graph], labels_per_bucket=1)
        routes = quick_routes(self._workspace.arenas[0], graph, NEGATIVE, _ROUTES_PER_TYPE)
        return self._canonical(routes)

    def thorough_heuristic(self, problem: PricingProblem) -> Columns:
        """Return routes of negative reduced cost, from a few labels per customer and level."""
        graph = self._sparse_graph(problem, _THOROUGH_NEIGHBOURS)
        graphs = [graph] if graph.is_timed else self._bounded(graph)
        return self._heuristic_labelling(graphs, _THOROUGH_LABELS)

    def exact(self, problem: PricingProblem, work: float) -> PricingResult:
        """Find the ng-routes of least reduced cost. Each labelling gives up after so much work."""
        graphs = self.bounded_graphs(problem)
        if least_route_cost(graphs[0]) >= NEGATIVE:
            return PricingResult(Columns.empty(), NEGATIVE, work=0)
        search, spent, finished = self._label_in_passes(graphs, NEGATIVE, _ROUTES_PER_TYPE, work)
        least = min(least_route_cost(graphs[0]), search.threshold)
        if finished:
            least = float(search.found_cost.min())
        return PricingResult(self._canonical(search.routes()), least, spent, finished)

    def reduce(
        self, problem: PricingProblem, gap: float, work: float, limit: int, keep_ties: bool
    ) -> Reduction | None:
        """Return the arcs of the routes with a reduced cost below `gap`, and up to `limit` routes.

        The result is None if finding the arcs takes too much work or memory. Of each set of
        customers only the cheapest order is listed, or with `keep_ties` all the cheapest.
        """
        search, _, finished = self._label_in_passes(self.bounded_graphs(problem), gap, 0, work)
        if not finished:
            return None
        arcs = search.usable_arcs()
        if self._network.symmetric:
            arcs &= arcs.T
        return Reduction(arcs, self._enumerate(search, arcs, limit, keep_ties) if limit else None)

    def _enumerate(
        self, labelling: Labelling, arcs: BoolArray, limit: int, keep_ties: bool
    ) -> Columns | None:
        """Return the feasible routes below the labelling's threshold, or None if too many."""
        run, graph = self._run, labelling.graph.restricted_to(arcs)
        # The labels are still needed, so the enumeration gets half as much memory again.
        vehicle_type, arena = graph.vehicle_type, Arena(self._workspace.size // 2)
        true_costs, gap = self._network.costs[vehicle_type], labelling.threshold
        loads = with_new_slots(self._loads, 1)
        search = Enumeration.start(arena, graph, labelling.opposite, loads, true_costs, gap, limit)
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
        with self._set_lock:
            return self._checked(routes.distinct() if keep_ties else routes, vehicle_type)

    def _checked(self, routes: Columns, vehicle_type: int) -> Columns | None:
        """Return the enumerated routes that hold for the true set, or None if some may be lost."""
        run = self._run
        if not run.uncertainty.has_kernel:  # The enumeration could not compute the true loads.
            carried = (run.fleet.carries(vehicle_type, r.customers) for r in self._each(routes))
            routes = routes[np.fromiter(carried, bool)]
        if vehicle_type < len(self._network.timetables):  # The carrier has none.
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

    def bounded_graphs(self, problem: PricingProblem) -> list[Graph]:
        """Return the whole graph of each direction that is labelled, with its first bounds."""
        costs = problem.reduced_costs.arcs[problem.vehicle_type]
        return self._bounded(self._graph(problem, costs, _LEVELS))

    def _bounded(self, graph: Graph) -> list[Graph]:
        """Return the graph with its first bounds, and its reverse unless that is the same."""
        self._run.checkpoint()
        graph.bound_arrivals()
        if self._network.symmetric:
            return [graph]
        timing = self._network.timing(graph.vehicle_type, backward=True)
        return [graph, graph.link_backward_graph(timing)]

    def _heuristic_labelling(self, graphs: list[Graph], labels_per_bucket: int) -> Columns:
        search, _, _ = self._label(graphs, NEGATIVE, _ROUTES_PER_TYPE, math.inf, labels_per_bucket)
        return self._canonical(search.routes())

    def _label_in_passes(
        self, graphs: list[Graph], threshold: float, wanted: int, work: float
    ) -> tuple[Labelling, int, bool]:
        """Do what `_label` does, with the help of easier labellings if routes are long.

        On long routes, q-paths gain so much by their cycles that they bound little. So if a short
        try does not finish, *passes* over ever tighter relaxations come first. Each leaves bounds
        that spare the next one most of its labels. In a timed graph, they cost more than they save.
        """
        resources = graphs[0].resources
        is_long = resources.weight_limit > _LONG_ROUTE * resources.weights[1:].mean()
        if graphs[0].is_timed or not is_long:
            return self._label(graphs, threshold, wanted, work)
        search, spent, finished = self._label(graphs, threshold, wanted, min(work, _QUICK_WORK))
        if finished:
            return search, spent, finished
        if search.threshold < threshold:  # Its bounds then fail for the routes between the two.
            for graph in graphs:
                graph.bound_arrivals()
        passes = _PASSES if resources.terms.size else _PASSES[:-1]
        for ng_size, keep_cuts in passes:
            easier = [graph.relaxed(ng_size, keep_cuts=keep_cuts) for graph in graphs]
            spent += self._label(easier, threshold, 0, work - spent / len(graphs))[1]
        search, more, finished = self._label(graphs, threshold, wanted, work - spent / len(graphs))
        return search, spent + more, finished

    def _label(
        self, graphs: list[Graph], threshold: float, wanted: int, work: float, per_bucket: int = 0
    ) -> tuple[Labelling, int, bool]:
        """Label the first graph, and return that labelling, all the work, and whether it finished.

        The two directions take turns until they meet, and each tightens the other's completion
        bounds. If no routes are `wanted`, the bounds are the aim, so both go on to the end.
        """
        searches = [
            Labelling.start(arena, graph, threshold, 0 if index else wanted, per_bucket)
            for index, (arena, graph) in enumerate(
                zip(self._workspace.arenas, graphs, strict=False)
            )
        ]
        forward, backward, levels = searches[0], searches[-1], graphs[0].levels
        is_linked = self._network.symmetric or len(graphs) > 1
        work, status = work * len(searches), RUNNING
        forward.opposite, backward.opposite = backward.index, forward.index
        while is_linked and (ahead := levels - forward.level - backward.level) > 0:
            search = min(searches, key=lambda each: each.work)
            turn = _TURN * search.graph.extrapolation_steps(ahead) / _Q_PATH_STEPS_PER_WORK
            before, backward.threshold = search.level, forward.threshold
            left = work - sum(each.work for each in searches)
            status = self._advance(search, min(turn + _LEAST_TURN, left))
            if status != RUNNING or left <= 0:
                break
            end = levels - (backward if search is forward else forward).level
            if before < search.level < end:
                search.graph.extrapolate_arrivals(search.level, end)
        for search in [forward] if wanted else reversed(searches):
            status = self._advance(search, work - sum(each.work for each in searches))
        return forward, sum(each.work for each in searches), status == FINISHED

    def _advance(self, search: Labelling, work: float) -> int:
        """Let the labelling do so much more work, and return its state.

        Once it has used as much work as bounds by scenario would cost, those are computed.
        """
        graph, end = search.graph, search.work + work
        scenario_work = graph.scenario_steps() / _Q_PATH_STEPS_PER_WORK
        while True:
            self._run.checkpoint()
            if (
                search.work >= scenario_work
                and len(graph.by_scenario) < graph.resources.first_piece
            ):
                graph.bound_by_scenario(self._run.checkpoint)
            pause_at = math.ceil(min(search.work + _WORK_BETWEEN_CHECKPOINTS, end))
            status: int = advance_labelling(search, pause_at)
            if status != RUNNING or search.work >= end:
                return status

    def _canonical(self, routes: Columns) -> Columns:
        """Return the routes without repeats, and in a fixed direction if both cost the same."""
        return (routes.lowest_end_first() if self._network.symmetric else routes).distinct()
