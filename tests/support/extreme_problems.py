"""Small problems with the numbers that people really write.

One instance may hold costs from 1e-6 to 1e12, missing roads, vehicles that are free, huge or kept
for an emergency, a singular covariance, and vehicles that some route fills exactly.
"""

from dataclasses import replace

import numpy as np

from rhvrp import Budget, Ellipsoid, Instance, VehicleType
from support.bound_problems import ALL_KINDS, any_set

SINGULAR_KINDS = ("certain_totals", "few_days")
EXTREME_KINDS = (*ALL_KINDS, *SINGULAR_KINDS, "open_budget")


def extreme_problem(seed, n=None):
    rng = np.random.default_rng([seed, 2**20])
    n = n or int(rng.integers(3, 8))
    demand = rng.integers(1, 10, n).astype(float)
    if rng.random() < 0.15:
        demand[rng.integers(n)] = rng.choice([0, 1e-6, 1e5])
    kind = rng.choice(SINGULAR_KINDS if rng.random() < 0.3 else EXTREME_KINDS)
    uncertainty, groups = extreme_set(kind, demand, rng)
    fleet = [_vehicle(uncertainty, groups, rng) for _ in range(rng.integers(1, 4))]
    if rng.random() < 0.5 or demand.max() > 10:
        capacity = max(rng.choice([25, 1e9, 1e15]), 3 * demand.max())
        fleet.append(VehicleType(capacity, fixed_cost=rng.choice([1e6, 1e9, 1e12])))
    if rng.random() < 0.4:
        fleet[0] = replace(fleet[0], count=1, fixed_cost=0, cost_per_distance=0)
    allowed = rng.random((n, len(fleet))) < rng.choice([0.7, 1, 1])
    allowed[:, -1] = True
    return Instance(demand, fleet, matrix=_matrix(n + 1, rng), allowed=allowed), uncertainty


def extreme_set(kind, demand, rng):
    """A set, and groups of customers. Under `certain_totals`, a group's total never varies."""
    n = len(demand)
    groups = np.array_split(rng.permutation(n), max(1, n // 3))
    if kind == "open_budget":
        limits = [1.2 * demand[group].sum() for group in groups]
        return Budget(demand, np.full(n, 1e15), [group + 1 for group in groups], limits), groups
    if kind not in SINGULAR_KINDS:
        return any_set(kind, demand, rng), groups
    days = rng.uniform(-0.5, 0.5, (2 if kind == "few_days" else 30, n)) * np.minimum(demand, 9)
    if kind == "certain_totals":
        for group in groups:
            days[:, group] -= days[:, group].mean(axis=1, keepdims=True)
    return Ellipsoid(demand, np.cov(demand + days, rowvar=False)), groups


def _any_scale(rng, size=None):
    return 10 ** rng.uniform(-6, 12, size)


def _vehicle(uncertainty, groups, rng):
    full = uncertainty.worst_case_load(groups[rng.integers(len(groups))] + 1)
    return VehicleType(
        full if full > 0 and rng.random() < 0.6 else rng.integers(10, 30),
        rng.choice([None, None, 1, 2]),
        fixed_cost=rng.choice([0, rng.integers(1, 50), _any_scale(rng)], p=[0.4, 0.4, 0.2]),
        cost_per_distance=rng.choice([1, 0, 1e-6, rng.uniform(0.5, 2)], p=[0.6, 0.1, 0.1, 0.2]),
    )


def _matrix(size, rng):
    points = rng.uniform(0, 12, (size, 2))
    matrix = np.hypot(*(points[:, None] - points).T)
    matrix = (np.round(matrix), matrix, 1e-6 * matrix, 1e9 * matrix)[rng.choice([0, 0, 1, 1, 2, 3])]
    odd = rng.random(matrix.shape) < rng.choice([0.05, 0.2, 0.6])
    values = (1e9, 1e12, _any_scale(rng, matrix.shape))[rng.integers(3)]
    matrix = np.where(odd, values, matrix)
    return np.triu(matrix) + np.triu(matrix, 1).T if rng.random() < 0.7 else matrix
