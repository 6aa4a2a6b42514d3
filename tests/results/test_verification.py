"""`rhvrp verify` and the report, on true rows that are then falsified one way at a time."""

import copy
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import rhvrp
from rhvrp import analysis
from rhvrp.formats import generate
from rhvrp.results import Cell, Problem, error_row, result_row
from rhvrp.results.copies import StoredSet, write_instance
from rhvrp.results.rows import COST_COLUMNS
from rhvrp.results.store import Store

INSTANCE = generate(8, route_size=3, limited_fleet=True, name="town")
OWN_SET = rhvrp.Cardinality(INSTANCE.demand, 0.3 * INSTANCE.demand, 2)
SEARCH, POOR, BOUND, OWN, FAILED = range(5)


def cell(method="hybrid", seed=None, **columns):
    problem = Problem(
        instance="town",
        instance_digest=INSTANCE.digest(),
        num_customers=8,
        num_types=3,
        capacity_scale=1.1,
        **columns or {"set": "box", "alpha": 0.2},
    )
    return Cell(problem=problem, method=method, seed=seed, kind="search" if seed else "bound")


@cache
def true_rows():
    scaled, box = INSTANCE.scaled(1.1), rhvrp.paper_set(INSTANCE, "box", 0.2)
    own = cell(seed=1, set="own.yaml", set_digest=OWN_SET.digest())
    rows = [
        result_row(cell(seed=1), rhvrp.solve(scaled, box, iterations=5000)),
        result_row(cell(seed=2), rhvrp.solve(scaled, box, iterations=1)),
        result_row(cell("branch_price"), rhvrp.bound(scaled, box)),
        result_row(own, rhvrp.solve(scaled, OWN_SET, iterations=5000)),
        error_row(cell(seed=3), "a worker was lost"),
    ]
    assert rows[POOR]["cost"] > rows[SEARCH]["cost"] == pytest.approx(rows[BOUND]["cost"])
    return rows


def write(rows, folder="sweep", warnings=()):
    with Store(Path(folder)) as store:
        store.write_instance(INSTANCE, INSTANCE.digest(), "")
        store.write_set(INSTANCE.digest(), OWN_SET.digest(), StoredSet(OWN_SET, warnings))
        store.write_plan(map(Cell.of, true_rows()))
        store.append(rows)


@pytest.fixture
def rows(cli):
    return copy.deepcopy(true_rows())


def falsely_optimal(rows):
    """A proof that is consistent in itself, for a plan that another row beats."""
    poor = {name: rows[POOR][name] for name in ("cost", "routes", "curve", *COST_COLUMNS)}
    rows[BOUND] |= poor | {"lower_bound": poor["cost"]}


def merge_routes(row):
    row["routes"][0]["customers"] += [c for route in row["routes"][1:] for c in route["customers"]]
    del row["routes"][1:]


def scale(record, name, factor):
    record[name] *= factor


NO_PLAN = {"cost": None, "routes": [], "curve": [], "lower_bound": None}
FALSIFICATIONS = [
    (SEARCH, lambda r: scale(r[SEARCH], "cost", 0.9), "it states a cost of"),
    (SEARCH, lambda r: r[SEARCH]["routes"][0]["customers"].pop(), "is not visited"),
    (SEARCH, lambda r: r[SEARCH]["routes"][0]["customers"].append(99), "visits customer 99"),
    (SEARCH, lambda r: r[SEARCH]["routes"][0]["customers"].append(None), "are not a plan"),
    (SEARCH, lambda r: merge_routes(r[SEARCH]), "above its capacity"),
    (OWN, lambda r: merge_routes(r[OWN]), "above its capacity"),
    (OWN, lambda r: scale(r[OWN]["routes"][1], "worst_case_load", 0.99), "2 states a worst_case"),
    (SEARCH, lambda r: scale(r[SEARCH]["routes"][0], "nominal_load", 2), "states a nominal_load"),
    (SEARCH, lambda r: scale(r[SEARCH]["routes"][0], "capacity", 2), "states a capacity"),
    (SEARCH, lambda r: scale(r[SEARCH]["routes"][0], "cost", 2), "route 1 states a cost"),
    (SEARCH, lambda r: scale(r[SEARCH]["curve"][-1], "cost", 0.9), "its curve reaches"),
    (SEARCH, lambda r: r[SEARCH].update(cost=np.nan), "no finite number"),
    (SEARCH, lambda r: r[SEARCH].update(routes=[]), "lacks a cost or a plan"),
    (SEARCH, lambda r: r[SEARCH].update(status="optimal"), "but its bound is missing"),
    (SEARCH, lambda r: r[SEARCH].update(status="no_plan"), "but has a cost or a plan"),
    (SEARCH, lambda r: r[SEARCH].update(status="great"), "its status is 'great'"),
    (SEARCH, lambda r: r[SEARCH].update(alpha=0.1), "its key is not that of its problem"),
    (SEARCH, lambda r: r[SEARCH].update(time_limit=1.0), "its key is not that of its problem"),
    (BOUND, lambda r: scale(r[BOUND], "lower_bound", 0.99), "it is called optimal at"),
    (BOUND, lambda r: scale(r[BOUND], "lower_bound", 1.0001), "it says that no plan is below"),
    (BOUND, lambda r: r[BOUND]["curve"][0].update(lower_bound=1e6), "no plan is below 1000000,"),
    (BOUND, falsely_optimal, "but town box alpha=0.2 capacity_scale=1.1 hybrid seed=1 has one"),
    (BOUND, lambda r: r[BOUND].update(NO_PLAN, status="infeasible"), "says that no plan exists"),
]


