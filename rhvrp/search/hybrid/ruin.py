"""String removal, after Christiaens and Vanden Berghe: take strings from routes that lie close."""

from rhvrp.jit import below, inline, kernel, uniform
from rhvrp.search.hybrid.journal import note
from rhvrp.search.hybrid.state import Annealer, add_nearby
from rhvrp.search.routes import UNROUTED, Routes, cut

_MOST_STRINGS = 24
_SPLIT_SHARE = 0.3


@inline
def position_of(routes: Routes, customer: int) -> int:
    stops, position = routes.stops[routes.route_of[customer]], 1
    while stops[position] != customer:
        position += 1
    return position


@kernel
def take_out(annealer: Annealer, route: int, start: int, stop: int) -> None:
    note(annealer.journal, route)
    add_nearby(annealer, route)
    for position in range(start, stop):
        annealer.removed[annealer.num_removed] = annealer.routes.stops[route, position]
        annealer.num_removed += 1
    cut(annealer.routes, route, start, stop)


@kernel
def remove_strings(annealer: Annealer, seed: int) -> None:
    """Take a string from each of the first few routes met when walking away from the seed."""
    routes = annealer.routes
    longest = min(annealer.string_length, routes.problem.num_customers / routes.count)
    most = min(4 * annealer.mean_removed / (1 + longest) - 1, _MOST_STRINGS)
    strings = 1 + int(uniform(annealer.rng) * most)
    neighbours, customer = routes.problem.neighbours[seed], seed
    for rank in range(len(neighbours) + 1):
        route = routes.route_of[customer]
        if route != UNROUTED and not annealer.is_nearby[route]:
            _remove_string(annealer, customer, longest)
            strings -= 1
        if strings == 0 or rank == len(neighbours):
            return
        customer = neighbours[rank]


@kernel
def _remove_string(annealer: Annealer, customer: int, longest: float) -> None:
    """Remove a string through the customer. Sometimes, a part in its middle stays."""
    routes, rng = annealer.routes, annealer.rng
    route, position = routes.route_of[customer], position_of(routes, customer)
    size = routes.size[route]
    length = min(1 + int(uniform(rng) * min(size, longest)), size)
    kept = 0
    if 1 < length < size and uniform(rng) < _SPLIT_SHARE:
        kept = 1 + below(rng, size - length)
    earliest = max(1, position - length - kept + 1)
    start = earliest + below(rng, min(position, size - length - kept + 1) - earliest + 1)
    if kept:
        front = 1 + below(rng, length - 1)
        take_out(annealer, route, start + front + kept, start + length + kept)
        length = front
    take_out(annealer, route, start, start + length)
