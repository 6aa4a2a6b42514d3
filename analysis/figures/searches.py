"""Speed, progress and spread of the searches, with a panel per solver."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhvrp.analysis.figures.style import (
    INK,
    Look,
    label_axes,
    legend,
    panels,
    plain_numbers,
    wrapped,
)

SHARE_WITH_PLAN = 0.9
"""A progress curve starts once this share of its runs has a plan."""

Looks = dict[str, Look]


def iteration_time(table: pd.DataFrame, looks: Looks) -> Figure:
    figure, solvers, settings = _rows_of_settings(table, looks)
    for axes, lines in solvers:
        places = [settings.index(setting) for setting in lines["setting"]]
        colours = [looks[setting].colour for setting in lines["setting"]]
        bars = axes.barh(places, lines["times_nominal"], 0.65, color=colours)
        axes.bar_label(bars, fmt="%.2f", padding=3, fontsize="small")
        axes.set_xlim(0, 1.15 * table["times_nominal"].max())
    label_axes(figure, "Time per iteration (multiple of nominal)")
    return figure


def seed_spread(deviations: pd.DataFrame, looks: Looks) -> Figure:
    figure, solvers, settings = _rows_of_settings(deviations, looks)
    for axes, lines in solvers:
        for setting, percent in lines.groupby("setting", observed=True)["percent"]:
            colour = looks[str(setting)].colour
            axes.boxplot(
                percent.to_numpy(),
                positions=[settings.index(str(setting))],
                orientation="horizontal",
                widths=0.6,
                manage_ticks=False,
                patch_artist=True,
                boxprops={"facecolor": (colour, 0.55), "edgecolor": colour},
                whiskerprops={"color": colour},
                capprops={"color": colour},
                medianprops={"color": INK, "linewidth": 1.6},
                flierprops={"marker": ".", "markerfacecolor": colour, "markeredgewidth": 0},
            )
        axes.set_xscale("symlog", linthresh=0.1, linscale=0.6)
        axes.set_xlim(-0.01, max(1.0, 1.4 * deviations["percent"].max()))
        plain_numbers(axes.xaxis)
    label_axes(figure, "Cost above the best seed's (%; log above 0.1)")
    return figure


def progress(table: pd.DataFrame, looks: Looks) -> Figure:
    shown = table[table["runs_with_plan"] >= SHARE_WITH_PLAN * table["runs"]]
    solvers = list(shown.groupby("solver", observed=True))
    figure, grid = panels([str(solver) for solver, _ in solvers], height=3.2)
    for axes, (_, lines) in zip(grid, solvers, strict=False):
        for setting, line in lines.groupby("setting", observed=True):
            colour, marker, dashes = looks[str(setting)]
            points = line["seconds"], line["above_final_percent"]
            axes.plot(*points, color=colour, marker=marker, linestyle=dashes, markevery=5, lw=1.3)
        axes.set_xscale("log")
        axes.set_yscale("symlog", linthresh=1)
        plain_numbers(axes.xaxis)
        plain_numbers(axes.yaxis)
    grid[0].set_ylim(0, max(1.1, 1.2 * shown["above_final_percent"].max()))
    label_axes(figure, "Search time (s)", "Mean cost above final (%; log above 1)")
    legend(figure, {name: look for name, look in looks.items() if name in set(shown["setting"])})
    return figure


def _rows_of_settings(
    table: pd.DataFrame, looks: Looks
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]], list[str]]:
    settings = [setting for setting in looks if setting in set(table["setting"])]
    solvers = list(table.groupby("solver", observed=True))
    figure, grid = panels([str(solver) for solver, _ in solvers], 0.6 + 0.3 * len(settings))
    for axes in grid:
        axes.set_yticks(range(len(settings)), [wrapped(setting, 40) for setting in settings])
        axes.set_ylim(len(settings) - 0.4, -0.6)
        axes.grid(visible=False, axis="y")
        axes.tick_params(axis="y", length=0, labelcolor=INK)
    return (
        figure,
        [(axes, lines) for axes, (_, lines) in zip(grid, solvers, strict=False)],
        settings,
    )
