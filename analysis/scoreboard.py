"""The gaps of all runs and the means of all solvers, from rows that are verified as they are added.

The terminal, MLflow, the report and the data frames all take these figures from here. A
`Scoreboard` has a `ProblemScore` for each problem, which holds that problem's `Run`s and averages
each solver's seeds into a `Mean`. `solver_means` then averages those over the problems. A solver's
kind is "search" if it looks for plans, and "bound" if it proves lower bounds.

A problem's *references* are the costs that are known from outside its runs: rhvrp's published cost,
its best plan for one of the paper's problems, and those that the sweeps have stored from the
user's files.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

import pyarrow as pa

from rhvrp.analysis import gaps
from rhvrp.analysis.gaps import CostCurve, GapCurve
from rhvrp.analysis.published import BUILT_IN, Columns, best_plans, published_cost, tolerance_of
from rhvrp.analysis.solvers import Solver
from rhvrp.results import Cell, Problem, Sweep
from rhvrp.results.known_costs import KnownCost, read_known_costs
from rhvrp.results.sweep import RANKING_COLUMNS
from rhvrp.results.tuning import tuning_records
from rhvrp.results.verification import Claim, Verdict, check_rows, compare_claims
from rhvrp.text import counted, listed

OWN_RUNS = "the study's own runs"
"""The source of a best known cost that is below every reference."""


class CellId(NamedTuple):
    """The name of a sweep and the key of one of its cells, which together identify a run."""

    sweep: str
    key: str


class Run(NamedTuple):
    """The part of a stored row that the scoreboard keeps.

    Attributes:
        problem: the key of the run's problem.
        cost: the cost of the run's plan. A failed run has None here, even if it had found a plan.
        claim: the cost and the bound that the row states, and the outcome of its own checks. This
            cost is there even for a failed run, and counts towards the best known cost.
        is_trial: whether the run was made only to tune parameters. A trial is in no mean.
    """

    problem: str
    solver: Solver
    seed: int | None
    status: str
    reason: str | None
    started_at: datetime
    seconds: float
    time_limit: float | None
    cost: float | None
    lower_bound: float | None
    curve: CostCurve
    claim: Claim
    is_trial: bool


class RunGaps(NamedTuple):
    """A run's gaps in percent, each of which is None where it is unknown.

    Attributes:
        proven: for a search, the gap between its plan and the best bound on the problem. For a
            bound, the gap between the best plan and its own value, or 100% if it has no value.
    """

    to_best_known: float | None = None
    to_published: float | None = None
    proven: float | None = None


@dataclass(frozen=True)
class Mean:
    """A solver's gaps, averaged over its runs on each problem and then over the problems.

    Attributes:
        problems: the keys of the problems that the mean is over.
        runs_without_plan: how many of the runs have no plan. They are left out of `gaps`, and
            count as 100% in `curve`.
        unsolved: the number of these problems on which none of the solver's runs has a plan. Only
            `solver_means` sets it.
        compares: whether the mean is over the same problems as the other solvers' means.
    """

    problems: tuple[str, ...]
    runs: int
    runs_without_plan: int
    gaps: RunGaps
    curve: GapCurve
    unsolved: int = 0
    compares: bool = True

    def caveats(self, total: int) -> list[str]:
        """Return phrases that say which of the `total` problems and runs the mean leaves out."""
        notes = []
        if len(self.problems) < total or not self.compares:
            start = "on" if self.compares else "not comparable: averaged over"
            notes.append(f"{start} {len(self.problems):,} of {counted(total, 'problem')}")
        if self.runs_without_plan:
            notes.append(f"{counted(self.runs_without_plan, 'run')} without a plan")
        return notes


@dataclass
class ProblemScore:
    """All runs on one problem, with the best cost, the best bound and the gaps that follow.

    The figures are cached, so the scoreboard replaces this object whenever a run changes.
    """

    definition: Problem
    references: Sequence[KnownCost]
    runs: dict[CellId, Run] = field(default_factory=dict)

    @cached_property
    def wrong(self) -> dict[CellId, str]:
        """The cause for each run that fails verification. Such a run counts in no figure."""
        verdict = compare_claims([run.claim for run in self.runs.values()], self.references)
        # Verification knows a sweep by its number, whereas a `CellId` has its name.
        causes = {(finding.sweep, finding.key): finding.cause for finding in verdict.wrong}
        row_ids = {cell: (run.claim.finding.sweep, cell.key) for cell, run in self.runs.items()}
        return {cell: causes[row_id] for cell, row_id in row_ids.items() if row_id in causes}

    @cached_property
    def verified(self) -> dict[CellId, Run]:
        """The runs in which verification has found no fault."""
        return {cell: run for cell, run in self.runs.items() if cell not in self.wrong}

    @cached_property
    def best_cost(self) -> float | None:
        """The cost of the best verified plan, even if a trial or a run that failed has found it."""
        costs = (run.claim.cost for run in self.verified.values())
        return min((cost for cost in costs if cost is not None), default=None)

    @cached_property
    def best_bound(self) -> float | None:
        """The highest lower bound of a verified run."""
        bounds = (run.lower_bound for run in self.verified.values())
        return max((bound for bound in bounds if bound is not None), default=None)

    @cached_property
    def refuted(self) -> list[KnownCost]:
        """The costs from a user's table that are below a bound, and so are for another problem."""
        proved = max((run.claim.lower_bound for run in self.verified.values()), default=0.0)
        stated = (each for each in self.references if each.source != BUILT_IN)
        return [each for each in stated if each.cost + tolerance_of(each.cost) < proved]

    @cached_property
    def ranked_references(self) -> list[KnownCost]:
        """The references that hold, the cheapest first. rhvrp's goes before a user's equal one."""

        def rank(each: KnownCost) -> tuple[float, str]:
            margin = tolerance_of(each.cost) if each.source == BUILT_IN else 0.0
            return each.cost - margin, each.source

        return sorted((each for each in self.references if each not in self.refuted), key=rank)

    @property
    def published(self) -> float | None:
        """The cost of the first of the ranked references that is meant for exactly this problem."""
        return next((each.cost for each in self.ranked_references if each.is_for_problem), None)

    @property
    def published_source(self) -> str | None:
        """The source of the published cost."""
        return next((each.source for each in self.ranked_references if each.is_for_problem), None)

    @cached_property
    def best_known(self) -> float | None:
        """The cost that gaps are measured against: the cheapest plan's, or a lower stated one."""
        plans = [each.cost for each in self.references if each.is_checked]
        if self.best_cost is not None:
            plans.append(self.best_cost)
        return gaps.best_known(min(plans, default=None), self.published)

    @property
    def best_known_source(self) -> str | None:
        """The source of the best known cost. A run that only reaches a reference is not that."""
        if self.best_known is None:
            return None
        for each in self.ranked_references:
            if each.cost - tolerance_of(each.cost) <= self.best_known:
                return each.source
        return OWN_RUNS

    def gaps_of(self, cell: CellId) -> RunGaps:
        """Return a run's gaps, all of which are None if the run failed or is wrong."""
        run = self.runs[cell]
        if cell in self.wrong or run.status == "error":
            return RunGaps()
        if run.solver.kind == "bound":
            proven = gaps.proven_gap(self.best_cost, run.lower_bound or 0.0)
        else:
            proven = gaps.proven_gap(run.cost, self.best_bound)
        to_published = gaps.gap_to_published(run.cost, self.published)
        return RunGaps(gaps.gap(run.cost, self.best_known), to_published, proven)

    @cached_property
    def means(self) -> dict[Solver, Mean]:
        """Each solver's mean over its seeds. There is none without a best known cost above zero."""
        if not (best := self.best_known):
            return {}
        by_solver = defaultdict(list)
        for cell, run in sorted(self.verified.items()):
            if not run.is_trial:
                of_one_run = Mean(
                    problems=(run.problem,),
                    runs=1,
                    runs_without_plan=int(run.cost is None),
                    gaps=self.gaps_of(cell),
                    curve=run.curve.gaps(best),
                )
                by_solver[run.solver].append(of_one_run)
        return {solver: _average(seeds) for solver, seeds in by_solver.items()}


