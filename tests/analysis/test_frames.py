import subprocess
import sys

import pytest

from rhvrp import analysis
from support.small_sweeps import NORTH, SOUTH, pair, run, tariff, write_sweep


def test_a_sweep_loads_as_runs_curves_and_routes(tmp_path):
    north = tariff("north")
    runs = [
        run(SOUTH, "no_plan"),
        run(north, 100.0, "budget", curve=[(1, 120.0), (4, 100.0)]),
        run(north, "no_plan", "budget", "branch_cut", lower_bound=90.0),
        run(SOUTH, "missing", seed=2),
    ]
    folder = write_sweep(tmp_path / "study", runs)

    search = analysis.load(folder).iloc[1]

    assert (search["sweep"], search["variant"], search["solver"]) == ("study", "FSMF", "ils")
    assert (search["seconds_to_best"], search["proven_gap_percent"]) == (4, pytest.approx(10))
    assert (len(analysis.load(folder)), len(analysis.load(folder, missing=True))) == (3, 4)
    curves = analysis.load_curves(folder)[["instance", "seconds", "cost"]]
    assert curves.to_numpy().tolist() == [["north", 1, 120], ["north", 4, 100]]
    assert [list(stops) for stops in analysis.load_routes(folder)["customers"]] == [[1, 2]]


def test_counters_and_series_join_the_frames_only_on_request(tmp_path):
    series = [{"name": "heat", "seconds": [1, 2], "values": [9, 7]}]
    measured = {"counters": '{"cost": 3, "note": "text"}', "series": series, "cpu_seconds": 8}
    runs = [run(NORTH, 1.0, columns=measured), run(NORTH, 2.0, seed=2, columns={"counters": "["})]
    folder = write_sweep(tmp_path / "a", [*runs, run(NORTH, "missing", seed=3)])
    plain, full = analysis.load(folder), analysis.load(folder, metrics=True)

    assert full[plain.columns].equals(plain)
    added = full.drop(columns=plain.columns).fillna(-1).to_dict("list")
    assert added == {"counters.cost": [3, -1], "series.heat": [7, -1]}
    assert (plain["cpu_seconds"][0], list(analysis.load_curves(folder)["cost"])) == (8, [1, 2])
    points = analysis.load_curves(folder, series=True)[["seed", "name", "seconds", "value"]]
    assert points.to_numpy().tolist() == [[1, "heat", 1, 9], [1, "heat", 2, 7]]

    bare = write_sweep(tmp_path / "b", [run(NORTH, 1.0)])
    assert analysis.load(bare, metrics=True).equals(analysis.load(bare))
    assert analysis.load_curves(bare, series=True).empty


def test_a_wrong_row_is_loaded_but_has_no_gap_and_sets_no_best_known_cost(tmp_path):
    costs = {1: 100.0, 2: 110.0, 3: 50.0}  # no plan costs 50
    folder = write_sweep(tmp_path, [run(tariff("north"), c, seed=k) for k, c in costs.items()])

    runs = analysis.load(folder).set_index("seed").sort_index()

    assert list(runs["wrong"].notna()) == list(runs["gap_percent"].isna()) == [False, False, True]
    assert (runs["best_known_cost"][3], runs["gap_percent"][2]) == (100, pytest.approx(10))


def test_solvers_are_named_by_what_tells_them_apart(tmp_path):
    runs = [
        run(NORTH, 1.0, parameters={"tenure": 10, "depth": 3}),
        run(NORTH, 1.0, parameters={"tenure": 20, "depth": 3}),
        run(NORTH, 1.0, method="amp", columns={"solver_hash": "old"}),
        run(NORTH, 1.0, method="amp", seed=2, columns={"solver_hash": "new"}),
        run(NORTH, 1.0, method="hybrid"),
    ]

    assert list(analysis.load(write_sweep(tmp_path, runs))["solver"]) == [
        "ils (tenure=10)",
        "ils (tenure=20)",
        "amp (solver_hash=old)",
        "amp (solver_hash=new)",
        "hybrid",
    ]


def test_folders_of_one_name_and_instances_of_one_name_are_kept_apart(tmp_path):
    first = write_sweep(tmp_path / "a" / "out", [run(NORTH, 1.0)])
    second = write_sweep(tmp_path / "b" / "out", [run(pair("north", 9), 2.0)])

    runs = analysis.load(first, second, first)

    assert list(runs["solver"]) == ["ils (a/out)", "ils (b/out)"]
    assert runs["instance"].nunique() == 2


def test_rows_of_an_edited_instance_are_left_out(tmp_path):
    write_sweep(tmp_path, [run(NORTH, 1.0)])
    write_sweep(tmp_path, [run(pair("north", 9), 2.0)])

    assert list(analysis.load(tmp_path)["cost"]) == [2]


def test_the_driver_gets_published_costs_and_tracking_without_heavy_imports():
    script = (
        "import sys, rhvrp.analysis.published, rhvrp.runners.tracking\n"
        "sys.exit(any(name in sys.modules for name in ('pandas', 'matplotlib', 'mlflow')))"
    )
    assert subprocess.run([sys.executable, "-P", "-c", script]).returncode == 0
