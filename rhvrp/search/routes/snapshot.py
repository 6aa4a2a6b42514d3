"""Compact copies of a plan."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rhvrp.jit import Ints, kernel, struct
from rhvrp.search.routes.changes import append, close_all, open_route, refresh
from rhvrp.search.routes.storage import Routes, Trip, is_open, stop_at


@struct
class Snapshot:
    """Each slot's vehicle and first customer, and each customer's successor; 0 ends a route."""

    first: Ints
    vehicle: Ints
    successor: Ints
    cost: float = math.inf


def new_snapshot(routes: Routes) -> Snapshot:
    return Snapshot(
        first=np.zeros_like(routes.order),
        vehicle=np.zeros_like(routes.order),
        successor=np.zeros_like(routes.route_of),
    )


def copy_of(plan: Snapshot) -> Snapshot:
    return replace(
        plan, first=plan.first.copy(), vehicle=plan.vehicle.copy(), successor=plan.successor.copy()
    )


def united(parts: Sequence[tuple[Snapshot, Ints]], cost: float) -> Snapshot:
    """One plan of several, each of which serves the customers that it is given with."""
    successor = np.zeros_like(parts[0][0].successor)
    for part, customers in parts:
        successor[customers] = part.successor[customers]
    first = np.concatenate([part.first[part.first > 0] for part, _ in parts])
    vehicle = np.concatenate([part.vehicle[part.first > 0] for part, _ in parts])
    return Snapshot(first=first, vehicle=vehicle, successor=successor, cost=cost)


def trips(plan: Snapshot) -> Iterator[Trip]:
    """Each route's vehicle type and customers."""
    successor = plan.successor.tolist()
    for route in np.flatnonzero(plan.first):
        customers = [int(plan.first[route])]
        while following := successor[customers[-1]]:
            customers.append(following)
        yield int(plan.vehicle[route]), customers


@kernel
def save_route(plan: Snapshot, routes: Routes, route: int) -> None:
    following = 0
    if is_open(routes, route):
        for position in range(routes.size[route], 0, -1):
            plan.successor[stop_at(routes, route, position)] = following
            following = stop_at(routes, route, position)
    plan.first[route], plan.vehicle[route] = following, routes.vehicle[route]


@kernel
def save(plan: Snapshot, routes: Routes, cost: float) -> None:
    for route in range(len(plan.first)):
        save_route(plan, routes, route)
    plan.cost = cost


@kernel
def restore(routes: Routes, plan: Snapshot) -> None:
    close_all(routes)
    for slot in range(len(plan.first)):
        customer = plan.first[slot]
        if customer:
            route = open_route(routes, plan.vehicle[slot])
            while customer:
                append(routes, route, customer)
                customer = plan.successor[customer]
            refresh(routes, route)
