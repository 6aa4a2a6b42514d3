"""What is stored and shown of outsourcing and of the parts of a cost, on two customers.

Serving A alone costs 7 for the van, 20 for the distance and 12.5 for 25 minutes. Giving away A
costs 50, and B 30.
"""

import json
from pathlib import Path

import pytest

from rhvrp import VehicleType, analysis
from rhvrp.analysis import report
from rhvrp.analysis.frames import Study
from rhvrp.analysis.report import late_legs, problems, robustness
from rhvrp.analysis.report.data import ReportData
from rhvrp.formats import inputs
from rhvrp.results import Sweep
from rhvrp.results.rows import COST_COLUMNS
from rhvrp.results.store import Store
from support.late_sweeps import stored, street
from support.own_code import run_here

VAN = VehicleType(10, count=1, fixed_cost=7, cost_per_time=0.5, name="van")
STREET = street(fleet=[VAN], outsourcing_cost=[50, 30])
METHODS = """
from rhvrp import Plan, Route
from rhvrp.methods import method
from rhvrp.model import FEATURES

@method(serves=FEATURES)
def some(task):
    return Plan([Route(1, [1])])

@method(serves=FEATURES)
def everyone(task):
    return Plan([])

@method(serves=FEATURES)
def counting(task):
    task.prove(len(task.start.outsourced))
"""
EXPECTED = {
    "some": {"cost": 69.5, "outsourced": [2], "parts": [7, 20, 12.5, 30]},
    "everyone": {"cost": 80, "outsourced": [1, 2], "parts": [0, 0, 0, 80]},
}
LINES = {
    "some": [
        "outsourced: B",
        "cost: fixed 7.00 + distance 20.00 + time 12.50 + outsourcing 30.00",
        "feasible: cost 69.50 on 1 route, 1 customer outsourced",
    ],
    "everyone": [
        "outsourced: A B",
        "cost: fixed 0.00 + distance 0.00 + time 0.00 + outsourcing 80.00",
        "feasible: cost 80.00 on 0 routes, 2 customers outsourced",
    ],
}
each_plan = pytest.mark.parametrize("method", EXPECTED)


@pytest.fixture(autouse=True)
def own_methods(save):
    save("own.py", METHODS)


def read_as(monkeypatch, instance):
    monkeypatch.setattr(inputs, "_read_instance", lambda *_: instance)
    monkeypatch.setattr(inputs, "is_table", lambda *_: False)


def sweep(method, words="", instance=STREET):
    return run_here(f"{stored(instance).replace('mine.py:in_order', f'own.py:{method}')} {words}")


def outcome(row):
    parts = [row[name] for name in COST_COLUMNS]
    return {"cost": row["cost"], "outsourced": list(row["outsourced"]), "parts": parts}


def rewritten(row, instance=STREET):
    with Store(Path("edited")) as store:
        store.write_instance(instance, instance.digest(), "")
        store.append([row])


@each_plan
def test_solve_check_and_show_name_the_outsourced_and_split_the_cost(cli, monkeypatch, method):
    sweep(method)
    read_as(monkeypatch, STREET)
    solve = f"solve street --algorithm own.py:{method} --out plan.json"
    for command in (solve, "check street plan.json", "show out"):
        code, out, _ = cli(command)
        assert (code, [line for line in out.splitlines() if "outsourc" in line]) == (
            0,
            LINES[method],
        )
        assert ("worst case" in out, "\n\n\n" in out) == (method == "some", False)
        row = json.loads(text := cli(f"{command} --json").out)
        assert (outcome(row), row["outsourced_ids"][-1]) == (EXPECTED[method], "B")
        Path("row.json").write_text(text)
        assert cli("check street row.json").out.splitlines()[-1] == LINES[method][-1]


@each_plan
def test_a_pictures_title_has_the_whole_cost(cli, monkeypatch, method):
    read_as(monkeypatch, STREET)
    cli(f"solve street --algorithm own.py:{method} --plot plan.svg")
    assert f"cost {EXPECTED[method]['cost']:.2f}" in Path("plan.svg").read_text()


