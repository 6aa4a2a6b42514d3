"""PyVRP gets every certain feature as it was posed, and the other peers refuse them by name."""

import math
from dataclasses import replace

import numpy as np
import pytest

import rhvrp
from rhvrp import Instance, VehicleType
from rhvrp.model import FEATURES
from rhvrp.peers.pyvrp import problem_data
from rhvrp.peers.pyvrp_problem import NO_LIMIT, ProfiledProblem, common_scaling
from support.random_problems import VARIANTS, random_instance
from support.timed_problems import COSTS, random_timed_instance, timed_optimum, with_costs

CERTAIN = [feature for feature in FEATURES if feature != "late_legs"]
LINE = [(0, 0), (1, 0), (2, 0), (3, 0)]


def cost_of(instance):
    """Infinite if it finds no plan. A plan that the checker refuses raises."""
    result = rhvrp.solve(instance, algorithm="pyvrp", seed=1, iterations=600)
    return math.inf if result.plan is None else result.cost


def assert_optimal(instance):
    optimum = timed_optimum(instance, rhvrp.Nominal(instance.demand))
    assert cost_of(instance) == pytest.approx(optimum, rel=1e-4)


def with_feature(feature):
    rng = np.random.default_rng(0)
    wanted = [feature, "time_windows"] if feature in ("late_legs", "vehicle_service") else [feature]
    while feature not in (instance := random_timed_instance(5, rng, wanted)).features:
        pass
    return instance


def in_other_units(instance, length, time, load):
    fleet = [
        replace(
            vehicle,
            capacity=vehicle.capacity * load,
            cost_per_distance=vehicle.cost_per_distance / length,
            cost_per_time=vehicle.cost_per_time / time,
            speed=vehicle.speed * length / time,
            service=vehicle.service * time,
            max_duration=vehicle.max_duration and vehicle.max_duration * time,
        )
        for vehicle in instance.fleet
    ]
    earliest, latest, service = (part * time for part in instance.windows())
    times = {"earliest": earliest, "latest": latest, "service": service}
    places, prices = instance.coordinates * length, instance.outsourcing_cost
    return Instance(
        instance.demand * load, fleet, coordinates=places, outsourcing_cost=prices, **times
    )


@pytest.mark.parametrize("feature", CERTAIN)
def test_the_optimum_with_each_feature(feature):
    assert_optimal(with_feature(feature))


@pytest.mark.parametrize("seed", range(21))
@pytest.mark.slow
def test_the_optimum_with_mixed_features(seed):
    rng = np.random.default_rng(seed)
    features = [feature for feature in CERTAIN if rng.random() < 0.6]
    assert_optimal(random_timed_instance(5, rng, features, VARIANTS[seed % len(VARIANTS)]))


@pytest.mark.parametrize("variant", ["site", "per_type"])
def test_the_optimum_where_types_have_their_own_legs(variant):
    assert_optimal(random_instance(variant, 5, np.random.default_rng(0)))


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_optimum_with_both_costs_and_no_rule_of_time(variant):
    rng = np.random.default_rng(0)
    assert_optimal(with_costs(random_instance(variant, 5, rng), rng, COSTS))


@pytest.mark.parametrize(
    ("prices", "count", "outsourced"),
    [([1, 0, 1], 1, (1, 2, 3)), ([3e9, 1e9, 2e9], 1, (2,)), ([9, 9, 9], 0, (1, 2, 3))],
)
def test_the_cheapest_to_give_away_are_outsourced_and_may_be_all(prices, count, outsourced):
    instance = Instance(
        [1, 1, 1], [VehicleType(2.999, count)], coordinates=LINE, outsourcing_cost=prices
    )
    result = rhvrp.solve(instance, algorithm="pyvrp", seed=1, iterations=600)
    assert result.plan.outsourced == outsourced


def test_it_never_starts_dearer_than_outsourcing_everyone():
    places = np.random.default_rng(0).uniform(100, 110, (201, 2))
    places[0] = 0
    instance = Instance(np.ones(200), [VehicleType(10)], coordinates=places, outsourcing_cost=20)
    assert rhvrp.solve(instance, algorithm="pyvrp", iterations=1).cost == 200 * 20


@pytest.mark.parametrize("costs", [(), COSTS])
@pytest.mark.parametrize("units", [(1e3, 1 / 60, 1e-3), (1e-4, 6e4, 1e9), (1e8, 1e-6, 1)])
def test_units_do_not_matter(units, costs):
    rng = np.random.default_rng(2)
    instance = random_timed_instance(5, rng, ["time_windows", "max_duration", *costs], "hvrp")
    instance = in_other_units(instance, 1, 1, 1)
    assert cost_of(in_other_units(instance, *units)) == pytest.approx(cost_of(instance), rel=1e-3)
    assert cost_of(instance) < math.inf


@pytest.mark.parametrize("limit", ["max_duration", "max_distance", "latest", "max_loads"])
@pytest.mark.parametrize(("short_by", "routes"), [(0, 1), (1e-8, 2)])
def test_a_limit_may_be_met_exactly_and_not_passed(limit, short_by, routes):
    most = 4.4 - short_by
    value = {"volume": most} if limit == "max_loads" else most
    vehicle = VehicleType(9, **{} if limit == "latest" else {limit: value})
    instance = Instance(
        [1, 1, 1],
        [vehicle],
        matrix=np.full((4, 4), 1.1),
        latest=[most if limit == "latest" else math.inf] + [math.inf] * 3,
        loads={"volume": [1.1, 1.1, 2.2]},
    )
    assert cost_of(instance) == pytest.approx(1.1 * (3 + routes))


