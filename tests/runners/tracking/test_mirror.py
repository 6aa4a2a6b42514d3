"""The writer's work, in this process and on a real SQLite store."""

import json
import math
import tarfile
import time
from contextlib import suppress
from datetime import timedelta
from itertools import count, pairwise
from pathlib import Path
from shutil import copytree
from unittest import mock
from urllib.parse import unquote

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from rhvrp.analysis.published import published_table
from rhvrp.model import CostParts, CurvePoint
from rhvrp.results import Sweep
from rhvrp.results.rows import cost_columns
from rhvrp.results.store import Store
from rhvrp.results.tuning import TuningRecord
from rhvrp.results.verification import verify
from rhvrp.runners.tracking.tracker import LivePoints
from rhvrp.runners.tracking.views import FAILURES, PREFIX, links
from support.mlflow_stores import catch_up, client, drain, history, mirror_of, runs_by_name
from support.small_sweeps import EAST, NORTH, SOUTH, pair, run, tariff, write_sweep

pytestmark = pytest.mark.slow

CURVE = [(0.5, 120.0), (2.0, 110.0), (4.0, 100.0)]
RELEASE = Path(__file__).parents[2] / "releases"
EVERY_RUN = 3  # also the deleted ones


def mirrored(folder, runs):
    catch_up(write_sweep(folder, runs))
    return runs_by_name(client(folder))


def following(folder, planned):
    """A mirror at the start of a sweep, before any of these has its row."""
    write_sweep(folder, [type(each)(each.instance, each.cell, None) for each in planned])
    drain(mirror := mirror_of(folder))
    return mirror


def deliver(mirror, *runs):
    with Store(Path.cwd()) as store:
        store.append([each.row for each in runs])
    drain(mirror)


def stream(mirror, cell, points, began, seconds):
    """News from so many seconds into an attempt."""
    news = [CurvePoint(*point) for point in points]
    if news:
        mirror.add_live_points(LivePoints(cell.columns(), news, began + news[-1].seconds))
    mirror.add_live_points(LivePoints(cell.columns(), [], began + seconds))
    mirror.write_live_curves()


def every_run(folder, experiment="rhvrp"):
    store = client(folder)
    number = store.get_experiment_by_name(experiment).experiment_id
    return store.search_runs([number], run_view_type=EVERY_RUN)


def unpack(archive, folder):
    with tarfile.open(archive) as tracked:
        for member in (member for member in tracked if member.isfile()):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(tracked.extractfile(member).read())


def means(folder):
    return runs_by_name(client(folder), "rhvrp means")


def test_a_methods_own_numbers_are_metrics_under_any_name_and_its_log_stays_at_home(folder):
    counters = {"cost": 3, "a(b)": 4, "a[b]": 5, "../" + "x" * 300: 6, "": 7, "note": "text"}
    series = [{"name": "tiny_percent", "seconds": [0.5, 0.5001, 2], "values": [9, 8, 1e-9]}]
    own = {"counters": json.dumps(counters), "series": series, "cpu_seconds": 8, "log": "private"}

    (tracked,) = mirrored(folder, [run(tariff("north"), 100.0, columns=own)]).values()

    found = tracked.data.metrics
    assert (found["cost"], found["counters.cost"], found["cpu_seconds"]) == (100, 3, 8)
    assert sorted(v for name, v in found.items() if "counters." in name) == [3, 4, 5, 6, 7]
    assert history(client(folder), tracked, "series.tiny_percent") == [(500, 8), (2000, 1e-9)]
    assert "private" not in next(folder.rglob("plan.json")).read_text()


def test_a_run_has_the_parts_of_its_cost_and_its_plan_even_without_routes(folder):
    priced = tariff("priced")
    priced.outsourcing_cost = np.array([30.0, 50.0])
    columns = {"outsourced": [1, 2], **cost_columns(CostParts(outsourcing=80.0))}

    (tracked,) = mirrored(folder, [run(priced, 80.0, tours=[], columns=columns)]).values()

    wanted = {"outsourcing_cost": 80, "time_cost": 0, "num_outsourced": 2, "vehicles": 0}
    assert wanted.items() <= tracked.data.metrics.items()
    assert json.loads(next(folder.rglob("plan.json")).read_text())["outsourced"] == [1, 2]


