"""Windows, service times and limits on routes in the benchmark formats."""

import math

import pytest

from rhvrp import InputError, VehicleType, read
from rhvrp.formats.inputs import read_inputs
from rhvrp.formats.tables.instance import InputFiles
from rhvrp.formats.tables.layout import Layout
from support.sample_files import (
    DEPOT_WINDOWS,
    MULTI_DEPOT,
    PER_TYPE,
    PER_VEHICLE,
    SITE_DEPENDENT,
    SOLOMON,
    VRPLIB,
    WINDOWS,
)

TWO_LOADS = VRPLIB.replace("1 0\n2 5\n3 6\n4 4", "1 0 0\n2 5 1\n3 6 2\n4 4 3")


def with_lines(text, lines):
    return text.replace("EOF", f"{lines}\nEOF")


def times(instance):
    return [part.tolist() for part in instance.windows()]


def test_solomons_depot_gives_the_opening_hours(save):
    instance = read(save("a.txt", SOLOMON))
    assert times(instance) == [[0, 10, 0], [100, 20, 50], [0, 2, 3]]
    assert instance.fleet == (VehicleType(10, 2),)


SAME_AS_SOLOMON = {
    "VRPLIB": WINDOWS,
    "plural sections": WINDOWS.replace("WINDOW_", "WINDOWS_").replace("TIME_SEC", "TIMES_SEC"),
    "Cordeau": "4 2 2 1\n0 10\n0 0 0 0 0 0 0 0 100\n1 3 4 2 5 1 1 1 10 20\n2 1 1 3 6 1 1 1 0 50",
    "tabs": SOLOMON.replace("  ", "\t"),
    "a number as a name": SOLOMON.replace("small", "101"),
    "numbers beside their words": SOLOMON.replace("     CAPACITY\n  2  ", " 2\nCAPACITY"),
    "nodes from 1": SOLOMON.replace("\n    2 ", "\n3 ")
    .replace("\n    1 ", "\n2 ")
    .replace("\n    0 ", "\n1 "),
}


@pytest.mark.parametrize("layout", SAME_AS_SOLOMON)
def test_the_layouts_of_one_problem_with_windows_agree(save, layout):
    ours, theirs = save("a.txt", SOLOMON), save("b.txt", SAME_AS_SOLOMON[layout])
    for ignore in ("", "time_windows"):
        assert read(theirs, ignore=ignore).digest() == read(ours, ignore=ignore).digest()
    assert not read(ours, ignore="time_windows").timed


def test_cordeaus_depots_have_hours_durations_and_a_number_of_vehicles(save):
    instance = read(save("p", DEPOT_WINDOWS))
    assert times(instance) == [[0, 5, 10, 0], [100, 90, 20, 50], [0, 0, 2, 3]]
    assert instance.fleet == (VehicleType(8, 4, max_duration=200), VehicleType(9, 4, depot=1))


def test_each_feature_is_ignored_on_its_own(save):
    path = save("p", DEPOT_WINDOWS)
    assert read(path, ignore="duration").features == ("time_windows",)
    assert read(path, ignore="time_windows").features == ("max_duration",)
    assert read(path, ignore="time_windows").service.tolist() == [0, 0, 2, 3]
    assert read(path, ignore="all").digest() == read(save("q", MULTI_DEPOT)).digest()


def test_a_placeholder_takes_its_window_with_it(save):
    header, nodes = SITE_DEPENDENT.replace("3 2 4 3", "7 2 4 3").split("0 30\n")
    rows = [f"{row} {k} {50 + k}" for k, row in enumerate(nodes.splitlines())]
    instance = read(save("p", header + "0 30\n" + "\n".join(rows)))
    assert instance.latest.tolist() == [50, 51, 53, 54]
    assert instance.allowed.tolist() == read(save("q", SITE_DEPENDENT)).allowed.tolist()


@pytest.mark.parametrize("text", [VRPLIB, PER_TYPE])
def test_distance_limits_travel_plus_service(save, text):
    path = save("a.vrp", with_lines(text, "DISTANCE : 30\nSERVICE_TIME : 2"))
    instance = read(path)
    assert {(v.max_duration, v.max_distance) for v in instance.fleet} == {(30, None)}
    assert times(instance)[1:] == [[math.inf] * 4, [0, 2, 2, 2]]
    assert read(path, ignore="duration").digest() == read(save("b.vrp", text)).digest()


def test_vehicles_with_other_limits_are_other_types(save):
    lines = "VEHICLES_MAX_DISTANCE: 40\nVEHICLES_MAX_DURATION_SECTION\n1 9\n2 9\n3 9\n4 0"
    path = save("a.vrp", with_lines(PER_VEHICLE, lines))
    limits = [(v.count, v.max_duration, v.max_distance) for v in read(path).fleet]
    assert limits == [(2, 9, 40), (1, 9, 40), (1, None, 40)]
    assert read(path, ignore="duration").digest() == read(save("b.vrp", PER_VEHICLE)).digest()


