"""Compact copies of a plan."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rhvrp.jit import Ints, kernel, struct
from rhvrp.search.routes import Routes, Trip, close_all, is_open, open_route, refresh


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
            plan.successor[routes.stops[route, position]] = following
            following = routes.stops[route, position]
    plan.first[route], plan.vehicle[route] = following, routes.vehicle[route]


@kernel
def save(plan: Snapshot, routes: Routes, cost: float) -> None:
    for route in range(len(plan.first)):
        save_route(plan, routes, route)
    plan.cost = cost


@kernel
def restore(routes: Routes, plan: Snapshot) -> None:
    close_all(routes)
    for slot, customer in enumerate(plan.first):
        if customer:
            route = open_route(routes, plan.vehicle[slot])
            while customer:
                routes.size[route] += 1
                routes.stops[route, routes.size[route]] = customer
                customer = plan.successor[customer]
            refresh(routes, route)
