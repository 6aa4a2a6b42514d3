"""What a report is made of."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd
from matplotlib.figure import Figure

from rhvrp.analysis.figures.style import Look, Palette
from rhvrp.analysis.labels import describe_settings
from rhvrp.analysis.report.export import Text
from rhvrp.analysis.scoreboard import Mean
from rhvrp.analysis.study import Study
from rhvrp.analysis.tables import standings
from rhvrp.analysis.tables.selection import main_settings
from rhvrp.analysis.tables.standings import BySolver


@dataclass(frozen=True)
class ReportTable:
    """`name` names its files. A `folded` table starts closed on the page.

    The page and LaTeX have the `frame` rounded, or else what is `shown`.
    """

    name: str
    caption: str
    frame: pd.DataFrame
    folded: bool = False
    shown: Text | None = None


@dataclass(frozen=True)
class Chart:
    name: str
    caption: str
    draw: Callable[[], Figure]


@dataclass(frozen=True)
class Section:
    """One question: the answer in a few sentences, how it was computed, and the evidence."""

    findings: list[str]
    method: str
    charts: list[Chart] = field(default_factory=list)
    tables: list[ReportTable] = field(default_factory=list)
    later_charts: list[Chart] = field(default_factory=list)

    @property
    def all_charts(self) -> list[Chart]:
        """Those above the tables, and those below."""
        return [*self.charts, *self.later_charts]


@dataclass(frozen=True)
class Needs:
    """What the study lacks for a section."""

    what: str


class Material:
    """A study, and what several sections derive from it. `maps` are globs of instance names."""

    def __init__(self, study: Study, maps: list[str] | None = None) -> None:
        self.study = study
        self.runs = study.runs
        self.maps = maps
        self.palette = Palette(study.runs)

    @cached_property
    def main(self) -> pd.DataFrame:
        return main_settings(self.runs)

    @cached_property
    def tried(self) -> pd.DataFrame:
        return standings.tried(self.study)

    @cached_property
    def standings(self) -> pd.DataFrame:
        return standings.standings(self.tried)

    @cached_property
    def gaps_by_problem(self) -> BySolver:
        return standings.gaps_by_problem(self.study)

    @cached_property
    def means(self) -> dict[str, Mean]:
        return standings.common_means(self.study)

    @cached_property
    def totals(self) -> pd.DataFrame:
        return standings.totals(self.standings, self.means)

    @property
    def main_looks(self) -> dict[str, Look]:
        return self.palette.settings(self.main)

    @property
    def main_note(self) -> str:
        return f"Settings: {describe_settings(self.main)}."


def listed(items: list[str], most: int = 8) -> str:
    """`a, b and c`, or `a, b and 5 more`."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
