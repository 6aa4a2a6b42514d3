"""Expanding a sweep's grids to its cells: every run of every method on every problem.

Whatever is wrong with the instances, the sets, the methods or their parameters is found here,
before any cell runs.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product, starmap
from pathlib import Path
from typing import Any, NamedTuple

from rhvrp.errors import InputError, unknown_name
from rhvrp.formats.user_files import add_error_location
from rhvrp.methods import DEFAULT_SEARCH, Method, find_method
from rhvrp.methods.parameters import ParameterValues
from rhvrp.methods.registry import BOUNDS, PEERS, SEARCHES
from rhvrp.methods.rules import SetSpec, find_rule
from rhvrp.methods.user_code import Plugin, wrap_user_errors
from rhvrp.model import Instance
from rhvrp.model.result import MethodKind
from rhvrp.results import Cell, Problem
from rhvrp.results.copies import StoredSet, UserFamily
from rhvrp.results.known_costs import KnownCost
from rhvrp.results.originals import CodeFiles, Originals
from rhvrp.results.provenance import Checksums, checksums_of, code_hash
from rhvrp.results.tuning import TuningRecord
from rhvrp.runners.problems import (
    adjustment_columns,
    has_late_legs,
    identify,
    is_set_file_name,
    late_legs_are_idle,
    warn_of_idle_late_legs,
)
from rhvrp.runners.sweep.commands import Command
from rhvrp.runners.sweep.environment import parameters_text
from rhvrp.runners.sweep.inputs import InputReader, InstanceSource, PlannedSet
from rhvrp.runners.sweep.known_costs import KnownCostFinder
from rhvrp.runners.sweep.payloads import Inputs, InputsKey, PackedMethod
from rhvrp.runners.sweep.programs import Program
from rhvrp.runners.sweep.settings import Grid
from rhvrp.runners.sweep.stored_code import CodeCopy, StoredCode
from rhvrp.runners.sweep.stored_inputs import SetRecipe
from rhvrp.runners.sweep.tuning import Range, Tuning, plan_tuning, split_ranges
from rhvrp.text import listed, quoted

MAX_CELLS = 5_000_000  # The driver holds every cell in memory.


@dataclass
class Design:
    """The cells of a sweep, each once, with all that they need. Unpickling it runs no user's code.

    Attributes:
        inputs: what a worker is sent for a problem, by its instance digest and set digest.
        sets: the copies to keep of set files and of users' rules' sets, by the same two digests.
        packed: the peers and the users' methods, by name.
        versions: the checksums of the files behind the users' methods and their rules' sets.
        known_costs: the costs from the user's files. They stay with the driver.
        originals: what the names in the configs stand for.
        code: the files of the users' methods, rules and programs.
        packages, imports: the packages that the methods declare, and the modules that they import.
        absent: the benchmarks that were left out because they are not at hand.
        uncovered: sentences that say which methods cannot solve which problems, and why.
    """

    cells: list[Cell] = field(default_factory=list)
    inputs: dict[InputsKey, Inputs] = field(default_factory=dict)
    sets: dict[tuple[str, str], StoredSet | UserFamily] = field(default_factory=dict)
    sources: list[InstanceSource] = field(default_factory=list)
    packed: dict[str, PackedMethod] = field(default_factory=dict)
    versions: dict[str, Checksums] = field(default_factory=dict)
    originals: Originals = field(default_factory=Originals)
    code: CodeFiles = field(default_factory=dict)
    packages: set[str] = field(default_factory=set)
    imports: set[str] = field(default_factory=set)
    tunings: list[Tuning] = field(default_factory=list)
    known_costs: list[KnownCost] = field(default_factory=list)
    absent: list[str] = field(default_factory=list)
    uncovered: list[str] = field(default_factory=list)

    @cached_property
    def own_methods(self) -> set[str]:
        """Return the names of the users' methods."""
        return self.packed.keys() - PEERS.keys()

    def code_of(self, method: str) -> str:
        """Return the `solver_hash` of the rows that this sweep makes with the method."""
        return code_hash(self.packed[method].code if method in self.packed else None)

    def cell_keys(self, folder: Path) -> set[str]:
        """Return the keys of the cells, and of those that the tunings have added in this folder."""
        keys = {cell.key for cell in self.cells}
        for tuning in self.tunings:
            if record := TuningRecord.read(folder / tuning.record_file):
                keys.update(record.trial_keys, (winner for *_, winner in record.held_out))
        return keys


