"""The validation of an instance's matrices, windows and further loads.

Data that changes nothing becomes None, so that the instance keeps the digest of a plain one.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.errors import InputError
from rhvrp.model.arrays import FloatArray, float_array


def square_matrix(
    name: str, values: ArrayLike, num_types: int, size: int | None = None
) -> FloatArray:
    """One matrix, or a stack of one per vehicle type. Infinity marks a leg that does not exist."""
    shape = (num_types, size, size) if _dimensions(values) == 3 else (size, size)
    matrix = float_array(name, values, shape, infinite=True)
    if matrix.shape[-1] != matrix.shape[-2]:
        raise InputError(f"{name} has shape {matrix.shape}, but must be square.")
    return matrix


def has_missing_legs(matrix: FloatArray | None) -> bool:
    """No route uses the diagonal, so infinity there means nothing."""
    if matrix is None:
        return False
    return bool(np.isinf(matrix).sum() > np.isinf(matrix.diagonal(0, -2, -1)).sum())


def per_node(
    name: str, values: ArrayLike | None, neutral: float, customers: int, depots: int
) -> FloatArray | None:
    """A value per node, from one per node, one per customer, or one for all customers."""
    if values is None:
        return None
    if _dimensions(values) == 0:
        values = np.full(customers, values)
    given = float_array(name, values, (None,), infinite=neutral == np.inf)
    if len(given) not in (customers, depots + customers):
        raise InputError(
            f"{name} has {len(given)} entries, but must have one for each of the {customers} "
            f"customers, or {depots + customers} with the depots first."
        )
    array = np.concatenate([np.full(depots + customers - len(given), neutral), given])
    array.flags.writeable = False
    return None if (array == neutral).all() else array


def further_loads(
    loads: Mapping[str, ArrayLike] | None, customers: int
) -> dict[str, FloatArray] | None:
    if loads is not None and not isinstance(loads, Mapping):
        raise InputError('loads must map names to amounts, as in {"volume": [2, 1, 4]}.')
    named = (loads or {}).items()
    return {str(k): float_array(f"loads[{k!r}]", v, (customers,)) for k, v in named} or None


def texts(name: str, given: Sequence[str], count: int) -> tuple[str, ...]:
    """Return the texts as a tuple, if there are so many."""
    if len(given) != count:
        raise InputError(f"{name} has {len(given)} entries, but must have {count}.")
    return tuple(map(str, given))


def _dimensions(values: ArrayLike) -> int | None:
    with suppress(ValueError):  # Ragged rows, which `float_array` names.
        return np.ndim(values)
    return None
