"""How often given routes will hold, estimated from their loads on past days.

A count of overflows jumps, and says nothing beyond the busiest day. So an exponential tail is
fitted to each route's busiest days (peaks over a threshold), and the resulting share is lowered by
its error. Any other day on which the route held enters only as one more day. A quiet day can
therefore never lower an estimate, as it would by widening a standard deviation.

Shares are handled as normal scores, Phi^-1(share), on which the error is nearly even. Everywhere,
`loads` has a row per day and a column per route, and `growth` has the factor that brings each day
to the latest level of demand.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from rhvrp.errors import InputError
from rhvrp.model import LOAD_TOLERANCE
from rhvrp.model.arrays import FloatArray, number
from rhvrp.reliability.overflows import Overflows, Replay

TAIL_DAYS = 12
"""The busiest days that shape a route's tail. It is no share, which quiet days would move."""

_CAUTION = 1.85  # Standard errors. A search picks routes whose past was lucky, and this offsets it.
_IN_PRODUCT = 0.65  # That share of it remains in a product over routes, where errors partly cancel.
_COMPARED_DAYS = 5  # Each route's busiest days, which show whether routes are busy together.
_SUREST = 6.0  # The score of a load that never varies and fits: one overflow in 10^9 days.
_WIDEST, _HALVINGS = 32, 32  # In peak loads, narrowed to less than a set's rounding.


@dataclass(frozen=True)
class Promise:
    """A target: each route, or else the whole plan at once, holds on this share of days."""

    reliability: float
    whole_plan: bool = False

    def __post_init__(self) -> None:
        if not 0 < number("reliability", self.reliability, -math.inf, math.inf) < 1:
            raise InputError(
                f"reliability is {self.reliability:g}, but must be above 0 and below 1. "
                "Write 95% as 0.95."
            )

    def __str__(self) -> str:
        subject = "the whole plan" if self.whole_plan else "each route"
        return f"{subject} holds on {100 * self.reliability:g}% of days"

    @property
    def score(self) -> float:
        """The score that keeps the promise."""
        return float(ndtri(self.reliability))

    def score_of(self, loads: FloatArray, capacities: FloatArray, growth: FloatArray) -> float:
        """Return the score of the weakest route, or of the whole plan if that is promised."""
        if not self.whole_plan:
            return float(route_scores(loads, capacities, growth).min())
        now = _plan_score(loads * growth[:, None], capacities, _CAUTION)
        return min(now, _plan_score(loads, capacities, 0))

    def record_in(self, replay: Replay) -> Overflows:
        """Return the overflows that the promise is about: the weakest route's, or the plan's."""
        return replay.plan if self.whole_plan else max(replay.routes, key=lambda r: len(r.days))


def route_scores(loads: FloatArray, capacities: FloatArray, growth: FloatArray) -> FloatArray:
    """Return each route's cautious score at the latest level of demand.

    A fall in demand may not last, so no score is above the plain one for the days as they were.
    """
    now = _scores(_excess(loads * growth[:, None], capacities), _CAUTION)
    return np.asarray(np.minimum(now, _scores(_excess(loads, capacities), 0)))


def safe_loads(loads: FloatArray, score: float, growth: FloatArray) -> FloatArray:
    """Return the least capacity at which each route reaches the score."""
    low, step = np.zeros(loads.shape[1]), _WIDEST * loads.max(axis=0)
    for _ in range(_HALVINGS):
        step = step / 2
        low = np.where(route_scores(loads, low + step, growth) < score, low + step, low)
    return np.asarray(low + step)


def _plan_score(loads: FloatArray, capacities: FloatArray, caution: float) -> float:
    """Return the score of all routes holding at once.

    A day counts by the route that is closest to its limit. That flatters a plan of many routes,
    each picked for having had no bad day, so the product of the routes' shares limits it too.
    """
    excess = _excess(loads, capacities)
    scales = np.maximum(np.ptp(_busiest(excess), axis=0), LOAD_TOLERANCE / 100)
    closest = (excess / scales).max(axis=1)
    by_day = _scores(np.column_stack([excess, closest]), caution).min()
    product = _independence(loads) * log_ndtr(_scores(excess, _IN_PRODUCT * caution)).sum()
    return float(min(by_day, max(ndtri_exp(product), -_SUREST)))


def _independence(loads: FloatArray) -> float:
    """Return about 1 if the routes are busiest on unrelated days, and 1 / routes if on the same."""
    busy = loads > _busiest(loads)[_COMPARED_DAYS]
    any_busy = busy.any(axis=1).mean()
    if not 0 < any_busy < 1:
        return 1.0
    return min(1.0, math.log1p(-any_busy) / np.log1p(-busy.mean(axis=0)).sum())


def _excess(loads: FloatArray, capacities: FloatArray) -> FloatArray:
    """Return each load above its capacity, as a share of it. A positive one is an overflow."""
    units = np.where(capacities > 0, capacities, 1.0)
    return np.asarray((loads - capacities) / units - LOAD_TOLERANCE)


def _busiest(values: FloatArray) -> FloatArray:
    """Return each column's tail and the threshold below it, from the largest value down."""
    return np.sort(values, axis=0)[::-1].take(range(TAIL_DAYS + 1), axis=0, mode="clip")


def _scores(excess: FloatArray, caution: float) -> FloatArray:
    """Return each column's score, less `caution` standard errors.

    In a short history the tail may reach from a few peak days down to ordinary ones, and look
    longer than it is. So its upper half overrules it where that expects under half the overflows.
    """
    busiest = _busiest(excess)
    whole, upper = _expected_overflows(busiest), _expected_overflows(busiest[: TAIL_DAYS // 2 + 1])
    expected = np.where(busiest[0] > busiest[TAIL_DAYS // 2], np.minimum(whole, 2 * upper), whole)
    risk = np.clip(expected, (excess > 0).sum(axis=0), len(excess)) / len(excess)
    scores = np.clip(-ndtri(risk), -_SUREST, _SUREST)
    return np.asarray(scores - caution * np.sqrt((1 + scores**2 / 2) / len(excess)))


def _expected_overflows(busiest: FloatArray) -> FloatArray:
    """Return the overflows to expect in a history as long, under an exponential tail.

    The last row is the threshold. The busiest day is censored at the second, so that one freak
    order does not set the scale. Loads in whole pallets may tie with the threshold.
    """
    heights = busiest - busiest[-1]
    above = (heights > 0).sum(axis=0)
    scale = np.minimum(heights, heights[1]).sum(axis=0) / (len(heights) - 2)
    room = np.maximum(-busiest[-1], 0)
    return np.where(above > 0, (above + 1) * np.exp(-room / np.maximum(scale, 1e-100)), 0.0)
