"""The definitions of a cost's gap, of the proven gap, and of a run's gap over time, in percent.

A gap is (cost - best known) / best known, as in the paper. A run without a plan has no gap. Only a
gap curve counts the time without a plan, as 100%, and so does the curve's mean over time, which is
called the primal integral.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count, takewhile
from statistics import fmean
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.analysis.published import tolerance_of
from rhvrp.model.arrays import FloatArray
from rhvrp.model.result import OPTIMALITY_TOLERANCE

GAP_WITHOUT_PLAN = 100.0
"""The value of a gap curve while its run has no plan."""

# Curves are sampled at Renard's preferred numbers, which are round and evenly spaced on a log axis:
# five to a decade in the first second, and ten after it.
_FIRST_SECOND_STEPS = (1, 2, 3, 4, 6, 10, 16, 25, 40, 63, 100, 160, 250, 400, 630)
_DECADE_STEPS = (100, 125, 160, 200, 250, 315, 400, 500, 630, 800)


def best_known(found: float | None, published: float | None) -> float | None:
    """Return the cost of the best plan found, or the published cost while no run has reached it."""
    if found is None or (published is not None and found > published + tolerance_of(published)):
        return published
    return found


def gap(cost: float | None, reference: float | None) -> float | None:
    """Return (cost - reference) / reference, or zero within the tolerance of `optimal`."""
    if cost is None or reference is None:
        return None
    if abs(cost - reference) <= OPTIMALITY_TOLERANCE * reference:
        return 0.0
    return 100 * (cost / reference - 1) if reference else None


def gap_to_published(cost: float | None, published: float | None) -> float | None:
    """Return the gap to a published cost, which is zero if they agree in the printed digits."""
    if cost is None or published is None:
        return None
    return 0.0 if abs(cost - published) <= tolerance_of(published) else gap(cost, published)


def proven_gap(cost: float | None, lower_bound: float | None) -> float | None:
    """Return (cost - lower bound) / cost, which is the most that the plan could be improved by."""
    if cost is None or lower_bound is None:
        return None
    if lower_bound >= cost * (1 - OPTIMALITY_TOLERANCE):
        return 0.0
    return 100 * (1 - lower_bound / cost) if cost else 0.0


class GapCurve(NamedTuple):
    """The gap of a run, or the mean gap of several, over solver time.

    Attributes:
        steps: the times at which the gap is sampled, in milliseconds.
        percent: the gap at each step.
        integral: the primal integral, which is the mean gap from the start to the last step.
    """

    steps: tuple[int, ...]
    percent: FloatArray
    integral: float

    def integral_until(self, end: int) -> float:
        """Return the primal integral up to a later step, as if the last gap had stayed."""
        last = float(self.percent[-1])
        return last + (self.integral - last) * self.steps[-1] / end


@dataclass(frozen=True, slots=True)
class CostCurve:
    """A run's best cost over time, from which its gap curve follows for any best known cost.

    Attributes:
        steps: the times at which the cost is sampled, in milliseconds.
        costs: the best cost at each step, or infinity while there is no plan. The last entry is
            the run's result, even if that came after the time limit.
        share_with_plan: the share of the time in which the run had a plan.
        mean_cost: the run's mean cost over that time.
    """

    steps: tuple[int, ...]
    costs: FloatArray
    share_with_plan: float
    mean_cost: float

    @classmethod
    def of(
        cls,
        improvements: Sequence[tuple[float, float]],
        final_cost: float | None,
        steps: tuple[int, ...],
    ) -> Self:
        """Sample a run's improvements, which are pairs of seconds and cost, at the steps."""
        seconds, costs = np.array(improvements, float).reshape(-1, 2).T
        end = steps[-1] / 1000
        sampled = least_so_far(seconds, costs, steps)
        sampled[-1] = math.inf if final_cost is None else final_cost
        durations = np.diff(np.append(np.minimum(seconds, end), end))
        with_plan = float(durations.sum())
        mean = float(durations @ np.minimum.accumulate(costs)) / with_plan if with_plan else 0.0
        return cls(steps, sampled, with_plan / end, mean)

    def gaps(self, best: float) -> GapCurve:
        """Return the curve of gaps to a best known cost, which must be above zero."""
        costs, share = self.costs.tolist(), self.share_with_plan
        percent = [GAP_WITHOUT_PLAN if math.isinf(cost) else gap(cost, best) for cost in costs]
        integral = share * (gap(self.mean_cost, best) or 0.0) + (1 - share) * GAP_WITHOUT_PLAN
        return GapCurve(self.steps, np.array(percent, float), integral)


def mean_curve(curves: Sequence[GapCurve]) -> GapCurve:
    """Return the mean of one solver's curves. A run that has ended keeps its last gap."""
    steps = max((curve.steps for curve in curves), key=lambda steps: steps[-1])
    total = np.zeros(len(steps))
    for curve in curves:
        total[: len(curve.steps)] += curve.percent
        total[len(curve.steps) :] += curve.percent[-1]
    integral = fmean(curve.integral_until(steps[-1]) for curve in curves)
    return GapCurve(steps, total / len(curves), integral)


def least_so_far(seconds: ArrayLike, values: ArrayLike, steps: Sequence[int]) -> FloatArray:
    """Return the least value up to each step, or infinity before the first. NaN is ignored."""
    least = np.fmin.accumulate(np.concatenate([[math.inf], np.asarray(values, float)]))
    return least[np.searchsorted(np.asarray(seconds, float), np.divide(steps, 1000), "right")]


def time_steps(time_limit: float | None, seconds: float) -> tuple[int, ...]:
    """Return the milliseconds at which to sample the curve of a run that took so many seconds.

    All runs share the same steps until they end. The last step is the time limit, or without a
    limit the first step that the run did not pass.
    """
    if time_limit is not None and math.isfinite(time_limit):
        return _steps_until(max(1, round(1000 * time_limit)))
    # No step is more than twice the one before it, so one of these is at or after the run's end.
    candidates = _steps_before(2000 * seconds + 2)
    return _steps_until(next(step for step in candidates if step >= 1000 * seconds))


@cache
def _steps_until(end: int) -> tuple[int, ...]:
    return (*_steps_before(end), end)


def _steps_before(milliseconds: float) -> tuple[int, ...]:
    later = (step * 10**power for power in count(1) for step in _DECADE_STEPS)
    first = [step for step in _FIRST_SECOND_STEPS if step < milliseconds]
    return (*first, *takewhile(lambda step: step < milliseconds, later))
