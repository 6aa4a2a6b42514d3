"""Array types, and the validation of numbers that users pass in."""

import math
from collections.abc import Callable, Iterator
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rhvrp.errors import InputError

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

LARGEST = 1e15
"""Above this, sums of doubles lose whole units, and HiGHS refuses a coefficient."""

_ENTRIES_PER_BLOCK = 2**18  # A few milliseconds of work, whose temporary arrays stay in the cache.


def row_blocks(size: int, checkpoint: Callable[[], None]) -> Iterator[slice]:
    """Yield the rows of a square matrix in blocks, and call `checkpoint` between them."""
    rows = max(1, _ENTRIES_PER_BLOCK // size)
    for first in range(0, size, rows):
        if first:
            checkpoint()
        yield slice(first, first + rows)


def float_array(
    name: str,
    values: ArrayLike,
    shape: tuple[int | None, ...],
    *,
    signed: bool = False,
    infinite: bool = False,
) -> FloatArray:
    """A read-only copy of `values`, checked to be in range and of `shape` (None: any length)."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a regular array of numbers.") from None
    if array.ndim != len(shape) or any(
        wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
    ):
        expected = ", ".join("any" if length is None else str(length) for length in shape)
        raise InputError(f"{name} has shape {array.shape}, but must have shape ({expected}).")
    lowest = -LARGEST if signed else 0.0
    wrong = ~((array >= lowest) & (array <= LARGEST))
    if infinite:
        wrong &= array != math.inf
    if wrong.any():
        place = np.argwhere(wrong)[0]
        raise InputError(
            f"{name}[{', '.join(map(str, place))}] is {array[tuple(place)]:g}, "
            f"but must be between {lowest:g} and {LARGEST:g}."
        )
    array.flags.writeable = False
    return array


def number(name: str, value: object, low: float = 0.0, high: float = LARGEST) -> float:
    """`value` as a float, checked to lie in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} is {value!r}, but must be a number.")
    if not low <= float(value) <= high:
        span = f"between {low:g} and {high:g}"
        if high == LARGEST and float(value) < low:
            span = f"at least {low:g}"
        raise InputError(f"{name} is {float(value):g}, but must be {span}.")
    return float(value)


def positive_number(name: str, value: object) -> float:
    """`value` as a float, checked to be finite and above zero."""
    if isinstance(value, Real) and not float(value) > 0:
        raise InputError(f"{name} is {float(value):g}, but must be above 0.")
    return number(name, value)


def whole_number(name: str, value: object, low: float = 0, high: float = LARGEST) -> int:
    """`value` as an int, checked to lie in [low, high]."""
    checked = number(name, value, low, high)
    if checked != math.floor(checked):
        raise InputError(f"{name} is {checked:g}, but must be a whole number.")
    return int(checked)
