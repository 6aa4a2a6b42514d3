"""The code that runs inside a worker: it turns cells into rows.

All that it needs is sent to it, and it writes no result to a file. So a worker may run on a
machine that has none of the user's files.
"""

import logging
import os
import platform
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from queue import SimpleQueue
from typing import Any, NamedTuple, cast

from rhvrp.methods import Method, find_method
from rhvrp.methods.packing import PackedObject
from rhvrp.methods.rules import SetSpec
from rhvrp.methods.solving import partial_result
from rhvrp.methods.user_code import describe_error
from rhvrp.model import CurvePoint, Instance, Plan, Result
from rhvrp.model.result import MethodKind
from rhvrp.resources import describe_memory_error
from rhvrp.results import Cell, Row, error_row, result_row
from rhvrp.results.provenance import solver_hash
from rhvrp.runners.problems import solve_cell
from rhvrp.runners.sweep.environment import Secrets
from rhvrp.runners.sweep.output import Excerpt, OutputCapture, rescue_file_of
from rhvrp.runners.sweep.payloads import Inputs, PackedMethod, WarmUpInstances
from rhvrp.runners.sweep.programs import Program, ProgramError
from rhvrp.uncertainty import UncertaintySet

BATCH_SECONDS = 0.25
"""A batch begins no further cell after this long, so that its finished rows do not wait long."""

_LONGEST_REASON = 2000  # An error may quote a solver's whole log.

MethodId = tuple[MethodKind, str]
"""Whether a method is a search or a bound, and its name."""


class WorkerIdentity(NamedTuple):
    """Where a worker runs, and which solver code it has. `node` is Ray's id of its node."""

    node: str
    host: str
    pid: int
    solver_hash: str


class BatchItem(NamedTuple):
    """A cell of a batch, its starting plan, and the position of its inputs among the batch's."""

    cell: Cell
    start: Plan | None
    inputs_position: int


class TimedRow(NamedTuple):
    """A cell's row, and all the time that the cell took, including that for building its set."""

    row: Row
    seconds: float


class BatchStatus(NamedTuple):
    """A batch's new rows, and the age and new curve points of the last cell that it will run."""

    rows: list[TimedRow]
    seconds: float
    points: list[CurvePoint]


@dataclass(frozen=True)
class _RunningCell:
    """The cell that an actor is running, with what `batch_status` must know of its batch."""

    batch_number: int
    batch_rows: list[TimedRow]
    batch_began_at: float
    position: int
    began_at: float
    curve: list[CurvePoint] = field(default_factory=list)


class Actor:
    """The Ray actor. One thread runs cells, while a second answers questions about them."""

    def __init__(self, runner: "CellRunner") -> None:
        self._runner = runner
        self._running: _RunningCell | None = None
        self._capture: OutputCapture | None = None  # It needs Ray, and so begins in `identify`.
        self._had_to_compile: SimpleQueue[bool] = SimpleQueue()

    def identify(self, methods: Iterable[MethodId]) -> WorkerIdentity:
        """Return this worker's identity, after importing the methods and starting its keeper.

        The slow imports happen here, since the warm-up may have to wait for others to compile.
        """
        import ray  # The driver imports this module before it has made Ray's settings.

        for kind, method in methods:
            find_method(method, kind)
        self._capture = OutputCapture(
            self._runner.secrets.replacements, rescue_file_of(os.getpid())
        )
        node = ray.get_runtime_context().get_node_id()
        return WorkerIdentity(node, platform.node(), os.getpid(), solver_hash())

    def warm_up(self, methods: Iterable[MethodId], instances: WarmUpInstances) -> None:
        """Compile the methods, or load them from this node's cache. No hard limit applies here."""
        with _report_compilation(self._had_to_compile):
            for kind, method in methods:
                # A broken method fails again in its own cells, whose rows then give the cause.
                with suppress(Exception):
                    self._runner.warm_up(kind, method, instances.get(method, ()))

    def has_to_compile(self) -> bool:
        """Wait until a warm-up begins to compile or ends without, and return whether it compiles.

        Each call answers for the next warm-up in turn.
        """
        return self._had_to_compile.get()

    def run_batch(self, number: int, items: Sequence[BatchItem], *inputs: Inputs) -> list[TimedRow]:
        """Run the first cell and all that can begin within `BATCH_SECONDS`, and return the rows."""
        rows: list[TimedRow] = []
        began_at = time.monotonic()
        for position, (cell, start, inputs_position) in enumerate(items):
            self._running = running = _RunningCell(
                number, rows, began_at, position, time.monotonic()
            )
            if position and time.monotonic() - began_at > BATCH_SECONDS:
                break
            with self._capture.redirected() if self._capture else nullcontext():
                row = self._runner.row_of(
                    cell, inputs[inputs_position], start, running.curve.append
                )
            if self._capture and (printed := self._capture.take()):
                row["log"] = printed + (row["log"] or "")
            rows.append(TimedRow(row, time.monotonic() - running.began_at))
        self._running = None
        return rows

    def batch_status(self, number: int, known_rows: int, known_points: int) -> BatchStatus | None:
        """Return what is new in a batch, or None if it is not running or may begin another cell."""
        # The clock is read first. Any cell after the one seen below then finds it too late to run.
        now = time.monotonic()
        running = self._running
        if running is None or running.batch_number != number:
            return None
        if now - running.batch_began_at <= BATCH_SECONDS:
            return None
        rows = running.batch_rows[known_rows : running.position]
        return BatchStatus(rows, now - running.began_at, running.curve[known_points:])


