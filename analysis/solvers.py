"""What counts as one solver in a comparison, and what it is called."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

from rhvrp.analysis.published import Columns


class Solver(NamedTuple):
    """A method with all else that decides its results. A planned cell has no `solver_hash` yet."""

    sweep: str
    kind: str
    method: str
    parameters: str
    time_limit: float | None
    iteration_limit: int | None
    solver_hash: str | None

    @classmethod
    def of(cls, sweep: str, cell: Columns) -> Self:
        """Return the solver of a row or a planned cell in the sweep of this name."""
        return cls._make((sweep, *(cell.get(name) for name in cls._fields[1:])))


def solver_labels(solvers: Iterable[Solver]) -> dict[Solver, str]:
    """Name each solver by its method, and by what differs among that method's solvers.

    That gives `amp`, or `amp (time_limit=5)` where `amp` has several time limits.
    """
    by_method: dict[str, dict[Solver, dict[str, Any]]] = defaultdict(dict)
    for solver in solvers:
        by_method[solver.method][solver] = _settings(solver)
    labels = {}
    for method, settings in by_method.items():
        siblings = list(settings.values())
        names = list(dict.fromkeys(name for each in siblings for name in each))
        folders = dict.fromkeys(solver.sweep for solver in settings)
        # A folder's name stands for all that differs between folders.
        shown = {f: varying([s for s in siblings if s["sweep"] == f], names) for f in folders}
        for solver, own in settings.items():
            words = [solver.sweep] if len(folders) > 1 else []
            words += assignments(own, shown[solver.sweep])
            labels[solver] = f"{method} ({', '.join(words)})" if words else method
    return labels


def varying(records: Sequence[Mapping[str, Any]], names: Iterable[str]) -> list[str]:
    """Return those of the names whose value is not the same in all the records."""
    return [name for name in names if len({repr(record.get(name)) for record in records}) > 1]


def assignments(record: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    """Return `name=value` for each of the names that has a value in the record."""
    values = {name: record[name] for name in names if record.get(name) is not None}
    return [f"{k}={v:.12g}" if isinstance(v, float) else f"{k}={v}" for k, v in values.items()]


def _settings(solver: Solver) -> dict[str, Any]:
    settings = solver._asdict()
    for name, value in json.loads(settings.pop("parameters") or "{}").items():
        settings[f"{solver.method}.{name}" if name in Solver._fields else name] = value
    return settings
