"""Small random instances that mix all the features, and slow, obvious judges of them."""

import itertools
import math
from copy import copy
from dataclasses import replace

import numpy as np

from rhvrp import Instance, Route, VehicleType
from rhvrp.model import FEATURES, fits
from support.random_problems import VARIANTS, cheapest_partition, random_instance

HORIZON = 600
COSTS = ("time_costs", "outsourcing")
RULES = tuple(each for each in FEATURES if each not in COSTS)


def on_a_line(vehicle=None, **data):
    """Return an instance with the depot at 0, and customers at 10 and 30."""
    fleet = [VehicleType(9, **vehicle or {})]
    return Instance([1, 1], fleet, coordinates=[(0, 0), (10, 0), (30, 0)], **data)


def random_timed_instance(n, rng, features=None, variant=None):
    """Return an instance with these features, or each of `RULES` at even odds. Most have a plan.

    Speeds and service times are drawn whether or not they are asked for.
    """
    if features is None:
        features = [each for each in RULES if each != "vehicle_service" and rng.random() < 0.5]
    variant = variant or ("depots" if "end_depots" in features else rng.choice(VARIANTS))
    base = random_instance(variant, n, rng)
    nodes, depots = base.num_nodes, base.num_depots
    data = {"service": rng.uniform(0, 15, n) * rng.integers(2)}
    if "time_windows" in features:
        middle, half = rng.uniform(120, HORIZON - 170, nodes), rng.uniform(10, 120, nodes)
        data |= {"earliest": middle - half, "latest": middle + half}
        data["earliest"][:depots] = rng.uniform(0, 30, depots)
        data["latest"][:depots] = rng.uniform(HORIZON - 60, HORIZON, depots)
        data["latest"][rng.random(nodes) < 0.2] = math.inf
    if rng.random() < 0.3 or ("missing_legs" in features and base.matrix is None):
        data["times"] = rng.uniform(1, 80, [base.num_types, nodes, nodes][rng.integers(2) :])
    matrix = None if base.matrix is None else base.matrix.copy()
    if "missing_legs" in features:
        gappy = data["times"] if matrix is None else matrix
        gappy[rng.random(gappy.shape) < 0.15] = math.inf
    if "loads" in features:
        data["loads"] = {"volume": rng.uniform(0, 5, n), "pallets": rng.integers(0, 3, n)}
    fleet = [_vehicle(each, features, "times" in data, depots, n, rng) for each in base.fleet]
    (own_rng,) = rng.spawn(1)  # Some tests have seeds that were picked for the other draws.
    if "vehicle_service" in features or own_rng.random() < 0.5:
        fleet = [replace(each, service=max(own_rng.uniform(-8, 30), 0)) for each in fleet]
    places = {"coordinates": base.coordinates, "matrix": matrix, "allowed": base.allowed}
    instance = Instance(base.demand, fleet, **places, **data)
    if "late_legs" in features:
        instance = instance.with_late_legs(rng.uniform(0.1, 0.6), rng.choice([1, 2, 3, 20]))
    return with_costs(instance, own_rng, features)


def with_costs(instance, rng, costs=None):
    """Return a copy of any instance with these of `COSTS`, or else with one or both."""
    if costs is None:
        costs = [COSTS, COSTS[:1], COSTS[1:]][rng.integers(3)]
    other, n = copy(instance), instance.num_customers
    if "time_costs" in costs:
        rates = rng.uniform(0.1, 2, instance.num_types) * (rng.random(instance.num_types) < 0.8)
        rates[rng.integers(len(rates))] = rng.uniform(0.1, 2)
        pairs = zip(instance.fleet, rates, strict=True)
        other.fleet = tuple(replace(each, cost_per_time=rate) for each, rate in pairs)
    if "outsourcing" in costs:
        prices = rng.uniform(0, rng.choice([60, 200, 400]), n)
        prices[rng.random(n) < rng.choice([0, 0.4])] = math.inf
        prices[rng.integers(n)] = rng.choice([0, 50])
        other.outsourcing_cost = prices
    return other


def _vehicle(vehicle, features, has_times, depots, n, rng):
    changes = {
        "max_duration": {"max_duration": rng.uniform(220, 380)},
        "max_distance": {"max_distance": rng.uniform(170, 300)},
        "max_stops": {"max_stops": rng.integers(2, 5)},
        "loads": {"max_loads": {"volume": rng.uniform(6, 12), "pallets": rng.integers(2, 6)}},
        "end_depots": {"end": (vehicle.depot + 1) % depots},
        "open_routes": {"end": "none"},
    }
    for feature, change in changes.items():
        if feature in features and rng.random() < 0.7:
            vehicle = replace(vehicle, **change)
    speed = 1 if has_times or rng.random() < 0.5 else rng.uniform(0.8, 2)
    return replace(vehicle, speed=speed, count=vehicle.count and min(n, vehicle.count + 2))


