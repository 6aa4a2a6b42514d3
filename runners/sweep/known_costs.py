"""Finding the known costs of a sweep's problems, in the table `best_known` and in plans' files.

A table's cost cannot be checked, so it counts only for the one problem that its row describes. A
plan that lies beside its instance counts for every problem on which the checker accepts it. Both
are found while the sweep is planned, and neither is ever sent to a worker.
"""

import logging
import math
import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from rhvrp.errors import InputError
from rhvrp.formats.catalogue import PLAN_ENDINGS
from rhvrp.formats.plans import MadeFor, PlanFile, is_plan_file, read_plan_in_attempt
from rhvrp.formats.plans.plan_file import with_route_names
from rhvrp.formats.tables.best_known import StatedCost, read_stated_costs
from rhvrp.formats.tables.layout import Layout
from rhvrp.formats.tables.questions import read_or_ask
from rhvrp.formats.user_files import add_error_location, error_at
from rhvrp.methods.rules import SetSpec
from rhvrp.methods.user_code import Plugin, wrap_user_errors
from rhvrp.model import Instance, check
from rhvrp.results import Problem
from rhvrp.results.cell import LATE_LEG_COLUMNS, late_leg_columns
from rhvrp.results.known_costs import KnownCost
from rhvrp.runners.problems import RULE_ARGUMENTS, layout_of
from rhvrp.runners.sweep.inputs import InputReader, InstanceSource, PlannedSet
from rhvrp.runners.sweep.settings import Grid
from rhvrp.text import listed, printable, quoted
from rhvrp.uncertainty.paper import RULES

logger = logging.getLogger(__name__)

_SETTING_NUMBERS = (*RULE_ARGUMENTS, "capacity_scale", *LATE_LEG_COLUMNS)
_MOST_PLAN_WARNINGS = 3  # The plans of one benchmark tend to have the same fault.
_STATED_COST_TOLERANCE = 1e-3  # A plan's file may round its cost, but not by more than this share.


class KnownCostFinder:
    """The known costs of a sweep's problems, to which one grid after another adds its own."""

    def __init__(self, reader: InputReader) -> None:
        self._reader = reader
        self._costs: list[KnownCost] = []
        self._tables: dict[str, _CostTable] = {}
        self._plan_warnings: list[str] = []

    def add_grid(
        self, grid: Grid, rules: Iterable[Plugin], problems: Iterable[tuple[Problem, PlannedSet]]
    ) -> None:
        """Look up a grid's problems, of which those of one instance must follow one another."""
        stored = self._reader.stored
        table_is_gone = grid.best_known is not None and stored.stands_in_for(grid.best_known)
        table = None if table_is_gone else self._table_of(grid)
        rules_by_name = {rule.name.casefold(): rule for rule in rules} if table else {}
        for digest, group in groupby(problems, lambda pair: pair[0].instance_digest):
            source, sets = self._reader.sources[digest], dict(group)
            # A cost whose file is gone comes from the sweep that the command was given.
            plans_are_gone = source.path is not None and not source.path.is_file()
            for cost in (cost for each in sets for cost in stored.known_costs.get(each.key, ())):
                if plans_are_gone if cost.is_checked else table_is_gone:
                    self._costs.append(cost)
            with self._reader.collecting_errors():
                if table is not None:
                    self._costs += table.costs_of(source, sets, rules_by_name)
                for path, file in self._plans_beside(source):
                    self._costs += self._check_plan(grid, path, file, sets)

    def finish(self) -> list[KnownCost]:
        """Return the costs, and warn of whatever in the files has not given one."""
        warnings = list(dict.fromkeys(self._plan_warnings))
        if len(more := warnings[_MOST_PLAN_WARNINGS:]) > 1:
            warnings[_MOST_PLAN_WARNINGS:] = [f"{len(more):,} more warnings concern such plans."]
        for table in self._tables.values():
            warnings += table.warnings()
        for warning in warnings:
            logger.warning("%s", warning)
        return self._costs

    def _table_of(self, grid: Grid) -> "_CostTable | None":
        if grid.best_known is None:
            return None
        with self._reader.collecting_errors():
            if grid.best_known not in self._tables:
                path = Path(os.path.expanduser(grid.best_known))  # noqa: PTH111
                rows = read_stated_costs(path, layout_of(grid.reading))
                name = printable(self._reader.secrets.hide(path.name))
                self._tables[grid.best_known] = _CostTable(path, name, rows)
        return self._tables.get(grid.best_known)

    def _plans_beside(self, source: InstanceSource) -> Iterator[tuple[Path, PlanFile]]:
        """Yield the plans that are named like the instance's file. A faulty one stops no sweep."""
        paths = [source.path.with_suffix(ending) for ending in PLAN_ENDINGS] if source.path else []
        for path in (path for path in paths if path != source.path and path.is_file()):
            try:
                if path.suffix != ".json" or is_plan_file(path):  # It may be a set's file.
                    yield path, _read_plan(path, source.instance)
            except InputError as error:
                self._plan_warnings.append(f"{error} This file is not used as a best known plan.")

    def _check_plan(
        self, grid: Grid, path: Path, file: PlanFile, sets: Mapping[Problem, PlannedSet]
    ) -> Iterator[KnownCost]:
        """Yield the plan's cost for each of the problems on which it is feasible."""
        for problem, planned in sets.items():
            with planned.sources.active(), wrap_user_errors(f"{path} on {problem}"):
                instance = problem.adjusted(planned.inputs.instance)
                report = check(instance, file.plan, planned.build())
            is_for_problem = not grid.reading.ignore and _is_made_for(file, problem)
            if report.violations:
                if is_for_problem:
                    cause = with_route_names(report.violations[0], file.route_names)
                    self._plan_warnings.append(f"{path} does not count for {problem}: {cause}.")
                continue
            stated = file.stated_cost or report.cost
            if not math.isclose(stated, report.cost, rel_tol=_STATED_COST_TOLERANCE):
                self._plan_warnings.append(
                    f"{path} states a cost of {stated:.12g}, but counts with the "
                    f"{report.cost:.12g} that its plan costs on {problem.instance}."
                )
            yield KnownCost(problem.key, report.cost, printable(path.name), True, is_for_problem)


