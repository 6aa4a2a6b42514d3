"""Every column is read, is a label, or is asked about."""

import numpy as np
import pytest

from rhvrp import InputError
from rhvrp.formats import QuestionsError
from support import sample_files as samples
from support.questions import AT_ONCE, answered, guessed_words
from support.sample_files import (
    CUSTOMERS,
    DAY,
    DAY_FLEET,
    FLEET,
    PLAIN,
    PLAIN_FLEET,
    extended,
    orders,
)


def unused(*headings, of="customers"):
    return " ".join(f"--column '{of}.unused={heading}'" for heading in headings)


@pytest.mark.parametrize(
    ("text", "guess"),
    [
        (orders("Order #,Weight", "12,2", "45,3"), AT_ONCE),
        (orders("Amount (EUR),Weight", "12,5"), unused("Amount (EUR)")),
        (orders("demand,Created", "5,2025-01-02 10:31"), unused("Created")),
        (
            orders("demand,Order date,Delivery date", "2,1.1.25,5.1.25", "3,2.1.25,5.1.25"),
            unused("Order date", "Delivery date"),
        ),
        (
            orders("demand,Business unit,Umsatz", "2,North,1", "3,South,1"),
            unused("Business unit", "Umsatz"),
        ),
        (orders("demand,max height", "5,3"), unused("max height")),
        (orders("Qty,Weight (kg)", "1,5"), f"--column demand='Weight (kg)' {unused('Qty')}"),
        (orders("wish", "5"), "--column demand=wish"),
    ],
)
def test_other_columns_leave_the_demand_alone(tables, warned, text, guess):
    assert (answered(tables, guess)(text).demand.tolist(), warned()) == ([5], "")


@pytest.mark.parametrize("sizes", [(5, 4, 6), (12000, 15000, 11000)])
def test_sizes_may_be_alike_without_being_numbers(tables, sizes):
    instance = answered(tables, "--column demand=load")(orders("load", *sizes))
    assert instance.demand.tolist() == [sum(sizes)]


@pytest.mark.parametrize("numbers", [(1, 2, 3), (450012, 731144, 118230), ("SO-1", "SO-7", "SO-9")])
@pytest.mark.parametrize(("heading", "guess"), [("kg", ""), ("other", "--column demand=other")])
def test_an_orders_number_is_never_its_size(tables, numbers, heading, guess):
    rows = "depot,0,0,,\nA,1,1,{},9\nB,2,1,{},8\nC,1,2,{},8\n".format(*numbers)
    instance = answered(tables, f"{guess} {unused('Order')}")(f"id,x,y,Order,{heading}\n{rows}")
    assert instance.demand.tolist() == [9, 8, 8]


def test_a_column_order_that_holds_sizes_is_asked_about(tables):
    text = "id,x,y,order,other\ndepot,0,0,,\nA,1,1,7,1\nB,2,1,2,1\n"
    corrected = {"demand: other": "demand: order", "customers.unused: order": "unused: other"}
    read = answered(tables, f"--column demand=other {unused('order')}", corrected)
    assert read(text).demand.tolist() == [7, 2]
    assert answered(tables, unused("order"))(text.replace("other", "weight")).demand.tolist() == [
        1,
        1,
    ]


@pytest.mark.parametrize(
    ("headings", "guess", "demand"),
    [
        ("wish,allowed", "--column demand=wish", [1200, 950.5, 300]),
        ("weight,volume", unused("volume"), [1200, 950.5, 300]),
    ],
)
def test_a_table_without_the_heading_demand_is_asked_about(tables, headings, guess, demand):
    instance = answered(tables, guess)(CUSTOMERS.replace("demand,allowed", headings), FLEET)
    assert instance.demand.tolist() == demand


def test_a_table_with_nothing_like_a_demand_is_refused(tables):
    with pytest.raises(InputError, match=r'^c.csv, row 1: no column is "demand".*--column demand='):
        tables("id,x,y\ndepot,0,0\nA,1,1\n")


def test_the_demand_is_the_column_that_the_capacity_measures(tables):
    customers = "id,x,y,Quantity,TOTAL_VOLUME_M3,TOTAL_WEIGHT_KG\ndepot,0,0,,,\nA,1,1,3,0.5,250\n"
    guess = f"--column capacity='Capacity (t)' --column demand=TOTAL_WEIGHT_KG {unused('Quantity')}"
    instance = answered(tables, guess)(customers, "type,Capacity (l),Capacity (t)\nvan,9000,1.1\n")
    assert (instance.demand[0], instance.fleet[0].capacity) == (250, 1100)
    assert (instance.loads["volume"][0], instance.fleet[0].max_loads) == (0.5, {"volume": 9})


