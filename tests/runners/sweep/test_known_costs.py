"""A user's best known costs, from a table or from the plans beside the instances. No Ray starts."""

import shutil
from pathlib import Path

import pytest

from rhvrp import InputError, analysis
from rhvrp.analysis.frames import Study
from rhvrp.analysis.report.data import ReportData
from rhvrp.runners.cli import main
from rhvrp.runners.sweep.summary import print_summary
from support.own_code import plan_sweep, run_here
from support.small_reports import findings_of, rows

# Both customers are 5 from the depot. One route costs 10 and is full, and two routes cost 20.
TOWN = """TYPE: VRPTW
DIMENSION: 3
EDGE_WEIGHT_TYPE: EXPLICIT
EDGE_WEIGHT_FORMAT: FULL_MATRIX
CAPACITY: {capacity}
EDGE_WEIGHT_SECTION
0 5 5
5 0 0
5 0 0
DEMAND_SECTION
1 0
2 50
3 50
TIME_WINDOW_SECTION
1 0 100
2 0 8
3 0 8
DEPOT_SECTION
1
-1
"""
METHODS = """
import rhvrp

@rhvrp.method(serves=["time_windows", "late_legs"])
def singles(task):
    assert task.start is None
    return rhvrp.Plan([rhvrp.Route(1, [1]), rhvrp.Route(1, [2])])

@rhvrp.method(serves=["time_windows"])
def twelve(task):
    task.prove(12)
"""
SINGLES = "algorithms=[mine.py:singles] instances=*.vrp"
ONE_ROUTE = "Route #1: 1 2\nCost 10\n"


@pytest.fixture(autouse=True)
def a_town_and_a_method(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("town.vrp", TOWN.format(capacity=100))
    write("mine.py", METHODS)


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)


def costs_of(line):
    """Return the known costs that the sweep finds, by the name of their problem."""
    design = plan_sweep(f"{SINGLES} {line}").design
    names = {cell.problem.key: str(cell.problem) for cell in design.cells}
    return {names[each.problem]: each.cost for each in design.known_costs}


def sources_in(*folders):
    findings = findings_of(ReportData(Study(folders, for_report=True)))
    return next(text for text in findings if text.startswith("The best known costs come from"))


def test_gaps_are_to_the_plan_beside_the_instance_wherever_it_is_feasible(capsys):
    write("town.sol", ONE_ROUTE)
    line = f"{SINGLES} sets=[nominal,box] capacity_scale=[1,2]"
    run_here(line)

    runs = analysis.load("out").sort_values(["set", "capacity_scale"])
    print_summary(plan_sweep(line).design.cells, Path("out"))

    columns = ("setting", "best_known_cost", "gap_percent", "published_cost", "published_source")
    assert rows(runs, *columns) == [
        ("box capacity_scale=1", 20, 0, None, None),
        ("box capacity_scale=2", 10, 100, None, None),
        ("nominal capacity_scale=1", 10, 100, 10, "town.sol"),
        ("nominal capacity_scale=2", 10, 100, None, None),
    ]
    assert "75.00%" in capsys.readouterr().out
    assert sources_in("out").endswith(
        "town.sol for 3 problems and the study's own runs for 1 problem."
    )


def test_a_plan_does_not_count_where_late_legs_break_it():
    write("town.sol", ONE_ROUTE)

    assert costs_of("travel_alphas=[0.5,0.7] travel_gammas=[1]") == {
        "town nominal travel_alpha=0.5 travel_gamma=1": 10
    }


def test_a_json_plan_is_the_published_cost_of_the_problem_that_it_records():
    write("town.json", '{"set": "nominal", "capacity_scale": 2, "routes": [{"customers": [1, 2]}]}')
    run_here(f"{SINGLES} capacity_scale=[1,2]")

    runs = analysis.load("out").sort_values("capacity_scale")

    assert rows(runs, "best_known_cost", "published_cost") == [(10, None), (10, 10)]


@pytest.mark.parametrize(
    ("name", "text", "costs", "warning"),
    [
        ("town.sol", "Route #1: 1 2\nCost 3", [10], "states a cost of 3, but counts with the 10"),
        ("town.sol", "Route #1: 1\nCost 10", [], "town.sol does not count for town nominal: "),
        ("town.sol", "Route #1: 1 7", [], "visit 7 is no customer"),
        ("town.json", '{"family": "box"}', [], ""),
    ],
)
def test_a_plan_is_never_taken_at_its_word(caplog, name, text, costs, warning):
    write(name, text)

    assert list(costs_of("").values()) == costs
    assert warning in caplog.text
    assert bool(warning) == bool(caplog.text)


def test_a_benchmark_whose_plans_all_state_other_units_gets_few_warnings(caplog):
    for number in range(6):
        write(f"many/{number}.vrp", TOWN.format(capacity=100 + number))
        write(f"many/{number}.sol", "Route #1: 1 2\nCost 1000")

    assert list(costs_of("instances=many/*").values()) == [10] * 6
    assert caplog.messages[3:] == ["3 more warnings concern such plans."]


