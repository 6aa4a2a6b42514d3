"""The report on a study: one HTML page, with its tables and figures as files beside it.

`SECTIONS` lists the sections. Each is a function of the `parts`, in a module named for its
question.
"""

import base64
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from rhvrp.analysis.figures.style import drawing
from rhvrp.analysis.report import (
    behaviour,
    contest,
    export,
    lateness,
    latex,
    overview,
    quality,
    robustness,
    tuning,
)
from rhvrp.analysis.report.parts import (
    Chart,
    Material,
    Needs,
    ReportTable,
    Section,
    listed,
)
from rhvrp.analysis.study import MISSING, Folder, Study
from rhvrp.errors import InputError
from rhvrp.wording import counted

SECTIONS: dict[str, Callable[[Material], Section | Needs]] = {
    "Methods compared": contest.methods,
    "Price of robustness": robustness.price_of_robustness,
    "What robustness buys": robustness.overflow_risk,
    "Price of late legs": lateness.price_of_late_legs,
    "Tuning": tuning.tuning,
    "Gaps to the paper's costs": quality.appendix,
    "Gaps to best known": quality.best_known,
    "Proven gaps": quality.proven_gaps,
    "Time per iteration": behaviour.iteration_time,
    "Progress": behaviour.progress,
    "Spread over seeds": behaviour.seed_spread,
    "Detailed costs": overview.detailed_costs,
    "Route maps": overview.route_maps,
    "Cells": overview.cells,
}

MOST_ROWS_SHOWN = 250

_MARK = '<meta name="generator" content="rhvrp'
_OWN_FILE = re.compile(r'href="((?:tables|figures)/\w+\.(?:csv|tex|pdf|png))"')


@dataclass(frozen=True)
class Report:
    """The page's path, and the sentences that it leads with."""

    page: Path
    caveats: list[str]
    findings: list[str]


def write_report(
    *folders: Folder, out: Folder | None = None, maps: Sequence[str] | None = None
) -> Report:
    """Write the report on one sweep, or the comparison of several.

    Its rows are verified first. Those that are wrong are named, and left out.

    Args:
        out: its folder; by default `report` in the first sweep's.
        maps: names or globs of the instances to draw; by default a few of different variants.
    """
    study = Study(folders, verified=True)
    if study.runs.empty:
        why = (
            "every row is wrong; see `rhvrp verify`"
            if study.verdict.wrong
            else "there are no cells to report on"
        )
        raise InputError(f"{listed([str(f) for f in folders])}: {why}.")
    page = (Path(folders[0]) / "report" if out is None else Path(out)) / "index.html"
    earlier_files = _files_of(page)
    material = Material(study, None if maps is None else list(maps))
    parts = {title: build(material) for title, build in SECTIONS.items()}
    sections = {title: part for title, part in parts.items() if isinstance(part, Section)}
    if out is not None:
        _require_free_names(page.parent, sections.values(), earlier_files)
    caveats = overview.caveats(study)
    html = _render(
        title=listed([source.name for source in study.sources]),
        extent=_extent(study),
        caveats=caveats,
        sections=sections,
        left_out={title: part.what for title, part in parts.items() if isinstance(part, Needs)},
        images={
            c.name: _save_chart(c, page.parent) for s in sections.values() for c in s.all_charts
        },
        texts={t.name: _save_table(t, page.parent) for s in sections.values() for t in s.tables},
    )
    draft = page.with_name(".index.html.tmp")
    draft.write_text(html, encoding="utf-8")
    draft.replace(page)
    for stale in earlier_files - set(_OWN_FILE.findall(html)):
        (page.parent / stale).unlink(missing_ok=True)
    return Report(page, caveats, [text for s in sections.values() for text in s.findings])


def _files_of(page: Path) -> set[str]:
    """The files of the report that is about to be replaced."""
    if not page.is_file():
        return set()
    html = page.read_text(encoding="utf-8", errors="replace")
    if html and _MARK not in html:
        raise InputError(f"{page} is not a report of rhvrp. Move it, or choose another --out.")
    return set(_OWN_FILE.findall(html))


def _require_free_names(folder: Path, sections: Iterable[Section], own: set[str]) -> None:
    """Refuse to replace a table or a figure that no earlier report in this folder has written."""
    for section in sections:
        names = [f"figures/{c.name}.{end}" for c in section.all_charts for end in ("png", "pdf")]
        names += [f"tables/{t.name}.{end}" for t in section.tables for end in ("csv", "tex")]
        for name in names:
            if name not in own and (folder / name).exists():
                raise InputError(
                    f"{folder / name} is no part of a report of rhvrp. "
                    "Move it, or choose another --out."
                )


def _extent(study: Study) -> str:
    runs = study.runs
    counts = {
        "run": (runs["status"] != MISSING).sum(),
        "instance": runs["instance"].nunique(),
        "problem": runs["problem"].nunique(),
    }
    seconds = runs["seconds"].sum()
    time = f"{seconds / 3600:,.1f} hours" if seconds >= 7200 else f"{seconds / 60:.1f} minutes"
    return f"{', '.join(counted(n, noun) for noun, n in counts.items())}, {time} of solving"


def _save_chart(chart: Chart, folder: Path) -> str:
    """Write the PDF and the PNG, and return the PNG in base 64."""
    path = folder / "figures" / f"{chart.name}.png"
    path.parent.mkdir(parents=True, exist_ok=True)
    with drawing():
        figure = chart.draw()
        figure.savefig(path)
        figure.set_layout_engine("none")  # the layout is the slow part, and is settled now
        figure.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})
    return base64.b64encode(path.read_bytes()).decode()


def _save_table(table: ReportTable, folder: Path) -> export.Text:
    path = folder / "tables" / f"{table.name}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    text = table.shown or export.as_text(table.frame)
    path.write_text(export.as_csv(table.frame), encoding="utf-8", newline="")
    path.with_suffix(".tex").write_text(latex.as_latex(text), encoding="utf-8")
    return text


def _render(**content: object) -> str:
    source = (files(__name__) / "page.html.j2").read_text(encoding="utf-8")
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(source).render(
        content,
        version=version("rhvrp"),
        now=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        most_rows=MOST_ROWS_SHOWN,
    )
