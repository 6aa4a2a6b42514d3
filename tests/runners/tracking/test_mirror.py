"""The writer's work, in this process and on a real SQLite store."""

import json
import tarfile
import time
from itertools import pairwise
from pathlib import Path
from shutil import copytree
from urllib.parse import unquote

import pytest
from pytest import approx  # noqa: PT013

from rhvrp.analysis.published import table
from rhvrp.model import CurvePoint
from rhvrp.results import Sweep
from rhvrp.results.tuning import TuningRecord
from rhvrp.runners.tracking.views import FAILURES, PREFIX, links
from support.mlflow_stores import catch_up, client, drain, history, mirror_of, runs_by_name
from support.small_sweeps import EAST, NORTH, SOUTH, pair, run, write_sweep

CURVE = [(0.5, 120.0), (2.0, 110.0), (4.0, 100.0)]
RELEASE = Path(__file__).parents[2] / "releases" / "first"
EVERY_RUN = 3  # also the deleted ones


def mirrored(folder, runs):
    catch_up(write_sweep(folder, runs))
    return runs_by_name(client(folder))


def following(folder, planned):
    """A mirror at the start of a sweep, before any of these has its row."""
    write_sweep(folder, [type(each)(each.instance, each.cell, None) for each in planned])
    mirror = mirror_of(folder)
    mirror.read(ended=False)
    return mirror


def deliver(mirror, *runs):
    for each in runs:
        mirror.note(each.row)
    drain(mirror)


def stream(mirror, cell, points, later=0.0):
    mirror.extend(cell.columns(), [CurvePoint(*point) for point in points], time.time() + later)
    mirror.work()


def means(folder):
    return runs_by_name(client(folder), "rhvrp means")


def test_a_run_shows_its_axes_parameters_curve_and_plan(folder):
    search = run(NORTH, 100.0, "budget", curve=CURVE, parameters={"tenure": 20}, capacity_scale=1.1)

    tracked = mirrored(folder, [search])["north ils (tenure=20) #1 budget(0.1,0.5) x1.1"]

    tags = {"instance": "north", "variant": "CVRP", "set": "budget", "method": "ils"}
    assert (tags | {"sweep": "study", "status": "feasible"}).items() <= tracked.data.tags.items()
    assert {"beta": "0.5", "method.ils.tenure": "20"}.items() <= tracked.data.params.items()
    metrics = {"cost": 100, "seconds": 10, "iterations": 100, "vehicles": 1, "seconds_to_best": 4}
    metrics |= {"best_known_cost": 100, "primal_gap_percent": 0, "final_gap_percent": 0}
    # No plan for 0.5 s, a sixth too dear for 1.5 s, and an eleventh for 2 s.
    integral = approx((0.5 + 1.5 / 6 + 2 / 11) * 10, abs=1e-4)
    assert tracked.data.metrics == metrics | {"primal_integral_percent": integral}
    curve = dict(history(client(folder), tracked, "cost"))
    assert [curve.get(ms) for ms in (400, 630, 1600, 2000, 10_000)] == [None, 120, 120, 110, 100]
    plan = Path(client(folder).download_artifacts(tracked.info.run_id, "plan.json"))
    assert json.loads(plan.read_text())["routes"][0]["customers"] == [1, 2]


def test_all_runs_share_their_steps_up_to_the_limit_with_or_without_a_plan(folder):
    long_curve = [(k / 1000, 10_000.0 - k) for k in range(1, 5001)]
    runs = [
        run(NORTH, 5000.0, curve=long_curve),
        run(NORTH, "no_plan", seed=2),
        run(SOUTH, 7.0, curve=[(10.2, 7.0)], seconds=10.3),
        run(SOUTH, 7.0, method="branch_cut", lower_bound=7.0, seconds=1.1),
    ]

    tracked = mirrored(folder, runs).values()

    curves = [history(client(folder), each, "primal_gap_percent") for each in tracked]
    (steps,) = {tuple(step for step, _ in curve) for curve in curves}
    assert (len(curves), len(steps), steps[0], steps[-1]) == (4, 26, 1, 10_000)
    assert sorted(curve[-1][1] for curve in curves) == [0, 0, 0, 100]
    assert all(a[1] >= b[1] for curve in curves for a, b in pairwise(curve))


def test_the_gap_to_the_published_cost_needs_the_published_problem(folder):
    digest = table("benchmarks")["fsmf-3"]["digest"]
    runs = [run(pair("copy"), 961.03 * 1.02, digest=digest), run(pair("fsmf-3"), 1000.0)]

    tracked = mirrored(folder, runs)

    metrics = tracked["copy ils #1 nominal"].data.metrics
    assert (metrics["gap_to_published_percent"], metrics["final_gap_percent"]) == (2, 1.9608)
    assert "published_cost" not in tracked["fsmf-3 ils #1 nominal"].data.metrics


