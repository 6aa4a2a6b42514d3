import pytest

from rhvrp.analysis.report.problems import best_by_problem, costs_by_setting
from rhvrp.analysis.report.tables import Bold
from support.small_reports import benchmark, data_of, findings_of, rows, table_of
from support.small_sweeps import EAST, NORTH, SOUTH, run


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
    assert results.text.group_titles[2::3] == ["ils", "amp"]
    assert marked(results.text) == [
        ["east", "nominal", "7.00", "7.00", "1.00", "", "", ""],
        ["north", "nominal", "*100.00", "150.00", "3.00", "125.00", "*125.00", "1.00"],
        ["south", "nominal", "*50.00", "50.00 (1 of 2)", "1.00", "100.00", "*100.00", "1.00"],
    ]
    assert marked(results.narrow_text)[1:3] == [
        ["north", "nominal", "ils", "*100.00", "150.00", "3.00"],
        ["", "", "amp", "125.00", "*125.00", "1.00"],
    ]
    assert list(results.frame["mean_gap_percent"]) == pytest.approx([0, 50, 25, 0, 100])
    assert findings_of(data) == [
        "ils wins, with a mean gap of 25.00%.",
        "Next is amp with 62.50%.",
        "The means are over 2 of 3 problems: those with a plan that all searches have in common.",
        "Runs without a plan are in no mean gap: 1 of 4 for ils.",
        "The best known costs come from the study's own runs for 3 problems.",
    ]
    assert findings_of(data, "Paired tests")[0] == (
        "Against amp, ils wins 0, ties 0 and loses 2 of 2 problems, yet its mean gap is 37.50 "
        "points lower."
    )


def test_a_single_search_has_its_standing_and_its_results_but_does_not_win(tmp_path):
    data = data_of(tmp_path, [run(NORTH, 100.0)])

    assert findings_of(data)[:-1] == ["The means are over the study's 1 problem."]
    assert list(table_of(data).frame["solver"]) == ["ils"]
    assert marked(table_of(data, "Results by problem").text)[0][:3] == [
        "north",
        "nominal",
        "100.00",
    ]


def test_detailed_costs_show_a_status_where_there_is_no_plan(study):
    runs = study(
        benchmark("fsmf-13", 2500.0),
        benchmark("fsmf-13", "missing", "box"),
        benchmark("fsmf-3", 970.0),
        benchmark("fsmf-3", 965.0, seed=2),
        benchmark("fsmf-3", "error", "box"),
        benchmark("fsmf-3", "infeasible", "box", seed=2),
    ).runs

    assert rows(costs_by_setting(runs), "instance", "source", "nominal", "box") == [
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

    found = rows(best_by_problem(runs), "cost", "found_by", "lower_bound", "proven_gap_percent")

    assert found == [(100, "amp", 95, 5), (None, None, None, None)]
