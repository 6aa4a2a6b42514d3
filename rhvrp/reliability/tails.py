"""How often given routes will hold, from their loads on past days.

A count of overflows is a poor guide: it jumps, and it says nothing beyond the busiest day. So the
share of days is estimated smoothly, and then lowered by the error of that estimate. Shares are
handled as normal scores, Phi^-1(share), on which that error is nearly even.
"""

import math

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from rhvrp.model import LOAD_TOLERANCE
from rhvrp.model.arrays import FloatArray

_BANDWIDTH = 0.5  # Times days^(-1/5). Silverman's 1.06 blurs a weekly peak into the other days.
_CAUTION = 1.645  # Standard errors: 95% confidence for a normal load, and less for a long tail.
_IN_PRODUCT = 0.5  # Of that caution, since errors partly cancel there. Flat from 0.3 to 0.6.
_BUSY_SHARE = 0.3  # Of the days, at most, on which routes are compared. Few, as in the tail.
_SKEWS = (1e-3, 3.0)  # None below a normal's, and none beyond Wilson and Hilferty's accuracy.
_SUREST = 6.0  # The score of a load that never varies and fits: one overflow in 10^9 days.
_WIDEST, _HALVINGS = 64, 24  # Standard deviations, narrowed to less than a set's rounding.


def route_scores(
    loads: FloatArray, capacities: FloatArray, caution: float = _CAUTION
) -> FloatArray:
    """A cautious score for each route. `loads` has a row per day and a column per route."""
    return _cautious_scores(_excess(loads, capacities), caution)


def plan_score(loads: FloatArray, capacities: FloatArray, caution: float = _CAUTION) -> float:
    """The same for all routes at once.

    A day counts by the route that is closest to its limit. That flatters a plan of many routes,
    each picked for having had no bad day, so the product of the routes' shares limits it too.
    """
    excess = _excess(loads, capacities)
    by_day = _cautious_scores(np.column_stack([excess, excess.max(axis=1)]), caution).min()
    logarithms = log_ndtr(_cautious_scores(excess, _IN_PRODUCT * caution))
    return float(min(by_day, max(ndtri_exp(_independence(loads) * logarithms.sum()), -_SUREST)))


def safe_loads(loads: FloatArray, score: float) -> FloatArray:
    """For each route, the least capacity at which it reaches the score; at least its mean load."""
    low, step = loads.mean(axis=0), _WIDEST * loads.std(axis=0)
    for _ in range(_HALVINGS):
        step = step / 2
        low = np.where(route_scores(loads, low + step) < score, low + step, low)
    return np.asarray(low + step)


def _independence(loads: FloatArray) -> float:
    """About 1 if the routes are busiest on unrelated days, and 1 / routes if on the same."""
    varying = loads[:, np.ptp(loads, axis=0) > 0]
    days, routes = varying.shape
    each = max(2, round(_BUSY_SHARE * days / max(routes, 1)))
    busy = len(np.unique(np.argsort(varying, axis=0, kind="stable")[-each:]))
    if not 0 < busy < days:
        return 1.0
    return min(1.0, math.log1p(-busy / days) / math.log1p(-each / days) / routes)


def _excess(loads: FloatArray, capacities: FloatArray) -> FloatArray:
    """Each load above its capacity, in standard deviations of the route's load."""
    rounding = LOAD_TOLERANCE * np.where(capacities > 0, capacities, 1.0)
    spread = np.maximum(loads.std(axis=0), rounding / 100)
    return np.asarray((loads - capacities - rounding) / spread)


def _cautious_scores(excess: FloatArray, caution: float) -> FloatArray:
    """The lower of two estimates: a kernel sees a second peak, and a gamma a long tail.

    No score is above the share of the days that did hold.
    """
    mean, spread = excess.mean(axis=0), np.maximum(excess.std(axis=0), 1e-9)
    room, deviations = -mean / spread, (excess - mean) / spread
    scores = np.minimum(_kernel_scores(deviations, room), _gamma_scores(deviations, room))
    scores = np.clip(scores, -_SUREST, _SUREST)
    error = np.sqrt((1 + scores**2 / 2) / len(excess))
    counted = np.maximum(ndtri((excess <= 0).mean(axis=0)), -_SUREST)
    return np.asarray(np.minimum(scores - caution * error, counted))


def _kernel_scores(deviations: FloatArray, room: FloatArray) -> FloatArray:
    """The days are drawn towards their mean, so that the kernel adds nothing to the variance."""
    width = _BANDWIDTH * len(deviations) ** -0.2
    overflows = ndtr((np.sqrt(1 - width**2) * deviations - room) / width)
    return np.asarray(-ndtri(overflows.mean(axis=0)))


def _gamma_scores(deviations: FloatArray, room: FloatArray) -> FloatArray:
    """Under the gamma distribution of the same skew, by Wilson and Hilferty's cube root."""
    skew = np.clip((deviations**2 * deviations).mean(axis=0), *_SKEWS)
    return np.asarray(6 / skew * (np.cbrt(1 + skew * room / 2) - 1) + skew / 6)
