"""Sweeps on a real Ray and a real MLflow store, disturbed in every way that we can think of.

The first two tests share the one real sweep among the fast tests.
"""

import ipaddress
import os
import re
import secrets
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest

from rhvrp.files import cache_root
from rhvrp.results import Sweep
from rhvrp.results.sweep import archived_rows
from rhvrp.runners.cli import main
from rhvrp.runners.offline import LOOPBACK_VARIABLES, OFFLINE_VARIABLES
from support.live_sweeps import (
    GRID,
    PATIENCE,
    LiveSweep,
    is_running,
    namespace,
    plans_in,
    require_namespace,
    tracked_keys,
    wait_until,
)
from support.own_code import run_here


@pytest.fixture
def sweep(tmp_path):
    with closing(LiveSweep(tmp_path)) as live:
        yield live


def can_trace():
    return bool(shutil.which("strace") and namespace()) and not subprocess.call(
        [*namespace(), "strace", "-o", os.devnull, "true"], stderr=subprocess.DEVNULL
    )


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """The sweep on one worker, with its network calls traced."""
    root = tmp_path_factory.mktemp("undisturbed")
    (root / "numpy.py").write_text("raise ImportError('a file of the user shadows a library')")
    (root / "home").mkdir()
    home = ["env", "PYTHONSAFEPATH=1", f"HOME={root}/home", f"RHVRP_CACHE={cache_root()}"]
    trace = ["strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=bind,connect,sendto", "-o", "net"]
    with closing(LiveSweep(root)) as live:
        live.run("workers=1", wrapper=home + trace if can_trace() else home)
        yield live


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """The sweep's plans, as this process finds them without Ray."""
    folder = tmp_path_factory.mktemp("expected")
    run_here(" ".join(GRID), folder)
    return plans_in(folder)


def assert_complete(sweep, expected):
    assert sweep.plans() == expected
    assert tracked_keys(sweep.out) == sorted((row["key"], "FINISHED") for row in sweep.rows())


def test_an_undisturbed_sweep_has_one_row_and_one_run_per_cell(undisturbed, expected):
    assert [row["status"] for row in undisturbed.rows()] == ["feasible"] * 12
    assert len({str(row["routes"]) for row in undisturbed.rows()}) > 1
    assert_complete(undisturbed, expected)
    assert "rhvrp ui out" in undisturbed.output
    assert {event["threads"] for event in undisturbed.events(None)} == {"1"}
    assert not (undisturbed.root / "home/.ray").exists()


def test_a_local_sweep_listens_on_loopback_and_contacts_nothing(undisturbed):
    if not can_trace():
        pytest.skip("needs `strace` and a network namespace")
    calls = (undisturbed.root / "net").read_text()
    found = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', calls))
    addresses = {ipaddress.ip_address(text.removeprefix("::ffff:")) for text in found}
    assert addresses
    assert all(address.is_loopback for address in addresses), addresses
    assert "htons(53)" not in calls


@pytest.mark.slow
def test_the_test_of_a_sweeps_network_calls_is_not_skipped():
    assert can_trace(), "needs `strace` and a network namespace: run `.ci/install basic`"


@pytest.mark.slow
def test_failing_cells_become_errors_and_a_killed_actor_costs_only_its_cell(sweep, expected):
    sweep.script({"ils-0": "wait", "ils-1": "raise", "ils-2": "exhaust", "ils-3": "die"})
    sweep.start("workers=2", "retries=1")
    (waiting,) = sweep.wait_for_waiting(1)
    (victim,) = {process for process in sweep.family() if process.pid == waiting["pid"]}
    victim.kill()
    sweep.release()
    sweep.finish(code=1)

    rows = {row["seed"]: row for row in sweep.rows()}
    assert (rows[0]["status"], rows[0]["attempts"]) == ("feasible", 2)
    assert rows[1]["reason"].startswith("ZeroDivisionError: on cue (scripted_solver.py, line")
    assert rows[2]["reason"].startswith("out of memory")
    assert rows[3]["reason"].startswith("its worker was lost")
    assert [seed for seed in range(12) if rows[seed]["status"] == "error"] == [1, 2, 3]
    assert "3 cells failed" in sweep.output
    warmed = [event["event"] for event in sweep.events(None) if "method" in event]
    assert warmed[:2] == ["warming", "warm"], "a second actor did not wait for the compilation"

    sweep.script({})
    sweep.run("workers=1")
    starts = Counter(event["cell"] for event in sweep.events("solving"))
    assert [starts[f"ils-{seed}"] for seed in range(12)] == [2, 2, 2, 3] + [1] * 8
    assert_complete(sweep, expected)


