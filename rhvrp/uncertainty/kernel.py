"""The one load interface that searches and bounds are written against.

The set is chosen at run time by a branch that the processor always predicts, so that a method
compiles once for all sets. Updates add and subtract: refill a slot now and then to shed rounding.
"""

from rhvrp.jit import Ints, inline, kernel, outlined
from rhvrp.jit.vectors import copy_row
from rhvrp.uncertainty import budget, cardinality, discrete, ellipsoid, factor
from rhvrp.uncertainty.loads import (
    BUDGET,
    CARDINALITY,
    DENSE,
    FACTOR,
    LOW_RANK,
    NOBODY,
    SUM,
    Loads,
    swap_terms,
    total_after,
)


@inline
def load_after(loads: Loads, slot: int, leaving: int, joining: int) -> float:
    """The slot's worst-case load if one customer left and another joined; either may be NOBODY."""
    if loads.kind == SUM:
        return total_after(loads, slot, leaving, joining, 0)
    return _worst_case_after(loads, slot, leaving, joining)


@outlined
def _worst_case_after(loads: Loads, slot: int, leaving: int, joining: int) -> float:
    kind = loads.kind
    if kind == BUDGET:
        return budget.load_after(loads, slot, leaving, joining)
    if kind == FACTOR:
        return factor.load_after(loads, slot, leaving, joining)
    if kind == LOW_RANK:
        return ellipsoid.low_rank_load_after(loads, slot, leaving, joining)
    if kind == DENSE:
        return ellipsoid.dense_load_after(loads, slot, leaving, joining)
    if kind == CARDINALITY:
        return cardinality.load_after(loads, slot, leaving, joining)
    return discrete.load_after(loads, slot, leaving, joining)


@inline
def swap(loads: Loads, slot: int, leaving: int, joining: int) -> None:
    """Make the change that `load_after` tries."""
    if loads.kind == SUM:
        loads.tally[slot, 0] = total_after(loads, slot, leaving, joining, 0)
    else:
        _swap_in_set(loads, slot, leaving, joining)


@outlined
def _swap_in_set(loads: Loads, slot: int, leaving: int, joining: int) -> None:
    kind = loads.kind
    if kind == BUDGET:
        budget.swap(loads, slot, leaving, joining)
    elif kind == DENSE:
        ellipsoid.dense_swap(loads, slot, leaving, joining)
    elif kind == CARDINALITY:
        cardinality.swap(loads, slot, leaving, joining)
    else:
        swap_terms(loads, slot, leaving, joining)


@inline
def load_of(loads: Loads, slot: int) -> float:
    return load_after(loads, slot, NOBODY, NOBODY)


@inline
def add(loads: Loads, slot: int, customer: int) -> None:
    swap(loads, slot, NOBODY, customer)


@inline
def remove(loads: Loads, slot: int, customer: int) -> None:
    swap(loads, slot, customer, NOBODY)


@kernel
def clear(loads: Loads, slot: int) -> None:
    for column in range(loads.tally.shape[1]):
        loads.tally[slot, column] = 0.0
    for column in range(loads.marks.shape[1]):
        loads.marks[slot, column] = 0


@kernel
def copy_slot(loads: Loads, source: int, target: int) -> None:
    copy_row(loads.tally[source], loads.tally[target])
    for column in range(loads.marks.shape[1]):
        loads.marks[target, column] = loads.marks[source, column]


@kernel
def fill(loads: Loads, slot: int, customers: Ints) -> float:
    """Make the slot hold exactly these customers, and return their worst-case load."""
    clear(loads, slot)
    for customer in customers:
        add(loads, slot, customer)
    return load_of(loads, slot)
