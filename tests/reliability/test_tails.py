import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from rhvrp.reliability.tails import plan_score, route_scores, safe_loads
from rhvrp.uncertainty.fitting.resizing import LearningEllipsoid

SCORE = ndtri(0.95)
LOADS = {
    "normal": lambda rng, size: rng.normal(100, 10, size),
    "long tail": lambda rng, size: 80 + rng.lognormal(3, 0.6, size),
    "weekly peak": lambda rng, size: rng.normal(100, 10, size) + 60 * (rng.random(size) < 1 / 7),
}


@pytest.mark.parametrize("days", [50, 200])
@pytest.mark.parametrize("kind", LOADS)
def test_a_safe_load_mostly_keeps_its_promise_without_waste(kind, days):
    rng = np.random.default_rng(0)
    fresh = np.sort(LOADS[kind](rng, 100_000))
    held = np.searchsorted(fresh, safe_loads(LOADS[kind](rng, (days, 300)), SCORE)) / len(fresh)
    assert (held >= 0.95).mean() > 0.8
    assert 0.96 < held.mean() < (0.975 if days == 200 else 0.99)


def test_a_long_history_needs_no_caution():
    loads = np.random.default_rng(0).normal(100, 10, (50_000, 1))
    assert safe_loads(loads, SCORE) == pytest.approx(116.45, abs=0.3)


def test_no_estimate_is_above_the_share_that_held():
    loads = np.r_[np.full(1700, 50.0), np.full(300, 100.01)][:, None]
    assert ndtr(route_scores(loads, np.array([100.0]))) <= 0.85 + 1e-12


def test_a_constant_load_holds_exactly_when_it_fits():
    loads = np.tile([0.1 + 0.2, 0.31, 0.0], (30, 1))
    assert ndtr(route_scores(loads, np.full(3, 0.3))).round(3).tolist() == [1, 0, 1]


def test_the_whole_plan_shares_its_risk_only_among_routes_that_differ():
    loads, capacities = np.random.default_rng(0).normal(0, 1, (20_000, 5)) + 10, np.full(5, 12.0)
    assert ndtr(plan_score(loads, capacities)) == pytest.approx(ndtr(2) ** 5, abs=0.01)
    assert ndtr(plan_score(loads[:, [0] * 5], capacities)) == pytest.approx(ndtr(2), abs=0.005)


def test_a_long_tail_earns_a_larger_weight_than_the_same_deviation_without():
    rng = np.random.default_rng(0)
    days = np.hstack([rng.normal(20, 5, (3000, 4)), 15 + rng.exponential(5, (3000, 4))])
    ellipsoid = LearningEllipsoid(days)
    ellipsoid.learn([[1, 2], [3, 4], [5, 6], [7, 8], [4, 5]])
    weights = ellipsoid.weights(ndtri(0.99))
    assert weights[4:].min() > 1.1 * weights[:4].max()
    worst = ellipsoid.sized(2 * weights).worst_case_load([4, 5])
    margin = ellipsoid.margins([[4, 5]], 2 * weights)
    assert worst == pytest.approx(days[:, 3:5].mean(axis=0).sum() + margin, rel=1e-3)
