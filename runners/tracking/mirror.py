"""Making MLflow agree with the sweeps' Parquet rows.

A cell's run is written once, and is never deleted. Only its labels and figures change afterwards.
Labels are its name and other changeable tags, and figures are numbers that depend on other runs.
Every step can be repeated without harm, so the writer may die at any moment. Here `run` is a row as
the scoreboard has it, and `tracked` is its run in MLflow.
"""

from collections import OrderedDict
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from pathlib import Path

from mlflow.exceptions import MlflowException

from rhvrp.analysis.published import Columns, variant_of
from rhvrp.analysis.scoreboard import CellId, Run, Scoreboard
from rhvrp.analysis.solvers import Solver
from rhvrp.errors import InputError
from rhvrp.formats.plans.plan_file import splits_cost
from rhvrp.model import CurvePoint
from rhvrp.results import Cell, Problem, Sweep, to_json
from rhvrp.results.schema import parquet_files
from rhvrp.results.sweep import PLANNED_FILE, has_key, named_folders
from rhvrp.runners.tracking import metrics, names, views
from rhvrp.runners.tracking.connection import connect
from rhvrp.runners.tracking.destination import Destination, remember_identity
from rhvrp.runners.tracking.means import MeanRuns
from rhvrp.runners.tracking.metrics import Point
from rhvrp.runners.tracking.names import Names
from rhvrp.runners.tracking.runs import (
    FILES_TAG,
    KEY_TAG,
    ROW_TAG,
    ExperimentRuns,
    TrackedRun,
    with_label_hashes,
)
from rhvrp.runners.tracking.tracker import LivePoints

_SUMMARY_KEY = "summary"  # The run that holds the report has this in place of a row's key.
_ROWS_AT_ONCE = 1000

_LIVE_SECONDS = 3.0
"""The time between two writes of a running cell. A shorter cell is written only at its end."""


