"""Writing plans in each format, and reading them back."""

import csv
from pathlib import Path

import openpyxl
import pytest
import vrplib

from rhvrp import InputError, Instance, Plan, Route, VehicleType, check, read
from rhvrp.formats import plans, read_plan, write_plan
from support.sample_files import CUSTOMERS, FLEET, PER_TYPE, PER_VEHICLE, STOPS, VRPLIB

ENDINGS = [".sol", ".json", ".csv", ".xlsx"]


@pytest.fixture
def planner(save):
    return read(save("customers.csv", CUSTOMERS), fleet=save("fleet.csv", FLEET))


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(
    "routes", [[Route(2, [3, 2]), Route(2, [1])], [Route(1, [1]), Route(2, [3, 2])]]
)
def test_a_plan_for_two_depots_survives_with_idle_vehicles(save, ending, routes):
    instance, plan = read(save("a.vrp", PER_VEHICLE)), Plan(routes)
    write_plan(f"plan{ending}", instance, plan)
    assert read_plan(f"plan{ending}", instance) == plan


@pytest.mark.parametrize("ending", ENDINGS)
def test_hostile_ids_and_shared_vehicle_names_survive(save, ending):
    ids = ["north", "@south", "=1+1", "007", "7", '-2,"x"', "+Café"]
    fleet = [VehicleType(9, name="=van"), VehicleType(9, depot=1, name="=van")]
    instance = Instance([1] * 5, fleet, coordinates=[[k, -k] for k in range(7)], ids=ids)
    plan = Plan([Route(1, [3, 1]), Route(2, [5, 2, 4])])
    write_plan(f"plan{ending}", instance, plan)
    assert read_plan(f"plan{ending}", instance) == plan


def test_text_never_becomes_a_formula(save):
    ids = ["@depot", "=SUM(A1)", "+1", "-1"]
    fleet = [VehicleType(9, name="=van")]
    instance = Instance([1] * 3, fleet, coordinates=[[-1, 0]] * 4, ids=ids)
    for name in ("plan.csv", "plan.xlsx"):
        write_plan(name, instance, Plan([Route(1, [1, 2, 3])]))
    rows = list(csv.DictReader(Path("plan.csv").read_text().splitlines()))
    assert [row["id"] for row in rows] == ["'=SUM(A1)", "'+1", "'-1"]
    assert (rows[0]["vehicle"], rows[0]["depot"], rows[0]["x"]) == ("'=van", "'@depot", "-1")
    sheet = openpyxl.load_workbook("plan.xlsx").active
    assert sheet["E2"].value == "=SUM(A1)"
    assert all(cell.data_type != "f" for row in sheet for cell in row)


def test_line_k_of_a_sol_file_is_vehicle_k_and_visits_count_the_depots(save):
    instance = read(save("a.vrp", PER_VEHICLE))
    plan = read_plan(save("a.sol", "Route #1:\nRoute #2: 2\nRoute #4: 4 3\nCost 1"), instance)
    assert plan == Plan([Route(1, [1]), Route(2, [3, 2])])


def test_the_vrplib_package_reads_our_sol_files(save):
    instance, plan = read(save("a.vrp", PER_TYPE)), Plan([Route(2, [3, 1]), Route(1, [2])])
    write_plan("a.sol", instance, plan)
    theirs = vrplib.read_solution("a.sol")
    assert theirs["routes"] == [[2], [], [3, 1]]
    assert theirs["cost"] == pytest.approx(check(instance, plan).cost)


def test_a_sol_file_may_list_the_depot_at_both_ends(save):
    instance = read(save("a.vrp", VRPLIB))
    assert read_plan(save("a.sol", "route 1: 0 2 1 0"), instance) == Plan([Route(1, [2, 1])])


