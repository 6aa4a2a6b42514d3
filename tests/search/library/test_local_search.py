import copy
import itertools
import math
import os
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pytest

import rhvrp
from rhvrp import InputError, Instance, LocalSearch, Plan, Route, VehicleType, check
from rhvrp.search.library import exact_loads, local_search, screen
from support.extreme_problems import extreme_problem
from support.mixed_problems import mixed_problem
from support.own_code import Hidden, random_polytope
from support.random_problems import SET_KINDS, VARIANTS, random_instance, random_set
from support.timed_problems import random_timed_instance, with_costs

SEEDS = range(int(os.environ.get("RHVRP_PROBLEMS", "7")))


def plain_problem(seed, n):
    rng = np.random.default_rng(seed)
    instance = random_instance(VARIANTS[seed % len(VARIANTS)], n, rng)
    return instance, random_set(SET_KINDS[seed % len(SET_KINDS)], instance.demand, rng, 0.6)


def timed_problem(seed, n):
    rng = np.random.default_rng(seed)
    instance = random_timed_instance(n, rng)
    return instance, random_set(rng.choice(SET_KINDS), instance.demand, rng)


def without_kernel(seed, n):
    instance, demands = (timed_problem if seed % 3 == 2 else plain_problem)(seed, n - 1)
    rng = np.random.default_rng(seed)
    return instance, Hidden(demands) if seed % 4 else random_polytope(instance.demand, rng)


def costed_problem(seed, n):
    instance, demands = (plain_problem, timed_problem, without_kernel)[seed % 3](seed, n)
    return with_costs(instance, np.random.default_rng(seed)), demands


KINDS = (
    plain_problem,
    timed_problem,
    costed_problem,
    without_kernel,
    mixed_problem,
    extreme_problem,
)
every_problem = pytest.mark.parametrize(("kind", "seed"), [*itertools.product(KINDS, SEEDS)])


def random_plan(instance, rng):
    """Return a plan of all customers within the fleet, which may break any other rule."""
    n = instance.num_customers
    fleet = enumerate(instance.fleet, 1)
    vehicles = [k for k, each in fleet for _ in range(n if each.count is None else each.count)]
    types = rng.permutation(vehicles)[: rng.integers(1, n + 1)]
    route_of = rng.integers(len(types), size=n)
    return Plan(
        Route(k, rng.permutation(np.flatnonzero(route_of == route)) + 1)
        for route, k in enumerate(types)
    )


def moves_within(stops):
    for i, j in itertools.product(range(len(stops)), repeat=2):
        rest, swapped = stops[:i] + stops[i + 1 :], list(stops)
        swapped[i], swapped[j] = stops[j], stops[i]
        yield (rest[:j] + stops[i : i + 1] + rest[j:],)
        yield (tuple(swapped),)
        if i < j:
            yield (stops[:i] + stops[i : j + 1][::-1] + stops[j + 1 :],)


def moves_between(a, b):
    for i, j in itertools.product(range(len(a) + 1), range(len(b) + 1)):
        for taken, given in ((1, 0), (0, 1), (1, 1)):
            yield (
                a[:i] + b[j : j + given] + a[i + taken :],
                b[:j] + a[i : i + taken] + b[j + given :],
            )
        for one, other in ((a, b), (a[::-1], b), (a, b[::-1])):
            yield one[:i] + other[j:], other[:j] + one[i:]


OUTSOURCED = 0  # The tests' vehicle type for an outsourced customer.


def parts_of(plan):
    return [*plan.routes, *(Route(OUTSOURCED, [customer]) for customer in plan.outsourced)]


def with_any_vehicles(instance, kept, changed):
    """Yield the plan of the kept parts and the changed ones, on all vehicles that are left."""
    changed, counts = (
        [stops for stops in changed if stops],
        [None, *(v.count for v in instance.fleet)],
    )
    for types in itertools.product(range(instance.num_types + 1), repeat=len(changed)):
        parts = [*kept, *map(Route, types, changed)]
        used = Counter(part.vehicle_type for part in parts)
        outsourced = [
            c for part in parts if part.vehicle_type == OUTSOURCED for c in part.customers
        ]
        within_fleet = all(counts[k] is None or used[k] <= counts[k] for k in used)
        if within_fleet and not any(instance.required[c - 1] for c in outsourced):
            yield Plan((part for part in parts if part.vehicle_type != OUTSOURCED), outsourced)


def neighbours(instance, plan):
    for a, b in itertools.combinations([*parts_of(plan), Route(1, [])], 2):
        if a.vehicle_type == b.vehicle_type == OUTSOURCED:
            continue
        moves = {*moves_between(a.customers, b.customers)}
        if not b.customers:
            moves |= {*moves_within(a.customers)}
        kept = [part for part in parts_of(plan) if part not in (a, b)]
        for changed in moves:
            yield from with_any_vehicles(instance, kept, changed)


def served(plan):
    return sorted(customer for part in parts_of(plan) for customer in part.customers)


