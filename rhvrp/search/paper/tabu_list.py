"""Short-term memory: an edge that a move removed may not come back for a while."""

from rhvrp.jit import below, inline, kernel
from rhvrp.search.paper.state import TABU_BITS, Segment, Tabu
from rhvrp.search.routes.storage import stop_at


@inline
def _key(tabu: Tabu, a: Segment, position_a: int, b: Segment, position_b: int) -> int:
    """A hash of the undirected edge between two stops. A rare collision only forbids a move."""
    one, other = (
        stop_at(tabu.routes, a.route, position_a),
        stop_at(tabu.routes, b.route, position_b),
    )
    edge: int = min(one, other) * 16411 + max(one, other)
    return (edge * 0x61C8864680B583EB >> (64 - TABU_BITS)) & ((1 << TABU_BITS) - 1)


@inline
def _forbidden(tabu: Tabu, a: Segment, position_a: int, b: Segment, position_b: int) -> int:
    until: int = tabu.forbidden_until[_key(tabu, a, position_a, b, position_b)]
    return int(until > tabu.iteration)


@kernel
def forbid_ends(tabu: Tabu, segment: Segment) -> None:
    """Forbid the edges at both ends of the segment."""
    until = tabu.iteration + tabu.tenure - below(tabu.rng, tabu.tenure // 2 + 1)
    tabu.forbidden_until[_key(tabu, segment, segment.start - 1, segment, segment.start)] = until
    tabu.forbidden_until[_key(tabu, segment, segment.stop - 1, segment, segment.stop)] = until


@inline
def _restored_edges(tabu: Tabu, host: Segment, guest: Segment) -> int:
    if guest.start == guest.stop:
        return _forbidden(tabu, host, host.start - 1, host, host.stop)
    entering = _forbidden(tabu, host, host.start - 1, guest, guest.start)
    return entering + _forbidden(tabu, guest, guest.stop - 1, host, host.stop)


@kernel
def swap_is_tabu(tabu: Tabu, a: Segment, b: Segment) -> bool:
    """Undoing a trade brings back several edges; one alone is let through."""
    return _restored_edges(tabu, a, b) + _restored_edges(tabu, b, a) >= 2


@kernel
def reversal_is_tabu(tabu: Tabu, segment: Segment) -> bool:
    entering = _forbidden(tabu, segment, segment.start - 1, segment, segment.stop - 1)
    return entering + _forbidden(tabu, segment, segment.start, segment, segment.stop) >= 1
