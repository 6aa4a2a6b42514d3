import json
import re
from pathlib import Path

import pytest

from rhvrp import read
from rhvrp.formats import read_plan
from support.own_code import MINE, run_here
from support.small_sweeps import run, tariff, write_sweep


@pytest.fixture
def rows(save):
    save("mine.py", MINE)
    line = "instances=[demo-tiny,demo-mix] sets=[budget,mine.py:margin] capacity_scale=1.2"
    return run_here(f"{line} algorithms=[ils,mine.py:singles] iterations=100")


def test_several_problems_are_listed_with_the_options_that_choose_one(cli, rows):
    code, out, _ = cli("show out --method i*")
    assert (code, out.count(" ils "), out.count("demo-")) == (0, 4, 4)
    assert out.endswith("4 problems match. Choose one with --instance and --set.\n")
    assert cli("show out --set budget --out p.csv").err.endswith("Choose one with --instance.\n")


def test_the_cheapest_plan_is_printed_exported_and_drawn(cli, rows):
    best = min(
        (r for r in rows if r["instance"] == "demo-tiny" and r["set"] == "margin"),
        key=lambda r: r["cost"],
    )
    chosen = "show out --instance demo-tiny --set margin"
    code, out, _ = cli(f"{chosen} --out plan.json --out plan.html --plot pictures/plan.png")
    assert code == 0
    page = Path("plan.html").read_text(encoding="utf-8")
    assert f"{best['routes'][0]['worst_case_load']:g}" in page
    assert out.endswith(f"feasible: cost {best['cost']:.2f} on {len(best['routes'])} routes\n")
    assert Path("pictures/plan.png").read_bytes().startswith(b"\x89PNG")
    assert len(read_plan("plan.json", read("demo-tiny")).routes) == len(best["routes"])
    assert (
        "margin (alpha 0.1), capacities x 1.2, as the plan" in cli("check demo-tiny plan.json").out
    )
    assert json.loads(cli(f"{chosen} --json").out)["key"] == best["key"]
    assert json.loads(cli(f"{chosen} --method singles --json").out)["method"] == "singles"


def test_logs_are_printed_without_control_characters_also_for_failed_runs(cli):
    north, hostile = tariff("north"), "\x1b[31mred\x1b[0m\x1b]0;title\x07\x9b\n1%\r2%\tdone\n"
    runs = [run(north, 100, columns={"log": hostile}), run(north, 101, seed=2)]
    write_sweep(Path("out"), [*runs, run(north, "error", seed=3, reason="lost\x1bit")])
    code, out, err = cli("show out --log")
    assert (code, out.splitlines()[1:5]) == (
        0,
        ["red ]0;title  ", "1%", "2%      done", "== feasible"],
    )
    assert out.replace("\n", "").isprintable()
    assert "no log of 1 matching run" in err
    assert cli("show out --status error --log").out.splitlines()[1:] == ["== error: lost it", ""]
    assert cli("show out --log --json").code == 2


def test_a_bound_is_passed_over_if_a_run_that_does_not_match_refutes_it(cli):
    north = tariff("north")
    write_sweep(
        Path("out"), [run(north, 100), run(north, 110, method="branch_cut", lower_bound=110)]
    )
    code, _, err = cli("show out --method branch_cut")
    assert (code, "no plan is below 110" in err) == (1, True)


def test_a_mistyped_name_gets_a_suggestion(cli, rows):
    assert 'Did you mean "budget"' in cli("show out --set budjet").err
    assert 'unknown seed "4"' in cli("show out --seed 4").err


def test_the_list_of_problems_passes_over_wrong_rows(cli):
    north, south = tariff("north"), tariff("south", 1)
    wrong = [run(north, 95, tours=[[1]]), run(north, 96, seed=3, tours=[[2]])]
    write_sweep(Path("out"), [*wrong, run(north, 100, seed=2), run(south, 110)])
    code, out, err = cli("show out")
    assert (code, re.findall(r"\d+\.00", out)) == (0, ["100.00", "110.00"])
    assert err.count("is not visited") == 2


def test_a_wrong_row_is_passed_over_and_no_plan_is_exit_1(cli):
    north = tariff("north")
    runs = [
        run(north, 95, tours=[[1]]),
        run(north, 100, seed=2),
        run(north, "no_plan", method="amp"),
    ]
    write_sweep(Path("out"), runs)
    code, out, err = cli("show out")
    assert (code, "cost 100.00" in out, "customer 2 is not visited" in err) == (0, True, True)
    assert cli("show out --method amp").code == 1
