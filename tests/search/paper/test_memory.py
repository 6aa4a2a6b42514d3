"""ILS's perturbation and AMP's reference set, on plans small enough to follow by hand."""

from rhvrp import Instance, Nominal, VehicleType
from rhvrp.model.monitor import Monitor
from rhvrp.search.paper.construction import new_builder
from rhvrp.search.paper.ils import remove_dearest_routes
from rhvrp.search.paper.reference_set import add_provisional_route, new_reference_set, replace_worst
from rhvrp.search.routes.storage import working_trips
from rhvrp.search.run import SearchRun


def run_on_a_line(*places):
    instance = Instance(
        [1] * len(places), [VehicleType(2)], coordinates=[(x, 0) for x in (0, *places)]
    )
    return SearchRun(instance, Nominal(instance.demand), 0, Monitor(None), None, None)


def unrouted_after_perturbing(radius):
    run = run_on_a_line(100, 90, 80, 10)
    run.set_routes((0, [customer]) for customer in (1, 2, 3, 4))
    remove_dearest_routes(run.routes, radius)
    return [customer for customer in (1, 2, 3, 4) if run.routes.route_of[customer] < 0]


def test_the_dearest_route_goes_with_all_in_the_radius_or_else_the_nearest():
    assert unrouted_after_perturbing(25.0) == [1, 2, 3]
    assert unrouted_after_perturbing(5.0) == [1, 2]


def remembering(run, size, *plans):
    memory = new_reference_set(run.problem, size)
    for cost, *routes in plans:
        run.set_routes((0, customers) for customers in routes)
        replace_worst(memory, run.routes, cost)
    run.set_routes([])
    return memory


def test_a_better_plan_replaces_the_worst_unless_it_is_there():
    plans = [(cost, [1, 2]) for cost in (30.0, 20.0, 40.0, 10.0, 10.0)]
    assert sorted(remembering(run_on_a_line(1, 2), 2, *plans).cost) == [10, 20]


def test_edges_count_in_both_directions_and_weigh_by_their_plans_cost():
    run = run_on_a_line(1, 2, 3, 4)
    plans = (10.0, [1, 4], [2], [3]), (15.0, [4, 1], [2, 3]), (20.0, [1, 2], [3, 4])
    memory = remembering(run, 3, *plans)
    assert memory.departure_score[:, 1].tolist() == [1 * 2, 0.5 * 3, 0]
    assert add_provisional_route(new_builder(run, 3), memory, 1.0)
    assert next(working_trips(run.routes)) == (0, [1, 4])
