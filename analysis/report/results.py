"""The table of results as papers have it: a line per problem, and a group of columns per solver."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from rhvrp.analysis.report.export import Text, cell_text
from rhvrp.analysis.report.parts import ReportTable

_GROUP = ["best", "mean", "time"]

_Cells = list[tuple[str, bool]]
"""Texts, and whether each is bold."""


def results_table(standings: pd.DataFrame, totals: pd.DataFrame) -> ReportTable:
    """Its CSV file has a line per problem and solver."""
    solvers = [str(name) for name in standings["solver"].drop_duplicates().sort_values()]
    published = bool(standings["published_cost"].notna().any())
    keys = ["instance", "setting", *["published"] * published]
    rows = list(_problem_rows(standings, solvers, published))
    sums = list(_total_rows(totals, solvers, len(keys))) if len(solvers) > 1 else []
    cells = [*rows, *sums]
    text = Text(
        [*keys, *_GROUP * len(solvers)],
        [index >= 2 for index in range(len(keys) + len(_GROUP) * len(solvers))],
        [tuple(text for text, _ in row) for row in cells],
        groups=[""] * len(keys) + [solver for solver in solvers for _ in _GROUP],
        bold={
            (line, column)
            for line, row in enumerate(cells)
            for column, (_, bold) in enumerate(row)
            if bold
        },
        totals=len(sums),
    )
    caption = "Results by problem: best and mean cost, and mean seconds to a run's best plan"
    return ReportTable("results", caption, standings.drop(columns="problem"), shown=text)


def _problem_rows(standings: pd.DataFrame, solvers: list[str], published: bool) -> Iterator[_Cells]:
    problems: dict[str, dict[str, dict[Any, Any]]] = {}
    for line in standings.to_dict("records"):
        problems.setdefault(line["problem"], {})[line["solver"]] = line
    for lines in problems.values():
        first = next(iter(lines.values()))
        keys = ["instance", "setting", *["published_cost"] * published]
        row = [(cell_text(name, first[name]), False) for name in keys]
        for solver in solvers:
            row += _result(lines[solver], len(lines) > 1) if solver in lines else [("", False)] * 3
        yield row


def _result(line: dict[Any, Any], contested: bool) -> _Cells:
    if not line["runs_with_plan"]:
        return [("no plan", False), ("", False), ("", False)]
    best, mean, time = (cell_text(name, line[name]) for name in ("best", "mean", "seconds_to_best"))
    if line["runs_with_plan"] < line["runs"]:
        mean += f" ({line['runs_with_plan']} of {line['runs']})"
    return [
        (best, contested and line["has_best"]),
        (mean, contested and line["winner"]),
        (time, False),
    ]


def _total_rows(totals: pd.DataFrame, solvers: list[str], keys: int) -> Iterator[_Cells]:
    if totals.empty:
        return
    lines, scope = totals.set_index("solver"), f"(of {totals['problems'].iloc[0]:,})"
    columns = {
        "Gap (%)": ("best_run_gap_percent", "mean_gap_percent", None),
        "Mean time": (None, None, "seconds_to_best"),
        "Best on": ("has_the_best_run", "has_the_best_mean", None),
    }
    for title, names in columns.items():
        row = [(title, False), (scope, False), *[("", False)] * (keys - 2)]
        row += [_total(lines, solver, name) for solver in solvers for name in names]
        yield row


def _total(lines: pd.DataFrame, solver: str, name: str | None) -> tuple[str, bool]:
    if name is None or solver not in lines.index:
        return "", False
    values = lines[name].round(6).to_dict()
    leading = (max if name.startswith("has_") else min)(values.values())
    contested = name != "seconds_to_best" and bool(lines["has_the_best_run"].any())
    return cell_text(name, values[solver]), contested and values[solver] == leading