def test_a_tie_and_an_optimum_read_as_zero(folder):
    digest, cost = table("benchmarks")["fsmf-3"]["digest"], 961.0228154321987
    proof = run(NORTH, cost, method="branch_cut", lower_bound=cost * (1 - 1e-7), digest=digest)

    (tracked,) = mirrored(folder, [proof]).values()

    gaps = ("gap_to_published_percent", "proven_gap_percent", "final_gap_percent")
    assert [repr(tracked.data.metrics[name]) for name in gaps] == ["0.0"] * 3
    assert tracked.data.metrics["cost"] == 961.022815


def test_every_solver_and_problem_has_a_name_of_its_own_and_a_solver_one_colour(folder):
    runs = [
        run(instance, 100.0, name, "amp", parameters={"tabu_tenure": tenure, "reuse": 0.7}, **more)
        for tenure in (10, 30)
        for instance, name, more in [
            (NORTH, "budget", {"beta": 0.2}),
            (NORTH, "budget", {"beta": 0.5}),
            (SOUTH, "nominal", {}),
        ]
    ]
    runs += [run(SOUTH, 100.0, time_limit=limit) for limit in (5.0, 10.0)]

    tags = [each.data.tags for each in mirrored(folder, runs).values()]

    assert len(tags) == 8
    problems = {"north budget(0.1,0.2)", "north budget(0.1,0.5)", "south nominal"}
    assert {each["problem"] for each in tags} == problems
    looks = {(each["solver"], each["mlflow.runColor"]) for each in tags}
    solvers = ["amp", "amp (tabu_tenure=10)", "ils (time_limit=10)", "ils (time_limit=5)"]
    assert sorted(solver for solver, _ in looks) == solvers
    assert len({colour for _, colour in looks}) == 4
    of_means = [each.data.tags for each in means(folder).values()]
    assert {(each["solver"], each["mlflow.runColor"]) for each in of_means} == looks


def test_a_later_solver_renames_the_earlier_runs_in_place(folder):
    (before,) = mirrored(folder, [run(NORTH, 100.0)]).values()

    after = mirrored(folder, [run(NORTH, 101.0, time_limit=5.0)])

    assert after["north ils (time_limit=10) #1 nominal"].info.run_id == before.info.run_id


def test_the_gaps_wait_for_a_problems_last_cell_and_the_means_do_not(folder):
    first, last = run(NORTH, 125.0), run(NORTH, 100.0, seed=2)
    mirror = following(folder, [first, last])
    deliver(mirror, first)
    (early,) = runs_by_name(client(folder)).values()
    assert "final_gap_percent" not in early.data.metrics
    assert means(folder)["ils"].data.metrics["runs"] == 1

    deliver(mirror, last)

    later = runs_by_name(client(folder))["north ils #1 nominal"]
    assert (later.info.run_id, later.data.metrics["final_gap_percent"]) == (early.info.run_id, 20)
    assert means(folder)["ils"].data.metrics["final_gap_percent"] == 10


def test_a_better_plan_redraws_its_problems_gaps_and_keeps_what_the_user_added(folder):
    before = mirrored(folder, [run(NORTH, 125.0), run(SOUTH, 50.0)])
    store, old = client(folder), before["north ils #1 nominal"].info
    store.set_tag(old.run_id, "mlflow.note.content", "a lucky seed")
    store.set_tag(old.run_id, "reviewed", "yes")
    store.set_tag(old.run_id, "mlflow.runName", "my favourite")
    store.log_param(old.run_id, "mood", "good")
    store.log_text(old.run_id, "my notes", "notes/today.txt")

    after = mirrored(folder, [run(NORTH, 100.0, method="amp")])

    new = after["my favourite"]
    assert new.data.params["mood"] == "good"
    assert {gap for _, gap in history(store, new, "primal_gap_percent")} == {100, 20}
    assert {
        "mlflow.note.content": "a lucky seed",
        "reviewed": "yes",
    }.items() <= new.data.tags.items()
    notes = store.download_artifacts(new.info.run_id, "notes/today.txt")
    assert Path(notes).read_text() == "my notes"
    assert after["south ils #1 nominal"].info == before["south ils #1 nominal"].info
    assert len(store.search_runs([old.experiment_id], run_view_type=EVERY_RUN)) == 3


