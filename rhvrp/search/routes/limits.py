"""A problem's side constraints, as the arrays that the kernels read.

Each kind of violation is weighted so that 1 is about as much as one more stop would add.
"""

import math
from collections.abc import Iterable

import numpy as np

from rhvrp.jit import Floats, Floats2D, Floats3D, Ints, struct
from rhvrp.model import Instance
from rhvrp.search.routes.distances import in_node_order, node_order

AHEAD, BEHIND = 0, 1
"""The two directions in which a route is timed. Going backwards, times are negated."""

_TOLERANCE = 1e-12  # Enough for a limit that is met exactly, and well within the checker's.


@struct
class Limits:
    """Nodes are numbered as in `distances`, and then comes `nowhere`, where open routes end.

    Attributes:
        windows: by direction and node: the first and the last start of service, and its length.
        times: a table of travel times, or one for each type; empty if they follow from distances.
        pace: each type's time per unit of distance, or of that table.
        service: what each type adds to the length of every service in `windows`.
        slow: the factor on a late leg's time. Up to `late_legs` of a route are late.
        noon: a time in the thick of the windows, from which times in single precision count.
        amounts: each node's further loads, and a 1 where stops are limited.
        regime: equal for types on which a route breaks the same limits by as much.
        timed: whether there are windows or limits on duration.
        tallied: whether there are limits on distance, or missing legs.
    """

    windows: Floats3D
    times: Floats3D
    pace: Floats
    service: Floats
    amounts: Floats2D
    max_duration: Floats
    max_distance: Floats
    max_amounts: Floats2D
    regime: Ints
    amount_weights: Floats
    time_weight: float
    distance_weight: float
    slow: float
    noon: float
    late_legs: int
    nowhere: int
    has_windows: bool
    has_durations: bool
    timed: bool
    tallied: bool


def new_limits(instance: Instance, usual_leg: float, most_stops: int) -> Limits:
    """`usual_leg` is the distance between close customers. No feasible route has more stops."""
    fleet, features = instance.fleet, set(instance.features)
    alpha, late_legs = instance.late_legs or (0.0, 0)
    all_late = late_legs > most_stops  # Then slower vehicles do, at no cost in speed or memory.
    pace = np.array([(1 + alpha * all_late) / vehicle.speed for vehicle in fleet])
    timed = bool(features & {"time_windows", "max_duration"})
    times = _times(instance) if timed else np.zeros((0, 0, 0))
    usual_time = pace.mean() * (_usual_time(times) if len(times) else usual_leg)
    service = np.array([vehicle.service for vehicle in fleet])
    usual_service = float(instance.windows()[2].mean() + service.mean())
    amounts, max_amounts = _amounts(instance)
    usual_amounts = amounts.sum(axis=0) / instance.num_customers
    return Limits(
        windows=_windows(instance) if timed else np.zeros((2, 0, 3)),
        times=times,
        pace=pace,
        service=service,
        amounts=amounts,
        max_duration=_tolerant(vehicle.max_duration for vehicle in fleet),
        max_distance=_tolerant(vehicle.max_distance for vehicle in fleet),
        max_amounts=max_amounts,
        regime=_regimes(instance),
        amount_weights=1 / np.where(usual_amounts > 0, usual_amounts, 1.0),
        time_weight=1 / (usual_time or usual_service or 1.0),
        distance_weight=1 / (usual_leg or 1.0),
        slow=1 + alpha,
        noon=float(np.median(instance.windows()[0])),
        late_legs=late_legs if timed and not all_late else 0,
        nowhere=instance.num_nodes,
        has_windows="time_windows" in features,
        has_durations="max_duration" in features,
        timed=timed,
        tallied=bool(features & {"max_distance", "missing_legs"}),
    )


def _tolerant(limits: Iterable[float | None]) -> Floats:
    return np.array([math.inf if each is None else each * (1 + _TOLERANCE) for each in limits])


def _windows(instance: Instance) -> Floats3D:
    earliest, latest, service = instance.windows(node_order(instance))
    # A later departure shortens the route, by what must stay a tiny share of its duration too.
    shortest = min(vehicle.max_duration or math.inf for vehicle in instance.fleet)
    latest = latest + _TOLERANCE * np.minimum(latest, 100 * shortest)
    ahead = np.vstack([np.column_stack([earliest, latest, service]), [0.0, math.inf, 0.0]])
    earliest, latest, service = ahead.T
    return np.array([ahead, np.column_stack([-latest - service, -earliest - service, service])])


def _times(instance: Instance) -> Floats3D:
    """A missing leg gets a finite time: its length already marks it."""
    if instance.times is None:
        return np.zeros((0, 0, 0))
    size = instance.num_nodes
    times = np.zeros((instance.times.size // size**2, size + 1, size + 1))
    times[:, :size, :size] = in_node_order(instance, instance.times.reshape(-1, size, size))
    missing = np.isinf(times)
    times[missing] = times.max(where=~missing, initial=0.0)
    return times


def _usual_time(times: Floats3D) -> float:
    """The mean time to the second nearest node, over a sample."""
    rows = np.sort(times[0, : -1 : 1 + len(times[0]) // 100, :-1], axis=1)
    return float(rows[:, min(2, rows.shape[1] - 1)].mean())


def _amounts(instance: Instance) -> tuple[Floats2D, Floats2D]:
    """Of each node, and the most on each type, with a column for each load that is limited."""
    fleet, n = instance.fleet, instance.num_customers
    columns = [
        (load, _tolerant(vehicle.max_loads.get(name) for vehicle in fleet))
        for name, load in (instance.loads or {}).items()
    ]
    columns.append((np.ones(n), _tolerant(vehicle.max_stops for vehicle in fleet)))
    columns = [(load, most) for load, most in columns if most.min() < math.inf]
    amounts, max_amounts = np.zeros((n + 1, len(columns))), np.zeros((len(fleet), len(columns)))
    for column, (load, most) in enumerate(columns):
        amounts[1:, column], max_amounts[:, column] = load, most
    return amounts, max_amounts


def _regimes(instance: Instance) -> Ints:
    stacked = any(each is not None and each.ndim == 3 for each in (instance.matrix, instance.times))
    rules = [
        (
            k * stacked,
            v.depot,
            v.end,
            v.speed,
            v.service,
            v.max_duration,
            v.max_distance,
            v.max_stops,
            v.max_loads,
        )
        for k, v in enumerate(instance.fleet)
    ]
    return np.array([rules.index(rule) for rule in rules])


def limits_bytes(instance: Instance, stops: int) -> int:
    """At most, for one thread's summaries of so many stops."""
    late_legs = min(instance.late_legs.gamma, instance.num_customers) if instance.late_legs else 0
    return (2 * 8 * (4 + 2 * late_legs) + 2 * 4) * stops if instance.features else 0