def test_a_run_shows_its_axes_parameters_curve_and_plan(folder):
    search = run(tariff("north"), 100.0, "budget", curve=CURVE, parameters={"tenure": 20})

    tracked = mirrored(folder, [search])["north ils (tenure=20) #1 budget(0.1,0.5)"]

    tags = {"instance": "north", "variant": "FSMF", "set": "budget", "method": "ils"}
    assert (tags | {"sweep": "study", "status": "feasible"}).items() <= tracked.data.tags.items()
    assert {"beta": "0.5", "method.ils.tenure": "20"}.items() <= tracked.data.params.items()
    metrics = {"cost": 100, "seconds": 10, "iterations": 100, "vehicles": 1, "seconds_to_best": 4}
    metrics |= {
        "best_known_cost": 100,
        "reference_cost": 100,
        "primal_gap_percent": 0,
        "final_gap_percent": 0,
    }
    # No plan for 0.5 s, a fifth too dear for 1.5 s, and a tenth for 2 s.
    integral = approx((0.5 + 1.5 / 5 + 2 / 10) * 10, abs=1e-4)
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
    digest = published_table("benchmarks")["fsmf-3"]["digest"]
    runs = [run(pair("copy"), 961.03 * 1.02, digest=digest), run(pair("fsmf-3"), 1000.0)]

    tracked = mirrored(folder, runs)

    metrics = tracked["copy ils #1 nominal"].data.metrics
    assert (metrics["gap_to_published_percent"], metrics["final_gap_percent"]) == (2, 2)
    assert "published_cost" not in tracked["fsmf-3 ils #1 nominal"].data.metrics


def test_a_tie_and_an_optimum_read_as_zero(folder):
    digest, cost = published_table("benchmarks")["fsmf-3"]["digest"], 961.0228154321987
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


def test_a_later_solver_renames_the_earlier_runs_unless_the_user_has(folder):
    before = mirrored(folder, [run(NORTH, 100.0), run(SOUTH, 100.0)])
    client(folder).set_tag(before["south ils #1 nominal"].info.run_id, "mlflow.runName", "mine")

    mirrored(folder, [run(NORTH, 101.0, time_limit=5.0)])
    after = mirrored(folder, [run(NORTH, 101.0, time_limit=10.0, parameters={"a": 1})])

    renamed = after["north ils (time_limit=10) #1 nominal"]
    assert renamed.info.run_id == before["north ils #1 nominal"].info.run_id
    assert after["mine"].data.tags["solver"] == "ils (time_limit=10)"


def test_a_gap_curve_waits_for_its_problems_last_cell_and_the_means_do_not(folder):
    first, last = run(NORTH, 125.0), run(NORTH, 100.0, seed=2)
    mirror = following(folder, [first, last])
    deliver(mirror, first)
    (early,) = runs_by_name(client(folder)).values()
    assert "primal_gap_percent" not in early.data.metrics
    assert means(folder)["ils"].data.metrics["runs"] == 1

    deliver(mirror, last)

    later = runs_by_name(client(folder))["north ils #1 nominal"]
    assert (later.info.run_id, later.data.metrics["primal_gap_percent"]) == (early.info.run_id, 25)
    assert means(folder)["ils"].data.metrics["final_gap_percent"] == 12.5


def test_a_better_plan_changes_a_runs_figures_and_leaves_its_curves(folder):
    proof = run(NORTH, 125.0, method="branch_cut", lower_bound=90.0)
    before = mirrored(folder, [run(NORTH, 125.0), proof])
    assert before["north branch_cut nominal"].data.metrics["proven_gap_percent"] == 28

    after = mirrored(folder, [run(NORTH, 100.0, method="amp")])

    search, bound = (after[name] for name in ("north ils #1 nominal", "north branch_cut nominal"))
    assert all(after[name].info == earlier.info for name, earlier in before.items())
    figures = {"best_known_cost": 100, "final_gap_percent": 25, "proven_gap_percent": 28}
    assert (figures | {"reference_cost": 125}).items() <= search.data.metrics.items()
    assert {gap for _, gap in history(client(folder), search, "primal_gap_percent")} == {100, 0}
    assert bound.data.metrics["proven_gap_percent"] == 10
    assert len(every_run(folder)) == 3


