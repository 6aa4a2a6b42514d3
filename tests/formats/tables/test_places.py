"""The customers, their orders, and their coordinates."""

import math

import pytest

from rhvrp import InputError, VehicleType
from support.sample_files import CUSTOMERS, DEGREES, FLEET


def test_the_tables_become_an_instance_under_the_planners_names(tables):
    instance = tables(CUSTOMERS, FLEET)
    assert instance.ids == ("depot", "007", "Café Süd", "7")
    assert instance.regions == ("Nord", "Süd", "Nord")
    assert instance.demand.tolist() == [1200, 950.5, 300]
    assert instance.coordinates.tolist() == [[0, 0], [3, 4], [1.5, -2.25], [6, 8]]
    assert instance.allowed.tolist() == [[True, False], [True, True], [True, True]]
    assert instance.fleet == (
        VehicleType(1500, None, 60.5, 1, name="van"),
        VehicleType(4000, 2, 110, 1.4, name="truck"),
    )


def test_degrees_give_great_circle_kilometres(tables):
    assert tables(DEGREES).path_length([0, 1], 1) == pytest.approx(6371 * math.pi / 180, rel=1e-4)


def test_orders_add_up_and_share_a_visit(tables):
    customers = (
        "order_no,customer,x,y,qty,pallets,window,allowed\n"
        ",depot,0,0,,,,\n71,A,3,4,2,1,0-50,\n72,B,6,8,5,1,,\n73,A,,,3,2,20-90,van\n"
    )
    fleet = "type,capacity,pallets\nvan,9,4\nlorry,20,9\n"
    instance = tables(customers, fleet)
    assert (instance.demand.tolist(), instance.loads["pallets"].tolist()) == ([5, 5], [3, 1])
    assert (instance.earliest[1], instance.latest[1]) == (20, 50)
    assert instance.allowed.tolist() == [[True, False], [True, True]]
    with pytest.raises(
        InputError, match=r"row 3: .* opens at 60, after it closes at 50.*each order"
    ):
        tables(customers.replace("20-90", "60-90"), fleet)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n7,", "\n007,", 'row 5: duplicate id "007": it is also in row 3'),
        ("1200", "-5", 'row 3: demand "-5" is negative'),
        ("1200", "NaN", 'row 3: demand "NaN" is not a number'),
        ("1200", "1e999", 'row 3: demand "1e999" is not a number'),
        ("1200", "", "row 3: demand is empty"),
        ("1200", "1,200", "row 3: there are more cells than the 6 headings"),
        ("3,4", ",4", "row 3: x is empty"),
        ("depot,0,0,", "depot,0,0,9", "row 2: a depot has no demand"),
        ("van,Nord", "vann,Nord", 'row 3, customer 007: unknown vehicle "vann"'),
        ("van,Nord", "none,Nord", "row 3, customer 007: no vehicle may serve it"),
        ("van,Nord", 'van,"Nord', "row 3: the row cannot be split"),
    ],
)
def test_a_fault_is_named_with_its_row(tables, old, new, message):
    with pytest.raises(InputError, match=f"^c.csv, {message}"):
        tables(CUSTOMERS.replace(old, new), FLEET)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DEGREES.replace("52.5,13.5", "13.5,52.5"), "row 5, .*swapped"),
        ("id,lat,lon,demand\ndepot,-122.4,37.8,0\na,-122.3,37.7,1\n", "row 2, .*swapped"),
        ("id,lat,lon,demand\ndepot,0,0,\nA,48,2,1\n", 'row 2, place "depot": 0,0 is far'),
        ("id,lat,lon,demand\ndepot,48,2,\nA,0,0,1\nB,0,0,1\n", 'row 3, place "A": 0,0 is far'),
        ("id,x,y,demand\ndepot,5e5,4e6,\nA,501e3,4e6,1\nB,0,0,1\n", 'row 4, place "B": 0,0 is far'),
    ],
)
def test_coordinates_that_are_swapped_or_were_never_found_are_refused(tables, text, message):
    with pytest.raises(InputError, match=message):
        tables(text)


@pytest.mark.parametrize(
    ("text", "far"),
    [
        (DEGREES + "Lisbon,38.7,-9.1,5\n", "Lisbon"),
        ("id,lat,lon,demand\ndepot,48,2,\nA,48.1,2,1\nB,33.7,-95.6,1\n", "B"),
    ],
)
def test_a_distant_customer_is_kept_with_a_warning(tables, warned, text, far):
    assert tables(text).ids[-1] == far
    assert f'check the coordinates of "{far}"' in warned()


def test_too_many_customers_are_refused(tables):
    with pytest.raises(InputError, match=r"50,001 customers.*50,000"):
        tables("id,x,y,demand\ndepot,0,0,0\n" + "".join(f"{k},1,1,1\n" for k in range(50_001)))
