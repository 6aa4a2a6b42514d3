"""Costs per unit of time and outsourcing costs are read in the right units, or asked about."""

from math import inf

import pytest

from rhvrp import InputError, Plan, Route, check, read
from support.questions import AT_ONCE, answered

FAR = "id,x,y,demand\ndepot,0,0,\na,120,0,1\n"


def vans(heading, cell):
    return f"type,capacity,speed (km/h),{heading}\nvan,10,40,{cell}\n"


def priced(heading, *rows):
    """Return customers, of whom each row is an id and its cell under the heading."""
    cells = (row.split(",") for row in rows)
    lines = (f"{name},{ord(name)},1,{k},{price}\n" for k, (name, price) in enumerate(cells, 1))
    return f"id,x,y,demand,{heading}\ndepot,0,0,,\n{''.join(lines)}"


def test_a_wage_makes_the_faster_vehicle_the_cheaper_one(tables, caplog):
    fleet = "name,capacity,count,speed (km/h),cost_per_km,driver cost per hour\n"
    instance = tables(FAR, fleet + "slow,10,1,40,1,30\nfast,10,1,80,1.1,30\n")
    costs = [check(instance, Plan([Route(k, [1])])).cost for k in (1, 2)]
    assert costs == pytest.approx([420, 354])
    assert "1.1 x distance + 30 x hours" in caplog.text


@pytest.mark.parametrize(
    ("heading", "cell", "guess"),
    [
        ("Rate (EUR/h)", "30", AT_ONCE),
        ("CostPerHour", "30 €", AT_ONCE),
        ("costperhour", "30", AT_ONCE),
        ("hourly wage", "30", AT_ONCE),
        ("Stundensatz", "30", AT_ONCE),
        ("Kosten pro Stunde (EUR)", "30", AT_ONCE),
        ("coût horaire", "30", AT_ONCE),
        ("coste por hora", "30", AT_ONCE),
        ("cost/min", "0.5", AT_ONCE),
        ("cost per s", f"{30 / 3600}", AT_ONCE),
        ("cost_per_time (min)", "0.5", AT_ONCE),
        ("cost_per_time", "30 EUR/h", AT_ONCE),
        ("cost_per_time", "30", "--unit cost_per_time=h"),
        ("running cost per hour", "30", "--column cost_per_time='running cost per hour'"),
    ],
)
def test_a_cost_per_time_becomes_one_per_minute(tables, heading, cell, guess):
    (van,) = answered(tables, guess)(FAR, vans(heading, cell)).fleet
    assert (van.cost_per_time, van.fixed_cost) == (pytest.approx(0.5), 0)


@pytest.mark.parametrize("heading", ["overtime cost per hour", "waiting cost (EUR/h)"])
def test_another_hourly_cost_is_taken_for_no_column(tables, heading):
    instance = answered(tables, f"--column fleet.unused='{heading}'")(FAR, vans(heading, 45))
    assert instance.digest() == tables(FAR).digest()


def test_a_cost_per_hour_needs_a_speed_but_a_plain_one_does_not(tables):
    asked = answered(tables, "--column speed='50 km/h'")
    assert asked(FAR, columns={"cost_per_time": "30/h"}).fleet[0].cost_per_time == 0.5
    plain = tables(FAR, columns={"cost_per_time": "2"})
    assert check(plain, Plan([Route(1, [1])])).cost == 240 + 2 * 240


def test_a_cost_for_a_benchmark_is_refused_and_not_dropped():
    with pytest.raises(InputError, match="--column cost_per_time=1 goes with a table of customers"):
        read("demo-tiny", columns={"cost_per_time": "1"})


def test_a_cost_per_hour_of_0_changes_nothing(tables):
    assert tables(FAR, vans("cost per hour", 0)).digest() == tables(FAR).digest()


@pytest.mark.parametrize(
    ("heading", "rows", "guess", "prices"),
    [
        ("outsourcing cost", "a,30 b,", AT_ONCE, [30, inf]),
        ("Subcontracting price (EUR)", "a,30 b,-", AT_ONCE, [30, inf]),
        ("prize", "a,30 b,inf", "--column outsourcing_cost=prize", [30, inf]),
        ("penalty", "a,30 b,5", "--column outsourcing_cost=penalty", [30, 5]),
        ("outsourcing_cost", "a,0 b,5", "--column outsourcing_cost=outsourcing_cost", [0, 5]),
        ("outsourcing_cost", "a,4 a,4", "--column outsourcing_cost=outsourcing_cost", [4]),
        ("drop_penalty", "a,4 a,5", "--column outsourcing_cost_per_order=drop_penalty", [9]),
        ("outsourcing cost per order", "a,4 a,4 b,5 b,", AT_ONCE, [8, inf]),
    ],
)
def test_an_outsourcing_cost_is_read_or_asked_about(tables, heading, rows, guess, prices):
    instance = answered(tables, guess)(priced(heading, *rows.split()))
    assert instance.outsourcing_cost.tolist() == prices


@pytest.mark.parametrize("heading", ["late penalty", "outsourcing cost per kg"])
def test_another_penalty_or_basis_is_not_taken_for_an_outsourcing_cost(tables, heading):
    instance = answered(tables, f"--column customers.unused='{heading}'")(priced(heading, "a,3"))
    assert instance.outsourcing_cost is None


@pytest.mark.parametrize(("name", "prices"), [("", [50, 50]), ("_per_order", [100, 50])])
def test_one_value_holds_for_all_customers_or_orders(tables, name, prices):
    orders = priced("note", "a,", "a,", "b,")
    instance = tables(orders, columns={f"outsourcing_cost{name}": "50"})
    assert instance.outsourcing_cost.tolist() == prices


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,4 a,", "row 3: this customer's rows differ"),
        ("a,-4", 'row 3: outsourcing_cost "-4" is negative'),
        ("a,yes", 'row 3: outsourcing_cost "yes" is not a number'),
        ("a,$4", r"different units of money: \$ and EUR"),
    ],
)
def test_a_faulty_outsourcing_cost_is_refused(tables, rows, message):
    customers, fleet = priced("price", *rows.split()), vans("fixed cost (EUR)", 5)
    with pytest.raises(InputError, match=f"^c.csv.*{message}"):
        tables(customers, fleet, columns={"outsourcing_cost": "price"})


@pytest.mark.parametrize(
    "ignore", ["time_costs,outsourcing", "time_costs,optional_customers", "all"]
)
def test_both_costs_can_be_left_out_under_any_heading(tables, warned, ignore):
    plain = tables(priced("note", "a,")).digest()
    fleet = vans("cost per hour,overtime cost per hour,hourly bonus", "30,45,2")
    for heading in ("prize", "outsourcing cost", "outsourcing"):
        assert tables(priced(heading, "a,3"), fleet, ignore=ignore).digest() == plain
    assert "ignoring a cost per hour" in warned()
    assert "ignoring outsourcing costs" in warned()
