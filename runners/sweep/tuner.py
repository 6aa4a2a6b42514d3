"""Running a tuning on a sweep's own workers: a `Tuner` hands the driver the cells of its trials.

A trial repeats the defaults' training cells with values that Optuna proposes, one cell after the
other, until Optuna's pruner finds it worse than the best trial so far. Nothing of Optuna's is
stored. Proposals and prunings follow from the trials and their rows alone, so a resumed tuning goes
on as it would have. Optuna draws the first ten proposals at random.
"""

import logging
import math
import warnings
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from statistics import fmean
from typing import Any

from rhvrp.errors import InputError
from rhvrp.methods import Method
from rhvrp.results import Cell, Row
from rhvrp.results.tuning import FAILURE_EXCESS, Pair, TuningRecord, excess_over_default, score_run
from rhvrp.runners.sweep.environment import parameters_text
from rhvrp.runners.sweep.tuning import Range, Tuning

logger = logging.getLogger(__name__)

# At most one in this many trials runs at a time. If all ran at once, none would learn from another.
_LEAST_ROUNDS = 4
_DIGITS = 3  # Further digits of a proposed value would be noise, and awkward to type.

_PRUNING_P_VALUE = 0.2  # Optuna's 0.1 takes 30% more runs, and found no better settings.
_LEAST_RUNS = 3  # Fewer runs cannot reach that p-value.

_TIE_BREAK = 1e-10
"""A negligible excess. SciPy's test would hold up the driver for seconds on a sample with ties."""

TrialValues = dict[str, Any]
"""The value that one trial gives to each tuned parameter."""


@dataclass
class _Trial:
    """One setting of the tuned parameters, and how far it has run.

    Attributes:
        pairs: each of its cells with the defaults' cell, in the order in which they run. There are
            none if the method refuses the values.
        waiting: the cells that are neither done nor requested.
        excesses: the excess of each cell up to the first that is not done, by the defaults' key.
            Later cells do not count yet, or else those that end early would decide.
    """

    number: int
    values: TrialValues
    pairs: list[tuple[Cell, Cell]]
    waiting: deque[Cell]
    excesses: dict[str, float] = field(default_factory=dict)

    @property
    def runs(self) -> int:
        """Return how many of its cells count so far."""
        return len(self.excesses)

    @property
    def is_complete(self) -> bool:
        """Return whether all its cells count."""
        return self.runs == len(self.pairs)

    @property
    def score(self) -> float:
        """Return its mean excess so far, which is the worst possible if it has none."""
        return fmean(self.excesses.values()) if self.excesses else FAILURE_EXCESS


