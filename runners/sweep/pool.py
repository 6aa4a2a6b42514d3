"""Sending batches of cells to the workers, and reporting what becomes of each cell.

A cell is one run of a solver, and its row is the result. Cells that are expected to be short travel
together as a batch. A worker begins no cell later than `BATCH_SECONDS` into a batch, so the pool
can give the rest to other workers. The pool asks a batch that runs long for its finished rows and
its curve of costs, and kills a cell at its hard limit, where it is taken to hang. If a
cell is killed or its worker dies, the pool fetches what it had printed from that worker's node.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import count
from typing import Any, NamedTuple

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from rhvrp.model import CurvePoint, Plan
from rhvrp.results import Cell, Row, error_row
from rhvrp.runners.sweep.actor import BATCH_SECONDS, BatchItem, BatchStatus, TimedRow
from rhvrp.runners.sweep.output import take_rescued_output
from rhvrp.runners.sweep.payloads import Inputs, InputsKey, inputs_key
from rhvrp.runners.sweep.settings import Settings
from rhvrp.runners.sweep.workers import Reply, Worker, WorkerRegistry, describe_failure

SILENCE_SECONDS = 180.0
"""The extra time past the hard limit for a worker on another node, whose network may be down.

Ray takes about a minute to declare a node dead. If the network returns sooner, TCP may take two
more minutes to resend.
"""

_FIRST_CURVE_SECONDS = 2.0
"""A running cell is asked for its curve after this long, or after a tenth of its age if longer."""

_OVERDUE_SECONDS = 2 * BATCH_SECONDS  # A batch that lasts so long has a cell that is not short.
_SCAN_SECONDS = 0.1  # The least time between two scans of the deadlines, which visit every batch.
_FETCH_SECONDS = 20.0  # The longest wait for a dead worker's output. Its node may be gone too.

_fetch_output: Any = ray.remote(num_cpus=0, max_retries=0)(take_rescued_output)


class Finished(NamedTuple):
    """The event that a cell has its row, maybe an error, after `seconds` of its worker's time."""

    cell: Cell
    row: Row
    seconds: float


class Lost(NamedTuple):
    """The event that a cell's worker died. `row` is the error to store if no retry is left."""

    cell: Cell
    row: Row


class Returned(NamedTuple):
    """The event that these cells must be queued again.

    Their batch either did not get to them, or failed as a whole for a `cause`. In that case they
    should run one by one, so that the culprit shows.
    """

    cells: Sequence[Cell]
    cause: str | None = None


class StillRunning(NamedTuple):
    """The event that a cell still runs, with the points, if any, that its curve has gained."""

    cell: Cell
    points: list[CurvePoint]


Event = Finished | Lost | Returned | StillRunning


@dataclass(eq=False)
class RunningBatch:
    """Cells that one worker runs one after the other. Most batches have a single cell.

    Attributes:
        cells: the cells whose fate is not yet reported. The first of them counts as running.
        rows_received, points_received: how much the driver has fetched before the batch's end.
        began_at: when the batch was sent; after a status, when its running cell began.
        check_at: when to ask the worker for the batch's status; infinite while it is being asked.
        give_up_at: when to end the worker if it has not replied.
    """

    number: int
    cells: Sequence[Cell]
    worker: Worker
    reply: Reply = field(init=False)
    rows_received: int = 0
    points_received: int = 0
    began_at: float = field(default_factory=time.monotonic)
    check_at: float = math.inf
    give_up_at: float = math.inf

    @property
    def age(self) -> float:
        """Return the seconds since `began_at`."""
        return time.monotonic() - self.began_at

    def failed_row(self, cause: str) -> Row:
        """Return an error row for the running cell, with the worker's host and not the driver's."""
        machine = {"host": self.worker.identity.host, "cpu": None}  # Its processor is not known.
        return error_row(self.cells[0], cause, self.age) | machine


