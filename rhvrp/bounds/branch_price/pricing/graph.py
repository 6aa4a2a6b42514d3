"""The pricing graph of one vehicle type in one direction, with its completion bounds.

A *completion bound* is a lower bound on the reduced cost of going on from a customer to the end of
the route. Followed backwards, such a completion is a path from the depot in the reversed graph.
So each graph keeps bounds on its paths' *arrivals*, which are the completion bounds of its reverse.
The bounds start from q-paths. A labelling makes them exact on the levels that it has finished, and
q-paths that go on from there tighten the levels ahead. Since a labelling drops the paths that
cannot close below its threshold, its bounds hold only for the routes below its last threshold.
A q-path never turns straight back, so they hold for all elementary routes, but not all ng-routes.

Bounds are kept by *level*, a step of weight. With limits on time or distance they are also kept by
*stage*, a step of the `progress` of `rhvrp.bounds.timetable`.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rhvrp.bounds.branch_price.pricing.q_paths import QPaths, raise_least_costs
from rhvrp.bounds.branch_price.pricing.resources import NgNeighbourhoods, Resources, spare_level
from rhvrp.bounds.cuts.rank_one import RankOneDuals
from rhvrp.bounds.timetable import NO_TIMING, Timing, extend_times, progress
from rhvrp.jit import Floats, Floats2D, Floats3D, Ints, Ints2D, inline, kernel, struct
from rhvrp.model.arrays import BoolArray, FloatArray, IntArray

TIMED_LEVELS = 64
"""The number of steps of progress in which a labelling handles its labels."""

LEVELS_PER_BAND = 16
"""The bounds by stage join this many levels into one band, which keeps them in the cache."""

# Refined bounds split each level into this many steps, and each scenario into this many levels.
# Rounding takes half a step off each customer, which must be small beside the scenarios' spread.
_STEPS_PER_LEVEL, _SCENARIO_LEVELS = 4, 512
_FINE_STAGES = 8 * TIMED_LEVELS  # Bounds with a single band have room in the cache for so many.
_PROGRESS_MARGIN = 1e-9  # The two parts of a route that just fits must still find each other.


@struct
class Graph:
    """The arcs with their reduced costs, and all else that a path must keep track of.

    Attributes:
        costs: nodes x nodes, infinite where there is no arc.
        starts, heads: `heads[starts[i] : starts[i + 1]]` are the customers that may follow node i.
        arrivals: `[j, level]` is at most the cost of a path from the depot to j whose customers
            before j weigh up to that level.
        completions: the arrivals of the reversed graph.
        by_scenario: `[s, j, level]` is at most the cost from j to the depot, through customers
            whose demands in scenario s of the resources come up to that level. It may be empty.
        stage_arrivals: `[stage, j, band]` is at most the cost of a path from the depot that comes
            to j by that stage, and whose customers before j weigh up to that band.
        stage_completions: those of the reversed graph. With `NO_TIMING`, both are empty.
    """

    vehicle_type: int
    costs: Floats2D
    starts: Ints
    heads: Ints
    resources: Resources
    ng: NgNeighbourhoods
    cuts: RankOneDuals
    arrivals: Floats2D
    completions: Floats2D
    by_scenario: Floats3D
    timing: Timing
    stage_arrivals: Floats3D
    stage_completions: Floats3D

    @classmethod
    def of(
        cls,
        vehicle_type: int,
        costs: FloatArray,
        resources: Resources,
        ng: NgNeighbourhoods,
        cuts: RankOneDuals,
        timing: Timing,
    ) -> "Graph":
        """Return a graph without bounds, whose arrivals by level are also its completions."""
        starts, heads = _successors(costs)
        arrivals = np.full((len(costs), resources.levels), -np.inf)
        bands = 0 if timing is NO_TIMING else math.ceil(resources.levels / LEVELS_PER_BAND)
        stages = _FINE_STAGES if bands == 1 else TIMED_LEVELS
        by_stage = np.full((2, stages, len(costs), bands), -np.inf)
        return cls(
            vehicle_type=vehicle_type,
            costs=np.ascontiguousarray(costs),
            starts=starts,
            heads=heads,
            resources=resources,
            ng=ng,
            cuts=cuts,
            arrivals=arrivals,
            completions=arrivals,
            by_scenario=np.zeros((0, len(costs), 0)),
            timing=timing,
            stage_arrivals=by_stage[0],
            stage_completions=by_stage[1],
        )

    @property
    def is_timed(self) -> bool:
        """Whether the graph has limits on time or distance."""
        return self.timing is not NO_TIMING

    @property
    def has_only_time(self) -> bool:
        """Whether the start of service is all that limits a path."""
        resources = self.resources
        has_load = resources.weights.any() or resources.terms.size
        return len(self.timing.initial) == 1 and not has_load

    def link_backward_graph(self, timing: Timing = NO_TIMING) -> "Graph":
        """Return the reversed graph, with the arrivals of each as the other's completion bounds.

        A timed graph needs its backward `timing`. The new graph's arrivals start from q-paths.
        """
        costs = self.costs.T
        other = Graph.of(self.vehicle_type, costs, self.resources, self.ng, self.cuts, timing)
        other.completions, self.completions = self.arrivals, other.arrivals
        other.stage_completions, self.stage_completions = self.stage_arrivals, other.stage_arrivals
        other.bound_arrivals()
        return other

    def relaxed(self, ng_size: int, *, keep_cuts: bool) -> "Graph":
        """Return an easier graph with the same bounds, in which no route is lost or dearer.

        Its load is the weight alone, and each customer remembers only its first neighbours.
        """
        nodes = len(self.costs)
        return replace(
            self,
            resources=replace(
                self.resources, terms=np.zeros((nodes, 0)), first_piece=0, first_cone=0
            ),
            ng=replace(self.ng, bits=self.ng.bits & ((1 << ng_size) - 1)),
            cuts=self.cuts if keep_cuts else RankOneDuals.of([], np.zeros(0), nodes),
            by_scenario=self.by_scenario[:0],
        )

    def restricted_to(self, arcs: BoolArray) -> "Graph":
        """Return the graph with only these arcs, and with the same bounds."""
        costs = np.where(arcs, self.costs, np.inf)
        starts, heads = _successors(costs)
        return replace(self, costs=costs, starts=starts, heads=heads)

    @property
    def levels(self) -> int:
        """The number of levels of a labelling, which are steps of progress in a timed graph."""
        return TIMED_LEVELS if self.is_timed else self.resources.levels

    def bound_arrivals(self) -> None:
        """Set the arrivals to the costs of the cheapest q-paths, whatever they were before."""
        self.arrivals[:] = -np.inf
        weights = self.resources.weights * self.resources.levels_per_weight
        _raise_by_q_paths(self.arrivals, self.costs, weights)

    def extrapolate_arrivals(self, known: int, end: int) -> None:
        """Tighten the arrivals of the levels from `known` to `end`, by q-paths from those below."""
        if self.is_timed:
            split = len(self.stage_arrivals) // TIMED_LEVELS
            _StagePaths.of(self).raise_arrivals(known * split, end * split)
        else:
            weights = self.resources.weights * self.resources.levels_per_weight
            _raise_by_q_paths(self.arrivals, self.costs, weights, self._split, known, end)

    def extrapolation_steps(self, levels: int) -> int:
        """Return how many steps along an arc `extrapolate_arrivals` takes for so many levels."""
        if self.is_timed:
            return levels * len(self.stage_arrivals) // TIMED_LEVELS * len(self.heads)
        return levels * self._split * self.costs.size

    @property
    def _split(self) -> int:
        return 1 if self.resources.has_whole_levels else _STEPS_PER_LEVEL

    def bound_by_scenario(self, checkpoint: Callable[[], None]) -> None:
        """Add completion bounds for each scenario, from q-paths."""
        resources, backward = self.resources, np.ascontiguousarray(self.costs.T)
        scenarios = resources.terms[:, : resources.first_piece].T / resources.limit
        if (scenarios >= 0).all():
            self.by_scenario = np.full((len(scenarios), len(backward), _SCENARIO_LEVELS), -np.inf)
            for shares, table in zip(scenarios, self.by_scenario, strict=True):
                checkpoint()
                _raise_by_q_paths(table, backward, shares * (_SCENARIO_LEVELS - 1))

    def scenario_steps(self) -> int:
        """Return how many steps along an arc `bound_by_scenario` takes."""
        return self.resources.first_piece * _SCENARIO_LEVELS * self.costs.size


def _successors(costs: FloatArray) -> tuple[IntArray, IntArray]:
    tails, heads = np.nonzero(costs[:, 1:] < np.inf)
    return np.searchsorted(tails, np.arange(len(costs) + 1)), heads + 1


def _raise_by_q_paths(
    table: FloatArray,
    costs: FloatArray,
    weights: FloatArray,
    split: int = 1,
    known: int = 0,
    end: int | None = None,
) -> None:
    """Raise the levels from `known` to `end` of a table of nodes x levels to the q-paths' costs.

    The weights are given in levels, and rounded down to steps, of which a level has `split`.
    """
    steps = (np.minimum(weights, 2 * table.shape[1]) * split).astype(np.int64)
    # A customer that would weigh nothing weighs one step, and every path gets that many steps more.
    extra_steps = int((steps[1:] == 0).sum())
    rows = extra_steps + (end or table.shape[1]) * split
    # The whole units in which q-paths count must also have room for the known levels' costs.
    gained = -table[1:, known - 1].min(initial=0.0) if known else 0.0
    paths = QPaths.of(costs, np.maximum(steps, 1), rows, gained / 16)
    raise_least_costs(paths, table, known, extra_steps, split)


@struct
class _StagePaths:
    """The cheapest q-paths by stage, which ignore load.

    Attributes:
        starts, tails, costs, steps: the arcs into each customer, and the stages that each takes.
        first, last: the stages in which each customer can be served.
        best, best_tail, second: as in `QPaths`, for the paths up to each stage.
    """

    arrivals: Floats3D
    starts: Ints
    tails: Ints
    costs: Floats
    steps: Ints
    from_depot: Floats
    first: Ints
    last: Ints
    best: Floats2D
    best_tail: Ints2D
    second: Floats2D

    @classmethod
    def of(cls, graph: Graph) -> "_StagePaths":
        starts, tails = _successors(graph.costs.T)
        heads, known = np.arange(len(graph.costs)).repeat(np.diff(starts)), graph.stage_arrivals
        scale, (earliest, latest) = len(known) - 0.5, graph.timing.progress_windows()
        steps = graph.timing.least_progress()[tails, heads]
        return cls(
            arrivals=known,
            starts=starts,
            tails=tails,
            costs=graph.costs[tails, heads],
            steps=(steps.clip(0, 2) * scale).astype(np.int64),
            from_depot=graph.costs[0],
            first=(earliest.clip(0, 1) * scale).astype(np.int64),
            last=(latest.clip(0, 1) * scale).astype(np.int64),
            best=known[:, :, -1].copy(),
            best_tail=np.zeros(known.shape[:2], np.int64),
            second=known[:, :, -1].copy(),
        )

    def raise_arrivals(self, known: int, end: int) -> None:
        _raise_stage_arrivals(self, known, end)


@kernel
def _raise_stage_arrivals(paths: _StagePaths, known: int, end: int) -> None:
    """Raise the arrivals of the stages from `known` to `end`.

    A short arc may read a figure of the same stage before it is raised, which is still a bound.
    """
    for stage in range(known, end):
        for head in range(1, len(paths.first)):
            best, second, best_tail = math.inf, math.inf, 0
            if stage >= paths.first[head]:
                best, by = paths.from_depot[head], min(stage, paths.last[head])
                for arc in range(paths.starts[head], paths.starts[head + 1]):
                    tail, earlier = paths.tails[arc], by - paths.steps[arc]
                    if earlier < 0 or paths.costs[arc] + paths.best[earlier, tail] >= second:
                        continue
                    table = paths.second if paths.best_tail[earlier, tail] == head else paths.best
                    cost = paths.costs[arc] + table[earlier, tail]
                    second = min(second, max(cost, best))
                    if cost < best:
                        best, best_tail = cost, tail
            floor = paths.best[stage, head]
            paths.best[stage, head], paths.best_tail[stage, head] = max(best, floor), best_tail
            paths.second[stage, head] = max(second, floor)
            for band in range(paths.arrivals.shape[2]):
                paths.arrivals[stage, head, band] = max(paths.arrivals[stage, head, band], best)


@inline
def completion_bound(graph: Graph, customer: int, weight: float) -> float:
    """Return a lower bound on the cost from the customer to the end, for a path of this weight."""
    if weight > graph.resources.weight_limit:
        return math.inf
    cost: float = graph.completions[customer, spare_level(graph.resources, weight)]
    return cost


@inline
def may_complete(graph: Graph, customer: int, sums: Floats, allowed: float) -> bool:
    """Return whether each scenario leaves room for a completion that costs less than `allowed`."""
    resources, tables = graph.resources, graph.by_scenario
    for scenario in range(len(tables)):
        spare = 1 - sums[scenario] / resources.limit
        level = int(max(spare, 0.0) * (tables.shape[2] - 1) + 1e-6)
        if tables[scenario, customer, level] >= allowed:
            return False
    return True


@inline
def stage_of(graph: Graph, progress: float) -> int:
    """Return the stage of a path that has made this much progress."""
    return int(progress * (len(graph.stage_arrivals) - 0.5))


@inline
def timed_completion_bound(graph: Graph, customer: int, weight: float, progress: float) -> float:
    """Return the better of the completion bounds by weight and by stage."""
    by_weight = completion_bound(graph, customer, weight)
    if weight > graph.resources.weight_limit:
        return by_weight
    stage = stage_of(graph, 1 - progress + _PROGRESS_MARGIN)
    band = spare_level(graph.resources, weight) // LEVELS_PER_BAND
    by_stage: float = graph.stage_completions[stage, customer, band]
    return max(by_weight, by_stage)


@inline
def timed_bound_after_arc(
    graph: Graph, times: Floats2D, old: int, new: int, tail: int, head: int, weight: float
) -> float:
    """Extend row `old` of the times along an arc into row `new`, and return its completion bound.

    The bound is infinite if the extension breaks a limit. `weight` includes the head's.
    """
    if not extend_times(graph.timing, times, old, new, tail, head):
        return math.inf
    return timed_completion_bound(graph, head, weight, progress(graph.timing, times, new))


@kernel
def least_route_cost(graph: Graph) -> float:
    """Return a lower bound on any route's reduced cost, from the completion bounds alone."""
    least = math.inf
    for head in graph.heads[: graph.starts[1]]:
        rest = completion_bound(graph, head, graph.resources.weights[head])
        least = min(least, graph.costs[0, head] + rest)
    return least