def expand_grids(grids: Sequence[Grid], reader: InputReader, objects: Mapping[str, Any]) -> Design:
    """Return the union of the grids' cells. One error names every file that cannot be used."""
    code = _LoadedCode(objects, reader.stored.code)
    code.find_copies(grids)
    solvers = [list(_solvers(grid, code)) for grid in grids]
    known = [*SEARCHES, *BOUNDS, *PEERS, *(method.name for method in code.methods.values())]
    if unknown := [name for grid in grids for name in grid.method if name not in known]:
        raise unknown_name("method", unknown[0], dict.fromkeys(known))
    builder = _DesignBuilder(reader, code)
    for grid, solvers_of_grid in zip(grids, solvers, strict=True):
        builder.add_grid(grid, solvers_of_grid)
    return builder.finish()


class _LoadedCode:
    """The methods and the rules of a sweep, each loaded once and under a name of its own.

    `objects` has the functions that were passed in Python, by their references in the config.
    """

    def __init__(self, objects: Mapping[str, Any], stored: StoredCode) -> None:
        self._objects, self._stored = objects, stored
        self.methods: dict[tuple[str, MethodKind], Method] = {}
        self.programs: dict[tuple[str, str], Program] = {}
        self._rules: dict[str, Plugin] = {}
        self._specs: dict[SetRecipe, SetSpec] = {}
        self._first_uses: dict[tuple[str, str], tuple[str, object]] = {}

    def find_copies(self, grids: Sequence[Grid]) -> None:
        """Find the stored code that must stand in for what the grids name, and what is gone."""
        searches = [(grid, name) for grid in grids for name in grid.algorithms or ()]
        commands = [grid.programs[name] for grid, name in searches if name in grid.programs]
        rules = [name for grid in grids for name in grid.sets if not is_set_file_name(name)]
        bounds = [name for grid in grids for name in grid.bounds]
        references = [*(name for _, name in searches), *bounds, *rules]
        self._stored.find_gone([r for r in references if r not in self._objects], commands)
        # The rules at hand load first, so that a stored method shares their modules and classes.
        for name in rules:
            if name not in self._stored.gone:
                self.rule(name)

    def method(self, reference: str, kind: MethodKind) -> Method:
        """Return the search or the bound that a config names. This may run a user's file."""
        if (reference, kind) not in self.methods:
            if reference in self._stored.gone:
                plugin = self._stored.load(reference)
                method = replace(find_method(plugin.function, kind), plugin=plugin)
            else:
                method = find_method(self._objects.get(reference, reference), kind)
                self._stored.note(reference, CodeCopy.of(reference, method.plugin))
            self._require_own_name("method", method.plugin, reference)
            self.methods[reference, kind] = method
        return self.methods[reference, kind]

    def search(self, name: str, grid: Grid) -> Method:
        """Return one of a grid's algorithms, which may be one of its programs."""
        if (line := grid.programs.get(name)) is None:
            return self.method(name, "search")
        with add_error_location(f"programs.{name}"):
            if (name, line) not in self.programs:
                self.programs[name, line] = Program(name, Command.read(self._stored.command(line)))
            program = self.programs[name, line]
            program.require_limit(grid.iterations is not None)
            method = find_method(program, "search")
        self._require_own_name("method", method.plugin, line)
        self.methods[name, "search"] = method
        return method

    def spec(self, recipe: SetRecipe) -> SetSpec:
        """Return a rule that a config names, with its arguments. This may run a user's file."""
        if recipe not in self._specs:
            self._specs[recipe] = SetSpec.of(self.rule(recipe.name), *recipe[1:])
        return self._specs[recipe]

    def rule(self, reference: str) -> Plugin:
        """Return the rule for a set that a config names. This may run a user's file."""
        if reference not in self._rules:
            if reference in self._stored.gone:
                rule = self._stored.load(reference)
            else:
                rule = find_rule(self._objects.get(reference, reference))
                self._stored.note(reference, CodeCopy.of(reference, rule))
            self._require_own_name("rule", rule, reference)
            self._rules[reference] = rule
        return self._rules[reference]

    def packed_methods(self) -> dict[str, PackedMethod]:
        """Return the methods that are no part of a worker's rhvrp, ready to be sent, by name."""
        packed = {}
        for name, method in {m.name: m for m in self.methods.values() if not m.bundled}.items():
            packed[name] = PackedMethod.of(method)
            if packed[name].differs_from(method):
                module = method.plugin.function.__module__
                raise InputError(
                    f"{name} would run as its files define it, but what is in memory differs: a "
                    "file was edited since its import, or a module's variable was changed. Pass "
                    f'such a value as a parameter. To run the files, give "{module}:{name}".'
                )
        return packed

    def _require_own_name(self, what: str, plugin: Plugin, reference: str) -> None:
        use = (reference, plugin.function)
        first_reference, first_function = self._first_uses.setdefault((what, plugin.name), use)
        if first_function is not plugin.function:
            raise InputError(
                f"{first_reference} and {reference} would both be the {what} {plugin.name} in the "
                "results. Rename one of them."
            )


