"""VRPLIB files in their several spellings."""

import numpy as np
import pytest
import vrplib

from rhvrp import InputError, Plan, Route, VehicleType, check, read
from support.sample_files import EXPLICIT, PER_TYPE, PER_VEHICLE, VRPLIB


def round_trip_cost(instance, customer):
    return check(instance, Plan([Route(1, [customer])])).cost


def test_a_plain_file_has_one_unlimited_type(save):
    instance = read(save("a.vrp", VRPLIB))
    assert instance.demand.tolist() == [5, 6, 4]
    assert instance.fleet == (VehicleType(10),)


def test_tsplib_rounds_each_distance_with_halves_going_up(save):
    instance = read(save("a.vrp", VRPLIB.replace("4 3 0", "4 2.5 0")), distance_rule="rounded")
    assert [round_trip_cost(instance, customer) for customer in (2, 3)] == [2, 6]


def test_the_user_can_overrule_the_rounding(save):
    instance = read(save("a.vrp", VRPLIB), distance_rule="euclidean")
    assert round_trip_cost(instance, 2) == pytest.approx(2.828, abs=1e-3)


def test_a_mixed_fleet_is_unrounded_and_overrules_the_header(save):
    instance = read(save("a.vrp", PER_TYPE))
    assert instance.distance_rule == "euclidean"
    assert instance.fleet == (VehicleType(6, 2, 10, 1), VehicleType(12, 1, 30, 1.5))


def test_rows_per_vehicle_become_types_with_depots_and_access(save):
    instance = read(save("a.vrp", PER_VEHICLE))
    assert instance.fleet == (VehicleType(6, 2, 10), VehicleType(12, 2, 30, depot=1))
    assert instance.allowed.tolist() == [[True, False], [True, True], [True, True]]


def test_a_depot_need_not_be_the_first_node(save):
    text = VRPLIB.replace("1 0\n2 5", "1 5\n2 0").replace("1\n-1", "2\n-1")
    instance = read(save("a.vrp", text))
    assert instance.coordinates.tolist() == [[3, 4], [0, 0], [1, 1], [3, 0]]
    assert instance.demand.tolist() == [5, 6, 4]


SPELLINGS = {
    "rows out of order": VRPLIB.replace("2 5\n3 6", "3 6\n2 5").replace(
        "1 0 0\n2 3 4", "2 3 4\n1 0 0"
    ),
    "header after a section": VRPLIB.replace("CAPACITY : 10\n", "").replace("EOF", "CAPACITY: 10"),
    "EOF within a name": VRPLIB.replace("NAME : small", "NAME: GEOFF"),
    "tabs and CRLF": VRPLIB.replace(" ", "\t").replace("\n", "\t\r\n"),
    "lower case": VRPLIB.lower(),
    "no colons": VRPLIB.replace(" : ", " "),
    "colons after sections": VRPLIB.replace("_SECTION", "_SECTION :"),
    "a long comment": VRPLIB.replace("TYPE : CVRP", "COMMENT : one\nand two\nTYPE : CVRP"),
    "a decimal comma": VRPLIB.replace("2.5", "2,5"),
    "no duration limit": VRPLIB.replace("EOF", "DISTANCE : 0\nSERVICE_TIME : 10"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_other_spellings_give_the_same_instance(save, spelling):
    assert read(save("b.vrp", SPELLINGS[spelling])).digest() == read(save("a.vrp", VRPLIB)).digest()


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("FULL_MATRIX", "0 1 2 3 1 0 4 5 2 4 0 6 3 5 6 0"),
    ],
)
def test_every_layout_of_a_matrix(save, layout, numbers):
    text = EXPLICIT.replace("LOWER_ROW", layout).replace("1 2 4\n3 5 6", numbers)
    expected = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]
    assert read(save("a.vrp", text)).matrix.tolist() == expected


def test_a_file_written_by_the_vrplib_package_keeps_its_direction(save):
    matrix = np.random.default_rng(0).integers(1, 99, (5, 5))
    fields = {"DIMENSION": 5, "CAPACITY": 9, "EDGE_WEIGHT_TYPE": "EXPLICIT"}
    sections = {"EDGE_WEIGHT_SECTION": matrix, "DEMAND_SECTION": [0, 1, 2, 3, 4]}
    vrplib.write_instance("a.vrp", fields | {"EDGE_WEIGHT_FORMAT": "FULL_MATRIX"} | sections)
    assert read("a.vrp").matrix.tolist() == matrix.tolist()


