"""What a planner asks of a plan."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from rhvrp.errors import InputError
from rhvrp.model.arrays import FloatArray
from rhvrp.planner.days import Days
from rhvrp.reliability.overflows import Overflows, Replay
from rhvrp.reliability.tails import plan_score, route_scores
from rhvrp.wording import counted, share

_FEWEST_OVERFLOWS = 0.5  # That the promise allows on the fitted days. With fewer, it is a guess.


@dataclass(frozen=True)
class Promise:
    """Each route, or else the whole plan at once, holds on this share of days."""

    reliability: float
    whole_plan: bool = False

    def __str__(self) -> str:
        return f"{self.subject} holds on {100 * self.reliability:g}% of days"

    @property
    def subject(self) -> str:
        return "the whole plan" if self.whole_plan else "each route"

    @property
    def score(self) -> float:
        return float(ndtri(self.reliability))

    def require_evidence(self, days: Days) -> None:
        fitted = len(days.fitted)
        if fitted < math.ceil(_FEWEST_OVERFLOWS / (1 - self.reliability) - 1e-6):
            raise InputError(
                f"the history is too short for a promise of {100 * self.reliability:g}%: it leaves "
                f"{counted(fitted, days.name)} to fit. Promise at most "
                f"{share(1 - _FEWEST_OVERFLOWS / fitted)}, or give more days."
            )

    def score_of(self, loads: FloatArray, capacities: FloatArray, growth: FloatArray) -> float:
        """What routes with these daily loads reach, in the promise's terms. See `scores_now`."""
        if not self.whole_plan:
            return float(scores_now(loads, capacities, growth).min())
        now = plan_score(loads * growth[:, None], capacities)
        return min(now, plan_score(loads, capacities, caution=0))

    def record_in(self, replay: Replay) -> Overflows:
        """The overflows that the promise is about: the weakest route's, or the plan's."""
        return replay.plan if self.whole_plan else max(replay.routes, key=lambda r: len(r.days))


def scores_now(loads: FloatArray, capacities: FloatArray, growth: FloatArray) -> FloatArray:
    """Each route's cautious score at the latest level of demand.

    A fall may be seasonal, so no score is above the plain estimate for the days as they were.
    """
    now = route_scores(loads * growth[:, None], capacities)
    return np.asarray(np.minimum(now, route_scores(loads, capacities, caution=0)))
