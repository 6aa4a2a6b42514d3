"""What the customers' demands share, estimated without ever forming an n x n matrix."""

import math

import numpy as np

from rhvrp.model.arrays import FloatArray

_MOST_FACTORS = 8
_MOST_AXES = 12
_LEAST_KEPT = 0.1
"""Correlations shrunk further than this would slow a search and change next to nothing."""
_ROTATION_ROUNDS = 30


def principal_factors(days: FloatArray) -> FloatArray:
    """Loadings of the principal components that stand out from noise, rotated to be local."""
    count, customers = days.shape
    noise_edge = (1 + math.sqrt(customers / count)) ** 2  # Marchenko and Pastur's
    loadings = _varimax(_components(_standardised(days), noise_edge, _MOST_FACTORS))
    upright = np.where(loadings.sum(axis=0) < 0, -1.0, 1.0)
    scaled: FloatArray = std(days)[:, None] * loadings * upright
    return scaled


def shrunk_loadings(days: FloatArray) -> FloatArray:
    """The shared part of a covariance whose correlations are shrunk towards zero."""
    scores = _standardised(days)
    kept = 1 - shrinkage(scores)
    components = _components(scores, 1.0, _MOST_AXES if kept >= _LEAST_KEPT else 0)
    scaled: FloatArray = math.sqrt(kept) * std(days)[:, None] * components
    return scaled


def residual_std(days: FloatArray, loadings: FloatArray) -> FloatArray:
    """Each customer's own variation, which tops up the loadings to its whole variance."""
    residual: FloatArray = np.sqrt(np.maximum(std(days) ** 2 - (loadings**2).sum(axis=1), 0.0))
    return residual


def std(days: FloatArray) -> FloatArray:
    """Exactly zero for a constant demand, whatever the rounding of its mean."""
    spread: FloatArray = (days - days[0]).std(axis=0, ddof=1)
    return spread


def shrinkage(scores: FloatArray) -> float:
    """Schäfer and Strimmer's intensity: the share of the squared correlations that is noise."""
    count, squares = len(scores), scores**2
    gram = scores @ scores.T if count < scores.shape[1] else scores.T @ scores
    signal = (gram**2).sum() - (squares.sum(axis=0) ** 2).sum()
    products = (squares.sum(axis=1) ** 2).sum() - (squares**2).sum()
    noise = (count * products - signal) / (count - 1)
    return float(np.clip(noise / signal, 0, 1)) if signal > 1e-9 else 1.0


def _standardised(days: FloatArray) -> FloatArray:
    spread = std(days)
    scores: FloatArray = (days - days.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    return scores


def _components(scores: FloatArray, above: float, most: int) -> FloatArray:
    """Each component less the variance that the others leave, as in probabilistic PCA."""
    _, singular, axes = np.linalg.svd(scores, full_matrices=False)
    variances = singular**2 / (len(scores) - 1)
    count = min(most, int((variances > above + 1e-9).sum()))
    rest = variances[count:].sum() / max(1, np.count_nonzero(scores.any(axis=0)) - count)
    loadings: FloatArray = axes[:count].T * np.sqrt(np.maximum(variances[:count] - rest, 0.0))
    return loadings


def _varimax(loadings: FloatArray) -> FloatArray:
    """A factor set charges a route for each factor that it touches, so few should touch it."""
    rotated = loadings
    for _ in range(_ROTATION_ROUNDS if loadings.shape[1] > 1 else 0):
        gradient = loadings.T @ (rotated**3 - rotated * (rotated**2).mean(axis=0))
        left, _, right = np.linalg.svd(gradient)
        rotated = loadings @ left @ right
    return rotated