@pytest.mark.parametrize(
    ("addition", "feature", "words"),
    [
        ("RELEASE_TIME_SECTION\n1 0", "release_times", "release times"),
        ("READY_TIME_SECTION\n1 0", "ready_time_section", "READY_TIME_SECTION"),
        ("VEHICLES_RELOAD_DEPOT_SECTION\n1 1", "several_trips", "several trips"),
        ("VEHICLES_MAX_RELOADS: 2", "several_trips", "several trips"),
        ("MUTUALLY_EXCLUSIVE_GROUP_SECTION\n1 2 3", "optional_customers", "optional customers"),
        ("BACKHAUL_SECTION\n1 0", "pickups", "pickups"),
        ("PICKUP_AND_DELIVERY_SECTION\n1 0 0", "pickups", "pickups"),
        ("COLOUR_SECTION\n1 0", "colour_section", "COLOUR_SECTION"),
    ],
)
def test_what_the_model_lacks_is_refused_or_ignored_aloud(save, caplog, addition, feature, words):
    path = save("b.vrp", VRPLIB.replace("EOF", addition))
    with pytest.raises(InputError, match=f"b.vrp, line 19.*{words}.*--ignore {feature}"):
        read(path, ignore="something_else")
    assert read(path, ignore=[feature]).digest() == read(save("a.vrp", VRPLIB)).digest()
    assert words in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VRPLIB.replace("3 6\n", "3 six\n"), 'line 14: demand "six" is not a number'),
        (VRPLIB.replace("3 6\n", "3 -6\n"), "line 14: .* is negative"),
        (VRPLIB.replace("3 6\n", "3 1,200\n"), "line 14: .* no thousands separator"),
        (VRPLIB.replace("3 6\n", "3 6 2\n"), "line 14: expected `node demand`"),
        (VRPLIB.replace("3 6\n", "2 6\n"), "line 14: .*node 2 is also on line 13"),
        (VRPLIB.replace("3 6\n", ""), "line 11: there is no row for .*node 3"),
        (VRPLIB.replace("3 1 1", "3 nan 1"), 'line 9: x "nan" is not a number'),
        (VRPLIB.replace("1 0\n2 5", "1 3\n2 5"), "line 12: node 1 is a depot, but has a demand"),
        (VRPLIB.replace(": 4", ": 999999999999"), "line 3: DIMENSION .* above the limit of 51,000"),
        (VRPLIB.replace("EUC_2D", "GEO"), 'line 4: EDGE_WEIGHT_TYPE "GEO" is not supported'),
        (VRPLIB.replace("CAPACITY : 10\n", ""), "CAPACITY is missing"),
        (PER_TYPE.replace("10 30", "10"), "FIXED_COSTS has 1 values for 2 types"),
        (PER_VEHICLE.replace(" 3 4 5\n", " 4 5\n"), "customer 1 allows no vehicle type"),
        (EXPLICIT.replace("3 5 6", "3 5"), "line 5: there are 5 distances, but .* has 6"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_fault_is_named_with_its_place(save, text, message):
    with pytest.raises(InputError, match=f"^a.vrp.*{message}"):
        read(save("a.vrp", text))


FROM_ZERO = """TYPE : HVRP
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
VEHICLE_KINDS : 2
NODE_COORD_SECTION
0 0 0
1 3 4
2 6 8
DEMAND_SECTION
0 0
1 5
2 5
DEPOT_SECTION
 1
-1
CAPACITIES
5 10
COST_COEFFICIENTS
1.0 1.1
"""


@pytest.mark.parametrize("depot", ["1", "0", ""])
def test_nodes_may_count_from_zero_with_the_depot_first(save, depot):
    instance = read(save("li.txt", FROM_ZERO.replace(" 1\n-1", f" {depot}\n-1")))
    assert check(instance, Plan([Route(2, [1, 2])])).cost == pytest.approx(22)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 1\n-1", " 2\n-1", "line 14: .*node 0 must be the only depot"),
        (" 1\n-1", " 0\n1\n-1", "line 15: .*node 0 must be the only depot"),
        ("0 0\n1 5", "0 5\n1 0", "line 10: node 0 is a depot, but has a demand"),
        ("0 0 0", "3 0 0", "line 6: NODE_COORD_SECTION node 3 is not between 0 and 2"),
        ("CAPACITIES", "VEHICLES_DEPOT_SECTION\n1 1\nCAPACITIES", "must be numbered from 1"),
    ],
)
def test_numbers_from_zero_are_refused_where_they_could_be_misread(save, old, new, message):
    with pytest.raises(InputError, match=message):
        read(save("li.txt", FROM_ZERO.replace(old, new)))


@pytest.mark.parametrize("line", ["MAX_STOPS : 2", "SCALE : 100", "RETURN_TO_DEPOT : no"])
def test_an_unknown_keyword_is_refused_unless_it_is_ignored(save, line):
    name = line.split()[0].lower()
    with pytest.raises(InputError, match=f"^a.vrp, line 1: .*--ignore {name}"):
        read(save("a.vrp", f"{line}\n{VRPLIB}"))
    assert read("a.vrp", ignore=name).digest() == read(save("b.vrp", VRPLIB)).digest()


def test_keywords_about_the_file_itself_are_passed_over(save, caplog):
    instance = read(save("a.vrp", f"AUTHOR : the depot\nDate : 2024-05-01\nSEED : 7\n{VRPLIB}"))
    assert (instance.digest(), caplog.text) == (read(save("b.vrp", VRPLIB)).digest(), "")


def test_a_headers_word_may_stand_on_the_next_line(save):
    rest = "DIMENSION: 2\nCAPACITY: 5\nNODE_COORD_SECTION\n1 0 0\n2 1 1\nDEMAND_SECTION\n1 0\n2 1\n"
    assert "open_routes" in read(save("a.vrp", f"TYPE:\nOVRP\n{rest}")).features
    with pytest.raises(InputError, match='"GEO" is not supported'):
        read(save("b.vrp", f"EDGE_WEIGHT_TYPE:\nGEO\n{rest}"))
