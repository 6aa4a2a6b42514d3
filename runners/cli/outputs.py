"""Writing a plan, its page and its picture, and the rule for which files a command may replace.

An output replaces only a file of its own kind, and never one of the command's inputs. Commands ask
before they do any work, so that a wrong name costs no search.
"""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import filterfalse
from logging import LogRecord
from pathlib import Path
from typing import Literal

from rhvrp.errors import InputError
from rhvrp.formats.plans import (
    ENDINGS,
    MadeFor,
    is_plan_file,
    require_plan_format,
    write_plan_file,
)
from rhvrp.formats.user_files import read_bytes, write_file
from rhvrp.model import CheckReport, Instance, Plan, Result, Route
from rhvrp.results import Problem
from rhvrp.runners.cli.printing import describe_late_legs, describe_set
from rhvrp.text import counted

InputNames = Sequence[str | None]
"""The texts of a command line that may name one of its input files. None stands for no file."""

PAGE_ENDING = ".html"

_PICTURE_ENDINGS = (".png", ".svg", ".pdf")
_SVG_START = re.compile(rb"\s*(<[?!][^>]*>\s*)*<svg\b")


def check_outputs(
    out: Sequence[str],
    plot: str | None,
    inputs: InputNames = (),
    endings: Sequence[str] = (*ENDINGS, PAGE_ENDING),
) -> None:
    """Raise InputError unless a plan may be written to each of `out`, and a picture to `plot`."""
    for path in out:
        require_replaceable(path, "plan's page" if _is_for_page(path) else "plan", inputs)
        _require_ending(path, "plan", endings)
    if plot:
        require_replaceable(plot, "picture", inputs)
        _require_ending(plot, "picture", _PICTURE_ENDINGS)


def check_formats(out: Sequence[str], instance: Instance) -> None:
    """Raise InputError if a format cannot hold the instance's plans, as GeoJSON without degrees."""
    for path in filterfalse(_is_for_page, out):
        require_plan_format(Path(path), instance)


def _require_ending(path: str, kind: str, endings: Sequence[str]) -> None:
    if Path(path).suffix.lower() not in endings:
        choice = f"one of {', '.join(endings)}" if endings[1:] else endings[0]
        raise InputError(f"{path}: a {kind}'s file must end in {choice}.")


def _is_for_page(path: str) -> bool:
    return Path(path).suffix.lower() == PAGE_ENDING


def require_replaceable(
    path: str, kind: Literal["plan", "plan's page", "set", "picture"], inputs: InputNames = ()
) -> None:
    """Raise InputError if an output would replace an input, or a file of another kind."""
    target = Path(path)
    require_writable(target, inputs)
    if not target.is_file() or target.stat().st_size == 0:
        return
    is_of_that_kind = {
        "plan": is_plan_file,
        "plan's page": _is_page,
        "set": _is_set_file,
        "picture": _is_picture,
    }[kind]
    with suppress(InputError):
        if is_of_that_kind(target):
            return
    raise InputError(
        f"{path}: this file holds something other than a {kind}, so it is not replaced. "
        "Choose another name, or delete it first."
    )


def require_writable(path: Path, inputs: InputNames) -> None:
    """Raise InputError if a file cannot be written at the path, or would replace an input."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Name a file.")
    if any(_is_same_file(path, name) for name in inputs if name):
        raise InputError(f"{path}: this file is also an input. Choose another name.")
    nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
    if not os.access(nearest, os.W_OK) or (nearest != path and not nearest.is_dir()):
        raise InputError(f"{path}: cannot write there, since {nearest} is read-only or no folder.")


def _is_same_file(path: Path, name: str) -> bool:
    try:
        return path.samefile(name)
    except (OSError, ValueError):
        return path == Path(name)


def _is_set_file(path: Path) -> bool:
    from rhvrp.formats.yaml_nodes import read_yaml  # YAML is slow to import.

    return {key.lower() for key in read_yaml(path).entries("a set file")} >= {"set", "customers"}


def _is_page(path: Path) -> bool:
    from rhvrp.analysis.plan_page.single_plan import is_plan_page  # Pages are slow to import.

    return is_plan_page(read_bytes(path))


def _is_picture(path: Path) -> bool:
    """Return whether the file is a PNG, an SVG or a plot in PDF. Other PDFs may be documents."""
    content = read_bytes(path)
    if content.startswith(b"%PDF"):
        return b"/Creator (Matplotlib" in content and content.count(b"/Creator") == 1
    return content.startswith(b"\x89PNG") or bool(_SVG_START.match(content))


def save_plan(
    out: Sequence[str],
    instance: Instance,
    found: Result | CheckReport,
    problem: Problem,
    set_source: str | Path | None,
    log: Sequence[LogRecord] = (),
) -> None:
    """Write a plan to each file: as a page with the `log`, or with the record of its problem.

    `set_source` is the set file or the sweep that holds the set. The record names it by a path from
    the plan's folder, so that the two can be moved together.
    """
    plan = Plan((Route(r.vehicle_type, r.customers) for r in found.routes), found.outsourced)
    for path in filterfalse(_is_for_page, out):
        record = MadeFor.of(problem.columns())
        if set_source:
            relative = os.path.relpath(Path(set_source).resolve(), Path(path).resolve().parent)
            record = record._replace(set_file=Path(relative).as_posix())
        write_plan_file(Path(path), instance, plan, record)
    for path in filter(_is_for_page, out):
        save_page(path, instance, found, problem, log)


def save_page(
    path: str,
    instance: Instance,
    found: Result | CheckReport,
    problem: Problem,
    log: Sequence[LogRecord],
    route_names: Sequence[str] = (),
) -> None:
    """Write the page with a plan's map and its sheets for the drivers."""
    from rhvrp.analysis.plan_page.single_plan import plan_page  # Pages are slow to import.

    tested = describe_set(problem)
    about = "" if tested == "set nominal" else f"Checked under the {tested}."
    write_file(Path(path), plan_page(instance, found, about, log, route_names))


def save_picture(
    path: str, instance: Instance, plan: Result | CheckReport, problem: Problem
) -> None:
    """Draw a plan. A route without customers stands for one that cannot be driven."""
    from rhvrp.analysis.figure_style import figure_style  # Matplotlib is slow to import.
    from rhvrp.analysis.plan_figure import DrawnPlan, draw_plans

    Path(path).parent.mkdir(parents=True, exist_ok=True)
    title = f"{problem.instance}, set {problem.set}{describe_late_legs(problem)}"
    if undrawn := sum(not route.customers for route in plan.routes):
        title += f", without {counted(undrawn, 'route')} that cannot be driven"
    else:
        title += f": cost {plan.cost:.2f}"
    with figure_style():
        draw_plans(instance, {title: DrawnPlan(plan.routes, plan.outsourced)}).savefig(path)
