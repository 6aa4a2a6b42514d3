"""One sweep's runs in an MLflow experiment, at most one per key."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run, RunTag

from rhvrp.errors import InputError
from rhvrp.runners.tracking import local_store
from rhvrp.runners.tracking.destination import Destination, remember_identity
from rhvrp.runners.tracking.records import DONE_TAG, KEY_TAG, SWEEP_TAG, Point
from rhvrp.runners.tracking.view import EXPERIMENT_TAGS

_BATCH = 800  # a server takes 1,000 entries at once, parameters and tags included


@dataclass(slots=True)
class TrackedRun:
    """A run. `done` is the fingerprint of its row, once all of that row is written."""

    run_id: str
    start_ms: int
    done: str | None = None
    lower_bound: float | None = None


class Runs:
    """Opening reads which runs exist, and enters the folder of a sweep with its own store."""

    def __init__(self, destination: Destination, sweep_dir: Path) -> None:
        self._local = destination.uri is None
        self._identity = remember_identity(sweep_dir, destination.experiment)
        self._sweep_name = sweep_dir.name
        if self._local:
            os.chdir(sweep_dir)
            local_store.prepare()
        self.client = MlflowClient(destination.uri or local_store.URI)
        self.experiment_id = self._open_experiment(self._identity.experiment)
        self.by_key: dict[str, TrackedRun] = {}
        self._read_index()

    def start(self, key: str, name: str, start_ms: int, tags: Mapping[str, str]) -> TrackedRun:
        """A new run in place of the key's earlier one, since metrics cannot be taken back."""
        self.remove(key)
        own = {KEY_TAG: key, SWEEP_TAG: self._identity.sweep_id, "sweep": self._sweep_name}
        run = self.client.create_run(self.experiment_id, start_ms, {**tags, **own}, name)
        self.by_key[key] = TrackedRun(run.info.run_id, start_ms)
        return self.by_key[key]

    def log(
        self,
        run: TrackedRun,
        points: Sequence[Point],
        params: Mapping[str, str] | None = None,
        tags: Mapping[str, str] | None = None,
        at_ms: int | None = None,
    ) -> None:
        """Write in as few requests as possible. Points are dated by their step, or `at_ms`."""
        metrics = [Metric(p.name, p.value, at_ms or run.start_ms + p.step, p.step) for p in points]
        while len(metrics) > _BATCH:
            self.client.log_batch(run.run_id, metrics[:_BATCH], synchronous=True)
            del metrics[:_BATCH]
        self.client.log_batch(
            run.run_id,
            metrics,
            [Param(*item) for item in (params or {}).items()],
            [RunTag(*item) for item in (tags or {}).items()],
            synchronous=True,
        )

    def finish(self, run: TrackedRun, fingerprint: str, end_ms: int, *, failed: bool) -> None:
        """End the run. Until then it counts as partial, and the next writer replaces it."""
        self.client.set_terminated(run.run_id, "FAILED" if failed else "FINISHED", end_ms)
        run.done = fingerprint

    def remove(self, key: str) -> None:
        if run := self.by_key.pop(key, None):
            self._delete(run.run_id)

    def _delete(self, run_id: str) -> None:
        self.client.delete_run(run_id)
        # A deleted run only moves to MLflow's bin. The call behind `mlflow gc` empties it.
        purge = getattr(self.client._tracking_client.store, "_hard_delete_run", None)
        if self._local and purge is not None:
            purge(run_id)
            shutil.rmtree(Path(local_store.ARTIFACTS) / run_id, ignore_errors=True)

    def _open_experiment(self, name: str) -> str:
        experiment = self.client.get_experiment_by_name(name)
        if experiment is None:
            location = local_store.artifact_root() if self._local else None
            return self.client.create_experiment(name, location, EXPERIMENT_TAGS)
        if experiment.lifecycle_stage != "active":
            raise InputError(f'the experiment "{name}" is deleted. Restore it, or name another')
        return str(experiment.experiment_id)

    def _read_index(self) -> None:
        surplus = []
        for found in self._search():
            ended = found.info.status in ("FINISHED", "FAILED")
            run = TrackedRun(
                found.info.run_id,
                found.info.start_time,
                found.data.tags.get(DONE_TAG) if ended else None,
                found.data.metrics.get("lower_bound"),
            )
            key = found.data.tags.get(KEY_TAG)
            if key is not None and (
                run.done is None or self.by_key.setdefault(key, run) is not run
            ):
                surplus.append(run.run_id)
        for run_id in surplus:
            self._delete(run_id)

    def _search(self) -> Iterator[Run]:
        own = "" if self._local else f"tags.`{SWEEP_TAG}` = '{self._identity.sweep_id}'"
        token = None
        while True:
            page = self.client.search_runs([self.experiment_id], own, page_token=token)
            yield from page
            if not (token := page.token):
                return
