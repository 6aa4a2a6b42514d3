"""Which search wins: the table of results, the test, and the sentences."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from rhvrp.analysis.report import SECTIONS
from rhvrp.analysis.report.export import Bold
from rhvrp.analysis.report.paired_tests import instances_needed, sign_flip_test
from rhvrp.analysis.report.parts import ReportData
from rhvrp.analysis.scoreboard import solver_means
from rhvrp.analysis.study import Study
from rhvrp.errors import InputError
from rhvrp.results.tuning import TuningRecord
from support.small_sweeps import EAST, NORTH, SOUTH, pair, run, tariff, write_sweep


def data_of(folder, runs, **options):
    return ReportData(Study([write_sweep(folder, runs)]), **options)


def told(data, title="Methods compared"):
    return SECTIONS[title](data).all_findings


def table_of(data, title="Methods compared"):
    return SECTIONS[title](data).tables[0]


def field(solvers, instances):
    """Searches `s0`, `s1` and so on, of which each is 1 cheaper than the one before it."""
    return [
        run(pair(f"day {k}", k), 100.0 + solvers - 1 - place, method=f"s{place}")
        for k in range(instances)
        for place in range(solvers)
    ]


def duel(costs_of_ils):
    """Against 100 for amp, each on an instance of its own."""
    return [
        run(pair(f"day {k}", k), cost, method=method)
        for k, own in enumerate(costs_of_ils)
        for method, cost in (("ils", own), ("amp", 100.0))
    ]


def marked(text):
    return [[f"*{cell}" if isinstance(cell, Bold) else cell for cell in row] for row in text.rows]


def test_the_results_have_a_line_per_problem_and_the_winners_in_bold(tmp_path):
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

    data = data_of(tmp_path, runs)

    results = table_of(data, "Results by problem")
    assert results.text.groups[2::3] == ["ils", "amp"]
    assert marked(results.text) == [
        ["east", "nominal", "7.00", "7.00", "1.00", "", "", ""],
        ["north", "nominal", "*100.00", "150.00", "3.00", "125.00", "*125.00", "1.00"],
        ["south", "nominal", "*50.00", "50.00 (1 of 2)", "1.00", "100.00", "*100.00", "1.00"],
    ]
    assert marked(results.narrow)[1:3] == [
        ["north", "nominal", "ils", "*100.00", "150.00", "3.00"],
        ["", "", "amp", "125.00", "*125.00", "1.00"],
    ]
    assert list(results.frame["mean_gap_percent"]) == approx([0, 50, 25, 0, 100])
    assert told(data) == [
        "ils wins, with a mean gap of 25.00%.",
        "Next is amp with 62.50%.",
        "The means are over 2 of 3 problems: those with a plan that all searches have in common.",
        "Runs without a plan are in no mean gap: 1 of 4 for ils.",
    ]
    assert told(data, "Paired tests")[0] == (
        "Against amp, ils wins 0, ties 0 and loses 2 of 2 problems, yet its mean gap is 37.50 "
        "points lower."
    )


def test_a_single_search_has_its_standing_and_its_results_but_does_not_win(tmp_path):
    data = data_of(tmp_path, [run(NORTH, 100.0)])

    assert told(data) == ["The means are over the study's 1 problem."]
    assert list(table_of(data).frame["solver"]) == ["ils"]
    assert marked(table_of(data, "Results by problem").text)[0][:3] == [
        "north",
        "nominal",
        "100.00",
    ]


@pytest.mark.parametrize(
    ("costs", "verdict"),
    [
        ([125.0], "1 problem, and its mean gap is 25.00 points lower. The test cannot tell"),
        (
            [125.0] * 3 + [100.0] * 4,
            "takes 6 instances on which two searches differ, but has at most 3",
        ),
        ([102.0] * 7, "lower, which is significant (p = 0.016 over 7 instances)."),
        ([102.0] * 20, "which is significant (p < 0.001 over 20 instances)."),
        ([102.0] * 4 + [99.0] * 3, "which may be chance (p = "),
        ([200.0, 99.0, 99.0], "amp wins 1, ties 0 and loses 2 of 3 problems, yet its mean gap"),
        ([100.001] * 2, "its mean gap is 0.001 points lower"),
        ([100.00001] * 2, "have the same results on 2 problems."),
        (["no_plan"], "amp wins 1, ties 0 and loses 0 of 1 problem. There is none on which both"),
        (
            ["error", *[102.0] * 7],
            "8 problems. Without the 1 on which one has no plan, its mean gap is 2.00 points "
            "lower, which is significant (p = 0.016 over 7 instances).",
        ),
    ],
)
def test_a_verdict_claims_what_the_evidence_bears(tmp_path, costs, verdict):
    assert verdict in " ".join(told(data_of(tmp_path, duel(costs)), "Paired tests"))


def test_the_verdict_has_the_rankings_gaps_also_where_instances_have_unequal_problems(tmp_path):
    runs = [run(NORTH, 103.0), run(NORTH, 100.0, method="amp")]
    for beta in range(5):
        runs += [
            run(SOUTH, c, "budget", m, beta=beta / 10) for c, m in ((100.0, "ils"), (103.0, "amp"))
        ]

    data = data_of(tmp_path, runs)

    assert told(data)[:2] == ["ils wins, with a mean gap of 0.50%.", "Next is amp with 2.50%."]
    verdict, doubt = told(data, "Paired tests")
    assert "ils wins 5, ties 0 and loses 1 of 6 problems, and its mean gap is 2.00" in verdict
    assert doubt.endswith("has at most 2.")  # an instance's problems are one unit


def test_searches_that_do_not_compare_are_listed_marked_and_explained(tmp_path):
    days = [pair(f"day {k}", k) for k in range(8)]
    runs = [
        *duel([101.0] * 8),
        run(days[0], 100.0, method="few"),
        *(run(day, 100.0 if k else "error", method="frail") for k, day in enumerate(days)),
        run(days[0], "missing", method="waiting"),
    ]

    data = data_of(tmp_path, runs)

    assert told(data)[:2] == ["amp wins, with a mean gap of 0.00%.", "Next is ils with 1.00%."]
    (chart,) = SECTIONS["Methods compared"](data).charts
    assert chart.findings == [
        "The means are over the study's 8 problems.",
        "Apart, for lack of runs on those problems: few with a mean over its own 1.",
        "A mean gap does not compare unless every problem has a plan: frail has none for 1.",
        "Runs without a plan are in no mean gap: 1 of 8 for frail.",
        "Left out here, for lack of a run on a problem with a plan: waiting.",
    ]
    ranking = chart.draw().axes[0]
    assert ranking.get_title() == "Mean over the study's 8 problems"
    assert [text.get_text() for text in ranking.texts][2:] == [
        "0.00%\n1 unsolved",
        "0.00%\napart, on 1",
    ]
    columns = ["solver", "problems", "mean_gap_percent", "primal_integral_percent", "compares"]
    assert table_of(data).frame[columns].to_numpy().tolist() == [
        [solver.method, len(m.problems), m.gaps.to_best_known, m.curve.integral, m.compares]
        for solver, m in solver_means(data.study.scoreboard.by_solver()).items()
    ]


@pytest.mark.parametrize(
    ("runs", "finding"),
    [
        (duel([100.0]), "amp and ils tie for first place, with a mean gap of 0.00%."),
        (duel([90.0, "error"]), "amp wins, as only it has a plan for every problem."),
        ([run(NORTH, 1.0), run(SOUTH, 1.0, method="amp")], "No search wins"),
    ],
)
def test_a_winner_is_named_only_as_far_as_there_is_one(tmp_path, runs, finding):
    assert told(data_of(tmp_path, runs))[0].startswith(finding)


def test_among_many_searches_the_winner_is_named_and_the_rest_are_counted(tmp_path):
    data = data_of(tmp_path, field(14, 1))

    winner, others, _ = told(data)
    assert winner == "s13 wins, with a mean gap of 0.00%."
    assert others.endswith("s5 with 8.00% and 5 more in standings.csv.")
    assert told(data, "Paired tests")[8] == "paired_tests.csv has 83 more pairs."
    assert "12 of 14 panels" in SECTIONS["Progress"](data).charts[0].caption


def test_a_baseline_corrects_only_for_its_own_pairs(tmp_path):
    study = Study([write_sweep(tmp_path, field(6, 8))])
    every, against = ReportData(study), ReportData(study, baseline="s1")

    assert table_of(every, "Paired tests").frame["p_value"].isna().tolist() == [True] * 15
    assert told(every, "Paired tests")[-1].endswith("it corrects for 5 pairs, and takes 8.")
    tests = table_of(against, "Paired tests").frame
    assert (set(tests["first"]), list(tests["second"])) == ({"s1"}, ["s5", "s4", "s3", "s2", "s0"])
    assert list(tests["p_value"]) == approx([5 * 2 / 2**8] * 5)
    assert "4.00 points higher, which is significant" in told(against, "Paired tests")[0]


def test_a_pair_without_a_common_problem_is_named(tmp_path):
    data = data_of(tmp_path, [run(NORTH, 1.0), run(SOUTH, 1.0, method="amp")], baseline="ils")

    assert told(data, "Paired tests") == ["No problem in common, so no test: ils against amp."]


def test_chosen_methods_keep_the_best_known_costs_and_share_their_own_problems(tmp_path):
    runs = [*duel([110.0, 110.0]), run(pair("day 0", 0), 50.0, method="hybrid")]

    lines = table_of(data_of(tmp_path, runs, methods=["amp"], baseline="ils")).frame

    assert (list(lines["solver"]), list(lines["problems"])) == (["amp", "ils"], [2, 2])
    assert list(lines["mean_gap_percent"]) == approx([(100 + 0) / 2, (120 + 10) / 2])


def test_a_name_is_a_label_or_a_method_and_a_baseline_is_one_search(tmp_path):
    runs = [run(NORTH, 1.0, method="amp", parameters={"t": t}) for t in (1, 2)]
    study = Study(
        [write_sweep(tmp_path, [*runs, run(NORTH, 1.0), run(NORTH, 1.0, method="branch_cut")])]
    )

    assert list(ReportData(study, methods=["amp"]).means) == ["amp (t=1)", "amp (t=2)"]
    assert ReportData(study, methods=["amp (t=2)", "ils"], baseline="amp").baseline == "amp (t=2)"
    with pytest.raises(InputError, match=r'several solvers. Choose from "amp \(t=1\)", "amp \(t=2'):
        ReportData(study, baseline="amp")
    with pytest.raises(InputError, match=r'no search is called "branch_cut"\. Choose from "ils", '):
        ReportData(study, baseline="branch_cut")


def test_integrals_compare_over_one_time_whatever_the_limits(tmp_path):
    runs = [
        run(NORTH, 100.0, curve=[(0.5, 100.0)], time_limit=1.0),
        run(NORTH, 100.0, method="amp", curve=[(5, 100.0)], time_limit=100.0),
    ]

    totals = table_of(data_of(tmp_path, runs)).frame

    assert list(totals["solver"]) == ["ils", "amp"]
    assert list(totals["primal_integral_percent"]) == approx([0.5, 5])


def test_a_trials_plan_counts_as_known_as_it_does_on_the_dashboard(tmp_path):
    trial = run(tariff("north"), 90.0, parameters={"reuse": 0.1})
    record = TuningRecord("ils", "search", {}, 1, trial_keys=[trial.cell.key])
    record.write(write_sweep(tmp_path, [trial]) / "tuning" / "a.json")

    study = Study([write_sweep(tmp_path, [run(tariff("north"), 99.0)])], verified=True)

    assert list(ReportData(study).results["mean_gap_percent"]) == approx([10])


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
