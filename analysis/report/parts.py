"""What a section is made of, and the data that all sections start from."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Self, TypeVar

import pandas as pd
from matplotlib.figure import Figure

from rhvrp.analysis.figures.style import Palette
from rhvrp.analysis.report import selection
from rhvrp.analysis.report.export import Table
from rhvrp.analysis.scoreboard import solver_means
from rhvrp.analysis.study import Study
from rhvrp.errors import InputError

MOST_NAMED = 8
MOST_PANELS = 12

Panel = TypeVar("Panel")


@dataclass(frozen=True)
class Chart:
    """A figure, whose `name` names its files. Its `findings` are told in its caption."""

    name: str
    caption: str
    draw: Callable[[], Figure]
    findings: Sequence[str] = ()

    @classmethod
    def of_panels(
        cls,
        name: str,
        caption: str,
        draw: Callable[[dict[str, Panel]], Figure],
        panels: dict[str, Panel],
    ) -> Self:
        """Return a figure of as many titled panels as fit a page. Its caption counts the rest."""
        if len(panels) > MOST_PANELS:
            caption += f" These are {MOST_PANELS} of {len(panels):,} panels; the tables have all."
        return cls(name, caption, partial(draw, dict(list(panels.items())[:MOST_PANELS])))


@dataclass(frozen=True)
class Section:
    """One question: the answer in a few sentences, how it was computed, and the evidence."""

    findings: list[str]
    method: str
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    tables_first: bool = False

    @property
    def all_findings(self) -> list[str]:
        """Its own findings, and then those in its captions."""
        return [*self.findings, *(text for chart in self.charts for text in chart.findings)]


@dataclass(frozen=True)
class MissingData:
    """What the study lacks for a section."""

    what: str


class ReportData:
    """A study and what the user asked of it, which are the arguments of `write_report`.

    Attributes:
        runs: those of the chosen solvers. Their gaps still rest on all the study's runs.
        baseline: the label of the search that the others are tested against, if there is one.
        means: each search's mean over the shared problems, the best search first.
        by_solver: each search's mean on each of its problems, in the same order.
    """

    def __init__(
        self,
        study: Study,
        maps: Sequence[str] | None = None,
        baseline: str | None = None,
        methods: Sequence[str] | None = None,
    ) -> None:
        self.study, self.maps, self.palette = study, maps, Palette(study.runs)
        runs = study.runs
        chosen = selection.solvers_of(runs) if methods is None else _chosen(methods, runs)
        self.baseline = None if baseline is None else _baseline(baseline, runs, chosen)
        self.runs = runs[runs["solver"].isin([*chosen, self.baseline])]
        labels, found = study.solver_labels, study.scoreboard.by_solver()
        shown = {s: own for s, own in found.items() if labels[s] in (*chosen, self.baseline)}
        means = solver_means(shown)
        self.means = {labels[solver]: mean for solver, mean in means.items()}
        self.by_solver = {labels[solver]: shown[solver] for solver in means}

    @cached_property
    def main(self) -> pd.DataFrame:
        """The runs at each set's most studied settings."""
        return selection.main_settings(self.runs)

    @cached_property
    def results(self) -> pd.DataFrame:
        """A line per problem and search, with its costs and whether it wins."""
        return selection.results_by_problem(self.runs, self.by_solver)

    def searches_without(self, what: str, shown: Iterable[str]) -> list[str]:
        """Return a sentence that names the searches which are not shown, if there are any."""
        present = set(shown)
        absent = [
            s for s in selection.solvers_of(selection.searches(self.runs)) if s not in present
        ]
        return [f"Left out here, for lack of {what}: {listed(absent)}."] if absent else []


def listed(items: Sequence[str], table: str | None = None) -> str:
    """Return `a, b and c`. If a table has them all, a long list ends by counting the rest."""
    if table and len(items) > MOST_NAMED + 1:
        items = [*items[:MOST_NAMED], f"{len(items) - MOST_NAMED:,} more in {table}.csv"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def first_findings(findings: list[str], table: str) -> list[str]:
    """Return the findings, or the first of too many and a sentence that counts the rest."""
    if len(findings) <= MOST_NAMED + 1:
        return findings
    return [
        *findings[:MOST_NAMED],
        f"{len(findings) - MOST_NAMED:,} more cases are in {table}.csv.",
    ]


def percent_text(value: float) -> str:
    """Return two decimals, or as many as it takes for a small value not to read as zero."""
    if value >= 0.095 or value <= 0:
        return f"{value:z.2f}"
    return f"{float(f'{value:.2g}'):.10f}".rstrip("0")


def _named(name: str, runs: pd.DataFrame) -> list[str]:
    """Return the solver that has this label, or else all solvers of the method of this name."""
    labelled = runs[runs["solver"] == name]
    return selection.solvers_of(labelled if len(labelled) else runs[runs["method"] == name])


def _choices(runs: pd.DataFrame) -> str:
    names = dict.fromkeys([*runs.sort_values("solver")["method"], *selection.solvers_of(runs)])
    quoted = ", ".join(f'"{name}"' for name in names)
    return f"Choose from {quoted}." if names else "There is none."


def _chosen(names: Sequence[str], runs: pd.DataFrame) -> list[str]:
    chosen = []
    for name in names or [""]:
        if not (found := _named(name, runs)):
            raise InputError(f'--methods: no solver is called "{name}". {_choices(runs)}')
        chosen += found
    return chosen


def _baseline(name: str, runs: pd.DataFrame, chosen: list[str]) -> str:
    searches = selection.searches(runs)
    found = _named(name, searches)
    found = [solver for solver in found if solver in chosen] or found
    if not found:
        raise InputError(f'--baseline: no search is called "{name}". {_choices(searches)}')
    if len(found) > 1:
        labels = ", ".join(f'"{solver}"' for solver in found)
        raise InputError(f'--baseline: "{name}" has several solvers. Choose from {labels}.')
    return found[0]
