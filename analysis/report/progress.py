"""The section on how soon the searches come close to their own final costs."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from rhvrp.analysis.figures.style import Look, label_axes, legend, log_scale, panels
from rhvrp.analysis.report.export import Table
from rhvrp.analysis.report.parts import Chart, MissingData, ReportData, Section, listed
from rhvrp.analysis.report.selection import by_solver, searches, with_plan
from rhvrp.analysis.study import percent_above

_CLOSE_PERCENT = 1.0
_SHARE_WITH_PLAN = 0.9
_BY = ["solver", "setting"]
_METHOD = (
    "Each run's best cost so far against its own final cost, averaged over the runs that have a "
    f"plan by then. A curve starts once {_SHARE_WITH_PLAN:.0%} of its runs have one."
)


def section(data: ReportData) -> Section | MissingData:
    longest = with_plan(searches(data.main))["seconds"].max()
    if not longest > 0:
        return MissingData("a search with a plan")
    times = [longest * 10 ** (tenths / 10) for tenths in range(-30, 1)]
    table = progress(data.main, data.study.curves, times)
    solvers = by_solver(table)
    when = sorted((float(f"{_settled(lines):.2g}"), solver) for solver, lines in solvers.items())
    after = listed([f"{seconds:,g} s with {solver}" for seconds, solver in when], "progress")
    close = f"within {_CLOSE_PERCENT:g}% of their final cost"
    findings = [f"Under every set, runs are on average {close} after {after}."]
    findings += data.searches_without("a plan under the main settings", solvers)
    draw = partial(_draw, data.palette.settings(data.main))
    chart = Chart.of_panels("progress", "Progress towards the final cost.", draw, solvers)
    drawn = table.assign(percent=table["above_final_percent"].where(_is_drawn(table)))
    across = drawn.pivot(index=_BY, columns="seconds", values="percent")[times[::5]]
    across.columns = pd.Index([f"{float(f'{time:.2g}'):,g}" for time in times[::5]])
    caption = "Mean cost above the final one (%), by seconds of search"
    shown = Table("progress", caption, across.reset_index(), keys=2).text
    tables = [Table("progress", caption, table, folded=True, shown=shown)]
    return Section(findings, _METHOD, [chart], tables)


def progress(runs: pd.DataFrame, curves: pd.DataFrame, times: list[float]) -> pd.DataFrame:
    """Return how far the runs that had a plan at each time were above their own final cost."""
    solved = with_plan(searches(runs))
    points = curves[curves["run"].isin(solved.index)]
    lines = []
    for time in times:
        so_far = points[points["seconds"] <= time].groupby("run")["cost"].min()
        cost = so_far.reindex(solved.index).mask(solved["seconds"] <= time, solved["cost"])
        lines.append(solved[_BY].assign(excess=percent_above(cost, solved["cost"]), seconds=time))
    excesses = pd.concat(lines).groupby([*_BY, "seconds"], observed=True)["excess"]
    table = excesses.agg(runs="size", runs_with_plan="count", above_final_percent="mean")
    return table.reset_index()


def _is_drawn(lines: pd.DataFrame) -> pd.Series:
    return lines["runs_with_plan"] >= _SHARE_WITH_PLAN * lines["runs"]


def _settled(lines: pd.DataFrame) -> float:
    """Return the first time from which all of a solver's curves are drawn and close."""
    close = _is_drawn(lines) & (lines["above_final_percent"] <= _CLOSE_PERCENT)
    last_open = lines.loc[~close, "seconds"].max()
    later = lines.loc[~(lines["seconds"] <= last_open), "seconds"]
    return float(later.min() if len(later) else lines["seconds"].max())


def _draw(looks: dict[str, Look], solvers: dict[str, pd.DataFrame]) -> Figure:
    figure, grid = panels(solvers, height=2.8)
    for axes, lines in zip(grid, solvers.values(), strict=True):
        for setting, line in lines[_is_drawn(lines)].groupby("setting", observed=True):
            colour, marker, dashes = looks[str(setting)]
            points = line["seconds"], line["above_final_percent"]
            axes.plot(*points, color=colour, marker=marker, linestyle=dashes, markevery=5, lw=1.3)
    log_scale(grid[0].xaxis)
    log_scale(grid[0].yaxis, above=1)
    grid[0].set_ylim(0, max(1.1, *(1.2 * axes.dataLim.y1 for axes in grid)))
    label_axes(figure, "Search time (s)", "Mean cost above final (%; log above 1)")
    legend(figure, looks)
    return figure
