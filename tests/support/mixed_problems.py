"""Small problems that mix every feature, every distance rule and every scale of numbers.

Large finite numbers stand for "no limit" and "no road", as they do in people's files.
"""

import math
from dataclasses import replace

import numpy as np

from rhvrp.model.distance import RULES
from support.bound_problems import ALL_KINDS, any_set, changed, met_exactly
from support.timed_problems import random_timed_instance

HUGE = (1e6, 1e9, 1e12, 1e15)


def mixed_problem(seed, n):
    """Return an instance and a set. Most have a plan."""
    rng = np.random.default_rng([seed, n, 2**21])
    instance = random_timed_instance(n, rng)
    instance = (_odd_matrix if instance.coordinates is None else _any_rule)(instance, rng)
    for change in (_any_clock, _any_costs, _any_demands, met_exactly, _finite_infinities):
        if rng.random() < 0.5:
            instance = change(instance, rng)
    return instance, any_set(rng.choice(ALL_KINDS), instance.demand, rng)


def points_in_line(count, rng):
    """Return points at whole distances, so that the last bit decides how each is rounded."""
    return (rng.integers(0, 30, 2) + np.outer(np.arange(count) % 5, [6, 8])) / 10


def _in_other_units(instance, factor, **places):
    """Distances shrink or grow by the factor, and the vehicles take as long as before."""
    fleet = [
        replace(
            vehicle,
            max_distance=vehicle.max_distance and vehicle.max_distance * factor,
            speed=vehicle.speed * (factor if instance.times is None else 1),
        )
        for vehicle in instance.fleet
    ]
    return changed(instance, fleet=fleet, **places)


def _any_rule(instance, rng):
    rule, points = rng.choice(list(RULES)), instance.coordinates
    factor = rng.choice([1, 0.05] if rule == "great_circle" else [1, 0.05, 0.002, 1000])
    points = points * factor / (111 if rule == "great_circle" else 1)
    if rule != "great_circle" and rng.random() < 0.4:
        factor, points = 0.05, points_in_line(len(points), rng)
    return _in_other_units(instance, factor, coordinates=points, distance_rule=rule)


def _odd_matrix(instance, rng):
    factor = rng.choice([1, 1, 1e-6, 1e3])
    matrix = instance.matrix.copy()
    matrix[rng.random(matrix.shape) < rng.choice([0, 0.1, 0.3])] = rng.choice([0, 1e4, 1e9])
    return _in_other_units(instance, factor, matrix=factor * matrix)


def _any_clock(instance, rng):
    unit, start = rng.choice([1, 60, 1 / 1440]), rng.choice([0, 1e4])
    earliest, latest, service = instance.windows()
    fleet = [
        replace(
            vehicle,
            max_duration=vehicle.max_duration and vehicle.max_duration * unit,
            speed=vehicle.speed / (unit if instance.times is None else 1),
            service=vehicle.service * unit,
        )
        for vehicle in instance.fleet
    ]
    return changed(
        instance,
        fleet=fleet,
        earliest=unit * (start + earliest),
        latest=unit * (start + latest),
        service=unit * service,
        times=None if instance.times is None else unit * instance.times,
    )


def _any_costs(instance, rng):
    def scale():
        return rng.choice([1, 0, 10 ** rng.uniform(-6, 9)], p=[0.5, 0.2, 0.3])

    fleet = [
        replace(
            v, fixed_cost=v.fixed_cost * scale(), cost_per_distance=v.cost_per_distance * scale()
        )
        for v in instance.fleet
    ]
    return changed(instance, fleet=fleet)


def _any_demands(instance, rng):
    n = instance.num_customers
    factors = np.where(rng.random(n) < rng.choice([0.2, 0.7]), rng.choice([0, 1e-5, 1.5]), 1)
    fleet = [replace(v, count=rng.choice([v.count, v.count, 1, 2])) for v in instance.fleet]
    return changed(instance, demand=factors * instance.demand, fleet=fleet)


def _finite_infinities(instance, rng):
    huge, latest = rng.choice(HUGE), instance.windows()[1]
    fleet = [
        replace(v, max_duration=v.max_duration or huge, max_distance=v.max_distance or huge)
        if rng.random() < 0.3
        else v
        for v in instance.fleet
    ]
    times = instance.times
    if times is not None and rng.random() < 0.5:
        times = np.where(times == math.inf, rng.choice(HUGE), times)
    return changed(
        instance, fleet=fleet, latest=np.where(latest == math.inf, huge, latest), times=times
    )