def test_a_row_that_fails_verification_is_marked_and_sets_no_best_known_cost(folder):
    town = tariff("town")
    forged = run(town, 100.0, seed=2, columns={"cost": 50.0})

    tracked = mirrored(folder, [run(town, 110.0), forged])

    assert tracked["town ils #1 nominal"].data.metrics["best_known_cost"] == 110
    wrong = tracked["town ils #2 nominal"].data
    assert (wrong.tags["status"], set(wrong.metrics)) == ("wrong", {"seconds", "iterations"})
    assert "its plan costs 100" in wrong.tags["reason"]
    assert means(folder)["ils"].data.metrics["runs"] == 1


def test_a_bound_that_a_later_plan_refutes_is_taken_back(folder):
    mirrored(folder, [run(NORTH, 125.0), run(NORTH, 125.0, method="branch_own", lower_bound=120.0)])

    tracked = mirrored(folder, [run(NORTH, 100.0, method="amp")])

    assert tracked["north branch_own nominal"].data.tags["status"] == "wrong"
    figures = tracked["north ils #1 nominal"].data.metrics
    assert math.isnan(figures["lower_bound"])
    assert math.isnan(figures["proven_gap_percent"])


def test_a_view_that_the_user_saved_over_is_left_alone(folder):
    (ours,) = mirrored(folder, [run(NORTH, 125.0)]).values()
    store, view = client(folder), '{"name": "Mine", "createdAt": 0, "updatedAt": 1, "state": "{}"}'
    store.set_experiment_tag(ours.info.experiment_id, PREFIX + FAILURES, view)

    mirrored(folder, [run(NORTH, 100.0, seed=2)])

    assert store.get_experiment(ours.info.experiment_id).tags[PREFIX + FAILURES] == view


def test_a_mean_is_redrawn_when_it_visibly_moves_and_is_exact_at_the_end(folder):
    runs = [run(NORTH, cost, seed=seed) for seed, cost in enumerate([100, 120, 110.3, 200, 132.6])]
    mirror = following(folder, runs)
    deliver(mirror, *runs[:2])
    seen = []
    for each in runs[2:]:
        deliver(mirror, each)
        figures = means(folder)["ils"].data.metrics
        seen.append((figures["final_gap_percent"], figures["primal_gap_percent"]))

    assert seen == [(10.1, 10), (32.575, 32.575), (32.58, 32.58)]
    assert len(every_run(folder, "rhvrp means")) == 3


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

    shown = ("rank", "final_gap_percent", "primal_gap_percent", "problems", "runs")
    found = {name: [each.data.metrics[m] for m in shown] for name, each in means(folder).items()}
    assert found == {
        "amp, on 2 of 3 problems": [1, 50, 50, 2, 2],
        "ils, on 2 of 3 problems, 1 run without a plan": [2, 150, 125, 2, 4],
    }


def test_solvers_without_a_common_problem_say_so(folder):
    mirrored(folder, [run(NORTH, 100.0), run(SOUTH, 50.0, method="amp")])

    assert set(means(folder)) == {
        f"{method}, not comparable: averaged over 1 of 2 problems" for method in ("ils", "amp")
    }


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
        "north branch_bad nominal": approx(math.nan, nan_ok=True),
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


def test_a_failed_cell_is_a_failed_run_until_its_retry_completes_it(folder):
    (failed,) = mirrored(folder, [run(NORTH, "error")]).values()
    assert (failed.info.status, failed.data.tags["reason"]) == ("FAILED", "out of memory")

    mirrored(folder, [run(NORTH, 100.0)])

    (retried,) = every_run(folder)
    assert (retried.info.run_id, retried.info.status) == (failed.info.run_id, "FINISHED")
    assert (retried.data.metrics["cost"], retried.data.tags["reason"]) == (100, "")


