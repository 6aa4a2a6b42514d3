import re
import signal
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest

from rhvrp import InputError, Instance, Plan, Route, VehicleType, check
from rhvrp.formats import History, generate
from rhvrp.planner import plan
from rhvrp.reliability.fleet_size import LONG_SEARCH
from rhvrp.reliability.replay import replay
from rhvrp.synthetic import PATTERNS, generate_history

INSTANCE = generate(20, 3, route_size=5)
DAYS = generate_history(INSTANCE, 250, "independent", 3)
QUICK = {"iterations": 500}


def dated(demand):
    return History(tuple(str(date(2024, 1, 1) + timedelta(k)) for k in range(len(demand))), demand)


def with_fleet(*fleet, **data):
    return Instance(INSTANCE.demand, fleet, coordinates=INSTANCE.coordinates, **data)


def weakest(option, days):
    return min(route.reliability for route in replay(INSTANCE, option.plan, days).routes)


@pytest.fixture(scope="module")
def proposal():
    return plan(INSTANCE, DAYS, **QUICK)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_each_route_holds_on_fitted_and_on_fresh_days_without_waste(pattern):
    days = generate_history(INSTANCE, 5250, pattern, 5)
    found = plan(INSTANCE, days[:250], **QUICK)
    assert found.kept
    assert not found.warnings
    assert weakest(found.chosen, found.days.fitted) >= 0.95
    assert 0.93 <= weakest(found.chosen, days[250:]) < 0.99


def test_the_whole_plan_can_be_promised():
    instance = generate(60, 3, route_size=4)
    days = generate_history(instance, 5250, "skewed", 4)
    plans = [plan(instance, days[:250], whole_plan=on, **QUICK).chosen.plan for on in (False, True)]
    each, together = (replay(instance, routes, days[250:]).plan.reliability for routes in plans)
    assert each < 0.9
    assert 0.94 < together < 0.995


def test_the_options_rise_in_cost_and_reliability_on_both_sides_of_the_promise(proposal):
    options = proposal.options
    assert all(a.cost < b.cost and a.reliability < b.reliability for a, b in pairwise(options))
    assert options[0].reliability < 0.8 < 0.95 <= proposal.chosen.reliability
    assert options[proposal.number_of(proposal.chosen) - 2].reliability < 0.95
    assert options[-1].reliability > 0.98
    assert all(check(INSTANCE, o.plan, o.uncertainty).feasible for o in options)


def test_held_out_days_change_nothing_but_their_own_figures(proposal):
    doubled = np.where(proposal.days.held_out[:, None], 2 * DAYS, DAYS)
    other = plan(INSTANCE, doubled, **QUICK)
    assert [(o.plan, o.reliability) for o in other.options] == [
        (o.plan, o.reliability) for o in proposal.options
    ]
    assert other.chosen.held_out.plan.reliability == 0
    assert "held on only 0 of the 49 held-out days" in other.warnings[0]


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow), 3])
def test_closed_and_quiet_days_never_make_the_plan_dearer(seed):
    rng = np.random.default_rng(seed)
    instance = generate(20, seed, route_size=5)
    days = generate_history(instance, 200, PATTERNS[seed], seed)
    options = {"whole_plan": seed == 3, **QUICK}
    closed = np.insert(days, rng.integers(0, 201, rng.integers(20, 200)), 0, axis=0)
    labels = dated(np.zeros(280)).days
    weekdays = History(tuple(day for k, day in enumerate(labels) if k % 7 < 5), days)
    weeks = days.reshape(40, 5, -1)
    with_weekends = dated(np.hstack([weeks, 0.3 * weeks[:, :2]]).reshape(280, -1))
    for fewer, more in (days, closed), (weekdays, with_weekends):
        before, after = (plan(instance, past, **options).chosen.cost for past in (fewer, more))
        assert after <= 1.02 * before


def tight_routes(levels):
    """Four routes of three customers each, whose vehicles fit 10% more than a level of 1."""
    places = [[0, 0], *([x, y] for x, y in [(9, 0), (0, 9), (-9, 0), (0, -9)] for _ in range(3))]
    instance = Instance([10] * 12, [VehicleType(33, fixed_cost=50)], coordinates=places)
    days = np.random.default_rng(0).normal(10, 0.4, (len(levels), 12)) * levels[:, None]
    return plan(instance, dated(days), **QUICK)


