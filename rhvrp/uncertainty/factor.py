"""Factor models. A slot keeps its total loading on each factor: O(F log F) at worst per update."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.jit import Floats, inline, kernel
from rhvrp.model.arrays import FloatArray, IntArray, float_array, number
from rhvrp.uncertainty.base import UncertaintySet
from rhvrp.uncertainty.loads import FACTOR, Loads, new_loads, total_after


class Factor(UncertaintySet):
    """Demands `nominal + loadings @ xi`, for xi in [-1, 1]^F with |sum(xi)| <= beta F.

    `loadings` (Psi) has a row per customer and a column per factor, of either sign.
    """

    FAMILY, STORED = "factor", ("nominal", "loadings", "beta")

    def __init__(self, nominal: ArrayLike, loadings: ArrayLike, beta: float = 1.0) -> None:
        self.nominal = float_array("nominal", nominal, (None,))
        self.loadings = float_array("loadings", loadings, (len(self.nominal), None), signed=True)
        self.beta = number("beta", beta, 0, 1)
        self._net_limit = self.beta * self.loadings.shape[1]
        deviation = (self.loadings * self._worst_factors(self.loadings)).sum(axis=1)
        self.least_gain, self.most_gain = self.nominal - deviation, self.nominal + deviation
        if self.beta == 1 and (self.loadings >= 0).all():
            self.least_gain = self.most_gain

    def loads(self, slots: int) -> Loads:
        terms = np.column_stack([self.nominal, self.loadings])
        return new_loads(FACTOR, slots, terms, constants=np.array([self._net_limit]))

    def _worst_case_demand(self, members: IntArray) -> FloatArray:
        exposure = self.loadings[members].sum(axis=0, keepdims=True)
        demand: FloatArray = self.nominal + self.loadings @ self._worst_factors(exposure)[0]
        return demand

    def _worst_factors(self, exposure: FloatArray) -> FloatArray:
        """For each row, raise the factors from -1, the largest exposure first."""
        count = exposure.shape[1]
        net = np.clip(2 * (exposure > 0).sum(axis=1) - count, -self._net_limit, self._net_limit)
        rank = np.argsort(np.argsort(-exposure, axis=1), axis=1)
        factors: FloatArray = np.clip((net + count)[:, None] - 2 * rank, 0, 2) - 1.0
        return factors


@inline
def load_after(loads: Loads, slot: int, leaving: int, joining: int) -> float:
    """Set each factor to the sign of its exposure, then undo what breaks the limit on their sum."""
    load = total_after(loads, slot, leaving, joining, 0)
    net, least_rising, least_falling = 0, math.inf, math.inf
    for column in range(1, loads.width):
        exposure = total_after(loads, slot, leaving, joining, column)
        loads.scratch[column] = exposure
        load += abs(exposure)
        if exposure >= 0:
            net, least_rising = net + 1, min(least_rising, exposure)
        else:
            net, least_falling = net - 1, min(least_falling, -exposure)
    excess: float = abs(net) - loads.constants[0]
    if excess <= 0:
        return load
    if excess <= 2:
        return load - excess * (least_rising if net > 0 else least_falling)
    return load - _cheapest_undoing(loads.scratch, net > 0, excess)


@kernel
def _cheapest_undoing(exposures: Floats, rising: bool, excess: float) -> float:
    """The loss from moving the majority's factors back by `excess`, by at most 2 each."""
    size = 0
    for exposure in exposures[1:]:
        if (exposure >= 0) == rising:
            exposures[size] = abs(exposure)
            size += 1
    for root in range(size // 2 - 1, -1, -1):
        _sift_down(exposures, root, size)
    loss = 0.0
    while excess > 0:
        loss += min(excess, 2.0) * exposures[0]
        excess, size = excess - 2, size - 1
        exposures[0] = exposures[size]
        _sift_down(exposures, 0, size)
    return loss


@inline
def _sift_down(heap: Floats, parent: int, size: int) -> None:
    while 2 * parent + 1 < size:
        child = 2 * parent + 1
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if heap[parent] <= heap[child]:
            return
        heap[parent], heap[child] = heap[child], heap[parent]
        parent = child
