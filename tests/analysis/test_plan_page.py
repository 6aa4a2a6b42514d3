"""The pages about plans and their sheets, as text. test_plan_page_in_browser.py looks at them."""

import base64
import re
from html import unescape

import numpy as np
import pytest

from rhvrp import InputError, Instance, Plan, Route, VehicleType
from rhvrp.analysis import write_plan_page, write_proposal
from rhvrp.analysis.plan_page.sheets import sheets_of
from rhvrp.formats import generate
from rhvrp.model import check
from rhvrp.planner import plan
from rhvrp.synthetic import generate_history

LINE = [(0, 0), (30, 0), (60, 0)]
BOTH = Plan([Route(1, [1, 2])])


def sheet_of(instance):
    return sheets_of(instance, "Plan", check(instance, BOTH).routes, ["1"])[0]


def rows_of(html, table):
    body = re.search(rf'(?s)id="{table}".*?<tbody>(.*?)</tbody>', html)[1]
    rows = (re.findall("(?s)<td.*?>(.*?)</td>", row) for row in body.split("</tr>")[:-1])
    return [[unescape(re.sub("<.*?>", "", cell)) for cell in row] for row in rows]


def test_the_page_holds_the_files_of_every_plan_and_counts_its_vehicles(tmp_path):
    instance = generate(15, 2, route_size=4)
    present = Plan([Route(3, range(1, 8)), Route(3, range(8, 16))])
    days = generate_history(instance, 250, "regional", 2)
    found = plan(instance, days, present=present, iterations=300)
    html = write_proposal(tmp_path, found).read_text(encoding="utf-8")

    links = re.findall(r'download="(.*?)" href="data:text/\w+;base64,(.*?)"', html)
    offered = {name: base64.b64decode(content) for name, content in links}
    files = {path.name: path.read_bytes() for path in tmp_path.glob("curve/*.csv")}
    assert len(files) == len(found.options) > 1
    chosen = found.number_of(found.chosen)
    files |= {f"plan-{chosen}-{path.name}": path.read_bytes() for path in tmp_path.glob("sheets/*")}
    assert len(files) == len(found.options) + len(found.chosen.routes)
    assert files.items() <= offered.items()
    for vehicle_type, (_, _, *used) in enumerate(rows_of(html, "fleet"), 1):
        plans = [option.plan for option in (*found.options, found.present)]
        assert used == [str(sum(r.vehicle_type == vehicle_type for r in p.routes)) for p in plans]


def test_the_page_names_the_outsourced_and_splits_the_cost_even_without_routes(tmp_path):
    van = VehicleType(10, fixed_cost=5, cost_per_time=2)
    places = {"coordinates": [(0, 0), (1, 0), (2, 0)], "ids": ["depot", "a", "<b>"]}
    instance = Instance([4, 4], [van], outsourcing_cost=[1, 2], **places)
    found = plan(instance, np.full((100, 2), 4), present=Plan([Route(1, [1])]), iterations=50)
    html = write_proposal(tmp_path, found).read_text(encoding="utf-8")

    assert rows_of(html, "costs") == [
        ["1", "0.00", "0.00", "0.00", "3.00"],
        ["present", "5.00", "2.00", "4.00", "2.00"],
    ]
    assert "less than the present plan, which outsources 1 customer" in html
    assert html.count("&lt;b&gt;: outsourced") == 2


def test_a_sheet_has_numbered_stops_with_names_addresses_and_units():
    instance = Instance(
        [1250.5, 40],
        [VehicleType(2000, name="van", end="none")],
        coordinates=LINE,
        ids=["D", "007", "008"],
        labels={"Street": ["", "High St 1", "Low St 2"], "CUSTOMER_NAME": ["", "Bakery", ""]},
        loads={"volume": [2.5, 0.25]},
        load_unit="kg",
        units={"distance": "km", "volume": "m3"},
    )
    sheet = sheet_of(instance)
    assert sheet.facts == ["2 stops", "distance 60 km", "ends at the last stop"]
    assert [(stop.mark, *stop.place, stop.loads) for stop in sheet.stops] == [
        ("Start", "D", [], ["1,290.5 kg in all", "volume 2.75 m3", "room for 2,000 kg"]),
        ("1", "Bakery", [("id", "007"), ("Street", "High St 1")], ["1,250.5 kg", "volume 2.5 m3"]),
        ("2", "008", [("Street", "Low St 2")], ["40 kg", "volume 0.25 m3"]),
    ]


def test_a_sheet_has_the_times_in_words_also_after_midnight():
    hours = {"earliest": [1380, 0, 1500], "latest": [np.inf, 1440, np.inf]}
    instance = Instance([1, 1], [VehicleType(9)], coordinates=LINE, service=10, clock=True, **hours)
    assert [stop.times for stop in sheet_of(instance.with_late_legs(0.5, 1)).stops] == [
        ["Leave at 23:00", "Never later than 23:15"],
        ["Arrive at 23:30", "With delays, at 23:45", "Open until 00:00 next day", "Leave at 23:40"],
        [
            *("Arrive at 00:10 next day", "With delays, at 00:25 next day"),
            *("Open from 01:00 next day", "Wait until it opens", "Leave at 01:10 next day"),
        ],
        ["Arrive at 02:10 next day", "With delays, at 02:40 next day", "Open from 23:00"],
    ]


def test_without_windows_a_sheet_counts_from_the_departure():
    instance = Instance([1, 1], [VehicleType(9)], coordinates=LINE, service=10, clock=True)
    start, first, _, end = (stop.times for stop in sheet_of(instance).stops)
    assert (start, first) == (["Leave at any time"], ["Arrive after 30 min", "Leave after 40 min"])
    assert end == ["Arrive after 2 h 20 min"]


def test_a_plan_that_breaks_a_rule_says_so_on_its_page_and_on_each_sheet(tmp_path):
    instance, path = Instance([6, 6], [VehicleType(10)], coordinates=LINE), tmp_path / "plan.html"
    write_plan_page(path, instance, BOTH)
    assert "Route 1 may carry 12, above its capacity of 10." in path.read_text(encoding="utf-8")
    assert "Ask before you drive it" in path.read_text(encoding="utf-8")
    write_plan_page(path, instance, Plan([Route(1, [1]), Route(1, [2])]))
    assert "breaks" not in path.read_text(encoding="utf-8")
    with pytest.raises(InputError, match="route 1 visits customer 3"):
        write_plan_page(path, instance, Plan([Route(1, [3])]))


def test_the_page_of_a_plan_that_may_be_late_does_not_say_that_its_windows_hold(tmp_path):
    instance = Instance([1, 1], [VehicleType(9)], coordinates=LINE, latest=[np.inf, 99, 61])
    write_plan_page(tmp_path / "plan.html", instance.with_late_legs(0.5, 1), BOTH)
    html = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert "This plan breaks 1 rule" in html
    assert "Windows and shifts must hold even if any 1 leg" in html


def test_the_table_of_vehicles_tells_the_shifts_of_a_depot_apart(tmp_path):
    instance = Instance(
        [1],
        [VehicleType(9, depot=0), VehicleType(9, depot=1)],
        coordinates=[(0, 0), *LINE[:2]],
        ids=["early", "late", "shop"],
        labels={"name": ["North", "North", ""]},
    )
    found = plan(instance, np.ones((100, 1)), iterations=50)
    rows = rows_of(write_proposal(tmp_path, found).read_text(encoding="utf-8"), "fleet")
    assert [row[1] for row in rows] == ["North (early)", "North (late)"]