@pytest.mark.parametrize(
    "levels",
    [
        np.resize([1, 1, 1, 1, 1, 1, 0], 364),
        np.resize([1, 1, 1, 1, 1, 0.6, 0.4], 364),
        np.interp(np.arange(364), [0, 290, 363], [0.8, 1.04, 0.8]),
    ],
    ids=["closed Sundays", "low weekends", "autumn peak"],
)
def test_neither_quiet_days_nor_a_season_add_a_vehicle(levels):
    found = tight_routes(levels)
    assert (len(found.chosen.routes), found.kept, found.warnings) == (4, True, ())


def test_constant_demand_needs_no_room():
    instance = Instance([5, 5, 5, 5], [VehicleType(10)], coordinates=np.arange(10).reshape(5, 2))
    found = plan(instance, np.full((100, 4), 5.0), **QUICK)
    assert [len(option.routes) for option in found.options] == [2]
    assert found.kept


def test_a_busy_weekday_is_named_and_can_be_planned_for():
    days = generate_history(INSTANCE, 700, "independent", 3)
    days[5::7] *= 1.5
    (warning,) = plan(INSTANCE, dated(days), **QUICK).warnings
    assert warning.endswith("100 Saturdays. Plan for them alone (plan --weekday saturday).")
    saturday = plan(INSTANCE, dated(days), weekday="saturday", **QUICK).chosen
    assert weakest(saturday, 1.5 * DAYS) > 0.93


def test_rising_demand_is_planned_for_at_its_latest_level():
    found = plan(INSTANCE, DAYS * np.linspace(0.6, 1, 250)[:, None], **QUICK)
    assert weakest(found.chosen, DAYS) >= 0.94
    assert found.days.growth[0] == pytest.approx(1 / 0.6, abs=0.1)
    assert "demand has risen by about" in found.warnings[0]


def test_falling_demand_saves_room_but_keeps_the_promise_on_the_past():
    found = plan(INSTANCE, DAYS * np.linspace(1, 0.6, 250)[:, None], **QUICK)
    assert 0.95 <= weakest(found.chosen, found.days.fitted) < 0.99


def test_a_late_rise_at_one_customer_is_named():
    days = generate_history(INSTANCE, 600, "independent", 3)
    days[-40:, 0] += 100
    assert any("120 latest days" in text for text in plan(INSTANCE, days, 0.9, **QUICK).warnings)


def test_a_short_history_is_named_and_a_far_too_short_one_refused():
    (warning,) = plan(INSTANCE, DAYS, 0.99, **QUICK).warnings
    assert "it leaves 201 days to fit, but judging that takes 300" in warning
    with pytest.raises(InputError, match=r"too short for a promise of 99\.9%.* at most 99\.7%"):
        plan(INSTANCE, DAYS, 0.999)


def test_a_tight_fleet_gets_its_most_reliable_plan():
    found = plan(with_fleet(VehicleType(INSTANCE.demand.sum() * 1.1 / 4, 4)), DAYS, **QUICK)
    assert not found.kept
    assert found.chosen is found.options[-1]
    assert 0.6 < found.chosen.reliability < 0.95


def mixed_fleet(instance, share, added=(0, 0)):
    """Three vans and a truck, which together carry this share of the demand, and any added ones."""
    van = share * instance.demand.sum() / 5
    fleet = [
        VehicleType(van, 3 + added[0], 30, name="van"),
        VehicleType(2 * van, 1 + added[1], 55, 1.4, name="truck"),
    ]
    return Instance(instance.demand, fleet, coordinates=instance.coordinates)


@pytest.mark.parametrize(("seed", "share"), [(1, 1.1), (2, 0.95), (6, 0.8)])
def test_the_named_vehicles_keep_the_promise_and_one_fewer_does_not(seed, share):
    instance = generate(12, seed, route_size=4)
    days = generate_history(instance, 250, PATTERNS[seed % 3], seed)
    long = {"iterations": LONG_SEARCH * 12}
    found = plan(mixed_fleet(instance, share), days, **long)
    larger = found.larger_fleet
    assert (found.kept, bool(found.options)) == (False, share > 1)
    assert f"too small. Add {larger}, and a plan keeps the promise." in found.warnings[0]
    assert check(larger.instance, larger.option.plan, larger.option.uncertainty).feasible
    assert larger.instance.fleet == mixed_fleet(instance, share, larger.added).fleet
    assert plan(larger.instance, days, **long).kept
    for fewer in larger.added - np.eye(2, dtype=int):
        assert min(fewer) < 0 or not plan(mixed_fleet(instance, share, fewer), days, **long).kept