@pytest.mark.slow
def test_a_killed_driver_and_a_truncated_file_lose_nothing_else(sweep, expected, capsys):
    sweep.script({"ils-5": "wait"})
    sweep.start("workers=1")
    sweep.wait_for_waiting(1)

    def status():
        assert main(["status", str(sweep.out)]) == 0
        return capsys.readouterr().out

    sweep.wait_for(lambda: re.search(r"(?s)5 of 12 cells done.*ils seed=5", status()), "a status")
    assert main(["run", *GRID, f"out={sweep.out}"]) == 2
    assert "in use by another" in capsys.readouterr().err

    family = sweep.family()
    sweep.driver.kill()
    sweep.driver.wait()
    wait_until(lambda: not any(map(is_running, family)), "the orphans to end")
    assert "No driver is running" in status()

    os.truncate(min((sweep.out / "runs").iterdir()), 1000)
    sweep.script({})
    sweep.run("workers=1")
    assert "was damaged" in sweep.output
    assert "4 already done, 8 to run" in sweep.output
    starts = Counter(event["cell"] for event in sweep.events("solving"))
    assert [starts[f"ils-{seed}"] for seed in range(12)] == [2, 1, 1, 1, 1, 2] + [1] * 6
    assert_complete(sweep, expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "tracking"), [(signal.SIGINT, "mlflow"), (signal.SIGTERM, "none")]
)
def test_a_signal_to_the_group_keeps_finished_cells_and_leaves_no_process(sweep, number, tracking):
    sweep.script({"ils-5": "wait"})
    sweep.start("workers=1", "retries=0", f"tracking={tracking}")
    sweep.wait_for_waiting(1)
    family = sweep.family()
    os.killpg(sweep.driver.pid, number)
    sweep.finish(code=128 + number)
    assert "the same command runs the rest" in sweep.output
    wait_until(lambda: not any(map(is_running, family)), "every process to end")
    assert [row["status"] for row in sweep.rows()] == ["feasible"] * 5


def child_named(sweep, name):
    for process in psutil.Process(sweep.driver.pid).children():
        with suppress(psutil.Error):
            if process.name() == name:
                return process
    return None


@pytest.mark.slow
def test_a_signal_while_ray_starts_leaves_no_process(sweep):
    sweep.script({"ils-0": "hang"})
    sweep.start("tracking=none")
    sweep.wait_for(lambda: child_named(sweep, "gcs_server"), "Ray to start")
    family = sweep.family()
    sweep.driver.terminate()
    sweep.finish(code=128 + signal.SIGTERM)
    wait_until(lambda: not any(map(is_running, family)), "every process to end")


@pytest.mark.slow
def test_a_full_disk_pauses_the_sweep_and_a_hanging_cell_is_ended(sweep, expected):
    require_namespace()
    sweep.out.mkdir()
    # The small disk exists only in the namespace, so its files are copied out at the end.
    shell = 'mount -t tmpfs -o size=4m none out && { "$@"; code=$?; cp -r out saved; exit $code; }'
    sweep.script({"ils-0": "wait", "ils-1": "wait", "ils-7": "wait"})
    sweep.start("workers=2", "tracking=none", wrapper=["sh", "-c", shell, "-"])
    disk = Path(f"/proc/{sweep.driver.pid}/root{sweep.out}")

    def fill_disk():
        with pytest.raises(OSError, match="No space"):
            (disk / "ballast").write_bytes(bytes(5 * 2**20))

    sweep.wait_for_waiting(2)
    fill_disk()
    sweep.release("ils-0")
    sweep.wait_for(lambda: "No new cell starts" in sweep.output, "the pause")
    (disk / "ballast").unlink()
    sweep.wait_for(lambda: len(Sweep(disk).rows()) == 6, "the sweep to go on")
    fill_disk()
    sweep.release()
    sweep.finish(code=1)
    assert "No space left on device. Make room" in sweep.output

    shutil.copytree(sweep.root / "saved", sweep.out, dirs_exist_ok=True)
    sweep.script({"ils-11": "hang"})
    sweep.run("workers=1", "tracking=none", "hard_limit=5", code=1)
    assert "6 already done, 6 to run" in sweep.output
    (hung,) = [row for row in sweep.rows() if row["status"] == "error"]
    assert (hung["seed"], hung["reason"]) == (11, "still running at the hard limit of 5 s")
    assert [plan for plan in sweep.plans() if plan not in expected] == [(hung["key"], "error", [])]
    assert len(sweep.rows()) == 12