def test_a_users_bin_and_a_view_that_they_saved_over_are_left_alone(folder):
    (ours,) = mirrored(folder, [run(NORTH, 125.0)]).values()
    store, view = client(folder), '{"name": "Mine", "createdAt": 0, "updatedAt": 1, "state": "{}"}'
    store.delete_experiment(binned := store.create_experiment("mine"))
    store.set_experiment_tag(ours.info.experiment_id, PREFIX + FAILURES, view)

    mirrored(folder, [run(NORTH, 100.0, seed=2)])

    assert store.get_experiment(binned).lifecycle_stage == "deleted"
    assert store.get_experiment(ours.info.experiment_id).tags[PREFIX + FAILURES] == view


def test_a_mean_weighs_problems_alike_on_those_that_all_have_run(folder):
    runs = [
        *(run(NORTH, 125.0, seed=seed) for seed in (1, 2, 3)),
        run(SOUTH, "error"),
        run(EAST, 999.0),
        run(NORTH, 100.0, method="amp"),
        run(SOUTH, 50.0, method="amp"),
        run(SOUTH, 50.0, method="branch_cut", lower_bound=40.0),
    ]
    trial = run(NORTH, 50.0, method="amp", parameters={"reuse": 0.1})
    write_sweep(folder, [trial])
    TuningRecord("amp", "search", {}, 1, trial_keys=[trial.cell.key]).write(
        folder / "tuning/a.json"
    )

    mirrored(folder, runs)

    shown = ("final_gap_percent", "problems", "runs")
    found = {name: [each.data.metrics[m] for m in shown] for name, each in means(folder).items()}
    assert found == {"ils": [80, 2, 4], "amp": [25, 2, 2]}


def test_solvers_without_a_common_problem_say_so(folder):
    mirrored(folder, [run(NORTH, 100.0), run(SOUTH, 50.0, method="amp")])

    assert set(means(folder)) == {"other problems: ils", "other problems: amp"}


def test_the_runs_of_an_edited_instance_leave_their_problem(folder):
    mirrored(folder, [run(NORTH, 100.0)])

    catch_up(write_sweep(folder, [run(pair("north", 7), 200.0)]))

    number = client(folder).get_experiment_by_name("rhvrp").experiment_id
    (current,) = client(folder).search_runs([number], "tags.problem = 'north nominal'")
    assert current.data.metrics["cost"] == 200


@pytest.mark.parametrize("name", ["north", "l'été", 'it\'s "odd" or \\'])
def test_a_problems_view_selects_its_searches_whatever_its_name(folder, name):
    own = pair(name, 9)
    others = [run(own, 1.0, method="branch_cut"), run(own, 3.0, "box"), run(pair("zz", 8), 4.0)]
    mirrored(folder, [run(own, 1.0), run(own, 2.0, method="amp"), *others])

    experiment = client(folder).get_experiment_by_name("rhvrp")
    _, problems = links({experiment.experiment_id: experiment.tags})

    query = unquote(dict(problems)[f"{name} nominal"].partition("searchFilter=")[2])
    found = client(folder).search_runs([experiment.experiment_id], query)
    assert sorted(each.data.metrics["cost"] for each in found) == [1, 2]


def test_searches_get_the_best_bound_on_their_problem_once_it_is_in(folder):
    bounds = [
        run(NORTH, 100.0, method=method, lower_bound=bound)
        for method, bound in (("branch_cut", 80.0), ("branch_price", 95.0), ("branch_bad", 101.0))
    ]
    runs = [run(NORTH, 100.0), run(SOUTH, 100.0)]
    mirror = following(folder, [*runs, *bounds])
    deliver(mirror, *runs)
    assert "lower_bound" not in runs_by_name(client(folder))["north ils #1 nominal"].data.metrics

    for bound in bounds:
        deliver(mirror, bound)

    gaps = {
        name: tracked.data.metrics.get("proven_gap_percent")
        for name, tracked in runs_by_name(client(folder)).items()
    }
    assert gaps == {
        "north ils #1 nominal": 5,
        "north branch_price nominal": 5,
        "north branch_cut nominal": 20,
        "north branch_bad nominal": 0,
        "south ils #1 nominal": None,
    }


def test_catching_up_again_changes_nothing(folder):
    runs = [run(NORTH, 100.0), run(NORTH, 100.0, method="branch_cut", lower_bound=90.0)]
    before = mirrored(folder, [*runs, run(SOUTH, "no_plan"), run(SOUTH, "error", seed=2)])
    assert len(means(folder)) == 1
    content = (folder / "mlflow.db").read_bytes()

    catch_up(folder)

    assert len(before) == 4
    assert (folder / "mlflow.db").read_bytes() == content


