"""Seeded demand histories around an instance's demands, for examples, tests and benchmarks."""

from typing import Literal, get_args

import numpy as np

from rhvrp.model import Instance
from rhvrp.model.arrays import FloatArray, IntArray

Pattern = Literal["independent", "regional", "skewed", "erratic", "weekends", "seasons"]
PATTERNS: tuple[Pattern, ...] = get_args(Pattern)

_VARIATION = 0.25
_REGIONAL_CORRELATION = 0.6
_SKEWED_LOG_STD = 0.4
_NO_ORDER = 0.25
_STEADY_VARIATION, _ERRATIC_VARIATION = 0.1, 0.75
_WEEK = (1.0, 1.0, 1.0, 1.0, 1.0, 0.5, 0.0)
_WORKING_YEAR, _SEASONAL_SWING = 250, 0.2


def quadrants(instance: Instance) -> IntArray:
    """Each customer's side of the first depot: 0 south-west, 1 south-east, 2 and 3 north."""
    assert instance.coordinates is not None
    beyond = instance.coordinates[instance.num_depots :] >= instance.coordinates[0]
    return np.asarray(beyond @ [1, 2], dtype=np.int64)


def generate_history(instance: Instance, days: int, pattern: Pattern, seed: int) -> FloatArray:
    """Return a row per day. The mean of a full working day is the instance's demand.

    `independent` demands are normal, with a standard deviation of a quarter of the mean.
    `regional` ones also have a correlation of 0.6 within each quadrant. `skewed` ones are
    independent and lognormal, and each customer orders nothing on a quarter of the days. Under
    `erratic`, every fourth customer is lognormal with a standard deviation of three quarters of
    its mean, and the others are normal with a tenth. `weekends` are independent, with half the
    demand on the sixth day of each week and none on the seventh. `seasons` are independent, times a
    wave of 20% that repeats every 250 days, and peaks on a random day.
    """
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((days, instance.num_customers))
    if pattern == "regional":
        shared = rng.standard_normal((days, 4))[:, quadrants(instance)]
        noise = _REGIONAL_CORRELATION**0.5 * shared + (1 - _REGIONAL_CORRELATION) ** 0.5 * noise
    multiple = np.maximum(1 + _VARIATION * noise, 0.0)
    if pattern == "skewed":
        orders = rng.random(noise.shape) >= _NO_ORDER
        multiple = (
            orders * np.exp(_SKEWED_LOG_STD * (noise - _SKEWED_LOG_STD / 2)) / (1 - _NO_ORDER)
        )
    if pattern == "erratic":
        log_std = np.sqrt(np.log1p(_ERRATIC_VARIATION**2))
        multiple = np.maximum(1 + _STEADY_VARIATION * noise, 0.0)
        multiple[:, ::4] = np.exp(log_std * (noise[:, ::4] - log_std / 2))
    if pattern == "weekends":
        multiple *= np.resize(_WEEK, days)[:, None]
    if pattern == "seasons":
        years = np.arange(days)[:, None] / _WORKING_YEAR + rng.random()
        multiple *= 1 + _SEASONAL_SWING * np.sin(2 * np.pi * years)
    history: FloatArray = instance.demand * multiple
    return history.round(1)
