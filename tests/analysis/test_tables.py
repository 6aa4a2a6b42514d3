"""Each table on rows that can be checked by hand, among failed, infeasible and missing cells."""

import math
import re

import numpy as np
import pandas as pd
import pytest

from rhvrp.analysis.published import paper_instances, table
from rhvrp.analysis.report import (
    cells,
    detailed_costs,
    overflow_risk,
    profiles,
    published_costs,
    seed_spread,
    selection,
)
from rhvrp.analysis.report.iteration_time import iteration_time
from rhvrp.analysis.report.parts import ReportData
from rhvrp.analysis.report.price_of_robustness import mean_prices
from rhvrp.analysis.report.progress import progress
from rhvrp.analysis.report.proven_gaps import proven_gaps
from rhvrp.analysis.study import Study
from support.small_sweeps import EAST, NORTH, SOUTH, pair, run, write_sweep

approx = pytest.approx


@pytest.fixture
def study(tmp_path):
    return lambda *runs: Study([write_sweep(tmp_path / "study", runs)])


def lines(frame, *columns):
    """The columns as tuples, with None for what is unknown and numbers rounded to six places."""
    rounded = frame[list(columns)].map(lambda v: round(v, 6) if isinstance(v, float) else v)
    return [tuple(None if pd.isna(v) else v for v in line) for line in rounded.to_numpy(object)]


def benchmark(name, outcome, *arguments, **details):
    """A run that counts as one on the benchmark, whose file is not needed for that."""
    return run(
        pair(name), outcome, *arguments, digest=table("benchmarks")[name]["digest"], **details
    )


def as_variant(runs, variant):
    return runs.assign(variant=pd.Categorical([variant] * len(runs), [variant]))


def test_coverage_counts_every_status_and_lists_failures_first(study):
    outcomes = ["missing", 100.0, "infeasible", "no_plan", "error", 101.0]
    runs = study(*(run(NORTH, outcome, seed=seed) for seed, outcome in enumerate(outcomes))).runs

    assert lines(cells.coverage(runs), "cells", *cells.STATUSES) == [(6, 0, 2, 1, 1, 1, 1)]
    assert lines(cells.cells_without_plan(runs), "seed", "status", "reason") == [
        (4, "error", "out of memory"),
        (3, "no_plan", None),
        (2, "infeasible", None),
        (0, "missing", None),
    ]


def test_iteration_time_pools_seeds_and_averages_instances_geometrically(study):
    runs = study(
        run(NORTH, 100.0, iterations=1000),
        run(NORTH, 100.0, "budget", iterations=400),
        run(NORTH, "no_plan", "budget", seed=2, iterations=600),  # together twice as slow
        run(NORTH, "error", "budget", seed=3),
        run(SOUTH, 100.0, iterations=1000),
        run(SOUTH, 100.0, "budget", iterations=125),  # eight times as slow
        run(SOUTH, "infeasible", "factor", iterations=0),
        run(EAST, "missing"),
        run(EAST, 100.0, "budget", iterations=1),  # nothing to compare with
    ).runs

    found = iteration_time(runs)

    assert lines(found, "setting", "instances", "ms_per_iteration", "times_nominal") == [
        ("nominal", 2, 10, 1),
        ("budget", 2, 40, 4),
    ]


def test_progress_is_against_each_runs_own_final_cost(study):
    made = study(
        run(NORTH, 100.0, curve=[(1, 120.0), (4, 100.0)]),
        run(SOUTH, 200.0, curve=[(2, 220.0), (8, 200.0)]),
        run(EAST, "no_plan"),
        run(EAST, "error", seed=2),
    )

    found = progress(made.runs, made.curves, [0.5, 1, 2, 5, 10])

    assert lines(found, "runs", "runs_with_plan", "above_final_percent") == [
        (2, 0, None),
        (2, 1, 20),
        (2, 2, 15),
        (2, 2, 5),
        (2, 2, 0),
    ]


