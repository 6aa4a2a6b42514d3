"""What runs inside an actor. It reads no file of the user's and writes none."""

import os
import pickle
import platform
import time
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from rhvrp.memory import explained
from rhvrp.model import CurvePoint, Instance, Plan, Result
from rhvrp.results import Cell, Row, error_row, result_row
from rhvrp.results.cell import Kind
from rhvrp.results.provenance import provenance
from rhvrp.runners.solving import solve_cell

if TYPE_CHECKING:
    from rhvrp.uncertainty import UncertaintySet


_PACKAGES = {"search": "rhvrp.search", "bound": "rhvrp.bounds"}


class Inputs(NamedTuple):
    """A problem's unscaled instance, and its set if that came from a file."""

    instance: Instance
    uncertainty: "UncertaintySet | None" = None

    def size(self) -> int:
        """The bytes that it takes to ship them."""
        arrays: list[pickle.PickleBuffer] = []
        rest = pickle.dumps(self, protocol=5, buffer_callback=arrays.append)
        return len(rest) + sum(array.raw().nbytes for array in arrays)


class Identity(NamedTuple):
    """Where a worker runs, and with which solver code."""

    node: str
    host: str
    pid: int
    solver_hash: str


class Solver:
    """Runs cells with the library's searches and bounds."""

    def warm_up(self, kind: Kind, method: str) -> None:
        import_module(_PACKAGES[kind]).warm_up(method)

    def solve(
        self,
        cell: Cell,
        inputs: Inputs,
        start: Plan | None,
        on_progress: Callable[[CurvePoint], None],
    ) -> Result:
        from rhvrp.uncertainty.paper import SetSpec

        problem = cell.problem
        instance = inputs.instance.scaled(problem.capacity_scale)
        uncertainty = inputs.uncertainty
        if uncertainty is None:
            spec = SetSpec(problem.set, problem.alpha, problem.beta, problem.set_seed)
            uncertainty = spec.build(instance)
        return solve_cell(cell, instance, uncertainty, start, on_progress)


class Worker:
    """The actor. It runs one cell at a time, while a second thread answers `progress`."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._live: tuple[str, list[CurvePoint]] = ("", [])

    def identify(self, kinds: Iterable[Kind]) -> Identity:
        """It also does the slow imports, which need not wait for the node's compilation."""
        import ray

        for kind in kinds:
            import_module(_PACKAGES[kind])
        node = ray.get_runtime_context().get_node_id()
        return Identity(node, platform.node(), os.getpid(), str(provenance()["solver_hash"]))

    def warm_up(self, methods: Iterable[tuple[Kind, str]]) -> None:
        """Compile the methods, or load them from this node's cache."""
        for kind, method in methods:
            # A broken method fails again in its own cells, whose rows then give the cause.
            with suppress(Exception):
                self._solver.warm_up(kind, method)

    def run(self, cell: Cell, inputs: Inputs, start: Plan | None) -> Row:
        """The cell's row. An exception becomes an `error` row."""
        curve: list[CurvePoint] = []
        self._live = (cell.key, curve)
        began = time.perf_counter()
        try:
            return result_row(cell, self._solver.solve(cell, inputs, start, curve.append))
        except Exception as error:
            return error_row(cell, _cause(error), time.perf_counter() - began)

    def progress(self, key: str, known: int) -> list[CurvePoint]:
        """The cell's curve after its first `known` points."""
        running, curve = self._live
        return curve[known:] if running == key else []


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return explained(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"
