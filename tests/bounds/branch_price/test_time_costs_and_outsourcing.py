"""`branch_price` on problems with costs of time, and with customers that may be outsourced."""

import itertools
import math
import os

import numpy as np
import pytest

import rhvrp
from rhvrp import InputError, Instance, Plan, Route, VehicleType
from rhvrp.bounds.branch_cut import BranchCut
from rhvrp.bounds.costs import waiting_is_paid
from rhvrp.bounds.params import BranchCutParams
from support.bound_problems import (
    ALL_KINDS,
    BRANCHING_ALONE,
    assert_proves,
    assert_valid,
    awkward_problem,
    poor_plan,
    prepared_run,
    slow_except,
    timed_problem,
)
from support.extreme_problems import extreme_problem
from support.mixed_problems import mixed_problem
from support.random_problems import VARIANTS
from support.timed_problems import COSTS, on_a_line, timed_optimum, with_costs

PROBLEMS = {
    "timed": timed_problem,
    "plain": lambda seed: awkward_problem(
        ALL_KINDS[seed % len(ALL_KINDS)], VARIANTS[seed % len(VARIANTS)], seed, n=5
    ),
    "mixed": lambda seed: mixed_problem(seed, n=4),
    "extreme": lambda seed: extreme_problem(seed, n=5),
}


def costly_problem(family, seed, costs=None):
    """A third have whole prices, and a fifth have prices of any size."""
    instance, uncertainty = PROBLEMS[family](seed)
    rng = np.random.default_rng(seed)
    instance = with_costs(instance, rng, costs)
    if instance.outsourcing_cost is not None:
        if seed % 5 == 4:
            instance.outsourcing_cost *= 10 ** rng.uniform(-6, 10, instance.num_customers)
        if seed % 3 == 0:
            instance.outsourcing_cost = np.round(instance.outsourcing_cost)
    return instance, uncertainty


@pytest.mark.parametrize("family", slow_except(PROBLEMS, "timed", "plain"))
def test_proves_the_optimum_unless_it_says_that_waiting_is_left_out(family):
    """RHVRP_PROBLEMS sets how many problems each family has."""
    for seed in range(int(os.environ.get("RHVRP_PROBLEMS", 8))):
        instance, uncertainty = costly_problem(family, seed)
        optimum = timed_optimum(instance, uncertainty)
        start = poor_plan(instance, uncertainty, np.random.default_rng(seed))
        from_plan = {"start": start, "params": {"mip_columns": 400 * (seed % 2)}}
        for options in ({}, from_plan, {"params": BRANCHING_ALONE}):
            result = rhvrp.bound(instance, uncertainty, time_limit=None, **options)
            if result.status == "feasible" and waiting_is_paid(instance):
                assert "waiting" in result.reason
                assert_valid(result, optimum)
            else:
                assert_proves(result, optimum)


def test_bound_is_valid_wherever_the_run_is_stopped():
    instance, uncertainty = costly_problem("timed", 2, COSTS)
    optimum = timed_optimum(instance, uncertainty)
    for polls in (0, 3, 8, 21, 55, 89):
        answers = itertools.chain([False] * polls, itertools.repeat(True))
        assert_valid(rhvrp.bound(instance, uncertainty, should_stop=answers.__next__), optimum)


def test_the_fallback_to_edges_proves_the_optimum_too():
    for seed in range(int(os.environ.get("RHVRP_PROBLEMS", 3))):
        instance, uncertainty = costly_problem("plain", seed, COSTS)
        run = prepared_run(instance, uncertainty)
        for _ in run.networks():
            BranchCut(run, BranchCutParams()).solve()
        bound = math.inf if run.proved_infeasible else run.lower_bound
        assert [bound, run.cost] == pytest.approx([timed_optimum(instance, uncertainty)] * 2)


def test_a_fleet_that_is_too_small_gives_a_customer_away():
    points, van = [(0, 0), (10, 0), (0, 10), (0, 12)], VehicleType(10, count=1)
    instance = Instance([6, 6, 3], [van], coordinates=points, outsourcing_cost=[30, 90, 90])
    result = rhvrp.bound(instance)
    assert_proves(result, 54)
    assert result.plan.outsourced == (1,)


@pytest.mark.parametrize("start", [None, Plan([])])
@pytest.mark.parametrize(("demand", "price"), [(0, 0), (1, 0.5), (99, 1000)])
def test_a_plan_may_outsource_everyone(start, demand, price):
    points = [(0, 0), (3, 4), (6, 8)]
    instance = Instance([demand] * 2, [VehicleType(5)], coordinates=points, outsourcing_cost=price)
    result = rhvrp.bound(instance, start=start)
    assert_proves(result, 2 * price)
    assert result.plan == Plan([], [1, 2])


def test_a_type_that_is_cheaper_by_distance_does_not_displace_one_that_is_cheaper_by_time():
    fleet = [VehicleType(9, cost_per_time=5), VehicleType(9, cost_per_distance=2, cost_per_time=1)]
    instance = Instance([1], fleet, coordinates=[(0, 0), (3, 4)], service=7)
    assert_proves(rhvrp.bound(instance, start=Plan([Route(1, [1])])), 2 * 10 + 17)


def test_the_gap_is_the_cost_of_waiting_and_the_reason_says_so():
    van, points = VehicleType(2, count=1, cost_per_time=2), [(0, 0), (10, 0), (20, 0)]
    instance = Instance([1, 1], [van], coordinates=points, earliest=[0, 50], latest=[10, 99])
    result = rhvrp.bound(instance, time_limit=None)
    assert (result.status, result.cost) == ("feasible", 40 + 2 * 70)
    assert result.lower_bound == pytest.approx(40 + 2 * 40)
    assert result.reason == (
        "branch_price leaves the cost of waiting out of its bound, so a gap may remain"
    )


def test_branch_cut_refuses_both_costs_by_name():
    with pytest.raises(InputError, match="costs per unit of time"):
        rhvrp.bound(on_a_line({"cost_per_time": 1}), method="branch_cut")
    with pytest.raises(InputError, match="outsourced"):
        rhvrp.bound(on_a_line(outsourcing_cost=1), method="branch_cut")