class Mirror:
    """The copy of some sweeps' rows in one tracking store. After an exception, make a new one.

    `warn` takes a sentence on a fault that does not stop the runs, and any error behind it.
    """

    def __init__(self, destination: Destination, warn: Callable[..., None]) -> None:
        self._home, self._warn = destination.home.resolve(), warn
        self._index = RowIndex(named_folders(destination.joined or [self._home]))
        only_sweep = None if destination.joined else self._home.name
        identity = remember_identity(self._home, destination.experiment)
        self._store = connect(destination, warn)
        self._runs = ExperimentRuns(self._store, identity, only_sweep, KEY_TAG)
        self._means = MeanRuns(self._store, identity, only_sweep)
        self._incomplete_problems: set[str] = set()
        self._live: dict[CellId, _LiveCell] = {}
        self._due_cells: OrderedDict[CellId, None] = OrderedDict()  # A queue without repeats.
        self._prefetched_rows: dict[CellId, Columns] = {}
        self._files_failed = False

    @property
    def waiting(self) -> int:
        """Return the number of cells whose runs may be out of date."""
        return len(self._due_cells)

    def read_rows(self, *, ended: bool) -> None:
        """Read the new rows, queue the cells whose runs they affect, and write the means.

        Once the sweep has `ended`, all cells are queued, and no gap curve waits for missing cells.
        """
        index, earlier_names = self._index, self._index.names
        changed_problems = index.refresh()
        affects_all = ended or index.names != earlier_names
        incomplete = set() if ended else index.incomplete_problems
        completed_problems = self._incomplete_problems - incomplete
        self._incomplete_problems = incomplete
        for cell in self._live.keys() & index.board.runs.keys():
            if index.board.runs[cell].status != "error":
                del self._live[cell]
        problems = set(index.board.problems)
        if not affects_all:
            problems &= changed_problems | completed_problems
        for problem in sorted(problems):
            self._due_cells |= dict.fromkeys(index.board.problems[problem].runs)
        if affects_all or changed_problems:
            self._close_runs_without_rows(ended)
            self._write_overview(exactly=not incomplete)

    def write_next_run(self) -> bool:
        """Bring the next cell's run up to date, and return whether its row was written now."""
        cell, written = next(iter(self._due_cells)), False
        if (run := self._index.board.runs.get(cell)) is not None:
            tracked = self._choose_run(cell, run)
            is_deleted = any(_is_complete(each, run) for each in self._runs.deleted.get(cell, ()))
            if tracked is not None and _is_complete(tracked, run):
                self._update_run(cell, run, tracked)
            elif not is_deleted:
                written = self._write_run(cell, run, tracked)
        del self._due_cells[cell]
        return written

    def add_live_points(self, update: LivePoints) -> None:
        """Keep the new points of a running cell for `write_live_curves`."""
        live = self._live.get(cell := CellId(self._home.name, update.cell["key"]))
        if update.points and (live is None or update.points[0].seconds < live.seconds):
            began_at = update.at - update.points[-1].seconds
            live = self._live[cell] = _LiveCell(update.cell, began_at, written_at=began_at)
        if live is not None:
            live.points += update.points
            live.heard_at = update.at
            if update.points:
                live.seconds = update.points[-1].seconds

    def write_live_curves(self) -> None:
        """Extend the running cells' curves. These are separate metrics, as the attempt may fail."""
        for cell, live in self._live.items():
            if live.points and live.heard_at >= live.written_at + _LIVE_SECONDS:
                began_ms = metrics.milliseconds(live.began_at)
                if tracked := self._live_run(cell, live.columns, began_ms):
                    points = metrics.live_curves(live.points, began_ms - tracked.start_ms)
                    self._runs.log(tracked, points, params=names.parameters(live.columns))
                live.points, live.written_at = [], live.heard_at

    def write_summary(self) -> None:
        """Give the folder's report, if there is one, to the sweep's summary run."""
        page, cell = self._home / "report" / "index.html", CellId(self._home.name, _SUMMARY_KEY)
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

    def _choose_run(self, cell: CellId, run: Run) -> TrackedRun | None:
        """Return the cell's run that has this row or no result yet. Mark any other as outdated."""
        of_cell = self._runs.by_cell[cell]
        fitting = [tracked for tracked in of_cell if _has_row(tracked, run) or tracked.is_blank]
        chosen = max(fitting, key=lambda tracked: _has_row(tracked, run), default=None)
        for tracked in of_cell:
            if tracked is not chosen:
                self._runs.mark_outdated(tracked)
        return chosen

    def _write_run(self, cell: CellId, run: Run, tracked: TrackedRun | None) -> bool:
        """Write a row to a new or unfinished run. Return False if the row has gone since."""
        if (row := self._take_row(cell)) is None:
            return False
        tags = self._index.fixed_tags(cell.sweep, row) | {ROW_TAG: _row_tag(run)}
        labels = self._labels(cell, run)
        if tracked is None:
            start_ms = metrics.milliseconds(run.started_at.timestamp())
            tracked = self._runs.create(cell, start_ms, tags | with_label_hashes(labels))
        else:
            self._runs.log(tracked, tags=tags)
            self._runs.relabel(tracked, labels)
        points = []
        if run.status != "error" and metrics.SECONDS not in tracked.latest:
            published = self._index.board.problems[run.problem].published
            _, is_split = self._index.traits(cell.sweep, row["instance_digest"])
            points = list(metrics.fixed_points(row, run, published, with_cost_parts=is_split))
            # A figure named like one of these curves must be logged after that curve's last step.
            tracked.latest |= {point.name: point for point in points}
        points += self._comparison_points(cell, run, tracked)
        self._runs.log(tracked, points, params=names.parameters(row))
        self._attach_plan(tracked, row)
        # The status is last, since it marks the run as complete.
        self._runs.set_status(tracked, _status_of(run), run.seconds)
        return True

    def _update_run(self, cell: CellId, run: Run, tracked: TrackedRun) -> None:
        self._runs.relabel(tracked, self._labels(cell, run))
        self._runs.log(tracked, self._comparison_points(cell, run, tracked))
        if _lacks_files(tracked) and not self._files_failed and (row := self._take_row(cell)):
            self._attach_plan(tracked, row)

    def _comparison_points(self, cell: CellId, run: Run, tracked: TrackedRun) -> list[Point]:
        """Return the new or changed points of a run's metrics that depend on other runs.

        The gap curve waits for all planned cells of the problem, so that they share a reference.
        """
        if run.status == "error":
            return []
        figures = metrics.figures(self._index.board.problems[run.problem], cell)
        points = list(metrics.changed_points(figures, tracked.latest))
        best, must_wait = figures[metrics.BEST_KNOWN], run.problem in self._incomplete_problems
        if best and not must_wait and metrics.PRIMAL_GAP not in tracked.latest:
            points += metrics.gap_curve(run.curve.gaps(best))
            points += metrics.points({metrics.REFERENCE: best})
        return points

    def _labels(self, cell: CellId, run: Run) -> dict[str, str]:
        """Return a run's changeable tags. A row that fails verification has the status `wrong`."""
        fault = self._index.board.problems[run.problem].wrong.get(cell)
        outcome = {"status": "wrong" if fault else run.status, "reason": fault or run.reason}
        labels = self._index.names.labels(run.solver, run.problem, run.seed)
        return labels | names.as_texts(outcome)

    def _take_row(self, cell: CellId) -> Columns | None:
        """Return a cell's row, having read it together with those of the cells that come next."""
        runs = self._index.board.runs
        row = self._prefetched_rows.get(cell)
        if row is None or row["started_at"] != runs[cell].started_at:
            coming = islice((each for each in self._due_cells if each in runs), _ROWS_AT_ONCE)
            self._prefetched_rows = self._index.whole_rows(list(coming))
        return self._prefetched_rows.pop(cell, None)

    def _live_run(self, cell: CellId, columns: Columns, began_ms: int) -> TrackedRun | None:
        """Return the run for a running cell's points. A tuning's trial has none until it ends."""
        tracked = next((each for each in self._runs.by_cell[cell] if each.is_blank), None)
        if cell in self._index.pending:
            labels = self._index.names.labels(*self._index.pending[cell], columns["seed"])
            labels["status"] = "running"
            if tracked is None:
                tags = self._index.fixed_tags(cell.sweep, columns) | with_label_hashes(labels)
                return self._runs.create(cell, began_ms, tags)
            self._runs.relabel(tracked, labels)
            if tracked.status != "RUNNING":
                self._runs.log(tracked, tags={"status": "running", ROW_TAG: ""})
                self._runs.set_status(tracked, "RUNNING")
        return tracked

    def _close_runs_without_rows(self, ended: bool) -> None:
        """Mark runs whose rows no longer count as outdated, and end those of interrupted cells."""
        pending = self._index.pending
        for cell in self._runs.by_cell.keys() - self._index.board.runs.keys():
            if cell.key == _SUMMARY_KEY:
                continue
            for tracked in self._runs.by_cell[cell]:
                if tracked.tags.get(ROW_TAG) or not (tracked.is_blank and cell in pending):
                    self._runs.mark_outdated(tracked)
                elif ended and tracked.status == "RUNNING":
                    self._runs.log(tracked, tags={"status": "interrupted"})
                    self._runs.set_status(tracked, "KILLED")

    def _write_overview(self, *, exactly: bool) -> None:
        """Write the views and the means. A store that refuses them still gets its runs."""
        sweep_names = self._index.names
        problems = {key: " ".join(name) for key, name in sweep_names.problems.items()}
        # An older server takes only shorter tags.
        with self._warn_if_refused("the saved views", "INVALID_PARAMETER_VALUE"):
            self._runs.save_views(views.run_views(problems))
        with self._warn_if_refused("the means"):
            self._means.write(self._index.board, sweep_names, exactly=exactly)

    @contextmanager
    def _warn_if_refused(self, what: str, *codes: str) -> Iterator[None]:
        """Turn a lack of permission, or an error with one of these codes, into a warning."""
        try:
            yield
        except InputError as error:
            self._warn(f"the store refuses {what}", error)
        except MlflowException as error:
            if error.error_code not in ("PERMISSION_DENIED", *codes):
                raise
            self._warn(f"the store refuses {what}", error)

    def _attach_plan(self, tracked: TrackedRun, row: Columns) -> None:
        if row["cost"] is not None:
            plan = to_json({k: v for k, v in row.items() if k not in ("curve", "series")}).encode()
            self._attach(tracked, partial(self._store.log_file, tracked.run_id, "plan.json", plan))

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


