"""The estimate of how often given routes will hold, from their loads on past days.

A count of overflows moves in jumps, and says nothing beyond the busiest day. So an exponential tail
is fitted to each route's busiest days (peaks over a threshold), and the resulting share is lowered
by its error. The loads of the other days on which the route held do not matter, only their number.
A quiet day can therefore never lower an estimate, as it would by widening a standard deviation.

A reliability is handled as its *score*, the normal quantile Phi^-1(share), whose error is nearly
the same at every level. Throughout, `loads` has a row per day and a column per route, and `growth`
has the factor that brings each day to the latest level of demand.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from rhvrp.errors import InputError
from rhvrp.model import LOAD_TOLERANCE
from rhvrp.model.arrays import FloatArray, number
from rhvrp.reliability.replay import Overflows, Replay

TAIL_DAYS = 12
"""How many of a route's busiest days shape its tail: a count, which quiet days cannot change."""

# A search picks routes whose past was lucky, so each score is lowered by so many standard errors.
_CAUTION = 1.85
# The share of that caution which remains in a product over routes, whose errors partly cancel.
_CAUTION_IN_PRODUCT = 0.65
_COMPARED_DAYS = 5  # So many of each route's busiest days are compared in `_independence`.
_HIGHEST_SCORE = 6.0  # For a load that never varies and fits: one overflow in 10^9 days.
_LARGEST_SAFE_LOAD = 32  # In multiples of the route's peak load.
_HALVINGS = 32  # Enough to find a safe load more closely than a fitted set is rounded.


@dataclass(frozen=True)
class ReliabilityTarget:
    """The share of days on which routes must hold. Messages and the manual call it the promise.

    Attributes:
        reliability: the share of days, above 0 and below 1.
        whole_plan: whether all routes must hold at once on so many days, and not each by itself.
    """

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
        """The lowest score that meets the target."""
        return float(ndtri(self.reliability))

    def score_of(self, loads: FloatArray, capacities: FloatArray, growth: FloatArray) -> float:
        """Return the score of the weakest route, or of the whole plan if the target is for that."""
        if not len(capacities):
            return math.inf  # A plan that outsources everyone cannot overflow.
        if not self.whole_plan:
            return float(route_scores(loads, capacities, growth).min())
        now = _plan_score(loads * growth[:, None], capacities, _CAUTION)
        return min(now, _plan_score(loads, capacities, 0))

    def overflows_in(self, replay: Replay) -> Overflows:
        """Return the overflows that the target is about: the weakest route's, or the plan's."""
        if self.whole_plan or not replay.routes:
            return replay.plan
        return max(replay.routes, key=lambda route: len(route.days))


def route_scores(loads: FloatArray, capacities: FloatArray, growth: FloatArray) -> FloatArray:
    """Return each route's cautious score at the latest level of demand.

    A fall in demand may not last. So the result is at most the score of the unscaled loads, from
    which no standard errors are taken.
    """
    now = _scores(_excess(loads * growth[:, None], capacities), _CAUTION)
    return np.minimum(now, _scores(_excess(loads, capacities), 0))


def safe_loads(loads: FloatArray, score: float, growth: FloatArray) -> FloatArray:
    """Return each route's *safe load*: the least capacity at which it reaches the score."""
    low, step = np.zeros(loads.shape[1]), _LARGEST_SAFE_LOAD * loads.max(axis=0)
    for _ in range(_HALVINGS):
        step = step / 2
        low = np.where(route_scores(loads, low + step, growth) < score, low + step, low)
    return np.asarray(low + step)


def _plan_score(loads: FloatArray, capacities: FloatArray, caution: float) -> float:
    """Return the score of all routes holding at once.

    The plan is scored as one route, whose load on each day is that of the route closest to
    overflowing. That would flatter a plan of many routes, each picked for having had no bad day. So
    the score is also at most that of any route, and of the product of the routes' reliabilities.
    """
    excess = _excess(loads, capacities)
    scales = np.maximum(np.ptp(_busiest(excess), axis=0), LOAD_TOLERANCE / 100)
    closest = (excess / scales).max(axis=1)
    by_day = _scores(np.column_stack([excess, closest]), caution).min()
    log_product = (
        _independence(loads) * log_ndtr(_scores(excess, _CAUTION_IN_PRODUCT * caution)).sum()
    )
    return float(min(by_day, max(ndtri_exp(log_product), -_HIGHEST_SCORE)))


def _independence(loads: FloatArray) -> float:
    """Return about 1 if the routes are busiest on unrelated days, and 1 / routes if on the same."""
    busy = loads > _busiest(loads)[_COMPARED_DAYS]
    any_busy = busy.any(axis=1).mean()
    if not 0 < any_busy < 1:
        return 1.0
    return min(1.0, math.log1p(-any_busy) / np.log1p(-busy.mean(axis=0)).sum())


def _excess(loads: FloatArray, capacities: FloatArray) -> FloatArray:
    """Return each load less its capacity, as a share of the capacity. Above 0 is an overflow."""
    units = np.where(capacities > 0, capacities, 1.0)
    return (loads - capacities) / units - LOAD_TOLERANCE


def _busiest(values: FloatArray) -> FloatArray:
    """Return each column's largest values, falling: `TAIL_DAYS` of them, then the threshold."""
    return np.sort(values, axis=0)[::-1].take(range(TAIL_DAYS + 1), axis=0, mode="clip")


def _scores(excess: FloatArray, caution: float) -> FloatArray:
    """Return each column's score, less `caution` standard errors.

    In a short history the tail may reach from a few peak days down to ordinary ones, and look
    longer than it is. So it may expect at most twice the overflows that its upper half does.
    """
    busiest = _busiest(excess)
    whole, upper = _expected_overflows(busiest), _expected_overflows(busiest[: TAIL_DAYS // 2 + 1])
    expected = np.where(busiest[0] > busiest[TAIL_DAYS // 2], np.minimum(whole, 2 * upper), whole)
    risk = np.clip(expected, (excess > 0).sum(axis=0), len(excess)) / len(excess)
    scores = np.clip(-ndtri(risk), -_HIGHEST_SCORE, _HIGHEST_SCORE)
    return np.asarray(scores - caution * np.sqrt((1 + scores**2 / 2) / len(excess)))


def _expected_overflows(busiest: FloatArray) -> FloatArray:
    """Return the overflows to expect in a history as long, under an exponential tail.

    `busiest` has rows of `_busiest`, and its last row is the threshold. The busiest day counts as
    no higher than the second, so that one freak order does not set the scale. Days that tie with
    the threshold, as loads in whole pallets may, are not in the tail.
    """
    heights = busiest - busiest[-1]
    above = (heights > 0).sum(axis=0)
    scale = np.minimum(heights, heights[1]).sum(axis=0) / (len(heights) - 2)
    room = np.maximum(-busiest[-1], 0)
    return np.where(above > 0, (above + 1) * np.exp(-room / np.maximum(scale, 1e-100)), 0.0)
