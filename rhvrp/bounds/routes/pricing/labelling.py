"""The labelling algorithm that finds the ng-routes of least reduced cost.

Paths are handled by levels of rising weight. The extensions that wait at one customer and level
are sorted by cost, and those that no label dominates become a *segment* of labels. Each finished
level tightens the graph's arrivals. These are the completions of the opposite direction, so past
half the capacity only paths that can close below the threshold survive, as in a bidirectional
search but without a join. One path *dominates* another if it is no dearer, and allows every
completion.
"""

import math

import numpy as np

from rhvrp.bounds.cuts.subset_row import arrival_penalty, penalty_of
from rhvrp.bounds.routes.pricing.graph import Graph, completion
from rhvrp.bounds.routes.pricing.labels import (
    FINISHED,
    OUT_OF_SPACE,
    RUNNING,
    Arena,
    Labels,
    try_step,
)
from rhvrp.bounds.routes.pricing.neighbourhoods import memory_after
from rhvrp.bounds.routes.pricing.resources import level_of, no_heavier, within
from rhvrp.bounds.routes.pricing.waiting import (
    NONE,
    Waiting,
    new_waiting,
    pop_cheapest,
    take_out,
    wait,
)
from rhvrp.jit import Flags2D, Floats, Floats2D, Ints, Ints2D, inline, kernel, struct

_WAITING_PER_LABEL = 3  # Most extensions that wait turn out dominated, so they need more room.


@struct
class Labelling:
    """A labelling in progress.

    Attributes:
        memory: each label's ng-memory.
        newest: the first label of each customer's latest segment.
        segment_end, older, cheapest: at a segment's first label: where it ends, the customer's
            segment before it, and the least cost in it and all before.
        least_arrival: the cost of the cheapest extension to each customer so far.
        rival, rival_cost: `[level, j]` is the label below that level whose extension to j is the
            cheapest of those that remember only j, if it pays for all its unpaired visits.
        threshold: only routes below this cost are wanted. It falls once `found` is full.
        found, found_cost: the last labels of the cheapest routes.
        breadth: above 0, a heuristic that keeps so many labels per segment.
        work: a count of steps, which stands in for time.
    """

    graph: Graph
    labels: Labels
    waiting: Waiting
    memory: Ints
    newest: Ints
    segment_end: Ints
    older: Ints
    cheapest: Floats
    least_arrival: Floats
    rival: Ints2D
    rival_cost: Floats2D
    threshold: float
    found: Ints
    found_cost: Floats
    breadth: int
    last_level: int
    level: int = 0
    customer: int = 0
    work: int = 0


def new_labelling(
    arena: Arena, graph: Graph, threshold: float, wanted: int, breadth: int = 0
) -> Labelling:
    labels = arena.new_labels(graph, 4 + 5 * _WAITING_PER_LABEL, limit=2**40)
    size, nodes = len(labels.node), len(graph.costs)
    search = Labelling(
        graph=graph,
        labels=labels,
        waiting=new_waiting(arena, _WAITING_PER_LABEL * size, graph.resources.levels, nodes),
        memory=arena.ints(size),
        newest=np.full(nodes, NONE),
        segment_end=arena.ints(size),
        older=arena.ints(size),
        cheapest=arena.floats(size),
        least_arrival=np.full(nodes, np.inf),
        rival=np.zeros((graph.resources.levels + 1, nodes), np.int64),
        rival_cost=np.full((graph.resources.levels + 1, nodes), np.inf),
        threshold=threshold,
        found=np.zeros(wanted, np.int64),
        found_cost=np.full(wanted, threshold),
        breadth=breadth,
        last_level=graph.resources.levels - 1,
    )
    search.memory[0], search.segment_end[0] = 0, 1
    _extend(search, 0)
    return search


