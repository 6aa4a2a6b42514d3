"""On random routes the checker agrees with PyVRP's evaluation.

Both sides are built here from the same whole numbers. Nothing comes from the peer's conversion.
"""

import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
import pyvrp

from rhvrp import Instance, Plan, Route, VehicleType, check
from rhvrp.model import FEATURES, schedule_of
from rhvrp.model.checker import route_holds

DEPOTS, CUSTOMERS, TYPES = 2, 8, 4
NODES = DEPOTS + CUSTOMERS
NONE = 10**6  # In the drawn numbers: no limit, or no such leg.
SHAPE = (TYPES, NODES, NODES)


def draw(rng):
    """The numbers are small, so that limits are often met exactly."""

    def limits(low, high, size):
        return np.where(rng.random(size) < 0.3, NONE, rng.integers(low, high, size))

    lengths = np.where(rng.random(SHAPE) < 0.03, NONE, 2 * rng.integers(0, 6, SHAPE))
    speeds = rng.choice([0.5, 1, 2], TYPES) if rng.random() < 0.5 else None
    earliest = rng.integers(0, 40, NODES) * (rng.random(NODES) < 0.7)
    widths = np.append(limits(20, 90, DEPOTS), limits(0, 60, CUSTOMERS))
    return SimpleNamespace(
        lengths=lengths,
        speeds=speeds,
        times=rng.integers(0, 10, SHAPE) if speeds is None else lengths / speeds[:, None, None],
        allowed=(rng.random((CUSTOMERS, TYPES)) < 0.95) | np.eye(CUSTOMERS, TYPES, dtype=bool),
        earliest=earliest,
        latest=np.minimum(earliest + widths, NONE),
        service=np.append([0] * DEPOTS, rng.integers(0, 5, CUSTOMERS)),
        demand=rng.integers(0, 6, CUSTOMERS),
        volume=rng.integers(0, 6, CUSTOMERS),
        prices=limits(0, 40, CUSTOMERS),
        types=[
            SimpleNamespace(
                capacity=int(rng.integers(8, 20)),
                fixed=int(rng.integers(0, 50)),
                rate=int(rng.integers(0, 4)),
                wage=int(rng.integers(0, 3)),
                start=int(rng.integers(DEPOTS)),
                end=int(rng.integers(DEPOTS + 1)),  # DEPOTS stands for an open route.
                **dict(zip(["duration", "distance"], limits(15, 50, 2).tolist(), strict=True)),
                **dict(zip(["stops", "volume"], limits([2, 6], [6, 16], 2).tolist(), strict=True)),
            )
            for _ in range(TYPES)
        ],
    )


def ours(drawn):
    def limit(value):
        return None if value == NONE else value

    fleet = [
        VehicleType(
            each.capacity,
            fixed_cost=each.fixed,
            cost_per_distance=each.rate,
            cost_per_time=each.wage,
            depot=each.start,
            end="none" if each.end == DEPOTS else each.end,
            speed=1 if drawn.speeds is None else drawn.speeds[index],
            max_duration=limit(each.duration),
            max_distance=limit(each.distance),
            max_stops=limit(each.stops),
            max_loads={} if each.volume == NONE else {"volume": each.volume},
        )
        for index, each in enumerate(drawn.types)
    ]
    return Instance(
        drawn.demand,
        fleet,
        matrix=np.where(drawn.lengths == NONE, math.inf, drawn.lengths),
        times=drawn.times if drawn.speeds is None else None,
        allowed=drawn.allowed,
        earliest=drawn.earliest,
        latest=np.where(drawn.latest == NONE, math.inf, drawn.latest),
        service=drawn.service,
        loads={"volume": drawn.volume},
        outsourcing_cost=np.where(drawn.prices == NONE, math.inf, drawn.prices),
    )


def theirs(drawn):
    """A type's own load keeps it from a customer. An open route ends at one more location."""

    def matrices(stack):
        return [np.pad(layer * (1 - np.eye(NODES)), (0, 1)).astype(int) for layer in stack]

    windows = [
        {"tw_early": a, "tw_late": b} for a, b in zip(drawn.earliest, drawn.latest, strict=True)
    ]
    loads = np.column_stack([drawn.demand, drawn.volume, [1] * CUSTOMERS, ~drawn.allowed])
    prizes = [{} if x == NONE else {"prize": x, "required": False} for x in drawn.prices]
    clients = [
        pyvrp.Client(node, load, service_duration=drawn.service[node], **windows[node], **prize)
        for node, (load, prize) in enumerate(zip(loads.tolist(), prizes, strict=True), DEPOTS)
    ]
    fleet = [
        pyvrp.VehicleType(
            capacity=[each.capacity, each.volume, each.stops, *NONE * (np.arange(TYPES) != index)],
            start_depot=each.start,
            end_depot=each.end,
            fixed_cost=each.fixed,
            unit_distance_cost=each.rate,
            unit_duration_cost=each.wage,
            shift_duration=each.duration,
            max_distance=min(each.distance, NONE - 1),
            profile=index,
        )
        for index, each in enumerate(drawn.types)
    ]
    depots = [pyvrp.Depot(node, **windows[node]) for node in range(DEPOTS)] + [pyvrp.Depot(NODES)]
    locations = [pyvrp.Location(0, 0)] * (NODES + 1)
    return pyvrp.ProblemData(
        locations, clients, depots, fleet, matrices(drawn.lengths), matrices(drawn.times)
    )


