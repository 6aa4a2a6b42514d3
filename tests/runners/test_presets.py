"""The presets of the paper's design, expanded but not run."""

import json
import os
import re

import pytest

from rhvrp.formats.catalogue import PAPER, is_available
from rhvrp.runners.cli import main
from rhvrp.runners.sweep.config import compose_config
from rhvrp.runners.sweep.planning import plan_launches

pytestmark = pytest.mark.slow
needs_data = pytest.mark.skipif(not os.environ.get("RHVRP_DATA"), reason="RHVRP_DATA is not set")

# Per instance. The paper's three parts share the points of its own betas, of which there are five.
SEARCHES_AND_BOUNDS = {
    "paper": (7 * 2 * 10 + 2 * 10 + (5 * 11 + 1 - 5), 7),
    "paper_quick": (7 * 2 * 3 + 2 * 3 + (5 * 6 + 1 - 5), 7),
    "deterministic": (2 * 3, 0),
    "paper_optima": (6, 6),
    "bounds": (7, 7 * 2),
    "price_of_robustness": (5 * 11 + 3, 0),
    "without_kernel": (8, 0),
    "polytope": (2, 2),
}


def planned(capsys, *overrides):
    assert main(["run", *overrides, "dry_run=true"]) == 0
    output = capsys.readouterr()
    counts = re.search(r"([\d,]+) searches, ([\d,]+) bounds", output.out).groups()
    return tuple(int(count.replace(",", "")) for count in counts), output.err


@pytest.mark.parametrize(("preset", "cells"), SEARCHES_AND_BOUNDS.items())
def test_a_preset_runs_its_protocol_on_any_instance(tmp_path, capsys, preset, cells):
    found, _ = planned(capsys, f"experiment={preset}", "instances=[demo-tiny]", f"out={tmp_path}")

    assert found == cells


@needs_data
def test_the_paper_takes_the_instances_at_hand_and_names_the_others(tmp_path, capsys):
    (_, bounds), warnings = planned(capsys, "experiment=paper", f"out={tmp_path}")

    absent = [name for name in PAPER if not is_available(name)]
    assert bounds == 7 * (74 - len(absent))
    assert all(name in warnings for name in absent)


@needs_data
def test_time_gives_each_family_its_own_limit():
    (sweep,) = plan_launches([compose_config(["experiment=time", "algorithms=[hybrid]"])])
    limits = {(c.problem.instance.partition("-")[0], c.time_limit) for c in sweep.design.cells}
    medium = {(family, 20) for family in ("durations", "sdvrptw", "mdvrptw")}
    assert limits == {("solomon", 5), ("liushen", 5), *medium, ("windows", 60), ("wide", 60)}


@needs_data
def test_late_legs_runs_each_gamma(tmp_path, capsys):
    assert planned(capsys, "experiment=late_legs", f"out={tmp_path}") == ((4 * 5, 0), "")


@pytest.mark.parametrize("preset", ["paper", "paper_quick"])
def test_the_papers_searches_have_its_neighbourhoods_and_penalties(preset):
    (sweep,) = plan_launches([compose_config([f"experiment={preset}", "instances=[demo-tiny]"])])
    searches = [json.loads(cell.parameters) for cell in sweep.design.cells if cell.kind == "search"]

    assert {(each["neighbours"], each["oscillate"]) for each in searches} == {(None, False)}


@needs_data
@pytest.mark.parametrize(
    ("preset", "searches"),
    [("peers", 122), ("peers_large", 16), ("peers_roads", 12), ("peers_cvrp", 36), ("time", 138)],
)
def test_the_peers_cover_every_instance_of_their_presets(tmp_path, capsys, preset, searches):
    assert planned(capsys, f"experiment={preset}", f"out={tmp_path}") == ((searches, 0), "")
