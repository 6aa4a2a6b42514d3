"""Sweeps as data frames, and the report on them. See docs/report.md.

The `scoreboard` verifies rows, and computes the `gaps` of runs and the means of `solvers`, also for
the terminal and MLflow. `study` loads sweeps with those figures, `labels` and `published` costs.
`report` has a module for each section of its page. `figures` has the style of all figures, and the
maps and timelines of plans. `proposal` writes the page of `rhvrp plan`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rhvrp.analysis.frames import load, load_curves, load_routes
    from rhvrp.analysis.proposal import write_proposal
    from rhvrp.analysis.report import write_report

__all__ = ["load", "load_curves", "load_routes", "write_proposal", "write_report"]


def __getattr__(name: str) -> object:
    # A sweep's driver needs only the published costs, and should not wait for pandas.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = name.removeprefix("write_") if name.startswith("write_") else "frames"
    return getattr(import_module(f"{__name__}.{module}"), name)
