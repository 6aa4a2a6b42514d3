import itertools

import numpy as np
import pytest

from rhvrp import InputError, Polytope, read
from rhvrp.formats import read_set, write_set
from support.own_code import random_polytope
from support.random_problems import random_set


def vertices(polytope):
    """Every choice of n tight constraints whose solution satisfies the others."""
    n = polytope.num_customers
    rows = np.vstack([polytope.A, np.eye(n), -np.eye(n)])
    limits = np.concatenate([polytope.b, polytope.upper, -polytope.lower])
    for tight in map(list, itertools.combinations(range(len(rows)), n)):
        if abs(np.linalg.det(rows[tight])) > 1e-9:
            point = np.linalg.solve(rows[tight], limits[tight])
            if (rows @ point <= limits + 1e-9).all():
                yield point


def routes(n):
    return [list(c) for k in range(1, n + 1) for c in itertools.combinations(range(1, n + 1), k)]


@pytest.mark.parametrize("seed", range(12))
def test_a_worst_case_is_in_the_set_and_as_heavy_as_the_heaviest_vertex(seed):
    rng = np.random.default_rng(seed)
    polytope = random_polytope(rng.uniform(1, 10, 4), rng)
    corners = np.array(list(vertices(polytope)))
    assert polytope.most_gain == pytest.approx(corners.max(axis=0))
    for route in routes(4):
        members, demand = np.array(route) - 1, polytope.worst_case_demand(route)
        heaviest = pytest.approx(corners[:, members].sum(axis=1).max(), rel=1e-11)
        assert polytope.worst_case_load(route) == heaviest
        assert demand[members].sum() == heaviest
        assert (polytope.A @ demand <= polytope.b + 1e-9).all()
        assert ((polytope.lower <= demand) & (demand <= polytope.upper + 1e-9)).all()


@pytest.mark.parametrize("seed", range(10))
def test_it_agrees_with_a_budget_set_at_any_scale(seed):
    rng = np.random.default_rng(seed)
    budget = random_set("budget", 10.0 ** rng.uniform(-6, 9) * 10 ** rng.uniform(0, 3, 6), rng)
    groups = (budget.group_of == np.arange(3)[:, None]) * 10.0 ** rng.uniform(-3, 2, (3, 1))
    polytope = Polytope(groups, budget.limits * groups.max(axis=1), budget.lower, budget.upper)
    for route in routes(6):
        assert polytope.worst_case_load(route) == pytest.approx(
            budget.worst_case_load(route), 1e-10
        )


def test_the_rows_alone_may_limit_the_demands():
    polytope = Polytope([[1, 1, 0], [0, 1, 1], [0, -1, 0]], [10, 6, -1])
    assert [polytope.worst_case_load(route) for route in ([1], [2], [1, 3])] == [9, 6, 14]
    assert Polytope([[1, -1], [0, 1]], [2, 5]).worst_case_load([1, 2]) == 12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 1]], [3], [2, 2]), "the polytope is empty"),
        (([[1, -1], [-1, 1]], [-1, -1], [0, 0], [5, 5]), "the polytope is empty"),
        (([[1, 0]], [3]), "nothing limits the demand of customer 2"),
        (([[1, -1]], [3]), "nothing limits the demand of customer 1"),
        (([[1, 1]], [3, 4]), r"b has shape \(2,\)"),
        (([[1, 1]], [9], [2, 2], [1, 3]), "customer 1 has a lower demand of 2"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Polytope(*arguments)


@pytest.mark.parametrize("name", ["set.yaml", "set.json"])
def test_a_set_file_holds_it(tmp_path, name):
    instance = read("demo-tiny")
    polytope = random_polytope(instance.demand, np.random.default_rng(0))
    write_set(tmp_path / name, instance, polytope)
    assert read_set(tmp_path / name, instance).digest() == polytope.digest()


def test_a_person_can_write_overlapping_budgets(save):
    text = """set: polytope
constraints:
  north: {limit: 50, customers: [1, 2]}
  east: {limit: 80, customers: {2: 2, 3: 1}}
customers: {1: {lower: 0, upper: 40}, 2: {lower: 0, upper: 40}, 3: {lower: 0, upper: 40}}"""
    assert read_set(save("set.yaml", text), read("demo-tiny")).worst_case_load([2, 3]) == 60
