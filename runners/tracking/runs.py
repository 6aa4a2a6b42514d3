"""One sweep's runs in an MLflow experiment. Nothing here needs the right to delete."""

import time
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from mlflow.entities import Metric, Param, Run, RunTag, ViewType

from rhvrp.analysis.scoreboard import CellId
from rhvrp.errors import InputError
from rhvrp.runners.tracking import metrics
from rhvrp.runners.tracking.connection import Connection
from rhvrp.runners.tracking.metrics import Point
from rhvrp.runners.tracking.names import COLOUR_TAG, NAME_TAG

KEY_TAG, MEAN_TAG = "rhvrp.key", "rhvrp.mean_of"
"""What a run stands for: a row's key, or the name of the solver whose mean it is."""

SWEEP_TAG = "rhvrp.sweep_id"
ROW_TAG = "rhvrp.row"
"""The status and the start of the run's row, which tell it from another attempt at its cell."""

LABELS_TAG = "rhvrp.labels"
"""A hash of each label that we gave a run, which tells our name and colour from the user's."""

FILES_TAG = "rhvrp.files"
"""It is `lacking` while a run's artifacts could not be written."""

OUTDATED = "outdated"

_KEPT_TAGS = (ROW_TAG, LABELS_TAG, FILES_TAG, "kind")
_KIND = {"mlflow.experimentKind": "custom_model_development"}  # Not the pages for language models.


@dataclass(slots=True)
class TrackedRun:
    """What the store has of a run: its state, a few tags, and each metric's latest point."""

    run_id: str
    start_ms: int
    status: str
    has_params: bool
    tags: dict[str, str]
    latest: dict[str, Point]

    @classmethod
    def of(cls, run: Run) -> "TrackedRun":
        """Keep the little that is needed of a run which MLflow returned."""
        info, data = run.info, run.data.to_proto()
        tags = {tag.key: tag.value for tag in data.tags if tag.key in _KEPT_TAGS}
        latest = {m.key: Point(m.key, m.value, m.step) for m in data.metrics}
        has_params = "method" in run.data.params
        return cls(info.run_id, info.start_time, info.status, has_params, tags, latest)

    @property
    def is_blank(self) -> bool:
        """Whether it holds no result, as after a failure, so that any attempt may complete it."""
        return self.latest.keys().isdisjoint((metrics.SECONDS, metrics.COST, metrics.PROVEN_GAP))