@kernel
def advance(search: Labelling, work_limit: int) -> int:
    """Go on until the work reaches the limit, and return the status."""
    waiting, nodes = search.waiting, len(search.newest)
    while search.level <= search.last_level:
        # A light customer keeps a path on its level, so the customers are visited in a ring.
        while waiting.counts[search.level] > 0:
            if search.work >= work_limit:
                return RUNNING
            search.customer = search.customer % (nodes - 1) + 1
            if waiting.first[search.level, search.customer] != NONE:
                _settle(search, search.customer)
            if waiting.full or search.labels.count == len(search.memory):
                return OUT_OF_SPACE
        _finish_level(search)
    return FINISHED


@kernel
def _finish_level(search: Labelling) -> None:
    level, arrivals = search.level, search.graph.arrivals
    for customer in range(1, len(arrivals)):
        arrivals[customer, level] = max(arrivals[customer, level], search.least_arrival[customer])
        if level + 2 < len(search.rival):
            search.rival[level + 2, customer] = search.rival[level + 1, customer]
            search.rival_cost[level + 2, customer] = search.rival_cost[level + 1, customer]
    search.level += 1


@kernel
def _settle(search: Labelling, customer: int) -> None:
    """Make a segment of the undominated paths that wait here, and extend it."""
    graph, labels, waiting = search.graph, search.labels, search.waiting
    first = labels.count
    room = min(first + (search.breadth or len(search.memory)), len(search.memory))
    take_out(waiting, search.level, customer)
    while waiting.sorted_count > 0 and labels.count < room:
        parent, cost = pop_cheapest(waiting)
        search.work += 10
        weight = labels.weight[parent] + graph.resources.weights[customer]
        promising = cost + completion(graph, customer, weight) < search.threshold
        if promising and try_step(graph, labels, parent, customer, cost):
            memory = memory_after(
                graph.ng_neighbours, search.memory[parent], labels.node[parent], customer
            )
            search.memory[labels.count] = memory
            if not _dominated(search, first, customer):
                labels.count += 1
                _close(search, labels.count - 1)
    if labels.count > first:
        older = search.newest[customer]
        before = math.inf if older == NONE else search.cheapest[older]
        search.segment_end[first], search.older[first] = labels.count, older
        search.cheapest[first], search.newest[customer] = min(labels.cost[first], before), first
        _extend(search, first)


@kernel
def _close(search: Labelling, label: int) -> None:
    """Keep the route that goes home from the label, in place of the dearest one found."""
    graph, labels = search.graph, search.labels
    cost = labels.cost[label] + graph.costs[labels.node[label], 0]
    if len(search.found) == 0 or cost >= search.threshold:
        return
    if within(graph.resources, labels.sums[label], graph.resources.limit):
        dearest = _dearest(search.found_cost)
        search.found[dearest], search.found_cost[dearest] = label, cost
        search.threshold = search.found_cost[_dearest(search.found_cost)]


@kernel
def _dearest(costs: Floats) -> int:
    dearest = 0
    for index in range(len(costs)):
        if costs[index] > costs[dearest]:
            dearest = index
    return dearest


@kernel
def _extend(search: Labelling, first: int) -> None:
    """Let each promising extension of the segment wait at its customer and level."""
    graph, labels, resources = search.graph, search.labels, search.graph.resources
    tail, lightest = labels.node[first], max(search.level - 1e-6, 0) / resources.levels_per_weight
    for head in graph.heads[graph.starts[tail] : graph.starts[tail + 1]]:
        step, bit = graph.costs[tail, head], graph.ng_neighbours.bits[tail, head]
        best_rest = step + completion(graph, head, lightest + resources.weights[head])
        for label in range(first, search.segment_end[first]):
            search.work += 1
            if labels.cost[label] + best_rest >= search.threshold:
                break
            arrival = labels.cost[label] + step
            if arrival >= search.rival_cost[search.level, head]:
                if labels.sums.shape[1] == 0 or search.breadth:
                    break
                if _loses_to_rival(search, label, head, arrival):
                    continue
            if search.memory[label] & bit:
                continue
            search.least_arrival[head] = min(search.least_arrival[head], arrival)
            weight = labels.weight[label] + resources.weights[head]
            cost = arrival + arrival_penalty(graph.cuts, labels.state[label], head)
            if cost + completion(graph, head, weight) < search.threshold:
                wait(search.waiting, level_of(resources, weight), head, label, cost)
                if arrival < search.rival_cost[search.level + 1, head]:
                    _offer_as_rival(search, label, head, arrival)