class Scoreboard:
    """The current runs of one or more sweeps, verified and grouped by problem.

    Attributes:
        runs: every run, including those that fail verification.
        problems: the score of each problem, by the problem's key.
    """

    def __init__(self) -> None:
        self.runs: dict[CellId, Run] = {}
        self.problems: dict[str, ProblemScore] = {}
        self._sweep_numbers: dict[str, int] = {}
        self._malformed: dict[CellId, Claim] = {}
        self._known_costs: dict[str, dict[str, list[KnownCost]]] = {}  # By sweep, then by problem.

    def add(self, name: str, sweep: Sweep, tables: Iterable[pa.Table]) -> set[str]:
        """Verify and add rows of the sweep of this name, and return the keys of their problems."""
        number = self._sweep_numbers.setdefault(name, len(self._sweep_numbers))
        changed, trials = self._read_known_costs(name, sweep), _trial_keys(sweep)
        for row, claim in check_rows(number, sweep, tables):
            cell, problem = CellId(name, claim.finding.key), claim.problem
            if row is None:
                self._malformed[cell] = claim
                continue
            if problem not in self.problems:
                self.problems[problem] = self.score_of(row)
            run = _run_of(name, row, claim, is_trial=row["key"] in trials)
            self.runs[cell] = self.problems[problem].runs[cell] = run
            changed.add(problem)
        self._clear_cached_figures(changed)
        return changed

    def refresh(self, name: str, sweep: Sweep) -> set[str]:
        """Catch up with a sweep's folder, and return the keys of the problems that have changed.

        Only new rows are read whole. A run is dropped if its row has gone or has been replaced.
        """
        index = sweep.rows([*RANKING_COLUMNS, "instance"])  # `whole_rows` needs the instance.
        # A malformed row is no run, so it is read again below if it is still there.
        self._malformed = {c: claim for c, claim in self._malformed.items() if c.sweep != name}
        started_at = {CellId(name, row["key"]): row["started_at"] for row in index.to_pylist()}
        changed, trials = set(), _trial_keys(sweep)
        for cell, run in list(self.runs.items()):
            is_same = (started_at.get(cell), cell.key in trials) == (run.started_at, run.is_trial)
            if cell.sweep == name and not is_same:
                del self.runs[cell], self.problems[run.problem].runs[cell]
                changed.add(run.problem)
        self._clear_cached_figures(changed)
        is_new = pa.array([cell not in self.runs for cell in started_at], pa.bool_())
        return changed | self.add(name, sweep, sweep.whole_rows(index.filter(is_new)))

    def score_of(self, cell: Columns) -> ProblemScore:
        """Return the score of the problem of a row or a planned cell, even if it has no run."""
        if (key := cell["problem"]) in self.problems:
            return self.problems[key]
        problem = Cell.of(cell).problem
        return ProblemScore(problem, self._references_of(key, problem))

    def refutations(self) -> list[str]:
        """Return a sentence for each table that has costs which are left out as impossible."""
        problems_of_table = defaultdict(list)
        for score in self.problems.values():
            for each in score.refuted:
                problems_of_table[each.source].append(str(score.definition))
        return [
            f"{table} is not used for {listed(problems, 5)}: its cost is below a proven bound."
            for table, problems in problems_of_table.items()
        ]

    def verdict(self) -> Verdict:
        """Return the findings of verification, which number the sweeps in the order of adding."""
        claims = (run.claim for run in self.runs.values())
        references = (each for score in self.problems.values() for each in score.references)
        return compare_claims([*self._malformed.values(), *claims], references)

    def count_searched(self) -> int:
        """Count the problems on which a search has run, whether or not it found a plan."""
        runs = (run for problem in self.problems.values() for run in problem.verified.values())
        return len({r.problem for r in runs if r.solver.kind == "search" and not r.is_trial})

    def by_solver(self, kind: str = "search") -> dict[Solver, dict[str, Mean]]:
        """Return the mean of each search, or of each bound, on each problem that it has run."""
        means: dict[Solver, dict[str, Mean]] = defaultdict(dict)
        for key, problem in self.problems.items():
            for solver, mean in problem.means.items():
                if solver.kind == kind:
                    means[solver][key] = mean
        return dict(means)

    def _read_known_costs(self, name: str, sweep: Sweep) -> set[str]:
        """Take a sweep's stored costs, and return the problems whose references have changed."""
        earlier, present = self._known_costs.get(name, {}), defaultdict(list)
        for each in read_known_costs(sweep.folder):
            present[each.problem].append(each)
        self._known_costs[name] = present
        changed = {key for key in self.problems if earlier.get(key) != present.get(key)}
        for key in changed:
            self.problems[key].references = self._references_of(key, self.problems[key].definition)
        return changed

    def _references_of(self, key: str, problem: Problem) -> list[KnownCost]:
        references = [each for own in self._known_costs.values() for each in own.get(key, ())]
        if (cost := published_cost(problem.columns())) is not None:
            references.append(KnownCost(key, cost, BUILT_IN))
        return list(dict.fromkeys([*references, *best_plans(problem)]))

    def _clear_cached_figures(self, problems: Iterable[str]) -> None:
        for key in problems:
            self.problems[key] = replace(self.problems[key])  # A copy has no cached properties.


