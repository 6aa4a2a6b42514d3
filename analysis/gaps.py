"""The gap of a cost, the proven gap, and a run's gap over time. All are in percent.

A gap is (cost - best known) / best known, as in the paper. A run without a plan has no gap. Only
its curve counts it as 100%, and so does the primal integral, which is the curve's mean over time.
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

from rhvrp.analysis.published import PRINTED
from rhvrp.model.arrays import FloatArray
from rhvrp.model.result import OPTIMALITY_TOLERANCE

WITHOUT_PLAN = 100.0

# Renard's preferred numbers: five to a decade in the first second, and ten after it.
_FIRST_SECOND = (1, 2, 3, 4, 6, 10, 16, 25, 40, 63, 100, 160, 250, 400, 630)
_DECADE = (100, 125, 160, 200, 250, 315, 400, 500, 630, 800)


def best_known(found: float | None, published: float | None) -> float | None:
    """Return the cost of the best plan found, or the published cost while no run has reached it."""
    if found is None or (published is not None and found > published + PRINTED):
        return published
    return found


def gap(cost: float | None, reference: float | None) -> float | None:
    """Return (cost - reference) / reference. Costs within the tolerance of `optimal` are equal."""
    if cost is None or reference is None:
        return None
    if abs(cost - reference) <= OPTIMALITY_TOLERANCE * reference:
        return 0.0
    return 100 * (cost / reference - 1) if reference else None


def gap_to_published(cost: float | None, published: float | None) -> float | None:
    """Return the gap to a published cost, which is zero if they agree in the printed digits."""
    if cost is not None and published is not None and abs(cost - published) <= PRINTED:
        return 0.0
    return gap(cost, published)


def proven_gap(cost: float | None, lower_bound: float | None) -> float | None:
    """Return (cost - lower bound) / cost: how much a plan could at most be improved."""
    if cost is None or lower_bound is None:
        return None
    if lower_bound >= cost * (1 - OPTIMALITY_TOLERANCE):
        return 0.0
    return 100 * (1 - lower_bound / cost) if cost else 0.0


def grid_of(time_limit: float | None, seconds: float) -> tuple[int, ...]:
    """Return the steps of a run's curve, in milliseconds. All runs share them up to their end.

    They end at the time limit, or without one at the first step that the run did not reach.
    """
    if time_limit is not None and math.isfinite(time_limit):
        return _grid_to(max(1, round(1000 * time_limit)))
    return _grid_to(next(s for s in _grid_before(2000 * seconds + 2) if s >= 1000 * seconds))


@cache
def _grid_to(end: int) -> tuple[int, ...]:
    return (*_grid_before(end), end)


def _grid_before(milliseconds: float) -> tuple[int, ...]:
    later = (step * 10**power for power in count(1) for step in _DECADE)
    first = [step for step in _FIRST_SECOND if step < milliseconds]
    return (*first, *takewhile(lambda step: step < milliseconds, later))


def least_so_far(seconds: ArrayLike, values: ArrayLike, steps: Sequence[int]) -> FloatArray:
    """Return the least value up to each step, and infinity before the first. NaN is no value."""
    least = np.fmin.accumulate(np.concatenate([[math.inf], np.asarray(values, float)]))
    return least[np.searchsorted(np.asarray(seconds, float), np.divide(steps, 1000), "right")]


class GapCurve(NamedTuple):
    """The gap at each step of solver time, and its mean over all that time."""

    steps: tuple[int, ...]
    percent: FloatArray
    integral: float

    def integral_until(self, end: int) -> float:
        """Return the primal integral over a longer time, in which the last gap stays."""
        last = float(self.percent[-1])
        return last + (self.integral - last) * self.steps[-1] / end


@dataclass(frozen=True, slots=True)
class CostCurve:
    """A run's best cost at each step, which gives its gap curve against any best known cost.

    Attributes:
        costs: infinity while there is no plan. The last is the result, even if that came late.
        share_with_plan: the share of the time in which the run had a plan.
        mean_cost: its mean cost over that time.
    """

    steps: tuple[int, ...]
    costs: FloatArray
    share_with_plan: float
    mean_cost: float

    @classmethod
    def of(
        cls,
        improvements: Sequence[tuple[float, float]],
        result: float | None,
        steps: tuple[int, ...],
    ) -> Self:
        """Sample the (seconds, cost) of a run's improvements. `result` is its final cost."""
        seconds, costs = np.array(improvements, float).reshape(-1, 2).T
        end = steps[-1] / 1000
        sampled = least_so_far(seconds, costs, steps)
        sampled[-1] = math.inf if result is None else result
        held_for = np.diff(np.append(np.minimum(seconds, end), end))
        with_plan = float(held_for.sum())
        mean = float(held_for @ np.minimum.accumulate(costs)) / with_plan if with_plan else 0.0
        return cls(steps, sampled, with_plan / end, mean)

    def gaps(self, best: float) -> GapCurve:
        """Return the gaps to a best known cost, which must be above zero."""
        percent = [WITHOUT_PLAN if math.isinf(c) else gap(c, best) for c in self.costs.tolist()]
        share, mean = self.share_with_plan, gap(self.mean_cost, best) or 0.0
        integral = share * mean + (1 - share) * WITHOUT_PLAN
        return GapCurve(self.steps, np.array(percent, float), integral)


def mean_curve(curves: Sequence[GapCurve]) -> GapCurve:
    """Return the mean of one solver's curves. A run that has ended keeps its last gap."""
    steps = max((curve.steps for curve in curves), key=len)
    total = np.zeros(len(steps))
    for curve in curves:
        total[: len(curve.steps)] += curve.percent
        total[len(curve.steps) :] += curve.percent[-1]
    return GapCurve(steps, total / len(curves), fmean(c.integral_until(steps[-1]) for c in curves))