@pytest.mark.parametrize("share", [1.1, 0.9])
def test_a_short_search_names_vehicles_but_does_not_insist_on_them(share):
    found = plan(mixed_fleet(INSTANCE, share), DAYS, **QUICK)
    assert not found.larger_fleet.is_needed
    assert f"if you add {found.larger_fleet}. But the search was short" in found.warnings[0]
    assert "too small" not in found.warnings[0]


def test_an_interrupted_search_does_not_insist_on_its_vehicles():
    def interrupt(number, total):
        if number == 3:
            signal.raise_signal(signal.SIGINT)

    instance = Instance([6, 6], [VehicleType(10, 1)], coordinates=[[0, 0], [1, 1], [2, 2]])
    found = plan(instance, np.full((100, 2), 6), iterations=2 * LONG_SEARCH, on_search=interrupt)
    assert (found.larger_fleet.added, found.larger_fleet.is_needed) == ((1,), False)


def test_vehicles_are_added_where_they_may_serve_and_on_their_own_roads():
    near = [[0, 9, 1, 1], [9, 0, 9, 9], [1, 9, 0, 1], [1, 9, 1, 0]]
    fleet = [VehicleType(10, 5, name="van"), VehicleType(10, 0, depot=1, name="cooler")]
    matrices, allowed = [near, 2 * np.array(near)], [[1, 1], [0, 1]]
    instance = Instance([6, 6], fleet, matrix=matrices, allowed=allowed, ids=["A", "B", "a", "b"])
    found = plan(instance, np.full((100, 2), 6), iterations=50)
    assert str(found.larger_fleet) == "1 x cooler at depot B"
    assert (found.larger_fleet.option.vehicles, found.larger_fleet.option.cost) == ((1, 1), 38)


def test_a_fleet_for_an_average_day_is_named_if_none_keeps_the_promise():
    days = DAYS.copy()
    days[::6, 6] = 200
    found = plan(with_fleet(VehicleType(150, 1)), days, **QUICK)
    assert not found.keeps(found.larger_fleet.option)
    assert re.search("A plan serves an average day if .* orders alone", found.warnings[0])


def test_a_customer_whom_an_added_vehicle_serves_is_not_called_too_large():
    days = np.full((100, 2), 6)
    days[::6, 0] = 30
    fleet, places = [VehicleType(12, 5), VehicleType(12, 0)], [[0, 0], [1, 1], [2, 2]]
    instance = Instance([6, 6], fleet, coordinates=places, allowed=[[1, 1], [0, 1]])
    assert "that may bring them: 1. Split" in plan(instance, days, iterations=50).warnings[0]


def test_a_fleet_below_average_demand_has_no_plan():
    found = plan(with_fleet(VehicleType(50, 2)), DAYS, **QUICK)
    assert (found.options, found.chosen, found.kept) == ((), None, False)
    assert "even for an average day: the customers may demand" in found.warnings[0]


def test_a_customer_who_outgrows_every_vehicle_is_named():
    days = DAYS.copy()
    days[::6, 6] = 200
    assert "may bring them: 7." in plan(with_fleet(VehicleType(150)), days, **QUICK).warnings[0]


def test_the_present_plan_is_judged_alike_and_is_not_undercut_by_a_worse_one(proposal):
    found = plan(INSTANCE, DAYS, present=proposal.chosen.plan, iterations=1)
    assert found.present.reliability == proposal.chosen.reliability
    assert found.present.held_out == proposal.chosen.held_out
    assert found.chosen.cost <= found.present.cost


