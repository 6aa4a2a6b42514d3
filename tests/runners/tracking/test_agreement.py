"""The terminal, the report, the data frames and MLflow give the same means."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

from rhvrp import analysis
from rhvrp.runners.sweep.summary import print_summary
from support.mlflow_stores import catch_up, client, runs_by_name
from support.own_code import plan_sweep, run_here

pytestmark = pytest.mark.slow

METHODS = """
import rhvrp

def routes(task, size):
    customers = range(1, task.instance.num_customers + 1)
    parts = [customers[first : first + size] for first in range(0, len(customers), size)]
    return rhvrp.Plan(rhvrp.Route(1, part) for part in parts)
"""
GRID = "instances=*.csv fleet=fleet.txt seeds=[1,2] time_limit_per_customer=1"


def write_method(name, body):
    Path(f"{name}.py").write_text(f"{METHODS}\ndef {name}(task):\n    {body}\n")


def figures_everywhere(folder, capsys, *methods, near=None):
    """Run the methods, and return each solver's mean gap once all four places agree on it.

    `near` is a best known cost for the instance of that name.
    """
    line = f"{GRID} algorithms=[{','.join(f'{name}.py:{name}' for name in methods)}]"
    if near:
        Path("bks.csv").write_text(f"instance,cost\nnear,{near}\n")
        line += " best_known=bks.csv"
    rows = pd.DataFrame(run_here(line, folder))
    stated = rows["instance"].map({"near": near}).astype(float)
    best = stated.fillna(rows.groupby("problem")["cost"].transform("min"))
    rows["gap"] = 100 * (rows["cost"] - best) / best
    plain = rows.groupby(["method", "instance"])["gap"].mean().dropna()
    expected = plain.groupby("method").mean().to_dict()

    print_summary(plan_sweep(line, folder).design.cells, folder)
    lines = [text.split() for text in capsys.readouterr().out.splitlines() if text.strip()]
    of_solvers = (words for words in lines if words[0] in expected and "%" in words[-1])
    printed = {words[0]: next(word for word in words if "%" in word) for words in of_solvers}
    assert printed == {name: f"{gap:.2f}%" for name, gap in expected.items()}

    tables = analysis.write_report(folder, maps=[]).page.parent / "tables"
    standings = pd.read_csv(tables / "standings.csv", index_col="solver")
    results = pd.read_csv(tables / "results.csv", index_col=["solver", "instance"])
    assert standings["mean_gap_percent"].to_dict() == approx(expected, abs=1e-4)
    assert results["mean_gap_percent"].dropna().to_dict() == approx(plain.to_dict(), abs=1e-4)
    assert list(analysis.load(folder)["gap_percent"]) == approx(list(rows["gap"]), nan_ok=True)

    catch_up(folder)
    means = runs_by_name(client(folder), "rhvrp means").values()
    tracked = {each.data.tags["solver"]: each.data.metrics for each in means}
    assert sorted(tracked, key=lambda name: tracked[name]["rank"]) == list(printed)
    assert list(standings.index) == list(printed)
    for metric in ("final_gap_percent", "primal_integral_percent", "problems", "runs_without_plan"):
        column = standings["mean_gap_percent" if metric == "final_gap_percent" else metric]
        assert {s: own[metric] for s, own in tracked.items()} == approx(dict(column), abs=1e-4)
    runs = runs_by_name(client(folder), query="tags.kind = 'search'").values()
    for metric, values in (
        ("final_gap_percent", rows["gap"]),
        ("gap_to_published_percent", rows["gap"].where(stated.notna())),
    ):
        logged = {r.data.tags["rhvrp.key"]: r.data.metrics.get(metric, -1) for r in runs}
        assert logged == approx(dict(zip(rows["key"], values.fillna(-1), strict=True)), abs=1e-4)
    return expected


def test_all_agree_before_and_after_a_cheaper_plan_a_mended_method_and_a_table(folder, capsys):
    for name, spread in (("near", 1), ("far", 7)):
        customers = "".join(f"c{k},{10 + spread * k},{k % 2},1\n" for k in range(6))
        Path(f"{name}.csv").write_text(f"id,x,y,demand\ndepot,0,0,\n{customers}")
    Path("fleet.txt").write_text("type,capacity\nvan,100\n")
    write_method("small", "return routes(task, task.seed)")
    write_method("frail", "return routes(task, 3 if task.instance.name == 'near' else 0)")
    write_method("whole", "return routes(task, 6)")

    first = figures_everywhere(folder, capsys, "small", "frail")
    cheaper = figures_everywhere(folder, capsys, "whole")
    write_method("frail", "return routes(task, 3)")
    mended = figures_everywhere(folder, capsys, "frail")
    with_table = figures_everywhere(folder, capsys, "whole", near=20)

    assert first["frail"] == cheaper["whole"] == mended["whole"] == 0
    assert first["small"] < cheaper["small"] == mended["small"]
    assert 0 < mended["frail"] != cheaper["frail"]
    assert with_table["whole"] > 0
