from rhvrp.analysis.frames import Study
from rhvrp.analysis.report import cells
from rhvrp.analysis.report.data import ReportData
from support.small_reports import rows
from support.small_sweeps import NORTH, run, write_sweep


def test_coverage_counts_every_status_and_lists_failures_first(study):
    outcomes = ["missing", 100.0, "infeasible", "no_plan", "error", 101.0]
    runs = study(*(run(NORTH, outcome, seed=seed) for seed, outcome in enumerate(outcomes))).runs

    assert rows(cells.count_by_status(runs), "cells", *cells.STATUSES) == [(6, 0, 2, 1, 1, 1, 1)]
    assert rows(cells.cells_without_plan(runs), "seed", "status", "reason") == [
        (4, "error", "out of memory"),
        (3, "no_plan", None),
        (2, "infeasible", None),
        (0, "missing", None),
    ]


def test_runs_with_too_little_of_a_core_are_named(study):
    times = [(10, 9.5), (10, 7), (10, 2), (10, None), (0.01, 0), (0, 0), (10, 40)]
    runs = [
        run(NORTH, 100.0, seed=seed, seconds=seconds, columns={"cpu_seconds": cpu})
        for seed, (seconds, cpu) in enumerate(times)
    ]

    told = " ".join(cells.caveats(ReportData(study(*runs))))

    assert "2 runs used less than 80% of a core: north nominal ils seed=2 and north" in told


def test_counters_are_summed_up_by_solver_and_listed_by_run(study):
    counters = ['{"moves": 2, "note": "text"}', '{"moves": 5, "\\udc80": 1}', "{}"]
    runs = [run(NORTH, 100.0, seed=k, columns={"counters": c}) for k, c in enumerate(counters)]

    table = cells.counters_table(study(*runs).runs)

    assert rows(table.frame, "seed", "counters.moves") == [(0, 2), (1, 5)]
    assert table.text.rows[1] == ("ils", "moves", "2", "3.50", "5.00")


def test_settings_that_some_sections_leave_out_are_counted(tmp_path):
    runs = [run(NORTH, 100.0, "budget", beta=k / 20) for k in range(20)]

    told = cells.caveats(ReportData(Study([write_sweep(tmp_path, runs)])))

    assert "only the main settings: 1 of 20." in " ".join(told)
