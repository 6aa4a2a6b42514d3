"""PyVRP's iterated local search as a method.

`pyvrp_problem` restates the instance in PyVRP's terms, and chooses the factors that make its
numbers whole. This module builds PyVRP's model from both, and runs the search.

Limits are rounded to the safe side, so a plan that is feasible for PyVRP is feasible for rhvrp.
An open route ends at one more depot, which is no distance from anywhere. A forbidden leg is longer
than every vehicle's limit on distance. PyVRP has no service time per vehicle type, so that time is
added to every leg that leaves a customer. A customer who may be outsourced is an optional client,
whose prize is the outsourcing cost.
"""

import time
import warnings
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rhvrp.methods import Task, method
from rhvrp.model import Instance, Plan, Route
from rhvrp.model.arrays import FloatArray
from rhvrp.peers.deterministic import round_up, why_too_large, why_uncertain
from rhvrp.peers.pyvrp_problem import (
    NO_LIMIT,
    ProfiledProblem,
    Scaling,
    available_types,
    common_scaling,
    forbidden_leg_length,
    plain_scaling,
    profile_representatives,
    whole_limit,
)
from rhvrp.uncertainty import UncertaintySet

if TYPE_CHECKING:
    import pyvrp as library

_Matrix = np.ndarray[Any, np.dtype[np.int64]]

_CHECKING_SHARE = 0.01  # At most this share of the time goes to checking plans for the curve.
_FEATURES = (
    *("time_windows", "max_duration", "max_distance", "max_stops", "open_routes", "end_depots"),
    *("missing_legs", "loads", "vehicle_service", "time_costs", "outsourcing"),
)


def _unsupported(instance: Instance, uncertainty: UncertaintySet) -> str | None:
    num_profiles = len(set(profile_representatives(instance)))
    return why_too_large(instance, num_profiles) or why_uncertain(uncertainty)


@method(
    packages=["pyvrp"],
    unsupported=_unsupported,
    warm_up=lambda: import_module("pyvrp"),
    serves=_FEATURES,
)
def pyvrp(task: Task) -> Plan | None:
    """Run PyVRP with its own defaults, except for penalties and a start that suit the problem."""
    import pyvrp as library
    from pyvrp.exceptions import PenaltyBoundWarning

    class OfferBestPlans(library.IteratedLocalSearchCallbacks):
        """Offers each new best plan, but pauses so that checking them takes little of the time."""

        offered, next_offer = None, 0.0

        def on_iteration(
            self, current: Any, candidate: Any, best: Any, cost_evaluator: Any
        ) -> None:
            if best is not self.offered and (now := time.perf_counter()) >= self.next_offer:
                if best.is_feasible():
                    task.offer(_plan(task.instance, best))
                self.offered = best
                self.next_offer = now + (time.perf_counter() - now) / _CHECKING_SHARE

    if not available_types(task.instance):
        return None if task.instance.required.any() else Plan([])
    data, penalties = _model(task)
    params = library.SolveParams(
        ils=library.IteratedLocalSearchParams(callbacks=OfferBestPlans()), penalty=penalties
    )
    search = partial(
        library.solve, data, seed=task.seed % 2**32, collect_stats=False, params=params
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PenaltyBoundWarning)
        start = None
        if not task.instance.required.any():
            # PyVRP's own start visits nearly everyone, and it is slow to drop routes that do not
            # pay. So it starts without routes where that is cheaper.
            own, empty = search(stop=lambda _: True), library.Solution(data, [])
            start = own.best if own.cost() <= empty.uncollected_prizes() else empty
        found = search(stop=lambda _: task.over(), initial_solution=start)
    return _plan(task.instance, found.best) if found.is_feasible() else None


def _model(task: Task) -> tuple["library.ProblemData", "library.PenaltyParams"]:
    from pyvrp import PenaltyParams

    problem = ProfiledProblem(task.instance, task.uncertainty.most_gain)
    scaling = plain_scaling(problem) if problem.is_plain else common_scaling(problem)
    minimum, usual_maximum, maximum = scaling.penalties
    usual = PenaltyParams(min_penalty=minimum, max_penalty=usual_maximum)

    class WithHeadroom(PenaltyParams):
        """Penalties that start as they would under `usual`, but can rise further."""

        def midpoint_penalties(self, data: Any) -> tuple[list[float], float, float]:
            return usual.midpoint_penalties(data)

    return problem_data(problem, scaling), WithHeadroom(min_penalty=minimum, max_penalty=maximum)


def _plan(instance: Instance, solution: "library.Solution") -> Plan:
    types = available_types(instance)
    return Plan(
        Route(types[route.vehicle_type()], [stop.idx + 1 for stop in route if stop.is_client()])
        for route in solution.routes()
    )


