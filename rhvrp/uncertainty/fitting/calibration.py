"""Sizing a set so that the routes that a search picks under it keep a promise.

There is no plan yet, so trial routes stand in for its routes. The estimator says how much room each
of them needs, exactly as it does for the routes of `plan`.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.errors import InputError, unknown_name
from rhvrp.model import LOAD_TOLERANCE, Instance
from rhvrp.model.arrays import BoolArray, FloatArray, IntArray, whole_number
from rhvrp.model.infeasibility import evident_infeasibility
from rhvrp.reliability.days import Days, about_days, split_days
from rhvrp.reliability.estimator import Promise, safe_loads
from rhvrp.reliability.history import History
from rhvrp.reliability.overflows import daily_loads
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


class _Trials(NamedTuple):
    """The trial routes, and their loads.

    Attributes:
        by_vehicle: the indices of the routes for each size of vehicle.
        means, spreads: each route's mean and standard deviation on ordinary days.
        safe: the capacity at which each route keeps the promise.
    """

    routes: list[list[int]]
    by_vehicle: list[IntArray]
    means: FloatArray
    spreads: FloatArray
    safe: FloatArray


class _Sized(NamedTuple):
    """A shape at the size that it needs, and the room that it then keeps on all trial routes."""

    shape: Shape
    size: float
    room: float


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
    routes = [(route + 1).tolist() for route in layout.routes]
    ordinary = days.ordinary
    trials = _Trials(
        routes,
        np.split(np.arange(len(routes)), np.cumsum([len(each) for each in by_vehicle])[:-1]),
        means=daily_loads(centre(ordinary)[None], routes)[0],
        spreads=std(daily_loads(ordinary, routes)),
        safe=safe_loads(daily_loads(days.fitted, routes), promise.score, days.growth),
    )
    sized = (_sized(shape, trials) for shape in FAMILIES[family](ordinary, layout))
    best = min(sized, key=lambda each: each.room)
    if math.isinf(best.size):
        raise InputError(
            f"the {family} set cannot reach a reliability of {reliability:g} on this history at "
            "any size, since it gives no room to routes that need some. Try the ellipsoid."
        )
    uncertainty = best.shape(best.size)
    limits = _worst_case_loads(uncertainty, routes) * (1 + LOAD_TOLERANCE)
    held = daily_loads(days.demand, routes) <= limits
    warnings = (
        *about_days(instance, days, promise),
        *_about_shortfalls(days, held, reliability),
        *_about_fleet(family, instance, uncertainty, reliability),
    )
    for warning in warnings:
        logger.warning("%s", warning)
    margin = best.room / float(trials.means.sum()) if trials.means.any() else 0.0
    return Fit(uncertainty, float(held[days.held_out].mean()), margin, warnings)


def require_request(family: str, reliability: float, seed: int) -> Promise:
    """Check the arguments of `fit` that need no data, and return the promise."""
    if family not in FAMILIES:
        raise unknown_name("set", family, FAMILIES)
    whole_number("seed", seed)
    return Promise(reliability)


def _sized(shape: Shape, trials: _Trials) -> _Sized:
    """Find the least size at which the shape gives routes their safe loads, on every vehicle.

    That must be so for the median route, and for the median of those that the shape protects least
    in standard deviations. A search favours those, because they look light.
    """
    routes, by_vehicle, means, spreads, safe = trials
    margins = _worst_case_loads(shape(1.0), routes) - means
    margins[margins <= _ROUNDING * means] = 0.0
    needs = np.divide(safe - means, margins, out=np.full(len(routes), np.inf), where=margins > 0)
    needs[safe <= means * (1 + LOAD_TOLERANCE)] = 0.0
    cover = np.divide(margins, spreads, out=np.full(len(routes), np.inf), where=spreads > 0)
    exposed = [k[cover[k] <= np.quantile(cover[k], _EXPOSED, method="lower")] for k in by_vehicle]
    size = max(float(np.median(needs[k])) for k in by_vehicle + exposed)
    return _Sized(shape, size, size if math.isinf(size) else size * float(margins.sum()))


def _worst_case_loads(uncertainty: UncertaintySet, routes: list[list[int]]) -> FloatArray:
    return np.array([uncertainty.worst_case_load(route) for route in routes])


def _about_shortfalls(days: Days, held: BoolArray, reliability: float) -> Iterator[str]:
    """Name each part of the history on which the trial routes held too seldom for chance."""
    for rows, name, remedy in (
        (days.held_out, "held-out", "Ask for a higher reliability."),
        (days.latest, "latest", "If demand has risen, fit to the days since then."),
    ):
        count, reached = rows.sum(), held[rows].mean()
        if reached < reliability - 2 * math.sqrt(reliability * (1 - reliability) / count):
            yield f"routes held on only {reached:.1%} of the {count} {name} days. {remedy}"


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
