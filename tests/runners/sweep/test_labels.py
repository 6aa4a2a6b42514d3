"""A sweep shows the ids, labels and units that were read last under an instance's name."""

import json
from pathlib import Path

import pytest

from rhvrp.results import Sweep
from rhvrp.results.merging import merge
from rhvrp.runners.cli import main
from support.own_code import run_here


@pytest.fixture(autouse=True)
def in_a_folder_with_a_fleet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("fleet.csv").write_text("type,capacity\nvan,10\n")
    Path("roads.csv").write_text("from,to,km\ndepot,A,4\nA,depot,4\n")
    Path("one_route.py").write_text(
        "from rhvrp import Plan, Route\ndef plan(task):\n    return Plan([Route(1, [1])])\n"
    )


def run(name, address, more="", demand=5, out="out"):
    rows = f"id,lat,lon,demand (kg),address\ndepot,60,10,,\nA,60,10.1,{demand},{address}\n"
    Path(f"{name}.csv").write_text(rows)
    words = f"instances={name}.csv fleet=fleet.csv matrix=roads.csv algorithms=one_route:plan"
    return run_here(f"{words} {more}", out)


def shown(name, folder="out"):
    assert main(["show", folder, "--instance", name, "--out", "plan.geojson"]) == 0
    route, stop, _ = json.loads(Path("plan.geojson").read_text())["features"]
    return route["properties"] | stop["properties"]


def test_a_correction_reaches_show_and_keeps_the_rows():
    assert run("a", "Hihg St") == run("a", "High St", "units.cost=SEK")
    units = {"unit_demand": "kg", "unit_distance": "km", "unit_cost": "SEK"}
    assert shown("a").items() >= {"label_address": "High St", **units}.items()


def test_a_name_never_leads_to_the_labels_of_an_equal_instance():
    run("a", "A St")
    run("b", "B St")
    rows = run("c", "C St", demand=6)
    assert sorted(row["instance"] for row in rows) == ["b", "c"]
    assert shown("b")["label_address"] == "B St"
    run("b", "New St", demand=7)
    assert (shown("b")["label_address"], shown("b-*")["label_address"]) == ("New St", "B St")


def test_a_merge_takes_the_later_labels_of_a_name_in_either_order():
    for out, name, address in (("old", "a", "Hihg St"), ("new", "a", "High St"), ("b", "b", "B")):
        run(name, address, out=out)
    for joint, folders in {"one": ("old", "new", "b"), "two": ("new", "old")}.items():
        merge([Sweep(folder) for folder in folders], Path(joint))
        assert shown("a", joint)["label_address"] == "High St"