def delay_patterns(instance, legs):
    """Yield the legs' times under each choice of late legs, with none late first."""
    alpha, gamma = instance.late_legs or (0, 0)
    for count in range(min(gamma, len(legs)) + 1):
        for late in itertools.combinations(range(len(legs)), count):
            yield [time * (1 + alpha * (leg in late)) for leg, time in enumerate(legs)]


def _windows(instance, route):
    """Return the windows and service times of the route's nodes, with its vehicle's service."""
    earliest, latest, service = instance.windows(instance.nodes_of(route))
    service[1 : 1 + len(route.customers)] += instance.fleet[route.vehicle_type - 1].service
    return earliest, latest, service


def drive(instance, route, legs, departure):
    """Return the arrival at each node after the first, and the end of the route."""
    earliest, _, service = _windows(instance, route)
    time, arrivals = departure, []
    for stop, leg in enumerate(legs, 1):
        arrivals.append(time + leg)
        time = max(time + leg, earliest[stop]) + service[stop]
    return arrivals, time


def _patterns(instance, route):
    nodes = instance.nodes_of(route)
    legs = instance.leg_times(nodes[:-1], nodes[1:], route.vehicle_type)
    return list(delay_patterns(instance, legs.tolist()))


def quickest_departure(instance, route):
    """Return the first departure that no other beats: any later one is late, or waits no less."""
    patterns = _patterns(instance, route)
    earliest, latest, service = _windows(instance, route)
    without_waits = np.cumsum(patterns + service[:-1], axis=1)
    never_waits = (earliest[1:] - without_waits[0]).max()
    return max(earliest[0], min(latest[0], (latest[1:] - without_waits).min(), never_waits))


def worst_times(instance, route, departure):
    """Return the latest arrivals and the latest end, by trying every set of late legs."""
    drives = [drive(instance, route, pattern, departure) for pattern in _patterns(instance, route)]
    return np.max([each for each, _ in drives], axis=0), max(end for _, end in drives)


def route_cost(instance, route):
    """Return the cost without the checker, or infinity if a rule other than capacity is broken."""
    vehicle, nodes = instance.fleet[route.vehicle_type - 1], instance.nodes_of(route)
    served = [customer - 1 for customer in route.customers]
    length = instance.path_length(nodes, route.vehicle_type)
    limits = [(length, vehicle.max_distance), (len(served), vehicle.max_stops)]
    limits += [(instance.loads[k][served].sum(), most) for k, most in vehicle.max_loads.items()]
    allowed = instance.allowed[served, route.vehicle_type - 1].all()
    if not allowed or length == math.inf or not _within(limits):
        return math.inf
    departure = quickest_departure(instance, route)
    arrivals, end = worst_times(instance, route, departure)
    limits = [*zip(arrivals, instance.windows(nodes[1:])[1], strict=True)]
    limits += [(end - departure, vehicle.max_duration)]
    _, on_time_end = drive(instance, route, _patterns(instance, route)[0], departure)
    cost = vehicle.fixed_cost + vehicle.cost_per_distance * length
    cost += vehicle.cost_per_time * (on_time_end - departure)
    return cost if _within(limits) else math.inf


def _within(limits):
    return all(limit is None or fits(value, limit) for value, limit in limits)


def cheapest_routes(instance, uncertainty, vehicle_type):
    """Return the least cost of each group of customers that one vehicle of the type can serve."""
    customers, costs = range(1, instance.num_customers + 1), {}
    capacity = instance.fleet[vehicle_type - 1].capacity
    for size in customers:
        for group in itertools.combinations(customers, size):
            if fits(uncertainty.worst_case_load(group), capacity):
                orders = itertools.permutations(group)
                cost = min(route_cost(instance, Route(vehicle_type, order)) for order in orders)
                if cost < math.inf:
                    costs[frozenset(group)] = cost
    return costs


def timed_optimum(instance, uncertainty):
    """Return the least cost of a plan, or infinity if there is none, for up to 6 customers."""
    types = range(1, instance.num_types + 1)
    return cheapest_partition(instance, [cheapest_routes(instance, uncertainty, k) for k in types])
