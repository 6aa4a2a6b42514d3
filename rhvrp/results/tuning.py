"""What a sweep keeps of a tuning, and how a setting of a method is compared with its defaults.

A `TuningRecord` holds the settings that were tried, the keys of their cells, and which of them were
pruned. Every figure that is shown is computed from the rows: each run gets a score, and a setting
is judged by the excess of its scores over those of the defaults, on the same problems and seeds.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from rhvrp.files import write_safely
from rhvrp.model.result import OPTIMALITY_TOLERANCE
from rhvrp.results.rows import Row
from rhvrp.text import counted

SCORE_COLUMNS = ("key", "kind", "status", "cost", "lower_bound", "curve", "seconds", "time_limit")
"""The columns that are needed to score a run."""

FAILURE_EXCESS = 100.0
"""The excess, in percent, of a run without a score over one with a score. No excess is larger."""

Pair = tuple[str, str, str]
"""An instance's name, the key of the defaults' cell on it, and the key of the winner's cell."""


@dataclass
class TuningRecord:
    """The state of one method's tuning, as a JSON file in `tuning/` holds it.

    Attributes:
        ranges: the range of each tuned parameter, as the user typed it.
        wanted: how many settings are to be tried.
        trials: the values of each setting, in the order in which they were proposed.
        trial_keys: the keys of those settings' cells, of which a pruned setting has run only some.
        winner: the best of the settings, once all are tried.
        tuned_on: the cells that compare the winner with the defaults where it was tuned.
        held_out: the cells that compare the two on the other instances.
        pruned: after how many runs a setting was dropped, and its score then, by its position.
        version: the version of the file's format.
    """

    method: str
    kind: str
    ranges: dict[str, str]
    wanted: int
    trials: list[dict[str, Any]] = field(default_factory=list)
    trial_keys: list[str] = field(default_factory=list)
    winner: dict[str, Any] | None = None
    tuned_on: list[Pair] = field(default_factory=list)
    held_out: list[Pair] = field(default_factory=list)
    pruned: dict[str, tuple[int, float]] = field(default_factory=dict)
    version: int = 2

    def write(self, path: Path) -> None:
        """Write the record safely, and create its folder if that is missing."""
        path.parent.mkdir(exist_ok=True)
        write_safely(path, json.dumps(asdict(self)))

    @classmethod
    def read(cls, path: Path) -> "TuningRecord | None":
        """Return the record in a file, or None if the file is missing or damaged.

        Losing a record loses no rows: the trials are drawn again.
        """
        with suppress(FileNotFoundError, TypeError, ValueError):
            return cls(**json.loads(path.read_bytes()))
        return None

    @property
    def progress(self) -> str:
        """Words such as "12 of 20 trials have started (7 pruned)"."""
        started = f"{min(len(self.trials), self.wanted)} of {self.wanted} trials have started"
        return f"{started} ({self.num_pruned} pruned)" if self.num_pruned else started

    @property
    def num_pruned(self) -> int:
        """How many of the wanted trials were pruned."""
        return sum(str(number) in self.pruned for number in range(self.wanted))

    @property
    def overrides(self) -> list[str]:
        """The winner's values as arguments for `rhvrp run`, or none if there is no winner yet."""
        values = (self.winner or {}).items()
        return [f"method.{self.method}.{name}={json.dumps(value)}" for name, value in values]


def tuning_records(sweep: Path) -> list[TuningRecord]:
    """Return the readable records of all tunings in a sweep's folder."""
    paths = sorted((sweep / "tuning").glob("[!.]*.json"))
    return [record for path in paths if (record := TuningRecord.read(path))]


