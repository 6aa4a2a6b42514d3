"""Makes MLflow agree with the sweeps' Parquet rows. Every step can be repeated without harm.

A cell's run is written once, and is never deleted. Only its labels and figures change afterwards.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

from mlflow.exceptions import MlflowException

from rhvrp.analysis.published import Columns
from rhvrp.analysis.scoreboard import CellId, Run
from rhvrp.errors import InputError
from rhvrp.model import CurvePoint
from rhvrp.results import to_json
from rhvrp.results.sweep import named_folders
from rhvrp.runners.tracking import metrics, names, views
from rhvrp.runners.tracking.connection import connect
from rhvrp.runners.tracking.destination import Destination, remember_identity
from rhvrp.runners.tracking.ledger import Ledger
from rhvrp.runners.tracking.means import Means
from rhvrp.runners.tracking.metrics import Point
from rhvrp.runners.tracking.runs import FILES_TAG, KEY_TAG, ROW_TAG, Runs, TrackedRun, stamped
from rhvrp.runners.tracking.tracker import LivePoints

SUMMARY_KEY = "summary"

LIVE_SECONDS = 3.0
"""How often a running cell is written. A shorter cell is written only when it has ended."""

_ROWS_AT_ONCE = 1000


@dataclass
class _LiveCell:
    """An attempt whose clock `began` at that time, with the points that MLflow lacks."""

    columns: Columns
    began: float
    written_at: float
    heard_at: float = 0.0
    seconds: float = 0.0
    points: list[CurvePoint] = field(default_factory=list)


class Mirror:
    """One connection to a tracking store. After an exception, make a new one.

    Args:
        warn: takes a sentence on what does not stop the runs, and any error behind it.
    """

    def __init__(self, destination: Destination, warn: Callable[..., None]) -> None:
        self._home, self._warn = destination.home.resolve(), warn
        self._ledger = Ledger(named_folders(destination.joined or [self._home]))
        sole = None if destination.joined else self._home.name
        identity = remember_identity(self._home, destination.experiment)
        self._store = connect(destination, warn)
        self._runs = Runs(self._store, identity.experiment, identity.sweep_id, sole, KEY_TAG)
        self._means = Means(self._store, identity, sole)
        self._unsettled: set[str] = set()
        self._live: dict[CellId, _LiveCell] = {}
        self._due: OrderedDict[CellId, None] = OrderedDict()
        self._rows: dict[CellId, Columns] = {}
        self._files_failed = False

    @property
    def waiting(self) -> int:
        """The number of cells whose runs may be behind."""
        return len(self._due)

    def read(self, *, ended: bool) -> None:
        """Find the cells to write, and write the means. Once `ended`, no cell is waited for."""
        ledger, earlier_names, unsettled = self._ledger, self._ledger.names, self._unsettled
        changed = ledger.refresh()
        self._unsettled = set() if ended else ledger.unsettled
        for cell in self._live.keys() & ledger.board.runs.keys():
            if ledger.board.runs[cell].status != "error":
                del self._live[cell]
        if ended or ledger.names != earlier_names:
            changed = set(ledger.board.problems)
        for problem in sorted((changed | (unsettled - self._unsettled)) & {*ledger.board.problems}):
            self._due |= dict.fromkeys(ledger.board.problems[problem].runs)
        if changed or ended or ledger.names != earlier_names:
            self._close_runs_without_rows(ended)
            self._write_overview(exactly=not self._unsettled)

    def write_next(self) -> bool:
        """Bring the next cell's run up to date, and return whether its row was written now."""
        cell, written = next(iter(self._due)), False
        if (run := self._ledger.board.runs.get(cell)) is not None:
            tracked = self._run_for(cell, run)
            if tracked is not None and _is_complete(tracked, run):
                self._update_run(cell, run, tracked)
            elif not any(_is_complete(deleted, run) for deleted in self._runs.binned.get(cell, ())):
                written = self._write_run(cell, run, tracked)
        del self._due[cell]
        return written

    def note(self, news: LivePoints) -> None:
        """Keep what a running cell has found until `write_live`."""
        live = self._live.get(cell := CellId(self._home.name, news.cell["key"]))
        if news.points and (live is None or news.points[0].seconds < live.seconds):
            began = news.at - news.points[-1].seconds
            live = self._live[cell] = _LiveCell(news.cell, began, written_at=began)
        if live is not None:
            live.points += news.points
            live.heard_at = news.at
            live.seconds = news.points[-1].seconds if news.points else live.seconds

    def write_live(self) -> None:
        """Extend the live curves. They have names of their own, since an attempt may be lost."""
        for cell, live in self._live.items():
            if live.points and live.heard_at >= live.written_at + LIVE_SECONDS:
                began_ms = metrics.milliseconds(live.began)
                if tracked := self._live_run(cell, live.columns, began_ms):
                    points = metrics.live_curves(live.points, began_ms - tracked.start_ms)
                    self._runs.log(tracked, points, params=names.parameters(live.columns))
                live.points, live.written_at = [], live.heard_at

    def write_summary(self) -> None:
        """Give the folder's report, if there is one, to the sweep's summary run."""
        page, cell = self._home / "report" / "index.html", CellId(self._home.name, SUMMARY_KEY)
        if not page.is_file():
            return
        made_ms = page.stat().st_mtime_ns // 1_000_000
        tags = {"kind": "summary", names.NAME_TAG: names.shortened(f"summary of {cell.sweep}")}
        earlier = self._runs.by_cell[cell]
        tracked = earlier[0] if earlier else self._runs.create(cell, made_ms, tags)
        if tracked.tags.get(ROW_TAG) != str(made_ms) or _lacks_files(tracked):
            self._attach(tracked, partial(self._store.log_folder, tracked.run_id, page.parent))
            self._runs.set_status(tracked, "FINISHED", 0.0)
            self._runs.log(tracked, tags={ROW_TAG: str(made_ms)})

    def _run_for(self, cell: CellId, run: Run) -> TrackedRun | None:
        """Return the cell's run that has this row or can take it, and outdate any other."""
        of_cell = self._runs.by_cell[cell]
        fitting = [tracked for tracked in of_cell if _has_row(tracked, run) or tracked.is_blank]
        chosen = max(fitting, key=lambda tracked: _has_row(tracked, run), default=None)
        for tracked in of_cell:
            if tracked is not chosen:
                self._runs.outdate(tracked)
        return chosen

    def _write_run(self, cell: CellId, run: Run, tracked: TrackedRun | None) -> bool:
        if (row := self._take_row(cell)) is None:
            return False
        tags = self._tags(cell, row) | {ROW_TAG: _attempt_of(run)}
        if tracked is None:
            start_ms = metrics.milliseconds(run.started_at.timestamp())
            tracked = self._runs.create(cell, start_ms, tags | stamped(self._labels(cell, run)))
        else:
            self._runs.log(tracked, tags=tags)
            self._runs.relabel(tracked, self._labels(cell, run))
        points = []
        if run.status != "error" and metrics.SECONDS not in tracked.latest:
            points = [*metrics.facts(row, run, self._ledger.board.problems[run.problem].published)]
            tracked.latest |= {point.name: point for point in points}
        points += self._additions(cell, run, tracked)
        self._runs.log(tracked, points, params=names.parameters(row))
        self._attach_plan(tracked, row)
        self._runs.set_status(tracked, _status_of(run), run.seconds)
        return True

    def _update_run(self, cell: CellId, run: Run, tracked: TrackedRun) -> None:
        self._runs.relabel(tracked, self._labels(cell, run))
        self._runs.log(tracked, self._additions(cell, run, tracked))
        if _lacks_files(tracked) and not self._files_failed and (row := self._take_row(cell)):
            self._attach_plan(tracked, row)

    def _additions(self, cell: CellId, run: Run, tracked: TrackedRun) -> list[Point]:
        """Return what a run lacks of all that depends on other runs.

        Its gap curve waits for the problem's planned cells, so that their curves compare.
        """
        if run.status == "error":
            return []
        figures = metrics.figures(self._ledger.board.problems[run.problem], cell)
        points, best = [*metrics.changes(figures, tracked.latest)], figures[metrics.BEST_KNOWN]
        if best and run.problem not in self._unsettled and metrics.PRIMAL_GAP not in tracked.latest:
            points += metrics.gap_curve(run.curve.gaps(best))
            points += metrics.points({metrics.REFERENCE: best})
        return points

    def _labels(self, cell: CellId, run: Run) -> dict[str, str]:
        fault = self._ledger.board.problems[run.problem].wrong.get(cell)
        outcome = {"status": "wrong" if fault else run.status, "reason": fault or run.reason}
        return self._ledger.names.labels(run.solver, run.problem, run.seed) | names.texts(outcome)

    def _tags(self, cell: CellId, columns: Columns) -> dict[str, str]:
        variant = self._ledger.variant(cell.sweep, columns["instance_digest"])
        return names.row_tags(columns) | {"variant": variant}

    def _take_row(self, cell: CellId) -> Columns | None:
        """Return a cell's row, having read it together with those of the cells that come next."""
        runs = self._ledger.board.runs
        if cell not in self._rows or self._rows[cell]["started_at"] != runs[cell].started_at:
            coming = islice((each for each in self._due if each in runs), _ROWS_AT_ONCE)
            self._rows = self._ledger.whole_rows(list(coming))
        return self._rows.pop(cell, None)

    def _live_run(self, cell: CellId, columns: Columns, began_ms: int) -> TrackedRun | None:
        """Return the run for a running cell's points. A trial has none until it ends."""
        tracked = next((each for each in self._runs.by_cell[cell] if each.is_blank), None)
        if cell in self._ledger.awaited:
            labels = self._ledger.names.labels(*self._ledger.awaited[cell], columns["seed"])
            labels["status"] = "running"
            if tracked is None:
                tags = self._tags(cell, columns) | stamped(labels)
                return self._runs.create(cell, began_ms, tags)
            self._runs.relabel(tracked, labels)
            if tracked.status != "RUNNING":
                self._runs.log(tracked, tags={"status": "running", ROW_TAG: ""})
                self._runs.set_status(tracked, "RUNNING")
        return tracked

    def _close_runs_without_rows(self, ended: bool) -> None:
        """Outdate the runs whose rows no longer count, and end those of interrupted cells."""
        awaited = self._ledger.awaited
        for cell in self._runs.by_cell.keys() - self._ledger.board.runs.keys():
            for tracked in self._runs.by_cell[cell] if cell.key != SUMMARY_KEY else ():
                if tracked.tags.get(ROW_TAG) or not (tracked.is_blank and cell in awaited):
                    self._runs.outdate(tracked)
                elif ended and tracked.status == "RUNNING":
                    self._runs.log(tracked, tags={"status": "interrupted"})
                    self._runs.set_status(tracked, "KILLED")

    def _write_overview(self, *, exactly: bool) -> None:
        """Write the views and the means. A store that refuses them still gets its runs."""
        named = self._ledger.names
        problems = {key: " ".join(name) for key, name in named.problems.items()}
        # An older server takes only shorter tags.
        with self._unless_refused("the saved views", "INVALID_PARAMETER_VALUE"):
            self._runs.save_views(views.run_views(problems))
        with self._unless_refused("the means"):
            self._means.write(self._ledger.board, named, exactly=exactly)

    @contextmanager
    def _unless_refused(self, what: str, *codes: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._warn(f"the store refuses {what}", error)
        except MlflowException as error:
            if error.error_code not in ("PERMISSION_DENIED", *codes):
                raise
            self._warn(f"the store refuses {what}", error)

    def _attach_plan(self, tracked: TrackedRun, row: Columns) -> None:
        if row["routes"]:
            plan = to_json({name: value for name, value in row.items() if name != "curve"})
            self._attach(tracked, partial(self._store.log_text, tracked.run_id, "plan.json", plan))

    def _attach(self, tracked: TrackedRun, upload: Callable[[], None]) -> None:
        """Upload a run's files. After one failure, runs go without them until the next sync."""
        try:
            if not self._files_failed:
                upload()
        except Exception as error:  # Each kind of artifact store has errors of its own.
            self._files_failed = True
            self._warn("the runs lack their files until a later `rhvrp sync`", error)
        if self._files_failed != _lacks_files(tracked):
            self._runs.log(tracked, tags={FILES_TAG: "lacking" if self._files_failed else "stored"})


def _attempt_of(run: Run) -> str:
    return f"{run.status} {metrics.milliseconds(run.started_at.timestamp())}"


def _status_of(run: Run) -> str:
    return "FAILED" if run.status == "error" else "FINISHED"


def _has_row(tracked: TrackedRun, run: Run) -> bool:
    return tracked.tags.get(ROW_TAG, "").split()[:2] == _attempt_of(run).split()


def _is_complete(tracked: TrackedRun, run: Run) -> bool:
    return _has_row(tracked, run) and tracked.status == _status_of(run)


def _lacks_files(tracked: TrackedRun) -> bool:
    return tracked.tags.get(FILES_TAG) == "lacking"
