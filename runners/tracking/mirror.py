"""Makes MLflow agree with the sweeps' Parquet rows. Every step can be repeated without harm."""

import time
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from rhvrp.analysis.published import Columns
from rhvrp.model import CurvePoint
from rhvrp.results import to_json
from rhvrp.results.sweep import named_folders
from rhvrp.runners.tracking import metrics, names
from rhvrp.runners.tracking.connection import connect
from rhvrp.runners.tracking.destination import Destination, remember_identity
from rhvrp.runners.tracking.ledger import Entry, Ledger, Slot, Standing
from rhvrp.runners.tracking.live import LiveCurves
from rhvrp.runners.tracking.overview import Overview
from rhvrp.runners.tracking.runs import (
    DONE_TAG,
    FILES_TAG,
    LABELS_TAG,
    Batch,
    Runs,
    TrackedRun,
    stamped,
)

SUMMARY_KEY = "summary"

ROWS_HELD = 1000
"""Of the rows that wait to be written. The others are read from Parquet in their turn."""

_OUTDATED = stamped({"problem": "outdated", "solver": "outdated"})


class Mirror:
    """One connection to a tracking store. After an exception, make a new one.

    Args:
        warn: takes a sentence on what does not stop the runs, and any error behind it.
    """

    def __init__(self, destination: Destination, warn: Callable[..., None]) -> None:
        self.written = 0
        self._home, self._warn = destination.home.resolve(), warn
        self._folders = named_folders(destination.joined or [self._home])
        self._sole = None if destination.joined else self._home.name
        identity = remember_identity(self._home, destination.experiment)
        connection = connect(destination, warn)
        self._runs = Runs(connection, identity.experiment, identity.sweep_id, self._sole)
        self._overview = Overview(connection, identity, self._sole, self._runs, warn)
        self._live = LiveCurves(self._runs, self._tags)
        self._ledger = Ledger({})
        self._due: OrderedDict[Slot, None] = OrderedDict()
        self._rows: dict[Slot, Columns] = {}
        self._ended = self._files_failed = False

    @property
    def waiting(self) -> int:
        return len(self._due)

    def read(self, *, ended: bool) -> None:
        """Find what MLflow lacks. Once the sweep has `ended`, no cell is waited for."""
        self._ledger, self._ended = Ledger(self._folders, self._ledger), ended
        self._overview.outdate()
        self._rows.clear()
        self._due.clear()
        self._check(self._ledger.entries)
        for slot, run in self._runs.by_slot.items():
            gone = slot not in self._ledger.entries and slot.key != SUMMARY_KEY
            if gone and run.labels != _OUTDATED[LABELS_TAG]:  # its problem or method was edited
                self._runs.log(run, Batch(tags=_OUTDATED))

    def note(self, row: Columns) -> None:
        """A new row of the sweep. While there is room to hold it, it goes ahead of the others."""
        ledger, slot, problem = self._ledger, self._slot(row), row["problem"]
        standing, before = ledger.standing(problem), ledger.names
        ledger.note(slot, row)
        self._overview.outdate()
        if not ledger.names.agrees_with(before):
            self._check(ledger.entries)
        elif ledger.standing(problem) != standing:
            self._check(ledger.slots_of(problem))
        if len(self._rows) < ROWS_HELD:
            self._rows[slot] = row
        self._due[slot] = None
        self._due.move_to_end(slot, last=slot not in self._rows)

    def extend(self, cell: Columns, points: Sequence[CurvePoint], at: float) -> None:
        """News of a running cell. It may be older than a row that was read meanwhile."""
        entry = self._ledger.entries.get(slot := self._slot(cell))
        if entry is None or entry.failed:
            self._live.extend(slot, cell, points, at)

    def work(self) -> None:
        """Write the next run that waits, and whatever else is due by now."""
        self._live.flush()
        self._overview.refresh(self._ledger)
        if self._due:
            self._update(slot := next(iter(self._due)))
            del self._due[slot]
            self._rows.pop(slot, None)

    def finish(self) -> None:
        self._runs.delete_unfinished()
        self._overview.refresh(self._ledger, now=True)

    def empty_bin(self) -> None:
        self._runs.empty_bin()

    def write_summary(self) -> None:
        """A run that holds the folder's report, if there is one."""
        page, slot = self._home / "report" / "index.html", Slot(self._home.name, SUMMARY_KEY)
        if not page.is_file():
            return
        made_ms = page.stat().st_mtime_ns // 1_000_000
        earlier = self._runs.by_slot.get(slot)
        if earlier is None or earlier.done != str(made_ms):
            name = names.shortened(f"summary of {self._home.name}")
            tags = {"kind": "summary", names.NAME_TAG: name, DONE_TAG: str(made_ms)}
            earlier = self._runs.start(slot, made_ms, tags | {FILES_TAG: "lacking"})
            earlier.lacks_files = True
            self._runs.finish(slot, earlier, str(made_ms), made_ms)
        if earlier.lacks_files:
            run_id = earlier.run_id
            self._attach(earlier, lambda: self._runs.client.log_artifacts(run_id, str(page.parent)))

    def _slot(self, cell: Columns) -> Slot:
        return Slot(self._home.name, cell["key"])

    def _check(self, slots: Iterable[Slot]) -> None:
        self._due.update((slot, None) for slot in slots if self._is_behind(slot))

    def _is_behind(self, slot: Slot) -> bool:
        if self._needs_row(slot):
            return True
        additions = self._additions(self._ledger.entries[slot], self._runs.by_slot[slot])
        return bool(additions.points or additions.tags)

    def _needs_row(self, slot: Slot) -> bool:
        return self._is_stale(slot) or (
            self._runs.by_slot[slot].lacks_files and not self._files_failed
        )

    def _is_stale(self, slot: Slot) -> bool:
        """Whether the slot lacks a run, or has one that shows what no longer holds."""
        entry, run = self._ledger.entries[slot], self._runs.by_slot.get(slot)
        if run is None or run.done != entry.fingerprint:
            return True
        best, bound, settled = self._standing(entry)
        refuted = entry.solver.kind == "search" and run.lower_bound is not None and bound is None
        return refuted or (settled and run.best_known not in (None, metrics.rounded_cost(best)))

    def _standing(self, entry: Entry) -> Standing:
        standing = self._ledger.standing(entry.problem)
        return standing._replace(settled=True) if self._ended else standing

    def _additions(self, entry: Entry, run: TrackedRun) -> Batch:
        """What the run lacks of all that depends on other runs."""
        batch, (best, bound, settled) = Batch(), self._standing(entry)
        labels = stamped(self._ledger.names.labels(entry.solver, entry.problem, entry.seed))
        if run.labels != labels[LABELS_TAG]:
            batch.tags |= labels
        if entry.failed:
            return batch
        if settled and best is not None and run.best_known is None:
            batch.points += metrics.gap_metrics(entry.trace.gaps(best))
            batch.points += metrics.known({metrics.BEST_KNOWN: best})
        shared = entry.solver.kind == "search" and run.lower_bound != metrics.rounded_cost(bound)
        if shared and bound is not None:
            batch.points += metrics.bound_metrics(float(entry.trace.costs[-1]), bound)
        return batch

    def _update(self, slot: Slot) -> None:
        if self._needs_row(slot) and slot not in self._rows:
            self._fetch_rows()
        row = self._rows.get(slot)
        if self._is_stale(slot):
            if row is not None:  # else the row went meanwhile, and the next reading knows
                self._write_run(slot, row)
            return
        run = self._runs.by_slot[slot]
        if (batch := self._additions(self._ledger.entries[slot], run)).points or batch.tags:
            # Among points of one step MLflow shows the latest, so these are dated now.
            self._runs.log(run, batch, at_ms=metrics.milliseconds(time.time()))
        if run.lacks_files and row is not None:
            self._attach_plan(run, row)

    def _fetch_rows(self) -> None:
        lacking = (slot for slot in self._due if slot not in self._rows and self._needs_row(slot))
        self._rows |= self._ledger.whole_rows(list(islice(lacking, ROWS_HELD)))

    def _tags(self, slot: Slot, cell: Columns) -> dict[str, str]:
        solver = self._ledger.introduce(slot.sweep, cell)
        labels = stamped(self._ledger.names.labels(solver, cell["problem"], cell["seed"]))
        variant = self._ledger.variant(slot.sweep, cell["instance_digest"])
        return names.row_tags(cell) | labels | {"variant": variant}

    def _write_run(self, slot: Slot, row: Columns) -> None:
        entry = self._ledger.entries[slot]
        tags = self._tags(slot, row) | {DONE_TAG: entry.fingerprint}
        points = metrics.own_metrics(row, entry.trace.steps)
        if live := self._live.conclude(slot, points):
            run, points = live[0], [point for point in points if point not in live[1]]
        else:
            start_ms = metrics.milliseconds(row["started_at"].timestamp())
            run, tags = self._runs.start(slot, start_ms, tags), {}
        points += self._additions(entry, run).points
        self._runs.log(run, Batch(points, names.parameters(row), tags))
        self._attach_plan(run, row)
        end_ms = run.start_ms + metrics.milliseconds(row["seconds"])
        self._runs.finish(slot, run, entry.fingerprint, end_ms, failed=entry.failed)
        self.written += 1

    def _attach_plan(self, run: TrackedRun, row: Columns) -> None:
        if row["routes"]:
            plan = to_json({name: value for name, value in row.items() if name != "curve"})
            self._attach(run, lambda: self._runs.log_plan(run, plan))

    def _attach(self, run: TrackedRun, upload: Callable[[], None]) -> None:
        """After one failure, runs go without their files until the next connection."""
        if not self._files_failed:
            try:
                upload()
            except Exception as error:  # each kind of artifact store has errors of its own
                self._files_failed = True
                self._warn("the runs lack their files until a later `rhvrp sync`", error)
        if self._files_failed and not run.lacks_files:
            self._runs.client.set_tag(run.run_id, FILES_TAG, "lacking")
        elif run.lacks_files and not self._files_failed:
            self._runs.client.set_tag(run.run_id, FILES_TAG, "stored")
        run.lacks_files = self._files_failed
