"""The labelling algorithm that finds the ng-routes of least reduced cost.

Extensions wait in a bucket for each level and customer. The algorithm is:

    for each level, from the lowest:
        while a bucket of this level is not empty:
            make a label of each of its extensions that no label dominates, cheapest first
            close each new label to a route, and keep the cheapest routes
            extend the new labels along each arc that may lead to a route below the threshold
        raise the graph's arrivals at this level to the cheapest extensions so far

The graph's *arrivals* are lower bounds on the cost of reaching each customer, and so the completion
bounds of the opposite direction. Before the halfway point, the caller also extrapolates them.

Without limits on time or distance, an extension past that point must also join a label of the
opposite direction, as in the bidirectional labelling of Righini and Salani (2006). Unlike a
completion bound, that label knows its ng-memory, its cuts and all its sums. So the second half
holds only the paths of routes below the threshold.

A level is a step of weight, or with such limits a stage of progress. The two cases share the main
loop, and have their own ways to extend labels.
"""

import math

import numpy as np

from rhvrp.bounds.branch_price.pricing.graph import (
    LEVELS_PER_BAND,
    TIMED_LEVELS,
    Graph,
    completion_bound,
    may_complete,
    stage_of,
    timed_bound_after_arc,
    timed_completion_bound,
)
from rhvrp.bounds.branch_price.pricing.label_index import (
    LabelIndex,
    insert_if_undominated,
    may_join,
)
from rhvrp.bounds.branch_price.pricing.labels import (
    FINISHED,
    NONE,
    OUT_OF_SPACE,
    RUNNING,
    WORDS_PER_EXTENSION,
    Arena,
    Buckets,
    Labels,
    move_to_heap,
    pop_cheapest,
    push,
    try_extension,
)
from rhvrp.bounds.branch_price.pricing.resources import (
    ONLY_ITSELF,
    level_of,
    load_within,
    ng_memory_after,
    no_heavier,
)
from rhvrp.bounds.cuts.rank_one import arrival_penalty, remembered, sum_of_duals
from rhvrp.bounds.formulation import Columns
from rhvrp.bounds.timetable import extend_times, progress
from rhvrp.jit import (
    Flags2D,
    Floats,
    Floats2D,
    Floats3D,
    Ints,
    Ints2D,
    Switch,
    inline,
    kernel,
    outlined,
    struct,
)
from rhvrp.model.arrays import BoolArray

_EXTENSIONS_PER_LABEL = 3  # Most extensions turn out to be dominated, so they need more room.


