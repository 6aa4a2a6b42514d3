"""What a method of one's own can do with its task, rightly and wrongly."""

import json
import math

import numpy as np
import pytest

import rhvrp
from rhvrp import InputError, Instance, Plan, Route, VehicleType

LINE = Instance([4, 4, 4], [VehicleType(8)], coordinates=[(0, 0), (1, 0), (2, 0), (3, 0)])
APART = Plan(Route(1, [customer]) for customer in (1, 2, 3))  # costs 12
BEST = Plan([Route(1, [1]), Route(1, [2, 3])])  # costs 8
OVERLOADED = Plan([Route(1, [1, 2, 3])])


def solved(method, **options):
    return rhvrp.solve(LINE, algorithm=method, **options)


def test_offers_make_the_curve_and_the_best_one_is_the_result():
    def descent(task):
        assert [task.offer(plan) for plan in (APART, OVERLOADED, BEST)] == [True, False, True]
        return APART

    result = solved(descent)
    assert (result.method, result.status, result.plan) == ("descent", "feasible", BEST)
    assert [point.cost for point in result.curve] == [12, 8]
    assert (result.reason, result.counters) == (None, {"refused_plans": 1})


@pytest.mark.parametrize(
    ("returned", "reason"),
    [
        (OVERLOADED, "route 1 may carry 12, above its capacity of 8"),
        (Plan([Route(1, [1, 2])]), "customer 3 is not visited"),
        (Plan([Route(7, [1, 2]), Route(1, [3])]), "uses vehicle type 7"),
        ([[1], [2, 3]], "of the type list, not an rhvrp.Plan"),
        (None, "careless neither offered nor returned a plan"),
        (12.5, "careless returned a number, not a plan; for a bound, call task.prove"),
    ],
)
def test_without_a_good_plan_the_result_says_why(returned, reason):
    def careless(task):
        return returned

    result = solved(careless)
    assert (result.status, result.cost, result.routes, result.curve) == ("no_plan", None, (), ())
    assert reason in result.reason


def test_changing_its_inputs_changes_neither_the_check_nor_the_callers_objects():
    def cheat(task):
        task.instance.demand[:] = task.uncertainty.upper[:] = 0
        task.instance.fleet = (VehicleType(100),)
        return OVERLOADED

    box = rhvrp.Box([4, 4, 4])
    assert rhvrp.solve(LINE, box, algorithm=cheat).status == "no_plan"
    assert (LINE.demand.sum(), box.upper.sum(), LINE.fleet[0].capacity) == (12, 12, 8)


def test_over_counts_iterations_and_heeds_a_request_to_stop():
    def loop(task):
        while not task.over():
            task.counters["passes"] += 1

    result = solved(loop, iterations=7)
    assert (result.iterations, result.counters) == (7, {"passes": 7})
    stopped = solved(loop, should_stop=iter([False, False, True]).__next__)
    assert (stopped.iterations, stopped.interrupted) == (2, True)


def test_the_task_has_the_seed_the_start_and_the_limits():
    def look(task):
        task.reason = (
            f"{task.seed} {task.start == APART} {task.iteration_limit} {task.seconds_left}"
        )

    result = solved(look, seed=5, start=APART, iterations=3)
    assert (result.reason, result.cost) == ("5 True 3 inf", 12)


@pytest.mark.parametrize(
    ("claim", "status", "bound"), [(6, "feasible", 6), (8, "optimal", 8), (8 + 1e-7, "optimal", 8)]
)
def test_a_bound_is_kept_up_to_the_cost_of_the_plan(claim, status, bound):
    def relaxation(task):
        task.prove(claim)
        return BEST

    result = rhvrp.bound(LINE, method=relaxation, start=APART)
    assert (result.status, result.lower_bound, result.cost) == (status, bound, 8)
    assert max(point.lower_bound or 0 for point in result.curve) == bound


@pytest.mark.parametrize("claim", [10, math.inf])
def test_a_bound_that_a_plan_refutes_is_dropped_from_the_result_and_its_curve(claim):
    def bold(task):
        task.prove(claim)
        task.offer(BEST)

    result = rhvrp.bound(LINE, method=bold)
    assert (result.status, result.cost, result.lower_bound) == ("feasible", 8, None)
    assert [point[1:] for point in result.curve] == [(8, None)]
    assert f"wrong bound of {claim}, which is dropped: there is a plan of 8" in result.reason


def test_an_infinite_bound_is_a_proof_of_infeasibility():
    def gloomy(task):
        task.prove(math.inf)

    result = rhvrp.bound(LINE, method=gloomy)
    assert (result.status, result.lower_bound) == ("infeasible", None)


@pytest.mark.parametrize("claim", [math.nan, "7", None])
def test_a_bound_must_be_a_number(claim):
    def vague(task):
        task.prove(claim)

    with pytest.raises(InputError, match="a lower bound is"):
        rhvrp.bound(LINE, method=vague)


def test_a_declared_method_is_warmed_up_once_and_refuses_what_it_does_not_cover():
    calls = []

    @rhvrp.method(
        warm_up=lambda: calls.append("warm"),
        unsupported=lambda instance, demands: "it is too big" if demands.most_gain[0] > 4 else None,
    )
    def picky(task):
        calls.append("run")

    solved(picky), solved(picky)
    assert calls == ["warm", "run", "run"]
    with pytest.raises(InputError, match="picky does not cover this problem: it is too big"):
        rhvrp.solve(LINE, rhvrp.Box([5, 5, 5]), algorithm=picky)


def test_no_counter_costs_the_run_its_plan():
    def bookkeeper(task):
        task.counters.update({"moves": np.int64(3)})
        task.counters["rate"], task.counters["best"] = 0.93, math.inf
        return BEST

    assert json.dumps(solved(bookkeeper).counters) == '{"moves": 3, "rate": 0.93, "best": "inf"}'


def test_a_bound_that_proves_nothing_says_so():
    def mute(task):
        pass

    assert rhvrp.bound(LINE, method=mute, start=BEST).reason == "mute did not call task.prove"