@pytest.mark.parametrize(
    ("headings", "cells", "of_fleet", "values", "guess"),
    [
        ("service", "15 min", "speed", "50", AT_ONCE),
        ("service", "express", "range", "Sprinter", unused("range", of="fleet")),
        ("volume", "2", "pallets", "4", f"{unused('volume')} {unused('pallets', of='fleet')}"),
        (
            *("height,max_weight", "2,7", "max_height,max_weight", "3,9"),
            f"{unused('height', 'max_weight')} {unused('max_height', 'max_weight', of='fleet')}",
        ),
        ("year", "2020", "year", "2019", f"{unused('year')} {unused('year', of='fleet')}"),
        ("due date", "2025-03-31 00:00:00", "max_trips", "1", unused("due date")),
    ],
)
def test_columns_that_constrain_nothing_leave_the_problem(
    tables, headings, cells, of_fleet, values, guess
):
    texts = extended(PLAIN, headings, cells), extended(PLAIN_FLEET, of_fleet, values)
    assert answered(tables, guess)(*texts).digest() == tables(PLAIN, PLAIN_FLEET).digest()


def test_house_numbers_that_are_guessed_to_be_a_window_can_be_declared_unused(tables):
    guess = f"--column earliest=from --column latest=to {unused('open')} "
    guess += unused("shift", "length", of="fleet")
    instance = answered(tables, guess, {"earliest: from": "unused: [from, to]", "latest: to": ""})(
        extended(PLAIN, "from,to,open", "12,14,yes"),
        extended(PLAIN_FLEET, "shift,length", "early,5-7 m"),
    )
    assert instance.digest() == tables(PLAIN, PLAIN_FLEET).digest()


def test_times_under_an_unknown_heading_are_asked_about(tables):
    instance = answered(tables, unused("parking (min)"))(
        extended(DAY, "parking (min)", "5"), DAY_FLEET
    )
    assert instance.digest() == tables(DAY, DAY_FLEET).digest()


def test_a_volume_that_both_tables_have_is_a_further_load_and_not_the_demand(tables):
    customers = DAY.replace("demand,volume", "volume,rank")
    instance = answered(tables, "--column demand=rank")(customers, DAY_FLEET)
    assert (instance.demand.tolist(), instance.loads["volume"].tolist()) == ([1.5, 2], [5, 6])


def test_a_column_of_the_fleet_among_the_customers_is_asked_about(tables):
    guess = f"{unused('max_duration')} {unused('volume', of='fleet')}"
    instance = answered(tables, guess)(DAY.replace("volume", "max_duration"), DAY_FLEET)
    assert [vehicle.max_duration for vehicle in instance.fleet] == [480, None]


@pytest.mark.parametrize(
    ("customers", "fleet", "guess"),
    [
        (
            "Kundennr.;Breitengrad;Längengrad;Gewicht in kg;"
            "Zeitfenster von;Zeitfenster bis;Servicezeit (min)",
            "Fahrzeugtyp;Nutzlast (t);Anzahl;Fixkosten;Kosten pro km;"
            "Geschwindigkeit (km/h);Max. Arbeitszeit (h)",
            AT_ONCE,
        ),
        (
            "Code client;Latitude;Longitude;Poids (kg);"
            "Heure de début;Heure de fin;Temps de service (min)",
            "Type de véhicule;Capacité (t);Nombre;Coût fixe (€);"
            "Coût par km (€);Vitesse (km/h);Durée max (h)",
            "--column count=Nombre",
        ),
        (
            "Código cliente;Latitud;Longitud;Peso (kg);"
            "Hora de inicio;Hora de fin;Tiempo de servicio (min)",
            "Tipo de vehículo;Capacidad (t);Cantidad;Coste fijo;"
            "Coste por km;Velocidad (km/h);Duración máxima (h)",
            AT_ONCE,
        ),
    ],
    ids=["German", "French", "Spanish"],
)
def test_other_languages_read_like_english(tables, warned, customers, fleet, guess):
    rows = "\ndepot;50;9;;06:00;18:00;\nA;50,1;9;400;08:00;09:00;10\n", "\nvan;1,5;2;80;1,2;45;8\n"
    english = (
        "id;lat;lon;demand (kg);earliest;latest;service (min)",
        "name;capacity (t);count;fixed_cost;cost_per_km;speed (km/h);max_duration (h)",
    )
    expected = tables(*map(str.__add__, english, rows))
    instance = answered(tables, guess)(customers + rows[0], fleet + rows[1])
    assert (instance.digest(), warned()) == (expected.digest(), "")


def test_clean_tables_get_no_warning_but_a_summary(tables, warned, caplog):
    fleet = "name,capacity (kg),count,colour,insurance cost\nvan,10,2,red,900\n"
    tables(fleet=fleet, columns={"unused": "insurance cost"})
    assert warned() == ""
    assert "c has 3 customers and 1 depot, and a total demand of 16 kg" in caplog.text
    assert "2 x van (10 kg" in caplog.text


