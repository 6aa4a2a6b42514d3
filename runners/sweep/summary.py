"""The tables at the end of a sweep: a line for each problem, and one for each solver."""

import logging
import shlex
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from rhvrp.analysis.gaps import proven_gap
from rhvrp.analysis.scoreboard import Mean, ProblemScore, Run, Scoreboard, solver_means
from rhvrp.analysis.solvers import Solver, solver_labels
from rhvrp.results import Cell, Problem, Sweep
from rhvrp.results.cell import LATE_LEG_COLUMNS
from rhvrp.results.rows import longest_allowed_run
from rhvrp.results.sweep import has_key, stored_rows
from rhvrp.results.tuning import SCORE_COLUMNS, TuningOutcome, TuningRecord
from rhvrp.results.verification import NO_COPY
from rhvrp.runners.sweep.status import print_lines
from rhvrp.text import counted, printable

logger = logging.getLogger(__name__)

_BEST_STATUS_FIRST = ("optimal", "feasible", "infeasible", "no_plan", "error")
_MOST_PROBLEMS_LISTED = 30
_MOST_WRONG_ROWS_NAMED = 5
_MANY_CELLS = 5000  # At a millisecond a row, verifying more would keep the user waiting.


def print_summary(cells: Sequence[Cell], folder: Path, *, has_new_rows: bool = True) -> None:
    """Print a line for each problem of the cells, if they are few, and one for each solver.

    The solvers' figures are over all verified rows in the folder, as in the report and in MLflow.
    A large sweep gets its tables only if it `has_new_rows`.
    """
    if len(cells) > _MANY_CELLS:
        if not has_new_rows:
            return
        logger.info("Verifying the rows for the table. They are stored, so Ctrl-C loses nothing.")
    board = Scoreboard()
    board.refresh(folder.name, Sweep(folder))
    keys = dict.fromkeys(cell.problem.key for cell in cells)
    problems = [board.problems[key] for key in keys if key in board.problems]
    if len(problems) <= _MOST_PROBLEMS_LISTED:
        header = ["problem", "best cost", "lower bound", "proven gap", "published", "status"]
        varying = _varying_settings([problem.definition for problem in problems])
        print_lines(header, (_problem_line(problem, varying) for problem in problems))
    _print_solvers(board)


def print_tuning(record: TuningRecord, folder: Path) -> None:
    """Print how a tuning's winner compares with the defaults, and the overrides that run it."""
    keys = [key for _, *pair in (*record.tuned_on, *record.held_out) for key in pair]
    rows = stored_rows(folder, SCORE_COLUMNS).filter(has_key(keys))
    outcome = TuningOutcome.of(record, rows.to_pylist())
    for sentence in outcome.sentences():
        print(printable(sentence))
    if outcome.beats_defaults:
        print(printable(f"To run it:  {shlex.join(record.overrides)}"))
    print()


def _varying_settings(problems: Sequence[Problem]) -> list[str]:
    """Return the settings that differ among problems with the same instance and set."""
    groups = {(problem.instance, problem.set) for problem in problems}
    return [
        name
        for name in ("alpha", "beta", "set_seed", "capacity_scale", *LATE_LEG_COLUMNS)
        if len({(p.instance, p.set, getattr(p, name)) for p in problems}) > len(groups)
    ]


def _problem_line(problem: ProblemScore, settings: Sequence[str]) -> list[str]:
    values = {name: getattr(problem.definition, name) for name in settings}
    shown = [f"{name}={value:.12g}" for name, value in values.items() if value is not None]
    label = " ".join([problem.definition.instance, problem.definition.set, *shown])
    cost, bound = problem.best_cost, problem.best_bound
    statuses = {run.status for run in problem.verified.values()}
    if cost is not None:
        statuses -= {"infeasible", "no_plan"}
    status = next((status for status in _BEST_STATUS_FIRST if status in statuses), "wrong")
    gap = _percent(proven_gap(cost, bound))
    return [label, _amount(cost), _amount(bound), gap, _amount(problem.published), status]


def _print_solvers(board: Scoreboard) -> None:
    runs = defaultdict(list)
    for problem in board.problems.values():
        for run in problem.verified.values():
            if not run.is_trial:
                runs[run.solver].append(run)
    labels = solver_labels(runs)
    for warning in _warnings(board, runs, labels):
        logger.warning("%s", warning)
    searches = solver_means(board.by_solver("search"))
    means = dict(searches)
    for solver, own in board.by_solver("bound").items():
        means |= solver_means({solver: own})  # A bound's mean is over its own problems.
    header = ["solver", "runs", "plans", "failed", "mean gap", "to published", "proven gap"]
    ranked = dict.fromkeys([*means, *runs])
    print_lines(header, (_solver_line(labels[s], runs[s], means.get(s)) for s in ranked))
    if notes := list(_notes_on_means(searches, labels, board.count_searched())):
        print(*map(printable, notes), "", sep="\n")


def _solver_line(label: str, runs: Sequence[Run], mean: Mean | None) -> list[str]:
    plans = sum(run.cost is not None for run in runs)
    failed = sum(run.status == "error" for run in runs)
    gaps = [""] * 3 if mean is None else map(_percent, mean.gaps)
    return [label, f"{len(runs):,}", f"{plans:,}", f"{failed:,}" if failed else "", *gaps]


def _warnings(
    board: Scoreboard, runs: Mapping[Solver, Sequence[Run]], labels: Mapping[Solver, str]
) -> Iterator[str]:
    """Yield a sentence on each wrong, unverified or late run that could make the table mislead."""
    verdict = board.verdict()
    wrong = verdict.wrong
    for finding in wrong[:_MOST_WRONG_ROWS_NAMED]:
        yield f"{finding.cell} is wrong, and is left out: {finding.cause}."
    if more := wrong[_MOST_WRONG_ROWS_NAMED:]:
        yield f"`rhvrp verify` names {counted(len(more), 'more wrong row')}."
    if unchecked := [each for each in verdict.unchecked if each.cause.startswith(NO_COPY)]:
        yield f"{counted(len(unchecked), 'row')} cannot be verified: {unchecked[0].cause}."
    yield from board.refutations()
    for solver, own in runs.items():
        timed = (run for run in own if run.cost is not None and run.time_limit)
        late = sum(run.seconds > longest_allowed_run(run.time_limit) for run in timed)
        if late and solver.kind == "search":
            yield f"{counted(late, 'run')} of {labels[solver]} went well beyond the time limit."


def _notes_on_means(
    means: Mapping[Solver, Mean], labels: Mapping[Solver, str], total: int
) -> Iterator[str]:
    """Yield a sentence for each mean that is not over all problems."""
    shared = max((len(mean.problems) for mean in means.values() if mean.compares), default=total)
    if shared < total:
        which = "those with a plan that the searches share"
        yield f"The means are over {shared:,} of {total:,} problems: {which}."
    for solver, mean in means.items():
        count = counted(len(mean.problems), "problem")
        if not mean.compares:
            yield f"{labels[solver]} has run {count} of {total:,}, so its mean does not compare."
        elif 0 < mean.unsolved < len(mean.problems):
            lack = f"has no plan for {mean.unsolved:,} of {count}"
            yield f"{labels[solver]} {lack}, so its mean does not compare."


def _amount(value: float | None) -> str:
    return "" if value is None else f"{value:,.2f}"


def _percent(gap: float | None) -> str:
    return "" if gap is None else f"{gap:z.2f}%"
