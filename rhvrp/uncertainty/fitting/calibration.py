"""Sizing a set so that the routes that a search picks under it keep a promise.

There is no plan yet, so trial routes stand in for its routes. The estimator says how much room each
of them needs, exactly as it does for the routes of `plan`.
"""

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.errors import InputError, unknown_name
from rhvrp.model import LOAD_TOLERANCE, Instance
from rhvrp.model.arrays import FloatArray, IntArray, whole_number
from rhvrp.model.infeasibility import evident_infeasibility
from rhvrp.reliability.days import Days, split_days
from rhvrp.reliability.estimator import Promise, safe_loads
from rhvrp.reliability.history import History
from rhvrp.reliability.overflows import daily_loads, overflowed
from rhvrp.reliability.warnings import about_days, about_shortfalls
from rhvrp.uncertainty import Cardinality, UncertaintySet
from rhvrp.uncertainty.fitting.covariance import std
from rhvrp.uncertainty.fitting.geography import trial_routes
from rhvrp.uncertainty.fitting.shapes import FAMILIES, Layout, Shape, centre

logger = logging.getLogger("rhvrp.fitting")

_EXPOSED = 0.05  # The share of trial routes that stand for those which a search favours.
_ROUNDING = 2e-4  # A margin below this share of the mean load is only the set's rounding.


@dataclass(frozen=True)
class Fit:
    """A fitted set, and how it did on days that were held out.

    Attributes:
        reliability: the share of held-out days on which a trial route held, on average.
        margin: the room that the set keeps on a trial route, as a share of its mean load.
        warnings: reasons to doubt that the wanted reliability is reached. They are also logged.
    """

    uncertainty: UncertaintySet
    reliability: float
    margin: float
    warnings: tuple[str, ...]


def fit(
    instance: Instance,
    history: History | ArrayLike,
    family: str = "ellipsoid",
    reliability: float = 0.95,
    *,
    seed: int = 0,
) -> Fit:
    """Fit a set under which each route of a plan can be expected to hold on this share of days.

    Every fifth week is held out, and only replayed.

    Args:
        history: from `read_history`, or a row per day, in order of time, and a column per customer.
        seed: draws the trial routes on which the set is sized.
    """
    promise = require_request(family, reliability, seed)
    days = split_days(instance, history, promise)
    by_vehicle = trial_routes(instance, days.current, reliability, np.random.default_rng(int(seed)))
    layout = Layout(instance, [route for routes in by_vehicle for route in routes])
    shapes = FAMILIES[family](days.ordinary, layout)
    margin, size, shape = min(_sized(shapes, by_vehicle, days, promise), key=lambda each: each[0])
    if math.isinf(size):
        raise InputError(
            f"the {family} set cannot reach a reliability of {reliability:g} on this history at "
            "any size, since it gives no room to routes that need some. Try the ellipsoid."
        )
    uncertainty = shape(size)
    loads = daily_loads(days.demand, (route + 1 for route in layout.routes))
    over = overflowed(loads, _worst_case_loads(uncertainty, layout.routes)).mean(axis=1)
    warnings = (
        *about_days(instance, days, promise),
        *about_shortfalls(days, promise, {"an average route": over}),
        *_about_fleet(family, instance, uncertainty, reliability),
    )
    for warning in warnings:
        logger.warning("%s", warning)
    return Fit(uncertainty, 1 - float(over[days.held_out].mean()), margin, warnings)


def require_request(family: str, reliability: float, seed: int) -> Promise:
    """Check the arguments of `fit` that need no data, and return the promise."""
    if family not in FAMILIES:
        raise unknown_name("set", family, FAMILIES)
    whole_number("seed", seed)
    return Promise(reliability)


def _sized(
    shapes: Iterable[Shape], by_vehicle: list[list[IntArray]], days: Days, promise: Promise
) -> Iterator[tuple[float, float, Shape]]:
    """Yield each shape's margin as a share of the mean load, the size that it needs, and itself.

    For each size of vehicle, it must cover the safe load of the median trial route, and of the
    median of those that it protects least. A search favours those, because they look light.
    """
    routes = [route for each in by_vehicle for route in each]
    groups = np.split(np.arange(len(routes)), np.cumsum([len(each) for each in by_vehicle])[:-1])
    numbers, ordinary = [route + 1 for route in routes], days.ordinary
    means = daily_loads(centre(ordinary)[None], numbers)[0]
    spreads = std(daily_loads(ordinary, numbers))
    safe = safe_loads(daily_loads(days.fitted, numbers), promise.score, days.growth)
    for shape in shapes:
        margins = _worst_case_loads(shape(1.0), routes) - means
        margins[margins <= _ROUNDING * means] = 0.0
        needs = np.where(safe > means * (1 + LOAD_TOLERANCE), _ratios(safe - means, margins), 0.0)
        cover = _ratios(margins, spreads)
        exposed = [k[cover[k] <= np.quantile(cover[k], _EXPOSED, method="lower")] for k in groups]
        size = max(float(np.median(needs[k])) for k in groups + exposed)
        margin = size if math.isinf(size) else size * float(margins.sum() / (means.sum() or 1))
        yield margin, size, shape


def _ratios(values: FloatArray, divisors: FloatArray) -> FloatArray:
    infinite = np.full(len(values), np.inf)
    return np.asarray(np.divide(values, divisors, out=infinite, where=divisors > 0))


def _worst_case_loads(uncertainty: UncertaintySet, routes: list[IntArray]) -> FloatArray:
    return np.array([uncertainty.worst_case_load(route + 1) for route in routes])


def _about_fleet(
    family: str, instance: Instance, uncertainty: UncertaintySet, wanted: float
) -> Iterator[str]:
    # Others on a route can offset a customer's peak in a set, but not on a real day.
    each_alone = Cardinality(0 * instance.demand, uncertainty.most_gain, gamma=1)
    reasons = (evident_infeasibility(instance, demands) for demands in (uncertainty, each_alone))
    if reason := next(filter(None, reasons), None):
        yield (
            f"the {family} set cannot reach a reliability of {wanted:g} on this history with this "
            f"fleet: {reason}."
        )
