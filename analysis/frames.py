"""Sweeps as pandas data frames, with the labels and gaps that tables and figures build on.

`load`, `load_curves` and `load_routes` are for users, and their docstrings list the columns. A
`Study` holds the same data for the report. Two labels name what is compared: a run's `solver` is
its method with its parameters and limits, and its `setting` is all of its problem but the instance.
"""

import math
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rhvrp.analysis import published
from rhvrp.analysis.scoreboard import CellId, RunGaps, Scoreboard
from rhvrp.analysis.solvers import Solver, format_assignments, solver_labels, varying_names
from rhvrp.formats.plans.plan_file import splits_cost
from rhvrp.model import CostParts, Instance, RouteReport
from rhvrp.results import Cell, Sweep
from rhvrp.results.cell import LATE_LEG_COLUMNS
from rhvrp.results.provenance import edit_notices
from rhvrp.results.rows import COST_COLUMNS, numeric_counters, routes_of
from rhvrp.results.schema import CELL_SCHEMA, USUAL_COLUMNS
from rhvrp.results.sweep import has_key, named_folders
from rhvrp.results.tuning import SCORE_COLUMNS, TuningOutcome, tuning_records
from rhvrp.text import counted, listed

Folder = str | os.PathLike[str]

MISSING = "missing"
"""The status of a planned cell that has no row."""

_RUN_LABELS = ["sweep", "key", "instance", "variant", "set", "setting", "method", "solver", "seed"]
_GAP_COLUMNS = ["gap_percent", "gap_to_published_percent", "proven_gap_percent"]  # As in RunGaps.
_SET_PARAMETERS = ("alpha", "beta", "set_seed")
_SETTING_NUMBERS = ("capacity_scale", *_SET_PARAMETERS, *LATE_LEG_COLUMNS)

# The order in tables and legends. Any other method or set follows in alphabetical order.
_METHOD_ORDER = ("ils", "amp", "hybrid", "branch_cut", "branch_price")
_SET_ORDER = (
    *("nominal", "budget", "factor", "ellipsoid_axis"),
    *("ellipsoid", "cardinality", "discrete", "box"),
)


def load(*folders: Folder, missing: bool = False, metrics: bool = False) -> pd.DataFrame:
    """Return a frame with a row for each run of the sweeps, including its labels and gaps.

    The frame has the columns of a stored row, which `rhvrp.results.Sweep` explains, except for
    `routes`, `curve`, `series` and `log`. These further columns name what is compared:

    - `sweep` is the name of the run's folder.
    - `variant` is HVRPFD, HVRPD, FSMFD, FSMD, FSMF, SDVRP, MDVRP or CVRP, as the fleet implies.
      With time windows it ends in TW, and CVRP becomes VRPTW. With outsourcing it starts with PC,
      for prize-collecting.
    - `solver` is the method, with whatever differs among its runs: the parameters, limits, code or
      folder. Examples are `ils (tabu_tenure=20)` and `amp (new)`.
    - `setting` is all of the problem but its instance: the set, with any alpha, beta, set seed,
      capacity scale or late legs that differ among the runs. An example is `budget beta=0.2`.

    These hold figures, and are null where one is unknown:

    - `published_cost` is the literature's cost for exactly this problem. An instance is recognised
      by its content, under any name. Benchmarks have such a cost under `nominal` with unchanged
      capacities. The paper's instances also have one at `capacity_scale=1.1`, under its sets with
      its alpha and beta, except for `discrete` and for SDVRP. No problem with late legs has one.
      A lower cost from your `best_known` table, or of a plan beside the instance that was made for
      this problem, takes its place.
    - `best_cost` and `best_bound` are the best of all verified runs on the problem.
    - `best_known_cost` is `best_cost`, or `published_cost` while no run has reached that. Any plan
      beside the instance counts too, if it is feasible for this problem. So does rhvrp's best plan
      for a problem of the paper's appendix, which is usually a proven optimum.
    - `published_source` and `best_known_source` say where those two costs come from.
    - `gap_percent` is the gap of the run's cost to `best_known_cost`.
    - `gap_to_published_percent` is its gap to `published_cost`, and can be negative.
    - `proven_gap_percent` compares a search's cost with `best_bound`, or a bound's value with
      `best_cost`.
    - `seconds_to_best` is the time at which the run reached its final cost.
    - `num_outsourced` counts the customers in `outsourced`, which here is a tuple. For the rows of
      earlier releases, both are filled in, and so are the four parts of the cost.
    - `wrong` says why the row fails verification. Such a row stays in the frame, without gaps.

    Args:
        folders: the sweeps' folders.
        missing: whether to include the planned cells that have not run, with the status `missing`.
        metrics: whether to add a column `counters.NAME` for each numeric counter, and a column
            `series.NAME` with the last value of each series from `Task.log`.
    """
    study = Study(folders, with_series=metrics)
    runs = study.runs
    if metrics:
        last_values = study.series_points().groupby(["run", "name"])["value"].last().unstack()
        runs = runs.join([counters_of(runs), last_values.add_prefix("series.")])
    return runs if missing else runs[runs["status"] != MISSING].reset_index(drop=True)


