"""The text that MLflow shows of a run: its name, tags and parameters.

The run `fsmf-3 amp (tabu_tenure=10) #2 budget(0.1,0.5) x1.1` has the seed 2. Its tag `solver` is
`amp (tabu_tenure=10)`. Its tag `problem` is `fsmf-3 budget(0.1,0.5) x1.1`: the instance, the set
with its alpha and beta, and the capacity scale.

The tag `status` is the row's, or else `running`, `interrupted`, or `wrong` if the row fails
verification. The tag `kind` is `search` or `bound` for a cell, `mean` for a solver's mean, and
`summary` for the run that holds the report. It becomes `outdated`, as do `problem` and `solver`,
once the run's row no longer counts, for example after an edit of its instance, set or method.
"""

import json
import re
import zlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from rhvrp.analysis.published import Columns
from rhvrp.analysis.solvers import (
    SPARE_COLOURS,
    Solver,
    format_assignments,
    solver_colours,
    varying_names,
)
from rhvrp.methods.registry import BOUNDS, SEARCHES, find_method
from rhvrp.model.result import MethodKind
from rhvrp.results.cell import LATE_LEG_COLUMNS, Problem
from rhvrp.text import natural_order

PROBLEM_TAG = "rhvrp.problem"
"""The tag with the problem's key, for a filter in which its name cannot be quoted."""

NAME_TAG, COLOUR_TAG = "mlflow.runName", "mlflow.runColor"

_ROW_TAGS = ("instance", "set", "method", "host", "solver_hash")
_LIMITS = ("time_limit", "time_limit_per_customer", "iteration_limit")
_CELL_PARAMETERS = (
    *("instance", "set", "alpha", "beta", "set_seed", "capacity_scale", *LATE_LEG_COLUMNS),
    *("method", "seed", *_LIMITS, "num_customers", "num_types"),
)
_FORBIDDEN_IN_KEYS = re.compile(r"[^\w.-]")
_LONGEST_TEXT, _LONGEST_NAME = 4000, 250  # MLflow's limits are 6,000 and 250.


def problem_name(problem: Problem) -> tuple[str, str]:
    """Return the instance and the setting, such as `budget(0.1,0.5) x1.1 late(0.2,2)`."""
    numbers = ",".join(f"{n:.12g}" for n in (problem.alpha, problem.beta) if n is not None)
    words = [f"{problem.set}({numbers})" if numbers else problem.set]
    if problem.set_seed:
        words.append(f"set_seed={problem.set_seed}")
    if problem.capacity_scale != 1:
        words.append(f"x{problem.capacity_scale:.12g}")
    if problem.travel_gamma:
        words.append(f"late({problem.travel_alpha:.12g},{problem.travel_gamma})")
    return problem.instance, " ".join(words)


@dataclass
class Names:
    """The distinct names of a sweep's solvers and problems.

    Attributes:
        problems: the instance and the setting of each problem, by its key.
        colours: each solver's colour, by its name.
    """

    solvers: dict[Solver, str]
    problems: dict[str, tuple[str, str]]
    colours: dict[str, str]

    @classmethod
    def of(cls, solvers: set[Solver], trials: set[Solver], problems: Mapping[str, Problem]) -> Self:
        """Name the solvers and problems. A tuning's many `trials` get only spare colours."""
        named = _solver_names(solvers | trials)
        ranked = sorted(solvers, key=lambda s: (s.kind != "search", natural_order(named[s])))
        hashes = {named[solver]: zlib.crc32(named[solver].encode()) for solver in trials}
        colours = {name: SPARE_COLOURS[k % len(SPARE_COLOURS)] for name, k in hashes.items()}
        colours |= solver_colours({named[solver]: solver.method for solver in ranked})
        titles = {key: problem_name(problem) for key, problem in problems.items()}
        uses = Counter(titles.values())
        for key, (instance, setting) in titles.items():
            if uses[instance, setting] > 1:
                titles[key] = instance, f"{setting} [{key[:6]}]"
        return cls(named, titles, colours)

    def labels(self, solver: Solver, problem: str, seed: int | None) -> dict[str, str]:
        """Return the tags that can change when other runs join. The run's name is one of them."""
        name, (instance, setting) = self.solvers[solver], self.problems[problem]
        # Beside a chart MLflow shows only the start of a name, so the setting comes last.
        title = f"{instance} {name}{'' if seed is None else f' #{seed}'} {setting}"
        tags = {"problem": f"{instance} {setting}", "solver": name, "kind": solver.kind}
        return as_texts(tags) | {NAME_TAG: shortened(title), COLOUR_TAG: self.colours[name]}


def row_tags(row: Columns) -> dict[str, str]:
    """Return the tags that depend on no other run."""
    return as_texts({name: row.get(name) for name in _ROW_TAGS} | {PROBLEM_TAG: row["problem"]})


def parameters(cell: Columns) -> dict[str, str]:
    """Return the cell's axes, and the method's parameters under their Hydra names."""
    own = json.loads(cell.get("parameters") or "{}")
    return as_texts(
        {name: cell.get(name) for name in _CELL_PARAMETERS}
        | {_FORBIDDEN_IN_KEYS.sub("_", f"method.{cell['method']}.{k}"): v for k, v in own.items()}
    )


def as_texts(values: Mapping[str, object]) -> dict[str, str]:
    """Return the known values as text, without the NUL that PostgreSQL would refuse."""
    given = {name: str(value) for name, value in values.items() if value is not None}
    return {name: text[:_LONGEST_TEXT].replace("\0", " ") for name, text in given.items()}


def shortened(name: str) -> str:
    """Return a run's name, without its middle if it is too long for MLflow."""
    half = _LONGEST_NAME // 2 - 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}...{name[-half:]}"


def _solver_names(solvers: set[Solver]) -> dict[Solver, str]:
    """Name each solver by its changed parameters, and by what else differs within its method."""
    names = {}
    for method in {solver.method for solver in solvers}:
        siblings = [solver for solver in solvers if solver.method == method]
        fields = ("sweep", "kind", *_LIMITS)
        shown = varying_names([solver._asdict() for solver in siblings], fields)
        codes = {(solver.sweep, solver.solver_hash) for solver in siblings if solver.solver_hash}
        if len(codes) > len({sweep for sweep, _ in codes}):  # Some sweep has two versions.
            shown.append("code")
        for solver in siblings:
            words = [solver.sweep] if "sweep" in shown else []
            words += _changed_parameters(solver)
            values = solver._asdict() | {"sweep": None, "code": solver.solver_hash}
            words += format_assignments(values, shown)
            names[solver] = f"{method} ({', '.join(words)})" if words else method
    return names


def _changed_parameters(solver: Solver) -> list[str]:
    """Return `name=value` for the parameters that differ from the method's defaults."""
    changed = json.loads(solver.parameters or "{}")
    if solver.method in SEARCHES | BOUNDS:  # Other methods' rows hold only changed parameters.
        kind: MethodKind = "search" if solver.method in SEARCHES else "bound"
        defaults = find_method(solver.method, kind).parameters.defaults
        changed = {name: v for name, v in changed.items() if (name, v) not in defaults.items()}
    shown = {k: v if isinstance(v, float | str) else json.dumps(v) for k, v in changed.items()}
    return format_assignments(shown, shown)
