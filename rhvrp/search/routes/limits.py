"""A problem's side constraints, as the arrays that the kernels read.

Each kind of violation is weighted so that 1 is about as much as one more stop would add.
"""

import math
from collections.abc import Callable, Iterable
from operator import attrgetter

import numpy as np

from rhvrp.jit import Floats, Floats2D, Floats3D, Ints, Ints2D, struct
from rhvrp.model import Instance
from rhvrp.search.routes.distances import (
    PAIRS_PER_SLICE,
    Distances,
    distances_between,
    in_node_order,
    node_order,
)

FORWARD, BACKWARD = 0, 1
"""The two directions in which a route is timed. Going backwards, times are negated."""

_TOLERANCE = 1e-12  # Enough for a limit that is met exactly, and well within the checker's.
_WAIT_WEIGHT = 0.2  # Against driving and lateness, as in Vidal, Crainic, Gendreau and Prins (2013).


@struct
class Limits:
    """Time windows, and the limits on a route's duration, distance, stops and further loads.

    Attributes:
        windows: by direction and node: the earliest and latest start of service, and its duration.
        times: a table of travel times, or one for each type; empty if they follow from distances.
        time_per_distance: each type's time per unit of distance, or its factor on `times`.
        service: what each type adds to the length of every service in `windows`.
        amounts: each customer's further loads, and a 1 if the number of stops is limited.
        max_amounts: the most of each amount that each type takes.
        constraint_class: equal for types on which a route breaks the same limits by as much.
        amount_weights: the violation per unit of excess in each amount.
        time_weight: the violation per unit of lateness or of excess duration.
        distance_weight: the violation per unit of excess distance.
        late_factor: the factor on the time of a late leg.
        time_origin: a time amid the windows, from which times in single precision count.
        late_legs: the most legs of a route that are late.
        open_end: a node beyond all others, at which open routes end.
        timed: whether there are windows, limits on duration or costs of time.
        time_is_paid: whether any type has a cost per time.
        has_leg_limits: whether there are limits on distance, or missing legs.
    """

    windows: Floats3D
    times: Floats3D
    time_per_distance: Floats
    service: Floats
    amounts: Floats2D
    max_duration: Floats
    max_distance: Floats
    max_amounts: Floats2D
    constraint_class: Ints
    amount_weights: Floats
    time_weight: float
    distance_weight: float
    late_factor: float
    time_origin: float
    late_legs: int
    open_end: int
    has_windows: bool
    has_durations: bool
    timed: bool
    time_is_paid: bool
    has_leg_limits: bool


def new_limits(instance: Instance, usual_leg: float, most_stops: int) -> Limits:
    """Build the arrays of the side constraints, which are empty or neutral if there are none.

    `usual_leg` is the distance between close customers, which sets the weights. No feasible route
    has more than `most_stops` stops.
    """
    fleet, features = instance.fleet, set(instance.features)
    alpha, late_legs = instance.late_legs or (0.0, 0)
    # If all legs of a route can be late at once, slower vehicles model that more cheaply.
    # But only time without delays is paid for.
    all_late = late_legs > most_stops and "time_costs" not in features
    slowdown = 1 + alpha if all_late else 1
    pace = np.array([slowdown / each.speed for each in fleet])
    timed = bool(features & {"time_windows", "max_duration", "time_costs"})
    times = _times(instance) if timed else np.zeros((0, 0, 0))
    usual_time = pace.mean() * (_usual_time(times) if len(times) else usual_leg)
    service = np.array([each.service for each in fleet])
    usual_service = float(instance.windows()[2].mean() + service.mean())
    amounts, max_amounts = _amounts(instance)
    usual_amounts = amounts.sum(axis=0) / instance.num_customers
    return Limits(
        windows=_windows(instance) if timed else np.zeros((2, 0, 3)),
        times=times,
        time_per_distance=pace,
        service=service,
        amounts=amounts,
        max_duration=_tolerant(each.max_duration for each in fleet),
        max_distance=_tolerant(each.max_distance for each in fleet),
        max_amounts=max_amounts,
        constraint_class=_constraint_classes(instance),
        amount_weights=1 / np.where(usual_amounts > 0, usual_amounts, 1.0),
        time_weight=1 / (usual_time or usual_service or 1.0),
        distance_weight=1 / (usual_leg or 1.0),
        late_factor=1 + alpha,
        time_origin=float(np.median(instance.windows()[0])),
        late_legs=min(late_legs, most_stops + 1) if timed and not all_late else 0,
        open_end=instance.num_nodes,
        has_windows="time_windows" in features,
        has_durations="max_duration" in features,
        timed=timed,
        time_is_paid="time_costs" in features,
        has_leg_limits=bool(features & {"max_distance", "missing_legs"}),
    )