def test_a_present_plan_may_break_rules_but_must_have_a_cost(proposal):
    partial = Plan(proposal.chosen.plan.routes[1:])
    found = plan(INSTANCE, DAYS, present=partial, iterations=1)
    assert "is not visited" in found.present.violations[0]
    left_out = len(proposal.chosen.routes[0].customers)
    assert f"compared with the others. It leaves out {left_out} customers" in found.warnings[0]
    assert all(option.plan != partial for option in found.options)
    overloaded = plan(INSTANCE, DAYS, present=Plan([Route(1, range(1, 21))]), iterations=1)
    assert "On an average day it breaks 1 rule: route 1 may carry" in overloaded.warnings[0]
    with pytest.raises(InputError, match="cannot be driven: route 2 visits customer 99"):
        plan(INSTANCE, DAYS, present=Plan([Route(1, [1]), Route(1, [99])]))


def test_ctrl_c_keeps_the_plans_so_far():
    begun = []

    def interrupt(number, total):
        begun.append(number)
        if number == 3:
            signal.raise_signal(signal.SIGINT)

    found = plan(INSTANCE, DAYS, on_search=interrupt, **QUICK)
    assert begun == [1, 2, 3]
    assert found.kept
    assert "interrupted" in found.warnings[0]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("wrong", [{"reliability": 95}, {"time_limit": 0}, {"seed": -1}])
def test_wrong_arguments_are_refused_by_name(wrong):
    with pytest.raises(InputError, match=f"{next(iter(wrong))} is {next(iter(wrong.values()))}"):
        plan(INSTANCE, DAYS, **wrong)


@pytest.mark.parametrize("whole_plan", [False, True])
def test_a_small_fleet_keeps_the_promise_by_outsourcing_more(whole_plan):
    vans = VehicleType(INSTANCE.demand.sum() / 4, 3, 20, cost_per_time=0.5)
    instance = with_fleet(vans, outsourcing_cost=[np.inf] * 3 + [500] * 17)
    days = generate_history(INSTANCE, 5250, "independent", 3)
    found = plan(instance, days[:250], whole_plan=whole_plan, **QUICK)
    assert (found.kept, found.warnings) == (True, ())
    assert len(found.chosen.plan.outsourced) > len(found.options[0].plan.outsourced) > 0
    assert found.promise.overflows_in(replay(instance, found.chosen.plan, days)).reliability > 0.93
    for option in found.options:
        assert check(instance, option.plan, option.uncertainty).feasible
        assert option.cost_parts.outsourcing == 500 * len(option.plan.outsourced)
        assert option.cost_parts.time == pytest.approx(option.cost_parts.distance / 2)
        assert sum(option.cost_parts) == pytest.approx(option.cost)


def one_van(**data):
    van = VehicleType(10, 1, fixed_cost=5, cost_per_time=2)
    return Instance([4, 4], [van], coordinates=[(0, 0), (1, 0), (2, 0)], **data)


@pytest.mark.parametrize("whole_plan", [False, True])
@pytest.mark.parametrize(("price", "routes"), [(1, [0]), (9, [1, 0])])
def test_outsourcing_everyone_is_a_plan_that_always_holds(price, routes, whole_plan):
    days = np.random.default_rng(0).uniform(2, 7, (200, 2))
    found = plan(one_van(outsourcing_cost=price), days, whole_plan=whole_plan, iterations=50)
    assert [len(option.routes) for option in found.options] == routes
    assert (found.kept, found.warnings) == (True, ())
    assert found.chosen.plan == Plan([], [1, 2])
    assert (found.chosen.cost, found.chosen.reliability) == (2 * price, 1)


@pytest.mark.parametrize(
    ("routes", "outsourced", "parts"),
    [([Route(1, [1])], (2,), (5, 2, 4, 30)), ([], (1, 2), (0, 0, 0, 50))],
)
def test_the_present_plan_pays_for_its_time_and_for_whom_it_leaves_out(routes, outsourced, parts):
    instance, days = one_van(outsourcing_cost=[20, 30]), np.full((100, 2), 4)
    found = plan(instance, days, present=Plan(routes), iterations=50)
    assert (found.present.plan.outsourced, found.present.violations) == (outsourced, ())
    assert (found.present.cost_parts, found.chosen.cost_parts) == (parts, (5, 4, 8, 0))


def test_a_customer_who_can_be_outsourced_is_not_blamed_for_a_missed_promise():
    days = np.random.default_rng(0).uniform([2, 8], [12, 30], (200, 2))
    found = plan(one_van(outsourcing_cost=[np.inf, 9]), days, **QUICK)
    assert any("may bring them: 1. Split" in warning for warning in found.warnings)