def test_a_stated_cost_counts_only_for_the_problem_of_its_row(caplog):
    write(
        "bks.csv",
        "Instance;BKS;set;alpha;beta;capacity_scale;travel_alpha;travel_gamma;Source\n"
        "TOWN.vrp;11,5;;;;;;;us\n"
        "town;12;cardinality;;;;;;\n"
        "town;13;cardinality;0,2;0,5;2;;;\n"
        "town;14;nominal;0,1;;;0,5;1;\n"
        "town;15;budget;;;;;;\n"
        "town;15;cardinal;;;;;;\n"
        "town;;nominal;;;2;;;\n"
        "city;16;;;;2;;;\n",
    )
    grid = "sets=[nominal,cardinality] alphas=[0.1,0.2] betas=[0.2,0.5] capacity_scale=[1,2]"

    assert costs_of(f"best_known=bks.csv {grid} travel_alphas=[0.5] travel_gammas=[0,1,2]") == {
        "town nominal": 11.5,
        "town cardinality alpha=0.1 beta=0.2": 12,
        "town cardinality alpha=0.2 beta=0.5 capacity_scale=2": 13,
        "town nominal travel_alpha=0.5 travel_gamma=1": 14,
    }
    assert caplog.messages == ['bks.csv: this sweep has no set "cardinal".']


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("instance,cost,Gamma\ntown,9,3", 'bks.csv, column "Gamma": this column is not known'),
        ("instance,score\ntown,9", "Name it with columns.best_known.cost=HEADING"),
        ("instance,cost,alpha\ntown,9,0.1", "row 2: there is an alpha or a beta, but no set"),
        ("instance,cost,travel_gamma\ntown,9,1", "row 2: travel_alpha and travel_gamma go"),
        ("instance,cost\ntown,9\nTown,8", "row 3: bks.csv, row 2 has another cost"),
        ("instance,cost\ntown,0", "row 2: the cost is 0"),
        ("instance,cost\ntown,cheap", 'row 2: cost "cheap" is not a number'),
        ("instance,cost\ntown,9.125", "may be 9.125 or 9125"),
    ],
)
def test_an_unclear_table_is_refused_before_anything_runs(table, message):
    write("bks.csv", table)

    with pytest.raises(InputError, match=message):
        costs_of("best_known=bks.csv")


def test_the_keys_for_reading_tables_settle_what_the_table_leaves_open():
    write("bks.csv", "instance,score,Q\ntown,9.125,100")
    keys = "columns.best_known.cost=score columns.best_known.unused=* decimal=."

    assert costs_of(f"best_known=bks.csv {keys}") == {"town nominal": 9.125}


def test_a_name_that_two_files_have_needs_its_folder(caplog):
    write("a/x.vrp", TOWN.format(capacity=101))
    write("b/x.vrp", TOWN.format(capacity=102))
    write("bks.csv", "instance,cost\nx,11")
    with pytest.raises(InputError, match='"x" may mean "x" or "b/x"'):
        costs_of("best_known=bks.csv instances=*/x.vrp")

    write("bks.csv", "instance,cost\na/x,11\nb/x.vrp,12")
    costs = costs_of("best_known=bks.csv instances=**/*.vrp")

    assert costs == {"x nominal": 11, "b/x nominal": 12}
    assert 'bks.csv has no cost for "town".' in caplog.text


def test_a_cost_stays_with_its_problem_through_a_merge_and_follows_a_correction():
    write("bks.csv", "instance,cost,capacity_scale\ntown,8,1\ntown,16,2")
    run_here(f"{SINGLES} best_known=bks.csv capacity_scale=[1,2]")
    write("bks.csv", "instance,cost\ntown,10")
    run_here("out capacity_scale=1")
    run_here(f"{SINGLES} capacity_scale=[1,3]", "other")
    assert main(["merge", "out", "other", "--out", "both"]) == 0
    for folder in ("out", "other"):
        shutil.rmtree(folder)
    Path("bks.csv").unlink()

    runs = analysis.load("both").sort_values("capacity_scale")

    assert rows(runs, "gap_percent", "best_known_source") == [
        (100, "bks.csv"),
        (25, "bks.csv"),
        (0, "the study's own runs"),
    ]


def test_a_sweep_that_runs_again_without_its_files_keeps_their_costs():
    write("town.sol", ONE_ROUTE)
    write("bks.csv", "instance,cost,capacity_scale\ntown,8,2")
    run_here(f"{SINGLES} best_known=bks.csv capacity_scale=[1,2]")
    for name in ("town.vrp", "town.sol", "bks.csv"):
        Path(name).unlink()

    run_here("out", "again")

    runs = analysis.load("again").sort_values("capacity_scale")
    assert rows(runs, "best_known_cost", "best_known_source") == [(10, "town.sol"), (8, "bks.csv")]


def test_a_bound_refutes_a_stated_cost_but_a_checked_plan_refutes_the_bound(capsys):
    write("bks.csv", "instance,cost\ntown,11")
    run_here(f"{SINGLES} bounds=[mine.py:twelve] best_known=bks.csv")
    study = Study(["out"])
    assert set(study.runs["best_known_cost"]) == {20}
    assert study.scoreboard.refutations() == [
        "bks.csv is not used for town nominal: its cost is below a proven bound."
    ]

    write("town.sol", ONE_ROUTE)
    run_here("out")

    assert set(analysis.load("out")["best_known_cost"]) == {10}
    assert main(["verify", "out"]) == 1
    assert "but town.sol has one of 10" in capsys.readouterr().out
