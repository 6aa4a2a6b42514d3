"""What every search promises."""

import os
import signal
import subprocess
import sys
from dataclasses import asdict
from itertools import pairwise

import numpy as np
import pytest

from rhvrp import VehicleType, paper_set
from rhvrp.errors import InputError
from rhvrp.formats import generate
from rhvrp.methods import find_method, solve
from rhvrp.methods.registry import SEARCHES
from rhvrp.model import Instance, Plan, Route, check
from rhvrp.uncertainty import Box
from rhvrp.uncertainty.paper import RULES
from support.extreme_problems import extreme_problem
from support.random_problems import (
    SET_KINDS,
    VARIANTS,
    enumerated_optimum,
    random_instance,
    random_set,
)
from support.search_states import assert_reaches, slow_except

pytestmark = pytest.mark.parametrize("algorithm", SEARCHES)


ITERATIONS = 6000


COUNT_KERNELS = """
import gc, sys
from rhvrp import paper_set, solve
from rhvrp.formats import generate
from rhvrp.methods import find_method

def loaded():
    kernels = [k for k in gc.get_objects() if type(k).__name__ == "Kernel"]
    return {(k.__name__, types) for k in kernels for types in k.signatures}

find_method(algorithm := sys.argv[1], "search").warm_up()
before = loaded()
instance = generate(25, num_depots=2, limited_fleet=True, site_dependent=True)
demands = paper_set(instance, "cardinality")
plan = solve(instance, demands, algorithm=algorithm, iterations=40_000).plan
solve(instance, demands, algorithm=algorithm, iterations=100, start=plan)
assert before and loaded() == before, loaded() - before
"""


def default_parameters(algorithm):
    return asdict(find_method(algorithm, "search").declared.parameters())


def around_origin(points, demand, *fleet, **options):
    return Instance(demand, fleet, coordinates=[(0, 0), *points], **options)


def cost(algorithm, instance, uncertainty=None):
    return solve(instance, uncertainty, algorithm=algorithm, iterations=ITERATIONS).cost


@pytest.mark.parametrize("variant", slow_except(["site"], VARIANTS))
def test_the_enumerated_optimum_is_reached_under_every_set(algorithm, variant):
    rng = np.random.default_rng(0)
    for kind in SET_KINDS:
        instance = random_instance(variant, 6, rng)
        uncertainty = random_set(kind, instance.demand, rng)
        optimum = enumerated_optimum(instance, uncertainty)
        assert_reaches(optimum, instance, uncertainty, algorithm=algorithm, iterations=20_000)


@pytest.mark.parametrize("variant", slow_except(["per_type"], VARIANTS))
def test_the_searchs_own_cost_is_the_checkers(algorithm, variant):
    rng = np.random.default_rng(1)
    for kind in SET_KINDS:
        instance = random_instance(variant, 40, rng).scaled(1.6)
        uncertainty = random_set(kind, instance.demand, rng, spread=1.2)
        result = solve(instance, uncertainty, algorithm=algorithm, iterations=ITERATIONS)
        assert result.curve[-1].cost == pytest.approx(result.cost, rel=1e-9)
        assert all(a.cost > b.cost and a.seconds <= b.seconds for a, b in pairwise(result.curve))


def test_uncertainty_splits_a_full_route(algorithm):
    twins = around_origin([(3, 4)] * 2, [5, 5], VehicleType(10))
    assert cost(algorithm, twins) == 10
    assert cost(algorithm, twins, paper_set(twins, "cardinality", 0.1, 0.5)) == 20


@pytest.mark.parametrize(("large_fixed", "optimum"), [(100, 40), (15, 25)])
def test_the_cheaper_fleet_is_chosen(algorithm, large_fixed, optimum):
    fleet = VehicleType(5, fixed_cost=10), VehicleType(10, fixed_cost=large_fixed)
    assert cost(algorithm, around_origin([(3, 4)] * 2, [5, 5], *fleet)) == optimum


def test_exactly_full_routes_fit(algorithm):
    assert cost(algorithm, around_origin([(3, 4)] * 2, [0.1, 0.2], VehicleType(0.3))) == 10
    full = around_origin([(3, 4)] * 3, [7, 11, 12], VehicleType(30, count=1)).scaled(1.1)
    assert cost(algorithm, full, paper_set(full, "box")) == 10


def test_the_result_names_the_distance_rule(algorithm):
    lone = around_origin([(1, 1)], [1], VehicleType(1), distance_rule="rounded")
    result = solve(lone, algorithm=algorithm, iterations=10)
    assert (result.cost, result.distance_rule) == (2, "rounded")


def test_evident_infeasibility_needs_no_search(algorithm):
    result = solve(around_origin([(1, 1)], [10], VehicleType(10)), Box([11]), algorithm=algorithm)
    assert (result.status, result.iterations, result.plan) == ("infeasible", 0, None)


def test_a_hidden_infeasibility_gives_no_plan(algorithm):
    unpackable = around_origin([(1, 1)] * 3, [6, 6, 6], VehicleType(10, count=2))
    result = solve(unpackable, algorithm=algorithm, iterations=ITERATIONS)
    assert (result.status, result.cost, result.iterations) == ("no_plan", None, ITERATIONS)


