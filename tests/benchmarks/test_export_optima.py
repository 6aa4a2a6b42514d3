from dataclasses import replace
from pathlib import Path

import pytest

import rhvrp
from benchmarks import export_optima
from benchmarks.export_optima import PLANS, TABLE, read_optima
from rhvrp.analysis.published import OPTIMA, PUBLISHED_TOLERANCE, published_table
from rhvrp.formats import read_plan
from rhvrp.model.result import checked_result
from rhvrp.results import Cell, Problem, result_row
from rhvrp.results.store import Store


def kept_plan(problem):
    name, set_name = problem.split(".")
    instance = rhvrp.read(name)
    plan = read_plan(PLANS / f"{problem}.json", instance)
    uncertainty = rhvrp.paper_set(instance, set_name)
    return instance, checked_result("hybrid", instance.scaled(1.1), uncertainty, plan)


def problem_of(instance, set_name):
    sizes = {"num_customers": instance.num_customers, "num_types": instance.num_types}
    same = sizes | {"instance": "any", "instance_digest": instance.digest(), "capacity_scale": 1.1}
    return Problem(**same, set=set_name, alpha=0.1, beta=0.5)


def test_each_cost_is_that_of_a_feasible_plan_and_no_dearer_than_the_appendix(benchmark_data):
    optima = read_optima(TABLE)
    assert sorted(optima) == sorted(path.stem for path in PLANS.glob("*.json"))
    proved = [bound >= cost * (1 - 1e-6) for cost, bound in optima.values()]
    assert len(proved) == 366
    assert sum(proved) > 0.9 * 366  # The report says that most are optima.
    for problem, (cost, bound) in optima.items():
        name, set_name = problem.split(".")
        assert kept_plan(problem)[1].cost == pytest.approx(cost, rel=1e-9)
        assert (
            bound
            <= cost
            <= float(published_table("paper_costs")[name][set_name]) + (PUBLISHED_TOLERANCE)
        )


@pytest.fixture
def export(benchmark_data, tmp_path):
    """Export a sweep whose rows have the kept plan of one problem, under two capacities."""
    instance, result = kept_plan("fsmd-19.budget")
    papers, plan = problem_of(instance, "budget"), result.plan
    demands = rhvrp.paper_set(instance, "budget")
    roomy = checked_result("hybrid", instance.scaled(1.2), demands, plan)
    results = {1.1: replace(result, lower_bound=1000.0), 1.2: replace(roomy, lower_bound=1020.0)}
    table = tmp_path / "table.csv"
    with Store(tmp_path / "sweep") as store:
        store.write_instance(instance, instance.digest(), "")
        for scale, bounded in results.items():
            cell = Cell(problem=replace(papers, capacity_scale=scale), method="hybrid")
            store.append([result_row(cell, bounded)])

    def run(cost, bound):
        table.write_text(f"problem,cost,lower_bound\nfsmd-19.budget,{cost},{bound}\n")
        plans = tmp_path / "plans"
        export_optima.main([str(tmp_path / "sweep"), "--plans", str(plans), "--table", str(table)])
        return read_optima(table), [path.name for path in plans.iterdir()]

    return run, result.cost


def test_only_better_figures_for_the_papers_problems_are_kept(export, capsys):
    run, cost = export
    assert run(1050.0, 900.0) == ({"fsmd-19.budget": (1050.0, 1000.0)}, [])
    assert "| 1050.00 | 1000.00 | 4.76% |" in capsys.readouterr().out
    assert run(2000.0, 1010.0) == ({"fsmd-19.budget": (cost, 1010.0)}, ["fsmd-19.budget.json"])


def test_a_bound_above_a_plan_is_refused_before_any_plan_is_written(export, capsys, tmp_path):
    with pytest.raises(SystemExit):
        export[0](2000.0, 1500.0)
    assert "its bound of 1500.0 is wrong" in capsys.readouterr().err
    assert not list((tmp_path / "plans").iterdir())


def test_a_bound_above_the_kept_plan_fails_verify_and_the_export(benchmark_data, cli, capsys):
    instance = rhvrp.read("fsmd-19")
    alone = rhvrp.Plan(rhvrp.Route(3, [customer]) for customer in range(1, 101))
    demands = rhvrp.paper_set(instance, "budget")
    result = checked_result("mine", instance.scaled(1.1), demands, alone)
    cell = Cell(problem=problem_of(instance, "budget"), method="mine")
    with Store(Path("sweep")) as store:
        store.write_instance(instance, instance.digest(), "")
        store.append([result_row(cell, replace(result, lower_bound=1200.0))])

    assert f"no plan is below 1200, but {OPTIMA} has one" in cli("verify sweep").out
    with pytest.raises(SystemExit):
        export_optima.main(["sweep", "--plans", "plans", "--table", "table.csv"])
    assert "has a wrong row" in capsys.readouterr().err
