"""Which files --out and --plot may replace."""

from pathlib import Path

import pytest
from matplotlib.figure import Figure
from openpyxl import load_workbook

from rhvrp import InputError, Nominal, Plan, Route
from rhvrp.formats import write_plan, write_set
from rhvrp.runners.cli.outputs import require_replaceable
from support.late_sweeps import street

PLAN = Plan([Route(1, [1, 2])])
KINDS = ("plan", "set", "picture")

pytestmark = pytest.mark.usefixtures("save")


def replaceable_by(name):
    kinds = []
    for kind in KINDS:
        try:
            require_replaceable(name, kind)
            kinds.append(kind)
        except InputError:
            pass
    return tuple(kinds)


def test_a_file_is_replaced_only_by_its_own_kind(save):
    instance = street(loads={"volume": [1, 2]})
    for name in ("plan.json", "plan.sol", "plan.csv", "plan.xlsx"):
        write_plan(name, instance, PLAN)
        assert replaceable_by(name) == ("plan",)
    assert replaceable_by(save("by-hand.csv", "Tour;Customer\n1;A\n")) == ("plan",)
    for name in ("set.yaml", "set.json"):
        write_set(name, instance, Nominal(instance.demand))
        assert replaceable_by(name) == ("set",)
    for name in ("plot.png", "plot.svg", "plot.pdf"):
        Figure().savefig(name)
        assert replaceable_by(name) == ("picture",)
    assert replaceable_by(save("empty.json", "")) == replaceable_by("new.csv") == KINDS


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("history.csv", "date,route,id,demand\n2025-01-01,1,A,4\n"),
        ("customers.csv", "route,id,x,y,demand\n1,A,0,1,4\n"),
        ("notes.csv", "Route 1: ask about the gate\n"),
        ("layout.yaml", "sheets: {customers: Stops}\n"),
        ("settings.json", '{"routes": ["/home", "/about"]}'),
        ("broken.json", '{"routes": ['),
        ("contract.sol", "pragma solidity 0.8;\n"),
        ("paper.pdf", "%PDF-1.5\n/Creator (TeX)\n/Creator (Matplotlib v3)\n"),
        ("page.svg", "<html><svg></svg></html>"),
        ("damaged.xlsx", "PK\x03\x04\x00"),
        ("mine.py", "def rule(instance):\n    pass\n"),
    ],
)
def test_no_other_file_is_replaced(save, name, text):
    assert replaceable_by(save(name, text)) == ()


def test_a_workbook_with_more_than_a_plan_is_not_replaced():
    write_plan("book.xlsx", street(), PLAN)
    book = load_workbook("book.xlsx")
    book.create_sheet("History").sheet_state = "hidden"
    book.save("book.xlsx")
    assert replaceable_by("book.xlsx") == ()


@pytest.mark.parametrize(
    "line",
    [
        "solve absent.csv --out kept.csv",
        "solve absent.csv --plot kept.png",
        "check absent.csv absent.sol --plot kept.png",
        "fit absent.csv other.csv --out kept.csv",
        "show absent --out kept.csv",
    ],
)
def test_a_command_refuses_before_it_reads_anything(cli, save, line):
    kept = Path(save(line.split()[-1], "date,A\n2025-01-01,4\n"))
    code, out, err = cli(line)
    assert (code, out, kept.read_text()) == (2, "", "date,A\n2025-01-01,4\n")
    assert "so it is not replaced" in err


@pytest.mark.parametrize(
    "words",
    [
        "--start plan.csv",
        "--start symbolic.csv",
        "--start hard.csv",
        "--param first=plan.csv",
        "--layout layouts/own.yaml",
    ],
)
def test_an_input_is_not_replaced_even_if_it_is_a_plan(cli, save, words):
    write_plan("plan.csv", street(), PLAN)
    Path("symbolic.csv").symlink_to("plan.csv")
    Path("hard.csv").hardlink_to("plan.csv")
    Path("layouts").mkdir()
    save("layouts/own.yaml", "depot: ../plan.csv\n")
    assert (
        "plan.csv: this file is also an input" in cli(f"solve demo-tiny {words} --out plan.csv").err
    )


def test_one_command_writes_the_plan_its_page_and_its_map(cli, save):
    save("shops.csv", "id,name,lat,lon,demand\ndepot,Yard,53.5,10,\n007,Bakery,53.6,10.1,4\n")
    save("fleet.csv", "name,capacity,count\nvan,9,1\n")
    solve = "solve shops.csv --fleet fleet.csv --iterations 10"
    for _ in range(2):  # Each file may be replaced by its own kind.
        assert cli(f"{solve} --out plan.csv --out plan.html --out plan.geojson").code == 0
    assert all("Bakery" in path.read_text(encoding="utf-8") for path in Path().glob("plan.*"))
    assert "shops has 1 customer" in Path("plan.html").read_text(encoding="utf-8")

    save("mine.html", "<p>mine")
    assert "other than a plan's page" in cli(f"{solve} --out mine.html").err
    code, out, err = cli("solve demo-tiny --out tiny.geojson")
    assert (code, out, "needs the longitude and latitude" in err) == (2, "", True)

    save("edited.csv", "route,id\nMonday,007\n")
    check = "check shops.csv edited.csv --fleet fleet.csv --capacity-scale 0.1"
    assert cli(f"{check} --out plan.html").code == 1
    assert "Route Monday may carry 4, above" in Path("plan.html").read_text(encoding="utf-8")
    assert "must end in .html" in cli(f"{check} --out other.json").err
