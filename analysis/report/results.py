"""The section on each problem: the table of results as papers have it, and the searches' curves."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from rhvrp.analysis.figures.style import Palette, label_axes, legend, panels
from rhvrp.analysis.gaps import GapCurve
from rhvrp.analysis.report.comparison import GAP_AXIS, draw_curves
from rhvrp.analysis.report.export import Table, Text, cell_text
from rhvrp.analysis.report.parts import MOST_PANELS, Chart, MissingData, ReportData, Section

_MOST_CURVES = 3 * MOST_PANELS
_GROUP = {"best": "best", "mean": "mean", "seconds_to_best": "time"}

_Line = dict[Any, Any]
_Problems = dict[str, dict[str, _Line]]


def section(data: ReportData) -> Section | MissingData:
    if not data.means:
        return MissingData("a search on a problem that has a plan")
    problems: _Problems = {}
    for line in data.results.to_dict("records"):
        problems.setdefault(line["problem"], {})[line["solver"]] = line
    table = Table(
        "results",
        "Best and mean cost by problem, and mean seconds to a run's best plan",
        data.results.drop(columns="problem"),
        shown=_side_by_side(problems, list(data.means)),
        narrow=_one_under_another(problems, list(data.means)),
    )
    method = "Where searches compete, the lowest best cost and the winner's mean are bold."
    return Section([], method, list(_charts(data)), [table], tables_first=True)


def _side_by_side(problems: _Problems, solvers: list[str]) -> Text:
    """Lay out a line per problem, with a group of columns for each solver."""
    published = any(_about(lines)[-1] for lines in problems.values())
    about = ["instance", "setting", *(["published"] if published else [])]
    rows: list[tuple[str, ...]] = []
    bold = set()
    for lines in problems.values():
        row = _about(lines)[: len(about)]
        for solver in solvers:
            bold |= {(len(rows), len(row) + place) for place in _leads(lines, solver)}
            row += _cells(lines.get(solver))
        rows.append(tuple(row))
    headings = [*about, *list(_GROUP.values()) * len(solvers)]
    groups = [""] * len(about) + [cell_text("solver", s) for s in solvers for _ in _GROUP]
    return Text(headings, [c >= 2 for c in range(len(headings))], rows, 2, groups, bold)


def _one_under_another(problems: _Problems, solvers: list[str]) -> Text:
    """Lay out a line per problem and solver, which fits a page with any number of solvers."""
    headings = ["instance", "setting", "solver", *_GROUP.values()]
    rows: list[tuple[str, ...]] = []
    bold = set()
    for lines in problems.values():
        *names, cost = _about(lines)
        own = [(solver, _cells(lines[solver])) for solver in solvers if solver in lines]
        for solver, cells in [*own, *([("published", [cost, "", ""])] if cost else [])]:
            bold |= {(len(rows), 3 + place) for place in _leads(lines, solver)}
            rows.append((*names, cell_text("solver", solver), *cells))
            names = ["", ""]
    return Text(headings, [c >= 3 for c in range(len(headings))], rows, 3, bold=bold)


def _about(lines: dict[str, _Line]) -> list[str]:
    first = next(iter(lines.values()))
    return [cell_text(name, first[name]) for name in ("instance", "setting", "published_cost")]


def _leads(lines: dict[str, _Line], solver: str) -> list[int]:
    """Return the places among a solver's cells in which it leads its rivals, if it has any."""
    own = lines.get(solver) if len(lines) > 1 else None
    return [place for place, name in enumerate(("has_best", "winner")) if own and own[name]]


def _cells(line: _Line | None) -> list[str]:
    if line is None or not line["runs_with_plan"]:
        return ["no plan" if line else "", "", ""]
    best, mean, time = (cell_text(name, line[name]) for name in _GROUP)
    if line["runs_with_plan"] < line["runs"]:
        mean += f" ({line['runs_with_plan']} of {line['runs']})"
    return [best, mean, time]


def _charts(data: ReportData) -> Iterator[Chart]:
    """Yield the curves of the first problems, unless they would repeat or compare nothing."""
    problems = data.results.drop_duplicates("problem")[["problem", "instance", "setting"]]
    if len(problems) == 1 or len(data.means) == 1:
        return
    curves = [
        (f"{name}, {setting}", {s: own[k].curve for s, own in data.by_solver.items() if k in own})
        for k, name, setting in problems.to_numpy()[:_MOST_CURVES]
    ]
    for number, first in enumerate(range(0, len(curves), MOST_PANELS), 1):
        shown = dict(curves[first : first + MOST_PANELS])
        last = first + len(shown)
        caption = f"Mean gap over time on problems {first + 1} to {last} of {len(problems):,}."
        if last == len(curves) < len(problems):
            caption += " The table has the others' results, and `rhvrp ui` their curves."
        yield Chart(f"gaps_by_problem_{number}", caption, partial(_draw, shown, data.palette))


def _draw(curves: dict[str, dict[str, GapCurve]], palette: Palette) -> Figure:
    figure, grid = panels(curves, height=2.1)
    for axes, solvers in zip(grid, curves.values(), strict=True):
        draw_curves(axes, solvers, palette)
    label_axes(figure, "Search time (s)", GAP_AXIS)
    legend(figure, {s: palette.solvers[s] for solvers in curves.values() for s in solvers})
    return figure