def started(kind, seed, n=7):
    """Return a problem, its search and a random generator. Half have a low penalty."""
    instance, demands = kind(seed, n)
    search = LocalSearch(instance, demands, seed=seed)
    if seed % 2:
        search.penalty = 20.0
    return instance, demands, search, np.random.default_rng(seed)


@every_problem
def test_no_single_move_improves_an_improved_plan(kind, seed):
    instance, _, search, rng = started(kind, seed)
    for _ in range(3):  # Routes that an earlier call has settled are skipped in the last one.
        start = random_plan(instance, rng)
        plan = search.improve(start)
        assert served(plan) == served(start)
        assert search.cost(plan) <= search.cost(start)
    assert min(map(search.cost, neighbours(instance, plan))) >= search.cost(plan) * (1 - 1e-9)
    assert search.improve(plan) == plan


@pytest.mark.parametrize("seed", range(3))
def test_routes_whose_moves_fill_several_tables_are_improved_as_well(seed, monkeypatch):
    monkeypatch.setattr(screen, "_MOST_MOVES", 1)
    instance, _, search, rng = started(plain_problem, seed, n=12)
    plan = search.improve(random_plan(instance, rng))
    assert min(map(search.cost, neighbours(instance, plan))) >= search.cost(plan) * (1 - 1e-9)


@every_problem
def test_cost_and_feasibility_are_those_of_the_checker(kind, seed):
    instance, demands, search, rng = started(kind, seed)
    plans = [random_plan(instance, rng) for _ in range(8)]
    for plan in [*plans, *map(search.improve, plans), search.insert(Plan([]))]:
        report = check(instance, plan, demands)
        assert search.is_feasible(plan) == report.feasible
        if report.feasible:
            assert search.cost(plan) == pytest.approx(report.cost, rel=1e-10)
        else:
            least = report.cost - report.cost_parts.time  # Lateness is penalised, and not paid.
            assert search.cost(plan) >= (least + search.penalty / 20) * (1 - 1e-12)


@every_problem
def test_a_customer_is_inserted_at_its_cheapest_place(kind, seed):
    instance, _, search, rng = started(kind, seed)
    whole = search.improve(random_plan(instance, rng)) if seed % 3 else random_plan(instance, rng)
    for customer in served(whole):
        partial, places = search.remove(whole, [customer]), []
        for route in [*partial.routes, Route(1, [])]:
            kept, stops = [each for each in parts_of(partial) if each != route], route.customers
            for i in range(len(stops) + 1):
                places += with_any_vehicles(instance, kept, [(*stops[:i], customer, *stops[i:])])
        places = [each for each in places if {*each.outsourced} <= {*partial.outsourced, customer}]
        best = min(places, key=search.cost)
        estimated = (instance.late_legs is not None) + ("time_costs" in instance.features)
        if estimated <= search.is_feasible(best):  # With just one, a feasible place is exact.
            # The price of the routes as they were cancels, but leaves its rounding error.
            error = 1e-13 * abs(search.cost(partial) - search.penalty)
            expected = pytest.approx(search.cost(best), rel=1e-9, abs=error)
            assert search.cost(search.insert(partial)) == expected


def test_a_feasible_plan_stays_feasible_until_the_penalty_is_lowered():
    fleet = [VehicleType(1.999999, fixed_cost=1e6)]
    instance = Instance([1, 1], fleet, coordinates=[(0, 0), (500, 0), (500, 1)])
    search, apart = LocalSearch(instance), Plan([Route(1, [1]), Route(1, [2])])
    assert search.improve(apart) == apart
    search.penalty = 1000
    assert len(search.improve(apart).routes) == 1


def test_a_partial_plan_pays_for_its_missing_customers_and_stays_partial():
    instance, demands = plain_problem(2, 9)
    search = LocalSearch(instance, demands)
    whole = search.insert(Plan([]))
    partial = search.improve(search.remove(whole, np.array([2, 5, 5])))
    assert served(partial) == [1, 3, 4, 6, 7, 8, 9]
    assert not search.is_feasible(partial)
    assert search.cost(partial) == pytest.approx(check(instance, partial).cost + 2 * search.penalty)
    assert search.improve(search.remove(whole, range(1, 10))) == Plan([])


def test_an_outsourced_customer_stays_so_until_it_is_removed():
    places = [(0, 0), (1, 0), (50, 0)]
    instance = Instance([1, 1], [VehicleType(5)], coordinates=places, outsourcing_cost=[9, 7])
    search, nobody = LocalSearch(instance), Plan([], outsourced=[1, 2])
    assert search.insert(nobody) == nobody
    assert search.cost(nobody) == search.cost(Plan([])) == 16
    best = Plan([Route(1, [1])], outsourced=[2])
    assert search.insert(search.remove(nobody, [1])) == search.improve(nobody) == best
    with pytest.raises(InputError, match="uses vehicle type 2"):
        search.cost(Plan([Route(2, [1])]))
    with pytest.raises(InputError, match="customer 1 cannot be outsourced"):
        LocalSearch(TWO).cost(Plan([], outsourced=[1]))


