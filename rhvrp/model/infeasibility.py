"""Proofs of infeasibility that need no search."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rhvrp.model.arrays import BoolArray
from rhvrp.model.demands import Demands
from rhvrp.model.fleet import fits
from rhvrp.model.instance import Instance
from rhvrp.model.reach import out_of_reach


def evident_infeasibility(
    instance: Instance, uncertainty: Demands, seconds: float = math.inf
) -> str | None:
    """Return why no plan can exist, if one customer or a total already shows it.

    A proof that needs shortest paths is given up after so many seconds.
    """
    access = instance.allowed & np.array([vehicle.count != 0 for vehicle in instance.fleet])
    return (
        _lone_customer(instance, uncertainty, access)
        or _total(instance, uncertainty, access)
        or next(_further_loads(instance, access), None)
        or _stops(instance)
        or out_of_reach(instance, access, seconds)
    )


def _further_loads(instance: Instance, access: BoolArray) -> Iterator[str]:
    for name, amounts in (instance.loads or {}).items():
        limits = [vehicle.max_loads.get(name, math.inf) for vehicle in instance.fleet]
        largest = np.where(access, limits, 0.0).max(axis=1)
        for index, amount in enumerate(amounts):
            if not fits(amount, largest[index]):
                yield (
                    f"customer {instance.customer_label(index + 1)} needs {amount:.10g} of {name}, "
                    f"but the largest vehicle that can serve it carries {largest[index]:.10g}"
                )
        if not fits(total := math.fsum(amounts), supply := _fleet_total(instance, limits)):
            yield f"the customers need {total:.10g} of {name}, but the fleet carries {supply:.10g}"


def _stops(instance: Instance) -> str | None:
    most = _fleet_total(instance, [vehicle.max_stops or math.inf for vehicle in instance.fleet])
    if most >= instance.num_customers:
        return None
    return (
        f"there are {instance.num_customers} customers, but max_stops lets the fleet serve {most:g}"
    )


def _fleet_total(instance: Instance, limits: Sequence[float]) -> float:
    counts = [math.inf if vehicle.count is None else vehicle.count for vehicle in instance.fleet]
    return math.fsum(a * b for a, b in zip(counts, limits, strict=True) if a and b)


def _lone_customer(instance: Instance, demands: Demands, access: BoolArray) -> str | None:
    largest = (access * [vehicle.capacity for vehicle in instance.fleet]).max(axis=1)
    drops = np.maximum(-demands.least_gain, 0.0)
    from_others = drops.sum() - drops
    for index, demand in enumerate(demands.most_gain):
        customer = instance.customer_label(index + 1)
        if not access[index].any():
            return f"customer {customer} allows only vehicle types of which the fleet has none"
        if not fits(demand - from_others[index], largest[index]):
            return (
                f"customer {customer} may demand {demand:.10g}, "
                f"but the largest vehicle that can serve it carries {largest[index]:.10g}"
            )
    return None


def _total(instance: Instance, demands: Demands, access: BoolArray) -> str | None:
    """Test the whole fleet, then each part of it to which some customers are confined."""
    supply = np.array(
        [math.inf if v.count is None else v.count * v.capacity for v in instance.fleet]
    )
    parts = [access.any(axis=0)]
    if demands.monotone:
        parts += list(np.unique(access, axis=0)[:64])
    for types in parts:
        confined = np.flatnonzero(~access[:, ~types].any(axis=1)) + 1
        capacity = float(supply[types].sum())
        if capacity < math.inf and not fits(demand := demands.worst_case_load(confined), capacity):
            who = "the customers"
            if len(confined) < instance.num_customers:
                names = ", ".join(instance.vehicle_label(int(k) + 1) for k in np.flatnonzero(types))
                who = f"the customers who allow only vehicle types {names}"
            scale = math.ceil(demand / capacity * 1e4 - 1e-6) / 1e4
            return (
                f"{who} may demand {demand:.10g} in all, but their fleet carries {capacity:.10g}; "
                f"capacities would have to be scaled by at least {scale:g}"
            )
    return None