class _NodeTimes(NamedTuple):
    """A node's window and service in whole numbers. `delay` is added to each leg that leaves it."""

    opens: int = 0
    closes: int = NO_LIMIT
    service: int = 0
    delay: int = 0


def problem_data(problem: ProfiledProblem, scaling: Scaling) -> "library.ProblemData":
    """Return PyVRP's model of the problem, in the whole numbers of this scaling."""
    import pyvrp as library

    instance, windows = problem.instance, _windows(problem, scaling.time_scale)
    depots = list(range(instance.num_depots))
    if "open_routes" in instance.features:
        depots.append(len(windows))
        windows.append(_NodeTimes())
    points = np.zeros((len(windows), 2))
    if instance.coordinates is not None:
        points[: instance.num_nodes] = instance.coordinates
    distances, longest = _distances(problem, scaling, len(windows))
    cost_scale, required = scaling.length_scale * scaling.rate_scale, instance.required.tolist()
    clients = [
        library.Client(
            location=node,
            delivery=[amounts[index] for amounts in scaling.amounts],
            service_duration=windows[node].service,
            tw_early=windows[node].opens,
            tw_late=windows[node].closes,
            prize=round(problem.prizes[index] * cost_scale),
            required=required[index],
        )
        for index, node in enumerate(range(instance.num_depots, instance.num_nodes))
    ]
    vehicle_types = [
        library.VehicleType(
            num_available=min(vehicle.count or len(clients), len(clients)),
            capacity=[limits[index] for limits in scaling.limits],
            start_depot=vehicle.depot,
            end_depot=instance.num_depots if vehicle.end_depot is None else vehicle.end_depot,
            fixed_cost=round(vehicle.fixed_cost * scaling.length_scale * scaling.rate_scale),
            unit_distance_cost=round(vehicle.cost_per_distance * scaling.rate_scale),
            unit_duration_cost=round(vehicle.cost_per_time * cost_scale / scaling.time_scale),
            shift_duration=whole_limit(vehicle.max_duration, scaling.time_scale),
            max_distance=min(whole_limit(vehicle.max_distance, scaling.length_scale), longest),
            profile=problem.profiles[index],
        )
        for index, vehicle in enumerate(problem.fleet)
    ]
    durations = [
        _durations(problem, k, scaling.time_scale, windows) for k in range(len(problem.times))
    ]
    return library.ProblemData(
        locations=[library.Location(x, y) for x, y in points],
        clients=clients,
        depots=[library.Depot(node, windows[node].opens, windows[node].closes) for node in depots],
        vehicle_types=vehicle_types,
        distance_matrices=distances,
        duration_matrices=durations or [np.zeros_like(distances[0])] * len(distances),
    )


def _windows(problem: ProfiledProblem, time_scale: float) -> list[_NodeTimes]:
    if not problem.times:
        return [_NodeTimes()] * problem.instance.num_nodes
    windows = []
    for earliest, latest, service in np.column_stack(problem.instance.windows()) * time_scale:
        opens, closes = int(round_up(earliest)), whole_limit(latest, 1)
        # If the window holds no whole number, start just before it, and make up for that after.
        delay = max(0, opens - closes)
        windows.append(_NodeTimes(opens - delay, closes, int(round_up(service)), delay))
    return windows


def _distances(problem: ProfiledProblem, scaling: Scaling, size: int) -> tuple[list[_Matrix], int]:
    """Return the matrices, and a limit on distance that only a forbidden leg can break."""
    longest_leg = max(1.0, float(round_up(problem.longest_leg * scaling.length_scale)))
    forbidden = forbidden_leg_length(longest_leg, problem.max_legs)
    matrices = [
        _padded(np.minimum(scaling.round_lengths(lengths * scaling.length_scale), forbidden), size)
        for lengths in problem.lengths
    ]
    return matrices, int(forbidden / 2) if problem.has_forbidden_legs else NO_LIMIT


def _durations(
    problem: ProfiledProblem, profile: int, time_scale: float, windows: list[_NodeTimes]
) -> _Matrix:
    durations = _padded(round_up(problem.times[profile] * time_scale), len(windows))
    customers = slice(problem.instance.num_depots, problem.instance.num_nodes)
    durations[customers] += int(round_up(problem.services[profile] * time_scale))
    durations += np.array([[window.delay] for window in windows])
    np.fill_diagonal(durations, 0)
    return durations


def _padded(matrix: FloatArray, size: int) -> _Matrix:
    whole = np.zeros((size, size), np.int64)
    whole[: len(matrix), : len(matrix)] = matrix
    return whole