def test_true_rows_are_verified(cli, rows):
    write(rows)
    assert cli("verify sweep")[:2] == (0, "5 rows: 5 verified, 0 wrong, 0 cannot be checked.\n")


@pytest.mark.parametrize(("row", "falsify", "cause"), FALSIFICATIONS)
def test_a_false_row_is_named_and_no_other(cli, rows, row, falsify, cause):
    falsify(rows)
    write(rows)
    code, out, _ = cli("verify sweep")
    line, total = out.splitlines()
    assert (code, total) == (1, "5 rows: 4 verified, 1 wrong, 0 cannot be checked.")
    assert line.startswith(f"Wrong: {Cell.of(rows[row])} (key {rows[row]['key']}): ")
    assert cause in line


def test_a_bound_is_held_against_the_plans_of_other_folders(cli, rows):
    falsely_optimal(rows)
    write([rows[BOUND]], "bounds"), write([rows[SEARCH]], "plans")
    assert cli("verify bounds").code == 0
    assert " in bounds): it says that" in cli("verify plans bounds").out


def test_without_its_set_a_row_is_checked_as_far_as_it_can_be(cli, rows):
    write(rows), shutil.rmtree("sweep/sets")
    code, out, _ = cli("verify sweep")
    assert (code, out.splitlines()[-1]) == (0, "5 rows: 4 verified, 0 wrong, 1 cannot be checked.")
    assert (
        "own.yaml capacity_scale=1.1 hybrid seed=1: the sweep has no intact copy of its set" in out
    )
    scale(rows[OWN], "cost", 1.1)
    write(rows, "edited"), shutil.rmtree("edited/sets")
    assert cli("verify edited").out.endswith("4 verified, 1 wrong, 0 cannot be checked.\n")


@pytest.mark.parametrize(
    "spoil",
    [
        Path.unlink,
        lambda p: p.write_bytes(b"PAR1"),
        lambda p: write_instance(p, INSTANCE.scaled(2), ""),
    ],
)
def test_a_copy_that_is_lost_damaged_or_edited_verifies_nothing(cli, rows, spoil):
    write(rows)
    spoil(next(Path("sweep/instances").iterdir()))
    assert cli("verify sweep").out.endswith("5 rows: 1 verified, 0 wrong, 4 cannot be checked.\n")


def test_an_unreadable_file_of_rows_is_named(cli, rows):
    write(rows)
    Path("sweep/runs/part-1.parquet").write_bytes(b"cut short")
    assert "Unreadable, so its rows are not counted: sweep/runs/part-1" in cli("verify sweep").out


def test_the_report_leaves_out_and_names_what_fails(rows):
    scale(rows[POOR], "cost", 0.5)
    rows[BOUND] |= {"status": "feasible", "reason": "branch_price stopped at node_limit=1"}
    write(rows, warnings=["the set was made for other demands."])
    report = analysis.write_report("sweep")
    assert report.caveats[0].startswith(
        "Left out: 1 row that failed verification (town box alpha=0.2 capacity_scale=1.1 hybrid "
        "seed=2). The first: it states a cost of"
    )
    assert report.caveats[1:] == [
        "Of 4 cells: 1 failed.",
        "own.yaml on town: the set was made for other demands.",
        "1 bound ended before the time limit without a proof; the section Cells says why.",
    ]
    tables = {path.stem: path.read_text() for path in Path("sweep/report/tables").glob("*.csv")}
    assert rows[POOR]["key"] in tables.pop("wrong_rows")
    assert "node_limit=1" in tables["bounds_ended_early"]
    assert str(rows[SEARCH]["cost"])[:6] in tables["problems"]
    assert not any(str(rows[POOR]["cost"])[:6] in table for table in tables.values())


def test_a_report_on_nothing_but_wrong_rows_is_refused(cli, rows):
    scale(rows[SEARCH], "cost", 0.9)
    write([rows[SEARCH]])
    Path("sweep/planned.parquet").unlink()
    code, _, err = cli("report sweep")
    assert (code, err) == (2, "rhvrp: error: sweep: every row is wrong; see `rhvrp verify`.\n")
