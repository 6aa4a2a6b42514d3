"""How often a plan would have overflowed."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.errors import InputError
from rhvrp.model import LOAD_TOLERANCE, Instance, Plan, check
from rhvrp.model.arrays import BoolArray, FloatArray, float_array

_Z_95 = 1.959963984540054


@dataclass(frozen=True)
class Overflows:
    """The days, as rows of the history, on which a load was above its capacity."""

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
    """The overflows of each route, and of the plan, which overflows when any route does."""

    routes: tuple[Overflows, ...]
    plan: Overflows
    peak_loads: tuple[float, ...]

    @property
    def route_reliability(self) -> float:
        """The share of days on which a route held, averaged over the routes."""
        return sum(route.reliability for route in self.routes) / len(self.routes)


def daily_loads(days: FloatArray, routes: Iterable[ArrayLike]) -> FloatArray:
    """A row per day and a column per route, which is given by its customers' numbers."""
    return np.column_stack([days[:, np.unique(route) - 1].sum(axis=1) for route in routes])


def overflowed(loads: FloatArray, capacities: FloatArray) -> BoolArray:
    """Flag the daily loads that are above their route's capacity, beyond rounding."""
    return loads > capacities * (1 + LOAD_TOLERANCE)


def replay(instance: Instance, plan: Plan, history: ArrayLike) -> Replay:
    """Drive the plan on each day of the history: a row per day and a column per customer."""
    demand = float_array("history", history, (None, instance.num_customers))
    report = check(instance, plan)
    if len(report.routes) < len(plan.routes):
        raise InputError(f"the plan is not one for this instance: {report.violations[0]}.")
    if not len(demand) or not plan.routes:
        raise InputError("a replay needs at least one day and one route.")
    loads = daily_loads(demand, (route.customers for route in report.routes))
    over = overflowed(loads, np.array([route.capacity for route in report.routes]))
    *routes, whole = (
        Overflows(tuple(np.flatnonzero(days).tolist()), len(demand))
        for days in (*over.T, over.any(axis=1))
    )
    return Replay(tuple(routes), whole, tuple(loads.max(axis=0).tolist()))
