"""Cardinality-constrained sets.

Customers are ranked by falling deviation. A slot keeps the ranks of its customers in a two-level
bit set, the sum of its floor(Gamma) largest deviations, and the *edge*: the rank of the next
largest. An update moves the edge by one customer at most, so it takes O(1) up to 4,096 customers,
and one more word for each further 4,096.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.jit import inline, kernel
from rhvrp.jit.bitset import bitset_words, member_above, member_below, toggle
from rhvrp.model.arrays import FloatArray, IntArray, float_array, number
from rhvrp.uncertainty.base import UncertaintySet
from rhvrp.uncertainty.loads import CARDINALITY, NOBODY, Loads, new_loads, total_after

_NOMINAL, _DEVIATION = range(2)  # columns of terms and tally
_COUNT, _EDGE, _RANKS = range(3)  # columns of marks; ranks run from 1, and edge 0 is none
_WHOLE, _FRACTION, _BY_RANK = range(3)  # constants
_MOST_THRESHOLDS = 48  # Each is a sum in every label of pricing, so further ones are merged.


class Cardinality(UncertaintySet):
    """Demands `nominal + deviation * xi`, for xi in [0, 1]^n with sum(xi) <= gamma."""

    FAMILY, STORED = "cardinality", ("nominal", "deviation", "gamma")

    def __init__(self, nominal: ArrayLike, deviation: ArrayLike, gamma: float) -> None:
        self.nominal = float_array("nominal", nominal, (None,))
        self.deviation = float_array("deviation", deviation, self.nominal.shape)
        self.gamma = number("gamma", gamma)
        self.least_gain = self.nominal
        self.most_gain = self.nominal + min(self.gamma, 1.0) * self.deviation

    def loads(self, slots: int) -> Loads:
        order = np.argsort(-self.deviation, kind="stable")
        fraction, whole = math.modf(self.gamma)
        return new_loads(
            CARDINALITY,
            slots,
            np.column_stack([self.nominal, self.deviation]),
            constants=np.concatenate([[whole, fraction, 0.0], self.deviation[order]]),
            labels=np.argsort(order) + 1,
            marks_width=_RANKS + bitset_words(len(order) + 2),
        )

    def linear_pieces(self, limit: float) -> tuple[FloatArray, FloatArray]:
        """The dual of the worst case: gamma times a threshold, plus the deviations beyond it."""
        thresholds = np.unique(self.deviation)
        ranges = [np.zeros(1), *np.array_split(thresholds, min(len(thresholds), _MOST_THRESHOLDS))]
        pieces = [self.nominal + np.maximum(self.deviation - each[-1], 0.0) for each in ranges]
        return np.array(pieces), np.array([self.gamma * each[0] for each in ranges])

    def _worst_case_demand(self, members: IntArray) -> FloatArray:
        order = members[np.argsort(-self.deviation[members])]
        demand = self.nominal.copy()
        demand[order] += np.clip(self.gamma - np.arange(len(order)), 0, 1) * self.deviation[order]
        return demand


@inline
def _deviation(loads: Loads, rank: int) -> float:
    deviation: float = loads.constants[_BY_RANK + rank]
    return deviation


@kernel
def _remove(loads: Loads, slot: int, rank: int) -> None:
    marks = loads.marks[slot]
    edge = marks[_EDGE]
    toggle(marks[_RANKS:], rank)
    marks[_COUNT] -= 1
    if edge == 0 or rank < edge:
        loads.tally[slot, _DEVIATION] += _deviation(loads, edge) - _deviation(loads, rank)
    if rank <= edge:
        marks[_EDGE] = max(member_above(marks[_RANKS:], edge), 0)


@kernel
def _add(loads: Loads, slot: int, rank: int) -> None:
    marks = loads.marks[slot]
    edge = marks[_EDGE]
    toggle(marks[_RANKS:], rank)
    marks[_COUNT] += 1
    if marks[_COUNT] <= loads.constants[_WHOLE]:
        loads.tally[slot, _DEVIATION] += _deviation(loads, rank)
    elif edge == 0 or rank < edge:
        marks[_EDGE] = member_below(marks[_RANKS:], edge if edge else len(loads.labels))
        loads.tally[slot, _DEVIATION] += _deviation(loads, rank) - _deviation(loads, marks[_EDGE])


@inline
def swap(loads: Loads, slot: int, leaving: int, joining: int) -> None:
    loads.tally[slot, _NOMINAL] = total_after(loads, slot, leaving, joining, _NOMINAL)
    if leaving != NOBODY:
        _remove(loads, slot, loads.labels[leaving])
    if joining != NOBODY:
        _add(loads, slot, loads.labels[joining])


@inline
def load_after(loads: Loads, slot: int, leaving: int, joining: int) -> float:
    count = loads.marks[slot, _COUNT] + (leaving == NOBODY and joining != NOBODY)
    if count <= loads.constants[_WHOLE]:
        deviation = total_after(loads, slot, leaving, joining, _DEVIATION)
    else:
        deviation = _deviation_after(loads, slot, leaving, joining)
    return total_after(loads, slot, leaving, joining, _NOMINAL) + deviation


@kernel
def _deviation_after(loads: Loads, slot: int, leaving: int, joining: int) -> float:
    """Make the swap, read the deviation, and put everything back exactly."""
    tally, marks = loads.tally[slot], loads.marks[slot]
    saved = tally[_NOMINAL], tally[_DEVIATION], marks[_COUNT], marks[_EDGE]
    swap(loads, slot, leaving, joining)
    partial = loads.constants[_FRACTION] * _deviation(loads, marks[_EDGE])
    deviation: float = tally[_DEVIATION] + partial
    for customer in (leaving, joining):
        if customer != NOBODY:
            toggle(marks[_RANKS:], loads.labels[customer])
    tally[_NOMINAL], tally[_DEVIATION], marks[_COUNT], marks[_EDGE] = saved
    return deviation