@dataclass
class _LiveCell:
    """An attempt at a cell that is running.

    Attributes:
        began_at: the Unix time at which its solver's clock began.
        seconds: the solver's time at its latest point. An earlier point means a new attempt.
        points: the points of its curve that MLflow still lacks.
    """

    columns: Columns
    began_at: float
    written_at: float
    heard_at: float = 0.0
    seconds: float = 0.0
    points: list[CurvePoint] = field(default_factory=list)


class RowIndex:
    """The rows and planned cells of some sweeps' folders, as they were at the last `refresh`.

    Attributes:
        board: the rows, verified and compared by problem.
        names: the names and colours of the solvers and problems.
        pending: the solver and the problem of each planned cell that has no row yet.
        incomplete_problems: the problems of those cells, and of failed ones that may be retried.
    """

    def __init__(self, folders: Mapping[str, Path]) -> None:
        self.board, self.names = Scoreboard(), Names({}, {}, {})
        self.pending: dict[CellId, tuple[Solver, str]] = {}
        self.incomplete_problems: set[str] = set()
        self._folders, self._opened_at = folders, datetime.now(UTC)
        self._file_states: dict[Path, object] = {}
        self._planned: dict[CellId, tuple[Solver, str]] = {}
        self._problems: dict[str, Problem] = {}
        self._traits: dict[str, tuple[str, bool]] = {}

    def refresh(self) -> set[str]:
        """Read what is new in the folders, and return the problems whose runs have changed."""
        changed, earlier = set[str](), dict(self._file_states)
        for name, folder in self._folders.items():
            plan = folder / PLANNED_FILE
            if self._has_changed(plan, plan.exists() and plan.stat().st_mtime_ns):
                self._read_plan(name, Sweep(folder))
            if self._has_changed(folder, (self._file_states[plan], parquet_files(folder / "runs"))):
                changed |= self.board.refresh(name, Sweep(folder))
        if self._file_states != earlier:
            self._update_pending_and_names()
        return changed

    def whole_rows(self, cells: Collection[CellId]) -> dict[CellId, Columns]:
        """Return these cells' rows without their logs, except for rows that have gone since."""
        rows = {}
        for name in {cell.sweep for cell in cells}:
            sweep, keys = Sweep(self._folders[name]), [c.key for c in cells if c.sweep == name]
            index = sweep.rows(["key", "started_at", "instance"]).filter(has_key(keys))
            tables = sweep.whole_rows(index, also=["series"])
            for row in (row for table in tables for row in table.to_pylist()):
                cell = CellId(name, row["key"])
                if row["started_at"] == self.board.runs[cell].started_at:
                    rows[cell] = row
        return rows

    def fixed_tags(self, sweep: str, cell: Columns) -> dict[str, str]:
        """Return the tags of a sweep's row or planned cell that depend on no other run."""
        variant, _ = self.traits(sweep, cell["instance_digest"])
        return names.row_tags(cell) | {"variant": variant}

    def traits(self, sweep: str, digest: str) -> tuple[str, bool]:
        """Return the variant of a sweep's instance, and whether its costs are shown in parts."""
        if digest not in self._traits:
            instance = Sweep(self._folders[sweep]).instance(digest)
            self._traits[digest] = variant_of(instance), bool(instance and splits_cost(instance))
        return self._traits[digest]

    def _has_changed(self, path: Path, state: object) -> bool:
        """Record the state of a file or folder, and return whether it differs from the last."""
        earlier, self._file_states[path] = self._file_states.get(path), state
        return state != earlier

    def _read_plan(self, name: str, sweep: Sweep) -> None:
        self._planned = {cell: own for cell, own in self._planned.items() if cell.sweep != name}
        for cell in (cell for batch in sweep.planned.to_batches(500) for cell in batch.to_pylist()):
            self._planned[CellId(name, cell["key"])] = Solver.of(name, cell), cell["problem"]
            if cell["problem"] not in self._problems:
                self._problems[cell["problem"]] = Cell.of(cell).problem

    def _update_pending_and_names(self) -> None:
        planned = self._planned
        self.pending = {cell: planned[cell] for cell in planned if cell not in self.board.runs}
        # A cell that failed before this process began is one that the driver tries again.
        self.incomplete_problems = {problem for _, problem in self.pending.values()} | {
            run.problem
            for cell, run in self.board.runs.items()
            if run.status == "error" and cell in planned and run.started_at < self._opened_at
        }
        runs = self.board.runs.values()
        solvers = {run.solver for run in runs if not run.is_trial}
        solvers |= {solver for solver, _ in self.pending.values()}
        trials = {run.solver for run in runs if run.is_trial}
        problems = {key: p.definition for key, p in self.board.problems.items() if p.runs}
        problems |= {key: self._problems[key] for _, key in self.pending.values()}
        self.names = Names.of(solvers, trials, problems)


def _row_tag(run: Run) -> str:
    """Return the value of `ROW_TAG` for a row, which tells it from its cell's other attempts."""
    return f"{run.status} {metrics.milliseconds(run.started_at.timestamp())}"


def _status_of(run: Run) -> str:
    return "FAILED" if run.status == "error" else "FINISHED"


def _has_row(tracked: TrackedRun, run: Run) -> bool:
    """Return whether the run was made from this row. An older store's tag may have more words."""
    return tracked.tags.get(ROW_TAG, "").split()[:2] == _row_tag(run).split()


def _is_complete(tracked: TrackedRun, run: Run) -> bool:
    return _has_row(tracked, run) and tracked.status == _status_of(run)


def _lacks_files(tracked: TrackedRun) -> bool:
    return tracked.tags.get(FILES_TAG) == "lacking"