@pytest.fixture(scope="module")
def cases():
    """For each route: the instance, our route, our report, and PyVRP's route."""
    rng, found = np.random.default_rng(0), []
    for _ in range(100):
        drawn = draw(rng)
        instance, data = ours(drawn), theirs(drawn)
        for _ in range(30):
            visits, index = rng.permutation(CUSTOMERS)[: rng.integers(1, 6)], rng.integers(TYPES)
            route = Route(index + 1, (visits + 1).tolist())
            report = check(instance, Plan([route]))
            found.append((instance, route, report, pyvrp.Route(data, visits.tolist(), index)))
    return found


def test_the_routes_cover_every_feature_and_both_verdicts(cases):
    features = {feature for instance, *_ in cases for feature in instance.features}
    assert features == {*FEATURES} - {"late_legs", "vehicle_service"}  # PyVRP has neither.
    verdicts = Counter(other.is_feasible() for *_, other in cases)
    assert min(verdicts[True], verdicts[False]) > len(cases) / 5


def test_feasibility(cases):
    for instance, route, _, other in cases:
        assert route_holds(instance, route) == other.is_feasible()


def test_the_kind_of_rule_that_is_broken(cases):
    for _, _, report, other in cases:
        said = " ".join(report.violations)
        assert ("no such leg" in said) == (other.distance() >= NONE)
        if report.routes:
            words = ["its capacity", "of volume", "max_stops"]
            assert [word in said for word in words] == [x > 0 for x in other.excess_load()[:3]]
            assert ("does not allow" in said) == any(other.excess_load()[3:])
            assert ("max_distance" in said) == other.has_excess_distance()
            assert ("closes" in said or "max_duration" in said) == other.has_time_warp()


def test_distance_cost_and_loads(cases):
    for instance, route, report, other in cases:
        for measured in report.routes:
            length = instance.path_length(instance.nodes_of(route), route.vehicle_type)
            assert length == other.distance()
            assert report.cost_parts[:2] == (other.fixed_vehicle_cost(), other.distance_cost())
            assert [measured.nominal_load, measured.loads["volume"]] == other.delivery()[:2]


def on_time(cases):
    """After a missed window PyVRP turns the clock back and we do not, so the times differ."""
    for instance, route, report, other in cases:
        if report.routes and "closes" not in " ".join(report.violations):
            yield instance, route, report.routes[0].schedule, other


def test_no_departure_gives_a_shorter_duration_than_pyvrps(cases):
    for _, _, schedule, other in on_time(cases):
        assert schedule.duration >= other.duration()


def test_a_paid_route_takes_pyvrps_duration_and_costs_the_same(cases):
    paid = [case for case in on_time(cases) if case[3].duration_cost()]
    assert sum(other.wait_duration() > 0 for *_, other in paid) > 30
    for instance, route, schedule, other in paid:
        assert schedule.duration == other.duration()
        assert check(instance, Plan([route])).cost_parts.time == other.duration_cost()


def test_a_plan_that_leaves_customers_out_has_pyvrps_verdict_and_cost():
    rng, verdicts = np.random.default_rng(1), Counter()
    for _ in range(400):
        drawn = draw(rng)
        visits = rng.permutation(CUSTOMERS)[: rng.integers(5)]
        left_out = np.setdiff1d(range(CUSTOMERS), visits)
        drawn.prices[left_out[1:]] %= NONE  # At most one of them must be visited.
        groups = zip(rng.permutation(TYPES), np.array_split(visits, 2), strict=False)
        routes = [(index, group) for index, group in groups if group.size]
        report = check(ours(drawn), Plan(Route(index + 1, group + 1) for index, group in routes))
        data = theirs(drawn)
        other = pyvrp.Solution(data, [pyvrp.Route(data, g.tolist(), index) for index, g in routes])
        assert report.feasible == other.is_feasible()
        verdicts[report.feasible, len(routes)] += 1
        if report.feasible:
            assert report.outsourced == tuple(left_out + 1)
            assert report.cost_parts.outsourcing == other.uncollected_prizes()
            assert report.cost == pyvrp.CostEvaluator([0] * (3 + TYPES), 0, 0).cost(other)
    assert len(verdicts) == 6


def test_from_pyvrps_departure_the_schedule_is_pyvrps(cases):
    for instance, route, _, other in on_time(cases):
        stated = Route(route.vehicle_type, route.customers, departure=other.start_time())
        schedule = schedule_of(instance, stated)
        assert schedule.duration == other.duration()
        assert [(visit.arrival + visit.wait, visit.wait) for visit in schedule.visits] == [
            (stop.start_time, stop.wait_duration) for stop in other if stop.is_client()
        ]


def test_the_latest_departure_is_pyvrps_moved_by_its_slack(cases):
    for _, _, schedule, other in on_time(cases):
        if schedule.latest_departure not in (None, np.inf):
            assert schedule.latest_departure == other.start_time() + other.slack()
