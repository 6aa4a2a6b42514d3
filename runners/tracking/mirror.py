"""Makes MLflow agree with a sweep's Parquet rows. Every step can be repeated without harm."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from rhvrp.analysis.published import Columns
from rhvrp.analysis.variants import variant_of
from rhvrp.model.result import refutes
from rhvrp.results import Sweep, to_json
from rhvrp.runners.tracking import records
from rhvrp.runners.tracking.destination import Destination
from rhvrp.runners.tracking.live import LiveCurves
from rhvrp.runners.tracking.records import DONE_TAG
from rhvrp.runners.tracking.runs import Runs, TrackedRun

SUMMARY_KEY = "summary"

_OVERVIEW = ("key", "problem", "kind", "status", "started_at", "cost", "lower_bound", "seconds")


class _SearchEnd(NamedTuple):
    cost: float | None
    step: int


class Mirror:
    """One connection to a tracking store. After an exception, make a new one."""

    def __init__(
        self, destination: Destination, sweep_dir: Path, tell: Callable[..., None]
    ) -> None:
        self._sweep_dir = sweep_dir
        self._tell = tell
        self._runs = Runs(destination, sweep_dir)
        self._variant = cache(lambda digest: variant_of(Sweep(sweep_dir).instance(digest)))
        self._bounds: dict[str, set[float]] = defaultdict(set)
        self._best_costs: dict[str, float] = {}
        self._searches: dict[str, dict[str, _SearchEnd]] = defaultdict(dict)
        self.live = LiveCurves(self._runs, self._tags)
        tell(experiment_id=self._runs.experiment_id)

    def write(self, row: Columns) -> None:
        """Make the row's run, and pass a new bound on to the searches of its problem."""
        self._note(row)
        if not self._has(row):
            self._write_run(row)
        self._share_bound(row["problem"])

    def catch_up(self) -> None:
        """Write whatever the store has and MLflow lacks."""
        sweep = Sweep(self._sweep_dir)
        overview = sweep.rows(_OVERVIEW).to_pylist()
        for row in overview:
            self._note(row)
        if lacking := {row["key"] for row in overview if not self._has(row)}:
            rows = sweep.rows()
            wanted = rows.filter([key in lacking for key in rows["key"].to_pylist()])
            for index in range(len(wanted)):
                self._tell(waiting=len(wanted) - index)
                self.write(wanted.slice(index, 1).to_pylist()[0])
        for problem in self._bounds:
            self._share_bound(problem)

    def drop_unfinished(self) -> None:
        """Remove the live runs of cells that never got a row."""
        for key in [key for key, run in self._runs.by_key.items() if run.done is None]:
            self._runs.remove(key)

    def write_summary(self) -> None:
        """A run that holds the folder's report, if there is one."""
        page = self._sweep_dir / "report" / "index.html"
        if not page.is_file():
            return
        made_ms = page.stat().st_mtime_ns // 1_000_000
        earlier = self._runs.by_key.get(SUMMARY_KEY)
        if earlier is None or earlier.done != str(made_ms):
            name = f"summary of {self._sweep_dir.name}"
            tags = {"kind": "summary", DONE_TAG: str(made_ms)}
            run = self._runs.start(SUMMARY_KEY, name, made_ms, tags)
            self._runs.client.log_artifacts(run.run_id, str(page.parent))
            self._runs.finish(run, str(made_ms), made_ms, failed=False)

    def _has(self, row: Columns) -> bool:
        run = self._runs.by_key.get(row["key"])
        return run is not None and run.done == records.fingerprint(row)

    def _note(self, row: Columns) -> None:
        problem, bound = row["problem"], row["lower_bound"]
        if bound is not None:
            self._bounds[problem].add(float(bound))
        if row["cost"] is not None:
            self._best_costs[problem] = min(row["cost"], self._best_costs.get(problem, math.inf))
        if row["kind"] == "search" and row["status"] != "error":
            step = records.step_of(row["seconds"])
            self._searches[problem][row["key"]] = _SearchEnd(row["cost"], step)

    def _tags(self, row: Columns) -> dict[str, str]:
        return records.tags(row) | {"variant": self._variant(row["instance_digest"])}

    def _write_run(self, row: Columns) -> None:
        fingerprint = records.fingerprint(row)
        tags = self._tags(row) | {DONE_TAG: fingerprint}
        if live := self.live.conclude(row):
            run, logged = live
        else:
            start_ms = records.step_of(row["started_at"].timestamp())
            run = self._runs.start(row["key"], records.run_name(row), start_ms, tags)
            logged, tags = -1, {}
        points = records.curve_metrics(row, records.curve_of(row), logged)
        last = max([records.step_of(row["seconds"]), logged + 1, *(p.step + 1 for p in points)])
        points += records.final_metrics(row, last)
        self._runs.log(run, points, records.parameters(row), tags)
        run.lower_bound = row["lower_bound"]
        self._attach_plan(run, row)
        self._runs.finish(run, fingerprint, run.start_ms + last, failed=row["status"] == "error")
        self._tell(wrote=1)

    def _attach_plan(self, run: TrackedRun, row: Columns) -> None:
        if row["routes"]:
            plan = {name: value for name, value in row.items() if name != "curve"}
            self._runs.client.log_text(run.run_id, to_json(plan), "plan.json")

    def _share_bound(self, problem: str) -> None:
        """A user's method may state a wrong bound. One that a plan refutes stays in its own run."""
        best, bounds = self._best_costs.get(problem), self._bounds.get(problem, ())
        bound = max((bound for bound in bounds if not refutes(best, bound)), default=None)
        for key, search in self._searches[problem].items():
            run = self._runs.by_key.get(key)
            if bound is not None and run is not None and run.done and run.lower_bound != bound:
                # Among points of one step MLflow shows the latest, so this one is dated now.
                points = records.bound_metrics(search.cost, bound, search.step)
                self._runs.log(run, points, at_ms=records.step_of(time.time()))
                run.lower_bound = bound
                self._tell()
