"""The pages about plans in a browser: on a phone and a laptop, in print, and without scripts."""

import json
import re
import shutil
from dataclasses import replace

import pypdfium2
import pytest

from rhvrp import Instance, Plan, Route, VehicleType, read
from rhvrp.analysis import write_plan_page, write_proposal
from rhvrp.formats import generate, read_history, read_plan
from rhvrp.formats.plans import PlanFile
from rhvrp.planner import plan
from rhvrp.synthetic import generate_history
from support.browser import find_chromium, open_page
from support.two_towns import write_two_towns

pytestmark = pytest.mark.slow
with_and_without_scripts = pytest.mark.parametrize("browser", [True, False], indirect=True)

MARKUP = "<img src=x onerror=alert(1)></title></svg></script>{{ 7 * 7 }}\"'&é"

# The visible texts that leave the screen or a box that cuts them, or that break within a word.
UNREADABLE_TEXTS = """() => {
  const found = [], walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  for (let node; (node = walker.nextNode()); ) {
    const element = node.parentElement, range = new Range();
    if (!element.checkVisibility() || element.closest("title")) continue;
    const frame = (element.closest(".table, .view, .tiles > div") ?? document.body);
    const { left, right } = frame.getBoundingClientRect();
    for (const word of node.data.matchAll(/[\\p{L}\\d.,%]+/gu)) {
      range.setStart(node, word.index);
      range.setEnd(node, word.index + word[0].length);
      const [box, ...more] = range.getClientRects();
      const isOutside = box && (box.left < left - 1 || box.right > Math.min(right + 1, innerWidth));
      if (isOutside || more.length) found.push(word[0]);
    }
  }
  return found;
}"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("towns")
    write_two_towns(folder)
    return folder


@pytest.fixture(scope="module")
def proposal(folder):
    """A proposal whose page stands alone, as if it had been sent by mail."""
    instance = read(folder / "customers.csv", fleet=folder / "fleet.csv").with_late_legs(0.2, 2)
    history = read_history(folder / "history.csv", instance)
    found = plan(
        instance, history, present=read_plan(folder / "present.csv", instance), iterations=2000
    )
    assert len(found.options) > 1
    assert found.chosen.cost > 10_000_000
    shutil.copy(write_proposal(folder / "plan", found), folder / "alone.html")
    write_plan_page(folder / "single.html", instance, found.chosen.plan)
    return found


@pytest.fixture(scope="module")
def browser(request):
    has_scripts = getattr(request, "param", True)
    with open_page(find_chromium(), java_script_enabled=has_scripts) as opened:
        opened.has_scripts = has_scripts
        yield opened
    assert (opened.errors, opened.outside) == ([], [])


@pytest.fixture
def page(browser, proposal, folder):
    browser.set_viewport_size({"width": 1280, "height": 900})
    browser.goto((folder / "alone.html").as_uri())
    return browser


def printed_pages(page):
    pages = pypdfium2.PdfDocument(page.pdf(format="A4"))
    return [" ".join(each.get_textpage().get_text_bounded().split()) for each in pages]


@pytest.mark.parametrize("width", [390, 1280])
def test_no_text_is_out_of_view_or_broken_within_a_word(page, folder, width):
    page.set_viewport_size({"width": width, "height": 900})
    for file in ("alone.html", "single.html", "plan/sheets/route-1.html"):
        page.goto((folder / file).as_uri())
        assert "With delays, at" in page.inner_text("body")
        assert page.evaluate(UNREADABLE_TEXTS) == []
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_each_printed_page_holds_one_route_under_its_heading(page, proposal):
    page.check("#pick-1")
    page.click("text=Sheets to print >> visible=true")
    stops, pages = {}, printed_pages(page)
    for text in pages:
        assert text.count("for every day, route") == 1
        route = int(re.match(r"Plan 1 for every day, route (\d+):", text)[1])
        stops[route] = stops.get(route, []) + re.findall(r"C1\d{3}", text)
    label, routes = proposal.instance.customer_label, proposal.options[0].routes
    assert stops == {k: list(map(label, route.customers)) for k, route in enumerate(routes, 1)}
    assert len(pages) > len(routes)  # A long route goes on under the same heading.


def test_a_sheet_stays_alone_in_a_copy_for_print_that_has_no_address(page):
    page.click(".routes a[href$='-route-2'] >> visible=true")
    page.evaluate("dispatchEvent(new Event('beforeprint')); location.hash = ''")
    assert re.findall(r"(?i)route \d+|cost", page.inner_text("body")) == ["route 2"]
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator("main").is_visible()


@with_and_without_scripts
def test_a_sheet_opens_alone_and_leads_back_to_its_plan(page):
    page.check("#pick-1")
    page.click(".routes a[href='#plan-1-route-2']")
    assert re.findall(r"(?i)route \d+|cost", page.inner_text("body")) == ["route 2"]
    assert all(text.startswith("Plan 1 for every day, route 2") for text in printed_pages(page))
    page.click("text=Back to the plan >> visible=true")
    assert "Plan 1" in page.inner_text(".tiles:visible")


@with_and_without_scripts
def test_the_page_and_its_download_agree_on_the_picked_plan(page, proposal):
    last = len(proposal.options)  # Its point lies on top of any other in the chart.
    for number, picker in (last, f".chart label[for=pick-{last}]"), (1, "#pick-1"):
        page.click(picker)
        picked = proposal.options[number - 1]
        assert f"{picked.cost:,.2f} EUR" in page.inner_text(".tiles:visible")
        shown = page.locator(".plan[data-plan]:visible")
        assert shown.locator(".map circle").count() == 220
        assert shown.locator(".bar").count() == len(picked.routes)
        assert page.locator(".sheet:visible").count() == len(picked.routes)
        with page.expect_download() as download:
            page.click("text=Save as CSV >> visible=true")
        saved = read_plan(download.value.path(), proposal.instance)
        assert saved.without_departures() == picked.plan
    if page.has_scripts:
        page.reload()
        assert "Plan 1" in page.inner_text(".tiles:visible")


@with_and_without_scripts
def test_the_map_names_its_depots_and_zooms_to_a_route(page):
    shown = page.locator(".plan[data-plan]:visible")
    names = shown.locator(".depot").all_text_contents()
    assert names == ["Lager Hamburg-Wilhelmsburg", "Lager Lüneburg-Kaltenmoor"]
    route = shown.locator(".map g").nth(4)
    before = route.bounding_box()
    if not page.has_scripts:
        shown.locator("[value='8']").check()
    shown.get_by_text("map", exact=True).nth(4).click()
    page.wait_for_timeout(100)
    after, view = route.bounding_box(), shown.locator(".view").bounding_box()
    assert after["height"] > 4 * before["height"]
    for start, size in (("x", "width"), ("y", "height")):
        assert 0 < after[start] + after[size] / 2 - view[start] < view[size]
    if page.has_scripts:
        shown.get_by_text("Show all routes").click()
        assert shown.locator("[value='1']").is_checked()


def test_long_names_hide_no_figure_and_labels_keep_their_lines_and_direction(browser, tmp_path):
    instance = Instance(
        [1],
        [VehicleType(9, name="Sattelzug" * 12)],
        coordinates=[(0, 0), (1, 1)],
        labels={"note": ["", "gate 12\n34 boxes"], "street": ["", "שדרות הרצל 15 (B)"]},
    )
    write_plan_page(tmp_path / "plan.html", instance, Plan([Route(1, [1])]))
    browser.set_viewport_size({"width": 1280, "height": 900})
    browser.goto((tmp_path / "plan.html").as_uri())
    assert browser.locator(".table").evaluate("table => table.scrollWidth <= table.clientWidth")
    assert "gate 12\n34 boxes" in browser.inner_text(".sheet")
    assert browser.locator(".place :dir(rtl)").all_inner_texts() == ["שדרות הרצל 15 (B)"]


def test_users_text_stays_text_on_the_pages_on_the_sheets_and_in_geojson(browser, tmp_path):
    drawn = generate(15, 2, route_size=4)
    texts = [f"{k}{MARKUP}" for k in range(16)]
    instance = Instance(
        drawn.demand,
        [replace(vehicle, name=texts[k]) for k, vehicle in enumerate(drawn.fleet)],
        coordinates=drawn.coordinates / 100,
        degrees=True,
        ids=texts,
        name=MARKUP,
        labels={"name": texts, MARKUP: texts},
        load_unit=MARKUP,
        units={"cost": MARKUP, "distance": MARKUP},
    )
    present = PlanFile.from_routes([(MARKUP, Route(3, range(1, 8))), ("B", Route(3, range(8, 15)))])
    found = plan(
        instance, generate_history(instance, 100, "regional", 2), present=present, iterations=100
    )
    write_proposal(tmp_path, found)
    write_plan_page(tmp_path / "single.html", instance, found.chosen.plan)

    first = texts[found.chosen.routes[0].customers[0]]
    for file in ("index.html", "single.html", "sheets/route-1.html"):
        browser.goto((tmp_path / file).as_uri())
        assert browser.locator("img").count() == 0
        assert f"{MARKUP}\N{NO-BREAK SPACE}{first}" in browser.inner_text("body")
    features = json.loads((tmp_path / "plan.geojson").read_text(encoding="utf-8"))["features"]
    assert {each["properties"].get("label_name") for each in features} == {*texts, None}
