import math
import re

import pandas as pd
import pytest

from rhvrp.analysis.published import OPTIMA, paper_instances
from rhvrp.analysis.report.data import ReportData
from rhvrp.analysis.report.plan_quality import (
    gaps_by_setting,
    gaps_by_variant,
    proven_gaps,
    published_section,
    runs_with_published_cost,
)
from support.small_reports import benchmark, rows
from support.small_sweeps import EAST, NORTH, SOUTH, pair, run


def as_variant(runs, variant):
    return runs.assign(variant=pd.Categorical([variant] * len(runs), [variant]))


def test_proven_gaps_take_the_best_plan_of_any_run(study):
    west, far = pair("west", 6), pair("far", 7)
    runs = study(
        run(NORTH, 100.0),
        run(NORTH, 120.0, method="branch_cut", lower_bound=80.0),  # 20%
        run(SOUTH, 50.0, method="branch_cut", lower_bound=50.0),  # 0%
        run(EAST, 70.0, method="branch_cut"),  # nothing proved: 100%
        run(west, 10.0),
        run(west, "error", method="branch_cut"),
        run(far, "infeasible", method="branch_cut"),
    ).runs

    found = proven_gaps(as_variant(runs[runs["kind"] == "bound"], "CVRP"))

    columns = ("problems", "left_out", "proved_optimal", "proven_gap_percent", "paper_gap_percent")
    assert rows(found, "variant", *columns) == [
        ("CVRP", 3, 2, 1, 40, None),
        ("All", 3, 2, 1, 40, None),
    ]


def test_the_papers_proven_gap_appears_only_for_all_its_instances_and_its_set(study):
    names = sorted(paper_instances("MDVRP"))
    bound = {"method": "branch_cut", "lower_bound": 90.0, "capacity_scale": 1.1}
    runs = study(
        *(benchmark(name, 100.0, s, **bound) for name in names for s in ("budget", "discrete")),
        *(benchmark(name, 100.0, "factor", **bound) for name in names[1:]),
        benchmark(names[0], "error", "factor", **bound),
    ).runs

    found = proven_gaps(as_variant(runs, "MDVRP"))

    assert rows(found[found["paper_gap_percent"].notna()], "variant", "setting") == [
        ("MDVRP", "budget")
    ]
    assert found["paper_gap_percent"].max() == 5.24


def test_gaps_to_best_known_weigh_instances_equally(study):
    runs = study(
        benchmark("fsmf-3", 961.034, curve=[(1, 999.0), (2, 961.034)]),
        benchmark("fsmf-3", 961.03 * 1.02, seed=2, curve=[(4, 961.03 * 1.02)]),
        benchmark("fsmf-3", "no_plan", seed=3),
        benchmark("fsmf-4", 6437.33 * 1.04, curve=[(7, 6437.33 * 1.04)]),
        benchmark("fsmf-4", "error", seed=2),
        benchmark("fsmf-5", "missing"),
        benchmark("fsmf-5", 1.0, capacity_scale=1.2),
        run(pair("fsmf-6"), 1.0),
    ).runs

    total = gaps_by_variant(runs_with_published_cost(runs)[1]).iloc[-1]

    assert (total["variant"], total["instances"], total["reached"]) == ("All", 2, 1)
    assert (total["beaten"], total["runs_without_plan"]) == (0, 2)
    assert total["best_run_gap_to_published_percent"] == pytest.approx(2, abs=1e-3)
    assert total["mean_gap_to_published_percent"] == pytest.approx((1 + 4) / 2, abs=1e-3)
    assert total["seconds_to_best"] == (3 + 7) / 2
    assert math.isnan(total["paper_mean_gap_percent"])


def test_the_papers_searches_stand_beside_the_same_search_on_the_same_instances(study):
    names = paper_instances("MDVRP")
    runs = study(*(benchmark(n, 9999.0, method=m) for n in names for m in ("amp", "hybrid"))).runs

    found = gaps_by_variant(as_variant(runs, "MDVRP"))

    assert rows(found, "solver", "variant", "paper_reached", "paper_mean_gap_percent") == [
        ("amp", "MDVRP", 8, 0.17),
        ("amp", "All", None, None),
        ("hybrid", "MDVRP", None, None),
        ("hybrid", "All", None, None),
    ]


def test_gaps_to_the_appendix_count_a_beaten_cost_and_skip_the_discrete_set(study):
    runs = study(
        benchmark("fsmf-3", 954.37 * 0.99, "budget", capacity_scale=1.1),
        benchmark("fsmf-3", 900.0, "discrete", capacity_scale=1.1),
        benchmark("fsmf-3", 961.03),
    ).runs

    found = gaps_by_setting(runs_with_published_cost(runs)[0])

    assert rows(found, "setting", "reached", "beaten", "mean_gap_to_published_percent") == [
        ("budget", 1, 1, -1)
    ]


def test_the_papers_problems_are_measured_against_the_optimum_beside_the_appendix(study):
    appendix, optimum = 8382.79, 8160.69
    runs = study(benchmark("fsmf-19", appendix, "ellipsoid", capacity_scale=1.1)).runs

    (found,) = gaps_by_setting(runs_with_published_cost(runs)[0]).to_dict("records")

    assert runs["best_known_source"].tolist() == [OPTIMA]
    assert (found["reached"], found["mean_gap_to_published_percent"]) == (1, 0)
    assert found["at_best_known"] == 0
    expected = 100 * (appendix / optimum - 1)
    assert found["mean_gap_to_best_known_percent"] == pytest.approx(expected, abs=1e-3)


def test_the_finding_on_published_costs_names_every_search_and_the_best_first(study):
    methods = ["ils", "amp", "hybrid", "one", "two", "winner"]
    runs = [benchmark("fsmf-3", 1000.0 - k, method=method) for k, method in enumerate(methods)]
    made = study(
        *runs, benchmark("fsmf-3", "error", method="broken"), run(NORTH, 1.0, method="own")
    )

    gaps, absent = published_section(ReportData(made)).findings

    assert re.findall(r"with (\w+) \(", gaps) == [*reversed(methods), "broken"]
    assert absent.endswith("a published cost: own.")
