"""The writer's work, in this process and on a real SQLite store."""

import json
from pathlib import Path

import pytest

from rhvrp.analysis.published import table
from rhvrp.model import CurvePoint
from support.mlflow_stores import add_empty_store, client, history, runs_by_name
from support.small_sweeps import NORTH, SOUTH, pair, run, write_sweep

CURVE = [(0.5, 120.0), (2.0, 110.0), (4.0, 100.0)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(add_empty_store(tmp_path / "study"))
    monkeypatch.setattr("rhvrp.runners.tracking.live.FLUSH_SECONDS", 0.0)
    # MLflow keeps a connection per URI, so in one process the URI must name the folder.
    uri = f"sqlite:///{Path.cwd()}/mlflow.db"
    monkeypatch.setattr("rhvrp.runners.tracking.local_store.URI", uri)
    return Path.cwd()


def connect(folder):
    from rhvrp.runners.tracking.destination import Destination
    from rhvrp.runners.tracking.mirror import Mirror

    return Mirror(Destination(folder), folder, lambda **_: None)


def mirrored(folder, runs):
    write_sweep(folder, runs)
    connect(folder).catch_up()
    return runs_by_name(client(folder))


def stream(mirror, cell, points):
    mirror.live.extend(cell.columns(), [CurvePoint(*point) for point in points])
    mirror.live.flush()


def test_a_run_shows_its_axes_parameters_curve_and_plan(folder):
    search = run(NORTH, 100.0, "budget", curve=CURVE, parameters={"tenure": 20}, capacity_scale=1.1)

    tracked = mirrored(folder, [search])["north ils #1 budget(0.1,0.5) x1.1"]

    tags = {"instance": "north", "variant": "CVRP", "set": "budget", "method": "ils"}
    assert (tags | {"sweep": "study", "status": "feasible"}).items() <= tracked.data.tags.items()
    assert {"beta": "0.5", "method.ils.tenure": "20"}.items() <= tracked.data.params.items()
    metrics = {"cost": 100, "seconds": 10, "iterations": 100, "vehicles": 1, "seconds_to_best": 4}
    assert tracked.data.metrics == metrics
    curve = [(500, 120), (2000, 110), (4000, 100), (10_000, 100)]
    assert history(client(folder), tracked, "cost") == curve
    plan = Path(client(folder).download_artifacts(tracked.info.run_id, "plan.json"))
    assert json.loads(plan.read_text())["routes"][0]["customers"] == [1, 2]


def test_improvements_within_a_millisecond_leave_the_last_as_the_cost(folder):
    curve = [(0.0101, 120.0), (0.0102, 100.0)]

    (tracked,) = mirrored(folder, [run(NORTH, 100.0, curve=curve, seconds=0.0103)]).values()

    assert tracked.data.metrics["cost"] == 100


def test_a_long_curve_is_thinned_and_keeps_its_end(folder):
    curve = [(k / 1000, 10_000.0 - k) for k in range(1, 5001)]

    (tracked,) = mirrored(folder, [run(NORTH, 5000.0, curve=curve)]).values()

    points = history(client(folder), tracked, "cost")
    assert len(points) < 200
    assert points[-2:] == [(5000, 5000), (10_000, 5000)]


def test_the_gap_to_the_published_cost_needs_the_published_problem(folder):
    digest = table("benchmarks")["fsmf-3"]["digest"]
    runs = [run(pair("copy"), 961.03 * 1.02, digest=digest), run(pair("fsmf-3"), 1000.0)]

    tracked = mirrored(folder, runs)

    assert tracked["copy ils #1 nominal"].data.metrics["gap_to_published_percent"] == pytest.approx(
        2
    )
    assert "published_cost" not in tracked["fsmf-3 ils #1 nominal"].data.metrics


def test_searches_get_the_best_bound_on_their_problem_once_it_is_in(folder):
    runs = [run(NORTH, 100.0), run(SOUTH, 100.0)]
    assert "lower_bound" not in mirrored(folder, runs)["north ils #1 nominal"].data.metrics

    mirror = connect(folder)
    mirror.catch_up()
    for method, bound in (("branch_cut", 80.0), ("branch_price", 95.0)):
        mirror.write(run(NORTH, 100.0, method=method, lower_bound=bound).row)

    gaps = {
        name: tracked.data.metrics.get("proven_gap_percent")
        for name, tracked in runs_by_name(client(folder)).items()
    }
    assert gaps == {
        "north ils #1 nominal": pytest.approx(5),
        "north branch_price nominal": pytest.approx(5),
        "north branch_cut nominal": pytest.approx(20),
        "south ils #1 nominal": None,
    }


def test_catching_up_again_changes_nothing(folder):
    runs = [run(NORTH, 100.0), run(NORTH, 100.0, method="branch_cut", lower_bound=90.0)]
    before = mirrored(folder, [*runs, run(SOUTH, "no_plan"), run(SOUTH, "error", seed=2)])
    content = (folder / "mlflow.db").read_bytes()

    connect(folder).catch_up()

    assert len(before) == 4
    assert (folder / "mlflow.db").read_bytes() == content


def test_a_failed_cell_is_a_failed_run_until_its_retry_replaces_it(folder):
    (failed,) = mirrored(folder, [run(NORTH, "error")]).values()
    assert (failed.info.status, failed.data.tags["reason"]) == ("FAILED", "out of memory")

    (retried,) = mirrored(folder, [run(NORTH, 100.0)]).values()

    assert (retried.info.status, retried.data.metrics["cost"]) == ("FINISHED", 100)
    assert len(client(folder).search_runs([retried.info.experiment_id], run_view_type=3)) == 1


def test_a_live_curve_is_completed_in_the_same_run(folder):
    search = run(NORTH, 100.0, curve=CURVE)
    mirror = connect(write_sweep(folder, [run(NORTH, "missing")]))
    stream(mirror, search.cell, CURVE[:2])
    (live,) = runs_by_name(client(folder)).values()
    assert (live.info.status, live.data.metrics["cost"]) == ("RUNNING", 110)

    mirror.write(search.row)

    (ended,) = runs_by_name(client(folder)).values()
    assert (ended.info.run_id, ended.info.status) == (live.info.run_id, "FINISHED")
    assert [step for step, _ in history(client(folder), ended, "cost")] == [500, 2000, 4000, 10_000]


@pytest.mark.parametrize("second_attempt", [[], CURVE[:1]])
def test_the_points_of_a_lost_attempt_do_not_stay(folder, second_attempt):
    search = run(NORTH, 100.0, curve=CURVE)
    mirror = connect(write_sweep(folder, [run(NORTH, "missing")]))
    stream(mirror, search.cell, [(0.6, 130.0), (30.0, 90.0)])
    if second_attempt:
        stream(mirror, search.cell, second_attempt)

    mirror.write(search.row)

    (ended,) = runs_by_name(client(folder)).values()
    assert [cost for _, cost in history(client(folder), ended, "cost")] == [120, 110, 100, 100]


def test_a_killed_writers_partial_runs_are_replaced_or_removed(folder):
    ended, never_ended = run(NORTH, 100.0, curve=CURVE), run(SOUTH, "missing")
    killed = connect(write_sweep(folder, [run(NORTH, "missing"), never_ended]))
    for cell in (ended.cell, never_ended.cell):
        stream(killed, cell, CURVE[:1])

    tracked = mirrored(folder, [ended, never_ended])

    assert {name: r.info.status for name, r in tracked.items()} == {
        "north ils #1 nominal": "FINISHED"
    }


def test_runs_that_the_user_added_are_left_alone(folder):
    (ours,) = mirrored(folder, [run(NORTH, 100.0)]).values()
    client(folder).create_run(ours.info.experiment_id, run_name="my notes")

    connect(folder).drop_unfinished()

    assert "my notes" in runs_by_name(client(folder))


def test_there_is_one_summary_run_with_the_latest_report(folder):
    page = write_sweep(folder, [run(NORTH, "missing")]) / "report" / "index.html"
    page.parent.mkdir()
    for text in ("first", "second"):
        page.write_text(text)
        connect(folder).write_summary()

    summary = runs_by_name(client(folder))["summary of study"]

    stored = client(folder).download_artifacts(summary.info.run_id, "index.html")
    assert Path(stored).read_text() == "second"
