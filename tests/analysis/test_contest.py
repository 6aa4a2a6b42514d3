"""Which search wins: the table of results, the test, and the sentences."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from rhvrp.analysis.report import SECTIONS
from rhvrp.analysis.report.parts import Material
from rhvrp.analysis.study import Study
from rhvrp.analysis.tables.comparison import instances_needed, sign_flip_test
from rhvrp.results.tuning import TuningRecord
from support.small_sweeps import EAST, NORTH, SOUTH, pair, run, tariff, write_sweep


def section(folder, runs, title="Methods compared"):
    return SECTIONS[title](Material(Study([write_sweep(folder, runs)])))


def duel(costs_of_ils):
    """Against 100 for amp, each on an instance of its own."""
    return [
        run(pair(f"day {k}", k), cost, method=method)
        for k, own in enumerate(costs_of_ils)
        for method, cost in (("ils", own), ("amp", 100.0))
    ]


def named(tables, name):
    return next(table for table in tables if table.name == name)


def test_the_results_have_a_line_per_problem_the_winners_in_bold_and_totals(tmp_path):
    runs = [
        run(NORTH, 100.0, curve=[(2, 100.0)]),
        run(NORTH, 200.0, seed=2, curve=[(4, 200.0)]),
        *(run(NORTH, 125.0, method="amp", seed=seed) for seed in (1, 2)),
        run(SOUTH, 50.0),
        run(SOUTH, "no_plan", seed=2),
        *(run(SOUTH, 100.0, method="amp", seed=seed) for seed in (1, 2)),
        run(EAST, 7.0),
        run(EAST, "missing", method="amp"),
    ]

    found = section(tmp_path, runs)

    text = named(found.tables, "results").shown
    assert text.spans == [("", 2), ("ils", 3), ("amp", 3)]
    marked = [
        [f"*{cell}" if (line, column) in text.bold else cell for column, cell in enumerate(row)]
        for line, row in enumerate(text.rows)
    ]
    assert marked == [
        ["east", "nominal", "7.00", "7.00", "1.00", "", "", ""],
        ["north", "nominal", "*100.00", "150.00", "3.00", "125.00", "*125.00", "1.00"],
        ["south", "nominal", "*50.00", "50.00 (1 of 2)", "1.00", "100.00", "*100.00", "1.00"],
        ["Gap (%)", "(of 2)", "*0.000", "37.500", "", "35.000", "*35.000", ""],
        ["Mean time", "(of 2)", "", "", "2.00", "", "", "1.00"],
        ["Best on", "(of 2)", "*2", "0", "", "0", "*2", ""],
    ]
    (test,) = named(found.tables, "paired_tests").frame.to_dict("records")
    assert (test["wins"], test["ties"], test["losses"]) == (0, 0, 2)
    assert found.findings[:2] == [
        "On the 2 problems that all searches have run, the mean gap to the best known plan is "
        "35.00% with amp and 37.50% with ils.",
        "Runs without a plan count as 100%: 1 of ils.",
    ]


def test_a_single_search_has_its_results_among_the_detailed_costs(tmp_path):
    found = section(tmp_path, [run(NORTH, 100.0)], "Detailed costs")

    assert named(found.tables, "results").shown.rows[0][:3] == ("north", "nominal", "100.00")


@pytest.mark.parametrize(
    ("costs", "verdict"),
    [
        ([125.0], "1 problem, and its mean gap there is 20.00 points lower. 1 instance is too few"),
        (
            [110.0, 111.0, 112.0],
            "3 instances are too few to tell whether that holds in general: a ",
        ),
        ([125.0] * 3 + [100.0] * 4, "They differ on only 3 of 7 instances, which is too few"),
        ([102.0] * 7, "That is significant (p = 0.016 over 7 instances)."),
        ([102.0] * 20, "That is significant (p < 0.001 over 20 instances)."),
        ([102.0] * 4 + [99.0] * 3, "That may be chance (p = "),
        ([200.0, 99.0, 99.0], "amp wins 1, ties 0 and loses 2 of 3 problems, yet its mean gap"),
        ([100.001] * 2, "its mean gap there is 0.001 points lower"),
        ([100.00001] * 2, "ils and amp have the same results on 2 problems."),
    ],
)
def test_a_verdict_claims_what_the_evidence_bears(tmp_path, costs, verdict):
    assert verdict in section(tmp_path, duel(costs)).findings[1]


def test_the_verdict_has_the_rankings_gaps_also_where_instances_have_unequal_problems(tmp_path):
    runs = [run(NORTH, 105.0), run(NORTH, 100.0, method="amp")]
    for beta in range(5):
        runs += [
            run(SOUTH, c, "budget", m, beta=beta / 10) for c, m in ((98.0, "ils"), (100.0, "amp"))
        ]

    ranking, verdict = section(tmp_path, runs).findings

    assert ranking.endswith("0.79% with ils and 1.67% with amp.")
    assert "ils wins 5, ties 0 and loses 1 of 6 problems, and its mean gap there is 0.87" in verdict


def test_a_search_with_few_problems_does_not_decide_the_ranking_of_the_others(tmp_path):
    runs = [*duel([101.0, *[90.0] * 7]), run(pair("day 0", 0), 100.0, method="hybrid")]

    findings = section(tmp_path, runs).findings

    assert findings[0].startswith("On the 8 problems that these searches have run")
    assert findings[0].endswith("0.12% with ils and 8.75% with amp.")
    assert findings[1].endswith("for lack of runs on those problems: hybrid.")
    assert "of the 1 problem that both have run" in findings[3]


def test_integrals_compare_over_one_time_whatever_the_limits(tmp_path):
    runs = [
        run(NORTH, 100.0, curve=[(0.5, 100.0)], time_limit=1.0),
        run(NORTH, 100.0, method="amp", curve=[(5, 100.0)], time_limit=100.0),
    ]

    totals = named(section(tmp_path, runs).tables, "standings").frame

    assert list(totals["solver"]) == ["ils", "amp"]
    assert list(totals["primal_integral_percent"]) == approx([0.5, 5])


def test_a_trials_plan_counts_as_known_as_it_does_on_the_dashboard(tmp_path):
    trial = run(tariff("north"), 90.0, parameters={"reuse": 0.1})
    record = TuningRecord("ils", "search", {}, 1, trial_keys=[trial.cell.key])
    record.write(write_sweep(tmp_path, [trial]) / "tuning" / "a.json")

    study = Study([write_sweep(tmp_path, [run(tariff("north"), 100.0)])], verified=True)

    assert list(Material(study).standings["mean_gap_percent"]) == approx([10])


def test_many_problems_of_few_instances_are_few_units(tmp_path):
    runs = [
        run(instance, cost, "budget", method, beta=beta / 10)
        for instance in (NORTH, SOUTH, EAST)
        for beta in range(5)
        for method, cost in (("ils", 110.0), ("amp", 100.0))
    ]

    found = section(tmp_path, runs)

    assert "wins 15, ties 0 and loses 0" in found.findings[1]
    assert "3 instances are too few" in found.findings[1]
    assert "paired_tests" not in [chart.name for chart in found.all_charts]


@pytest.mark.parametrize("seed", range(30))
def test_the_sign_flip_test_is_the_plain_one_and_agrees_with_its_interval(seed):
    rng = np.random.default_rng(seed)
    count, pairs = rng.integers(1, 11), rng.choice([1, 3])
    differences = rng.normal(rng.choice([0, -2, 1]), size=count) * (rng.random(count) < 0.85)

    p, low, high = sign_flip_test(differences, rng.integers(1, 4, count), pairs)

    sums = np.array([differences @ signs for signs in itertools.product((1, -1), repeat=count)])
    assert p == approx(min(1, pairs * np.mean(np.abs(sums) >= abs(sums[0]) - 1e-12)))
    assert (p < 0.05) == (low > 0 or high < 0)
    assert math.isnan(low) == (count < instances_needed(pairs))


def test_the_interval_covers_the_true_difference_95_times_in_100():
    rng = np.random.default_rng(1)

    intervals = [
        sign_flip_test(rng.normal(3, size=n), np.ones(n), 1)[1:] for n in [10] * 500 + [20] * 100
    ]

    assert np.mean([low < 3 < high for low, high in intervals]) == approx(0.95, abs=0.025)
