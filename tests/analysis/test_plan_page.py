"""The page of `rhvrp plan`, as text and in a browser."""

import base64
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from rhvrp import Instance, Plan, Route, VehicleType
from rhvrp.analysis import write_proposal
from rhvrp.formats import generate, read_plan
from rhvrp.formats.plans import PlanFile
from rhvrp.planner import plan
from rhvrp.synthetic import generate_history
from support.browser import find_chromium, open_page

MARKUP = "<img src=x onerror=alert(1)></title></svg>{{ 7 * 7 }}\"'&é"


@pytest.fixture(scope="module")
def proposal():
    drawn = generate(15, 2, route_size=4)
    instance = Instance(
        drawn.demand,
        [replace(vehicle, name=f"{k}{MARKUP}") for k, vehicle in enumerate(drawn.fleet)],
        coordinates=drawn.coordinates,
        ids=[f"{k}{MARKUP}" for k in range(16)],
        name=MARKUP,
    )
    present = PlanFile.from_routes([(MARKUP, Route(3, range(1, 8))), ("B", Route(3, range(8, 15)))])
    days = generate_history(instance, 250, "regional", 2)
    return plan(instance, days, present=present, iterations=300)


@pytest.fixture(scope="module")
def page(proposal, tmp_path_factory):
    """The page alone, as if it had been sent by mail."""
    folder = tmp_path_factory.mktemp("page")
    alone = shutil.copy(write_proposal(folder / "plan", proposal), folder / "alone.html")
    with open_page(find_chromium()) as opened:
        opened.goto(alone.as_uri())
        yield opened
    assert (opened.errors, opened.outside) == ([], [])


def test_the_page_escapes_users_text_and_holds_the_csv_file_of_every_plan(proposal, tmp_path):
    html = write_proposal(tmp_path, proposal).read_text(encoding="utf-8")

    assert "&lt;img src=x" in html
    assert "<img" not in html
    offered = re.findall(r'download="(.*?)" href="data:text/csv;base64,(.*?)"', html)
    files = {path.name: path.read_bytes() for path in tmp_path.glob("curve/*.csv")}
    assert {name: base64.b64decode(content) for name, content in offered} == files
    assert len(files) == len(proposal.options) > 1


def test_the_page_names_the_outsourced_and_splits_the_cost_even_without_routes(tmp_path):
    instance = Instance(
        [4, 4],
        [VehicleType(10, fixed_cost=5, cost_per_time=2)],
        coordinates=[(0, 0), (1, 0), (2, 0)],
        ids=["depot", "a", MARKUP],
        outsourcing_cost=[1, 2],
    )
    found = plan(instance, np.full((100, 2), 4), present=Plan([Route(1, [1])]), iterations=50)
    html = write_proposal(tmp_path, found).read_text(encoding="utf-8")

    rows = re.search(r'(?s)id="costs".*?<tbody>(.*?)</tbody>', html)[1].strip().splitlines()
    assert [re.findall("<td>(.*?)</td>", row) for row in rows] == [
        ["1", "0.00", "0.00", "0.00", "3.00", "2"],
        ["Present", "5.00", "2.00", "4.00", "2.00", "1"],
    ]
    assert "The plan outsources 2 customers: a and &lt;img" in html
    assert (html.count('<path class="outsourced"'), "<img" in html) == (3, False)


@pytest.mark.slow
def test_users_text_stays_text(page):
    assert page.locator("img").count() == 0
    assert page.title().endswith(MARKUP)
    assert f"Customer 15{MARKUP} is not visited" in page.inner_text("#present")


@pytest.mark.parametrize("picker", [".chart g", "#options tr"])
@pytest.mark.slow
def test_every_point_can_be_picked_and_shows_its_routes(page, proposal, picker):
    for number, option in enumerate(proposal.options, 1):
        page.click(f"{picker}[data-pick='{number}']")
        assert f"{option.cost:,.2f}" in page.inner_text(".tiles:visible")
        shown = page.locator(".plan[data-plan]:visible")
        assert shown.locator(".map g").count() == len(option.routes)
        assert shown.locator(".map circle").count() == 15
        assert shown.locator(".bar").count() == len(option.routes)
        assert page.locator(".stops:visible tbody tr").count() == 15


@pytest.mark.slow
def test_the_present_plan_stands_beside_the_picked_one(page):
    picked, present = (each.bounding_box() for each in page.locator(".map:visible").all())
    assert picked["y"] == present["y"]
    assert picked["x"] + picked["width"] < present["x"]


@pytest.mark.slow
def test_a_pick_survives_a_reload_and_can_be_saved(page, proposal):
    page.click("#options tr[data-pick='2']")
    page.reload()
    with page.expect_download() as download:
        page.click("a[download]:visible")
    assert read_plan(download.value.path(), proposal.instance) == proposal.options[1].plan
