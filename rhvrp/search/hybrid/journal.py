"""Copies of the routes that an iteration changes, so that it can be undone."""

import numpy as np

from rhvrp.jit import Flags, Ints, inline, kernel, struct
from rhvrp.search.routes import SPARE_SLOTS, Routes, is_open, open_route, set_open
from rhvrp.uncertainty.kernel import copy_slot


@struct
class Journal:
    """Entry i is about the slot `changed[i]`, whose copy is in slot `routes.trial + i`."""

    routes: Routes
    changed: Ints
    was_open: Flags
    noted: Flags
    count: int = 0


def new_journal(routes: Routes) -> Journal:
    return Journal(
        routes=routes,
        changed=np.zeros(SPARE_SLOTS, np.int64),
        was_open=np.zeros(SPARE_SLOTS, bool),
        noted=np.zeros(len(routes.order), bool),
    )


@kernel
def _copy_route(routes: Routes, source: int, target: int) -> None:
    size = routes.size[source]
    for position in range(size + 1):
        routes.stops[target, position] = routes.stops[source, position]
        routes.leg[target, position] = routes.leg[source, position]
    routes.stops[target, size + 1] = routes.stops[source, 0]
    routes.size[target], routes.vehicle[target] = size, routes.vehicle[source]
    routes.length[target], routes.load[target] = routes.length[source], routes.load[source]
    copy_slot(routes.loads, source, target)


@inline
def note(journal: Journal, route: int) -> None:
    """Call this before each change to the slot."""
    if not journal.noted[route]:
        journal.noted[route] = True
        journal.changed[journal.count] = route
        journal.was_open[journal.count] = is_open(journal.routes, route)
        if journal.was_open[journal.count]:
            _copy_route(journal.routes, route, journal.routes.trial + journal.count)
        journal.count += 1


@inline
def is_full(journal: Journal) -> bool:
    return journal.count >= SPARE_SLOTS - 1


@kernel
def open_noted(journal: Journal, vehicle: int) -> int:
    note(journal, journal.routes.order[journal.routes.count])
    return open_route(journal.routes, vehicle)


@inline
def commit(journal: Journal) -> None:
    for route in journal.changed[: journal.count]:
        journal.noted[route] = False
    journal.count = 0


@kernel
def roll_back(journal: Journal) -> None:
    routes = journal.routes
    for entry in range(journal.count):
        route = journal.changed[entry]
        if is_open(routes, route):
            set_open(routes, route, False)
        if journal.was_open[entry]:
            _copy_route(routes, routes.trial + entry, route)
            set_open(routes, route, True)
            for position in range(1, routes.size[route] + 1):
                routes.route_of[routes.stops[route, position]] = route
    commit(journal)