class _Solver(NamedTuple):
    """A method with its parameters, as a grid runs it on each problem.

    Attributes:
        runs: the fields of each of its cells, other than the problem. A search has one per seed.
        ranges: the parameters to tune, which have their defaults in those cells.
        fixed: the values of the other parameters.
    """

    method: Method
    runs: list[dict[str, Any]]
    ranges: dict[str, Range]
    fixed: ParameterValues


def _solvers(grid: Grid, code: _LoadedCode) -> Iterator[_Solver]:
    """Yield the grid's searches and then its bounds, once for each number of threads they take."""
    searches = [DEFAULT_SEARCH] if grid.algorithms is None else grid.algorithms
    if not searches and not grid.bounds:
        raise InputError("algorithms and bounds are both empty, so nothing would run.")
    limits = {
        "time_limit": grid.time_limit,
        "time_limit_per_customer": grid.time_limit_per_customer,
        "iteration_limit": grid.iterations,
    }
    search_runs = [{"kind": "search", "seed": seed} | limits for seed in grid.seeds]
    bound_runs: list[dict[str, Any]] = [{"kind": "bound", "time_limit": grid.bound_time_limit}]
    methods = [(code.search(name, grid), search_runs) for name in dict.fromkeys(searches)]
    methods += [(code.method(name, "bound"), bound_runs) for name in dict.fromkeys(grid.bounds)]

    any_has_threads = any("threads" in method.parameters.defaults for method, _ in methods)
    if max(grid.threads, default=1) > 1 and not any_has_threads:
        raise InputError("threads is set, but none of the algorithms or bounds can use several.")
    for method, runs in methods:
        own_threads = grid.method.get(method.name, {}).get("threads", 1)
        bound_sets_its_own = runs is bound_runs and own_threads != 1
        if grid.threads and "threads" in method.parameters.defaults and not bound_sets_its_own:
            yield from (_solver(grid, method, threads, runs) for threads in grid.threads)
        else:
            yield _solver(grid, method, None, runs)


