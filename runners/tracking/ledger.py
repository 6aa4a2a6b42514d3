"""What the writer knows of the sweeps: their scoreboard, their planned cells and their names."""

from collections.abc import Collection, Mapping
from datetime import UTC, datetime
from pathlib import Path

from rhvrp.analysis.published import Columns
from rhvrp.analysis.scoreboard import CellId, Scoreboard
from rhvrp.analysis.solvers import Solver
from rhvrp.analysis.variants import variant_of
from rhvrp.results import Cell, Problem, Sweep
from rhvrp.results.files import parquet_files
from rhvrp.results.sweep import PLANNED, has_key
from rhvrp.runners.tracking.names import Names


class Ledger:
    """The sweeps' folders as they were at the last `refresh`.

    Attributes:
        awaited: the solver and the problem of each planned cell that has no row yet.
        unsettled: the problems of those cells, and of the failed ones that may yet be tried again.
    """

    def __init__(self, folders: Mapping[str, Path]) -> None:
        self.board, self.names = Scoreboard(), Names({}, {}, {})
        self.awaited: dict[CellId, tuple[Solver, str]] = {}
        self.unsettled: set[str] = set()
        self._folders, self._opened = folders, datetime.now(UTC)
        self._files: dict[Path, object] = {}
        self._planned: dict[str, dict[CellId, tuple[Solver, str]]] = {}
        self._problems: dict[str, Problem] = {}
        self._variants: dict[str, str] = {}

    def refresh(self) -> set[str]:
        """Read what is new in the folders, and return the problems whose runs have changed."""
        changed, earlier = set[str](), dict(self._files)
        for name, folder in self._folders.items():
            plan = folder / PLANNED
            if self._is_new(plan, plan.exists() and plan.stat().st_mtime_ns):
                self._read_plan(name, Sweep(folder))
            if self._is_new(folder, (self._files[plan], parquet_files(folder / "runs"))):
                changed |= self.board.refresh(name, Sweep(folder))
        if self._files != earlier:
            self._survey()
        return changed

    def whole_rows(self, cells: Collection[CellId]) -> dict[CellId, Columns]:
        """Return the rows that the scoreboard has of these cells, unless they have gone since."""
        rows = {}
        for name in {cell.sweep for cell in cells}:
            sweep, keys = Sweep(self._folders[name]), [c.key for c in cells if c.sweep == name]
            index = sweep.rows(["key", "started_at", "instance"]).filter(has_key(keys))
            for row in (row for table in sweep.whole_rows(index) for row in table.to_pylist()):
                if (
                    row["started_at"]
                    == self.board.runs[cell := CellId(name, row["key"])].started_at
                ):
                    rows[cell] = row
        return rows

    def variant(self, sweep: str, digest: str) -> str:
        """Return the variant of a sweep's instance, such as FSMF."""
        if digest not in self._variants:
            self._variants[digest] = variant_of(Sweep(self._folders[sweep]).instance(digest))
        return self._variants[digest]

    def _is_new(self, path: Path, state: object) -> bool:
        earlier, self._files[path] = self._files.get(path), state
        return state != earlier

    def _read_plan(self, name: str, sweep: Sweep) -> None:
        self._planned[name] = {}
        for cell in (cell for batch in sweep.planned.to_batches(500) for cell in batch.to_pylist()):
            self._planned[name][CellId(name, cell["key"])] = Solver.of(name, cell), cell["problem"]
            if cell["problem"] not in self._problems:
                self._problems[cell["problem"]] = Cell.of(cell).problem

    def _survey(self) -> None:
        planned = {cell: what for cells in self._planned.values() for cell, what in cells.items()}
        self.awaited = {cell: what for cell, what in planned.items() if cell not in self.board.runs}
        self.unsettled = {problem for _, problem in self.awaited.values()} | {
            run.problem
            for cell, run in self.board.runs.items()
            if run.status == "error" and cell in planned and run.started_at < self._opened
        }
        runs = self.board.runs.values()
        solvers = {run.solver for run in runs if not run.is_trial}
        solvers |= {solver for solver, _ in self.awaited.values()}
        problems = {key: p.definition for key, p in self.board.problems.items() if p.runs}
        problems |= {key: self._problems[key] for _, key in self.awaited.values()}
        self.names = Names.of(solvers, {run.solver for run in runs if run.is_trial}, problems)
