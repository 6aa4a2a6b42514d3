"""Our runs in an MLflow experiment, at most one per slot."""

import tempfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from mlflow.entities import Metric, Param, Run, RunTag, ViewType

from rhvrp.errors import InputError
from rhvrp.runners.tracking import local_store, metrics, names
from rhvrp.runners.tracking.connection import Connection
from rhvrp.runners.tracking.ledger import Slot
from rhvrp.runners.tracking.metrics import Point

KEY_TAG, MEAN_TAG = "rhvrp.key", "rhvrp.mean_of"
"""The key of a run's slot: a row's own, or for a mean its solver's name."""

SWEEP_TAG = "rhvrp.sweep_id"
DONE_TAG = "rhvrp.row"
"""A fingerprint of what the run shows. It counts once the run has ended."""

LABELS_TAG = "rhvrp.labels"
"""A hash of each label that we gave it, by which a name or a colour of the user's is told."""

FILES_TAG = "rhvrp.files"
"""`lacking` while its artifacts could not be written."""

_BATCH = 800  # a server takes 1,000 entries at once, parameters and tags included
_PLAN = "plan.json"
_NOTE_TAG = "mlflow.note.content"
_KIND = {"mlflow.experimentKind": "custom_model_development"}  # not the pages for language models


@dataclass(slots=True)
class TrackedRun:
    """A run, with those of its tags and metrics that can fall behind."""

    run_id: str
    start_ms: int
    artifact_uri: str
    done: str | None = None
    labels: str | None = None
    best_known: float | None = None
    lower_bound: float | None = None
    lacks_files: bool = False


@dataclass
class Batch:
    """What one request adds to a run."""

    points: list[Point] = field(default_factory=list)
    params: Mapping[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)


def stamped(labels: Mapping[str, str]) -> dict[str, str]:
    return {**labels, LABELS_TAG: " ".join(_hashed(*label) for label in sorted(labels.items()))}


