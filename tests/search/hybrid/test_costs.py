"""Costs of time and outsourcing in `hybrid`, against the checker and brute force."""

import math
import os

import numpy as np
import pytest

import rhvrp
from rhvrp import Instance, Plan, Route, VehicleType
from support.mixed_problems import mixed_problem
from support.own_code import problem_without_kernel
from support.random_problems import SET_KINDS, random_set
from support.timed_problems import random_timed_instance, timed_optimum, with_costs

SEEDS = range(int(os.environ.get("RHVRP_PROBLEMS", "8")))


def reached(instance, demands, optimum):
    """Return the result of a run that ends as soon as it has reached the optimum."""
    costs = [math.inf]
    return rhvrp.solve(
        instance,
        demands,
        iterations=100_000 if optimum < math.inf else 2000,
        on_progress=lambda point: costs.append(point.cost),
        should_stop=lambda: costs[-1] <= optimum * (1 + 1e-9) < math.inf,
    )


def plain_draw(seed):
    rng = np.random.default_rng(seed)
    instance = random_timed_instance(5, rng).scaled(rng.choice([0.5, 1]))
    return instance, random_set(rng.choice(SET_KINDS), instance.demand, rng)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("draw", [plain_draw, lambda seed: mixed_problem(seed, 5)])
def test_small_problems_with_all_features_are_solved_to_optimality(draw, seed):
    instance, demands = draw(seed)
    instance = with_costs(instance, np.random.default_rng(seed))
    optimum = timed_optimum(instance, demands)
    result = reached(instance, demands, optimum)
    assert (math.inf if result.plan is None else result.cost) == pytest.approx(optimum)
    if result.plan is not None:  # The kernels' cost is the checker's.
        assert result.curve[-1].cost == pytest.approx(result.cost, rel=1e-7)


def test_a_set_without_a_kernel_combines_with_the_costs():
    instance, demands = problem_without_kernel(1)
    instance = with_costs(instance, np.random.default_rng(1), ["time_costs", "outsourcing"])
    optimum = timed_optimum(instance, demands)
    assert reached(instance, demands, optimum).cost == pytest.approx(optimum)


@pytest.mark.parametrize(("n", "threads"), [(60, 1), (400, 2)])
def test_larger_problems_get_plans_at_the_checkers_cost(n, threads):
    rng = np.random.default_rng(n)
    instance = random_timed_instance(n, rng, ["time_windows", "time_costs"], "fsm")
    instance.outsourcing_cost = rng.uniform(0, 200, n)
    result = rhvrp.solve(instance, iterations=60_000, threads=threads)
    assert 0 < len(result.plan.outsourced) < n
    assert result.curve[-1].cost == pytest.approx(result.cost, rel=1e-9)


@pytest.mark.parametrize("count", [0, 1])
def test_everyone_may_be_outsourced(count):
    fleet, places = [VehicleType(5, count)], [(0, 0), (9, 0), (0, 9)]
    instance = Instance([1, 1], fleet, coordinates=places, outsourcing_cost=[2, 0])
    result = rhvrp.solve(instance, iterations=3000)
    assert (result.status, result.cost, result.plan) == ("feasible", 2, Plan([], [1, 2]))


def test_a_plan_that_outsourcing_makes_trivial_is_found_at_once():
    places, prices = [(0, 0), (3, 4), (1, 0)], [math.inf, 99]
    instance = Instance([7, 19], [VehicleType(10, 1)], coordinates=places, outsourcing_cost=prices)
    assert rhvrp.solve(instance, iterations=1).cost == 109


@pytest.mark.parametrize("price", [1e3, 1e8])
def test_a_small_fleet_is_filled_however_dear_outsourcing_is(price):
    places = np.random.default_rng(0).uniform(0, 10, (61, 2))
    fleet = [VehicleType(10, 4)]
    instance = Instance(np.ones(60), fleet, coordinates=places, outsourcing_cost=price)
    result = rhvrp.solve(instance, iterations=10_000)
    assert len(result.outsourced) == 20


def test_a_start_need_not_list_whom_it_outsources():
    places = [(0, 0), (1, 0), (2, 0)]
    instance = Instance([1, 1], [VehicleType(5)], coordinates=places, outsourcing_cost=50)
    result = rhvrp.solve(instance, start=Plan([Route(1, [1])]), iterations=500)
    assert (result.curve[0].cost, result.cost) == (52, 4)


@pytest.mark.parametrize("algorithm", ["ils", "amp"])
def test_the_papers_searches_refuse_the_costs_by_name(algorithm):
    fleet = [VehicleType(5, cost_per_time=1)]
    instance = Instance([1], fleet, coordinates=[(0, 0), (1, 0)], outsourcing_cost=1)
    with pytest.raises(rhvrp.InputError, match="costs per unit of time and customers that may be"):
        rhvrp.solve(instance, algorithm=algorithm)