def test_an_interrupt_leaves_no_load_understated(monkeypatch):
    search, first = (
        LocalSearch(TWO, Hidden(rhvrp.Discrete([[6, 0], [3, 4]]))),
        Plan([Route(1, [1])]),
    )
    search.penalty = 100
    with monkeypatch.context() as patch:
        patch.setattr(exact_loads, "Discrete", Mock(side_effect=KeyboardInterrupt))
        with pytest.raises(KeyboardInterrupt):
            search.cost(first)
    assert search.cost(first) > 2 + 100


def test_the_seed_fixes_the_plans():
    def plans(seed):
        search = LocalSearch(*plain_problem(1, 30), seed=seed)
        return [search.improve(search.insert(Plan([]))) for _ in range(3)]

    assert plans(1) == plans(1) != plans(2)


def test_a_set_without_a_kernel_builds_the_plans_that_its_kernel_would(monkeypatch):
    monkeypatch.setattr(exact_loads, "_KEPT_SCENARIOS", 1)
    instance, demands = plain_problem(4, 15)
    searches = LocalSearch(instance, demands), LocalSearch(instance, Hidden(demands))
    for _ in range(3):
        costs = [each.cost(each.insert(Plan([]))) for each in searches]
        assert costs[0] == pytest.approx(costs[1])


TWO = Instance([1, 1], [VehicleType(5, count=1)], coordinates=[(0, 0), (1, 0), (2, 0)])


@pytest.mark.parametrize(
    ("routes", "message"),
    [
        ([(1, [1, 0])], "route 1 visits customer 0"),
        ([(1, [3])], "route 1 visits customer 3"),
        ([(1, [-(10**15)])], "route 1 visits customer -1000"),
        ([(0, [1])], "route 1 uses vehicle type 0"),
        ([(2**40, [1])], "route 1 uses vehicle type"),
        ([(1, [1, 2] * 5000)], "customer 1 is visited 5000 times"),
        ([(1, [1]), (1, [2])], "2 vehicles of type 1 are used"),
    ],
)
def test_a_plan_that_cannot_be_stored_is_refused_and_leaves_the_search_whole(routes, message):
    search, plan = LocalSearch(TWO), Plan(Route(*route) for route in routes)
    good = search.insert(Plan([]))
    for step in (search.insert, search.improve, search.cost, lambda p: search.remove(p, [])):
        with pytest.raises(InputError, match=message):
            step(plan)
        assert search.cost(good) == 4
    assert not search.is_feasible(plan)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda search: search.improve([[1, 2]]), "is a list, not an rhvrp.Plan"),
        (lambda search: search.cost(None), "is a NoneType"),
        (lambda search: search.remove(Plan([Route(1, [1])]), [2]), "customer 2 is not in the plan"),
        (lambda search: search.remove(Plan([Route(1, [2])]), [-1]), "customer -1 is not in"),
        (lambda search: search.remove(Plan([]), [1.5]), "must be a whole number"),
        (lambda search: setattr(search, "penalty", math.nan), "penalty is nan"),
        (lambda _: LocalSearch("demo-tiny"), "must be an rhvrp.Instance"),
        (lambda _: LocalSearch(TWO, "budget"), "must be an uncertainty set"),
        (lambda _: LocalSearch(TWO, rhvrp.Box([1])), "the uncertainty set has 1 customers"),
        (
            lambda _: LocalSearch(Instance([1], [VehicleType(1, 0)], matrix=np.eye(2))),
            "no vehicles",
        ),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(LocalSearch(TWO))


def test_a_copy_of_a_search_goes_on_alone():
    search = LocalSearch(*plain_problem(1, 30), seed=3)
    search.penalty = 50
    search.insert(Plan([]))
    search.note = "mine"
    twin = copy.copy(search)
    assert twin.note == "mine"
    expected = search.improve(search.insert(Plan([])))
    del search
    assert twin.improve(twin.insert(Plan([]))) == expected


def test_threads_may_share_a_search():
    instance, demands = plain_problem(2, 40)
    search = LocalSearch(instance, demands)
    with ThreadPoolExecutor(4) as pool:
        plans = list(pool.map(lambda _: search.improve(search.insert(Plan([]))), range(40)))
    assert all(check(instance, plan, demands).feasible for plan in plans)


def test_compilation_is_not_on_the_clock_of_a_users_method(monkeypatch):
    LocalSearch(TWO)
    now = time.perf_counter

    def compile_for_an_hour(*_):
        monkeypatch.setattr(time, "perf_counter", lambda: now() + 3600)

    def first_plan(task):
        search = LocalSearch(task.instance)
        return None if task.over() else search.insert(Plan([]))

    monkeypatch.setattr(local_search, "compile_search", compile_for_an_hour)
    assert rhvrp.solve(TWO, algorithm=first_plan, time_limit=600).cost == 4
