import csv
import random
import re

import pandas as pd
import pytest

from rhvrp import analysis
from rhvrp.analysis.figures.style import drawing
from rhvrp.analysis.report import SECTIONS, export, latex
from rhvrp.analysis.report.parts import Material, Section
from rhvrp.analysis.study import Study
from rhvrp.model import Instance, VehicleType
from rhvrp.runners.cli import main
from support.browser import find_chromium, open_page
from support.small_sweeps import NORTH, SOUTH, run, tariff, write_sweep

HOSTILE = r'=1+1 <img src="x"> $\bad$ & 50%_#{}'


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """An unfinished sweep, with a name that means something in every output format."""
    odd = tariff(HOSTILE, 9)
    runs = [
        run(instance, cost + seed + (method == "ils"), name, method, seed, curve=[(1, 150.0)])
        for instance in (tariff("north"), odd)
        for name, cost in (("nominal", 99.0), ("budget", 109.0))
        for method in ("ils", "amp")
        for seed in (1, 2)
    ]
    runs += [
        run(odd, 100.0, method="branch_cut", lower_bound=90.0),
        run(SOUTH, "error", reason="<script>alert(1)</script>"),
        run(SOUTH, "missing", "budget"),
    ]
    folder = write_sweep(tmp_path_factory.mktemp("study"), runs, absent=["sdvrp-1"])
    return analysis.write_report(folder, maps=["=1*"])


def test_the_report_leads_with_what_is_lacking_and_with_its_findings(report):
    assert report.caveats[0] == "Of 19 cells: 1 not run yet and 1 failed."
    assert "sdvrp-1" in report.caveats[1]
    assert report.findings[1].startswith(
        "Against ils, amp wins 4, ties 0 and loses 0 of 4 problems"
    )
    assert "On average, robustness adds 10.00% under budget." in report.findings
    assert (
        "branch_cut proves 0 of 1 plan optimal, and leaves a mean gap of 10.00%." in report.findings
    )


def test_a_caption_names_only_what_its_figure_has(tmp_path):
    def caption(*sets):
        runs = [run(NORTH, 100.0, name) for name in ("nominal", *sets)]
        material = Material(Study([write_sweep(tmp_path / "-".join(sets), runs)]))
        return SECTIONS["Price of robustness"](material).charts[0].caption

    assert "dotted" not in caption("budget")
    assert "dotted" in caption("budget", "box")


def test_every_table_and_figure_is_also_a_file(report):
    links = set(re.findall(r'href="(\w+/[\w.]+)"', report.page.read_text()))

    files = {f"{path.parent.name}/{path.name}" for path in report.page.parent.glob("*/*")}
    assert links == files
    assert {"figures/progress.pdf", "figures/routes_1.png", "tables/costs.tex"} <= files


def test_names_stay_text_in_csv_and_latex(report):
    tables = report.page.parent / "tables"

    with (tables / "costs.csv").open(newline="") as file:
        assert f"'{HOSTILE}" in [line["instance"] for line in csv.DictReader(file)]
    escaped = r"\$\textbackslash{}bad\$ \& 50\%\_\#\{\}"
    assert all(word in (tables / "costs.tex").read_text() for word in escaped.split())


def test_the_page_opens_offline_without_errors(report):
    with open_page(find_chromium()) as page:
        page.goto(report.page.as_uri())

        assert (page.errors, page.outside) == ([], [])
        assert page.locator("h2").all_inner_texts()[:2] == ["Findings", "Methods compared"]
        assert page.locator("th.group").all_inner_texts() == ["ils", "amp"]
        assert page.locator("tbody b").count() == 8
        assert page.get_by_role("cell", name=HOSTILE).count() > 0
        assert page.locator("script").count() == 0
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) == 9
        assert min(widths) > 1000


def test_negative_numbers_stay_numbers_in_csv():
    frame = pd.DataFrame({"@name": ["-x", None], "gap": [-0.125, None]})

    assert export.as_csv(frame).splitlines() == ["'@name,gap", "'-x,-0.125", ","]


@pytest.mark.parametrize("seed", range(6))
def test_any_part_of_a_sweep_can_be_reported_on(tmp_path, seed):
    rng = random.Random(seed)
    roads = Instance([5, 5], [VehicleType(10)], matrix=[[0, 1, 2]] * 3, name="roads")
    outcomes = rng.sample(
        [0.0, 100.0, 101.0, 120.0, "error", "missing", "no_plan", "infeasible"], 3
    )
    runs = [
        run(instance, rng.choice(outcomes), name, method, number, seconds=rng.choice([0.0, 2.0]))
        for instance in rng.sample([NORTH, SOUTH, roads], rng.randint(1, 2))
        for name in rng.sample(["nominal", "budget", "box"], rng.randint(1, 3))
        for method in rng.sample(["ils", "amp", "branch_cut"], rng.randint(1, 3))
        for number in range(1 if method == "branch_cut" else rng.randint(1, 2))
    ]
    material = Material(Study([write_sweep(tmp_path, runs)]))

    sections = [part for build in SECTIONS.values() if isinstance(part := build(material), Section)]

    for section in sections:
        assert not re.search(r"\b(nan|inf)\b", " ".join(section.findings))
        for table in section.tables:
            assert latex.as_latex(table.shown or export.as_text(table.frame))
        for chart in section.all_charts:
            with drawing():
                assert chart.draw().axes


def test_the_command_compares_folders_and_replaces_only_its_own_files(tmp_path, capsys):
    before = write_sweep(tmp_path / "before", [run(NORTH, "error")])
    after = write_sweep(tmp_path / "after", [run(NORTH, "infeasible")])
    out = tmp_path / "out"
    assert main(["report", str(before), str(after), "--out", str(out)]) == 0
    assert "Of 2 cells: 1 failed and 1 infeasible." in capsys.readouterr().out
    assert "ils (after)" in (out / "tables" / "coverage.csv").read_text()
    (out / "tables" / "mine.csv").write_text("kept")
    (out / "tables" / "old.csv").write_text("of an earlier report")
    with (out / "index.html").open("a") as page:
        page.write('<a href="tables/old.csv">')

    assert main(["report", str(after), "--out", str(out)]) == 0

    assert (out / "tables" / "mine.csv").exists()
    assert not (out / "tables" / "old.csv").exists()


def test_bad_input_gets_one_line_and_overwrites_nothing(tmp_path, capsys):
    folder = write_sweep(tmp_path / "study", [run(tariff("north"), 100.0)])
    (tmp_path / "index.html").write_text("my own page")
    cases = {
        "is not a sweep": [tmp_path],
        "no cells": [write_sweep(tmp_path / "empty", [])],
        'Did you mean "north"?': [folder, "--maps", "nort"],
        "is not a report": [folder, "--out", tmp_path],
        "problems.csv is no part of a report": [folder, "--out", tmp_path / "paper"],
    }
    (tmp_path / "paper/tables").mkdir(parents=True)
    (tmp_path / "paper/tables/problems.csv").write_text("my own table")
    for message, arguments in cases.items():
        assert main(["report", *map(str, arguments)]) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert message in line
    assert (tmp_path / "index.html").read_text() == "my own page"