class Pool:
    """The batches that are running, at most one on each worker.

    Inputs travel through Ray's object store, so the workers need no shared disk.

    Attributes:
        batches: the running batches by number, and so the oldest first.
    """

    def __init__(
        self, workers: WorkerRegistry, inputs: Mapping[InputsKey, Inputs], settings: Settings
    ) -> None:
        self.workers = workers
        self.batches: dict[int, RunningBatch] = {}
        # A problem's inputs go to the object store on their first use.
        self._object_ref = cache(lambda key: ray.put(inputs[key]))
        self._hard_limit_of = settings.hard_limit_of
        self._live_curves = bool(settings.tracking.get("enabled"))
        self._events: list[Event] = []
        # The events that wait for a dead worker's output, and until when, by the reply with it.
        self._awaiting_output: dict[Reply, tuple[Finished | Lost, float]] = {}
        self._numbers = count()
        self._next_scan_at = 0.0
        self._drivers_node = ray.get_runtime_context().get_node_id()

    def submit(self, cells: Sequence[Cell], start_plan: Callable[[Cell], Plan | None]) -> None:
        """Start the cells as one batch on an idle worker."""
        positions: dict[InputsKey, int] = {}
        items = []
        for cell in cells:
            position = positions.setdefault(inputs_key(cell), len(positions))
            items.append(BatchItem(cell, start_plan(cell), position))
        inputs = [self._object_ref(key) for key in positions]
        batch = RunningBatch(next(self._numbers), cells, self.workers.take_idle())
        call = batch.worker.actor.run_batch.remote(batch.number, items, *inputs)
        batch.reply = self.workers.replies.expect(call, partial(self._on_batch_end, batch))
        self.batches[batch.number] = batch
        self._set_deadlines(batch)

    def poll(self, timeout: float) -> list[Event]:
        """Return the events since the last call, waiting at most `timeout` seconds for a reply."""
        self.workers.replies.dispatch(timeout)
        if (now := time.monotonic()) >= self._next_scan_at:
            self._next_scan_at = now + _SCAN_SECONDS
            self._scan_deadlines(now)
        events, self._events = self._events, []
        return events

    def _set_deadlines(self, batch: RunningBatch) -> None:
        """Set when to ask for the batch's status, and when to kill its worker without an answer."""
        limit, age = max(map(self._hard_limit_of, batch.cells)), batch.age
        # At its limit a remote cell is asked first, so that the worker's own clock decides.
        at_limit = max(limit, age + _OVERDUE_SECONDS)
        if len(batch.cells) > 1:
            check_after = age + _OVERDUE_SECONDS
            limit += BATCH_SECONDS  # The last cell may begin that late.
        elif self._live_curves:
            check_after = min(at_limit, age + max(_FIRST_CURVE_SECONDS, age / 10))
        else:
            check_after = at_limit
        silence = 0.0 if batch.worker.identity.node == self._drivers_node else SILENCE_SECONDS
        batch.check_at = batch.began_at + check_after
        batch.give_up_at = batch.began_at + limit + silence

    def _scan_deadlines(self, now: float) -> None:
        for reply, (_, deadline) in list(self._awaiting_output.items()):
            if deadline < now:
                self._on_output(reply)
        due = [each for each in self.batches.values() if min(each.check_at, each.give_up_at) < now]
        for batch in due:
            if batch.reply.done():
                continue  # The next poll handles its reply.
            if batch.give_up_at < now:
                self._end_at_hard_limit(batch)
            else:
                batch.check_at = math.inf
                call = batch.worker.actor.batch_status.remote(
                    batch.number, batch.rows_received, batch.points_received
                )
                self.workers.replies.expect(call, partial(self._on_status, batch))

    def _on_batch_end(self, batch: RunningBatch, reply: Reply) -> None:
        if self.batches.pop(batch.number, None) is None:
            return  # The batch was ended at its hard limit.
        if (error := reply.exception()) is None:
            self.workers.release(batch.worker)
            self._report_rows(batch, reply.result()[batch.rows_received :], still_running=0)
            return
        # The actor turns a cell's own errors into rows, so this one means that the worker is lost.
        self.workers.remove_with_idle_neighbours(batch.worker)
        cause = describe_failure(error)
        if len(batch.cells) > 1:
            self._events.append(Returned(batch.cells, cause))
        else:
            row = batch.failed_row(f"its worker was lost: {cause}")
            self._report_with_output(Lost(batch.cells[0], row), batch.worker)

    def _on_status(self, batch: RunningBatch, reply: Reply) -> None:
        """Report a running batch's finished cells, and watch only its running cell from now on."""
        if batch.number not in self.batches:
            return
        # If the worker has died or the batch was just ending, `_on_batch_end` follows.
        status: BatchStatus | None = None if reply.exception() else reply.result()
        if status and len(status.rows) < len(batch.cells):
            self._report_rows(batch, status.rows, still_running=1)
            batch.began_at = time.monotonic() - status.seconds
            batch.points_received += len(status.points)
            if self._live_curves:
                self._events.append(StillRunning(batch.cells[0], status.points))
            if status.seconds > self._hard_limit_of(batch.cells[0]):
                self._end_at_hard_limit(batch)
                return
        self._set_deadlines(batch)

    def _report_rows(
        self, batch: RunningBatch, rows: Sequence[TimedRow], still_running: int
    ) -> None:
        """Report the rows of a batch's first cells, and give back the cells that it will skip."""
        for cell, (row, seconds) in zip(batch.cells, rows, strict=False):
            self._events.append(Finished(cell, row, seconds))
        unfinished = batch.cells[len(rows) :]
        if skipped := unfinished[still_running:]:
            self._events.append(Returned(skipped))
        batch.cells = unfinished[:still_running]
        batch.rows_received += len(rows)

    def _end_at_hard_limit(self, batch: RunningBatch) -> None:
        del self.batches[batch.number]
        self.workers.remove(batch.worker)
        if len(batch.cells) > 1:
            self._events.append(Returned(batch.cells, "one of them hangs"))
        else:
            cell = batch.cells[0]
            cause = f"still running at the hard limit of {self._hard_limit_of(cell):g} s"
            self._report_with_output(
                Finished(cell, batch.failed_row(cause), batch.age), batch.worker
            )

    def _report_with_output(self, event: Finished | Lost, dead: Worker) -> None:
        """Report the event once its row has what the dead worker printed, or that is given up."""
        on_its_node = NodeAffinitySchedulingStrategy(dead.identity.node, soft=False)
        call = _fetch_output.options(scheduling_strategy=on_its_node).remote(dead.identity.pid)
        reply = self.workers.replies.expect(call, self._on_output)
        self._awaiting_output[reply] = event, time.monotonic() + _FETCH_SECONDS

    def _on_output(self, reply: Reply) -> None:
        if reply in self._awaiting_output:
            event, _ = self._awaiting_output.pop(reply)
            if reply.done() and not reply.exception():
                event.row["log"] = reply.result()
            self._events.append(event)