def load_curves(*folders: Folder, series: bool = False) -> pd.DataFrame:
    """Return a frame with a row for each improvement in each run of the sweeps.

    `seconds` is the solver's time, and `cost` and `lower_bound` are null where they are unknown.
    The run is named by `sweep`, `key`, `instance`, `variant`, `set`, `setting`, `method`, `solver`
    and `seed`, as in `load`. Join on `sweep` and `key` for its other columns, such as `wrong`: runs
    that fail verification are included.

    Args:
        folders: the sweeps' folders.
        series: whether to return the points from `Task.log` in place of the improvements. Each has
            the `name` of its series, its `seconds` and its `value`.
    """
    study = Study(folders, with_series=series)
    return _labelled(study, study.series_points() if series else study.entries_of("curve"))


def load_routes(*folders: Folder) -> pd.DataFrame:
    """Return a frame with a row for each route of each run's plan.

    A plan that outsources everyone has none. `load` has the outsourced customers and their cost.
    The columns that name the run are those of `load_curves`. The others describe the route:

    - `vehicle_type` is the number of its vehicle's type, from 1.
    - `customers` has the numbers of its customers, from 1, in visiting order.
    - `cost` includes the vehicle's fixed cost.
    - `nominal_load` is its total nominal demand, and `worst_case_load` the largest over the set.
    - `capacity` is that of its vehicle, after any `capacity_scale`.
    """
    study = Study(folders)
    return _labelled(study, study.entries_of("routes"))


