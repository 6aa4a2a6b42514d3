import itertools
import math

import numpy as np
import pytest

from rhvrp.analysis.frames import Study
from rhvrp.analysis.report.data import ReportData
from rhvrp.analysis.report.paired_tests import instances_needed, sign_flip_test
from support.small_reports import data_of, duel, findings_of, ladder, table_of
from support.small_sweeps import NORTH, SOUTH, run, write_sweep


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
    assert verdict in " ".join(findings_of(data_of(tmp_path, duel(costs)), "Paired tests"))


def test_the_verdict_has_the_rankings_gaps_also_where_instances_have_unequal_problems(tmp_path):
    runs = [run(NORTH, 103.0), run(NORTH, 100.0, method="amp")]
    for beta in range(5):
        runs += [
            run(SOUTH, c, "budget", m, beta=beta / 10) for c, m in ((100.0, "ils"), (103.0, "amp"))
        ]

    data = data_of(tmp_path, runs)

    assert findings_of(data)[:2] == [
        "ils wins, with a mean gap of 0.50%.",
        "Next is amp with 2.50%.",
    ]
    verdict, doubt = findings_of(data, "Paired tests")
    assert "ils wins 5, ties 0 and loses 1 of 6 problems, and its mean gap is 2.00" in verdict
    assert doubt.endswith("has at most 2.")  # an instance's problems are one unit


def test_a_baseline_corrects_only_for_its_own_pairs(tmp_path):
    study = Study([write_sweep(tmp_path, ladder(6, 8))])
    every, against = ReportData(study), ReportData(study, baseline="s1")

    assert table_of(every, "Paired tests").frame["p_value"].tolist() == [15 * 2 / 2**8] * 15
    assert findings_of(every, "Paired tests")[-1].endswith("it corrects for 5 pairs, and takes 8.")
    tests = table_of(against, "Paired tests").frame
    assert (set(tests["first"]), list(tests["second"])) == ({"s1"}, ["s5", "s4", "s3", "s2", "s0"])
    assert list(tests["p_value"]) == pytest.approx([5 * 2 / 2**8] * 5)
    assert "4.00 points higher, which is significant" in findings_of(against, "Paired tests")[0]


@pytest.mark.parametrize(
    ("options", "pairs"),
    [({}, 15), ({"baseline": "s5"}, 5), ({"baseline": "s5", "methods": ["s0", "s3"]}, 2)],
)
def test_six_methods_get_p_values_on_instances_too_few_for_a_verdict(tmp_path, options, pairs):
    data = data_of(tmp_path, ladder(6, 6), **options)

    tests = table_of(data, "Paired tests").frame

    assert list(tests["uncorrected_p_value"]) == [2 / 2**6] * pairs
    assert list(tests["p_value"]) == [pairs * 2 / 2**6] * pairs
    assert "significant" not in " ".join(findings_of(data, "Paired tests"))


def test_a_pair_without_a_common_problem_is_named(tmp_path):
    data = data_of(tmp_path, [run(NORTH, 1.0), run(SOUTH, 1.0, method="amp")], baseline="ils")

    assert findings_of(data, "Paired tests") == [
        "No problem in common, so no test: ils against amp."
    ]


@pytest.mark.parametrize("seed", range(30))
def test_the_sign_flip_test_is_the_plain_one_and_agrees_with_its_interval(seed):
    rng = np.random.default_rng(seed)
    count, pairs = rng.integers(1, 11), rng.choice([1, 3])
    differences = rng.normal(rng.choice([0, -2, 1]), size=count) * (rng.random(count) < 0.85)

    p, low, high = sign_flip_test(differences, rng.integers(1, 4, count), pairs)

    sums = np.array([differences @ signs for signs in itertools.product((1, -1), repeat=count)])
    assert p == pytest.approx(np.mean(np.abs(sums) >= abs(sums[0]) - 1e-12))
    assert (pairs * p < 0.05) == (low > 0 or high < 0)
    assert math.isnan(low) == (count < instances_needed(pairs))


@pytest.mark.slow
def test_the_interval_covers_the_true_difference_95_times_in_100():
    rng = np.random.default_rng(1)

    intervals = [
        sign_flip_test(rng.normal(3, size=n), np.ones(n), 1)[1:] for n in [10] * 500 + [20] * 100
    ]

    assert np.mean([low < 3 < high for low, high in intervals]) == pytest.approx(0.95, abs=0.025)
