"""The arrays in which kernels keep worst-case loads up to date."""

from dataclasses import replace

import numpy as np

from rhvrp.jit import Floats, Floats2D, Ints, Ints2D, inline, struct
from rhvrp.jit.vectors import LANES, swap_rows
from rhvrp.model.arrays import FloatArray, IntArray

SUM, BUDGET, FACTOR, LOW_RANK, DENSE, CARDINALITY, DISCRETE = range(7)

NOBODY = 0
"""Stands for no customer. Its terms are zero, so additions and removals are special swaps."""


@struct
class Loads:
    """A set's data, and a number of *slots*, each of which follows one group of customers.

    Attributes:
        kind: which set this is.
        terms: a row per customer, numbered from 1, padded with zeros to whole vectors.
        width: how many columns of `terms` are in use.
        labels: a whole number per customer.
        constants: the set's other parameters.
        tally: a row per slot; for most sets, the sum of its customers' terms.
        marks: whole numbers per slot. An empty slot's tally and marks are all zero.
    """

    kind: int
    terms: Floats2D
    width: int
    labels: Ints
    constants: Floats
    tally: Floats2D
    marks: Ints2D
    scratch: Floats


def new_loads(
    kind: int,
    slots: int,
    terms: FloatArray,
    *,
    constants: FloatArray | None = None,
    labels: IntArray | None = None,
    tally_width: int | None = None,
    marks_width: int = 0,
) -> Loads:
    """Empty slots over `terms` and `labels`, which are given without the row of NOBODY."""
    customers, width = terms.shape
    padded = _aligned_zeros(customers + 1, width)
    padded[1:, :width] = terms
    return Loads(
        kind=kind,
        terms=padded,
        width=width,
        labels=np.concatenate([[0], [] if labels is None else labels]).astype(np.int64),
        constants=np.zeros(0) if constants is None else constants,
        tally=_aligned_zeros(slots, tally_width or width),
        marks=np.zeros((slots, marks_width), np.int64),
        scratch=np.zeros(width),
    )


def with_own_slots(loads: Loads, slots: int) -> Loads:
    """Empty slots over the same data, for another thread."""
    tally, marks = _aligned_zeros(slots, loads.tally.shape[1]), (slots, loads.marks.shape[1])
    return replace(
        loads, tally=tally, marks=np.zeros(marks, np.int64), scratch=loads.scratch.copy()
    )


def _aligned_zeros(rows: int, width: int) -> FloatArray:
    """Rows of whole vectors, none of which straddles two cache lines."""
    columns = -(-width // LANES) * LANES
    memory = np.zeros(rows * columns + LANES)
    first = -(memory.ctypes.data // memory.itemsize) % LANES
    return memory[first : first + rows * columns].reshape(rows, columns)


@inline
def total_after(loads: Loads, slot: int, leaving: int, joining: int, column: int) -> float:
    """One entry of the slot's tally, as it would be after the swap."""
    change: float = loads.terms[joining, column] - loads.terms[leaving, column]
    total: float = loads.tally[slot, column]
    return total + change


@inline
def swap_terms(loads: Loads, slot: int, leaving: int, joining: int) -> None:
    """The update of every set whose tally is a plain sum of terms."""
    swap_rows(loads.tally[slot], loads.terms[leaving], loads.terms[joining])
