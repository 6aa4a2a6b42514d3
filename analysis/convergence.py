"""Runs' progress on one grid of time, in a measure that can be averaged over problems.

The measure is Berthold's primal gap: (cost - best known) / cost, and 100% without a plan. His
primal integral is its mean over the time limit.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count, takewhile
from statistics import fmean
from typing import NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.analysis.published import PRINTED
from rhvrp.model.arrays import FloatArray
from rhvrp.model.result import OPTIMALITY_TOLERANCE

Key = TypeVar("Key", bound=Hashable)

# Renard's preferred numbers: five to a decade in the first second, and ten after it, where a
# running curve is watched.
_FIRST_SECOND = (1, 2, 3, 4, 6, 10, 16, 25, 40, 63, 100, 160, 250, 400, 630)
_DECADE = (100, 125, 160, 200, 250, 315, 400, 500, 630, 800)

_LEAST_OVERLAP = 0.5  # of the problems; a ranking on fewer can reverse that on all
_LEAST_COST = 1e-100  # stands in for a cost of zero, which has no ratio


def grid_before(milliseconds: float) -> tuple[int, ...]:
    """The common steps of solver time, in milliseconds."""
    later = (step * 10**power for power in count(1) for step in _DECADE)
    first = [step for step in _FIRST_SECOND if step < milliseconds]
    return (*first, *takewhile(lambda step: step < milliseconds, later))


def grid_of(time_limit: float | None, seconds: float) -> tuple[int, ...]:
    """A run's steps end at its time limit; without one, at the first step that it did not reach."""
    if time_limit is not None and math.isfinite(time_limit):
        return _grid_to(max(1, round(1000 * time_limit)))
    return _grid_to(next(s for s in grid_before(2000 * seconds + 2) if s >= 1000 * seconds))


@cache
def _grid_to(end: int) -> tuple[int, ...]:
    return (*grid_before(end), end)


def least_so_far(seconds: ArrayLike, values: ArrayLike, steps: Sequence[int]) -> FloatArray:
    """The least value up to each step, and infinity before the first. NaN is no value."""
    known = np.nan_to_num(np.asarray(values, float), nan=math.inf, posinf=math.inf)
    least = np.minimum.accumulate(np.concatenate([[math.inf], known]))
    return least[np.searchsorted(np.asarray(seconds, float), np.divide(steps, 1000), "right")]


def best_known(found: float | None, published: float | None) -> float | None:
    """The cheapest plan of a problem's runs, or the published cost while none has reached it."""
    if found is None or (published is not None and found > published + PRINTED):
        return published
    return found


def primal_gap(cost: ArrayLike, best: ArrayLike) -> FloatArray:
    """In percent. An infinite cost stands for no plan."""
    gap = 1 - np.maximum(best, _LEAST_COST) / np.maximum(cost, _LEAST_COST)
    return np.where(gap <= OPTIMALITY_TOLERANCE, 0.0, 100 * gap)


@dataclass(frozen=True, slots=True)
class Trace:
    """A run's best cost at each of its steps. The last has its result, even if that came late.

    Attributes:
        mean_cost: the harmonic mean over time, whose primal gap is the primal integral.
    """

    steps: tuple[int, ...]
    costs: FloatArray
    mean_cost: float

    @classmethod
    def of(
        cls, seconds: ArrayLike, costs: ArrayLike, result: float | None, steps: tuple[int, ...]
    ) -> Self:
        """From a run's curve. `result` is its final cost."""
        times, values, end = np.asarray(seconds, float), np.asarray(costs, float), steps[-1] / 1000
        final = math.inf if result is None else result
        sampled = np.append(least_so_far(times, values, steps[:-1]), final)
        held_for = np.diff(np.minimum(times, end), append=end)
        so_far = np.maximum(np.fmin.accumulate(values), _LEAST_COST)
        mean_inverse = float(np.nansum(held_for / so_far)) / end
        return cls(steps, sampled, 1 / mean_inverse if mean_inverse else math.inf)

    def gaps(self, best: float) -> "Gaps":
        integral = float(primal_gap(self.mean_cost, best))
        return Gaps(self.steps, primal_gap(self.costs, best), integral)


class Gaps(NamedTuple):
    """The primal gap at each step, and the primal integral, in percent."""

    steps: tuple[int, ...]
    percent: FloatArray
    integral: float

    @property
    def final(self) -> float:
        return float(self.percent[-1])

    def integral_until(self, end: int) -> float:
        """The primal integral over a longer time, in which the last gap stays."""
        return self.final + (self.integral - self.final) * self.steps[-1] / end


class SolverMean(NamedTuple):
    """A solver's mean over these `problems`. Those that are `common` compare with each other."""

    gaps: Gaps
    problems: list[str]
    common: bool


def mean_gaps(each: Sequence[Gaps]) -> Gaps:
    """Of one solver's runs or problems. A run that has ended keeps its last gap."""
    steps = max((gaps.steps for gaps in each), key=len)
    total = np.zeros(len(steps))
    for gaps in each:
        total[: len(gaps.steps)] += gaps.percent
        total[len(gaps.steps) :] += gaps.final
    return Gaps(steps, total / len(each), fmean(g.integral_until(steps[-1]) for g in each))


def mean_by_problem(runs: Iterable[tuple[Key, str, Gaps]]) -> dict[Key, dict[str, Gaps]]:
    """From each run's solver, problem and gaps: every solver's mean over seeds, by problem."""
    seeds: dict[Key, dict[str, list[Gaps]]] = defaultdict(lambda: defaultdict(list))
    for solver, problem, gaps in runs:
        seeds[solver][problem].append(gaps)
    return {
        solver: {problem: mean_gaps(each) for problem, each in problems.items()}
        for solver, problems in seeds.items()
    }


def solver_means(by_solver: Mapping[Key, Mapping[str, Gaps]]) -> dict[Key, SolverMean]:
    """The means over the problems that the solvers have in common, with integrals over one time.

    A solver with few problems would shrink those to an accident, so it gets a mean over its own.
    """
    compared, common = _overlapping(by_solver, _LEAST_OVERLAP)
    if len(compared) < min(2, len(by_solver)):
        compared, common = _overlapping(by_solver, 0.0)
    if len(compared) < min(2, len(by_solver)):
        compared = []
    problems = {s: sorted(common if s in compared else own) for s, own in by_solver.items()}
    means = {s: mean_gaps([by_solver[s][name] for name in problems[s]]) for s in problems}
    end = max((gaps.steps[-1] for gaps in means.values()), default=1)
    return {
        s: SolverMean(gaps._replace(integral=gaps.integral_until(end)), problems[s], s in compared)
        for s, gaps in means.items()
    }


def _overlapping(
    by_solver: Mapping[Key, Mapping[str, Gaps]], share: float
) -> tuple[list[Key], set[str]]:
    """From the solver with the most problems on, those that keep this share of them in common."""
    ranked = sorted(by_solver, key=lambda solver: (-len(by_solver[solver]), min(by_solver[solver])))
    common = set(by_solver[ranked[0]]) if ranked else set()
    compared, least = [], max(1, share * len(common))
    for solver in ranked:
        if len(left := common.intersection(by_solver[solver])) >= least:
            compared.append(solver)
            common = left
    return compared, common
