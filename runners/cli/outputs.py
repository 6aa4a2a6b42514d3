"""Writing a plan and its picture, and the rule for which files a command may replace.

An output replaces only a file of its own kind, and never one of the command's inputs. Commands ask
before they do any work, so that a wrong name costs no search.
"""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal

from rhvrp.errors import InputError
from rhvrp.formats.plans import MadeFor, is_plan_file, require_plan_ending, write_plan_file
from rhvrp.formats.user_files import read_bytes
from rhvrp.model import CheckReport, Instance, Plan, Result
from rhvrp.results import Problem
from rhvrp.runners.cli.printing import describe_late_legs
from rhvrp.text import counted

InputNames = Sequence[str | None]
"""The texts of a command line that may name one of its input files. None stands for no file."""

_PICTURE_ENDINGS = (".png", ".svg", ".pdf")
_SVG_START = re.compile(rb"\s*(<[?!][^>]*>\s*)*<svg\b")


def check_outputs(out: str | None, plot: str | None, inputs: InputNames = ()) -> None:
    """Raise InputError unless a plan may be written to `out`, and a picture to `plot`."""
    if out:
        require_replaceable(out, "plan", inputs)
        require_plan_ending(Path(out))
    if plot:
        require_replaceable(plot, "picture", inputs)
        if Path(plot).suffix.lower() not in _PICTURE_ENDINGS:
            endings = ", ".join(_PICTURE_ENDINGS)
            raise InputError(f"{plot}: a picture's file must end in one of {endings}.")


def require_replaceable(
    path: str, kind: Literal["plan", "set", "picture"], inputs: InputNames = ()
) -> None:
    """Raise InputError if an output would replace an input, or a file of another kind."""
    target = Path(path)
    require_writable(target, inputs)
    if not target.is_file() or target.stat().st_size == 0:
        return
    is_of_that_kind = {"plan": is_plan_file, "set": _is_set_file, "picture": _is_picture}[kind]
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


def _is_picture(path: Path) -> bool:
    """Return whether the file is a PNG, an SVG or a plot in PDF. Other PDFs may be documents."""
    content = read_bytes(path)
    if content.startswith(b"%PDF"):
        return b"/Creator (Matplotlib" in content and content.count(b"/Creator") == 1
    return content.startswith(b"\x89PNG") or bool(_SVG_START.match(content))


def save_plan(
    path: str, instance: Instance, plan: Plan, problem: Problem, set_source: str | Path | None
) -> None:
    """Write a plan with the record of its problem.

    `set_source` is the set file or the sweep that holds the set. The record names it by a path from
    the plan's folder, so that the two can be moved together.
    """
    record = MadeFor.of(problem.columns())
    if set_source:
        relative = os.path.relpath(Path(set_source).resolve(), Path(path).resolve().parent)
        record = record._replace(set_file=Path(relative).as_posix())
    write_plan_file(Path(path), instance, plan, record)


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