@kernel
def mark_usable_arcs(search: Labelling, usable: Flags2D) -> None:
    """After a whole labelling, mark the arcs that a route below the threshold may use."""
    graph, labels = search.graph, search.labels
    for label in range(labels.count):
        tail, cost = labels.node[label], labels.cost[label]
        usable[tail, 0] |= cost + graph.costs[tail, 0] < search.threshold
        for head in graph.heads[graph.starts[tail] : graph.starts[tail + 1]]:
            if usable[tail, head] or search.memory[label] & graph.ng_neighbours.bits[tail, head]:
                continue
            rest = completion(graph, head, labels.weight[label] + graph.resources.weights[head])
            total = cost + graph.costs[tail, head] + rest
            if total < search.threshold:
                total += arrival_penalty(graph.cuts, labels.state[label], head)
                usable[tail, head] = total < search.threshold


@inline
def _dominated(search: Labelling, first: int, customer: int) -> bool:
    """Whether a label of the growing segment, or of an older one, dominates the spare row."""
    new = search.labels.count
    start, end, older = first, new, search.newest[customer]
    while not _dominated_within(search, start, end):
        if older == NONE or search.cheapest[older] > search.labels.cost[new]:
            return False
        start, end, older = older, search.segment_end[older], search.older[older]
    return True


@inline
def _dominated_within(search: Labelling, start: int, end: int) -> bool:
    labels, resources, new = search.labels, search.graph.resources, search.labels.count
    cost, weight, unknown = (
        labels.cost[new],
        labels.weight[new] + resources.tie,
        ~search.memory[new],
    )
    for label in range(start, end):
        if labels.cost[label] > cost:
            break
        search.work += 1
        if (
            search.memory[label] & unknown == 0
            and labels.weight[label] <= weight
            and _covers_penalties(search, label, cost - labels.cost[label])
            and no_heavier(resources, labels.sums[label], labels.sums[new])
        ):
            return True
    return False


@inline
def _covers_penalties(search: Labelling, label: int, lead: float) -> bool:
    """Whether the label's lead in cost pays for each pair that only it may yet complete."""
    state, new = search.labels.state, search.labels.count
    for word in range(state.shape[1]):
        lead -= penalty_of(search.graph.cuts, word, state[label, word] & ~state[new, word])
        if lead < 0:
            return False
    return True


@inline
def _loses_to_rival(search: Labelling, label: int, head: int, arrival: float) -> bool:
    """Spares most long arcs the wait. A lighter rival is dearer, but lighter in more sums."""
    sums, level, lag = search.labels.sums, search.level, 1 + search.level // 32
    while level > 0 and arrival >= search.rival_cost[level, head]:
        if no_heavier(search.graph.resources, sums[search.rival[level, head]], sums[label]):
            return True
        level, lag = level - lag, 2 * lag
    return False


@inline
def _offer_as_rival(search: Labelling, label: int, head: int, cost: float) -> None:
    graph, labels = search.graph, search.labels
    if memory_after(graph.ng_neighbours, search.memory[label], labels.node[label], head) == 1:
        for word in range(labels.state.shape[1]):
            cost += penalty_of(
                graph.cuts, word, labels.state[label, word] & graph.cuts.memory[head, word]
            )
        if cost < search.rival_cost[search.level + 1, head]:
            search.rival[search.level + 1, head], search.rival_cost[search.level + 1, head] = (
                label,
                cost,
            )
