"""One linear inequality that every route of a vehicle satisfies."""

from dataclasses import dataclass

import numpy as np

from rhvrp.model.arrays import FloatArray

ROUNDING_MARGIN = 1 + 1e-12
"""Limits are widened by this, so that the order of a sum never decides against a route."""


@dataclass(frozen=True)
class Knapsack:
    """`weights @ members <= limit`. No weight is negative, and that of node 0 is zero."""

    weights: FloatArray
    limit: float

    @classmethod
    def relaxing(cls, demand: FloatArray, limit: float) -> "Knapsack":
        """From one demand of either sign per customer."""
        weights = np.concatenate([[0.0], np.maximum(demand, 0.0)])
        return cls(weights, float(limit + np.maximum(-demand, 0.0).sum()))

    @property
    def shares(self) -> FloatArray:
        return self.weights / self.limit

    def most(self, values: FloatArray) -> float:
        """An upper limit on a route's total of these values, which are not negative."""
        return fractional_knapsack(values, self.weights, self.limit)


def fractional_knapsack(values: FloatArray, weights: FloatArray, limit: float) -> float:
    """The largest `values @ x` with `weights @ x <= limit` and x in [0, 1]."""
    free = weights <= 0
    order = np.flatnonzero(~free)[np.argsort(-values[~free] / weights[~free])]
    before = np.cumsum(weights[order]) - weights[order]
    taken = np.clip((limit - before) / weights[order], 0.0, 1.0)
    return float(values[free].sum() + taken @ values[order]) * ROUNDING_MARGIN
