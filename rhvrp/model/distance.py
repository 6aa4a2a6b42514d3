"""Rules that turn coordinates into distances. Each broadcasts over arrays of points."""

from collections.abc import Callable

import numpy as np

from rhvrp.model.arrays import FloatArray

EARTH_RADIUS_KM = 6371.0088


def euclidean(a: FloatArray, b: FloatArray) -> FloatArray:
    across, up = a[..., 0] - b[..., 0], a[..., 1] - b[..., 1]
    return np.sqrt(across * across + up * up)


def rounded(a: FloatArray, b: FloatArray) -> FloatArray:
    """TSPLIB's rule: to the nearest integer, with halves going up."""
    return np.floor(euclidean(a, b) + 0.5)


def rounded_up(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.ceil(euclidean(a, b))


def one_decimal_down(a: FloatArray, b: FloatArray) -> FloatArray:
    """The rule of the DIMACS challenge for time windows: cut off after the first decimal."""
    return np.floor(10 * euclidean(a, b)) / 10


def three_decimals(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.floor(1000 * euclidean(a, b) + 0.5) / 1000


def great_circle(a: FloatArray, b: FloatArray) -> FloatArray:
    """Kilometres between points given as (longitude, latitude) in degrees."""
    a, b = np.radians(a), np.radians(b)
    halves = np.sin((a - b) / 2) ** 2
    haversine = halves[..., 1] + np.cos(a[..., 1]) * np.cos(b[..., 1]) * halves[..., 0]
    angle: FloatArray = 2 * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))
    return EARTH_RADIUS_KM * angle


RULES: dict[str, Callable[[FloatArray, FloatArray], FloatArray]] = {
    rule.__name__: rule
    for rule in (euclidean, rounded, rounded_up, one_decimal_down, three_decimals, great_circle)
}

METRIC_RULES = ("euclidean", "great_circle")
"""The rules under which no detour is shorter than the direct leg.

No rule that rounds is among them. Even rounding up turns the last bit of 3.0000000000000004 into a
whole unit, so that this leg is longer than legs of 1 and 2 along it.
"""
