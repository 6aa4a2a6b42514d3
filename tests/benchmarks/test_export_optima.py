from dataclasses import replace

import pytest

import rhvrp
from benchmarks import export_optima
from benchmarks.export_optima import PLANS, TABLE, read_optima
from rhvrp.analysis.published import PUBLISHED_TOLERANCE, published_table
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


def test_each_cost_is_that_of_a_feasible_plan_and_no_dearer_than_the_appendix(benchmark_data):
    optima = read_optima(TABLE)
    assert sorted(optima) == sorted(path.stem for path in PLANS.glob("*.json"))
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
    """Export a sweep whose rows have the kept plan of one problem, under two sets."""
    instance, result = kept_plan("fsmd-19.budget")
    sizes = {"num_customers": instance.num_customers, "num_types": instance.num_types}
    same = sizes | {"instance": "any", "instance_digest": instance.digest(), "capacity_scale": 1.1}
    problems = [Problem(**same, set=name, alpha=0.1, beta=0.5) for name in ("budget", "discrete")]
    bounded, table = replace(result, lower_bound=1000.0), tmp_path / "table.csv"
    with Store(tmp_path / "sweep") as store:
        store.write_instance(instance, instance.digest(), "")
        store.append([result_row(Cell(problem=p, method="hybrid"), bounded) for p in problems])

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


def test_a_bound_above_a_plan_is_refused(export, capsys):
    with pytest.raises(SystemExit):
        export[0](2000.0, 1500.0)
    assert "its bound of 1500.0 is wrong" in capsys.readouterr().err
