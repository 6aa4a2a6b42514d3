"""The section on each problem: the table of results as papers have it, and the searches' curves."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

from matplotlib.figure import Figure

from rhvrp.analysis.figures.style import Palette, label_axes, legend, panels
from rhvrp.analysis.gaps import GapCurve
from rhvrp.analysis.report.comparison import GAP_AXIS, draw_curves
from rhvrp.analysis.report.export import Bold, Table, Text, cell_text
from rhvrp.analysis.report.parts import MOST_PANELS, Chart, MissingData, ReportData, Section

_MOST_CURVES = 3 * MOST_PANELS
_ABOUT = ["instance", "setting", "published_cost"]
_GROUP = ["best", "mean", "time"]

_Line = dict[Any, Any]


def section(data: ReportData) -> Section | MissingData:
    if not data.means:
        return MissingData("a search on a problem that has a plan")
    frame, solvers = data.results, list(data.means)
    names = [cell_text("solver", solver) for solver in solvers]
    about = ["instance", "setting", *(["published"] if frame["published_cost"].count() else [])]
    problems: dict[str, dict[str, _Line]] = {}
    for line in frame.to_dict("records"):
        problems.setdefault(line["problem"], {})[line["solver"]] = line
    # Side by side, a problem has one line. For a narrow page, it has one for each solver.
    wide, narrow = [], []
    for lines in problems.values():
        *problem, published = (cell_text(c, next(iter(lines.values()))[c]) for c in _ABOUT)
        groups = [_cells(lines.get(solver), len(lines) > 1) for solver in solvers]
        wide.append([*[*problem, published][: len(about)], *chain(*groups)])
        for name, cells in zip([*names, "published"], [*groups, [published, "", ""]], strict=True):
            if any(cells):
                narrow.append([*problem, name, *cells])
                problem = ["", ""]
    headings = [*about, *_GROUP * len(solvers)]
    titles = [""] * len(about) + [name for name in names for _ in _GROUP]
    table = Table(
        "results",
        "Best and mean cost by problem, and mean seconds to a run's best plan",
        frame.drop(columns="problem"),
        shown=Text(headings, [c >= 2 for c in range(len(headings))], wide, 2, titles),
        narrow=Text([*about[:2], "solver", *_GROUP], [False] * 3 + [True] * 3, narrow, 3),
    )
    method = "Where searches compete, the lowest best cost and the winner's mean are bold."
    return Section([], method, list(_charts(data)), [table], tables_first=True)


def _cells(line: _Line | None, has_rivals: bool) -> list[str]:
    if line is None or not line["runs_with_plan"]:
        return ["no plan" if line else "", "", ""]
    best, mean, time = (cell_text(name, line[name]) for name in ("best", "mean", "seconds_to_best"))
    if line["runs_with_plan"] < line["runs"]:
        mean += f" ({line['runs_with_plan']} of {line['runs']})"
    best = Bold(best) if has_rivals and line["has_best"] else best
    return [best, Bold(mean) if has_rivals and line["winner"] else mean, time]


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
