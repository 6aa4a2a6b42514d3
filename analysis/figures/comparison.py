"""Searches against each other."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rhvrp.analysis.figures.style import (
    INK,
    WIDTH,
    Palette,
    label_axes,
    legend,
    panels,
    plain_numbers,
    wrapped,
)
from rhvrp.analysis.gaps import GapCurve
from rhvrp.analysis.tables.comparison import TARGET_PERCENT, TIE_PERCENT

MOST_PAIRS = 30


def gaps(curves: Mapping[str, Mapping[str, GapCurve]], palette: Palette) -> Figure:
    """A panel per title, with each solver's primal gap over time."""
    figure, grid = panels(list(curves), height=3.8 if len(curves) == 1 else 2.1)
    for axes, solvers in zip(grid, curves.values(), strict=True):
        for solver, (steps, percent, _) in solvers.items():
            colour, marker, dashes = palette.solvers[solver]
            seconds = np.divide(steps, 1000)
            axes.plot(seconds, percent, color=colour, marker=marker, ls=dashes, markevery=[-1])
    grid[0].set_xscale("log")
    grid[0].set_yscale("symlog", linthresh=0.1, linscale=0.6)
    grid[0].set_ylim(-0.02, 150)
    plain_numbers(grid[0].xaxis)
    plain_numbers(grid[0].yaxis)
    label_axes(figure, "Search time (s)", "Gap to the best known plan (%; log above 0.1)")
    drawn = {solver for solvers in curves.values() for solver in solvers}
    legend(figure, {solver: look for solver, look in palette.solvers.items() if solver in drawn})
    return figure


def profiles(profiled: pd.DataFrame, palette: Palette) -> Figure:
    """Dolan and Moré's profile of the final cost, and the same for the time to a good plan."""
    figure = Figure(figsize=(WIDTH, 3.7), layout="constrained")
    quality, speed = figure.subplots(1, 2, sharey=True)
    excess = profiled["above_best_percent"]
    excess = excess.mask(excess <= TIE_PERCENT, 0.0)
    seconds = profiled["seconds_to_target"].clip(lower=1e-3)

    quality.set_xscale("symlog", linthresh=0.1, linscale=0.6)
    _draw_shares(quality, profiled, excess, (0.0, max(1.0, 1.3 * _largest(excess))), palette)
    quality.set(title="Final cost", xlabel="Above the best plan (%; log above 0.1)")
    quality.set(ylabel="Share of runs (%)", ylim=(0, 102))

    speed.set_xscale("log")
    last = max(0.01, 1.3 * _largest(seconds))
    _draw_shares(speed, profiled, seconds, (min(seconds.min(), last / 10), last), palette)
    speed.set(title=f"Time to come within {TARGET_PERCENT:g}% of it", xlabel="Search time (s)")
    legend(figure, {s: look for s, look in palette.solvers.items() if s in set(profiled["solver"])})
    return figure


def paired_differences(table: pd.DataFrame, palette: Palette) -> Figure:
    """Each pair's interval, in the colour of the better solver."""
    pairs = table.head(MOST_PAIRS).to_dict("records")
    figure = Figure(figsize=(WIDTH, 0.9 + 0.5 * len(pairs)), layout="constrained")
    axes = figure.subplots()
    for place, pair in enumerate(pairs):
        look = palette.solvers[pair["first" if pair["difference_percent"] <= 0 else "second"]]
        axes.plot([pair["low_percent"], pair["high_percent"]], [place] * 2, color=look.colour, lw=2)
        axes.plot(pair["difference_percent"], place, color=look.colour, marker=look.marker, ms=8)
    axes.axvline(0, color=INK, linewidth=0.8)
    names = [f"{wrapped(pair['first'], 45)}\nminus {wrapped(pair['second'], 40)}" for pair in pairs]
    axes.set_yticks(range(len(pairs)), names)
    axes.set_ylim(len(pairs) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0, labelcolor=INK)
    axes.set_xlabel("Difference in mean gap, with its 95% interval (points)")
    return figure


def _draw_shares(
    axes: Axes,
    profiled: pd.DataFrame,
    values: pd.Series,
    span: tuple[float, float],
    palette: Palette,
) -> None:
    for solver, weights in profiled.groupby("solver", observed=True)["weight"]:
        shares = 100 * weights.groupby(values).sum().cumsum()
        shares = shares[np.isfinite(shares.index)]
        across = [span[0], *shares.index, span[1]]
        up = [0.0, *shares, shares.max() if len(shares) else 0.0]
        colour, marker, dashes = palette.solvers[str(solver)]
        axes.plot(across, up, color=colour, linestyle=dashes, drawstyle="steps-post")
        places = np.linspace(0, len(up) - 1, 7).astype(int)[1:-1]
        axes.plot(np.take(across, places), np.take(up, places), marker, color=colour, ms=4.5)
    axes.set_xlim(*span)
    plain_numbers(axes.xaxis)


def _largest(values: pd.Series) -> float:
    return float(values.where(np.isfinite(values), 0.0).max())
