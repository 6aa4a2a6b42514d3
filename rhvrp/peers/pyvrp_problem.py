"""A problem in PyVRP's terms, before it is rounded: profiles of legs, and dimensions of load."""

import math
from functools import cached_property

import numpy as np

from rhvrp.model import Instance, VehicleType
from rhvrp.model.arrays import FloatArray


def available_types(instance: Instance) -> list[int]:
    """The numbers of the vehicle types that PyVRP is told of, in its order."""
    return [number for number, vehicle in enumerate(instance.fleet, 1) if vehicle.count != 0]


def time_limits_routes(instance: Instance) -> bool:
    return not {"time_windows", "max_duration"}.isdisjoint(instance.features)


def profile_owners(instance: Instance) -> list[int]:
    """For each available type, the first one with the same legs. They share their matrices."""
    per_type = any(m is not None and m.ndim == 3 for m in (instance.matrix, instance.times))
    timed, owners = time_limits_routes(instance), dict[object, int]()

    def legs_of(number: int) -> object:
        vehicle = instance.fleet[number - 1]
        timing = (vehicle.speed, vehicle.service) if timed else None
        return number if per_type else (timing, instance.allowed[:, number - 1].tobytes())

    return [owners.setdefault(legs_of(number), number) for number in available_types(instance)]


class ProfiledProblem:
    """An instance with certain demands, in the user's units.

    Attributes:
        fleet: the available vehicle types.
        profiles: for each of them, its index into `lengths` and `times`.
        plain: whether it has one matrix, and no rule but capacities and counts.
        lengths: a matrix per profile. A leg that is missing, or that touches a customer who does
            not allow the profile's types, is infinite.
        times: likewise, but with zero for such a leg. Empty where time limits no route.
        services: for each profile, the time that its types add to every customer's service.
        amounts: a row per dimension of load, with a column per customer.
        limits: the same rows, with a column per type in `fleet`.
    """

    def __init__(self, instance: Instance, demand: FloatArray) -> None:
        self.instance = instance
        self.fleet = [instance.fleet[number - 1] for number in available_types(instance)]
        owners = profile_owners(instance)
        distinct = sorted(set(owners))
        self.profiles = [distinct.index(owner) for owner in owners]
        stack = instance.distance_matrices()
        self.plain = len(stack) == 1 and bool(instance.allowed.all()) and not instance.features
        self.lengths = (
            [stack[0]] if self.plain else [_lengths(instance, stack, k) for k in distinct]
        )
        self.times = []
        if time_limits_routes(instance):
            self.times = [
                _times(instance, m, k) for m, k in zip(self.lengths, distinct, strict=True)
            ]
        self.services = [instance.fleet[number - 1].service for number in distinct]
        self.amounts, self.limits = _load_dimensions(instance, demand, self.fleet)

    @cached_property
    def bars_legs(self) -> bool:
        return any(np.isinf(matrix).any() for matrix in self.lengths)

    @cached_property
    def longest_leg(self) -> float:
        return max(float(m.max(where=np.isfinite(m), initial=0)) for m in self.lengths)

    @cached_property
    def most_legs(self) -> int:
        """No route has more legs and stays within its loads."""
        lightest_first = np.sort(self.amounts).cumsum(axis=1)
        fitting = (lightest_first <= self.limits.max(axis=1, keepdims=True)).sum(axis=1)
        return int(fitting.min()) + 2  # One leads home, and one allows for rounding in the sums.


def _lengths(instance: Instance, stack: FloatArray, vehicle_type: int) -> FloatArray:
    lengths: FloatArray = stack[(vehicle_type - 1) % len(stack)].copy()
    if instance.times is not None:
        lengths[np.isinf(_given_times(instance.times, vehicle_type))] = np.inf
    barred = instance.num_depots + np.flatnonzero(~instance.allowed[:, vehicle_type - 1])
    lengths[barred] = lengths[:, barred] = np.inf
    return _without_idle_legs(lengths, instance.num_depots)


def _times(instance: Instance, lengths: FloatArray, vehicle_type: int) -> FloatArray:
    if instance.times is None:
        times = lengths / instance.fleet[vehicle_type - 1].speed
    else:
        times = _given_times(instance.times, vehicle_type)
    return _without_idle_legs(np.where(np.isinf(lengths), 0.0, times), instance.num_depots)


def _given_times(times: FloatArray, vehicle_type: int) -> FloatArray:
    return times if times.ndim == 2 else times[vehicle_type - 1]


def _without_idle_legs(matrix: FloatArray, depots: int) -> FloatArray:
    """An unused vehicle costs nothing, though PyVRP sends it from its first depot to its last."""
    matrix[:depots, :depots] = 0.0
    np.fill_diagonal(matrix, 0.0)
    return matrix


def _load_dimensions(
    instance: Instance, demand: FloatArray, fleet: list[VehicleType]
) -> tuple[FloatArray, FloatArray]:
    """The demand, each further load that has a limit, and the number of stops if that has one."""
    rows = [(demand, [vehicle.capacity for vehicle in fleet])]
    for name, amounts in (instance.loads or {}).items():
        rows.append((amounts, [vehicle.max_loads.get(name, math.inf) for vehicle in fleet]))
    rows.append((np.ones_like(demand), [vehicle.max_stops or math.inf for vehicle in fleet]))
    amounts, limits = (np.array(part, float) for part in zip(*rows, strict=True))
    limited = np.isfinite(limits).any(axis=1)
    return amounts[limited], limits[limited]
