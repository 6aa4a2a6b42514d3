"""When one path makes another needless: it is no dearer, and allows every completion."""

from rhvrp.bounds.cuts.subset_row import penalty_of
from rhvrp.bounds.routes.labelling_state import Labelling
from rhvrp.bounds.routes.neighbourhoods import memory_after
from rhvrp.bounds.routes.resources import no_heavier
from rhvrp.bounds.routes.waiting import NONE
from rhvrp.jit import inline


@inline
def dominated(search: Labelling, first: int, customer: int) -> bool:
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
def loses_to_rival(search: Labelling, label: int, head: int, arrival: float) -> bool:
    """Spares most long arcs the wait. A lighter rival is dearer, but lighter in more sums."""
    sums, level, lag = search.labels.sums, search.level, 1 + search.level // 32
    while level > 0 and arrival >= search.rival_cost[level, head]:
        if no_heavier(search.graph.resources, sums[search.rival[level, head]], sums[label]):
            return True
        level, lag = level - lag, 2 * lag
    return False


@inline
def offer_as_rival(search: Labelling, label: int, head: int, cost: float) -> None:
    graph, labels = search.graph, search.labels
    if memory_after(graph.hoods, search.memory[label], labels.node[label], head) == 1:
        for word in range(labels.state.shape[1]):
            cost += penalty_of(
                graph.cuts, word, labels.state[label, word] & graph.cuts.memory[head, word]
            )
        if cost < search.rival_cost[search.level + 1, head]:
            search.rival[search.level + 1, head], search.rival_cost[search.level + 1, head] = (
                label,
                cost,
            )