@struct
class Labelling:
    """A labelling in progress, which `advance_labelling` carries on.

    Attributes:
        index, opposite: the labels of this direction, and those of the other.
        ng_memory: each label's ng-memory.
        threshold: only routes below this cost are wanted. It falls once `found` is full.
        found, found_cost: the last labels of the cheapest routes so far, and those routes' costs.
        labels_per_bucket: if above 0, the labelling is a heuristic that keeps only so many.
        work: a count of steps, which stands in for time.

    Attributes for levels of weight:
        onward: the completion bound after each customer, for the lightest path of this level.
        promising: scratch space for the heads to which a bucket's labels may be extended.
        least_arrival: the cost of the cheapest extension to each customer so far.
        rival, rival_cost: `[level, j]` is the label below that level with the cheapest extension to
            j that remembers only j, counting the dual of every cut in which it has a fraction.
            That extension dominates any later one that is no cheaper and no lighter.

    Attributes for stages of progress:
        trial_row, minima_row: the two scratch rows of the labels' times.
        least_by_stage: the cost of the cheapest extension so far, by stage, customer and band.
        has_rivals: whether a path at an earlier stage counts as no later and no heavier. That is
            exact if time is the only resource, and a guess in a heuristic. `rival_cost[stage, j]`
            is then as above, for the extensions that reach j before that stage.
    """

    timed: Switch
    graph: Graph
    labels: Labels
    buckets: Buckets
    index: LabelIndex
    opposite: LabelIndex
    ng_memory: Ints
    threshold: float
    found: Ints
    found_cost: Floats
    labels_per_bucket: int
    level: int = 0
    customer: int = 0
    work: int = 0

    onward: Floats
    promising: Ints
    least_arrival: Floats
    rival: Ints2D
    rival_cost: Floats2D

    trial_row: int
    minima_row: int
    has_rivals: bool
    least_by_stage: Floats3D

    @classmethod
    def start(
        cls, arena: Arena, graph: Graph, threshold: float, wanted: int, labels_per_bucket: int = 0
    ) -> "Labelling":
        """Return a labelling that looks for the `wanted` cheapest routes below the threshold."""
        levels, nodes = graph.levels, len(graph.costs)
        index_words, spare_words = LabelIndex.words(graph)
        words = 1 + index_words + WORDS_PER_EXTENSION * _EXTENSIONS_PER_LABEL
        labels = arena.new_labels(graph, words, 2**40, spare_words)
        size = len(labels.node)
        ng_memory = arena.ints(size)
        ng_memory[0] = 0
        index = LabelIndex.empty(arena, graph, labels)
        return cls(
            timed=graph.is_timed,
            graph=graph,
            labels=labels,
            buckets=Buckets.empty(arena, _EXTENSIONS_PER_LABEL * size, levels, nodes),
            index=index,
            opposite=index,
            ng_memory=ng_memory,
            threshold=threshold,
            found=np.zeros(wanted, np.int64),
            found_cost=np.full(wanted, threshold),
            labels_per_bucket=labels_per_bucket,
            onward=np.zeros(nodes),
            promising=np.zeros(nodes, np.int64),
            least_arrival=np.full(nodes, np.inf),
            rival=np.zeros((levels + 1, nodes), np.int64),
            rival_cost=np.full((max(levels, len(graph.stage_arrivals)) + 1, nodes), np.inf),
            trial_row=size,
            minima_row=size + 1,
            has_rivals=labels_per_bucket > 0 or graph.has_only_time,
            least_by_stage=np.full(graph.stage_arrivals.shape, np.inf),
        )

    def routes(self) -> Columns:
        """Return the routes found so far, the cheapest first."""
        ends = self.found[np.argsort(self.found_cost)]
        return self.labels.routes(ends[ends > 0], self.graph.vehicle_type)

    def usable_arcs(self) -> BoolArray:
        """Return the arcs that a route below the threshold may use, once the labelling is done."""
        usable = np.zeros(self.graph.costs.shape, bool)
        _mark_usable_arcs(self, usable)
        return usable


# The main loop


@kernel
def advance_labelling(search: Labelling, work_limit: int) -> int:
    """Go on until `work` reaches the limit, and return RUNNING, FINISHED or OUT_OF_SPACE."""
    buckets, num_customers = search.buckets, len(search.graph.costs) - 1
    if search.work == 0:  # Extending the empty path from Python would compile that code twice.
        search.work = 1
        if search.timed:
            _extend_by_stage(search, 0)
        else:
            _update_onward(search)
            _extend_by_weight(search, 0)
    while search.level < len(buckets.counts):
        # A short step keeps a path on its level, so the customers take turns until none has work.
        while buckets.counts[search.level] > 0 and not _is_full(search):
            if search.work >= work_limit:
                return RUNNING
            search.customer = search.customer % num_customers + 1
            if buckets.first[search.level, search.customer] != NONE:
                _process_bucket(search, search.customer)
        if _is_full(search):
            return OUT_OF_SPACE
        if search.timed:
            _finish_stages(search)
        else:
            _finish_level(search)
    return FINISHED


@inline
def _is_full(search: Labelling) -> bool:
    return search.buckets.full or search.labels.count == len(search.ng_memory)


