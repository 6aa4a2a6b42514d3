import pytest

from rhvrp.analysis.report import SECTIONS
from rhvrp.analysis.scoreboard import solver_means
from support.small_reports import data_of, duel, findings_of, ladder, table_of
from support.small_sweeps import NORTH, SOUTH, pair, run


def test_searches_that_do_not_compare_are_listed_marked_and_explained(tmp_path):
    days = [pair(f"day {k}", k) for k in range(8)]
    runs = [
        *duel([101.0] * 8),
        run(days[0], 100.0, method="few"),
        *(run(day, 100.0 if k else "error", method="frail") for k, day in enumerate(days)),
        run(days[0], "missing", method="waiting"),
    ]

    data = data_of(tmp_path, runs)

    assert findings_of(data)[:2] == [
        "amp wins, with a mean gap of 0.00%.",
        "Next is ils with 1.00%.",
    ]
    (chart,) = SECTIONS["Methods compared"](data).charts
    assert chart.findings == [
        "The means are over the study's 8 problems.",
        "Apart, for lack of runs on those problems: few with a mean over its own 1.",
        "A mean gap does not compare unless every problem has a plan: frail has none for 1.",
        "Runs without a plan are in no mean gap: 1 of 8 for frail.",
        "Left out here, for lack of a run on a problem with a plan: waiting.",
        "The best known costs come from the study's own runs for 8 problems.",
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
    assert findings_of(data_of(tmp_path, runs))[0].startswith(finding)


def test_among_many_searches_the_winner_is_named_and_the_rest_are_counted(tmp_path):
    data = data_of(tmp_path, ladder(14, 1))

    winner, others, *_ = findings_of(data)
    assert winner == "s13 wins, with a mean gap of 0.00%."
    assert others.endswith("s5 with 8.00% and 5 more in standings.csv.")
    assert findings_of(data, "Paired tests")[8] == "paired_tests.csv has 83 more pairs."
    assert "12 of 14 panels" in SECTIONS["Progress"](data).charts[0].caption


def test_integrals_compare_over_one_time_whatever_the_limits(tmp_path):
    runs = [
        run(NORTH, 100.0, curve=[(0.5, 100.0)], time_limit=1.0),
        run(NORTH, 100.0, method="amp", curve=[(5, 100.0)], time_limit=100.0),
    ]

    totals = table_of(data_of(tmp_path, runs)).frame

    assert list(totals["solver"]) == ["ils", "amp"]
    assert list(totals["primal_integral_percent"]) == pytest.approx([0.5, 5])