class Study:
    """One or more sweeps in memory, to be analysed together.

    With `for_report`, three things are left out of `runs`: rows that fail verification, the plans
    of failed runs, and the trials of tunings, which would crowd a comparison and flatter the tuned
    method. The gaps are the same either way. The rows' series are read only `with_series`.

    Attributes:
        runs: a row for each cell, including those that have not run. Its index numbers the runs.
        instances: the instances of which a sweep has an intact copy, by their digest.
        sweeps: the sweeps' names, in the order in which `verdict` numbers them.
        set_warnings: for each sweep, the warnings that it stored when it read its set files.
        notices: for each sweep, sentences on what it lacks, or holds besides its current rows.
        tunings: the outcome of each tuning. It is filled only `for_report`.
        failed_with_plan: the number of failed runs whose plan was left out `for_report`.
    """

    def __init__(
        self, folders: Sequence[Folder], *, for_report: bool = False, with_series: bool = False
    ) -> None:
        self.set_warnings: dict[str, list[str]] = {}
        self.notices: dict[str, list[str]] = {}
        self.instances: dict[str, Instance] = {}
        self.tunings: list[TuningOutcome] = []
        self.failed_with_plan = 0
        self.scoreboard = Scoreboard()

        sweeps = {name: Sweep(folder) for name, folder in named_folders(folders).items()}
        series = ["series"] if with_series else []
        stored = {name: sweep.rows([*USUAL_COLUMNS, *series]) for name, sweep in sweeps.items()}
        for name, sweep in sweeps.items():
            self.scoreboard.add(name, sweep, [stored[name]])
        self.sweeps, self.verdict = list(sweeps), self.scoreboard.verdict()

        tables = [self._add_sweep(name, sweeps[name], stored[name], for_report) for name in sweeps]
        self._table = pa.concat_tables(tables, promote_options="default")
        self.runs: pd.DataFrame = self._table.drop_columns(["routes", "curve", *series]).to_pandas()
        self.runs["status"] = self.runs["status"].fillna(MISSING)
        self.runs = self.runs.astype(dict.fromkeys(("seed", "set_seed", "travel_gamma"), "Int64"))
        self._add_labels()
        self._add_figures()
        self._add_outsourced()
        self._add_lacking_cost_parts()

    @cached_property
    def curves(self) -> pd.DataFrame:
        """A row for each point of each run's curve, with the number of its `run`."""
        return self.entries_of("curve")

    @cached_property
    def solver_labels(self) -> dict[Solver, str]:
        """The label that `runs` has for each of the scoreboard's solvers that appears there."""
        firsts = self.runs[self.runs["status"] != MISSING].drop_duplicates(list(Solver._fields))
        rows = zip(firsts["sweep"], firsts["key"], firsts["solver"], strict=True)
        return {self.scoreboard.runs[CellId(*cell)].solver: label for *cell, label in rows}

    def entries_of(self, column: str) -> pd.DataFrame:
        """Return a row for each entry of a stored list such as `routes`, with its `run`."""
        lists = self._table[column].combine_chunks()
        entries: pd.DataFrame = pa.Table.from_struct_array(lists.flatten()).to_pandas()
        lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
        entries.insert(0, "run", np.repeat(np.arange(len(lists)), lengths))
        return entries

    def series_points(self) -> pd.DataFrame:
        """Return the `run`, `name`, `seconds` and `value` of each point of each series."""
        series = self.entries_of("series").rename(columns={"values": "value"})
        points = series.explode(["seconds", "value"], ignore_index=True)
        return points.astype({"seconds": float, "value": float})

    def routes_of(self, run: int) -> list[RouteReport]:
        """Return the routes of the run with this number, with their costs and loads."""
        return routes_of(self._table["routes"][run].as_py())

    def instance_of(self, run: int) -> Instance:
        """Return one of `instances`, with the capacities and late legs of the numbered run."""
        (row,) = self._table.select(CELL_SCHEMA.names).slice(run, 1).to_pylist()
        return Cell.of(row).problem.adjusted(self.instances[row["instance_digest"]])

    def has_instance(self, runs: pd.DataFrame) -> pd.Series:
        """Return for each of the runs whether its instance is among `instances`."""
        return runs["instance_digest"].isin(list(self.instances))

    def seconds_to_reach(self, targets: pd.Series) -> pd.Series:
        """Return the seconds that each run took to reach its target, or NaN if it never did."""
        curves = self.curves
        reached = curves[curves["cost"].to_numpy() <= targets.reindex(curves["run"]).to_numpy()]
        return reached.groupby("run")["seconds"].min().reindex(targets.index)

    def _add_sweep(self, name: str, sweep: Sweep, rows: pa.Table, for_report: bool) -> pa.Table:
        """Record a sweep's notices and instances, and return its rows and its missing cells."""
        self.notices[name] = _notices(name, sweep, rows)
        # `sweep.missing()` reads the folder again, and would lose a cell that has just ended.
        missing = sweep.planned.filter(pc.invert(pc.is_in(sweep.planned["key"], rows["key"])))
        kept = self._rows_for_report(name, sweep, rows) if for_report else rows
        table = pa.concat_tables([kept, missing], promote_options="default")
        self.set_warnings[name] = list(_set_warnings(sweep, table))
        for digest in table["instance_digest"].unique().to_pylist():
            if digest not in self.instances and (instance := sweep.instance(digest)):
                self.instances[digest] = instance
        return table.add_column(0, "sweep", pa.array([name] * len(table), pa.string()))

    def _rows_for_report(self, name: str, sweep: Sweep, rows: pa.Table) -> pa.Table:
        """Drop wrong rows, trials and the plans of failed runs, and record the sweep's tunings."""
        number = self.sweeps.index(name)
        rows = rows.filter(~has_key(row.key for row in self.verdict.wrong if row.sweep == number))
        for record in tuning_records(sweep.folder):
            keys = {key for _, *pair in (*record.tuned_on, *record.held_out) for key in pair}
            compared = rows.filter(has_key(keys)).select(SCORE_COLUMNS)
            self.tunings.append(TuningOutcome.of(record, compared.to_pylist()))
        trials = [cell for cell, run in self.scoreboard.runs.items() if run.is_trial]
        rows = rows.filter(~has_key(cell.key for cell in trials if cell.sweep == name))
        has_failed_plan = (pc.field("status") == "error") & pc.field("cost").is_valid()
        of_plan = ["cost", *COST_COLUMNS, "routes", "outsourced", "curve"]
        failed = rows.filter(has_failed_plan).drop_columns(of_plan)
        self.failed_with_plan += len(failed)
        return pa.concat_tables([rows.filter(~has_failed_plan), failed], promote_options="default")

    def _add_labels(self) -> None:
        runs, digests = self.runs, self.runs["instance_digest"]
        variants = {d: published.variant_of(self.instances.get(d)) for d in digests.unique()}
        runs["variant"] = pd.Categorical(digests.map(variants), list(published.VARIANTS))
        runs["instance"] = _instance_labels(runs)
        runs["set"] = _set_labels(runs)
        runs["setting"] = setting_labels(runs)
        runs["solver"] = _solver_labels(runs)

    def _add_figures(self) -> None:
        """Add the columns that come from the published costs, the scoreboard and the curves."""
        runs, scores = self.runs, self.scoreboard.problems
        is_first = ~runs["problem"].duplicated().to_numpy()
        firsts = self._table.select(CELL_SCHEMA.names).filter(is_first)
        planned = {row["problem"]: self.scoreboard.score_of(row) for row in firsts.to_pylist()}
        by_problem: dict[str, dict[Any, float | None]] = {
            "published_cost": {key: score.published for key, score in planned.items()},
            "best_cost": {key: score.best_cost for key, score in scores.items()},
            "best_bound": {key: score.best_bound for key, score in scores.items()},
            "best_known_cost": {key: score.best_known for key, score in scores.items()},
        }
        for column, values in by_problem.items():
            runs[column] = runs["problem"].map(values).astype(float)
        sources = {
            "published_source": {key: score.published_source for key, score in planned.items()},
            "best_known_source": {key: score.best_known_source for key, score in scores.items()},
        }
        for column, names in sources.items():
            runs[column] = runs["problem"].map(names).astype("string")

        cells = [CellId(*cell) for cell in zip(runs["sweep"], runs["key"], strict=True)]
        gaps = {cell: score.gaps_of(cell) for score in scores.values() for cell in score.runs}
        gaps_by_run = np.array([gaps.get(cell, RunGaps()) for cell in cells], float)
        runs[_GAP_COLUMNS] = gaps_by_run.reshape(-1, len(_GAP_COLUMNS))
        causes = {(self.sweeps[row.sweep], row.key): row.cause for row in self.verdict.wrong}
        runs["wrong"] = pd.Series([causes.get(cell) for cell in cells], dtype="string")
        at_final = self.seconds_to_reach(runs["cost"] * (1 + published.SUMMATION_TOLERANCE))
        runs["seconds_to_best"] = at_final.fillna(runs["seconds"]).where(runs["cost"].notna())

    def _add_outsourced(self) -> None:
        """Give each run with a plan a tuple of its outsourced customers, and their number."""
        runs = self.runs
        tuples = [tuple(stored or ()) for stored in self._table["outsourced"].to_pylist()]
        runs["outsourced"] = pd.Series(tuples, dtype=object).where(runs["cost"].notna(), None)
        runs["num_outsourced"] = runs["outsourced"].map(len, na_action="ignore").astype("Int64")

    def _add_lacking_cost_parts(self) -> None:
        """Split the costs of earlier releases' sound rows, which paid for vehicles and distance."""
        runs = self.runs
        lacks_parts = runs["cost"].notna() & runs["fixed_cost"].isna() & runs["wrong"].isna()
        for digest, own in runs[lacks_parts & self.has_instance(runs)].groupby("instance_digest"):
            instance = self.instances[str(digest)]
            if not splits_cost(instance):
                parts = [_fixed_and_distance(instance, self.routes_of(run)) for run in own.index]
                runs.loc[own.index, list(COST_COLUMNS)] = np.array(parts)