def test_a_result_of_edited_code_is_outdated_and_counts_again_once_it_is_restored(folder):
    first, second = run(NORTH, 100.0), run(NORTH, 90.0, columns={"solver_hash": "edited"})
    second.row["started_at"] += timedelta(seconds=1)
    (original,) = mirrored(folder, [first]).values()

    def kinds_with(each):
        for file in (folder / "runs").iterdir():
            file.unlink()
        catch_up(write_sweep(folder, [each]))
        return {r.data.metrics["cost"]: r.data.tags["kind"] for r in every_run(folder)}

    assert kinds_with(second) == {100: "outdated", 90: "search"}
    assert kinds_with(first) == {100: "search", 90: "outdated"}
    assert len(every_run(folder)) == 2
    assert client(folder).get_run(original.info.run_id).data.tags["solver"] == "ils"


def test_a_running_cell_has_a_live_curve_and_is_completed_in_the_same_run(folder):
    search, began = run(NORTH, 100.0, curve=CURVE), time.time()
    mirror = following(folder, [search])
    stream(mirror, search.cell, CURVE[:2], began, 2.5)
    assert not every_run(folder)
    stream(mirror, search.cell, [], began, 3.5)
    (live,) = every_run(folder)
    assert (live.info.status, live.data.tags["status"]) == ("RUNNING", "running")
    assert history(client(folder), live, "live_cost") == [(500, 120), (2000, 110)]

    deliver(mirror, search)

    (ended,) = every_run(folder)
    assert (ended.info.run_id, ended.info.status) == (live.info.run_id, "FINISHED")
    costs = [cost for _, cost in history(client(folder), ended, "cost")]
    assert costs == [120] * 4 + [110] * 3 + [100] * 5


def test_an_interrupted_cell_goes_on_in_its_run_and_its_lost_points_are_in_no_result(folder):
    search, began = run(NORTH, 100.0, curve=CURVE), time.time()
    stream(following(folder, [search]), search.cell, [(0.6, 130.0), (3.0, 90.0)], began, 4)
    catch_up(folder)
    (stopped,) = every_run(folder)
    assert (stopped.info.status, stopped.data.tags["status"]) == ("KILLED", "interrupted")

    stream(mirror := following(folder, [search]), search.cell, CURVE[:1], began + 60, 4)
    (resumed,) = every_run(folder)
    assert (resumed.info.status, resumed.data.tags["status"]) == ("RUNNING", "running")
    assert resumed.data.metrics["live_cost"] == 120
    deliver(mirror, search)

    (ended,) = every_run(folder)
    assert (ended.info.status, ended.data.tags["status"]) == ("FINISHED", "feasible")
    assert {cost for _, cost in history(client(folder), ended, "cost")} == {120, 110, 100}


def test_points_that_arrive_after_their_row_was_read_make_no_second_run(folder):
    search = run(NORTH, 100.0, curve=CURVE)
    deliver(mirror := following(folder, [search]), search)

    stream(mirror, search.cell, CURVE[:2], time.time(), 4)

    assert [each.info.status for each in every_run(folder)] == ["FINISHED"]


def test_a_writer_that_dies_at_any_request_leaves_each_run_and_each_point_once(folder):
    from mlflow import MlflowClient

    def dying(method, calls):
        def request(*arguments, **options):
            answer = method(*arguments, **options)
            if next(calls) == 0:
                raise ConnectionError
            return answer

        return request

    writes = ("create_run", "log_batch", "set_terminated", "delete_run")
    for deaths in range(13):
        write_sweep(folder, [run(NORTH, 100.0 - deaths, seed=deaths, curve=CURVE[:1])])
        calls = count(deaths, -1)
        patched = {name: dying(getattr(MlflowClient, name), calls) for name in writes}
        with mock.patch.multiple(MlflowClient, **patched), suppress(ConnectionError):
            catch_up(folder)
        catch_up(folder)
        assert len(means(folder)) == 1

    runs = every_run(folder)
    assert [each.info.status for each in runs] == ["FINISHED"] * 13
    assert {len(history(client(folder), each, "primal_gap_percent")) for each in runs} == {26}
    assert {each.data.metrics["best_known_cost"] for each in runs} == {88}