def test_a_failed_cell_is_a_failed_run_until_its_retry_replaces_it(folder):
    (failed,) = mirrored(folder, [run(NORTH, "error")]).values()
    assert (failed.info.status, failed.data.tags["reason"]) == ("FAILED", "out of memory")

    (retried,) = mirrored(folder, [run(NORTH, 100.0)]).values()

    assert (retried.info.status, retried.data.metrics["cost"]) == ("FINISHED", 100)
    assert (
        len(client(folder).search_runs([retried.info.experiment_id], run_view_type=EVERY_RUN)) == 1
    )


def test_a_live_curve_grows_with_time_and_is_completed_in_the_same_run(folder):
    search = run(NORTH, 100.0, curve=CURVE)
    mirror = following(folder, [search])
    stream(mirror, search.cell, CURVE[:2])
    stream(mirror, search.cell, [], later=1.7)
    (live,) = runs_by_name(client(folder)).values()
    assert (live.info.status, live.data.metrics["cost"]) == ("RUNNING", 110)

    deliver(mirror, search)

    (ended,) = runs_by_name(client(folder)).values()
    assert (ended.info.run_id, ended.info.status) == (live.info.run_id, "FINISHED")
    costs = [cost for _, cost in history(client(folder), ended, "cost")]
    assert costs == [120] * 4 + [110] * 3 + [100] * 5


@pytest.mark.parametrize("second_attempt", [[], CURVE[:1]])
def test_the_points_of_a_lost_attempt_do_not_stay(folder, second_attempt):
    search = run(NORTH, 100.0, curve=CURVE)
    mirror = following(folder, [search])
    stream(mirror, search.cell, [(0.6, 130.0), (3.0, 90.0)])
    stream(mirror, search.cell, second_attempt)

    deliver(mirror, search)

    (ended,) = runs_by_name(client(folder)).values()
    assert {cost for _, cost in history(client(folder), ended, "cost")} == {120, 110, 100}


def test_points_that_arrive_after_their_row_was_read_make_no_second_run(folder):
    search = run(NORTH, 100.0, curve=CURVE)
    mirror = catch_up(write_sweep(folder, [search]))

    stream(mirror, search.cell, CURVE[:2])

    assert [r.info.status for r in runs_by_name(client(folder)).values()] == ["FINISHED"]


def test_a_killed_writers_partial_runs_are_replaced_or_removed(folder):
    ended, never_ended = run(NORTH, 100.0, curve=CURVE), run(SOUTH, "missing")
    killed = following(folder, [ended, never_ended])
    for cell in (ended.cell, never_ended.cell):
        stream(killed, cell, CURVE[:2])
    assert len(runs_by_name(client(folder))) == 2

    tracked = mirrored(folder, [ended, never_ended])

    assert {name: r.info.status for name, r in tracked.items()} == {
        "north ils #1 nominal": "FINISHED"
    }


def test_a_sweep_tracked_by_the_first_release_gets_the_new_runs_once(folder):
    copytree(RELEASE / "sweep", folder, dirs_exist_ok=True)
    with tarfile.open(RELEASE / "tracked.tar.gz") as tracked:
        for member in (member for member in tracked if member.isfile()):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(tracked.extractfile(member).read())

    catch_up(folder)

    store = client(folder)
    experiment = store.get_experiment_by_name("rhvrp")
    runs = store.search_runs([experiment.experiment_id], run_view_type=EVERY_RUN)
    keys = sorted(Sweep(folder).rows()["key"].to_pylist())
    assert sorted(each.data.tags["rhvrp.key"] for each in runs) == keys
    assert all("solver" in r.data.tags and "primal_gap_percent" in r.data.metrics for r in runs)
    assert [r.data.tags["checked"] for r in runs if "checked" in r.data.tags] == ["yes"]
    assert "mlflow.sharedViewState.rhvrp-failures" in experiment.tags
    assert means(folder)


def test_runs_that_the_user_added_are_left_alone(folder):
    (ours,) = mirrored(folder, [run(NORTH, 100.0)]).values()
    client(folder).create_run(ours.info.experiment_id, run_name="my notes")

    catch_up(folder)

    assert "my notes" in runs_by_name(client(folder))


def test_there_is_one_summary_run_with_the_latest_report(folder):
    page = write_sweep(folder, [run(NORTH, "missing")]) / "report" / "index.html"
    page.parent.mkdir()
    for text in ("first", "second"):
        page.write_text(text)
        mirror_of(folder).write_summary()

    summary = runs_by_name(client(folder))["summary of study"]

    stored = client(folder).download_artifacts(summary.info.run_id, "index.html")
    assert Path(stored).read_text() == "second"