def _tolerant(limits: Iterable[float | None]) -> Floats:
    return np.array([math.inf if each is None else each * (1 + _TOLERANCE) for each in limits])


def _windows(instance: Instance) -> Floats3D:
    earliest, latest, service = instance.windows(node_order(instance))
    # A later close can also shorten a route's duration, so the tolerance must be tiny beside that.
    shortest = min(each.max_duration or math.inf for each in instance.fleet)
    latest = latest + _TOLERANCE * np.minimum(latest, 100 * shortest)
    forward = np.vstack([np.column_stack([earliest, latest, service]), [0.0, math.inf, 0.0]])
    earliest, latest, service = forward.T
    return np.array([forward, np.column_stack([-latest - service, -earliest - service, service])])


def _times(instance: Instance) -> Floats3D:
    """Return the travel times. A missing leg gets a finite one, as its length already marks it."""
    if instance.times is None:
        return np.zeros((0, 0, 0))
    size = instance.num_nodes
    times = np.zeros((instance.times.size // size**2, size + 1, size + 1))
    times[:, :size, :size] = in_node_order(instance, instance.times.reshape(-1, size, size))
    missing = np.isinf(times)
    times[missing] = times.max(where=~missing, initial=0.0)
    return times


def _usual_time(times: Floats3D) -> float:
    """Return the mean time to the second nearest node, over a sample of nodes."""
    rows = np.sort(times[0, : -1 : 1 + len(times[0]) // 100, :-1], axis=1)
    return float(rows[:, min(2, rows.shape[1] - 1)].mean())


def _amounts(instance: Instance) -> tuple[Floats2D, Floats2D]:
    """Return each customer's amounts and each type's limits, with a column per limited amount."""
    fleet, n = instance.fleet, instance.num_customers
    columns = [
        (load, _tolerant(each.max_loads.get(name) for each in fleet))
        for name, load in (instance.loads or {}).items()
    ]
    columns.append((np.ones(n), _tolerant(each.max_stops for each in fleet)))
    columns = [(load, most) for load, most in columns if most.min() < math.inf]
    amounts, max_amounts = np.zeros((n + 1, len(columns))), np.zeros((len(fleet), len(columns)))
    for column, (load, most) in enumerate(columns):
        amounts[1:, column], max_amounts[:, column] = load, most
    return amounts, max_amounts


def _constraint_classes(instance: Instance) -> Ints:
    if any(table is not None and table.ndim == 3 for table in (instance.matrix, instance.times)):
        return np.arange(instance.num_types)  # Each type has its own table.
    driving = attrgetter("depot", "end", "speed", "service")
    limits = attrgetter("max_duration", "max_distance", "max_stops", "max_loads")
    rules = [(driving(each), limits(each)) for each in instance.fleet]
    return np.array([rules.index(rule) for rule in rules])


def limits_bytes(instance: Instance, stops: int) -> int:
    """Return the most bytes that one thread needs for the time summaries of so many stops."""
    late_legs = min(instance.late_legs.gamma, instance.num_customers) if instance.late_legs else 0
    return (2 * 8 * (4 + 2 * late_legs) + 2 * 4) * stops if instance.features else 0


def closest_in_time(
    distances: Distances, limits: Limits, near: Ints2D, count: int, checkpoint: Callable[[], None]
) -> Ints2D:
    """Return the `count` of each customer's `near` ones that best come just before or after it."""
    closest = np.zeros((len(near), min(count, near.shape[1])), np.int64)
    rows = 1 + PAIRS_PER_SLICE // (10 * count)
    for first in range(1, len(near), rows):
        checkpoint()
        others = near[first : first + rows]
        own = np.arange(first, first + len(others))[:, None]
        gaps = np.minimum(
            _proximity(distances, limits, own, others), _proximity(distances, limits, others, own)
        )
        ranks = np.argsort(gaps, axis=1, kind="stable")[:, :count]
        closest[first : first + rows] = np.take_along_axis(others, ranks, 1)
    return closest


def _proximity(distances: Distances, limits: Limits, origin: Ints2D, target: Ints2D) -> Floats2D:
    """Return each leg's length plus the least wait and lateness at its end, in usual legs."""
    opens, closes, service = limits.windows[FORWARD].T
    length = distances_between(distances, 0, origin, target)
    driving = limits.times[0, origin, target] if len(limits.times) else length
    time = service[origin] + limits.service.mean() + limits.time_per_distance.mean() * driving
    wait = np.maximum(opens[target] - closes[origin] - time, 0.0)
    late = np.maximum(opens[origin] + time - closes[target], 0.0)
    lost = _WAIT_WEIGHT * wait + late
    gap: Floats2D = limits.distance_weight * length + limits.time_weight * lost
    return gap
