"""A route's worst-case load as a function of a few sums over its customers.

A model never overstates a load, so whatever is proved with it holds for the true set. It is exact
for most sets. Where it is not, the bounds cut off or learn from the overloaded routes that it
lets through.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from rhvrp.bounds.knapsack import ROUNDING_MARGIN, Knapsack, fractional_knapsack
from rhvrp.model import LOAD_TOLERANCE
from rhvrp.model.arrays import BoolArray, FloatArray
from rhvrp.uncertainty import Budget, Cardinality, Ellipsoid, UncertaintySet

_SAMPLED_ROUTES = 64
_MOST_SCENARIOS = 48
_MOST_FLEXIBLE_GROUPS = 4
_MOST_THRESHOLDS = 48
_MOST_FACTORS = 10
_LARGEST_FACTORISED = 1200


@dataclass(frozen=True, eq=False)
class LoadModel:
    """What a route of one capacity must satisfy. Each array has a column per customer.

    Attributes:
        limit: the capacity with its tolerance.
        knapsack: must hold.
        scenarios: the sum of *every* row must be within the limit.
        pieces: the sum of *some* row, plus its entry in `offsets`, must be within the limit.
        cone: rows of nominal demands, own variances and loadings; the nominal sum plus the
            standard deviation must be within the limit.
    """

    limit: float
    knapsack: Knapsack
    scenarios: FloatArray
    pieces: FloatArray
    offsets: FloatArray
    cone: FloatArray
    rough: bool = False

    def roughly(self) -> "LoadModel":
        """The knapsack alone, in whole numbers: the easiest model to price."""
        nothing, knapsack = self.cone[:0], self.knapsack.rounded()
        return LoadModel(self.limit, knapsack, nothing, nothing, np.zeros(0), nothing, rough=True)

    def with_scenario(self, demand: FloatArray) -> "LoadModel":
        """The model that also holds for this vector of the set, if it has room for it."""
        if len(self.scenarios) >= _MOST_SCENARIOS:
            return self
        return replace(self, scenarios=np.vstack([self.scenarios, demand]))

    def overloads(self, visits: FloatArray) -> BoolArray:
        """Which rows of visits to the customers the model rules out."""
        loads = (visits @ self.scenarios.T).max(axis=1, initial=0.0)
        if len(self.pieces):
            loads = np.maximum(loads, (visits @ self.pieces.T + self.offsets).min(axis=1))
        if len(self.cone):
            sums = visits @ self.cone.T
            deviations = np.sqrt(sums[:, 1] + (sums[:, 2:] ** 2).sum(axis=1))
            loads = np.maximum(loads, sums[:, 0] + deviations)
        return np.asarray((loads > self.limit) | (visits @ self.knapsack.shares[1:] > 1))


def load_models(uncertainty: UncertaintySet, capacities: Iterable[float]) -> list[LoadModel]:
    """A model for each capacity."""
    cone = _cone(uncertainty) if isinstance(uncertainty, Ellipsoid) else None
    models = []
    for capacity in capacities:
        limit = capacity * (1 + LOAD_TOLERANCE) * ROUNDING_MARGIN
        if isinstance(uncertainty, Budget):
            models.append(_union_model(*_budget_pieces(uncertainty, limit), limit))
        elif isinstance(uncertainty, Cardinality):
            models.append(_union_model(*_cardinality_pieces(uncertainty), limit))
        elif cone is not None:
            models.append(replace(_linear_model(_below_cone(cone, limit), limit), cone=cone))
        else:
            models.append(_scenario_model(uncertainty, limit))
    return models


def _linear_model(demand: FloatArray, limit: float) -> LoadModel:
    nothing = np.zeros((0, len(demand)))
    knapsack = Knapsack.relaxing(demand, limit)
    return LoadModel(limit, knapsack, nothing, nothing, np.zeros(0), nothing)


def _scenario_model(uncertainty: UncertaintySet, limit: float) -> LoadModel:
    """For any set: the mean of the worst cases of random full routes. Pricing learns the rest."""
    rng = np.random.default_rng(0)
    worst_cases = []
    for _ in range(_SAMPLED_ROUTES):
        order = rng.permutation(uncertainty.num_customers)
        size = max(1, int((np.cumsum(uncertainty.most_gain[order]) <= limit).sum()))
        worst_cases.append(uncertainty.worst_case_demand(order[:size] + 1))
    return _linear_model(np.mean(worst_cases, axis=0), limit)


def _union_model(pieces: FloatArray, offsets: FloatArray, limit: float) -> LoadModel:
    """For a load that is the least of linear pieces, the first of which has no offset."""
    reach = np.array(
        [
            fractional_knapsack(pieces[0], piece, limit - offset) if offset <= limit else 0.0
            for piece, offset in zip(pieces, offsets, strict=True)
        ]
    )
    admits_more = reach > limit
    admits_more[0] = True
    model = _linear_model(pieces[0], limit)
    if admits_more.sum() == 1:
        return model
    knapsack = Knapsack.relaxing(pieces[0], reach.max())
    return replace(
        model, knapsack=knapsack, pieces=pieces[admits_more], offsets=offsets[admits_more]
    )


def _budget_pieces(budget: Budget, limit: float) -> tuple[FloatArray, FloatArray]:
    """Each group either has all its customers at their upper demands, or uses all its room."""
    spreads = [
        np.where(budget.group_of == group, budget.most_gain - budget.lower, 0.0)
        for group in range(len(budget.groups))
    ]
    binding = [
        group
        for group in np.argsort(budget.room[:-1])
        if fractional_knapsack(spreads[group], budget.lower, limit) > budget.room[group]
    ]
    flexible, highest = binding[:_MOST_FLEXIBLE_GROUPS], budget.most_gain.copy()
    for group in binding[_MOST_FLEXIBLE_GROUPS:]:
        highest -= spreads[group] * max(0.0, 1 - budget.room[group] / spreads[group].sum())
    choices = [
        list(full)
        for size in range(len(flexible) + 1)
        for full in itertools.combinations(flexible, size)
    ]
    pieces = [np.where(np.isin(budget.group_of, full), budget.lower, highest) for full in choices]
    return np.array(pieces), np.array([budget.room[full].sum() for full in choices])


def _cardinality_pieces(demands: Cardinality) -> tuple[FloatArray, FloatArray]:
    """The dual of the worst case: gamma times a threshold, plus the deviations beyond it."""
    thresholds = np.unique(demands.deviation)
    ranges = [np.zeros(1), *np.array_split(thresholds, min(len(thresholds), _MOST_THRESHOLDS))]
    pieces = [demands.nominal + np.maximum(demands.deviation - each[-1], 0.0) for each in ranges]
    return np.array(pieces), np.array([demands.gamma * each[0] for each in ranges])


def _cone(ellipsoid: Ellipsoid) -> FloatArray | None:
    """The ellipsoid as low rank plus diagonal, or else one of that form inside it."""
    variance, loadings = ellipsoid.std**2, ellipsoid.root
    if loadings is None:
        if ellipsoid.covariance is None or ellipsoid.num_customers > _LARGEST_FACTORISED:
            return None
        variance, loadings = _factorised(ellipsoid.covariance)
    if loadings.shape[1] > _MOST_FACTORS:
        axes, lengths, _ = np.linalg.svd(loadings, full_matrices=False)
        loadings = (axes * lengths)[:, :_MOST_FACTORS] / ROUNDING_MARGIN
    return np.vstack([ellipsoid.nominal, variance, loadings.T])


def _factorised(covariance: FloatArray) -> tuple[FloatArray, FloatArray]:
    std = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
    divisor = np.where(std > 0, std, 1.0)
    strengths, axes = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    strengths = np.maximum(strengths - 1e-12 * len(std), 0.0)
    shared = (axes * np.sqrt(strengths - strengths[0]))[:, -_MOST_FACTORS:]
    return strengths[0] * std**2, std[:, None] * shared


def _below_cone(cone: FloatArray, limit: float) -> FloatArray:
    """Linear demands that stay below the cone on every route that fits, and close on a full one.

    The root of the own variance lies above its chord, and a length above any projection.
    """
    nominal, variance, loadings = cone[0], cone[1], cone[2:]
    largest = fractional_knapsack(variance, nominal, limit)
    linear = np.vstack([variance / np.sqrt(largest) if largest > 0 else 0 * variance, loadings])
    direction = linear.sum(axis=1)
    demand: FloatArray = nominal + direction @ linear / (np.linalg.norm(direction) or 1.0)
    return demand