def _fixed_and_distance(instance: Instance, routes: Sequence[RouteReport]) -> CostParts:
    fixed = math.fsum(instance.fleet[route.vehicle_type - 1].fixed_cost for route in routes)
    return CostParts(fixed, math.fsum(route.cost for route in routes) - fixed)


def counters_of(runs: pd.DataFrame, most: int | None = None) -> pd.DataFrame:
    """Return a column `counters.NAME` for each numeric counter, or for the `most` common ones."""
    counters = [numeric_counters(text) for text in runs["counters"].fillna("")]
    names = sorted(name for name, _ in Counter(chain.from_iterable(counters)).most_common(most))
    return pd.DataFrame(counters, runs.index, names, float).add_prefix("counters.")


def problem_columns(runs: pd.DataFrame) -> dict[Any, dict[str, Any]]:
    """Return the columns that define each run's problem, in the form that `published` takes."""
    return _records(runs[["instance_digest", "set", "set_digest", *_SETTING_NUMBERS]])


def setting_labels(runs: pd.DataFrame) -> pd.Series:
    """Name each run's setting by its set, and by whatever else differs among these runs.

    The label is `budget`, or `budget beta=0.2` if the budget set has several betas here.
    """
    numbers, settings = _distinct_values(runs, ("set", *_SETTING_NUMBERS))
    with_late_legs = [setting for setting in settings if setting["travel_gamma"]]
    travel = varying_names(with_late_legs, LATE_LEG_COLUMNS)
    if not travel:  # If all late legs are alike, both values tell them from certain travel times.
        travel = varying_names(settings, LATE_LEG_COLUMNS)
    shown_for_all_sets = varying_names(settings, ["capacity_scale"]) + travel
    labels, sort_keys = [], []
    for setting in settings:
        of_same_set = [other for other in settings if other["set"] == setting["set"]]
        shown = varying_names(of_same_set, _SET_PARAMETERS) + shown_for_all_sets
        labels.append(" ".join([setting["set"], *format_assignments(setting, shown)]))
        values = (setting[name] or 0 for name in _SETTING_NUMBERS)
        sort_keys.append((_rank(setting["set"], _SET_ORDER), *values))
    return _sorted_categories(numbers, labels, sort_keys)