@pytest.mark.parametrize(
    ("table", "headings", "cells", "feature"),
    [
        ("customers", "pickup", "3", "pickups"),
        ("customers", "optional", "yes", "optional_customers"),
        ("customers", "release time", "8:00", "release_times"),
        ("customers", "lunch", "12:00-13:00", "time_windows"),
        ("fleet", "shift_start", "2", "time_windows"),
        ("fleet", "max_trips", "2", "several_trips"),
        ("customers", "Returned (kg)", "2", "pickups"),
        ("customers", "collection (kg)", "2", "pickups"),
        ("fleet", "Break (min),Break after (h)", "30,6", "breaks"),
    ],
)
def test_what_the_model_lacks_is_refused_by_its_name(tables, table, headings, cells, feature):
    texts = {"customers": PLAIN, "fleet": PLAIN_FLEET}
    plain = tables(**texts).digest()
    texts[table] = extended(texts[table], headings, cells)
    message = f"^{table[0]}.csv, column .*does not cover.*--ignore {feature}"
    for columns in ({}, {"unused": "*"}):
        with pytest.raises(InputError, match=message):
            tables(**texts, columns=columns)
    assert tables(**texts, ignore=feature).digest() == plain


def test_the_rest_of_the_columns_can_be_declared_unused_at_once(tables, caplog):
    texts = extended(PLAIN, "year,cooled", "2020,yes"), extended(PLAIN_FLEET, "axles", "3")
    plain = tables(PLAIN, PLAIN_FLEET).digest()
    assert tables(*texts, columns={"unused": "*"}).digest() == plain
    assert 'c.csv: unused "year" and "cooled"' in caplog.text
    asked = answered(tables, unused("axles", of="fleet"))
    assert asked(*texts, columns={"customers.unused": "*"}).digest() == plain


def test_a_companys_long_headings_are_read(tables):
    header = "CLIENT_CODE,GPS_LATITUDE,GPS_LONGITUDE,TOTAL_WEIGHT_KG,latest,DELIVERY_SERVICE_TIME"
    rows = "\ndepot,48,11,,,\nK1,48.1,11,70,10:00,25 min\n"
    instance = tables(header + rows, "type,capacity,speed\nvan,100,40 km/h")
    assert (instance.demand[0], instance.load_unit, instance.service[1]) == (70, "kg", 25)


OTHER_TABLES = [
    "FLEET",
    "LONG_MATRIX",
    "TIMES",
    "LONG_HISTORY",
    "WIDE_HISTORY",
    "MATRIX",
    "STOPS",
    "depots",
]


@pytest.mark.parametrize(
    "sample",
    [
        "CUSTOMERS",
        *(pytest.param(name, marks=pytest.mark.slow) for name in OTHER_TABLES),
    ],
)
def test_a_column_of_values_under_an_unknown_heading_never_passes_in_silence(
    tables, history, routes, save, caplog, warned, sample
):
    """In a square or a wide history it may be a former customer, which is named in a warning."""
    instance = tables(CUSTOMERS, FLEET)
    read = {
        "CUSTOMERS": lambda text: tables(text, FLEET),
        "FLEET": lambda text: tables(CUSTOMERS, text),
        "LONG_MATRIX": lambda text: tables(CUSTOMERS, FLEET, text),
        "MATRIX": lambda text: tables(CUSTOMERS, FLEET, text),
        "TIMES": lambda text: tables(DAY, DAY_FLEET, times=text),
        "LONG_HISTORY": lambda text: history(text, instance),
        "WIDE_HISTORY": lambda text: history(text, instance),
        "STOPS": lambda text: routes(text, instance),
        "depots": lambda text: tables("id,x,y,demand\nA,1,1,1", depot=save("d.csv", text)),
    }[sample]
    clean = getattr(samples, sample, "id,x,y\nYard,0,0\n")
    read(clean)
    spellings = [
        "{}",
        "{}.5",
        "-{}",
        "{} kg",
        "{} min",
        "{}:30",
        "{}:00-23:00",
        "{}%",
        "€{}",
        "{} cm",
    ]
    for seed in range(24):
        rng, rows = np.random.default_rng(seed), [line.split(",") for line in clean.splitlines()]
        heading = " ".join("".join(rng.choice(list("bfgjqwz"), 5)) for _ in range(1 + seed % 2))
        choices = [
            *([each.format(k) for k in range(2, 22)] for each in spellings),
            ["yes", "no"],
            ["TRUE", "FALSE"],
        ][seed % 12]
        cells = [heading, *rng.choice(choices, len(rows) - 1)]
        position = rng.integers(len(rows[0]) + 1)
        for row, cell in zip(rows, cells, strict=True):
            row.insert(position, cell)
        caplog.clear()
        try:
            read("\n".join(map(",".join, rows)))
            said = warned() if sample in ("MATRIX", "TIMES", "WIDE_HISTORY") else ""
        except QuestionsError as refusal:
            said = " ".join(guessed_words(str(refusal)))
        assert heading in said, rows


@pytest.mark.parametrize(
    ("heading", "cell", "guess"),
    [
        ("long", "7", "--column customers.unused=long"),
        ("Vehicle name", "van", "--column allowed='Vehicle name'"),
        ("Depot name", "depot", "--column depot='Depot name'"),
    ],
)
def test_a_heading_that_only_resembles_a_place_or_a_label_is_asked_about(
    tables, heading, cell, guess
):
    text = f"id,x,y,demand,{heading}\ndepot,0,0,,\nA,3,4,5,{cell}\n"
    assert answered(tables, guess)(text).demand.tolist() == [5]