class CellRunner:
    """The part of a worker that runs one cell. It also works without Ray.

    Args:
        packed: the peers and the user's methods, by name. Any other method is a bundled one.
        secrets: the parameters that come from the environment, and that no row may show.
        hard_limit: the seconds after which the driver kills a cell, if the user has set them.
    """

    def __init__(
        self,
        packed: Mapping[str, PackedMethod] | None = None,
        secrets: Secrets | None = None,
        hard_limit: float | None = None,
    ) -> None:
        self._hard_limit = hard_limit
        self._packed, self._sweeps_secrets = packed or {}, secrets or Secrets()
        self._unpacked: dict[str, Method] = {}

    @cached_property
    def secrets(self) -> Secrets:
        """The sweep's secrets, and the credentials in the environment of the worker."""
        return self._sweeps_secrets.with_credentials()

    def warm_up(self, kind: MethodKind, method: str, instances: Iterable[Instance]) -> None:
        """Compile or load a bundled method, with the code that it needs for these instances."""
        found = find_method(method, kind)
        found.warm_up()
        for instance in instances:
            found.prepare(instance)

    def row_of(
        self,
        cell: Cell,
        inputs: Inputs,
        start: Plan | None = None,
        on_progress: Callable[[CurvePoint], None] | None = None,
    ) -> Row:
        """Run a cell and return its row. An error's row has its traceback and the best plan."""
        began_at = time.perf_counter()
        try:
            result = self.solve(cell, inputs, start, on_progress)
            return result_row(cell, self._without_secrets(result))
        except BaseException as error:  # A method may even call sys.exit.
            reason = self._reason_for(error)
            if found := partial_result(error):
                row = result_row(cell, replace(self._without_secrets(found), reason=reason))
            else:
                row = error_row(cell, reason, time.perf_counter() - began_at)
            return row | {"log": self._traceback_of(error)}

    def solve(
        self,
        cell: Cell,
        inputs: Inputs,
        start: Plan | None,
        on_progress: Callable[[CurvePoint], None] | None,
    ) -> Result:
        """Build the cell's instance, set and method, and return the method's result."""
        instance = cell.problem.adjusted(inputs.instance)
        if self.secrets.parameters:
            cell = replace(cell, parameters=self.secrets.fill_in(cell.parameters))
        with ExitStack() as import_contexts:
            uncertainty = _load_set(cell, inputs, import_contexts)
            method = self._load_method(cell, import_contexts)
            return solve_cell(cell, method, instance, uncertainty, start, on_progress)

    def _load_method(self, cell: Cell, import_contexts: ExitStack) -> Method:
        """Return the cell's method. A user's code first runs here, and so under the hard limit."""
        if (packed := self._packed.get(cell.method)) is None:
            return find_method(cell.method, cell.kind)
        import_contexts.enter_context(packed.parcel.import_context())
        if cell.method not in self._unpacked:
            self._unpacked[cell.method] = packed.unpacked()
        method = self._unpacked[cell.method]
        if self._hard_limit and isinstance(program := method.plugin.function, Program):
            return find_method(program.within(self._hard_limit), cell.kind)
        return method

    def _without_secrets(self, result: Result) -> Result:
        """Hide the secret parameters that a method has quoted in its reason, counters or series."""
        hide = self.secrets.hide
        counters: dict[str, Any] = {
            hide(name): hide(count) if isinstance(count, str) else count
            for name, count in dict[str, object](result.counters).items()
        }
        series = {hide(name): points for name, points in result.series.items()}
        reason = result.reason and hide(result.reason)
        return replace(result, reason=reason, counters=counters, series=series)

    def _traceback_of(self, error: BaseException) -> str | None:
        """Return the error's traceback, without secrets and without a long middle."""
        if isinstance(error, ProgramError):  # Its traceback would show only rhvrp's own lines.
            return None
        whole, excerpt = self.secrets.hide("".join(traceback.format_exception(error))), Excerpt({})
        excerpt.add(whole.encode(errors="backslashreplace"))
        return excerpt.text()

    def _reason_for(self, error: BaseException) -> str:
        """Return the `reason` of an error's row, without secrets and without a long middle."""
        if isinstance(error, MemoryError):
            return describe_memory_error(error)
        if isinstance(error, ProgramError):
            return self.secrets.hide(str(error))
        reason, half = self.secrets.hide(describe_error(error)), _LONGEST_REASON // 2
        return reason if len(reason) <= _LONGEST_REASON else f"{reason[:half]} ... {reason[-half:]}"


def _load_set(cell: Cell, inputs: Inputs, import_contexts: ExitStack) -> UncertaintySet:
    """Return the cell's uncertainty set. One of the paper's is built here, and not sent."""
    problem, sent = cell.problem, inputs.uncertainty
    if sent is None:
        spec = SetSpec.of(problem.set, problem.alpha, problem.beta, problem.set_seed or 0)
        return spec.build(inputs.instance)
    if isinstance(sent, PackedObject):
        import_contexts.enter_context(sent.import_context())
        return cast(UncertaintySet, sent.unpacked())
    return sent


@contextmanager
def _report_compilation(answers: SimpleQueue[bool]) -> Iterator[None]:
    """Put one answer in the queue: True as soon as the block compiles, or else False at its end.

    `rhvrp.jit` logs a line when it compiles, and nothing when it loads from the cache.
    """
    compiled = False

    def intercept(_: logging.LogRecord) -> bool:
        nonlocal compiled
        if not compiled:
            compiled = True
            answers.put(True)
        return False

    log = logging.getLogger("rhvrp.jit.compile")
    log.setLevel(logging.INFO)
    log.addFilter(intercept)
    try:
        yield
    finally:
        log.removeFilter(intercept)
        if not compiled:
            answers.put(False)