def _solver_labels(runs: pd.DataFrame) -> pd.Series:
    # A missing cell has no solver hash yet, so it takes the latest of its method in its sweep.
    hashes = runs.sort_values("started_at").groupby(["sweep", "method"])["solver_hash"]
    runs = runs.assign(solver_hash=runs["solver_hash"].fillna(hashes.transform("last")))
    numbers, values = _distinct_values(runs, Solver._fields)
    solvers = [Solver.of(fields["sweep"], fields) for fields in values]
    labels, sweeps = solver_labels(solvers), list(runs["sweep"].unique())
    sort_keys = [(_rank(s.method, _METHOD_ORDER), sweeps.index(s.sweep)) for s in solvers]
    return _sorted_categories(numbers, [labels[solver] for solver in solvers], sort_keys)


def _instance_labels(runs: pd.DataFrame) -> pd.Series:
    """Give each instance one name, plus the start of its hash if another has the same name."""
    names = runs.groupby("instance_digest")["instance"].first()
    is_ambiguous = names.duplicated(keep=False)
    names = names.where(~is_ambiguous, names + " [" + names.index.str[:6] + "]")
    return runs["instance_digest"].map(names)


def _set_labels(runs: pd.DataFrame) -> pd.Series:
    """Return each set's name, plus the start of its hash if its instance has two of that name."""
    digests = runs["set_digest"].fillna("")
    same_name = [runs[name] for name in ("instance_digest", "set", *_SET_PARAMETERS)]
    is_ambiguous = digests.groupby(same_name, dropna=False).transform("nunique") > 1
    with_hash = runs["set"] + " [" + digests.str[:6] + "]"
    return runs["set"].where(~is_ambiguous | (digests == ""), with_hash)