def test_solve_points_to_outsourcing_costs_only_if_the_fleet_may_be_too_small(cli, monkeypatch):
    for demand, count in ((6, None), (6, 1), (4, 1)):
        read_as(monkeypatch, street(demand=demand, fleet=[VehicleType(10, count=count)]))
        code, _, err = cli("solve street --algorithm own.py:some")
        assert (code, "outsourcing cost" in err) == (1, count is not None)


@each_plan
def test_a_plan_starts_a_later_bound_and_is_verified_after_a_merge(cli, method):
    sweep(method)
    rows = {row["kind"]: row for row in sweep(method, "bounds=[own.py:counting]")}
    assert rows["bound"]["lower_bound"] == len(EXPECTED[method]["outsourced"])
    assert cli("merge out --out joint").code == 0
    assert cli("verify joint")[:2] == (0, "2 rows: 2 verified, 0 wrong, 0 cannot be checked.\n")
    runs = analysis.load("joint")
    assert [outcome(row) for row in runs.to_dict("records")] == [EXPECTED[method]] * 2
    assert set(runs["num_outsourced"]) == {len(EXPECTED[method]["outsourced"])}
    assert set(runs["variant"]) == {"PCVRPTW"}
    assert len(analysis.load_routes("joint")) == (2 if method == "some" else 0)


@pytest.mark.parametrize(
    ("method", "change", "cause"),
    [
        ("some", {"outsourced": []}, "customer 2 is neither visited nor listed as outsourced"),
        ("some", {"outsourced": [1, 2]}, "customer A is both visited and outsourced"),
        ("some", {"outsourced": [None]}, "are not a plan"),
        ("some", {"time_cost": 0.0}, "its time_cost is given as 0, but it is 12.5"),
        ("some", {"fixed_cost": None}, "its fixed_cost is given as missing"),
        ("everyone", {"cost": 0.0}, "it states a cost of 0, but its plan costs 80"),
        ("everyone", {"outsourced": []}, "lacks a cost or a plan"),
        ("everyone", {"status": "no_plan", "cost": None}, "but has a cost or a plan"),
    ],
)
def test_verify_finds_a_false_list_or_split(cli, method, change, cause):
    rewritten(sweep(method)[0] | change)
    code, out, _ = cli("verify edited")
    assert (code, cause in out) == (1, True)


def test_a_row_of_an_earlier_release_gets_its_split_when_it_is_loaded_or_shown(cli):
    plain = street(fleet=[VehicleType(10, fixed_cost=7)])
    (row,) = run_here(stored(plain))
    rewritten(row | dict.fromkeys([*COST_COLUMNS, "outsourced"]), plain)
    expected = {"cost": 47, "outsourced": [], "parts": [7, 40, 0, 0]}
    assert Sweep("edited").rows()["fixed_cost"].to_pylist() == [None]
    assert outcome(analysis.load("edited").iloc[0]) == expected
    assert outcome(json.loads(cli("show edited --json").out)) == expected
    assert "outsourc" not in cli("show edited").out


@each_plan
def test_the_report_splits_the_costs_and_simulates_only_the_routes_that_are_driven(method):
    words = "sets=[nominal,box] travel_alphas=0.5 travel_gammas=[0,1]"
    # B would overflow the van on about half of all days, and would be late on many.
    sweep(method, words, street(demand=5, fleet=[VAN], outsourcing_cost=[50, 30]))
    data = ReportData(Study(["out"], for_report=True))
    sections, _ = report._build_sections(data)
    parts = problems.cost_parts(data.study, data.runs)
    assert parts[list(COST_COLUMNS)].to_numpy().tolist() == [EXPECTED[method]["parts"]] * 4
    assert set(parts["outsourced"]) == {"B" if method == "some" else "A; B"}
    share = "50.0%" if method == "some" else "100.0%"
    assert f"outsource {share} of the customers" in sections["Detailed costs"].findings[-1]
    overflows = robustness.simulate_overflows(data.study, data.runs)
    assert set(overflows["days_with_overflow_percent"]) == {0}
    lateness = late_legs.simulate_lateness(data.study, late_legs.priced_runs(data.runs))
    assert set(lateness["routes_late_percent"]) == {0}
    assert "routes that are driven" in sections["Price of late legs"].method
