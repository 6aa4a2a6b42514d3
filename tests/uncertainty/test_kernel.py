"""The compiled loads against each set's plain definition."""

import numpy as np
import pytest

from rhvrp import Budget, Cardinality
from rhvrp.uncertainty import kernel
from support.extreme_problems import EXTREME_KINDS, extreme_set
from support.random_problems import SET_KINDS, random_set


def walk(uncertainty, rng, steps):
    """Add, remove and swap at random, comparing each trial and each update."""
    n = uncertainty.num_customers
    loads, members = uncertainty.loads(2), set()
    for _ in range(steps):
        joining = int(rng.integers(1, n + 1)) if rng.random() < 0.6 else 0
        joining *= joining not in members
        leaving = int(rng.choice(sorted(members))) if members and rng.random() < 0.45 else 0
        members = (members - {leaving} | {joining}) - {0}
        expected = pytest.approx(
            uncertainty.worst_case_load(members), abs=1e-5 * (not members), rel=1e-7
        )
        assert kernel.load_after(loads, 1, leaving, joining) == expected
        kernel.swap(loads, 1, leaving, joining)
        assert kernel.load_of(loads, 1) == expected
    kernel.copy_slot(loads, 1, 0)
    assert kernel.load_of(loads, 0) == expected
    assert kernel.fill(loads, 1, np.array(sorted(members), np.int64)) == expected


@pytest.mark.parametrize("kind", SET_KINDS)
def test_updates_follow_the_definition_through_long_runs(kind):
    rng = np.random.default_rng(1)
    for n in (1, 2, 5, 9, 9, 9, 20, 20, 63, 64, 150):
        walk(random_set(kind, rng.uniform(1, 30, n), rng, spread=1.5), rng, steps=300)


def test_cardinality_finds_its_edge_across_many_empty_words():
    rng = np.random.default_rng(2)
    walk(Cardinality(np.ones(9000), rng.random(9000), 2.5), rng, steps=400)


@pytest.mark.parametrize("kind", SET_KINDS)
def test_a_customer_adds_between_its_least_and_most_gain(kind):
    rng = np.random.default_rng(3)
    for _ in range(40):
        uncertainty = random_set(kind, rng.uniform(1, 30, 8), rng, spread=1.5)
        newcomer, *others = rng.permutation(8)[: rng.integers(1, 9)] + 1
        load = uncertainty.worst_case_load
        gain = load([newcomer, *others]) - load(others)
        assert uncertainty.least_gain[newcomer - 1] - 1e-9 <= gain
        assert gain <= uncertainty.most_gain[newcomer - 1] + 1e-9
        assert load([newcomer]) == pytest.approx(uncertainty.most_gain[newcomer - 1])


@pytest.mark.parametrize("kind", EXTREME_KINDS)
def test_the_kernel_and_the_checker_agree_in_any_visiting_order(kind):
    """Well within the 1e-10 by which the bounds widen a capacity."""
    rng = np.random.default_rng(4)
    for _ in range(30):
        uncertainty, groups = extreme_set(kind, rng.uniform(1, 30, 9), rng)
        loads = uncertainty.loads(1)
        for route in (*groups, np.concatenate(groups[1:]), rng.permutation(9)[:4]):
            expected = pytest.approx(uncertainty.worst_case_load(route + 1), rel=1e-12, abs=0)
            for _ in range(6):
                assert kernel.fill(loads, 0, rng.permutation(route) + 1) == expected


def test_an_upper_demand_that_means_no_limit_leaves_no_trace():
    budget = Budget([1, 1], [1e15, 1.3], [[1, 2]], [5])
    loads = budget.loads(1)
    kernel.fill(loads, 0, np.array([1, 2]))
    kernel.swap(loads, 0, 1, 0)
    assert kernel.load_of(loads, 0) == pytest.approx(1.3)
