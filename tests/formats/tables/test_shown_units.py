"""An instance from tables knows the units of its figures, and whether its places are in degrees."""

import csv
import math

import pytest

from rhvrp import InputError, Plan, Route
from rhvrp.analysis.map_layout import x_scale
from rhvrp.formats import read_plan, write_plan

ON_EARTH = "id,lat,lon,demand\ndepot,60,10,\nA,60,10.1,5\n"
ROADS = "from,to,distance (mi)\ndepot,A,4\nA,depot,4\n"


def vans(heading, cell="50"):
    return {
        "fleet": f"type,capacity,{heading}\nvan,10,{cell}\n",
        "columns": {"fixed_cost": heading},
    }


def test_plain_tables_have_no_units_and_no_degrees(tables):
    assert (tables().units, tables().degrees) == ({}, False)


def test_distances_have_their_own_unit_or_else_that_of_the_fleet(tables):
    assert tables(ON_EARTH).units == {"distance": "km"}
    assert tables(ON_EARTH, matrix=ROADS).units == {"distance": "mi"}
    assert tables(fleet="type,capacity,cost per mile\nvan,10,2\n").units == {"distance": "mi"}


def test_another_distance_rule_corrects_the_unit(tables):
    flat, round_earth = (
        tables(ON_EARTH, distance_rule="euclidean"),
        tables(distance_rule="great_circle"),
    )
    assert (flat.units, flat.degrees) == ({}, True)
    assert (round_earth.units, round_earth.degrees) == ({"distance": "km"}, True)


@pytest.mark.parametrize(("amount", "limit"), [(" (l)", " (m3)"), ("", " (l)"), (" (l)", "")])
def test_a_further_load_has_the_unit_that_its_amounts_are_in(tables, amount, limit):
    customers = f"id,x,y,demand,volume{amount}\ndepot,0,0,,\nA,3,4,5,2\n"
    assert tables(customers, f"type,capacity,volume{limit}\nvan,10,3\n").units == {"volume": "l"}


@pytest.mark.parametrize(
    ("heading", "cell", "given", "shown"),
    [
        ("fixed cost (EUR)", "50", None, "EUR"),
        ("fixed cost", "£50", None, "GBP"),
        ("fixed cost", "$50", None, "$"),
        ("fixed cost (CAD)", "$50", None, "CAD"),
        ("fixed cost (SEK)", "50", None, "SEK"),
        ("FIXED COST (EUR/STD)", "50", None, "EUR"),
        ("FIXED COST (ALL IN)", "50", None, None),
        ("fixed cost", "50", "kr", "kr"),
        ("fixed cost (EUR)", "50", "€", "€"),
        ("fixed cost", "$50", "AUD", "AUD"),
    ],
)
def test_the_currency_is_the_users_or_that_of_the_costs(tables, heading, cell, given, shown):
    assert tables(**vans(heading, cell), units={"cost": given}).units.get("cost") == shown


@pytest.mark.parametrize("stated", ["€", "$", "NOK", "ct"])
def test_a_currency_must_not_contradict_the_tables(tables, save, stated):
    with pytest.raises(InputError, match=r"f.csv, row 1: the costs are in .* --unit cost=SEK"):
        tables(**vans(f"fixed cost ({stated})"), layout=save("l.yaml", "units: {cost: SEK}"))


def test_degrees_beside_a_matrix_reach_the_map_and_the_table_of_stops(tables, tmp_path):
    instance, plan = tables(ON_EARTH, matrix=ROADS), Plan([Route(1, [1])])
    assert math.isclose(x_scale(instance), 0.5)
    write_plan(path := tmp_path / "plan.csv", instance, plan)
    (row,) = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    assert (row["lon"], row["lat"], read_plan(path, instance)) == ("10.1", "60", plan)