@kernel
def _process_bucket(search: Labelling, customer: int) -> None:
    """Make labels of the bucket's undominated extensions, and extend those labels together."""
    graph, labels, buckets = search.graph, search.labels, search.buckets
    first, size = labels.count, len(search.ng_memory)
    end = min(first + (search.labels_per_bucket or size), size)
    move_to_heap(buckets, search.level, customer)
    while buckets.heap_size > 0 and labels.count < end:
        parent, cost = pop_cheapest(buckets)
        search.work += 10
        new, tail = labels.count, labels.node[parent]
        if search.timed:
            extend_times(graph.timing, labels.times, parent, new, tail, customer)
        else:  # The bound or the threshold may have tightened while the extension waited.
            weight = labels.weight[parent] + graph.resources.weights[customer]
            if cost + completion_bound(graph, customer, weight) >= search.threshold:
                continue
        if (
            try_extension(graph, labels, parent, customer, cost)
            and may_complete(graph, customer, labels.sums[new], search.threshold - cost)
            and _keep_if_useful(search, parent, customer)
        ):
            _close_route(search, new)
    if labels.count > first:
        if search.timed:
            _extend_by_stage(search, first)
        else:
            _extend_by_weight(search, first)


@inline
def _keep_if_useful(search: Labelling, parent: int, customer: int) -> bool:
    """Make the spare row a label unless it is hopeless or dominated. Return whether it is one."""
    labels, ng = search.labels, search.graph.ng
    memory = ng_memory_after(ng, search.ng_memory[parent], labels.node[parent], customer)
    kept = _may_join(search, parent, customer, memory)
    kept = kept and insert_if_undominated(search.index, customer, memory)
    search.ng_memory[labels.count] = memory
    labels.count += kept
    search.work += search.index.work
    search.index.work = 0
    return kept


@inline
def _may_join(search: Labelling, label: int, head: int, memory: int) -> bool:
    """Return whether the label's extension, with this ng-memory, may close below the threshold."""
    labels, opposite = search.labels, search.opposite
    allowed = search.threshold - labels.cost[label] - search.graph.costs[labels.node[label], head]
    joins = may_join(opposite, labels, label, head, memory, allowed)
    search.work += opposite.work
    opposite.work = 0
    return joins


@kernel
def _close_route(search: Labelling, label: int) -> None:
    """Keep the route that ends after this label, if feasible, in place of the dearest found."""
    graph, labels, tail = search.graph, search.labels, search.labels.node[label]
    cost = labels.cost[label] + graph.costs[tail, 0]
    if len(search.found) == 0 or cost >= search.threshold:
        return
    trial = search.trial_row
    if search.timed and not extend_times(graph.timing, labels.times, label, trial, tail, 0):
        return
    if load_within(graph.resources, labels.sums[label], graph.resources.limit):
        dearest = _argmax(search.found_cost)
        search.found[dearest], search.found_cost[dearest] = label, cost
        search.threshold = search.found_cost[_argmax(search.found_cost)]


@kernel
def _argmax(costs: Floats) -> int:
    dearest = 0
    for index in range(len(costs)):
        if costs[index] > costs[dearest]:
            dearest = index
    return dearest


@kernel
def _mark_usable_arcs(search: Labelling, usable: Flags2D) -> None:
    """Mark the arcs by which a label may go on to a route below the threshold.

    A label counts even if its parent joins nothing. It may stand for a path that it dominates, and
    have a cycle itself, while the opposite labels stand only for parts of elementary routes.
    """
    graph, labels = search.graph, search.labels
    for label in range(labels.count):
        tail, parent, memory = labels.node[label], labels.parent[label], search.ng_memory[label]
        if label == 0 or _may_join(search, parent, tail, memory):
            usable[tail, 0] |= labels.cost[label] + graph.costs[tail, 0] < search.threshold
            for head in graph.heads[graph.starts[tail] : graph.starts[tail + 1]]:
                if not usable[tail, head] and not memory & graph.ng.bits[tail, head]:
                    usable[tail, head] = _may_close(search, label, head)


@inline
def _may_close(search: Labelling, label: int, head: int) -> bool:
    """Return whether a route below the threshold may go on from the label to `head`."""
    graph, labels, tail = search.graph, search.labels, search.labels.node[label]
    weight = labels.weight[label] + graph.resources.weights[head]
    if search.timed:
        times, trial = labels.times, search.trial_row
        rest = timed_bound_after_arc(graph, times, label, trial, tail, head, weight)
    else:
        rest = completion_bound(graph, head, weight)
    spare = search.threshold - labels.cost[label] - graph.costs[tail, head] - rest
    if spare <= 0 or spare <= arrival_penalty(graph.cuts, labels.state[label], tail, head):
        return False
    memory = ng_memory_after(graph.ng, search.ng_memory[label], tail, head)
    return _may_join(search, label, head, memory)


