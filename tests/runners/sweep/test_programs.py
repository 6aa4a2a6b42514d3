"""A program gets its problem in files, has each plan checked, and never outlives its run."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from rhvrp import Box, Cardinality, Instance, VehicleType, read, solve
from rhvrp.formats import read_set
from rhvrp.methods.solving import partial_result
from rhvrp.runners.sweep import programs
from rhvrp.runners.sweep.commands import Command
from rhvrp.runners.sweep.programs import Program, ProgramError
from support.live_sweeps import is_running, wait_until

PLACES = [(0, 0), (10, 0), (30, 0)]
LINE = Instance([1, 1], [VehicleType(9)], coordinates=PLACES, ids=["depot", "2", "1"])
APART = r'printf "Route #1: 1\nRoute #2: 2\n" > "$2"'  # This plan costs 80.
TOGETHER = 'echo "Route #1: 1 2" > "$plan"'  # This one costs 60.
FAMILY = 'sleep 600 & a=$!; b=$(setsid sleep 600 >&- & echo $!); echo $$ $a $b > "$HERE/pids"'


@pytest.fixture
def program(save, tmp_path, monkeypatch):
    """Makes a program of a shell script, whose `await NAME` waits for a file of that name."""
    monkeypatch.setenv("HERE", str(tmp_path))

    def make(*lines, arguments=""):
        waiting = 'await() { until [ -e "$HERE/$1" ]; do sleep 0.01; done; }'
        Path(save("my solver", "\n".join(["#!/bin/sh", "plan=$2", waiting, *lines]))).chmod(0o755)
        return Program("mine", Command.read(f"'./my solver' {{instance}} {{plan}} {arguments}"))

    return make


def started_family():
    pids = wait_until(lambda: Path("pids").exists() and Path("pids").read_text().split(), "ids")
    return [psutil.Process(int(pid)) for pid in pids]


def survivors():
    return [pid for pid in Path("pids").read_text().split() if psutil.pid_exists(int(pid))]


def test_each_new_plan_is_a_point_and_a_half_written_one_is_no_fault(program):
    half = 'printf "Route #1: 1" > "$2"; sleep 0.1; printf \'{"routes": [{"cus\' > "$2"; sleep 0.1'
    last = """echo '{"routes": [{"vehicle_type": 1, "customers": ["1", 2]}]}' > "$2" """
    mine = program(APART, "await 80", half, last, "await 60", 'echo "Route #1: 1 1" > "$2"')
    result = solve(LINE, algorithm=mine, time_limit=600, on_progress=touch_cost)
    assert [point.cost for point in result.curve] == [80, 60]
    assert (result.plan.routes[0].customers, result.counters) == ((1, 2), {"refused_plans": 1})


def test_a_programs_plans_count_as_they_come_if_they_outsource_customers(program):
    instance = Instance([1, 1], [VehicleType(9)], coordinates=PLACES, outsourcing_cost=[50, 25])
    lines = 'echo "Cost: 75" > "$2"', "await 75", 'echo "Route #1: 1" > "$2"', "await 45"
    result = solve(instance, algorithm=program(*lines), time_limit=60, on_progress=touch_cost)
    assert ([point.cost for point in result.curve], result.plan.outsourced) == ([75, 45], (2,))


def touch_cost(point):
    Path(f"{point.cost:g}").touch()


def test_a_program_gets_its_values_and_the_demands_that_count(program, capfd):
    copying = ['cp "$1" "$HERE/seen.vrp"', 'echo "$3 $4"; echo oh >&2', TOGETHER]
    mine = program(*copying, arguments="--seed={seed} {seconds}")
    solve(LINE, Box([2, 3.5]), algorithm=mine, seed=7, time_limit=600)
    assert (read("seen.vrp").demand.tolist(), *capfd.readouterr()) == (
        [2, 3.5],
        "--seed=7 600\n",
        "oh\n",
    )

    mine = program(*copying, 'cp "$4" "$HERE/seen.json"', arguments="{iterations} {set}")
    demands = Cardinality([1, 1], [2, 3], 1)
    assert solve(LINE, demands, algorithm=mine, iterations=5).cost == 60
    assert capfd.readouterr().out.startswith("5 /")
    assert json.loads(Path("seen.json").read_text())["customers"]["2"]["deviation"] == 3
    assert read_set("seen.json", read("seen.vrp")).digest() == demands.digest()


def test_a_json_plan_counts_the_vehicle_types_as_the_file_shows_them(program):
    fleet = [VehicleType(5, 0), VehicleType(9, 1, name="a"), VehicleType(9, 1, name="b")]
    routes = json.dumps([{"vehicle_type": 1, "customers": [c]} for c in (1, 2)])
    mine = program(f"echo '{routes}' > $2")
    result = solve(Instance([1, 1], fleet, coordinates=PLACES), algorithm=mine)
    assert [route.vehicle_type for route in result.routes] == [2, 3]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("true", "mine left no plan in {plan}: there is no such file."),
        ('echo "1 2" > "$2"', "plan.sol, line 1: expected `Route #1: 4 2 7`"),
        ('echo "Route #1: 1" > "$2"', "mine made a wrong plan"),
    ],
)
def test_a_run_without_a_plan_says_why(program, line, reason):
    result = solve(LINE, algorithm=program(line), time_limit=600)
    assert (result.status, reason in result.reason) == ("no_plan", True), result.reason


@pytest.mark.parametrize(
    ("end", "cause"), [("exit 3", "exit status 3"), ("kill -9 $$", r"signal 9 \(Killed")]
)
def test_a_crash_is_an_error_that_keeps_the_plan_and_leaves_no_child(program, end, cause):
    with pytest.raises(ProgramError, match=f"mine ended with {cause}") as caught:
        solve(LINE, algorithm=program(FAMILY, APART, end), time_limit=600)
    assert (partial_result(caught.value).cost, survivors()) == (80, [])


def test_a_run_that_a_scheduler_has_cut_short_does_not_pass_for_a_whole_one(program):
    with pytest.raises(ProgramError, match="signal 15"):
        solve(LINE, algorithm=program(APART, "kill $PPID", "sleep 0.2"), time_limit=600)


def test_at_the_hard_limit_a_program_fails_but_keeps_its_plan(program, monkeypatch):
    mine = program(FAMILY, APART, "wait").within(600)
    clock = SimpleNamespace(perf_counter=time.perf_counter, monotonic=time.monotonic)
    monkeypatch.setattr(programs, "time", clock)

    def pass_the_limit(_):
        clock.monotonic = lambda: time.monotonic() + 599

    with pytest.raises(ProgramError, match="still running at the hard limit") as caught:
        solve(LINE, algorithm=mine, iterations=1, on_progress=pass_the_limit)
    assert (partial_result(caught.value).cost, survivors()) == (80, [])


def test_a_program_that_cannot_start_is_an_error(program, save):
    Path(save("odd", "#!/no/such/interpreter")).chmod(0o755)
    with pytest.raises(ProgramError, match="odd cannot be started: No such file"):
        solve(LINE, algorithm=Program("odd", Command.read("./odd {instance} {plan}")))


def test_a_program_that_knows_its_limit_may_write_its_plan_just_after_it(program, monkeypatch):
    monkeypatch.setattr(programs, "_GRACE_SECONDS", 600)
    mine = program("sleep 0.3", TOGETHER, arguments="{seconds}")
    assert solve(LINE, algorithm=mine, time_limit=0.05).cost == 60


@pytest.mark.parametrize(("allowed", "cost"), [(600, 60), (0, 80)])
def test_a_last_plan_counts_only_within_the_margin_of_every_method(
    program, monkeypatch, allowed, cost
):
    monkeypatch.setattr(programs, "_GRACE_SECONDS", 600)
    monkeypatch.setattr(programs, "longest_allowed_run", lambda _: allowed)
    mine = program(f"trap '{TOGETHER}; exit' TERM", APART, "await never")
    stop = {"on_progress": touch_cost, "should_stop": Path("80").exists}
    assert solve(LINE, algorithm=mine, time_limit=600, **stop).cost == cost


def test_at_the_limit_a_program_is_ended_with_all_its_children(program):
    mine = program(FAMILY, APART, "wait")

    def reach_the_limit(task):
        task.monitor._on_progress = lambda _: setattr(task.monitor, "time_limit", 0)
        mine(task)

    result = solve(LINE, algorithm=reach_the_limit, time_limit=600)
    assert (result.cost, result.reason, result.interrupted, survivors()) == (80, None, False, [])


def test_after_ctrl_c_a_solver_within_a_script_may_save_its_plan(program, monkeypatch):
    monkeypatch.setattr(programs, "_GRACE_SECONDS", 600)
    saving = f"(trap 'sleep 0.1; {TOGETHER}; exit 1' TERM; {APART}; await never)"
    mine = program(FAMILY, saving, "true", arguments="{seconds}")

    def press_ctrl_c(point):
        if point.cost == 80:
            os.kill(os.getpid(), signal.SIGINT)

    result = solve(LINE, algorithm=mine, time_limit=600, on_progress=press_ctrl_c)
    assert (result.cost, result.interrupted, survivors()) == (60, True, [])


def test_a_program_that_searches_on_is_killed_and_its_late_plans_do_not_count(program, monkeypatch):
    monkeypatch.setattr(programs, "_GRACE_SECONDS", 0.3)
    mine = program(FAMILY, f"trap '{TOGETHER}' TERM", APART, "await never")
    stop = {"on_progress": touch_cost, "should_stop": Path("80").exists}
    result = solve(LINE, algorithm=mine, time_limit=600, **stop)
    assert (result.cost, survivors()) == (80, [])
    assert result.reason.startswith("mine was killed")


def test_a_program_ends_with_a_caller_that_is_killed_together_with_its_children(program):
    program(FAMILY, "wait")
    Path("work").mkdir()
    caller = """
import os, time
from rhvrp.runners.sweep.supervisor import RunningProgram
running = RunningProgram([os.path.abspath("my solver")], os.path.abspath("work"))
time.sleep(600)
"""
    with subprocess.Popen([sys.executable, "-c", caller]) as worker:
        try:
            family = started_family()
            for child in psutil.Process(worker.pid).children():  # This is what Ray does.
                child.kill()
        finally:
            worker.kill()
    wait_until(lambda: not Path("work").exists(), "the folder to be removed")
    assert not any(map(is_running, family))
