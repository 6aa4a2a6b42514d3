"""Checking a covariance, and factorising it where summing its entries would be unsafe.

Each customer is measured on its own scale, so that one large variance hides nothing among the
small ones.
"""

import numpy as np
from numpy.typing import ArrayLike

from rhvrp.errors import InputError
from rhvrp.model.arrays import FloatArray, float_array

_NOISE = 1e-9
"""The rounding error that a correlation may have: enough for a file with ten digits."""

_LEAST_SCALE = 1e-3
"""A share of the nominal demand. A variance that should be zero may be noise of either sign."""

_WELL_CONDITIONED = 1e-6
"""Above this eigenvalue of the correlations, a summed variance keeps about ten digits."""


def checked_covariance(values: ArrayLike, nominal: FloatArray) -> FloatArray:
    """A read-only, symmetric copy of a matrix that is positive semidefinite up to rounding."""
    matrix = float_array("covariance", values, (len(nominal),) * 2, signed=True)
    correlation, _ = _correlation(matrix, nominal)
    for row, column in np.argwhere(np.abs(correlation - correlation.T) > _NOISE)[:1]:
        raise InputError(
            f"the covariance is not symmetric: it is {matrix[row, column]:g} between customers "
            f"{row + 1} and {column + 1}, but {matrix[column, row]:g} the other way."
        )
    if not _eigenvalues_exceed(correlation, -_NOISE):
        strengths, axes = np.linalg.eigh(correlation)
        raise InputError(
            "the covariance is not positive semidefinite: its correlations have an eigenvalue of "
            f"{strengths[0]:.3g}, in which customer {np.abs(axes[:, 0]).argmax() + 1} weighs most. "
            "Shrink it towards its diagonal."
        )
    symmetric = (matrix + matrix.T) / 2
    symmetric.flags.writeable = False
    return symmetric


def singular_root(covariance: FloatArray, nominal: FloatArray) -> FloatArray | None:
    """Loadings L with L L' = covariance if some customers' variances may cancel, or else None.

    A variance that cancels to zero is summed as noise of 1e-16, whose root of 1e-8 is above the
    load tolerance and depends on the order of the sum. Loadings cancel to 1e-16 themselves.
    """
    if (covariance >= 0).all():
        return None
    varies = covariance.any(axis=1)
    correlation, scale = _correlation(covariance[np.ix_(varies, varies)], nominal[varies])
    if _eigenvalues_exceed(correlation, _WELL_CONDITIONED):
        return None
    strengths, axes = np.linalg.eigh(correlation)
    # Smaller eigenvalues cannot be told from zero, given the error of the decomposition.
    real = strengths > 4 * len(scale) * np.finfo(float).eps * max(strengths[-1], 1.0)
    root = np.zeros((len(nominal), real.sum()))
    root[varies] = scale[:, None] * axes[:, real] * np.sqrt(strengths[real])
    return root


def _correlation(covariance: FloatArray, nominal: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The covariance in units of each customer's scale, and those scales."""
    scale = np.maximum(np.sqrt(np.maximum(covariance.diagonal(), 0.0)), _LEAST_SCALE * nominal)
    scale[scale == 0] = _LEAST_SCALE * scale[scale > 0].min(initial=1.0)
    return covariance / scale / scale[:, None], scale


def _eigenvalues_exceed(matrix: FloatArray, limit: float) -> bool:
    try:
        np.linalg.cholesky(matrix - limit * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True
