"""What the peers share: they know one demand per customer, and most want whole numbers."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.model import Instance
from rhvrp.model.arrays import FloatArray
from rhvrp.uncertainty import UncertaintySet

_NOISE = 1e-14  # In floats, 1.1 * 100 is a little above 110. The checker allows far more.
_MOST_STEPS = 10**6  # With a finer common unit, a float's noise could pass for one.
_MOST_CUSTOMERS = 10_000  # One copy of the matrix then takes 800 MB.


def uncertain(uncertainty: UncertaintySet) -> str | None:
    """None where each load is a plain sum of `most_gain`, as under the nominal set and the box."""
    additive = np.array_equal(uncertainty.least_gain, uncertainty.most_gain)
    return None if additive else "it needs one fixed demand for each customer"


def too_large(instance: Instance, matrices: int = 1) -> str | None:
    most = math.isqrt(_MOST_CUSTOMERS**2 // max(1, matrices))
    if instance.num_customers <= most:
        return None
    needs = "a full distance matrix" if matrices <= 1 else f"{matrices} full distance matrices"
    return f"it needs {needs}, and so at most {most:,} customers"


def beyond_cvrp(instance: Instance, uncertainty: UncertaintySet) -> str | None:
    """Why this is not the plain capacitated problem, in which only distance counts."""
    if instance.num_types > 1 or instance.num_depots > 1:
        return "it needs one type of vehicle at one depot"
    if instance.fleet[0].fixed_cost > 0:
        return "it knows no fixed costs"
    if instance.num_customers < 4:
        return "it needs at least four customers"
    return too_large(instance) or uncertain(uncertainty)


def round_up(values: ArrayLike) -> FloatArray:
    return np.ceil(np.multiply(values, 1 - _NOISE))


def round_down(values: ArrayLike) -> FloatArray:
    return np.floor(np.multiply(values, 1 + _NOISE))


def whole_scale(values: FloatArray, most: float) -> float:
    """Return a factor of at most `most` that makes the values whole, in whatever unit they are.

    Whole numbers stay as they are. Others are counted in their largest common unit. If they have
    none, the factor is the largest power of ten allowed, and the caller must round.
    """
    if not values.any() or (most >= 1 and not (values % 1).any()):
        return 1.0
    largest, steps = float(values.max()), 1
    for share in np.unique(values) / largest:
        fraction = Fraction(share).limit_denominator(_MOST_STEPS)
        steps = math.lcm(steps, fraction.denominator)
        if steps > most * largest or not math.isclose(fraction, share, rel_tol=_NOISE / 2):
            return 10.0 ** math.floor(math.log10(most))
    return steps / largest


def whole_loads(instance: Instance, demand: FloatArray, largest: float) -> tuple[list[int], ...]:
    """Return the demands and the capacities as whole numbers, with a total of at most `largest`.

    If there is no demand, each customer counts as 1 and each vehicle holds them all, since the
    peers divide by the demands.
    """
    total = float(demand.sum())
    if not total:
        return [1] * len(demand), [len(demand)] * instance.num_types
    capacities = np.array([vehicle.capacity for vehicle in instance.fleet])
    scale = whole_scale(np.append(demand, capacities[capacities < total]), largest / total)
    return scaled_loads(demand, capacities, scale)


def scaled_loads(amounts: FloatArray, limits: FloatArray, scale: float) -> tuple[list[int], ...]:
    """Return the customers' amounts rounded up and the vehicles' limits rounded down.

    An amount that fills a vehicle still fits it, and a vehicle that holds them all still does.
    """
    whole_amounts, whole_limits = round_up(amounts * scale), round_down(limits * scale)
    for limit, whole_limit in zip(limits, whole_limits, strict=True):
        np.minimum(whole_amounts, whole_limit, out=whole_amounts, where=amounts <= limit)
    whole_limits[limits >= amounts.sum()] = whole_amounts.sum()
    return whole_amounts.astype(np.int64).tolist(), whole_limits.astype(np.int64).tolist()
