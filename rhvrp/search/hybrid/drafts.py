"""An iteration works on *drafts*: copies of the routes that it changes, in the trial slots.

Most iterations are rejected, and then nothing has to be undone but the count of spare vehicles.
"""

import numpy as np

from rhvrp.jit import Ints, inline, kernel, struct
from rhvrp.search.routes.changes import copy_route, empty_slot, free_slot, index_route, open_route
from rhvrp.search.routes.storage import TRIAL_SLOTS, Routes, stop_at

NEW = -1
"""The origin of a draft that is no copy."""


@struct
class Drafts:
    """Draft i lies in the slot `routes.trial + i`, and is a copy of the slot `origin[i]`.

    Attributes:
        current: for each slot, its draft if it has one, or else the slot itself.
    """

    routes: Routes
    origin: Ints
    current: Ints
    count: int = 0


def new_drafts(routes: Routes) -> Drafts:
    origin, slots = np.zeros(TRIAL_SLOTS, np.int64), np.arange(len(routes.size))
    return Drafts(routes=routes, origin=origin, current=slots)


@inline
def is_full(drafts: Drafts) -> bool:
    return drafts.count == TRIAL_SLOTS


@inline
def is_draft(drafts: Drafts, route: int) -> bool:
    return route >= drafts.routes.trial


@inline
def origin_of(drafts: Drafts, draft: int) -> int:
    origin: int = drafts.origin[draft - drafts.routes.trial]
    return origin


@inline
def _next_slot(drafts: Drafts, origin: int) -> int:
    drafts.origin[drafts.count] = origin
    drafts.count += 1
    return drafts.routes.trial + drafts.count - 1


@inline
def copied_draft(drafts: Drafts, route: int) -> int:
    """A copy of a route that has no draft yet."""
    drafts.current[route] = draft = _next_slot(drafts, route)
    copy_route(drafts.routes, route, draft)
    return draft


@inline
def blank_draft(drafts: Drafts, route: int) -> int:
    """An empty draft with the route's vehicle, for a caller that writes the route anew."""
    drafts.current[route] = draft = _next_slot(drafts, route)
    empty_slot(drafts.routes, draft, drafts.routes.vehicle[route])
    return draft


@inline
def new_draft(drafts: Drafts, vehicle: int) -> int:
    """An empty route for a spare vehicle of this type."""
    draft = _next_slot(drafts, NEW)
    empty_slot(drafts.routes, draft, vehicle)
    drafts.routes.spare[vehicle] -= 1
    return draft


@inline
def release_if_empty(drafts: Drafts, draft: int) -> None:
    """Call it once after customers have left. A draft without any holds no vehicle."""
    drafts.routes.spare[drafts.routes.vehicle[draft]] += drafts.routes.size[draft] == 0


@kernel
def differs(drafts: Drafts, draft: int) -> bool:
    routes, route = drafts.routes, origin_of(drafts, draft)
    if route == NEW:
        return bool(routes.size[draft] > 0)
    if routes.size[draft] != routes.size[route] or routes.vehicle[draft] != routes.vehicle[route]:
        return True
    changes = 0
    for position in range(1, routes.size[route] + 1):
        changes |= stop_at(routes, draft, position) ^ stop_at(routes, route, position)
    return changes != 0


@inline
def discard(drafts: Drafts) -> None:
    """End the iteration's hold on vehicles and slots. The drafts stay readable until the next."""
    routes = drafts.routes
    for entry in range(drafts.count):
        draft, route = routes.trial + entry, drafts.origin[entry]
        routes.spare[routes.vehicle[draft]] += routes.size[draft] > 0
        if route != NEW:
            routes.spare[routes.vehicle[route]] -= 1
            drafts.current[route] = route
    drafts.count = 0


@kernel
def adopt(drafts: Drafts, draft: int) -> int:
    """Let a discarded draft replace its origin. Returns the slot that has changed."""
    routes, route = drafts.routes, origin_of(drafts, draft)
    if route != NEW:
        free_slot(routes, route)
    if routes.size[draft]:
        route = open_route(routes, routes.vehicle[draft])
        copy_route(routes, draft, route)
        index_route(routes, route)
    return route