@pytest.mark.parametrize("release", ["first", "second"])
def test_a_store_of_an_earlier_release_keeps_its_runs_and_what_the_user_added(folder, release):
    if release == "first":
        copytree(RELEASE / "first" / "sweep", folder, dirs_exist_ok=True)
    unpack(RELEASE / release / "tracked.tar.gz", folder)
    before = {each.info.run_id: each.data for each in every_run(folder)}

    assert catch_up(folder) == 0

    after = {each.info.run_id: each.data for each in every_run(folder)}
    keys = sorted(Sweep(folder).rows()["key"].to_pylist())
    assert after.keys() == before.keys()
    assert sorted(data.tags["rhvrp.key"] for data in after.values()) == keys
    (added,) = (number for number, data in before.items() if "checked" in data.tags)
    for tag in ("checked", "mlflow.runName"):
        assert after[added].tags[tag] == before[added].tags[tag]
    for data in (data for data in after.values() if data.tags["status"] != "error"):
        gap = 100 * (data.metrics["cost"] / data.metrics["best_known_cost"] - 1)
        assert data.metrics["final_gap_percent"] == approx(gap, abs=2e-4)
        assert "primal_gap_percent" in data.metrics
    searches = {data.tags["solver"] for data in after.values() if data.tags["kind"] == "search"}
    assert sorted(each.data.tags["solver"] for each in means(folder).values()) == sorted(searches)


def test_a_run_that_the_user_deleted_is_not_written_again(folder):
    (ours,) = mirrored(folder, [run(NORTH, 100.0)]).values()
    client(folder).delete_run(ours.info.run_id)

    assert list(mirrored(folder, [run(NORTH, 90.0, seed=2)])) == ["north ils #2 nominal"]


def test_a_mean_that_the_user_deleted_comes_back_with_the_next_connection(folder):
    runs = [run(NORTH, 100.0, seed=seed) for seed in (1, 2)]
    deliver(mirror := following(folder, runs), runs[0])
    client(folder).delete_run(means(folder)["ils"].info.run_id)

    with pytest.raises(Exception, match="active"):
        deliver(mirror, runs[1])
    catch_up(folder)

    assert means(folder)["ils"].data.metrics["runs"] == 2


def test_a_mean_names_the_problems_without_any_plan_and_goes_with_its_last_run(folder):
    mirrored(folder, [run(NORTH, 100.0), run(SOUTH, "no_plan")])
    assert list(means(folder)) == ["ils, on 1 of 2 problems"]

    edited = [pair("north", 8), pair("south", 9)]
    mirrored(folder, [run(instance, 1.0, method="branch_cut") for instance in edited])

    assert not means(folder)


def test_gap_curves_wait_for_the_retry_of_a_failed_cell(folder):
    write_sweep(folder, [run(NORTH, 110.0), run(NORTH, "error", seed=2)])
    drain(mirror := mirror_of(folder))

    deliver(mirror, run(NORTH, 100.0, seed=2))

    assert {each.data.metrics["reference_cost"] for each in every_run(folder)} == {100}


def test_a_malformed_row_or_an_odd_name_holds_up_no_other_run(folder):
    edits = [{"seconds": math.nan}, {"started_at": None}, {"parameters": "[1]"}, {"set": None}]
    edits += [{"method": None}, {"curve": [None]}, {"problem": None}]
    runs = [run(NORTH, 50.0, seed=seed, columns=edit) for seed, edit in enumerate(edits)]

    tracked = mirrored(folder, [*runs, run(NORTH, 100.0, method="a+b", parameters={"c": 1})])

    assert [each.data.metrics["best_known_cost"] for each in tracked.values()] == [100]
    assert len(verify([(Sweep(folder), Sweep(folder).rows())]).wrong) == len(edits)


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

    assert len(every_run(folder)) == 1
    stored = client(folder).download_artifacts(summary.info.run_id, "index.html")
    assert Path(stored).read_text() == "second"
