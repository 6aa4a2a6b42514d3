"""Plan files show who is outsourced and the parts of the cost, and read back at the same cost."""

import csv
import json
from math import inf
from pathlib import Path

import numpy as np
import pytest

from rhvrp import InputError, Instance, Plan, Route, VehicleType, check
from rhvrp.formats import read_plan, write_plan
from rhvrp.formats.plans import is_plan_file
from support.timed_problems import random_timed_instance, with_costs

FILES = ("p.json", "p.sol", "p.csv", "p.xlsx")
PLAN = Plan([Route(1, [2, 3])], outsourced=[1])


def shop(prices=(30, 90, inf), rate=0.5):
    return Instance(
        [6, 6, 3],
        [VehicleType(10, fixed_cost=7, cost_per_time=rate, name="van")],
        coordinates=[(0, 0), (10, 0), (0, 10), (0, 12)],
        ids=["depot", "=a", "b", "c"],
        outsourcing_cost=prices,
    )


@pytest.mark.parametrize("file", FILES)
def test_a_plan_reads_back_at_its_cost_with_any_number_of_routes(save, file):
    for seed in range(9):
        rng = np.random.default_rng(seed)
        instance = with_costs(random_timed_instance(4, rng, ["time_windows"]), rng)
        instance.outsourcing_cost, instance.clock = rng.uniform(0, 99, 4), bool(seed % 2)
        routes = [Route(1, [3, 1]), Route(instance.num_types, [4])][: seed % 3]
        report = check(instance, Plan(routes))
        write_plan(file, instance, Plan(routes))
        again = read_plan(file, instance)
        assert again.without_departures() == Plan(routes, report.outsourced)
        assert check(instance, again).cost == pytest.approx(report.cost, rel=1e-12)
        assert is_plan_file(Path(file))


def test_each_kind_of_file_shows_who_is_outsourced_and_the_parts(save):
    for file in FILES:
        write_plan(file, shop(), PLAN)
    parts = {"fixed": 7, "distance": 24, "time": 12, "outsourcing": 30}
    document = json.loads(Path("p.json").read_text())
    keys = "version", "cost_parts", "outsourced", "outsourced_ids"
    assert [document[key] for key in keys] == [2, parts, [1], ["=a"]]
    assert Path("p.sol").read_text().replace("\n", "|") == (
        "Route #1: 2 3|Outsourced: 1|Fixed part: 7|Distance part: 24|Time part: 12|"
        "Outsourcing part: 30|Cost: 73|"
    )
    rows = list(csv.DictReader(Path("p.csv").read_text().splitlines()))
    assert (rows[-1]["route"], rows[-1]["id"]) == ("outsourced", "'=a")
    assert {part: sum(float(row[f"{part}_cost"]) for row in rows) for part in parts} == parts


def test_a_plan_without_these_costs_keeps_the_first_version(save):
    write_plan("p.json", shop(None, 0), Plan([Route(1, [1, 2, 3])]))
    document = json.loads(Path("p.json").read_text())
    assert (document["version"], document.keys() & {"cost_parts", "outsourced"}) == (1, set())


@pytest.mark.parametrize("file", FILES)
def test_a_file_that_outsources_a_required_customer_is_faulted(save, file):
    write_plan(file, shop(), PLAN)
    strict = shop([inf, 90, 90])
    assert "customer =a cannot be outsourced" in check(strict, read_plan(file, strict)).violations


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("p.json", '{"version": 1, "routes": [{"ids": ["b"]}]}'),
        ("p.json", '{"routes": [{"ids": ["b"]}], "outsourced": null}'),
        ("p.sol", "Route #1: 2"),
        ("p.csv", "route,id\n1,b"),
        ("p.csv", "route,id\nOutsourced,=a\n1,b"),
    ],
)
def test_of_those_on_no_route_only_a_required_customer_is_a_fault(save, file, text):
    plan = read_plan(save(file, text), shop())
    assert (plan.outsourced, check(shop(), plan).violations) == (
        (1,),
        ("customer c is not visited",),
    )


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("p.json", '{"routes": [], "outsourced": [1], "outsourced_ids": ["b"]}', "disagree"),
        ("p.json", '{"routes": [], "outsourced": 1}', 'a list of "outsourced"'),
        ("p.sol", "Outsourced: 4", "line 1: visit 4 is no customer"),
        ("p.sol", "Cost: 5", "there is no line like"),
        ("p.csv", "route,id\n1,b\noutsourced,z", 'row 3: unknown customer "z"'),
    ],
)
def test_a_faulty_list_of_outsourced_customers_is_refused(save, file, text, message):
    with pytest.raises(InputError, match=f"^{file}.*{message}"):
        read_plan(save(file, text), shop())
