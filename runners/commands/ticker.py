"""A line on the terminal that shows a running solver's best cost and bound."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rhvrp.model import CurvePoint


@contextmanager
def ticker(method: str) -> Iterator[Callable[[CurvePoint], None] | None]:
    """Yields a solver's `on_progress`, which is None where stderr is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return

    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(method, total=None)

        def show(point: CurvePoint) -> None:
            figures = {"cost": point.cost, "bound": point.lower_bound}
            known = [f"{name} {value:.2f}" for name, value in figures.items() if value is not None]
            progress.update(task, description="  ".join([method, *known]))

        yield show