def solver_means(by_solver: Mapping[Solver, Mapping[str, Mean]]) -> dict[Solver, Mean]:
    """Return each solver's mean over the problems that all have run, with the best solver first.

    The *shared* problems are those run by every solver that has run at least half of all problems.
    A solver that lacks a shared problem is averaged over its own problems, and does not compare. If
    no problem is shared, no solver compares. Solvers rank by their number of problems without any
    plan, and then by the mean gap of their plans.
    """
    total = len(set[str]().union(*by_solver.values()))
    large = [set(own) for own in by_solver.values() if 2 * len(own) >= total]
    shared = set.intersection(*large) if large else set()
    means = {}
    for solver, own in by_solver.items():
        compares = bool(shared) and shared <= own.keys()
        parts = [own[problem] for problem in sorted(shared if compares else own)]
        unsolved = sum(part.runs == part.runs_without_plan for part in parts)
        means[solver] = replace(_average(parts), unsolved=unsolved, compares=compares)
    # Primal integrals compare only over the same time, so take all until the latest curve ends.
    end = max((mean.curve.steps[-1] for mean in means.values()), default=1)
    for solver, mean in means.items():
        curve = mean.curve._replace(integral=mean.curve.integral_until(end))
        means[solver] = replace(mean, curve=curve)
    return dict(sorted(means.items(), key=_ranking_key))