# Extension by levels of weight


@outlined
def _extend_by_weight(search: Labelling, first: int) -> None:
    """Extend the labels from `first` on, which share a customer and are sorted by cost."""
    graph, tail = search.graph, search.labels.node[first]
    costs, allowed, count = graph.costs[tail], search.threshold - search.labels.cost[first], 0
    for head in graph.heads[graph.starts[tail] : graph.starts[tail + 1]]:
        search.promising[count] = head
        count += costs[head] + search.onward[head] < allowed  # A sum is faster than a branch.
    search.work += (graph.starts[tail + 1] - graph.starts[tail]) // 8
    for head in search.promising[:count]:
        _extend_along_arc(search, first, tail, head)


@inline
def _extend_along_arc(search: Labelling, first: int, tail: int, head: int) -> None:
    graph, labels, resources = search.graph, search.labels, search.graph.resources
    arc_cost, ng_bit = graph.costs[tail, head], graph.ng.bits[tail, head]
    best_rest = arc_cost + search.onward[head]
    for label in range(first, labels.count):
        search.work += 1
        if labels.cost[label] + best_rest >= search.threshold:
            break
        arrival = labels.cost[label] + arc_cost
        if arrival >= search.rival_cost[search.level, head]:
            if labels.sums.shape[1] == 0 or search.labels_per_bucket:
                break  # The weight is the whole load, or the labelling is only a heuristic.
            if _is_dominated_by_rival(search, label, head, arrival):
                continue
        if search.ng_memory[label] & ng_bit:
            continue
        search.least_arrival[head] = min(search.least_arrival[head], arrival)
        weight = labels.weight[label] + resources.weights[head]
        cost = arrival + arrival_penalty(graph.cuts, labels.state[label], tail, head)
        if cost + completion_bound(graph, head, weight) < search.threshold:
            push(search.buckets, level_of(resources, weight), head, label, cost)
            if arrival < search.rival_cost[search.level + 1, head]:
                level, cost = search.level + 1, _cost_as_rival(search, label, head, arrival)
                if cost < search.rival_cost[level, head]:
                    search.rival[level, head], search.rival_cost[level, head] = label, cost


@inline
def _is_dominated_by_rival(search: Labelling, label: int, head: int, arrival: float) -> bool:
    """Test the extension against a few rivals, which keeps most long arcs out of the buckets.

    The rival of a lower level is dearer, but more likely to be lighter in every sum.
    """
    sums, level, lag = search.labels.sums, search.level, 1 + search.level // 32
    while level > 0 and arrival >= search.rival_cost[level, head]:
        if no_heavier(search.graph.resources, sums[search.rival[level, head]], sums[label]):
            return True
        level, lag = level - lag, 2 * lag
    return False


@inline
def _cost_as_rival(search: Labelling, label: int, head: int, cost: float) -> float:
    """Return an extension's cost plus the duals of its fractions, if it remembers only `head`."""
    graph, labels, tail = search.graph, search.labels, search.labels.node[label]
    if ng_memory_after(graph.ng, search.ng_memory[label], tail, head) != ONLY_ITSELF:
        return math.inf
    for word in range(labels.state.shape[1]):
        kept = remembered(graph.cuts, word, labels.state[label, word], tail, head)
        cost += sum_of_duals(graph.cuts, word, kept)
    return cost


@kernel
def _finish_level(search: Labelling) -> None:
    """Tighten the arrivals of this level, hand its rivals on, and move to the next level."""
    level, arrivals = search.level, search.graph.arrivals
    for customer in range(1, len(arrivals)):
        arrivals[customer, level] = max(arrivals[customer, level], search.least_arrival[customer])
        if level + 2 < len(search.rival):
            search.rival[level + 2, customer] = search.rival[level + 1, customer]
            search.rival_cost[level + 2, customer] = search.rival_cost[level + 1, customer]
    search.level += 1
    search.index.finished_levels = search.level
    _update_onward(search)