class Tuner:
    """The source of one tuning's cells: first its trials, then the winner on held-out instances.

    A trial's score is its mean excess over the defaults, in percent. The winner is the trial with
    the lowest score among those that were not pruned. The first trial never is.

    Args:
        folder: the sweep's folder, which may hold the record of an earlier run of this tuning.
        measures: the `score_run` of each cell that is done already, by key.
    """

    def __init__(
        self, tuning: Tuning, method: Method, folder: Path, measures: Mapping[str, float | None]
    ) -> None:
        self._tuning, self._method, self._measures = tuning, method, dict(measures)
        self._path = folder / tuning.record_file
        ranges = {name: each.text for name, each in tuning.ranges.items()}
        self.record = TuningRecord(method.name, tuning.training[0].kind, ranges, tuning.trials)
        if earlier := TuningRecord.read(self._path):
            self.record.trials, self.record.trial_keys = earlier.trials, earlier.trial_keys
            self.record.pruned = earlier.pruned if tuning.prune else {}
        self._is_saved = True
        self._open: dict[int, _Trial] = {}  # The key is the trial's number.
        self._ended: list[_Trial] = []
        self._best: _Trial | None = None
        self._to_hand_out: list[Cell] = []
        self._awaited_keys = {cell.key for cell in tuning.default_cells} - set(measures)
        for number in range(min(len(self.record.trials), tuning.trials)):
            self._open_trial(number)
        self._judge_trials(log=False)

    @property
    def cells_ahead(self) -> int:
        """Return the most cells that `take` may yet return. It is 0 only when none will come."""
        return self._cells_ahead(share=1)

    @property
    def cells_expected(self) -> int:
        """Return how many cells `take` will yet return, if pruning goes on as it has so far."""
        cells = sum(len(trial.pairs) for trial in self._ended)
        return self._cells_ahead(sum(trial.runs for trial in self._ended) / cells if cells else 1)

    @cached_property
    def typical_cell(self) -> Cell:
        """Return a cell of average size, for the coming ones in estimates of time and cores."""
        cells = self._tuning.training
        size = fmean(cell.problem.num_customers for cell in cells)
        return min(cells, key=lambda cell: abs(cell.problem.num_customers - size))

    @property
    def scored_keys(self) -> set[str]:
        """Return the keys of the cells on which the scores may rest so far."""
        return {*self.record.trial_keys, *(cell.key for cell in self._tuning.default_cells)}

    def take(self) -> list[Cell]:
        """Return cells for a worker that is idle, or none while all else must wait for results."""
        if not self._are_measured(self._tuning.training):
            return []
        while not self._to_hand_out and self._request_more():
            pass
        cells, self._to_hand_out = self._to_hand_out, []
        if cells and not self._is_saved:
            self.save()
        return cells

    def note(self, row: Row) -> None:
        """Learn from a row of the sweep, if it is one that this tuning waits for."""
        if row["key"] in self._awaited_keys:
            self._awaited_keys.remove(row["key"])
            self._measures[row["key"]] = score_run(row)
            self._judge_trials()

    def save(self) -> None:
        """Write the record to the sweep's folder."""
        self.record.write(self._path)
        self._is_saved = True

    def _cells_ahead(self, share: float) -> int:
        """Return how many cells are to come, if the trials run this share of theirs."""
        tuning = self._tuning
        unopened = tuning.trials - len(self._ended) - len(self._open)
        waiting = sum(len(trial.waiting) for trial in self._open.values())
        of_trials = math.ceil(share * (waiting + unopened * len(tuning.training)))
        for_winner = len(tuning.held_out) if self.record.winner is None else 0
        return len(self._to_hand_out) + of_trials + for_winner

    def _request_more(self) -> bool:
        """Take the most useful step towards further cells, and return whether there was one.

        Cells that a trial is sure to need come first, and then a new trial. Only a worker that
        would otherwise be idle gets a cell that pruning may yet make needless.
        """
        for trial in self._open.values():
            if trial.pairs[trial.runs][0].key not in self._awaited_keys:
                needed = max(1, _LEAST_RUNS - trial.runs)
                self._request_from(trial, needed if self._may_prune(trial) else len(trial.pairs))
                return True
        trials, wanted = self.record.trials, self._tuning.trials
        if len(trials) < wanted and len(self._open) < max(1, wanted // _LEAST_ROUNDS):
            trials.append(_propose(self._tuning.ranges, self._ended, self._open.values()))
            self._open_trial(len(trials) - 1)
            self._judge_trials()
            return True
        if unfinished := [trial for trial in self._open.values() if trial.waiting]:
            self._request_from(min(unfinished, key=lambda trial: trial.score), 1)
        return bool(unfinished)

    def _open_trial(self, number: int) -> None:
        """Record a trial's cells. The trial is open until it is complete or pruned."""
        values, training = self.record.trials[number], self._tuning.training
        cells = self._cells_with(values, training)
        pairs = _in_running_order(zip(cells, training, strict=False))
        waiting = deque(cell for cell, _ in pairs if cell.key not in self._measures)
        self._open[number] = _Trial(number, values, pairs, waiting)
        known = {*self.record.trial_keys, *(cell.key for cell in training)}
        self.record.trial_keys += [cell.key for cell in cells if cell.key not in known]
        self._is_saved = False

    def _request_from(self, trial: _Trial, count: int) -> None:
        """Request so many of a trial's waiting cells, or all that there are."""
        self._request([trial.waiting.popleft() for _ in range(min(count, len(trial.waiting)))])

    def _request(self, cells: Sequence[Cell]) -> None:
        """Queue those of the cells that are neither done nor on their way."""
        new = [c for c in cells if c.key not in self._measures and c.key not in self._awaited_keys]
        self._awaited_keys.update(cell.key for cell in new)
        self._to_hand_out += new

    def _judge_trials(self, *, log: bool = True) -> None:
        """End each trial that is complete or poor, and choose the winner after the last."""
        tuning, record = self._tuning, self.record
        if not self._are_measured(tuning.training):
            return
        undecided = []
        for trial in list(self._open.values()):
            runs = trial.runs
            if self._count_new_runs(trial) or trial.is_complete:
                self._end_trial(trial, log)
            elif trial.runs > runs and self._may_prune(trial):
                undecided.append(trial)
        for trial in undecided:
            if self._best and _is_worse(trial, self._best):
                self._end_trial(trial, log)
        all_ended = len(self._ended) == tuning.trials
        if all_ended and record.winner is None and self._are_measured(tuning.held_out):
            record.winner = winner = self._best.values if self._best else record.trials[0]
            record.tuned_on = self._compare_with_defaults(winner, tuning.training)
            record.held_out = self._compare_with_defaults(winner, tuning.held_out)
            self._is_saved = False

    def _count_new_runs(self, trial: _Trial) -> bool:
        """Extend a trial's excesses, and return whether they end where it was pruned before.

        With several workers, a pruning depends on which trials had ended by then, so it is kept
        and not judged again. It lapses if its rows are gone, or now give another score.
        """
        runs, score = self.record.pruned.get(str(trial.number), (None, None))
        while not trial.is_complete:
            cell, default = trial.pairs[trial.runs]
            if cell.key not in self._measures:
                break
            scores = self._measures[cell.key], self._measures[default.key]
            trial.excesses[default.key] = excess_over_default(cell.kind, *scores)
            if trial.runs == runs and trial.score == score:
                return True
        return False

    def _may_prune(self, trial: _Trial) -> bool:
        return self._tuning.prune and trial.number > 0

    def _end_trial(self, trial: _Trial, log: bool) -> None:
        """Close a trial, which counts as pruned unless it is complete."""
        self._ended.append(self._open.pop(trial.number))
        best, ending = self._best, ""
        if trial.is_complete:
            self.record.pruned.pop(str(trial.number), None)
            if trial.pairs and (
                not best or (trial.score, trial.number) < (best.score, best.number)
            ):
                self._best = trial
        else:
            self.record.pruned[str(trial.number)] = trial.runs, trial.score
            ending = f" Pruned after {trial.runs} of {len(trial.pairs)} runs."
        self._is_saved = False
        if log:
            values = " ".join(f"{name}={value}" for name, value in trial.values.items())
            name = f"{self._method.name}, trial {trial.number + 1} of {self._tuning.trials}"
            message = "%s: %+.3f%% against the defaults, with %s.%s"
            logger.info(message, name, trial.score, values, ending)

    def _compare_with_defaults(self, winner: TrialValues, defaults: Sequence[Cell]) -> list[Pair]:
        """Pair each of these cells with the winner's, which is queued if it is new."""
        cells = self._cells_with(winner, defaults)
        self._request(cells)
        pairs = zip(defaults, cells, strict=False)
        return [(default.problem.instance, default.key, tuned.key) for default, tuned in pairs]

    def _cells_with(self, values: TrialValues, defaults: Sequence[Cell]) -> list[Cell]:
        """Return these cells with a trial's values, or none if the method refuses the values."""
        try:
            with self._method.plugin.sources.active():
                text = parameters_text(self._method.parameters, {**self._tuning.fixed, **values})
        except InputError:
            return []
        return [replace(cell, parameters=text) for cell in defaults]

    def _are_measured(self, cells: Sequence[Cell]) -> bool:
        return all(cell.key in self._measures for cell in cells)


def _in_running_order(pairs: Iterable[tuple[Cell, Cell]]) -> list[tuple[Cell, Cell]]:
    """Return a trial's pairs in an order of its own, in which the instances take turns.

    A key is a hash that covers the setting, so no instance decides the fate of every trial.
    """
    by_instance = defaultdict(list)
    for cell, default in sorted(pairs, key=lambda pair: pair[0].key):
        by_instance[cell.problem.instance_digest].append((cell, default))
    return [pair for turn in zip_longest(*by_instance.values()) for pair in turn if pair]


def _is_worse(trial: _Trial, best: _Trial) -> bool:
    """Return whether Wilcoxon's signed-rank test finds a trial worse than the best, run for run."""
    optuna = _import_optuna()
    steps = {key: step for step, key in enumerate(best.excesses)}
    own = {
        steps[key]: excess + _TIE_BREAK * run * (-1) ** run
        for run, (key, excess) in enumerate(trial.excesses.items(), start=1)
    }
    study, of_best = optuna.create_study(), dict(enumerate(best.excesses.values()))
    study.add_trial(optuna.trial.create_trial(value=best.score, intermediate_values=of_best))
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        pruner = optuna.pruners.WilcoxonPruner(p_threshold=_PRUNING_P_VALUE)
    running = optuna.trial.TrialState.RUNNING
    return bool(
        pruner.prune(study, optuna.trial.create_trial(state=running, intermediate_values=own))
    )


def _propose(
    ranges: Mapping[str, Range], ended: Iterable[_Trial], running: Iterable[_Trial]
) -> TrialValues:
    """Return the next trial's values, from Optuna's tree-structured Parzen estimator.

    It takes a pruned trial at its score so far, and keeps away from the trials that are running.
    """
    optuna = _import_optuna()
    space = {name: _distribution(each) for name, each in ranges.items()}
    told = [(trial, {"value": trial.score}) for trial in ended]
    told += [(trial, {"state": optuna.trial.TrialState.RUNNING}) for trial in running]
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.TPESampler(seed=len(told), constant_liar=True)
    study = optuna.create_study(sampler=sampler)
    for trial, outcome in sorted(told, key=lambda each: each[0].number):
        drawn = {
            name: ranges[name].choices.index(value) if ranges[name].choices else value
            for name, value in trial.values.items()
        }
        study.add_trial(optuna.trial.create_trial(params=drawn, distributions=space, **outcome))
    return {name: _value(ranges[name], drawn) for name, drawn in study.ask(space).params.items()}


def _import_optuna() -> Any:
    """Return Optuna, which is an optional package, with its log turned off."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return optuna


def _distribution(allowed: Range) -> Any:
    """Return Optuna's distribution for a range. A choice may be a list, so its index is drawn."""
    from optuna import distributions

    if allowed.choices:
        return distributions.CategoricalDistribution(range(len(allowed.choices)))
    if allowed.whole:
        return distributions.IntDistribution(int(allowed.low), int(allowed.high), allowed.log)
    return distributions.FloatDistribution(allowed.low, allowed.high, allowed.log)


def _value(allowed: Range, drawn: Any) -> object:
    """Return the parameter's value for what Optuna has drawn, rounded if it is a fraction."""
    if allowed.choices:
        return allowed.choices[drawn]
    if allowed.whole:
        return drawn
    decimals = _DIGITS - math.ceil(math.log10(min(allowed.high - allowed.low, abs(drawn) or 1.0)))
    return min(max(round(drawn, decimals), allowed.low), allowed.high)
