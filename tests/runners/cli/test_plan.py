import json
import re
from pathlib import Path

import pytest
import yaml

import rhvrp
from rhvrp import Cardinality, read
from rhvrp.analysis import write_proposal
from rhvrp.formats import read_plan, read_set
from rhvrp.planner import plan

TABLES = "--fleet fleet.csv --matrix roads.csv"
PLAN = f"plan customers.csv history.csv {TABLES} --iterations 300"


@pytest.fixture(autouse=True)
def example(cli):
    assert cli("data example .").code == 0


def printed_rows(out):
    return re.findall(r"(?m)^ *(\d+|present) +\d+ +([\d.]+) .*% +(\d+) of 50 ", out)


def test_check_confirms_every_point_of_the_curve(cli):
    code, out, err = cli(f"{PLAN} --present present.csv --capacity-scale 1.05")
    *rows, present = printed_rows(out)
    assert (code, "warning" in err, present[0]) == (0, False, "present")
    assert len(rows) >= 4
    for number, cost, held in rows:
        file = f"plan/curve/plan-{number}.json"
        checked = cli(f"check customers.csv {file} {TABLES} --history plan/held-out.csv --json")
        row = json.loads(checked.out)
        assert (checked.code, f"{row['cost']:.2f}") == (0, cost)
        assert f"set-{number}.yaml, capacities x 1.05, as the plan records" in row["tested"]
        assert max(r["overflow_days"] for r in row["history"]["routes"]) == 50 - int(held)
    assert "warning" not in cli(f"check customers.csv plan/plan.json {TABLES}").err
    chosen = re.search(r"Plan (\d+) is the cheapest found in which each route", out)[1]
    assert Path("plan/plan.csv").read_bytes() == Path(f"plan/curve/plan-{chosen}.csv").read_bytes()


