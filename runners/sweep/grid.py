"""Expanding grids to cells. All that can be wrong with the input is found here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

from rhvrp.errors import InputError, unknown_name
from rhvrp.model.parameters import build_params
from rhvrp.results import Cell, Problem
from rhvrp.results.cell import parameters_json
from rhvrp.results.sets import StoredSet
from rhvrp.runners.sweep.config import group_options
from rhvrp.runners.sweep.inputs import SET_FILE_ENDINGS, Library, Source
from rhvrp.runners.sweep.settings import Grid
from rhvrp.runners.sweep.worker import Inputs
from rhvrp.uncertainty.paper import SetSpec

MAX_CELLS = 5_000_000
_FAULTS_SHOWN = 20


@dataclass
class Study:
    """The cells of a sweep, each once, with all that they need.

    Attributes:
        inputs: by a problem's instance digest and set digest.
        sets: those from set files, likewise.
        absent: the benchmarks that were left out because they are not at hand.
    """

    cells: list[Cell] = field(default_factory=list)
    inputs: dict[tuple[str, str | None], Inputs] = field(default_factory=dict)
    sets: dict[tuple[str, str], StoredSet] = field(default_factory=dict)
    sources: list[Source] = field(default_factory=list)
    absent: list[str] = field(default_factory=list)


def expand_grids(grids: Sequence[Grid], stored: Sequence[Mapping[str, str]] = ()) -> Study:
    """The union of the grids. One error names every file that cannot be used."""
    study, library, cells = Study(), Library(stored), dict[str, Cell]()
    for grid in grids:
        runs, specs = _runs(grid), _set_specs(grid)
        sources = library.instances(grid)
        size = len(sources) * max(len(specs), 1) * len(grid.capacity_scale) * len(runs)
        if len(cells) + size > MAX_CELLS:
            raise InputError(f"the sweep has over {MAX_CELLS:,} cells. Split it into several.")
        for source in sources:
            for problem in _problems(grid, specs, source, library, study):
                for run in runs:
                    cell = Cell(problem=problem, **run)
                    cells.setdefault(cell.key, cell)
    _raise_faults(list(library.faults))
    if not cells:
        raise InputError(
            f"none of the {len(library.absent)} instances is at hand. Run `rhvrp data fetch`, "
            "or set RHVRP_DATA to the folder that holds the benchmarks."
        )
    study.cells, study.sources = list(cells.values()), list(library.sources.values())
    study.absent = list(library.absent)
    return study


def _runs(grid: Grid) -> list[dict[str, Any]]:
    """What is run on each problem: the fields of a cell other than its problem."""
    from rhvrp.search import DEFAULT_SEARCH, SEARCHES

    for name in grid.method:
        if name not in group_options("method"):
            raise unknown_name("method", name, group_options("method"))
    runs: list[dict[str, Any]] = []
    limits = {"time_limit": grid.time_limit, "iteration_limit": grid.iterations}
    for name in [DEFAULT_SEARCH] if grid.algorithms is None else grid.algorithms:
        search = _method("algorithm", name, SEARCHES, grid) | limits
        runs += [search | {"seed": seed} for seed in grid.seeds]
    for name in grid.bounds:
        from rhvrp.bounds import BOUNDS

        bound = _method("bound", name, BOUNDS, grid)
        runs.append(bound | {"kind": "bound", "time_limit": grid.bound_time_limit})
    if not runs:
        raise InputError("algorithms and bounds are both empty, so nothing would run.")
    return runs


def _method(what: str, name: str, known: Mapping[str, Any], grid: Grid) -> dict[str, Any]:
    if name not in known:
        raise unknown_name(what, name, known)
    try:
        params = build_params(known[name], name, grid.method.get(name))
    except InputError as error:
        raise InputError(f"method.{name}: {error}") from None
    return {"method": name, "parameters": parameters_json(params)}


def _set_specs(grid: Grid) -> list[SetSpec]:
    names = [name for name in grid.sets if not name.lower().endswith(SET_FILE_ENDINGS)]
    combinations = product(names, grid.alphas, grid.betas, grid.set_seed)
    return list(dict.fromkeys(SetSpec.of(*combination) for combination in combinations))


def _problems(
    grid: Grid, specs: Sequence[SetSpec], source: Source, library: Library, study: Study
) -> Iterator[Problem]:
    instance = source.instance
    sets: list[dict[str, Any]] = [
        {"set": spec.name, "alpha": spec.alpha, "beta": spec.beta, "set_seed": spec.set_seed}
        for spec in specs
    ]
    study.inputs[source.digest, None] = Inputs(instance)
    # Whether a set suits an instance does not depend on alpha and beta, so one of each is tried.
    for spec in {spec.name: spec for spec in specs}.values():
        with library.collecting():
            spec.build(instance)
    for name in grid.sets:
        if name.lower().endswith(SET_FILE_ENDINGS):
            with library.collecting():
                label, stored = library.set_file(name, instance)
                digest = stored.uncertainty.digest()
                study.inputs[source.digest, digest] = Inputs(instance, stored.uncertainty)
                study.sets[source.digest, digest] = stored
                sets.append({"set": label, "set_digest": digest})
    problem = partial(
        Problem,
        instance=instance.name,
        instance_digest=source.digest,
        num_customers=instance.num_customers,
        num_types=instance.num_types,
    )
    for scale, uncertainty_columns in product(grid.capacity_scale, sets):
        yield problem(capacity_scale=scale, **uncertainty_columns)


def _raise_faults(faults: Sequence[str]) -> None:
    if len(faults) == 1:
        raise InputError(faults[0])
    if faults:
        shown = " ".join(f"({k}) {fault}" for k, fault in enumerate(faults[:_FAULTS_SHOWN], 1))
        rest = f" And {len(faults) - _FAULTS_SHOWN} more." if faults[_FAULTS_SHOWN:] else ""
        raise InputError(f"{len(faults)} inputs cannot be used. {shown}{rest}")