def _ranking_key(item: tuple[Solver, Mean]) -> tuple[bool, int, float, float, str]:
    solver, mean = item
    gap = mean.gaps.to_best_known or 0.0
    return (not mean.compares, mean.unsolved, gap, mean.curve.integral, repr(solver))


def _average(parts: Sequence[Mean]) -> Mean:
    """Return the mean in which each part weighs the same. Unknown gaps are left out."""
    columns = zip(*(part.gaps for part in parts), strict=True)
    known = [[gap for gap in column if gap is not None] for column in columns]
    return Mean(
        problems=tuple(dict.fromkeys(problem for part in parts for problem in part.problems)),
        runs=sum(part.runs for part in parts),
        runs_without_plan=sum(part.runs_without_plan for part in parts),
        gaps=RunGaps(*(fmean(values) if values else None for values in known)),
        curve=gaps.mean_curve([part.curve for part in parts]),
    )


def _run_of(sweep: str, row: Columns, claim: Claim, *, is_trial: bool) -> Run:
    failed, seconds = row["status"] == "error", row["seconds"]
    cost, points = (None, ()) if failed else (row["cost"], row["curve"] or ())
    improvements = [(p["seconds"], p["cost"]) for p in points if p["cost"] is not None]
    return Run(
        problem=row["problem"],
        solver=Solver.of(sweep, row),
        seed=row["seed"],
        status=row["status"],
        reason=row["reason"],
        started_at=row["started_at"],
        seconds=seconds,
        time_limit=row["time_limit"],
        cost=cost,
        lower_bound=row["lower_bound"],
        curve=CostCurve.of(improvements, cost, gaps.time_steps(row["time_limit"], seconds)),
        claim=claim,
        is_trial=is_trial,
    )


def _trial_keys(sweep: Sweep) -> set[str]:
    """Return the keys of the cells that were run only to tune parameters."""
    trials = {key for record in tuning_records(sweep.folder) for key in record.trial_keys}
    return trials - set(sweep.planned["key"].to_pylist()) if trials else trials