@pytest.mark.slow
def test_windows_and_late_legs_are_kept_recorded_and_shown(cli):
    tables = "--fleet shifts.csv --matrix roads.csv"
    late = "--travel-alpha 0.2 --travel-gamma 2"
    assert cli(f"plan windows.csv history.csv {tables} {late} --iterations 300").code == 0
    code, out, _ = cli(f"check windows.csv plan/plan.json {tables}")
    assert code == 0
    assert "set.yaml, any 2 legs 20% late, as the plan records" in out
    page = Path("plan/index.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("With delays", "08:00 to 12:00", "take 20% longer"))


@pytest.mark.slow
def test_a_weekday_and_the_whole_plan_reach_the_planner(cli):
    code, out, err = cli(f"{PLAN} --weekday fri --whole-plan --since 2024-02-01 --reliability 0.9")
    assert code == 0, err
    assert "46 Fridays from 2024-02-02" in out
    assert "in which the whole plan holds on 90% of days" in out


@pytest.mark.slow
def test_nothing_is_replaced(cli):
    Path("plan").mkdir()
    Path("plan/index.html").write_text("mine")
    for out in ("plan", "plan/index.html", "."):
        code, _, err = cli(f"{PLAN} --out {out}")
        assert (code, "nothing is replaced" in err) == (2, True)
    assert cli(PLAN).out.endswith(f"Page: {Path('plan-2/index.html')}\n")
    assert [path.read_text() for path in Path("plan").iterdir()] == ["mine"]


@pytest.mark.slow
def test_a_promise_that_is_not_kept_fails_but_leaves_its_page(cli, save):
    save("fleet.csv", "name,capacity,count\nvan,90,5\ntruck,180,2\n")
    code, out, err = cli(PLAN)
    assert code == 1
    assert "The promise is not kept" in out
    assert "if you add 1 x truck" in err
    assert "if you add 1 x truck" in Path("plan/index.html").read_text(encoding="utf-8")


def test_a_fleet_below_an_average_day_gets_a_page_with_the_vehicles_to_add(cli, save):
    save("fleet.csv", "name,capacity,count\nvan,90,6\ntruck,180,0\n")
    code, out, err = cli(PLAN)
    assert (code, Path("plan/plan.csv").exists(), Path("plan/sheets").exists()) == (1, False, False)
    assert "there is no plan even for an average day" in err
    trucks = re.search(r"Plan 1 needs a larger fleet: add (\d) x truck\.", out)[1]
    assert re.search(rf"truck +0 +{trucks}\n", out)
    page = Path("plan/index.html").read_text(encoding="utf-8")
    assert f"A plan keeps the promise if you add {trucks} x truck" in page
    check = f"check customers.csv plan/curve/plan-1.json {TABLES}"
    assert cli(check).code == 1
    save("fleet.csv", f"name,capacity,count\nvan,90,6\ntruck,180,{trucks}\n")
    assert (cli(check).code, "warning" in cli(check).err) == (0, False)


def test_without_any_plan_there_is_no_folder(cli, save):
    save("fleet.csv", "name,capacity,count\nvan,9,1\ntruck,18,1\n")
    code, _, err = cli(PLAN)
    assert (code, Path("plan").exists()) == (1, False)
    assert "there is no plan even for an average day" in err


def test_no_saving_is_claimed_against_a_present_plan_that_omits_customers(cli, save):
    save("present.csv", "".join(Path("present.csv").read_text().splitlines(keepends=True)[:-10]))
    code, out, err = cli(f"{PLAN} --present present.csv --travel-alpha 0.2 --travel-gamma 1")
    page = Path("plan/index.html").read_text(encoding="utf-8")
    top = page[: page.index('class="tiles"')]
    assert code == 0
    assert "It leaves out 10 customers" in err
    assert "It leaves out 10 customers" in top
    assert "than the present plan" not in out + page
    assert not re.search(r"present .*[+-]\d", out)
    assert "Late legs change nothing" in top
    assert "customers has 40 customers and 1 depot" in page


def test_python_writes_the_same_folder_for_a_matrix_alone():
    matrix = [[0, 2, 3], [2, 0, 1], [3, 1, 0]]
    instance = rhvrp.Instance([4, 5], [rhvrp.VehicleType(10)], matrix=matrix)
    proposal = plan(instance, [[4, 4], [4, 5], [4, 7]] * 30, iterations=50)
    assert "There is no map" in write_proposal("out", proposal).read_text(encoding="utf-8")
    assert [len(option.routes) for option in proposal.options] == [1, 2]
    assert read_plan("out/plan.json", instance) == proposal.chosen.plan


def test_a_set_is_fitted_without_a_fleet_and_says_how_it_was_sized(cli):
    code, out, err = cli("fit customers.csv history.csv --set cardinality --out s.yaml")
    assert code == 0
    assert "cardinality set from 250 days of 40 customers" in out
    assert "vehicles: any number of typical van" in err
    assert isinstance(read_set("s.yaml", read("customers.csv", fleet="fleet.csv")), Cardinality)


def test_any_yaml_reader_sees_the_ids_as_text_and_the_warnings(cli):
    err = cli("fit customers.csv history.csv --fleet fleet.csv --reliability 0.99 --out s.yaml").err
    text = Path("s.yaml").read_text()
    assert "warning: the history is short" in err
    assert "is short" in yaml.safe_load(text)["fitted"]["warnings"][0]
    assert '"008":' in text


def test_a_fleet_that_is_too_small_gives_a_plan_that_says_whom_to_outsource(cli):
    Path("few.csv").write_text(
        "id,x,y,demand,outsourcing cost\ndepot,0,0,,\na,10,0,6,30\nb,0,10,6,90\nc,0,12,3,90\n"
    )
    Path("van.csv").write_text("name,capacity,count\nvan,10,1\n")
    Path("past.csv").write_text("day,a,b,c\n" + "".join(f"{k},6,6,3\n" for k in range(100)))
    code, out, err = cli("plan few.csv past.csv --fleet van.csv --iterations 50")
    assert code == 0, err
    assert re.search(r"fixed +distance +time +outsourcing\n +1 +0.00 +24.00 +0.00 +30.00\n", out)
    assert "The plan outsources 1 customer: a." in out
    for file in ("plan/plan.csv", "plan/plan.json"):
        checked = cli(f"check few.csv {file} --fleet van.csv --history past.csv --json")
        row = json.loads(checked.out)
        assert (checked.code, row["cost"], row["history"]["plan"]["overflow_days"]) == (0, 54, 0)
