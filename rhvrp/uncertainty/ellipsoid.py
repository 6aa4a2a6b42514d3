"""Ellipsoids.

With a covariance of low rank plus a diagonal, a slot keeps its own variance and its loadings:
O(F) per update, and O(1) when axis-parallel. With a dense one it keeps each customer's covariance
with the slot: O(1) to try a swap, and O(n) to make it. A singular one is factorised first.
"""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.errors import InputError
from rhvrp.jit import inline
from rhvrp.model.arrays import FloatArray, IntArray, float_array
from rhvrp.model.knapsack import ROUNDING_MARGIN
from rhvrp.uncertainty.base import UncertaintySet
from rhvrp.uncertainty.covariance import checked_covariance, singular_root
from rhvrp.uncertainty.loads import DENSE, LOW_RANK, Loads, new_loads, swap_terms, total_after

_NOMINAL, _VARIANCE = range(2)
_MOST_FACTORS = 10  # Each is a sum in every label of pricing.
_LARGEST_FACTORISED = 1200  # Eigenvectors take cubic time, in which no time limit is heeded.


class Ellipsoid(UncertaintySet):
    """Demands `nominal + Sigma^(1/2) @ xi`, for xi of length at most 1.

    Give Sigma whole as `covariance`, or as `loadings @ loadings.T + diag(std**2)`, which is faster.
    `std` alone gives an axis-parallel ellipsoid.

    Attributes:
        root: the loadings from which loads are computed: `loadings`, or those of a singular
            covariance. None where they are summed from `covariance`.
    """

    FAMILY, STORED = "ellipsoid", ("nominal", "covariance", "std", "loadings")

    def __init__(
        self,
        nominal: ArrayLike,
        covariance: ArrayLike | None = None,
        *,
        std: ArrayLike | None = None,
        loadings: ArrayLike | None = None,
    ) -> None:
        if (covariance is None) == (std is None and loadings is None):
            raise InputError("an ellipsoid needs either a covariance, or std or loadings or both.")
        self.nominal = float_array("nominal", nominal, (None,))
        n = len(self.nominal)
        self.std = float_array("std", np.zeros(n) if std is None else std, (n,))
        self.loadings = float_array(
            "loadings", np.zeros((n, 0)) if loadings is None else loadings, (n, None), signed=True
        )
        self.covariance = None
        self.root: FloatArray | None = self.loadings
        if covariance is not None:
            self.covariance = checked_covariance(covariance, self.nominal)
            self.root = singular_root(self.covariance, self.nominal)
        if self.root is None:
            variance = np.maximum(self._dense.diagonal(), 0.0)
        else:
            variance = self.std**2 + (self.root**2).sum(axis=1)
        hedges = ((self._dense if self.root is None else self.root) < 0).any()
        self.most_gain = self.nominal + np.sqrt(variance)
        self.least_gain = self.nominal - np.sqrt(variance) if hedges else self.nominal

    def loads(self, slots: int) -> Loads:
        if self.root is None:
            terms = np.column_stack([self.nominal, np.zeros((len(self.nominal), 2)), self._dense])
            return new_loads(DENSE, slots, terms)
        return new_loads(LOW_RANK, slots, np.column_stack([self.nominal, self.std**2, self.root]))

    def cone(self) -> FloatArray | None:
        """The ellipsoid as low rank plus diagonal, or else one of that form inside it."""
        variance, loadings = self.std**2, self.root
        if loadings is None:
            if self.num_customers > _LARGEST_FACTORISED:
                return None
            variance, loadings = _factorised(self._dense)
        if loadings.shape[1] > _MOST_FACTORS:
            axes, lengths, _ = np.linalg.svd(loadings, full_matrices=False)
            loadings = (axes * lengths)[:, :_MOST_FACTORS] / ROUNDING_MARGIN
        return np.vstack([self.nominal, variance, loadings.T])

    @classmethod
    def restored(cls, values: dict[str, Any]) -> Self:
        if "covariance" in values:
            return cls(values["nominal"], values["covariance"])
        return cls(**values)

    @property
    def _dense(self) -> FloatArray:
        assert self.covariance is not None, "only a covariance goes without a root"
        return self.covariance

    def _worst_case_demand(self, members: IntArray) -> FloatArray:
        if self.root is None:
            direction = self._dense[members].sum(axis=0)
            variance = direction[members].sum()
        else:
            exposure = self.root[members].sum(axis=0)
            direction = self.root @ exposure
            direction[members] += self.std[members] ** 2
            variance = exposure @ exposure + (self.std[members] ** 2).sum()
        demand: FloatArray = self.nominal + (direction / math.sqrt(variance) if variance > 0 else 0)
        return demand


def _factorised(covariance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Own variances and a few loadings, whose covariance lies below this one."""
    std = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
    divisor = np.where(std > 0, std, 1.0)
    strengths, axes = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    strengths = np.maximum(strengths - 1e-12 * len(std), 0.0)
    shared = (axes * np.sqrt(strengths - strengths[0]))[:, -_MOST_FACTORS:]
    return strengths[0] * std**2, std[:, None] * shared


@inline
def low_rank_load_after(loads: Loads, slot: int, leaving: int, joining: int) -> float:
    variance = total_after(loads, slot, leaving, joining, _VARIANCE)
    for column in range(_VARIANCE + 1, loads.width):
        exposure = total_after(loads, slot, leaving, joining, column)
        variance += exposure * exposure
    return total_after(loads, slot, leaving, joining, _NOMINAL) + math.sqrt(max(variance, 0.0))


@inline
def _dense_variance_after(loads: Loads, slot: int, leaving: int, joining: int) -> float:
    terms, tally = loads.terms, loads.tally
    left, joined = _VARIANCE + 1 + leaving, _VARIANCE + 1 + joining
    own = terms[joining, joined] + terms[leaving, left] - 2 * terms[joining, left]
    variance: float = tally[slot, _VARIANCE] + 2 * (tally[slot, joined] - tally[slot, left]) + own
    return variance


@inline
def dense_load_after(loads: Loads, slot: int, leaving: int, joining: int) -> float:
    variance = _dense_variance_after(loads, slot, leaving, joining)
    return total_after(loads, slot, leaving, joining, _NOMINAL) + math.sqrt(max(variance, 0.0))


@inline
def dense_swap(loads: Loads, slot: int, leaving: int, joining: int) -> None:
    variance = _dense_variance_after(loads, slot, leaving, joining)
    swap_terms(loads, slot, leaving, joining)
    loads.tally[slot, _VARIANCE] = variance