@pytest.mark.parametrize(("end", "driving"), [(None, 6), ("none", 3)])
@pytest.mark.parametrize(("short_by", "fixed_cost"), [(0, 0), (1e-6, 100)])
def test_a_type_adds_its_service_at_each_customer_and_no_depot(end, driving, short_by, fixed_cost):
    limits = {"end": end, "max_duration": driving + 3 * 2.5 - short_by}
    fleet = [VehicleType(9, 1, 100, **limits), VehicleType(9, 1, service=2, **limits)]
    assert cost_of(Instance([1, 1, 1], fleet, coordinates=LINE, service=0.5)) == (
        driving + fixed_cost
    )


def test_appointments_at_times_that_no_decimals_hold():
    times = [1 / 3, 7 / 3, 13 / 3, 19 / 3]
    fleet = [VehicleType(9, end="none")]
    assert cost_of(Instance([1, 1, 1], fleet, coordinates=LINE, earliest=times, latest=times)) == 3


def test_a_barred_leg_is_not_used_even_if_distance_is_free_and_vehicles_are_dear():
    matrix = np.full((4, 4), math.inf)
    matrix[0] = matrix[:, 0] = matrix[1, 2] = 1
    fleet = [VehicleType(9, fixed_cost=1e9, cost_per_distance=0)]
    assert cost_of(Instance([1, 1, 1], fleet, matrix=matrix)) == 2e9


def test_a_type_without_vehicles_is_passed_over():
    fleet = [VehicleType(9, 0, speed=9), VehicleType(9, max_stops=2), VehicleType(9, speed=0.1)]
    assert_optimal(Instance([1, 1, 1], fleet, coordinates=LINE, latest=[5, 5, 5]))


def scaled_model(fleet, **options):
    rng = np.random.default_rng(0)
    demand, places = rng.integers(1, 40, 300), rng.integers(0, 100, (301, 2))
    opens = rng.integers(0, 900, 300)
    times = {"earliest": opens, "latest": opens + 30, "service": 10}
    problem = ProfiledProblem(
        Instance(demand, fleet, coordinates=places, **times, **options), demand
    )
    scaling = common_scaling(problem)
    return problem, scaling, problem_data(problem, scaling)


@pytest.mark.parametrize("rule", ["one_decimal_down", "three_decimals"])
def test_a_benchmark_is_scaled_exactly_by_one_number_and_keeps_the_default_penalties(rule):
    from pyvrp import PenaltyParams

    problem, scaling, data = scaled_model([VehicleType(200, fixed_cost=500)], distance_rule=rule)
    scale, vehicle, defaults = scaling.length_scale, data.vehicle_type(0), PenaltyParams()
    for matrix in (data.distance_matrix(0), data.duration_matrix(0)):
        assert np.array_equal(matrix / scale, problem.instance.distance_matrices()[0])
    assert (vehicle.capacity, vehicle.fixed_cost) == ([200 * scale], 500 * scale)
    assert scaling.penalties[:2] == (defaults.min_penalty, defaults.max_penalty)


def test_a_benchmark_keeps_its_own_rates_prizes_and_the_default_penalties():
    _, scaling, data = scaled_model([VehicleType(200, cost_per_time=1)], outsourcing_cost=21)
    vehicle = data.vehicle_type(0)
    assert (vehicle.unit_distance_cost, vehicle.unit_duration_cost) == (1, 1)
    assert data.client(0).prize == 21 * scaling.length_scale == 21 * scaling.time_scale
    assert scaling.penalties[:2] == (0.1, 1e5)


def test_a_plan_of_barred_legs_does_not_overflow_at_the_highest_penalty():
    from pyvrp import Route

    fleet = [VehicleType(1e4, cost_per_distance=rate, max_duration=50) for rate in (1, 7 / 3)]
    _, scaling, data = scaled_model(fleet, allowed=[[True, False]] * 300)
    routes = [Route(data, [client], 1) for client in range(300)]
    excess = sum(route.excess_distance() + route.time_warp() for route in routes)
    assert not any(route.is_feasible() for route in routes)
    assert excess * scaling.penalties.maximum < NO_LIMIT / 2


def test_many_profiles_lower_the_largest_size():
    fleet = [VehicleType(9, speed=speed, max_duration=99) for speed in (1, 1, 2, 3, 4)]
    instance = Instance(np.ones(5001), fleet, coordinates=np.zeros((5002, 2)))
    with pytest.raises(rhvrp.InputError, match="4 full distance matrices, and so at most 5,000"):
        rhvrp.solve(instance, algorithm="pyvrp")


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("peer", ["hgs", "ails2"])
def test_the_other_peers_refuse_each_feature_by_name(peer, feature):
    with pytest.raises(rhvrp.InputError, match=f"it does not serve .*{FEATURES[feature]}"):
        rhvrp.solve(with_feature(feature), algorithm=peer)


def test_late_legs_are_refused():
    with pytest.raises(rhvrp.InputError, match="it does not serve uncertain travel times"):
        rhvrp.solve(with_feature("late_legs"), algorithm="pyvrp")
