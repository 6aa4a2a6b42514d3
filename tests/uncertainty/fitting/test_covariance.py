import itertools

import numpy as np
import pytest

from rhvrp.formats import generate
from rhvrp.formats.generated.histories import generate_history, quadrants
from rhvrp.uncertainty.fitting.covariance import principal_factors, shrinkage


@pytest.mark.parametrize("shape", [(40, 6), (6, 15)])
def test_the_shrinkage_equals_its_definition(shape):
    rng = np.random.default_rng(0)
    days = rng.normal(size=shape) + rng.normal(size=(shape[0], 1))
    scores, count = (days - days.mean(axis=0)) / days.std(axis=0, ddof=1), shape[0]
    products = [a * b for a, b in itertools.permutations(scores.T, 2)]
    variance = sum(count / (count - 1) ** 3 * ((w - w.mean()) ** 2).sum() for w in products)
    squares = sum((w.sum() / (count - 1)) ** 2 for w in products)
    assert 0 < variance / squares < 1
    assert shrinkage(scores) == pytest.approx(variance / squares)


def test_each_correlated_region_gets_a_factor_of_its_own():
    instance = generate(60, 1)
    loadings = principal_factors(generate_history(instance, 250, "regional", seed=1))
    assert loadings.shape[1] == 4
    assert len(set(zip(quadrants(instance), loadings.argmax(axis=1), strict=True))) == 4


def test_noise_yields_no_factor():
    assert principal_factors(generate_history(generate(60), 250, "independent", 1)).shape[1] == 0