def _distinct_values(
    runs: pd.DataFrame, columns: Sequence[str]
) -> tuple[pd.Series, list[dict[str, Any]]]:
    """Return each run's position in the list of the columns' distinct values, and that list."""
    numbers = runs.groupby(list(columns), dropna=False, sort=False).ngroup()
    firsts = runs.loc[numbers.drop_duplicates().sort_values().index, list(columns)]
    return numbers, list(_records(firsts).values())


def _records(frame: pd.DataFrame) -> dict[Any, dict[Any, Any]]:
    """Return the rows by their index, with None for every kind of null."""
    return frame.astype(object).where(frame.notna(), None).to_dict("index")


def _rank(name: str, order: Sequence[str]) -> tuple[int, str]:
    return (order.index(name) if name in order else len(order), name)


def _sorted_categories(
    numbers: pd.Series, labels: list[str], sort_keys: Sequence[tuple[Any, ...]]
) -> pd.Series:
    """Return `labels[number]` for each number, as categories in the order of `sort_keys`."""
    ranked = dict.fromkeys(label for _, label in sorted(zip(sort_keys, labels, strict=True)))
    values = pd.Categorical([labels[number] for number in numbers], categories=list(ranked))
    return pd.Series(values, index=numbers.index)


def _labelled(study: Study, entries: pd.DataFrame) -> pd.DataFrame:
    labels = study.runs.loc[entries.pop("run"), _RUN_LABELS].reset_index(drop=True)
    return pd.concat([labels, entries], axis=1)


def _notices(name: str, sweep: Sweep, rows: pa.Table) -> list[str]:
    damaged = [path.name for path in sweep.damaged]  # Reading more rows resets `sweep.damaged`.
    notices = [*edit_notices(sweep.folder, rows), *sweep.uncovered]
    if sweep.absent_instances:
        notices.append(f"Not run in {name}, for lack of files: {listed(sweep.absent_instances)}.")
    if outdated := len(sweep.outdated(["key"])):
        count = counted(outdated, "row")
        notices.append(f"Left out of {name}: {count} from before an input was edited.")
    if damaged:
        notices.append(f"Unreadable in {name}: {listed(damaged)}.")
    return notices


def _set_warnings(sweep: Sweep, cells: pa.Table) -> Iterator[str]:
    names = ["instance", "instance_digest", "set", "set_digest"]
    for used in cells.select(names).drop_null().group_by(names).aggregate([]).to_pylist():
        if stored := sweep.stored_set(used["instance_digest"], used["set_digest"]):
            yield from (f"{used['set']} on {used['instance']}: {text}" for text in stored.warnings)
