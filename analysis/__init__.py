"""Sweeps as data frames, the report on them, and the pages about plans. See docs/report.md.

Every gap and mean comes from the `scoreboard`, whether the terminal, MLflow or the report shows it.
It builds on `gaps`, `published` and `solvers`, and none of these four imports pandas. `frames`
loads sweeps into pandas, `report` has a module for each section, and `plan_page` is for planners.
`figure_style`, `plan_figure` and `map_layout` hold what the figures share.
"""

from typing import TYPE_CHECKING

from rhvrp.lazy import lazy_getattr

if TYPE_CHECKING:
    from rhvrp.analysis.frames import load, load_curves, load_routes
    from rhvrp.analysis.plan_page import write_plan_page, write_proposal
    from rhvrp.analysis.report import write_report

__all__ = [
    "load",
    "load_curves",
    "load_routes",
    "write_plan_page",
    "write_proposal",
    "write_report",
]

if not TYPE_CHECKING:  # A sweep's driver needs only the scoreboard, and should not wait for pandas.
    __getattr__ = lazy_getattr(__name__, __all__, ["frames", "plan_page", "report"])