@pytest.mark.slow
def test_a_cluster_may_lose_and_gain_nodes_and_needs_none_of_a_users_files(sweep, expected):
    require_namespace()
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        settings = {"HOME": home, "RAY_TMPDIR": home, "RHVRP_CACHE": str(cache_root())}
        settings["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
        scenario = subprocess.run(
            [*namespace(), sys.executable, "-m", "support.changing_cluster", str(sweep.root)],
            env=sweep.environment() | OFFLINE_VARIABLES | LOOPBACK_VARIABLES | settings,
            cwd=sweep.root,
            capture_output=True,
            text=True,
            timeout=2 * PATIENCE,
        )
    assert scenario.returncode == 0, scenario.stderr[-3000:] + sweep.output
    assert sorted(row["attempts"] for row in sweep.rows()) == [1] * 11 + [2]
    assert_complete(sweep, expected)

    own = Sweep(sweep.root / "own").rows().to_pylist()
    assert [row["status"] for row in own] == ["feasible"] * 4, own
    assert all(row["reason"].endswith("which lacks the files") for row in own)
    for method in ("from_file", "from_main"):
        assert len({row["reason"] for row in own if row["method"] == method}) == 2

    # Each run of the program waited for a second one, so both nodes ran both of its builds.
    programs = Sweep(sweep.root / "programs")
    first = archived_rows(programs.folder).to_pylist()
    rows = programs.rows(["method", "status", "routes", "solver_hash", "log"]).to_pylist()
    second = [row for row in rows if row["method"] == "mine"]
    assert [row["status"] for row in rows] == ["feasible"] * 4
    assert [(row["method"], len(row["routes"])) for row in first] == [("mine", 8)] * 2
    assert [len(row["routes"]) for row in second] == [4, 4]
    assert len({row["solver_hash"] for row in (*first, *second)}) == 2
    assert all(row["log"].startswith(str(cache_root() / "programs")) for row in second)
    assert "2 already done, 2 to run" in scenario.stdout + scenario.stderr


@pytest.mark.slow
def test_a_bound_starts_from_the_best_plan_and_a_running_curve_reaches_mlflow(sweep):
    def has_a_live_curve():
        query = """SELECT 1 FROM metrics JOIN runs USING (run_uuid) WHERE status = 'RUNNING'"""
        store = f"file:{sweep.out}/mlflow.db?mode=ro"
        with suppress(sqlite3.Error), closing(sqlite3.connect(store, uri=True)) as database:
            return database.execute(query).fetchone()

    sweep.script({"ils-0": "wait"})
    sweep.start("workers=2", "seeds=range(4)", "bounds=branch_cut", "bound_time_limit=0.3")
    sweep.wait_for(has_a_live_curve, "a curve in MLflow")
    sweep.release()
    sweep.finish()

    searches = [row for row in sweep.rows() if row["kind"] == "search"]
    best = min(searches, key=lambda row: (row["cost"], row["key"]))
    last = sweep.events("solving")[-1]
    assert last["cell"] == "branch_cut-None"
    assert last["start"] == [[r["vehicle_type"], r["customers"]] for r in best["routes"]]
    assert [status for _, status in tracked_keys(sweep.out)] == ["FINISHED"] * 5


@pytest.mark.slow
def test_a_sweep_is_verified_without_its_set_file_and_repeats_the_doubts_about_it(cli, save):
    save("own.yaml", "set: cardinality\ngamma: 1\ncustomers: {1: {nominal: 1, deviation: 2}}")
    line = f"{' '.join(GRID)} sets=[budget,own.yaml] seeds=[0]"
    warnings = cli(f"run {line} dry_run=true").err
    assert "warning: own.yaml: the set may have been made for other demands" in warnings
    run_here(line)
    Path("own.yaml").unlink()

    verified, reported = cli("verify out"), cli("report out")

    assert verified.code == reported.code == 0
    out = " ".join((verified.out + reported.out).split())
    assert "2 rows: 2 verified" in out
    assert "own.yaml on demo-fleet: the set may have been made for other demands" in out


@pytest.mark.slow
def test_a_cell_of_two_threads_has_both_cores_to_itself(sweep):
    sweep.script({f"hybrid-{seed}": "wait" for seed in (0, 1)} | {"ils-0": "wait", "ils-1": "wait"})
    sweep.start("algorithms=[ils,hybrid]", "seeds=[0,1]", "threads=2", "workers=2", "tracking=none")
    for count in (1, 2):
        cell = sweep.wait_for_waiting(count)[-1]["cell"]
        assert (cell[:6], len({event["pid"] for event in sweep.events(None)})) == ("hybrid", 1)
        sweep.release(cell)
    assert len({event["pid"] for event in sweep.wait_for_waiting(4)[2:]}) == 2
    sweep.release()
    sweep.finish()
    assert [row["status"] for row in sweep.rows()] == ["feasible"] * 4
    assert [event["threads"] for event in sweep.events("solving")] == ["2", "2", "1", "1"]