def _solver(grid: Grid, method: Method, threads: int | None, runs: list[dict[str, Any]]) -> _Solver:
    with method.plugin.sources.active(), wrap_user_errors(f"method.{method.name}"):
        given = grid.method.get(method.name, {})
        if threads and given.get("threads", 1) not in (1, threads):
            raise InputError("threads is also set for the whole grid. Keep one of the two.")
        if type(default := method.parameters.defaults.get("threads")) is int and default > 1:
            raise InputError(
                "the default of threads must be 1: only cores that are set are reserved."
            )
        values = dict(method.parameters.with_threads(given, threads))
        ranges, fixed = split_ranges(method.parameters, values)
        text = parameters_text(method.parameters, fixed)
        if "threads" in ranges:
            raise InputError("threads cannot be tuned. To compare, give a list: threads=[1,4].")
        if ranges and grid.trials is None:
            raise InputError(
                f"{next(iter(ranges))} has a range. Add trials=N to tune it, or "
                "--multirun to run every value of a choice."
            )
    shared = {"method": method.name, "parameters": text}
    return _Solver(method, [shared | run for run in runs], ranges, fixed)


def _cell(problem: Problem, run: dict[str, Any]) -> Cell:
    """Return the cell of one of a solver's runs, with the time limit that suits the problem."""
    if per_customer := run.get("time_limit_per_customer"):
        # Rounding makes 0.07 seconds for each of 100 customers 7, and not 7.000000000000001.
        run = run | {"time_limit": float(f"{per_customer * problem.num_customers:.12g}")}
    return Cell(problem=problem, **run)