class _CostTable:
    """The rows of a table of best known costs, ready to be looked up for an instance."""

    def __init__(self, path: Path, stored_name: str, rows: Sequence[StatedCost]) -> None:
        self._path, self._stored_name = path, stored_name
        self._has_cost: dict[str, bool] = {}  # By the name of each instance that was looked up.
        self._known_sets = set(RULES)
        self._instance_of_name: dict[str, str] = {}
        self._rows = defaultdict[str, list[StatedCost]](list)
        for row in rows:
            self._rows[row.instance.casefold()].append(row)

    def costs_of(
        self, source: InstanceSource, problems: Collection[Problem], rules: Mapping[str, Plugin]
    ) -> list[KnownCost]:
        """Return the costs that the table states for these problems of one instance."""
        rows_by_setting: dict[tuple[object, ...], StatedCost] = {}
        for row in self._rows_of(source):
            first = rows_by_setting.setdefault(_setting_of_row(row, source.instance, rules), row)
            if first.cost != row.cost:
                cause = f"{first.location} has another cost for the same problem. Remove one."
                raise error_at(row.location, cause)
        found = ((each, rows_by_setting.get(_setting(each.columns()))) for each in problems)
        costs = [KnownCost(each.key, row.cost, self._stored_name) for each, row in found if row]
        name = source.instance.name
        self._has_cost[name] = self._has_cost.get(name, False) or bool(costs)
        self._known_sets.update(problem.set.casefold() for problem in problems)
        return costs

    def warnings(self) -> Iterator[str]:
        """Yield a sentence on the instances without any cost, and on the sets that are unknown."""
        if lacking := [name for name, has_cost in self._has_cost.items() if not has_cost]:
            yield (
                f"{self._path} has no cost for {listed(map(quoted, lacking), 5)}. A row counts "
                "only for its own instance, set, alpha, beta, capacity_scale and late legs."
            )
        sets = dict.fromkeys(row.set for rows in self._rows.values() for row in rows)
        if unknown := [name for name in sets if name.casefold() not in self._known_sets]:
            yield f"{self._path}: this sweep has no set {listed(map(quoted, unknown), 5)}."

    def _rows_of(self, source: InstanceSource) -> Iterator[StatedCost]:
        """Yield the rows with the instance's name, to which they may add its folder and ending.

        Two instances from files of one name have different names in a sweep, but which of them
        keeps the plain one is an accident. A row with that name is therefore refused.
        """
        name = source.instance.name
        path = source.path or Path(name)
        for plain in (path.stem, path.name) if source.path else (name,):
            other = self._instance_of_name.setdefault(plain.casefold(), name)
            if other != name and (rows := self._rows.get(plain.casefold())):
                raise error_at(
                    rows[0].location,
                    f"{quoted(plain)} may mean {quoted(other)} or {quoted(name)}. Write the folder "
                    "before the name, or set best_known only in the grid that it is for.",
                )
        names = [name, f"{path.resolve().parent.name}/{name}"]
        for spelling in {f"{each}{end}".casefold() for each in names for end in ("", path.suffix)}:
            yield from self._rows.get(spelling, ())


def _setting(columns: Mapping[str, object]) -> tuple[object, ...]:
    """Return all that tells the problems of one instance apart in a table."""
    return str(columns["set"]).casefold(), *map(columns.get, _SETTING_NUMBERS)


def _setting_of_row(
    row: StatedCost, instance: Instance, rules: Mapping[str, Plugin]
) -> tuple[object, ...]:
    """Return a row's `_setting`, with its defaults, and without values that have no effect."""
    columns = {"set": row.set, "capacity_scale": row.capacity_scale}
    with add_error_location(row.location):
        if rule := rules.get(row.set.casefold()):
            columns |= SetSpec.of(rule, row.alpha, row.beta, int(row.set_seed)).columns()
        else:
            columns |= {"alpha": row.alpha, "beta": row.beta, "set_seed": row.set_seed or None}
        columns |= late_leg_columns(instance, row.travel_alpha, int(row.travel_gamma))
    return _setting(columns)


def _read_plan(path: Path, instance: Instance) -> PlanFile:
    """Read a plan without its departures, since it is known as soon as any departures suit it."""
    return read_or_ask(
        lambda attempt: read_plan_in_attempt(attempt, path, instance, departures=False), Layout()
    )


def _is_made_for(file: PlanFile, problem: Problem) -> bool:
    """Return whether the file records this problem, or records none and the problem is plain."""
    columns = (file.made_for or MadeFor("nominal"))._asdict()
    del columns["set_file"]
    columns["instance_digest"] = columns["instance_digest"] or problem.instance_digest
    return replace(problem, **columns).key == problem.key
