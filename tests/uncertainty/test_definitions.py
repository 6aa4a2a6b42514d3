"""Each set's worst case against a linear program over its definition, or against sampling."""

import numpy as np
import pytest
from scipy.optimize import linprog

from rhvrp import Budget, Cardinality, Discrete, Ellipsoid, Factor, InputError
from support.random_problems import random_set

N = 9


def cases(kind):
    rng = np.random.default_rng(0)
    for _ in range(60):
        uncertainty = random_set(kind, rng.uniform(1, 30, N), rng)
        on = rng.random(N) < rng.random()
        members = np.flatnonzero(on) + 1
        demand, load = uncertainty.worst_case_demand(members), uncertainty.worst_case_load(members)
        assert demand @ on == pytest.approx(load)
        yield uncertainty, on * 1.0, demand, pytest.approx(load, abs=1e-7)


def maximum(gain, **constraints):
    solved = linprog(-gain, **constraints)
    assert solved.success
    return -solved.fun


def test_budget():
    for budget, on, demand, load in cases("budget"):
        rows = np.array([np.isin(np.arange(1, N + 1), group) for group in budget.groups], float)
        bounds = np.column_stack([budget.lower, budget.upper])
        assert maximum(on, A_ub=rows, b_ub=budget.limits, bounds=bounds) == load
        assert (budget.lower <= demand).all()
        assert (demand <= budget.upper + 1e-9).all()
        assert (rows @ demand <= budget.limits + 1e-9).all()


def test_factor():
    for factor, on, demand, load in cases("factor"):
        ones = np.ones(factor.loadings.shape[1])
        xi = {"A_ub": [ones, -ones], "b_ub": [factor.beta * len(ones)] * 2, "bounds": (-1, 1)}
        assert on @ factor.nominal + maximum(on @ factor.loadings, **xi) == load
        assert linprog(ones, A_eq=factor.loadings, b_eq=demand - factor.nominal, **xi).success


@pytest.mark.parametrize(
    ("exposure", "beta", "deviation"),
    [((4, 3, 2, 1), 0.5, 8), ((4, 3, 2, -1), 0.5, 10), ((4, 3, 2, 1), 0.1, 4.8)],
)
def test_factor_where_the_printed_formulas_fail(exposure, beta, deviation):
    assert Factor([0], [exposure], beta).worst_case_load([1]) == pytest.approx(deviation)


def test_cardinality():
    for gamma_set, on, demand, load in cases("cardinality"):
        xi = {"A_ub": [np.ones(N)], "b_ub": [gamma_set.gamma], "bounds": (0, 1)}
        assert on @ gamma_set.nominal + maximum(on * gamma_set.deviation, **xi) == load
        scaled = np.diag(gamma_set.deviation)
        assert linprog(np.ones(N), A_eq=scaled, b_eq=demand - gamma_set.nominal, **xi).success


@pytest.mark.parametrize("kind", ["axis", "low_rank", "dense"])
def test_ellipsoid(kind):
    for ellipsoid, on, demand, load in cases(kind):
        sigma = ellipsoid.loadings @ ellipsoid.loadings.T + np.diag(ellipsoid.std**2)
        root = np.linalg.cholesky(ellipsoid.covariance if kind == "dense" else sigma)
        assert on @ ellipsoid.nominal + np.linalg.norm(on @ root) == load
        assert np.linalg.norm(np.linalg.solve(root, demand - ellipsoid.nominal)) <= 1 + 1e-6


def test_discrete():
    for discrete, on, demand, load in cases("discrete"):
        assert max(scenario @ on for scenario in discrete.scenarios) == load
        assert (discrete.scenarios == demand).all(axis=1).any()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: Budget([0] * 2, [1] * 2, [[1, 2], [2]], [1, 1], names=["north", "east"]),
            "groups north and east overlap: both hold customer 2",
        ),
        (lambda: Budget([2, 0], [1, 1], [], []), "customer 1 has a lower demand of 2"),
        (lambda: Budget([1, 1], [2, 2], [[1, 2]], [1.5]), "group 1 has a limit of 1.5"),
        (
            lambda: Budget([1, 1], [2, 2], [[0, 1]], [3]),
            "group 1 is 0, but must be between 1 and 2",
        ),
        (lambda: Factor([1, 1], [[1]]), r"loadings has shape \(1, 1\)"),
        (lambda: Factor([1], [[1]], beta=2), "beta is 2"),
        (lambda: Ellipsoid([1, 1], [[1, 2], [2, 1]]), "not positive semidefinite"),
        (lambda: Ellipsoid([1, 1], [[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda: Ellipsoid([1], [[1]], std=[1]), "either a covariance"),
        (lambda: Cardinality([1], [1], -1), "gamma is -1"),
        (lambda: Discrete(np.zeros((0, 3))), "at least one scenario"),
        (lambda: Discrete([[1, 2]]).worst_case_load([0]), "customer 0 is not among 1 to 2"),
    ],
)
def test_bad_parameters_are_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