class Runs:
    """Opening makes the experiment if need be, and reads which runs it has.

    Args:
        sole_sweep: the name of the one sweep, whatever its runs call it; None among several.
        key_tag: the tag that holds a slot's key. A run without it is the user's.
    """

    def __init__(
        self,
        connection: Connection,
        experiment: str,
        sweep_id: str,
        sole_sweep: str | None,
        key_tag: str = KEY_TAG,
    ) -> None:
        self.client, self._artifacts, self._own = connection
        self._patiently = connection.patiently
        self._sweep_id, self._sole_sweep, self._key_tag = sweep_id, sole_sweep, key_tag
        self.by_slot: dict[Slot, TrackedRun] = {}
        self._files_in_reach = True
        self.binned: list[str] = []
        self._experiment_id, self._experiment_tags = self._patiently(lambda: self._open(experiment))
        self._read_index()

    def start(self, slot: Slot, start_ms: int, tags: Mapping[str, str]) -> TrackedRun:
        """A new run. The slot's earlier one stays until this one is finished."""
        own = {self._key_tag: slot.key, SWEEP_TAG: self._sweep_id, "sweep": slot.sweep}
        create = partial(self.client.create_run, self._experiment_id, start_ms, {**tags, **own})
        info = self._patiently(create).info
        return TrackedRun(info.run_id, start_ms, info.artifact_uri, labels=tags.get(LABELS_TAG))

    def log(self, run: TrackedRun, batch: Batch, at_ms: int | None = None) -> None:
        """Write in as few requests as possible. Points are dated by their step, or `at_ms`."""
        points = [Metric(n, v, at_ms or run.start_ms + step, step) for n, v, step in batch.points]
        while len(points) > _BATCH:
            self.client.log_batch(run.run_id, points[:_BATCH], synchronous=True)
            del points[:_BATCH]
        params = [Param(*item) for item in batch.params.items()]
        tags = [RunTag(*item) for item in batch.tags.items()]
        self.client.log_batch(run.run_id, points, params, tags, synchronous=True)
        values = {point.name: point.value for point in batch.points}
        run.labels = batch.tags.get(LABELS_TAG, run.labels)
        run.best_known = values.get(metrics.BEST_KNOWN, run.best_known)
        run.lower_bound = values.get(metrics.LOWER_BOUND, run.lower_bound)

    def log_plan(self, run: TrackedRun, text: str) -> None:
        """The client would first read the run back, which takes a seventh of a run's writing."""
        if self._own and run.artifact_uri.startswith("file:"):
            folder = local_store.path_of(run.artifact_uri)
            folder.mkdir(parents=True, exist_ok=True)
            (folder / _PLAN).write_text(text, encoding="utf-8")
        else:
            self.client.log_text(run.run_id, text, _PLAN)

    def finish(
        self, slot: Slot, run: TrackedRun, fingerprint: str, end_ms: int, *, failed: bool = False
    ) -> None:
        """End the run, in place of the slot's earlier one: metrics cannot be taken back.

        Until then it counts as partial, and the next writer deletes it.
        """
        earlier = self.by_slot.get(slot)
        handed_over = earlier is None or self._hand_over(earlier, run)
        self.client.set_terminated(run.run_id, "FAILED" if failed else "FINISHED", end_ms)
        run.done, self.by_slot[slot] = fingerprint, run
        if earlier is not None:
            self.delete(earlier.run_id, purge=handed_over)

    def delete(self, run_id: str, *, purge: bool = True) -> None:
        """Move the run to MLflow's bin. With `purge`, `empty_bin` may then remove it."""
        self.client.delete_run(run_id)
        self.binned += [run_id] * (purge and self._own)

    def delete_unfinished(self) -> None:
        """Those of cells that never got a row, and the twins that a repeated request makes."""
        for found in list(self._search("attributes.status = 'RUNNING'")):
            self.delete(found.info.run_id)

    def read_bin(self) -> None:
        if self._own:
            self.binned = [run.info.run_id for run in self._search(view=ViewType.DELETED_ONLY)]

    def empty_bin(self, keep: int = 0) -> None:
        """In a store of our own, remove what we deleted, but for the last few."""
        if count := max(0, len(self.binned) - keep):
            if not self.client.search_experiments(ViewType.DELETED_ONLY, max_results=1):
                local_store.purge(self.binned[:count])  # it would take deleted experiments too
            del self.binned[:count]

    def save_views(self, views: Mapping[str, str]) -> None:
        """One that a user has saved over, which MLflow marks with the time, is left alone."""
        for tag, view in views.items():
            if (saved := self._experiment_tags.get(tag, "")) != view and '"updatedAt"' not in saved:
                self.client.set_experiment_tag(self._experiment_id, tag, view)
                self._experiment_tags[tag] = view

    def _hand_over(self, old: TrackedRun, new: TrackedRun) -> bool:
        """Copy what a user added, but for metrics. Return whether that was all."""
        data = self.client.get_run(old.run_id).data
        tags = {name: value for name, value in data.tags.items() if _is_users(name, data.tags)}
        added = {k: v for k, v in data.params.items() if k not in names.PARAMS}
        params = {name: value for name, value in added.items() if not name.startswith("method.")}
        if tags or params:
            self.log(new, Batch(params=params, tags=tags))
        if data.tags.get("kind") in ("search", "bound") and self._files_in_reach:
            try:
                self._copy_added_files(old, new)
            except Exception:  # each kind of artifact store has errors of its own
                self._files_in_reach = False
        return self._files_in_reach and set(data.metrics) <= set(metrics.NAMES)

    def _copy_added_files(self, old: TrackedRun, new: TrackedRun) -> None:
        if added := {file.path for file in self.client.list_artifacts(old.run_id)} - {_PLAN}:
            with tempfile.TemporaryDirectory() as folder:
                for path in added:
                    self.client.download_artifacts(old.run_id, path, folder)
                self.client.log_artifacts(new.run_id, folder)

    def _open(self, name: str) -> tuple[str, dict[str, str]]:
        experiment = self.client.get_experiment_by_name(name)
        if experiment is None:
            return self.client.create_experiment(name, self._artifacts, _KIND), {}
        if experiment.lifecycle_stage != "active":
            raise InputError(f'the experiment "{name}" is deleted. Restore it, or name another')
        return str(experiment.experiment_id), dict(experiment.tags)

    def _read_index(self) -> None:
        surplus = []
        for found in self._search():
            tags, values = found.data.tags, found.data.metrics
            run = TrackedRun(
                found.info.run_id,
                found.info.start_time,
                found.info.artifact_uri,
                tags.get(DONE_TAG) if found.info.status in ("FINISHED", "FAILED") else None,
                tags.get(LABELS_TAG),
                values.get(metrics.BEST_KNOWN),
                values.get(metrics.LOWER_BOUND),
                tags.get(FILES_TAG) == "lacking",
            )
            slot = Slot(self._sole_sweep or tags.get("sweep", ""), tags[self._key_tag])
            if run.done is None or self.by_slot.setdefault(slot, run) is not run:
                surplus.append(run.run_id)
        for run_id in surplus:
            self.delete(run_id)

    def _search(self, *conditions: str, view: int = ViewType.ACTIVE_ONLY) -> Iterator[Run]:
        ours: Sequence[str] = [] if self._own else [f"tags.`{SWEEP_TAG}` = '{self._sweep_id}'"]
        query, token = " and ".join([*ours, *conditions]), None
        while True:
            page = self.client.search_runs([self._experiment_id], query, view, page_token=token)
            yield from (run for run in page if self._key_tag in run.data.tags)
            if not (token := page.token):
                return


def _hashed(tag: str, value: str) -> str:
    return f"{zlib.crc32(f'{tag}={value}'.encode(errors='replace')):08x}"


def _is_users(tag: str, tags: Mapping[str, str]) -> bool:
    if tag not in (names.NAME_TAG, names.COLOUR_TAG):
        return tag == _NOTE_TAG or not (tag in names.TAGS or tag.startswith(("rhvrp.", "mlflow.")))
    if tags.get("kind") not in ("search", "bound") or tags.get("problem") == "outdated":
        return False
    if LABELS_TAG in tags:
        return _hashed(tag, tags[tag]) not in tags[LABELS_TAG]
    # The first release gave no colours, and began a name like this.
    return not tags[tag].startswith(f"{tags.get('instance')} {tags.get('method')} ")