def test_spread_is_of_the_other_seeds_against_the_same_solvers_best(study):
    runs = study(
        *(run(NORTH, c, seed=seed) for seed, c in enumerate([100.0, 101.0, 105.0, "error"])),
        *(run(SOUTH, c, seed=seed) for seed, c in enumerate([50.0, "missing"])),
        run(NORTH, 90.0, method="amp"),
    ).runs

    found = seed_spread.seed_spread(seed_spread.seed_deviations(runs))

    columns = ("runs", "mean_percent", "median_percent", "upper_quartile_percent", "worst_percent")
    assert lines(found, "solver", *columns) == [("ils", 2, 3, 3, 4, 5)]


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
    assert lines(found, "variant", *columns) == [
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

    assert lines(found[found["paper_gap_percent"].notna()], "variant", "setting") == [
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

    total = published_costs.by_variant(published_costs.compared(runs)[1]).iloc[-1]

    assert (total["variant"], total["instances"], total["reached"]) == ("All", 2, 1)
    assert (total["beaten"], total["runs_without_plan"]) == (0, 2)
    assert total["best_run_gap_to_published_percent"] == approx(2, abs=1e-3)
    assert total["mean_gap_to_published_percent"] == approx((1 + 4) / 2, abs=1e-3)
    assert total["seconds_to_best"] == (3 + 7) / 2
    assert math.isnan(total["paper_mean_gap_percent"])


def test_the_papers_searches_stand_beside_the_same_search_on_the_same_instances(study):
    names = paper_instances("MDVRP")
    runs = study(*(benchmark(n, 9999.0, method=m) for n in names for m in ("amp", "hybrid"))).runs

    found = published_costs.by_variant(as_variant(runs, "MDVRP"))

    assert lines(found, "solver", "variant", "paper_reached", "paper_mean_gap_percent") == [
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

    found = published_costs.by_setting(published_costs.compared(runs)[0])

    assert lines(found, "setting", "reached", "beaten", "mean_gap_to_published_percent") == [
        ("budget", 1, 1, -1)
    ]


def test_the_price_of_robustness_pairs_the_best_plans_at_one_capacity(study):
    runs = study(
        run(NORTH, 100.0),
        run(NORTH, 104.0, seed=2),
        run(NORTH, 50.0, capacity_scale=2.0),
        run(NORTH, 115.0, "budget"),
        run(NORTH, 110.0, "budget", seed=2),
        run(SOUTH, 200.0),
        run(SOUTH, 204.0, "budget"),
        run(SOUTH, "infeasible", "box"),
        run(EAST, "error"),
        run(EAST, 999.0, "budget"),
    ).runs

    found = mean_prices(runs)

    assert lines(found, "set", "instances", "left_out", "price_percent", "largest_percent") == [
        ("budget", 2, 1, 6, 10),
        ("box", 0, 1, None, None),
    ]


def test_the_papers_price_is_over_the_same_instances_or_absent(study):
    at = {"capacity_scale": 1.1}
    runs = study(
        *(benchmark("fsmf-3", 900.0, name, **at) for name in ("nominal", "budget", "factor")),
        *(run(NORTH, 100.0, name, **at) for name in ("nominal", "factor")),
    ).runs

    budget, factor = mean_prices(runs)["paper_price_percent"]

    assert budget == approx(100 * (954.37 / 887.99 - 1))
    assert math.isnan(factor)


def test_detailed_costs_show_a_status_where_there_is_no_plan(study):
    runs = study(
        benchmark("fsmf-13", 2500.0),
        benchmark("fsmf-13", "missing", "box"),
        benchmark("fsmf-3", 970.0),
        benchmark("fsmf-3", 965.0, seed=2),
        benchmark("fsmf-3", "error", "box"),
        benchmark("fsmf-3", "infeasible", "box", seed=2),
    ).runs

    assert lines(detailed_costs.detailed_costs(runs), "instance", "source", "nominal", "box") == [
        ("fsmf-3", "ours", 965, "infeasible"),
        ("fsmf-3", "published", 961.03, None),
        ("fsmf-13", "ours", 2500, "missing"),
        ("fsmf-13", "published", 2406.36, None),
    ]


def test_the_problems_table_joins_the_best_plan_and_the_best_bound(study):
    runs = study(
        run(NORTH, 100.0, method="amp"),
        run(NORTH, 110.0, method="branch_cut", lower_bound=80.0),
        run(NORTH, 110.0, method="branch_price", lower_bound=95.0),
        run(SOUTH, "error"),
    ).runs

    found = lines(
        detailed_costs.problems(runs), "cost", "found_by", "lower_bound", "proven_gap_percent"
    )

    assert found == [(100, "amp", 95, 5), (None, None, None, None)]


def test_side_studies_stay_out_of_the_main_settings_and_efforts_are_evened(study):
    at = {"capacity_scale": 1.1}
    runs = study(
        *(run(NORTH, 100.0, s, seed=seed, **at) for s in ("nominal", "budget") for seed in (1, 2)),
        *(run(NORTH, 100.0, seed=seed) for seed in (1, 2)),
        run(NORTH, 100.0, "budget", beta=0.9, **at),
        run(NORTH, 100.0, "box", **at),
    ).runs

    assert set(selection.main_settings(runs)["setting"]) == {"nominal", "budget"}
    even = selection.with_equal_effort(runs)
    assert set(lines(even, "capacity_scale", "seed")) == {(1.1, 1), (1.0, 1), (1.0, 2)}


def test_a_full_route_overflows_on_half_of_the_days_and_a_split_one_never(study):
    made = study(
        run(NORTH, 100.0, tours=[[1, 2]]),
        run(NORTH, 130.0, "box", tours=[[1], [2]]),
        run(SOUTH, 100.0),
        run(SOUTH, "infeasible", "box"),
    )

    made.instances = {instance.digest(): instance for instance in (NORTH, SOUTH)}

    found = overflow_risk.overflow_risk(overflow_risk.simulate(made, made.runs)).set_index(
        ["demand", "set"]
    )

    assert set(found["instances"]) == {1}
    for demand in overflow_risk.CORRELATIONS:
        assert found.loc[(demand, "nominal"), "days_with_overflow_percent"] == approx(50, abs=4)
        assert found.loc[(demand, "box"), "days_with_overflow_percent"] == 0
        assert found.loc[(demand, "box"), "price_percent"] == approx(30)


@pytest.mark.parametrize(("correlation", "chance"), [(0.0, 3 / 4), (0.5, 2 / 3)])
def test_one_of_two_full_routes_overflows_as_often_as_theory_says(study, correlation, chance):
    # Two normals of correlation r are both negative with a chance of 1/4 + asin(r) / (2 pi).
    routes = study(run(pair("tight", capacity=5), 1.0, tours=[[1], [2]])).routes_of(0)
    days = overflow_risk.sample_days(np.array([5.0, 5.0]), 0.1, correlation)

    assert overflow_risk.overflows(routes, days).any(axis=0).mean() == approx(chance, abs=0.03)
    assert np.quantile(days, [0, 0.25, 1]) == approx([4.5, 4.75, 5.5], abs=0.03)


def test_a_profile_counts_failures_as_far_and_skips_problems_not_all_have_tried(study):
    made = study(
        run(NORTH, 100.0, curve=[(1, 102.0), (3, 100.5), (9, 100.0)]),
        run(NORTH, "error", seed=2),
        run(NORTH, 100.5, method="amp"),
        run(SOUTH, "no_plan"),
        run(SOUTH, 200.0, method="amp"),
        run(EAST, 300.0),
        run(EAST, "missing", method="amp"),
    )

    profiled = profiles.profile_runs(ReportData(made))

    assert lines(profiles.profile(profiled), "solver", "problems", "at_best_percent") == [
        ("ils", 2, 25),
        ("amp", 2, 50),
    ]
    assert list(profiles.profile(profiled)["within_1_percent"]) == [25, 100]
    assert list(profiled["seconds_to_target"]) == [3, math.inf, 1, math.inf, 1]


def test_a_profile_measures_against_a_published_cost_that_no_run_has_reached(study):
    made = study(*(benchmark("fsmf-3", 961.03 * 1.02, method=method) for method in ("ils", "amp")))

    found = profiles.profile(profiles.profile_runs(ReportData(made)))

    assert set(lines(found, "within_1_percent", "within_5_percent")) == {(0, 100)}


def test_the_finding_on_published_costs_names_every_search_and_the_best_first(study):
    methods = ["ils", "amp", "hybrid", "one", "two", "winner"]
    runs = [benchmark("fsmf-3", 1000.0 - k, method=method) for k, method in enumerate(methods)]
    made = study(
        *runs, benchmark("fsmf-3", "error", method="broken"), run(NORTH, 1.0, method="own")
    )

    gaps, absent = published_costs.section(ReportData(made)).findings

    assert re.findall(r"with (\w+) \(", gaps) == [*reversed(methods), "broken"]
    assert absent.endswith("a published cost: own.")