def test_windows_follow_a_depot_that_is_not_the_first_node(save):
    text = WINDOWS.replace("1 0\n2 5", "1 5\n2 0").replace("1 0\n2 2", "1 2\n2 0")
    instance = read(save("a.vrp", with_lines(text, "DEPOT_SECTION\n2")))
    assert times(instance) == [[10, 0, 0], [20, 100, 50], [0, 2, 3]]


@pytest.mark.parametrize("capacities", ["CAPACITY : 10 4", "CAPACITY_SECTION\n1 10 4\n2 10 4"])
def test_further_demands_are_further_loads(save, capacities):
    instance = read(save("a.vrp", TWO_LOADS.replace("CAPACITY : 10", capacities)))
    assert instance.demand.tolist() == [5, 6, 4]
    assert instance.loads["load 2"].tolist() == [1, 2, 3]
    assert [(v.capacity, v.max_loads) for v in instance.fleet] == [(10, {"load 2": 4})]


def test_an_ovrp_has_open_routes(save):
    path = save("a.vrp", VRPLIB.replace("CVRP", "OVRP"))
    assert read(path).fleet == (VehicleType(10, end="none"),)
    assert read(path, ignore="open_routes").fleet == (VehicleType(10),)


@pytest.mark.parametrize(
    ("lines", "name"),
    [
        ("RELEASE_TIME_SECTION\n1 0", "time_windows"),
        ("TIME_WINDOW_SECTION\n1 is damaged", "time_windows"),
        ("MAX_LENGTH: 5", "duration"),
        ("PRIZE_SECTION\n1 0", "prize_section"),
        ("PRIZES_SECTION\n1 0", "optional_customers"),
        ("VEHICLES_MAX_RELOADS: 2", "vehicles_max_reloads"),
    ],
)
def test_the_names_of_earlier_releases_ignore_the_same(save, lines, name):
    instance = read(save("a.vrp", with_lines(VRPLIB, lines)), ignore=name)
    assert instance.digest() == read(save("b.vrp", VRPLIB)).digest()


@pytest.mark.parametrize(
    ("rule", "written", "stated"),
    [("three_decimals", 12828, 12.828), ("three_decimals", 13, 13), ("euclidean", 12828, 12828)],
)
def test_a_cost_in_thousandths_goes_with_three_decimals(save, rule, written, stated):
    files = InputFiles(save("a.vrp", WINDOWS))
    plan = save("a.sol", f"Route #1: 1\nRoute #2: 2\nCost: {written}")
    assert read_inputs(files, Layout(), distance_rule=rule, plan=plan).plan.stated_cost == stated


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOLOMON.replace("10     20", "30     20"), "line 11: the window opens at 30, after"),
        (SOLOMON.replace("50      3", "50"), "line 12: expected `node x y demand ready due"),
        (SOLOMON.replace("  2         10", "10"), "line 4: expected the NUMBER of vehicles"),
        (SOLOMON.split("    1 ")[0], "line 10: the file ends before its first customer"),
        (DEPOT_WINDOWS.replace(" 10 20", ""), "line 4: expected 2 codes .* then a window"),
        (DEPOT_WINDOWS.replace("6 4", "5 4"), "periodic"),
        (
            WINDOWS.replace("3 0 50\n", ""),
            "line 17: there is no row for TIME_WINDOW_SECTION node 3",
        ),
        (WINDOWS.replace("1 0\n2 2", "1 4\n2 2"), "the depot has a service time"),
        (with_lines(WINDOWS, "DISTANCE: 9"), "line 21: .*Call it VEHICLES_MAX_DURATION"),
        (TWO_LOADS, "line 5: expected `value value`"),
        (VRPLIB.replace(": 10", ": 10 4"), "line 5: expected `value`"),
        (with_lines(TWO_LOADS, "CAPACITIES\n6 12"), "several demands, but a type has one"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_fault_is_named_with_its_place(save, text, message):
    with pytest.raises(InputError, match=f"^a.txt.*{message}"):
        read(save("a.txt", text))


def test_a_misspelled_feature_is_refused(save):
    with pytest.raises(InputError, match=r'no "time_window" to ignore. Did you mean "time_windows'):
        read(save("a.txt", SOLOMON), ignore="time_window,pickups")


def test_a_keyword_of_another_file_may_be_ignored(save, caplog):
    assert read(save("a.txt", SOLOMON), ignore="max_trips,pickups").timed
    assert 'a.txt: there is no "max_trips" to ignore' in caplog.text
