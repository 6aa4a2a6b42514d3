"""The tables of a company that is hard to fit on a page: 220 customers in two distant towns."""

import csv
from datetime import date, timedelta

import numpy as np

TOWNS = {"N": ("Hamburg-Wilhelmsburg", 53.5, 10.0), "S": ("Lüneburg-Kaltenmoor", 53.24, 10.44)}
NAMES = (
    "Feinbäckerei und Konditorei Schimmelpfennig-Wohlgemuth GmbH & Co. KG",
    "Grundstücksverwaltungsgesellschaft Nord",
    "Kiosk Eck",
)


def write_two_towns(folder):
    """Write customers.csv, fleet.csv, history.csv and a present.csv that omits ten customers.

    Costs have eight digits, and the truck's route is longer than a printed page.
    """
    rng = np.random.default_rng(0)
    header = ["id", "type", "name", "address", "lat", "lon", "demand (kg)", "volume (m3)"]
    places = [[*header, "earliest", "latest", "service (min)"]]
    for depot, (town, lat, lon) in TOWNS.items():
        hours = ["05:00", "22:00", ""]
        places.append([depot, "depot", f"Lager {town}", "Am Hafen 1", lat, lon, "", "", *hours])
    demand, ids = rng.integers(40, 160, 220), [f"C{1000 + k}" for k in range(220)]
    for k, customer in enumerate(ids):
        town, *centre = TOWNS["NS"[k // 110]]
        lat, lon = (centre + rng.normal(0, [0.008, 0.013])).round(5)
        address = f"Bürgermeister-Kaisen-Allee {k + 1}, {town}"
        window = [("08:00", "12:00"), ("10:00", "17:00"), ("", "")][rng.integers(3)]
        labels = [f"{NAMES[k % 3]} {k}", address]
        places.append([customer, "customer", *labels, lat, lon, demand[k], 0.25, *window, 6])
    fleet = [
        ["name", "depot", "capacity (kg)", "volume (m3)", "count", "fixed cost (EUR)"],
        ["Kühlkastenwagen mit Ladebordwand", "N", 2400, 12, 4, 1_200_000],
        ["Kühlkastenwagen mit Ladebordwand", "S", 2400, 12, 7, 1_200_000],
        ["truck", "N", 5500, 30, 1, 2_100_000],
    ]
    fleet = [[*fleet[0], "cost per km", "speed (km/h)"], *([*row, 9000, 35] for row in fleet[1:])]
    days = (demand * rng.lognormal(0, 0.2, (100, 220))).round().tolist()
    history = [[date(2025, 1, 6) + timedelta(k), *orders] for k, orders in enumerate(days)]
    present = [["route", "vehicle", "depot", "id"]]
    for k, customer in enumerate(ids[:210]):
        present.append([f"Tour {k // 22}", fleet[1][0], "NS"[k >= 88], customer])
    tables = {"customers": places, "fleet": fleet, "history": [["date", *ids], *history]}
    for name, rows in (tables | {"present": present}).items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)