class TuningOutcome(NamedTuple):
    """A tuning's winner compared with the defaults.

    An instance on which neither has a score says nothing, and is left out of the means.

    Attributes:
        tuned_on: the winner's mean excess on each instance that it was tuned on. Less is better.
        held_out: the winner's mean excess on each of the other instances.
        finished: whether there is a winner, and a row for every cell that compares it. Until then
            there are no means, since a part of the rows could mislead.
    """

    record: TuningRecord
    tuned_on: dict[str, float]
    held_out: dict[str, float]
    finished: bool

    @classmethod
    def of(cls, record: TuningRecord, rows: Sequence[Row]) -> "TuningOutcome":
        """Return the outcome of a tuning, given the sweep's rows with the `SCORE_COLUMNS`."""
        scores = {row["key"]: score_run(row) for row in rows}
        pairs = [*record.tuned_on, *record.held_out]
        is_complete = all(default in scores and winner in scores for _, default, winner in pairs)
        if record.winner is None or not is_complete:
            return cls(record, {}, {}, finished=False)
        tuned_on = _mean_excess_by_instance(record.kind, record.tuned_on, scores)
        held_out = _mean_excess_by_instance(record.kind, record.held_out, scores)
        return cls(record, tuned_on, held_out, finished=True)

    @property
    def beats_defaults(self) -> bool:
        """Whether the winner is better than the defaults on the instances that it was tuned on."""
        return sum(self.tuned_on.values()) < 0

    def sentences(self) -> Iterator[str]:
        """Yield the sentences that tell the outcome, in the terminal and in the report."""
        record = self.record
        if record.winner is None or not self.finished:
            yield f"The tuning of {record.method} is not finished: {record.progress}."
            return
        setting = ", ".join(f"{name}={json.dumps(value)}" for name, value in record.winner.items())
        trials = f"{counted(record.wanted, 'trial')} of {record.method}"
        if record.num_pruned:
            trials += f" ({record.num_pruned} pruned)"
        if self.beats_defaults:
            comparison = self._describe_excess(fmean(self.tuned_on.values()))
            yield f"The best of {trials} is {setting}."
            yield f"Where it was tuned, it is {comparison} the defaults."
        else:
            yield f"None of {trials} beat the defaults, so keep those. The best is {setting}."
        if excesses := list(self.held_out.values()):
            comparison = self._describe_excess(fmean(excesses))
            better = sum(excess < 0 for excess in excesses)
            worse = sum(excess > 0 for excess in excesses)
            yield (
                f"On the instances that it was not tuned on, it is {comparison} the defaults: "
                f"better on {better} of {len(excesses)}, and worse on {worse}."
            )
        if unsolved := sorted({name for name, _, _ in record.held_out} - set(self.held_out)):
            yield f"Neither it nor the defaults have a plan for {', '.join(unsolved)}."

    def _describe_excess(self, percent: float) -> str:
        if not percent:
            return "level with"
        if self.record.kind == "bound":
            return f"{abs(percent):.3f} points of mean gap {'above' if percent > 0 else 'below'}"
        return f"{abs(percent):.3f}% {'dearer' if percent > 0 else 'cheaper'} than"


def score_run(row: Row) -> float | None:
    """Return a run's score, where less is better, or None if the run gave nothing to score.

    A search's score is its cost. A bound's is its proven gap in percent, averaged over the whole
    time limit, so that an earlier proof scores better. Until the run has both a plan and a lower
    bound, its gap is 100%.
    """
    if row["status"] in ("error", "infeasible"):
        return None
    if row["kind"] == "search":
        cost: float | None = row["cost"]
        return cost
    time_limit = row["time_limit"]
    area, since, gap = 0.0, 0.0, 1.0
    for point in row["curve"]:
        until = min(point["seconds"], time_limit)
        area += gap * (until - since)
        since = until
        if point["cost"] is not None and point["lower_bound"] is not None:
            gap = 1 - point["lower_bound"] / point["cost"] if point["cost"] else 0.0
    area += gap * (time_limit - since)
    return float(100 * area / time_limit)


def excess_over_default(kind: str, score: float | None, default_score: float | None) -> float:
    """Return by how much a run is worse than that of the defaults on the same problem and seed.

    The excess is in percent of the cost for a search, and in points of mean gap for a bound. It is
    negative if the run is better.
    """
    if score is None:
        return 0.0 if default_score is None else FAILURE_EXCESS
    if default_score is None:
        return -FAILURE_EXCESS
    if abs(score - default_score) <= OPTIMALITY_TOLERANCE * default_score:
        return 0.0
    if kind == "bound":
        return score - default_score
    if default_score == 0:
        return FAILURE_EXCESS
    return min(100 * (score / default_score - 1), FAILURE_EXCESS)


def _mean_excess_by_instance(
    kind: str, pairs: Sequence[Pair], scores: Mapping[str, float | None]
) -> dict[str, float]:
    excesses = defaultdict(list)
    for instance, default, winner in pairs:
        if scores[winner] is not None or scores[default] is not None:
            excesses[instance].append(excess_over_default(kind, scores[winner], scores[default]))
    return {instance: fmean(values) for instance, values in excesses.items()}
