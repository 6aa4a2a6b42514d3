"""Replaying a plan on past days, to count how often its vehicles would have overflowed."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.errors import InputError
from rhvrp.model import LOAD_TOLERANCE, Instance, Plan
from rhvrp.model.arrays import BoolArray, FloatArray, float_array
from rhvrp.model.checker import undrivable_routes

_Z_95 = 1.959963984540054  # The normal quantile of a two-sided 95% interval.


@dataclass(frozen=True)
class Overflows:
    """The days of a replay on which a route, or any route of a plan, was above its capacity.

    Attributes:
        days: the days with an overflow, as rows of the replayed history, from 0.
        total_days: the number of days that were replayed.
    """

    days: tuple[int, ...]
    total_days: int

    @property
    def reliability(self) -> float:
        """The share of days without an overflow."""
        return 1 - len(self.days) / self.total_days

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval of the reliability, which takes the days as independent."""
        share, weight = self.reliability, _Z_95**2 / self.total_days
        centre = (share + weight / 2) / (1 + weight)
        half = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
        return max(0.0, min(share, centre - half)), min(1.0, max(share, centre + half))


@dataclass(frozen=True)
class Replay:
    """The record of a plan on the days of a history.

    Attributes:
        routes: the overflows of each route, in the plan's order.
        plan: the overflows of the whole plan, which overflows on a day when any route does.
        peak_loads: the largest load of each route on any day.
    """

    routes: tuple[Overflows, ...]
    plan: Overflows
    peak_loads: tuple[float, ...]

    @property
    def route_reliability(self) -> float:
        """The share of days on which a route held, averaged over the routes, or 1 without any."""
        if not self.routes:
            return 1.0
        return sum(route.reliability for route in self.routes) / len(self.routes)


def replay(instance: Instance, plan: Plan, history: ArrayLike) -> Replay:
    """Load the plan's routes with each day's orders, and return the days on which they overflow.

    Args:
        instance: the problem that the plan is for.
        plan: the routes, which stay the same on every day. Outsourced customers never overflow.
        history: the orders, with a row per day and a column per customer, such as `History.demand`.

    Returns:
        The overflows of each of the `routes`, and of the whole `plan`. Each has the `days` with an
        overflow, the `reliability`, and its 95% `interval`. `route_reliability` is the routes'
        mean reliability.

    Raises:
        InputError: if the plan or the history is not one for this instance, or is empty.
    """
    demand = float_array("history", history, (None, instance.num_customers))
    if fault := next(undrivable_routes(instance, plan), None):
        raise InputError(f"the plan is not one for this instance: {fault}.")
    if not len(demand) or (not plan.routes and instance.required.any()):
        raise InputError("a replay needs at least one day and one route.")
    loads, capacities = loads_and_capacities(instance, plan, demand)
    over = overflowed(loads, capacities)
    *routes, whole = (
        Overflows(tuple(np.flatnonzero(days).tolist()), len(demand))
        for days in (*over.T, over.any(axis=1))
    )
    return Replay(tuple(routes), whole, tuple(loads.max(axis=0).tolist()))


def daily_loads(days: FloatArray, routes: Iterable[ArrayLike]) -> FloatArray:
    """Return the loads with a row per day and a column per route. Customers count from 1."""
    columns = [days[:, np.unique(route) - 1].sum(axis=1) for route in routes]
    return np.column_stack(columns) if columns else np.zeros((len(days), 0))


def loads_and_capacities(
    instance: Instance, plan: Plan, days: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the `daily_loads` of the plan's routes, and each route's capacity."""
    capacities = [instance.fleet[route.vehicle_type - 1].capacity for route in plan.routes]
    return daily_loads(days, (route.customers for route in plan.routes)), np.array(capacities)


def overflowed(loads: FloatArray, capacities: FloatArray) -> BoolArray:
    """Flag the daily loads that are above their route's capacity, beyond rounding."""
    return loads > capacities * (1 + LOAD_TOLERANCE)
