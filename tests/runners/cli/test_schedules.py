"""What solve, check and show say of time, on two customers that can be followed by hand."""

import csv
import json
import math
from pathlib import Path

import pytest

from rhvrp import Plan, Route, VehicleType, check
from rhvrp.formats import inputs, read_plan, write_plan
from rhvrp.runners.cli import dispatch, printing
from support.late_sweeps import METHODS, stored, street
from support.own_code import run_here

LATE = "--travel-alpha 0.5 --travel-gamma 1"
SOLVE = "solve street --algorithm mine.py:in_order"
TOGETHER, APART = Plan([Route(1, [1, 2])]), Plan([Route(1, [1]), Route(1, [2])])


@pytest.fixture
def use(save, monkeypatch):
    """Makes an instance the one that the commands read, whatever its name."""
    save("mine.py", METHODS)

    def use(instance):
        monkeypatch.setattr(inputs, "_read_instance", lambda *_: instance)
        monkeypatch.setattr(inputs, "is_table", lambda *_: False)
        return instance

    return use


def lines(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_solve_prints_the_schedule(cli, use):
    use(street())
    assert lines(cli(SOLVE).out)[2:10] == [
        "route vehicle cost nominal worst case capacity duration latest departure customers",
        "1 van 40.00 8 8 10 0:50 08:21 A B",
        "",
        "route stop window arrival wait departure",
        "1 depot 08:00 to 10:00 08:20",
        "1 A 08:30 to 09:00 08:30 0:00 08:35",
        "1 B 08:00 to 08:46 08:45 0:00 08:50",
        "1 depot 08:00 to 10:00 09:10",
    ]


def test_check_shows_the_wait_and_the_latest_arrival(cli, use):
    write_plan("plan.sol", use(street()), TOGETHER)
    code, out, _ = cli(f"check street plan.sol {LATE}")
    assert "The file states no departures" in out
    assert code == 1
    assert "1 A 08:30 to 09:00 08:26 0:04 08:35 08:31" in lines(out)
    assert "route 1 may reach customer B at 08:50, after it closes at 08:46" in out


def test_show_prints_what_solve_does(cli, use):
    run_here(f"{stored(use(street()))} travel_alphas=0.5 travel_gammas=1")
    assert cli("show out").out.split("\n\n")[:3] == cli(f"{SOLVE} {LATE}").out.split("\n\n")[:3]
    shown, solved = (json.loads(cli(f"{c} --json").out) for c in ("show out", f"{SOLVE} {LATE}"))
    assert (shown["routes"], shown["problem"]) == (solved["routes"], solved["problem"])


def test_a_plan_records_its_late_legs_and_an_option_overrules_its_own_part(cli, use):
    use(street())
    cli(f"{SOLVE} --travel-alpha 0.05 --travel-gamma 1 --out plan.json")
    assert "any 1 leg 5% late, as the plan records" in cli("check street plan.json").out
    assert cli("check street plan.json --travel-alpha 0.5").code == 1
    assert "under set nominal, as the options" in cli("check street plan.json --travel-gamma 0").out


@pytest.mark.parametrize("option", ["--travel-alpha 0.2", "--travel-gamma 2"])
def test_one_travel_option_needs_the_other(cli, option):
    code, _, err = cli(f"solve demo-tiny {option}")
    assert (code, "go together" in err) == (2, True)


def test_late_legs_without_time_leave_the_problem_as_it_is(cli, save):
    line = f"check demo-tiny {save('plan.json', '[]')} --json"
    late, certain = cli(f"{line} {LATE}"), cli(line)
    assert json.loads(late.out)["problem"] == json.loads(certain.out)["problem"]
    assert "late legs change nothing" in late.err


def test_a_bound_is_refused_before_the_search(cli, use):
    use(street())
    code, out, err = cli(f"{SOLVE} --bound branch_cut")
    assert (code, out) == (2, "")
    assert "branch_cut does not cover this problem: it does not serve time windows" in err


def test_a_search_may_start_from_a_late_plan(cli, use):
    write_plan("late.json", use(street()), TOGETHER)
    assert cli(f"{SOLVE} {LATE} --start late.json").code == 0


def test_the_files_have_the_schedule_and_further_loads(save):
    fleet = [VehicleType(10, max_loads={"volume": 9})]
    instance = street(fleet=fleet, loads={"volume": [2, 3]}).with_late_legs(0.5, 1)
    for name in ("plan.csv", "plan.json"):
        write_plan(name, instance, APART)
    stop = {"arrival": "08:10", "wait": 20, "latest_arrival": "08:15"}
    times = {"departure": "08:00", "end": "08:45", "latest_end": "08:50"}
    times["latest_departure"] = "08:45"
    route = json.loads(Path("plan.json").read_text())["routes"][0]
    assert route["loads"] == {"volume": 2}
    assert route["schedule"] == times | {"elapsed": False, "stops": [stop]}
    cells = stop | {f"route_{name}": time for name, time in times.items()} | {"volume": 2}
    row = next(csv.DictReader(Path("plan.csv").read_text().splitlines()))
    assert {name: row[name] for name in cells} == {name: str(v) for name, v in cells.items()}


@pytest.mark.parametrize("ending", ["json", "csv", "xlsx"])
@pytest.mark.parametrize("clock", [True, False])
def test_a_file_with_schedules_reads_back_whatever_the_loads_are_called(save, ending, clock):
    names = ("Stop", "id", "route", "order", "=1+1", "truck", "departure", "route_departure")
    instance = street(clock=clock, loads=dict.fromkeys(names, (2, 1)))
    write_plan(f"plan.{ending}", instance, TOGETHER)
    assert read_plan(f"plan.{ending}", instance) == TOGETHER


def test_limits_and_an_open_end_are_printed(cli, use):
    van = VehicleType(10, end="none", max_duration=45, max_loads={"volume": 9})
    use(street(fleet=[van], loads={"volume": [2, 3]}))
    out = lines(cli(SOLVE).out)
    assert out[3] == "1 1 none 20.00 8 8 10 5 of 9 0:30 of 0:45 08:21 A B"
    assert out[8:10] == ["1 B 08:00 to 08:46 08:45 0:00 08:50", ""]


@pytest.mark.parametrize("roads", [[0, math.inf, 20], [0, math.inf, math.inf]])
@pytest.mark.slow
def test_check_names_a_missing_leg_and_measures_the_other_routes(cli, save, use, roads):
    instance = use(street(matrix=[roads, [10, 0, 10], [20, 10, 0]]))
    line = "check street " + save("p.sol", "Route #4: 1\nRoute #7: 2\nCost 9")
    save("h.csv", "A,B\n4,4\n")
    code, out, err = cli(f"{line} --plot plan.png --history h.csv")
    assert code == 1
    assert "route 4 goes from the depot to customer A, but there is no such leg" in out
    assert out.endswith(": no cost, since the plan cannot be driven\n")
    assert "not replayed" in err
    row = json.loads(cli(f"{line} --json").out)
    assert (row["cost"], row["cost_difference"]) == (None, None)
    assert [r["name"] for r in row["routes"]] == ["7"] * len(check(instance, APART).routes)


def test_a_plan_without_time_says_nothing_of_it(cli, save):
    line = f"check demo-tiny {save('plan.sol', 'Route #1: 1 2')}"
    assert not {"arrival", "duration", "end"} & set(cli(line).out.split())
    assert not {"loads", "schedule"} & set(json.loads(cli(f"{line} --json").out)["routes"][0])


def test_a_matrix_of_times_gives_solve_and_a_sweep_the_same_problem(cli, save):
    save("mine.py", METHODS)
    save("c.csv", "id,x,y,demand,earliest,latest\ndepot,0,0,,8:00,12:00\nA,3,4,5,9:00,9:30\n")
    save("f.csv", "type,capacity\nvan,10\n")
    save("t.csv", "id,depot,A\ndepot,0,40 min\nA,50 min,0\n")
    files = "fleet=f.csv times=t.csv"
    (row,) = run_here(f"instances=*.csv {files} algorithms=mine.py:in_order")
    line = "solve c.csv --fleet f.csv --times t.csv --algorithm mine.py:in_order"
    solved = json.loads(cli(f"{line} --json").out)
    schedule = solved["routes"][0]["schedule"]
    assert (schedule["departure"], schedule["end"]) == ("08:00", "09:50")
    assert solved["problem"] == row["problem"]
    assert "also an input" in cli(f"{line} --out t.csv").err


@pytest.mark.parametrize(
    "line", [f"{SOLVE} --out kept.csv", "show out --out kept.csv", "check street plan.csv"]
)
@pytest.mark.slow
def test_files_are_written_though_the_reader_of_the_output_has_left(cli, use, monkeypatch, line):
    def closed(*_):
        raise BrokenPipeError

    run_here(stored(use(street())))
    write_plan("plan.csv", street(), TOGETHER)
    monkeypatch.setattr(printing, "print_plan", closed)
    words = f"{line} --plot kept.svg".split()
    with pytest.raises(BrokenPipeError):
        dispatch(words)
    assert all(Path(word).is_file() for word in words if word.startswith("kept"))


def test_check_says_that_no_leg_is_late_if_nothing_names_any(cli, use):
    write_plan("plan.csv", use(street()), TOGETHER)
    assert "No leg is late without --travel-alpha" in cli("check street plan.csv").out
    assert "No leg is late" not in cli(f"check street plan.csv {LATE}").out


@pytest.mark.parametrize("ending", ["json", "csv", "xlsx"])
def test_check_tests_the_stated_departure_and_names_one_that_would_hold(cli, use, ending):
    instance = use(street())
    plan = Plan([Route(1, [1], departure=529), Route(1, [2])])
    write_plan(f"plan.{ending}", instance, plan)
    assert cli(f"check street plan.{ending}").code == 0
    code, out, _ = cli(f"check street plan.{ending} {LATE}")
    violation = (
        "route 1 leaves at 08:49 and may reach customer A at 09:04, after it closes at 09:00. "
        "It would hold if it left at 08:00"
    )
    assert (code, lines(out)[-2]) == (1, violation)
    assert "Each route leaves when the file says." in out
    late = instance.with_late_legs(0.5, 1)
    assert check(late, read_plan(f"plan.{ending}", instance)).violations == (violation,)


def test_a_search_takes_no_departure_from_its_start(cli, save, use):
    use(street())
    save("edited.csv", "route,id,route_departure\n1,A,11:00\n1,B,11:30\n")
    (route,) = json.loads(cli(f"{SOLVE} --start edited.csv --json").out)["routes"]
    assert route["schedule"]["departure"] == "08:20"


def test_a_route_that_nothing_ties_to_the_clock_shows_elapsed_times(cli, use):
    instance = use(street(earliest=None, latest=[math.inf, 526]))
    write_plan("plan.csv", instance, APART)
    assert lines(cli("check street plan.csv").out)[7:12] == [
        "1 depot start",
        "1 A start+0:10 0:00 start+0:15",
        "1 depot start+0:25",
        "2 depot 00:00",
        "2 B 00:00 to 08:46 00:20 0:00 00:25",
    ]
    row = Path("plan.csv").read_text().splitlines()[1]
    assert row.endswith(",start+0:10,0,start+0:10,start,start+0:25,start+0:25,")


def test_the_present_plan_keeps_its_departures_and_competes_without_them(cli, save, use):
    use(street())
    days = (f"2025-{1 + day // 28:02}-{1 + day % 28:02},{3 + day % 2},3" for day in range(200))
    save("history.csv", "\n".join(["date,A,B", *days]))
    save("present.csv", "route,id,departure\n1,A,08:21\n1,B,\n")
    cli("plan street history.csv --present present.csv --iterations 10")
    (route,) = read_plan("plan/plan.csv", street()).routes
    assert route.departure == 500
    assert "Leave at 08:21" in Path("plan/index.html").read_text()