class Runs:
    """Opening makes the experiment if need be, and reads which runs it has.

    Args:
        sole_sweep: the name of the one sweep, whatever its runs call it; None among several.
        key_tag: the tag that holds a run's key. A run without it is the user's.

    Attributes:
        binned: the cells' runs that are in MLflow's bin.
    """

    def __init__(
        self, store: Connection, name: str, sweep_id: str, sole_sweep: str | None, key_tag: str
    ) -> None:
        self.client, self._store = store.client, store
        self._sweep_id, self._key_tag = sweep_id, key_tag
        self._experiment_id, self._experiment_tags = store.patiently(lambda: self._open(name))
        self.by_cell: dict[CellId, list[TrackedRun]] = defaultdict(list)
        self.binned: dict[CellId, list[TrackedRun]] = defaultdict(list)
        for run in self._search(view=ViewType.ALL if key_tag == KEY_TAG else ViewType.ACTIVE_ONLY):
            cell = CellId(sole_sweep or run.data.tags.get("sweep", ""), run.data.tags[key_tag])
            place = self.by_cell if run.info.lifecycle_stage == "active" else self.binned
            place[cell].append(TrackedRun.of(run))

    def create(self, cell: CellId, start_ms: int, tags: Mapping[str, str]) -> TrackedRun:
        """Start a run, and only one, even if the server fails after it has made it."""
        tags = {**tags, self._key_tag: cell.key, SWEEP_TAG: self._sweep_id, "sweep": cell.sweep}
        known, tries = {run.run_id for run in self.by_cell[cell]}, iter([False])

        def request() -> Run:
            is_repeat = next(tries, True)
            for run in self._search(f"attributes.start_time = {start_ms}") if is_repeat else ():
                if run.data.tags[self._key_tag] == cell.key and run.info.run_id not in known:
                    return run
            return self.client.create_run(self._experiment_id, start_ms, tags)

        self.by_cell[cell].append(run := TrackedRun.of(self._store.patiently(request)))
        return run

    def log(
        self,
        run: TrackedRun,
        points: Iterable[Point] = (),
        tags: Mapping[str, str] | None = None,
        params: Mapping[str, str] | None = None,
    ) -> None:
        """Add to a run in one request, or in none if there is nothing to add."""
        points, tags, params = list(points), tags or {}, {} if run.has_params else params or {}
        if points or tags or params:
            self.client.log_batch(
                run.run_id,
                [Metric(name, value, run.start_ms + step, step) for name, value, step in points],
                [Param(*item) for item in params.items()],
                [RunTag(*item) for item in tags.items()],
                synchronous=True,
            )
        run.has_params |= bool(params)
        run.tags |= {name: tags[name] for name in _KEPT_TAGS if name in tags}
        run.latest |= {point.name: point for point in points}

    def relabel(self, run: TrackedRun, labels: Mapping[str, str]) -> None:
        """Bring a run's labels up to date, but for a name or a colour that the user gave it."""
        if (tags := stamped(labels))[LABELS_TAG] != run.tags.get(LABELS_TAG):
            present = self.client.get_run(run.run_id).data.tags
            for name in present.keys() & {NAME_TAG, COLOUR_TAG}:
                if _hashed(name, present[name]) not in present.get(LABELS_TAG, ""):
                    tags.pop(name, None)
            self.log(run, tags=dict.fromkeys(present.keys() & {"reason"}, "") | tags)

    def outdate(self, run: TrackedRun) -> None:
        """Take a run out of the views, since it no longer counts. All that it holds stays."""
        if run.tags.get("kind") != OUTDATED:
            tags = dict.fromkeys(("kind", "problem", "solver"), OUTDATED)
            self.log(run, tags=tags | {LABELS_TAG: f"{run.tags.get(LABELS_TAG, '')} {OUTDATED}"})
        if run.status == "RUNNING":
            self.set_status(run, "KILLED")

    def set_status(self, run: TrackedRun, status: str, seconds: float | None = None) -> None:
        """Give a run one of MLflow's states, after so many seconds or else now."""
        end = time.time() if seconds is None else run.start_ms / 1000 + seconds
        self.client.set_terminated(run.run_id, status, metrics.milliseconds(end))
        run.status = status

    def save_views(self, views: Mapping[str, str]) -> None:
        """Save views, but for those that a user saved over, which MLflow marks with the time."""
        for tag, view in views.items():
            if (saved := self._experiment_tags.get(tag, "")) != view and '"updatedAt"' not in saved:
                self.client.set_experiment_tag(self._experiment_id, tag, view)
                self._experiment_tags[tag] = view

    def _open(self, name: str) -> tuple[str, dict[str, str]]:
        experiment = self.client.get_experiment_by_name(name)
        if experiment is None:
            return self.client.create_experiment(name, self._store.artifacts, _KIND), {}
        if experiment.lifecycle_stage != "active":
            raise InputError(f'the experiment "{name}" is deleted. Restore it, or name another')
        return str(experiment.experiment_id), dict(experiment.tags)

    def _search(self, *conditions: str, view: int = ViewType.ACTIVE_ONLY) -> Iterator[Run]:
        ours = [] if self._store.own else [f"tags.`{SWEEP_TAG}` = '{self._sweep_id}'"]
        query, token = " and ".join([*ours, *conditions]), None
        while True:
            page = self.client.search_runs([self._experiment_id], query, view, page_token=token)
            yield from (run for run in page if self._key_tag in run.data.tags)
            if not (token := page.token):
                return


def stamped(labels: Mapping[str, str]) -> dict[str, str]:
    """Return the labels together with their `LABELS_TAG`."""
    return {**labels, LABELS_TAG: " ".join(_hashed(*label) for label in sorted(labels.items()))}


def _hashed(tag: str, value: str) -> str:
    return f"{zlib.crc32(f'{tag}={value}'.encode(errors='replace')):08x}"
