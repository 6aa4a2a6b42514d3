"""Running a search on a task, above all on a set that it knows only by its worst cases."""

import pytest

import rhvrp
from rhvrp.formats import generate
from rhvrp.methods.registry import SEARCHES
from rhvrp.methods.solving import partial_result
from rhvrp.search.hybrid.episode import EpisodeRunner
from support.own_code import Hidden, problem_without_kernel
from support.random_problems import enumerated_optimum
from support.search_states import assert_reaches


@pytest.mark.parametrize("algorithm", SEARCHES)
@pytest.mark.slow
def test_finds_the_optimum_of_small_problems(algorithm):
    for seed in range(14):
        problem = problem_without_kernel(seed)
        optimum = enumerated_optimum(*problem)
        assert_reaches(optimum, *problem, rel=1e-9, algorithm=algorithm, iterations=40_000)


@pytest.mark.parametrize("name", ["ellipsoid", pytest.param("cardinality", marks=pytest.mark.slow)])
def test_comes_close_to_the_same_set_with_its_kernel_and_beats_the_box(name):
    instance = generate(40, 3, route_size=8)
    known, box = (rhvrp.paper_set(instance, each, 0.4, 0.05) for each in (name, "box"))
    hidden, again, native, safe = (
        rhvrp.solve(instance, each, iterations=150_000)
        for each in (Hidden(known), Hidden(known), known, box)
    )
    assert hidden.cost <= 1.01 * native.cost < safe.cost
    assert (hidden.plan, hidden.iterations) == (again.plan, 150_000)
    assert hidden.curve[-1].cost == hidden.cost


def test_finds_a_plan_where_the_box_has_none():
    instance = generate(30, 3, route_size=6, limited_fleet=True)
    supply = sum(vehicle_type.capacity * vehicle_type.count for vehicle_type in instance.fleet)
    instance = instance.scaled(1.2 * instance.demand.sum() / supply)
    assert rhvrp.solve(instance, rhvrp.paper_set(instance, "box", 0.25)).status == "infeasible"
    own = Hidden(rhvrp.paper_set(instance, "ellipsoid_axis", 0.25))
    assert rhvrp.solve(instance, own, iterations=50_000).status == "feasible"


def test_a_search_that_fails_keeps_its_best_plan(monkeypatch):
    def fail(*_):
        raise RuntimeError

    monkeypatch.setattr(EpisodeRunner, "finish", fail)
    with pytest.raises(RuntimeError) as failure:
        rhvrp.solve(generate(10), iterations=2000)

    partial = partial_result(failure.value)
    assert partial.status == "error"
    assert rhvrp.check(generate(10), partial.plan).cost == partial.cost == partial.curve[-1].cost