@pytest.mark.parametrize(
    "text",
    [
        STOPS,
        "Tour;Vehicle Type;Customer\nA;VAN;depot\nA;;007\nA;;7\nA;;depot\nB;truck;Café Süd\n",
        '[{"vehicle": "van", "ids": ["007", "7"]}, {"vehicle_type": 2, "customers": [2]}]',
    ],
)
def test_a_planner_writes_a_plan_in_her_own_words(save, planner, text):
    assert read_plan(save("plan.txt", text), planner) == Plan([Route(1, [1, 3]), Route(2, [2])])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.csv", STOPS.replace("007", "0007"), 'row 3: unknown customer "0007"'),
        ("p.csv", STOPS.replace("truck", "truk"), 'row 4: .* Did you mean "truck"'),
        ("p.csv", STOPS.replace("van,2", "truck,2"), "row 2: vehicle is .* on the same route"),
        ("p.csv", STOPS.replace("van,2", "van,1"), "row 3: duplicate stop"),
        ("p.csv", "route,id\n1,007\n", "row 2: the route needs a vehicle"),
        ("p.sol", "Route #1: 1 4", "line 1: visit 4 is no customer"),
        ("p.sol", "Route #9: 1", "line 1: .*the fleet has 5"),
        ("p.sol", "Route #1: 1\n2 3", "line 2: expected"),
        ("p.json", '{"routes": [', "line 1: this is not JSON"),
        ("p.json", '{"version": 3, "routes": []}', "up to version 2"),
        ("p.json", '[{"vehicle_type": 3, "customers": [1]}]', "route 1: vehicle_type is 3"),
        ("p.json", '[{"vehicle_type": 1, "customers": [1], "ids": ["7"]}]', "disagree"),
        ("p.json", "[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_named_with_its_place(save, planner, name, text, message):
    with pytest.raises(InputError, match=f"^{name}.*{message}"):
        read_plan(save(name, text), planner)


def test_a_plan_that_cannot_be_written_leaves_the_old_file(save):
    instance = read(save("a.vrp", PER_TYPE))
    with pytest.raises(InputError, match="more routes than vehicles"):
        write_plan(save("a.sol", "old"), instance, Plan([Route(2, [1]), Route(2, [2, 3])]))
    assert Path("a.sol").read_text() == "old"


@pytest.mark.parametrize(
    ("stops", "vehicle_type"), [("A c B", 1), ("c B", 1), ("A c", 1), ("B c", 2), ("c A", 2)]
)
def test_a_last_row_for_a_depot_is_where_the_route_ends(save, stops, vehicle_type):
    fleet = [VehicleType(9, name="van", end=1), VehicleType(9, depot=1, name="van", end=0)]
    instance = Instance([1], fleet, coordinates=[(0, 0), (5, 0), (1, 1)], ids=["A", "B", "c"])
    rows = "".join(f"1,van,{stop}\n" for stop in stops.split())
    plan = read_plan(save("plan.csv", f"route,vehicle,id\n{rows}"), instance)
    assert plan == Plan([Route(vehicle_type, [1])])


def test_an_open_route_does_not_end_at_a_depot(save):
    fleet = [VehicleType(9, end="none")]
    instance = Instance([1], fleet, coordinates=[(0, 0), (1, 1)], ids=["A", "c"])
    with pytest.raises(InputError, match='row 2: the route ends at depot "A", but its vehicle'):
        read_plan(save("plan.csv", "route,id\n1,A\n1,c\n1,A\n"), instance)


def test_the_package_has_every_name_that_it_exports():
    assert set(plans.__all__) <= set(vars(plans))


def test_a_json_plan_is_read_back_if_two_types_at_one_depot_share_a_name(tmp_path):
    fleet = [VehicleType(5, name="van"), VehicleType(6, name="van")]
    instance = Instance([1], fleet, coordinates=[[0, 0], [1, 1]], ids=["depot", "A"])
    write_plan(tmp_path / "p.json", instance, plan := Plan([Route(2, [1])]))
    assert read_plan(tmp_path / "p.json", instance) == plan


def test_a_plan_that_cannot_be_written_is_refused_for_that_cause(save):
    instance = Instance([5, 5], [VehicleType(9)], coordinates=[[0, 0], [1, 1], [2, 2]])
    with pytest.raises(InputError, match="this instance: route 2 visits customer 7"):
        write_plan("plan.json", instance, Plan([Route(1, [1, 2]), Route(1, [7])]))


@pytest.mark.parametrize(("depot", "message"), [(0, "a name of its own"), (1, "needs a depot")])
def test_a_name_that_fits_two_types_is_refused_with_its_remedy(save, depot, message):
    fleet = [VehicleType(9, name="van"), VehicleType(20, depot=depot, name="van")]
    instance = Instance([1], fleet, coordinates=[[0, 0], [1, 1], [2, 2]])
    with pytest.raises(InputError, match=message):
        read_plan(save("p.csv", "route,vehicle,id\n1,van,1\n"), instance)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.sol", "Route #1: 1 2 1", "starts at depot 1, but its vehicle at 0"),
        ("p.json", '[{"vehicle_type": 1, "depot": "S", "ids": ["A"]}]', '"S" is not type 1'),
    ],
)
def test_a_route_is_not_moved_from_the_depot_that_it_states(save, name, text, message):
    fleet, points = [VehicleType(9), VehicleType(9, depot=1)], [[0, 0], [1, 1], [2, 2]]
    instance = Instance([1], fleet, coordinates=points, ids=["N", "S", "A"])
    with pytest.raises(InputError, match=message):
        read_plan(save(name, text), instance)
