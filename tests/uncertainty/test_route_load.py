import copy
import gc
import pickle
import sys

import numba
import numpy as np
import pytest
from numba.typed import List

from rhvrp import Box, Cardinality, Ellipsoid, InputError
from rhvrp.uncertainty.kernel import load_after
from support.own_code import Hidden, random_polytope
from support.random_problems import SET_KINDS, random_set

N = 12


def some_set(kind, rng):
    demand = rng.uniform(1, 10, N)
    if kind == "own":
        return Hidden(random_set("budget", demand, rng))
    return random_polytope(demand, rng) if kind == "polytope" else random_set(kind, demand, rng)


def change(load, leaving, joining):
    """Return the load as predicted before the change, and as it is after. 0 is nobody."""
    if leaving and joining:
        predicted = load.if_swapped(leaving, joining)
    else:
        predicted = load.if_removed(leaving) if leaving else load.if_added(customer=joining)
    if leaving:
        load.remove(leaving)
    if joining:
        load.add(joining)
    return predicted, load.value


compiled_change = numba.njit(change)
in_both_languages = pytest.mark.parametrize("step", [change, compiled_change], ids=["py", "numba"])


@in_both_languages
@pytest.mark.parametrize("kind", [*SET_KINDS, "polytope", "own"])
def test_the_load_is_the_worst_case_after_any_changes(kind, step):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        demands, route = some_set(kind, rng), {2, 7}
        load, untouched = demands.route_load(route), demands.route_load([1])
        for _ in range(100 if demands.has_kernel else 20):
            leaving = int(rng.choice([0, *route])) * (rng.random() < 0.7)
            joining = int(rng.choice([0, *set(range(1, N + 1)) - route])) * (rng.random() < 0.7)
            if leaving or joining:
                route = (route | {joining}) - {leaving, 0}
                expected = pytest.approx(demands.worst_case_load(route), rel=1e-9, abs=1e-9)
                assert step(load, leaving, joining) == (expected, expected)
        assert load.customers == tuple(sorted(route))
        assert untouched.value == pytest.approx(demands.worst_case_load([1]))


def test_a_huge_customer_leaves_no_rounding_behind():
    load = Ellipsoid([0.1, 1e12], std=[0.2, 1e11]).route_load([1, 2])
    load.remove(2)
    assert load.value == pytest.approx(0.3, rel=1e-15)


@in_both_languages
@pytest.mark.parametrize(
    ("leaving", "joining", "message"),
    [
        (0, 0, "customer 0 is not among 1 to 3"),
        (0, 4, "customer 4 is not among"),
        (-1, 0, "customer -1 is not among"),
        (1, 2**62, "is not among"),
        (0, 1, "customer 1 is already on the route"),
        (1, 1, "customer 1 is already on the route"),
        (2, 3, "customer 2 is not on the route"),
    ],
)
def test_a_wrong_customer_is_refused_and_changes_nothing(step, leaving, joining, message):
    load = Box([1, 2, 4]).route_load([1])
    with pytest.raises(InputError, match=message):
        step(load, leaving, joining)
    assert (load.value, load.customers) == (1, (1,))


def test_customers_that_are_no_list_are_refused():
    with pytest.raises(InputError, match="the customers are 3, but must be a list"):
        Box([1, 2, 4]).route_load(3)


@pytest.mark.parametrize("customers", [[1, 1], [4], [1.5], ["1"], [None], [True]])
def test_python_values_that_are_no_new_customer_are_refused(customers):
    with pytest.raises(InputError, match="customer"):
        Box([1, 2, 4]).route_load(customers)
    with pytest.raises(InputError, match="customer"):
        Box([1, 2, 4]).route_load([1]).add(customers[-1])


def test_compiled_code_keeps_a_load_alive_and_gives_back_the_same_object():
    kept = List([Box([1, 2, 4]).route_load([customer]) for customer in (1, 2, 3)])
    gc.collect()
    load = kept[2]
    assert load is kept[2]
    references = sys.getrefcount(load)
    assert compiled_change(load, 0, 1) == (5, 5)
    assert sys.getrefcount(load) == references


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_has_its_own_customers(duplicate):
    load = Box([1, 2, 4]).route_load([1])
    twin = duplicate(load)
    twin.add(3)
    assert (load.value, twin.value) == (1, 5)


def test_compiled_code_tells_loads_apart_by_identity():
    one, other = (Box([1]).route_load() for _ in range(2))
    assert numba.njit(lambda a, b, c: (a is b, a is c, a is not c))(one, one, other) == (1, 0, 1)


def test_a_new_load_follows_a_parameter_that_was_assigned():
    demands = Cardinality([10, 20], [5, 2], gamma=1)
    assert demands.route_load([1, 2]).value == 35
    demands.gamma = 2
    assert demands.route_load([1, 2]).value == 37


def test_a_kernel_that_calls_others_can_be_called_from_plain_numba():
    demands = some_set("cardinality", np.random.default_rng(0))
    alone = numba.njit(lambda loads: load_after(loads, 0, 0, 1))(loads := demands.loads(1))
    assert alone == pytest.approx(demands.worst_case_load([1]))
    assert not loads.totals.any()