class _DesignBuilder:
    """A `Design` in the making, to which one grid after another adds its cells."""

    def __init__(self, reader: InputReader, code: _LoadedCode) -> None:
        self._reader, self._code = reader, code
        self._design = Design()
        self._cells: dict[str, Cell] = {}
        self._known_costs = KnownCostFinder(reader)
        self._has_trials = False
        # The inner dictionaries serve as ordered sets of names.
        self._uncovered_problems = defaultdict[tuple[str, str], dict[str, None]](dict)
        self._instances_never_late: dict[str, None] = {}

    def add_grid(self, grid: Grid, solvers: Sequence[_Solver]) -> None:
        """Add the cells of the grid's solvers, and a tuning for each solver that has ranges."""
        cells_by_solver: list[dict[str, Cell]] = [{} for _ in solvers]
        rules = (self._code.rule(name) for name in grid.sets if not is_set_file_name(name))
        problems = list(self._problems(grid, sum(len(solver.runs) for solver in solvers)))
        self._known_costs.add_grid(grid, rules, problems)
        for problem, planned in problems:
            self._keep_inputs(problem, planned)
            for solver, cells in zip(solvers, cells_by_solver, strict=True):
                if self._covers(solver.method, problem, planned):
                    for cell in (_cell(problem, run) for run in solver.runs):
                        cells[cell.key] = self._cells.setdefault(cell.key, cell)
        self._has_trials |= grid.trials is not None
        for solver, cells in zip(solvers, cells_by_solver, strict=True):
            if solver.ranges and not self._reader.errors:
                tuning = plan_tuning(grid, solver.ranges, solver.fixed, list(cells.values()))
                if all(tuning.record_file != other.record_file for other in self._design.tunings):
                    self._design.tunings.append(tuning)

    def finish(self) -> Design:
        """Return the design. Raise InputError if an input is unusable, or if nothing would run."""
        design, reader = self._design, self._reader
        reader.raise_errors()
        if self._instances_never_late:
            warn_of_idle_late_legs(list(self._instances_never_late))
        design.uncovered = [
            f"{method} is not run on {listed(map(quoted, problems), 5)}: {reason}."
            for (method, reason), problems in self._uncovered_problems.items()
        ]
        if not self._cells and design.uncovered:
            raise InputError(f"nothing would run. {' '.join(design.uncovered)}")
        if not self._cells:
            raise InputError(
                f"none of the {len(reader.absent)} instances is at hand. Run `rhvrp data fetch`, "
                "or set RHVRP_DATA to the folder that holds the benchmarks."
            )
        if self._has_trials and not design.tunings:
            raise InputError(
                "trials is set, but no method that runs has a parameter to tune. Give one a "
                "range, as in 'method.hybrid.removed=interval(3,15)'."
            )
        design.cells, design.sources = list(self._cells.values()), list(reader.sources.values())
        design.known_costs = self._known_costs.finish()
        design.absent, design.packed = list(reader.absent), self._code.packed_methods()
        for packed in (design.packed[name] for name in design.own_methods):
            design.versions[packed.code] = checksums_of(packed.parcel.sources)
        self._keep_code()
        return design

    def _keep_code(self) -> None:
        """Give the design the users' code, where a method's folder has the hash of its rows."""
        design, stored = self._design, self._reader.stored.code
        for (reference, _), method in self._code.methods.items():
            design.packages.update(method.declared.packages)
            if copy := stored.copies.get(reference):
                folder = f"{method.name}-{design.packed[method.name].code}"
                stored.note(reference, copy.in_folder(folder))
            else:
                design.imports.add(str(method.plugin.function.__module__).partition(".")[0])
        for (name, line), program in self._code.programs.items():
            code = design.packed[name].code
            design.code |= stored.note_program(line, program.command, f"{name}-{code}")
            design.versions[code] = program.command.checksums()
        for copy in stored.copies.values():
            design.code |= copy.files()
            design.imports |= copy.imports()
        design.originals = self._reader.stored.notes
        if design.tunings:
            design.packages.add("optuna")

    def _problems(self, grid: Grid, runs_each: int) -> Iterator[tuple[Problem, PlannedSet]]:
        """Yield the grid's problems: each instance, with each adjustment, under each set."""
        set_files = [name for name in grid.sets if is_set_file_name(name)]
        rules = [name for name in grid.sets if name not in set_files]
        recipes = list(starmap(SetRecipe, product(rules, grid.alphas, grid.betas, grid.set_seed)))
        # A stored rule is loaded only for a set of which there is no copy.
        gone = self._reader.stored.code.gone
        specs = {self._code.spec(recipe) for recipe in recipes if recipe.name not in gone}
        recipes += map(SetRecipe, set_files)
        sources = self._reader.instances(grid)
        num_problems = len(sources) * max(len(specs), 1) * len(grid.capacity_scale)
        num_problems *= max(len(grid.travel_alphas) * len(grid.travel_gammas), 1)
        if len(self._cells) + num_problems * runs_each > MAX_CELLS:
            raise InputError(f"the sweep has over {MAX_CELLS:,} cells. Split it into several.")
        for source in sources:
            sets = self._reader.sets(source, recipes, self._code.spec)
            for adjusted, planned in product(self._adjustment_columns(grid, source.instance), sets):
                yield identify(source.instance, source.digest, adjusted | planned.columns), planned

    def _adjustment_columns(self, grid: Grid, instance: Instance) -> Iterator[dict[str, Any]]:
        for adjustments in grid.adjustments():
            if late_legs_are_idle(adjustments, instance):
                self._instances_never_late[instance.name] = None
            if instance.late_legs and has_late_legs(adjustments):
                self._reader.add_error(
                    f"{instance.name} has late legs of its own. Pass it without "
                    "with_late_legs, or leave out travel_alphas and travel_gammas."
                )
            yield adjustment_columns(adjustments, instance)

    def _keep_inputs(self, problem: Problem, planned: PlannedSet) -> None:
        self._design.inputs[problem.instance_digest, problem.set_digest] = planned.inputs
        if problem.set_digest is not None and planned.copy is not None:
            self._design.sets[problem.instance_digest, problem.set_digest] = planned.copy
            if planned.sources.modules:
                self._design.versions[problem.set_digest] = checksums_of(planned.sources)

    def _covers(self, method: Method, problem: Problem, planned: PlannedSet) -> bool:
        """Return whether the method can run on the problem, and note the reason if it cannot."""
        instance, declared = problem.adjusted(planned.inputs.instance), method.declared
        if declared.unsupported is None and set(instance.features) <= set(declared.serves):
            return True  # The set need not be built to know this.
        if reason := method.unsupported(instance, planned.build()):
            late = " with late legs" if problem.travel_gamma else ""
            name = f"{problem.instance} {problem.set}{late}"
            self._uncovered_problems[method.name, reason][name] = None
        return reason is None