@outlined
def _update_onward(search: Labelling) -> None:
    graph, resources = search.graph, search.graph.resources
    lightest = max(search.level - 1e-6, 0) / resources.levels_per_weight
    for head in range(1, len(search.onward)):
        search.onward[head] = completion_bound(graph, head, lightest + resources.weights[head])


# Extension by stages of progress


@outlined
def _extend_by_stage(search: Labelling, first: int) -> None:
    """Extend the labels from `first` on, which share a customer and are sorted by cost."""
    graph, labels, timing = search.graph, search.labels, search.graph.timing
    times, trial = labels.times, search.trial_row
    tail, lightest = labels.node[first], _store_minima(search, first)
    for head in graph.heads[graph.starts[tail] : graph.starts[tail + 1]]:
        search.work += 1
        if not extend_times(timing, times, search.minima_row, trial, tail, head):
            continue
        arc_cost, weight = graph.costs[tail, head], lightest + graph.resources.weights[head]
        least_progress = progress(timing, times, trial)
        best_rest = arc_cost + timed_completion_bound(graph, head, weight, least_progress)
        rival_cost = search.rival_cost[stage_of(graph, least_progress), head]
        too_dear = min(search.threshold - best_rest, rival_cost - arc_cost)
        for label in range(first, labels.count):
            if labels.cost[label] >= too_dear:
                break
            search.work += 2
            if search.ng_memory[label] & graph.ng.bits[tail, head]:
                continue
            if extend_times(timing, times, label, trial, tail, head):
                _push_if_promising(search, label, head, labels.cost[label] + arc_cost)


@inline
def _store_minima(search: Labelling, first: int) -> float:
    """Write the least times of the labels from `first` on, and return their least weight."""
    times, end = search.labels.times, search.labels.count
    for index in range(times.shape[1]):
        least = math.inf
        for label in range(first, end):
            least = min(least, times[label, index])
        times[search.minima_row, index] = least
    lightest = math.inf
    for label in range(first, end):
        lightest = min(lightest, search.labels.weight[label])
    return lightest


@inline
def _push_if_promising(search: Labelling, label: int, head: int, arrival: float) -> None:
    """Push the label's extension to `head`, whose times are in the trial row, unless hopeless."""
    graph, labels, weight = search.graph, search.labels, search.labels.weight[label]
    reached = progress(graph.timing, labels.times, search.trial_row)
    rest = timed_completion_bound(graph, head, weight + graph.resources.weights[head], reached)
    stage = stage_of(graph, reached)
    if arrival + rest >= search.threshold or arrival >= search.rival_cost[stage, head]:
        return
    cell = stage, head, level_of(graph.resources, weight) // LEVELS_PER_BAND
    search.least_by_stage[cell] = min(search.least_by_stage[cell], arrival)
    cost = arrival + arrival_penalty(graph.cuts, labels.state[label], labels.node[label], head)
    if cost + rest < search.threshold:
        push(search.buckets, stage * TIMED_LEVELS // len(search.least_by_stage), head, label, cost)
        if search.has_rivals and arrival < search.rival_cost[stage + 1, head]:
            cost = _cost_as_rival(search, label, head, arrival)
            for later in range(stage + 1, len(search.rival_cost)):
                if search.rival_cost[later, head] <= cost:
                    break
                search.rival_cost[later, head] = cost


@kernel
def _finish_stages(search: Labelling) -> None:
    """Tighten the arrivals of this level's stages, and move to the next level."""
    least, arrivals = search.least_by_stage, search.graph.stage_arrivals
    split = len(least) // TIMED_LEVELS
    for stage in range(search.level * split, (search.level + 1) * split):
        for node in range(1, least.shape[1]):
            cheapest = math.inf
            for band in range(least.shape[2]):
                cheapest = min(cheapest, least[stage, node, band])
                if stage:
                    cheapest = min(cheapest, least[stage - 1, node, band])
                least[stage, node, band] = cheapest
                arrivals[stage, node, band] = max(arrivals[stage, node, band], cheapest)
    search.level += 1
