"""The completion bounds against the ends of all feasible routes."""

import numpy as np
import pytest

from rhvrp.bounds.branch_price.pricing.graph import completion_bound, may_complete
from rhvrp.bounds.branch_price.pricing.pricer import Pricer, PricingProblem
from support.bound_problems import (
    awkward_problem,
    feasible_routes,
    prepared_run,
    random_reduced_costs,
    with_scenarios,
)


@pytest.mark.parametrize("kind", ["factor", "discrete"])
def test_refined_completions_are_tighter_and_below_each_end_of_a_route(kind):
    instance, uncertainty = awkward_problem(kind, "asymmetric", seed=5)
    run = prepared_run(instance, uncertainty)
    reduced_costs, _ = random_reduced_costs(run, np.random.default_rng(0))
    problem = PricingProblem(2, reduced_costs, with_scenarios(run.fleet.models[2], uncertainty))
    pricer = Pricer(run, 2)
    graph = pricer._graph(problem, reduced_costs.arcs[2], levels=8)
    backward = graph.link_backward_graph()
    before = graph.completions.copy()
    backward.extrapolate_arrivals(0, graph.levels)
    graph.bound_by_scenario(lambda: None)
    assert (graph.completions > before).any()
    excluded = 0
    for route in (r for r in feasible_routes(instance, uncertainty) if r.vehicle_type == 3):
        for cut in range(len(route.customers)):
            start, end = list(route.customers[: cut + 1]), [*route.customers[cut:], 0]
            cost, sums = graph.costs[end[:-1], end[1:]].sum(), graph.resources.terms[start].sum(0)
            bound = completion_bound.py_func(graph, end[0], graph.resources.weights[start].sum())
            assert bound <= cost
            assert may_complete.py_func(graph, end[0], sums, cost + 1e-9)
            excluded += not may_complete.py_func(graph, end[0], sums, bound + 1e-3)
    assert excluded > 0