def test_a_customer_gets_the_only_type_that_it_allows(algorithm):
    fleet = VehicleType(9), VehicleType(9, fixed_cost=1000)
    picky = around_origin([(3, 4)] * 2, [1, 1], *fleet, allowed=[(1, 1), (0, 1)])
    assert cost(algorithm, picky) == 1010


@pytest.mark.parametrize(
    "instance",
    [
        around_origin([(3, 4)], [1], VehicleType(2)),
        around_origin([(1, 2), (3, 1), (2, 2)], [0, 0, 0], VehicleType(1)),
        around_origin([(0, 0)] * 5, [1] * 5, VehicleType(3)),
        around_origin([(x, 0) for x in range(1, 7)], [1] * 6, VehicleType(3, fixed_cost=4)),
        around_origin([(1, 1), (9, 9)], [1, 1], VehicleType(9, count=0), VehicleType(2)),
        around_origin([(1, 1), (9, 9)], [1, 1], VehicleType(3, 1, 5, cost_per_distance=0)),
    ],
    ids=["one customer", "no demand", "one point", "one line", "count 0", "free driving"],
)
def test_degenerate_instances_are_solved_under_every_set(algorithm, instance):
    for name in RULES:
        uncertainty = paper_set(instance, name)
        result = solve(instance, uncertainty, algorithm=algorithm, iterations=2000)
        assert result.cost == pytest.approx(enumerated_optimum(instance, uncertainty))


def test_a_spare_vehicle_does_not_change_the_optimum(algorithm):
    points = [(5, 0), (5, 1), (-5, 0), (-5, 1)]
    tight, spare = (around_origin(points, [1] * 4, VehicleType(2, count=c)) for c in (2, 3))
    assert cost(algorithm, tight) == pytest.approx(cost(algorithm, spare))


def test_a_seed_and_an_iteration_limit_fix_the_plan(algorithm):
    instance = generate(60)
    first, again, other = (
        solve(instance, algorithm=algorithm, seed=seed, iterations=25_000) for seed in (1, 1, 2)
    )
    assert first.iterations == 25_000
    assert first.plan == again.plan
    assert [p.cost for p in first.curve] == [p.cost for p in again.curve]
    assert [p.cost for p in first.curve] != [p.cost for p in other.curve]


def test_a_time_limit_ends_the_search(algorithm):
    result = solve(generate(30), algorithm=algorithm, time_limit=0.05)
    assert result.seconds >= 0.05
    assert not result.interrupted


def test_ctrl_c_returns_the_best_plan_so_far(algorithm):
    pressed = []

    def press_once(point):
        if not pressed:
            pressed.append(point)
            os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = solve(generate(30), algorithm=algorithm, time_limit=600, on_progress=press_once)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert result.interrupted
    assert result.cost <= pressed[0].cost + 1e-6


def test_a_starting_plan_is_never_made_worse(algorithm):
    instance = generate(60)
    good = solve(instance, algorithm=algorithm, iterations=20_000)
    resumed = solve(instance, algorithm=algorithm, iterations=3, start=good.plan)
    assert resumed.cost <= good.cost + 1e-9


def test_an_overloaded_starting_plan_is_mended(algorithm):
    instance = generate(20)
    crammed = Plan([Route(1, range(1, 21))])
    result = solve(instance, algorithm=algorithm, iterations=ITERATIONS, start=crammed)
    assert not check(instance, crammed).feasible
    assert result.status == "feasible"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": 0}, "time_limit is 0, but must be above 0"),
        ({"iterations": 2.5}, "iterations is 2.5"),
        ({"seed": -1}, "seed is -1"),
        ({"params": {"nonsense": 1}}, 'parameter "nonsense"'),
        ({"start": Plan([Route(1, [1])])}, "starting plan cannot be used: customer 2 is not"),
    ],
)
def test_bad_options_are_named(algorithm, options, message):
    with pytest.raises(InputError, match=message):
        solve(generate(2), algorithm=algorithm, **options)


def test_every_parameter_is_validated(algorithm):
    for name in default_parameters(algorithm):
        with pytest.raises(InputError, match=f"^{name} is -1"):
            solve(generate(2), algorithm=algorithm, params={name: -1})


def test_a_run_that_ends_during_its_set_up_keeps_the_starting_plan(algorithm):
    lone, start = around_origin([(3, 4)], [1], VehicleType(1)), Plan([Route(1, [1])])
    stopped = {"algorithm": algorithm, "should_stop": lambda: True}
    assert solve(lone, **stopped).status == "no_plan"
    assert solve(lone, start=start, **stopped).cost == 10


@pytest.mark.slow
def test_nothing_is_left_to_compile_once_the_clock_runs(algorithm):
    subprocess.run([sys.executable, "-c", COUNT_KERNELS, algorithm], check=True)


@pytest.mark.slow
def test_the_curve_ends_at_the_true_cost_at_any_scale_of_numbers(algorithm):
    for seed in range(40):
        result = solve(*extreme_problem(seed), algorithm=algorithm, iterations=ITERATIONS)
        if result.cost is not None:
            assert result.curve[-1].cost == pytest.approx(result.cost, rel=1e-12, abs=0)
