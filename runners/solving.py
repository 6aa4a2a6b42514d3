"""From a cell to the library call that it stands for."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING

from rhvrp.model import CurvePoint, Instance, Plan, Result
from rhvrp.results import Cell

if TYPE_CHECKING:
    from rhvrp.uncertainty import UncertaintySet


def solve_cell(
    cell: Cell,
    instance: Instance,
    uncertainty: "UncertaintySet",
    start: Plan | None,
    on_progress: Callable[[CurvePoint], None] | None,
) -> Result:
    """Run the cell's search or bound. The instance's capacities are scaled already."""
    params = json.loads(cell.parameters)
    if cell.kind == "bound":
        from rhvrp.bounds import bound

        return bound(
            instance,
            uncertainty,
            method=cell.method,
            time_limit=cell.time_limit,
            start=start,
            params=params,
            on_progress=on_progress,
        )
    from rhvrp.search import solve

    return solve(
        instance,
        uncertainty,
        algorithm=cell.method,
        seed=cell.seed or 0,
        time_limit=cell.time_limit,
        iterations=cell.iteration_limit,
        start=start,
        params=params,
        on_progress=on_progress,
    )
